"""A policy at work."""

from typing import Literal, Self

import msgspec

from .matching import snapshot
from .matching.matcher import Matcher
from .rulebook.model import Policy


class _Saved(msgspec.Struct):
    version: Literal[1]
    matching: snapshot.Snapshot


class Venue(Matcher):
    """Give it input events with `apply`, in time order, and it returns their output events."""

    def snapshot(self) -> bytes:
        return msgspec.json.encode(_Saved(1, snapshot.take(self.state)))

    @classmethod
    def restore(cls, policy: Policy, data: bytes) -> Self:
        """A venue that goes on exactly as the one that gave `data` would have, under the policy that it had."""
        saved = msgspec.json.decode(data, type=_Saved)
        venue = cls(policy)
        snapshot.restore(venue.state, saved.matching)
        venue._note_day()
        return venue
