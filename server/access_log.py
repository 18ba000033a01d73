"""The access log: each query, command and logon, and each refusal of one."""

import asyncio
from typing import Literal

from ..journal.records import Access
from .log import log, printable
from .recorder import Recorder
from .state import FIX_LOGON

UNKNOWN_CALLERS_PER_MINUTE = 600
"""Past this, refusals of callers who proved no identity are only counted, or anyone could fill the disk."""

_MINUTE = 60


class AccessLog:
    def __init__(self, recorder: Recorder) -> None:
        self._recorder, self._loop = recorder, asyncio.get_running_loop()
        self._minute_ends = self._loop.time() + _MINUTE
        self._unknown_callers = 0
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
        self._recorder.metrics.refusals += outcome == "refused"
        self._unknown_callers += not known
        if known or self._unknown_callers <= UNKNOWN_CALLERS_PER_MINUTE:
            name, action, subject = printable(name, 100), printable(action, 100), printable(subject)
            entry = Access(self._recorder.now(), name, role, action, outcome, subject, printable(reason), address)
            self._recorder.record(entry)
            if action == FIX_LOGON and outcome == "refused":
                log.warning("the FIX logon of %s from %s was refused: %s", name or "an unnamed caller", address, reason)

    def is_repeat(self, name: str, action: str, address: str) -> bool:
        """Whether this caller has had the same view within the minute. A console asks several times a second."""
        seen = (name, action, address) in self._seen
        self._seen.add((name, action, address))
        return seen

    def tick(self) -> None:
        if self._loop.time() >= self._minute_ends:
            self.close_minute()

    def close_minute(self) -> None:
        if (unlisted := self._unknown_callers - UNKNOWN_CALLERS_PER_MINUTE) > 0:
            reason = f"{unlisted} more refusals of unknown callers within a minute"
            self._recorder.record(Access(self._recorder.now(), "", "", "flood", "refused", reason=reason))
        self._minute_ends, self._unknown_callers = self._loop.time() + _MINUTE, 0
        self._seen.clear()
