"""Reading a journal, also while its venue runs. Every record is checked against the chain before it is given out."""

import hashlib
from bisect import bisect_left
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, datetime, time, timedelta
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple, Self

import msgspec

from ..engine.events import Seed
from .archive_files import read_archive
from .checkpoint import HeadCheckpoint
from .errors import ArchiveMissing, Damaged, JournalError
from .location import is_url, open_store
from .records import (
    Applied,
    PolicyActivated,
    Record,
    SnapshotTaken,
    StoredSnapshot,
    decode,
    encode,
    from_earlier_format,
)
from .seeds import stand_in
from .store import ChainRow, Head, JournalStore, link

CHECKED_AT_START = 1_000_000
_PAGE = 5000
_START = Head()


class Entry(NamedTuple):
    number: int
    rules: int
    """The version of the matching rules that made the record."""
    record: Record


class JournalDay(NamedTuple):
    day: date
    before: Head
    """The point of the chain before the day's first record."""
    last: int


class Journal:
    def __init__(self, store: JournalStore, hides_seed: bool = False) -> None:
        """With `hides_seed`, entries have a stand-in for the seed of the journal's last day, which may not be over."""
        self.store = store
        self.name = store.name
        self._hides_seed = hides_seed
        self._stand_ins: tuple[int, dict[bytes, bytes]] = 0, {}
        """The last record that they allow for, and each one by its secret."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.store.close()

    def entries(self, after: Head = _START, until: int | None = None) -> Iterator[Entry]:
        return map(self.entry, self.rows(after, until))

    def records(self) -> Iterator[Record]:
        return (entry.record for entry in self.entries())

    def policies(self) -> list[PolicyActivated]:
        # Decoding every record would be most of the cost.
        tagged = (self.entry(row).record for row in self.rows() if b'"policy_activated"' in row.body[:40])
        return [record for record in tagged if isinstance(record, PolicyActivated)]

    def policy_sources(self) -> dict[str, dict[str, Any]]:
        """The text of each policy that has run, by its fingerprint."""
        return {record.version.fingerprint: record.version.sources for record in self.policies()}

    def rules_at_ends(self) -> set[int]:
        """The versions of the matching rules that made the first record and the last."""
        last = self.store.head().number
        return {self._row(number).rules for number in (1, last) if last}

    def rows(self, after: Head = _START, until: int | None = None) -> Iterator[ChainRow]:
        """Yields checked rows, archived or not, from a known point of the chain to a record or to the present end."""
        head = self.store.head()
        if self._stand_ins[0] < head.number:
            self._stand_ins = 0, {}
        number, previous = after
        end = head.number if until is None else min(until, head.number)
        while number < end:
            start = number
            for found, rules, body, stored in self._page(number + 1, end):
                if found != number + 1:
                    break
                number = found
                typed = isinstance(rules, int) and isinstance(body, bytes)
                if not typed or link(previous, number, rules, body) != stored:
                    raise Damaged(f"the chain breaks at record {number}: it is not as it was written", self.name)
                previous = stored
                yield ChainRow(number, rules, body, stored)
            if number == start:
                raise Damaged(f"the chain breaks at record {number + 1}: it is missing", self.name)
        if end == head.number and (number, previous) != head:
            raise Damaged(f"the chain does not end where it was committed, at record {head.number}", self.name)

    def archived(self) -> Head:
        """The last record that is in an archive."""
        return next((Head(each.last, each.hash) for each in reversed(self.store.archives())), _START)

    def days(self) -> list[JournalDay]:
        """Each day on which something was recorded, by the venue's clock."""
        days = [JournalDay(each.day, Head(each.first - 1, each.previous), each.last) for each in self.store.archives()]
        number, end = days[-1].last if days else 0, self.store.head().number
        while number < end:
            day = self._time_of(number + 1).date()
            last = self.first_from(datetime.combine(day + timedelta(days=1), time.min), number + 2) - 1
            days.append(JournalDay(day, self.head_at(number), last))
            number = last
        return days

    def first_from(self, local: datetime, first: int = 1) -> int:
        """The number of the first record at or after a local time, among those that are not archived."""
        low, high = max(first, self.archived().number + 1), self.store.head().number + 1
        return bisect_left(range(high), local, low, key=lambda number: self._time_of(number).replace(tzinfo=None))

    def head_at(self, number: int) -> Head:
        """The point of the chain at a record, as stored."""
        ends = {0: _START.hash} | {archive.last: archive.hash for archive in self.store.archives()}
        return Head(number, ends.get(number) or self._row(number).hash)

    def restart_point(self) -> int:
        """The record whose state the latest snapshot holds. A restart reads the journal from there."""
        numbers = self.store.snapshot_numbers()
        record = self.entry(self._row(numbers[-1])).record if numbers else None
        return record.at or numbers[-1] if isinstance(record, SnapshotTaken) else 0

    def check_recent(self) -> None:
        """Checks as much of the chain's end as a start can afford. It needs no archive."""
        before, archived = self.store.head().number - CHECKED_AT_START, self.archived()
        try:
            deque(self.rows(self.head_at(before) if before > archived.number else archived), 0)
        except ArchiveMissing:
            # Another machine has archived a day meanwhile.
            if self.archived() == archived:
                raise
            self.check_recent()

    def shown(self, row: ChainRow) -> ChainRow:
        """A row as readers may see it."""
        if not (self._hides_seed and b'"seed"' in row.body):
            return row
        if self._stand_ins[0] < row.number:
            self._stand_ins = Journal(self.store)._find_stand_ins()
        for secret, other in self._stand_ins[1].items():
            row = row._replace(body=row.body.replace(secret, other))
        return row

    def _find_stand_ins(self) -> tuple[int, dict[bytes, bytes]]:
        last = self.store.head().number
        now = self._time_of(last)
        rows = self.rows(self.head_at(self.first_from(datetime.combine(now.date(), time.min)) - 1), last)
        records = (self.entry(row).record for row in rows if b'"seed"' in row.body)
        seeds = [each.event for each in records if isinstance(each, Applied) and isinstance(each.event, Seed)]
        changes = self.policies() if seeds else []
        first = max(sum(each.time.date() < now.date() for each in changes) - 1, 0)
        policies = [each.version.policy() for each in changes[first:]]
        return last, {
            field + encode(seed.value): field + encode(stand_in(seed, policies, now))
            for seed in seeds
            if isinstance(seed.value, str)
            for field in (b'"value":', b'"seed":')
        }

    def entry(self, row: ChainRow) -> Entry:
        try:
            record = decode(self.shown(row).body)
            return Entry(row.number, row.rules, record if row.rules > 2 else from_earlier_format(record))
        except msgspec.DecodeError as error:
            raise JournalError(f"this release cannot read record {row.number}: {error}", self.name) from None

    def snapshot(self, number: int) -> tuple[Head, StoredSnapshot] | None:
        """The snapshot stored at a record, with the point whose state it holds. None if a newer one has replaced it."""
        data = self.store.snapshot(number)
        if data is None:
            return None
        digest = hashlib.sha256(data).hexdigest() if isinstance(data, bytes) else None
        record = self.entry(self._row(number)).record
        if isinstance(record, SnapshotTaken) and record.sha256 == digest:
            return self.head_at(record.at or number), StoredSnapshot.unpack(data)
        raise Damaged(f"the snapshot at record {number} is not as it was written", self.name)

    def _page(self, first: int, last: int) -> Iterable[Sequence[Any]]:
        """Unchecked rows from `first` on. The archives are listed afresh, since one may have been made meanwhile."""
        page = self.store.rows(first, min(first + _PAGE - 1, last))
        if page and page[0][0] == first:
            return page
        archive = next((each for each in self.store.archives() if each.first <= first <= each.last), None)
        if archive is None:
            return ()
        stop = last - archive.first + 1 if last < archive.last else None
        return islice(read_archive(self.store, archive), first - archive.first, stop)

    def _row(self, number: int) -> ChainRow:
        for row in self._page(number, number):
            return ChainRow._make(row)
        raise Damaged(f"the chain breaks at record {number}: it is missing", self.name)

    def _time_of(self, number: int) -> datetime:
        return self.entry(self._row(number)).record.time


def open_journal(location: str | Path) -> Journal:
    """Opens a journal to read. Use it in a `with` statement."""
    store = open_store(location)
    try:
        if not is_url(location) and Path(location).is_dir():
            HeadCheckpoint(Path(location)).check(store)
        store.head()
    except JournalError:
        store.close()
        raise
    return Journal(store, hides_seed=True)
