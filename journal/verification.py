"""Verifies that a journal is whole and that its inputs still give what it records."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date, datetime

from ..engine import RULES_VERSION
from ..engine.errors import InputError
from ..engine.venue import Venue
from .errors import Damaged, JournalError
from .reader import Entry, Journal
from .records import Applied, DayEnded, Fault, Imported, PolicyActivated, SnapshotTaken, Started, encode
from .replay import Replay
from .store import Head

SealCheck = Callable[[bytes, str, datetime], object]
"""Raises InputError unless the second is a good signature of the first, by a key that was valid at that time."""


class Diverged(JournalError):
    """A record's input no longer gives what the record holds."""


@dataclass
class UnreplayedRange:
    """Records that another version of the matching rules made. Only their chain and seals can be checked."""

    first: int
    last: int
    rules: int


@dataclass
class Verification:
    records: int = 0
    replayed: int = 0
    hash: str = ""
    skipped: list[UnreplayedRange] = field(default_factory=list)
    sealed: tuple[date, int] | None = None
    """The last day and record that a good seal covers, if seals were checked."""


def seal_text(day: date, last: Head) -> bytes:
    """What a venue signs at the end of a day."""
    return f"crossrule journal {day} {last.number} {last.hash.hex()}\n".encode()


class _Seals:
    """Checks each seal. One covers the whole chain before it, so the last day that has ended must have one."""

    def __init__(self, check: SealCheck, name: str) -> None:
        self._check, self._name, self._head = check, name, Head()
        self._day: date | None = None
        self._ended: tuple[date, int] | None = None
        self._sealed: tuple[date, int] | None = None
        self._waiting: tuple[int, DayEnded, bytes] | None = None

    def follow(self, entry: Entry, digest: bytes) -> None:
        record, day = entry.record, entry.record.time.date()
        self._check_waiting(record.time)
        if isinstance(record, DayEnded) and record.signature:
            self._waiting = entry.number, record, seal_text(day, self._head)
        if self._day and day != self._day:
            self._ended = self._day, self._head.number
        self._day, self._head = day, Head(entry.number, digest)

    def _check_waiting(self, then: datetime | None = None) -> None:
        """A seal has its day's last time, but is made with the record that follows it, which may be days later."""
        if self._waiting:
            (number, seal, text), self._waiting = self._waiting, None
            day = seal.time.date()
            try:
                self._check(text, seal.signature, max(then or seal.time, seal.time))
            except InputError as error:
                raise Damaged(f"the seal of {day}, at record {number}, is not good: {error}", self._name) from None
            self._sealed = day, number

    def finish(self) -> tuple[date, int]:
        self._check_waiting()
        if self._ended and (self._sealed is None or self._sealed[1] < self._ended[1]):
            raise Damaged(f"{self._ended[0]} has ended, and no seal covers it", self._name)
        if self._sealed is None:
            raise Damaged("no day has been sealed yet, so nothing shows that the chain was not rewritten", self._name)
        return self._sealed


class _Rerun:
    """Decides again each input that today's rules decided, from the recorded state."""

    def __init__(self, journal: Journal) -> None:
        self._name, self._recorded = journal.name, Replay(journal.store, imports=False)
        self._venue: Venue | None = None

    def follow(self, entry: Entry) -> None:
        record = entry.record
        if entry.rules != RULES_VERSION or isinstance(record, Started | Fault | Imported):
            # The live venue, too, went on from its rows.
            self._venue = None
        elif isinstance(record, Applied | PolicyActivated) and self._recorded.has_policy:
            self._decide(entry.number, record)
        self._recorded.follow(entry)

    def _decide(self, number: int, record: Applied | PolicyActivated) -> None:
        if (venue := self._venue) is None:
            venue = self._venue = Venue.restore(self._recorded.policy, self._recorded.venue.snapshot())
            venue.record_changes()
        try:
            if isinstance(record, Applied):
                outputs, by_clock = venue.apply(record.event), (venue.by_clock, record.by_clock)
            else:
                outputs, by_clock = venue.replace_policy(record.version.policy()), (0, 0)
        except Exception as error:
            raise Diverged(
                f"record {number} cannot be replayed: {type(error).__name__}: {error}", self._name
            ) from error
        for found, held in ((outputs, record.outputs), (venue.changes(), record.changes), by_clock):
            if found != held:
                now, then = (encode(each).decode()[:500] for each in (found, held))
                raise Diverged(f"record {number} replays as {now}, but holds {then}", self._name)


def verify(
    journal: Journal, progress: Callable[[int], object] = int, check_seal: SealCheck | None = None
) -> Verification:
    """Checks the chain, and runs each input again. Raises Damaged or Diverged at the first record that is wrong."""
    result, rerun = Verification(), _Rerun(journal)
    seals = _Seals(check_seal, journal.name) if check_seal else None
    for row in journal.rows():
        entry = journal.entry(row)
        if seals:
            seals.follow(entry, row.hash)
        result.records, result.hash = row.number, row.hash.hex()
        if isinstance(entry.record, SnapshotTaken):
            journal.snapshot(entry.number)
        rerun.follow(entry)
        if entry.rules == RULES_VERSION:
            result.replayed += isinstance(entry.record, Applied)
        elif result.skipped and (result.skipped[-1].last + 1, result.skipped[-1].rules) == entry[:2]:
            result.skipped[-1].last = entry.number
        else:
            result.skipped.append(UnreplayedRange(entry.number, entry.number, entry.rules))
        progress(row.number)
    journal.store.check_sessions()
    if seals:
        result.sealed = seals.finish()
    return result
