"""A policy at work."""

from functools import cached_property
from typing import Literal, Self

import msgspec

from .matching import snapshot
from .matching.matcher import Handlers, Matcher
from .matching.outputs import Output
from .procedures.instruments import vet_kind
from .procedures.negotiated_crosses import NegotiatedCrosses
from .procedures.state import NegotiatedState
from .rulebook.model import Policy


class _Saved(msgspec.Struct):
    version: Literal[1]
    matching: snapshot.Snapshot
    procedures: NegotiatedState = msgspec.field(default_factory=NegotiatedState)


class Venue(Matcher):
    """Give it input events with `apply`, in time order, and it returns their output events."""

    @cached_property
    def procedures(self) -> NegotiatedCrosses:
        return NegotiatedCrosses(self.state)

    def replace_policy(self, policy: Policy) -> list[Output]:
        for book in self.state.books.values():
            if book.instrument:
                vet_kind(policy, book.instrument)
        out = super().replace_policy(policy)
        self.procedures.policy_replaced()
        return out

    def snapshot(self) -> bytes:
        return msgspec.json.encode(_Saved(1, snapshot.take(self.state), self.procedures.ledger))

    @classmethod
    def restore(cls, policy: Policy, data: bytes) -> Self:
        """A venue that goes on exactly as the one that gave `data` would have, under the policy that it had."""
        saved = msgspec.json.decode(data, type=_Saved)
        venue = cls(policy)
        snapshot.restore(venue.state, saved.matching)
        venue.procedures.ledger = saved.procedures
        venue._handlers = venue._handlers_for(policy)
        venue._note_day()
        return venue

    def _handlers_for(self, policy: Policy) -> Handlers:
        return self.procedures.handlers(policy, super()._handlers_for(policy))

    def _note_day(self) -> None:
        super()._note_day()
        self.procedures.end_day()
