"""Reads a journal as a file of events. A record's number stands for its line."""

from collections.abc import Callable, Iterator
from typing import Any

from ..engine import RULES_VERSION
from ..engine.events import Bust, Recalled, ReportCorrected, Reported, ReportFailed, ReportWithdrawn, WithdrawalRefused
from ..engine.outputs import Output, Recall, Report
from ..engine.venue import Venue
from ..journal import open_journal
from ..journal.errors import JournalError
from ..journal.records import Applied, PolicyActivated
from .batches import EventBatch, PolicyChange, batched

_ABOUT_A_CROSS = Recalled | Reported | ReportFailed | ReportCorrected | Bust | ReportWithdrawn | WithdrawalRefused


class JournalFile:
    def __init__(self, location: str, follow_policies: bool) -> None:
        self._location, self._follow_policies = location, follow_policies
        with open_journal(location) as journal:
            self.name = journal.name
            self.size: int | None = journal.store.head().number
            self.versions = [record.version for record in journal.policies()]
            self.is_current = journal.rules_at_ends() == {RULES_VERSION}
            """Whether today's matching rules made all of it."""
        if not self.versions:
            raise JournalError("the journal holds no policy yet", self.name)
        self.done = 0

    def batches(self) -> Iterator[EventBatch]:
        return batched(self._records(), self.name)

    def _records(self) -> Iterator[tuple[int, Any]]:
        started = False
        with open_journal(self._location) as journal:
            for self.done, _, record in journal.entries():
                if isinstance(record, Applied):
                    yield self.done, record.event
                elif isinstance(record, PolicyActivated) and self._follow_policies:
                    if started:
                        yield self.done, PolicyChange(record.version.policy(), record.time)
                    started = True


def confirming(venue: Venue, apply: Callable[[Any], list[Output]]) -> Callable[[Any], list[Output]]:
    """Drops recorded answers and busts, which fit only the crosses that were really made, and confirms at once.

    The venue keeps its mode, so a live one still waits for each symbol's status and each feed.
    """

    def confirm(event: Any) -> list[Output]:
        if venue.view.exchange == "auto":
            return apply(event)
        if isinstance(event, _ABOUT_A_CROSS):
            return []
        outputs = list(apply(event))
        # The list grows as it is walked, since an answer may bring the next question.
        for output in outputs:
            if isinstance(output, Recall):
                outputs += apply(Recalled(venue.view.now, output.id, output.qty, output.cross))
            elif isinstance(output, Report) and output.cross in venue.view.crosses:
                outputs += apply(Reported(venue.view.now, output.cross))
        return outputs

    return confirm
