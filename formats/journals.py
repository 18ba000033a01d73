"""Reads a journal as a file of events. A record's number stands for its line."""

from collections.abc import Callable, Iterator
from itertools import groupby
from operator import itemgetter
from typing import Any

from ..engine import RULES_VERSION
from ..engine.matching.events import Bust, Recalled, Reported, ReportFailed, ReportWithdrawn, WithdrawalRefused
from ..engine.matching.outputs import Output, Recall, Report
from ..engine.venue import Venue
from ..journal import open_journal
from ..journal.errors import JournalError
from ..journal.records import Applied, PolicyActivated
from .batches import EventBatch, PolicyChange, batched


class JournalFile:
    def __init__(self, location: str, follow_policies: bool) -> None:
        self._location, self._follow_policies = location, follow_policies
        with open_journal(location) as journal:
            self.name = journal.name
            self.size: int | None = journal.store.head().number
            self.versions = [record.version for record in journal.policies()]
        if not self.versions:
            raise JournalError("the journal holds no policy yet", self.name)
        self.done, self.rules = 0, RULES_VERSION

    def batches(self) -> Iterator[EventBatch]:
        """No batch spans a change in the version of the matching rules, so `rules` holds for the latest batch."""
        for rules, records in groupby(self._records(), itemgetter(0)):
            self.rules = rules
            yield from batched((record[1:] for record in records), self.name)

    def _records(self) -> Iterator[tuple[int, int, Any]]:
        started = False
        with open_journal(self._location) as journal:
            for self.done, rules, record in journal.entries():
                if isinstance(record, Applied):
                    yield rules, self.done, record.event
                elif isinstance(record, PolicyActivated) and self._follow_policies:
                    if started:
                        yield rules, self.done, PolicyChange(record.version.policy(), record.time)
                    started = True


def confirming(venue: Venue, apply: Callable[[Any], list[Output]]) -> Callable[[Any], list[Output]]:
    """Drops recorded answers and busts, which fit only the crosses that were really made, and confirms at once.

    The venue keeps its mode, so a live one still waits for each symbol's status and each feed.
    """

    def confirm(event: Any) -> list[Output]:
        if venue.view.exchange == "auto":
            return apply(event)
        if isinstance(event, Recalled | Reported | ReportFailed | Bust | ReportWithdrawn | WithdrawalRefused):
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
