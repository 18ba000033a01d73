"""Who looked at what, did what and was refused what."""

import time
from typing import TYPE_CHECKING, Literal

from ..journal.records import Access
from .log import printable

if TYPE_CHECKING:
    from .sequencer import Sequencer

STRANGERS_PER_MINUTE = 600
"""Past this, refusals of callers who proved no identity are only counted, or anyone could fill the disk."""

_MINUTE = 60


class AccessLog:
    def __init__(self, venue: "Sequencer") -> None:
        self._venue = venue
        self._minute_ends = time.monotonic() + _MINUTE
        self._strangers = 0
        self._seen: set[tuple[str, str, str]] = set()

    def write(
        self,
        name: str,
        role: str,
        action: str,
        outcome: Literal["ok", "refused"],
        subject: str = "",
        reason: str = "",
        address: str = "",
        known: bool = True,
    ) -> None:
        self._venue.metrics.refusals += outcome == "refused"
        self._strangers += not known
        if known or self._strangers <= STRANGERS_PER_MINUTE:
            self._venue.record(
                Access(
                    self._venue.now(),
                    printable(name, 100),
                    role,
                    printable(action, 100),
                    outcome,
                    printable(subject),
                    printable(reason),
                    address,
                )
            )

    def is_repeat(self, name: str, action: str, address: str) -> bool:
        """Whether this caller has had the same view within the minute. A console asks several times a second."""
        seen = (name, action, address) in self._seen
        self._seen.add((name, action, address))
        return seen

    def tick(self) -> None:
        if time.monotonic() >= self._minute_ends:
            self.close_minute()

    def close_minute(self) -> None:
        if (unlisted := self._strangers - STRANGERS_PER_MINUTE) > 0:
            reason = f"{unlisted} more refusals of unknown callers within a minute"
            self._venue.record(Access(self._venue.now(), "", "", "flood", "refused", reason=reason))
        self._minute_ends, self._strangers = time.monotonic() + _MINUTE, 0
        self._seen.clear()
