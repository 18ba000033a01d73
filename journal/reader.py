"""Reading a journal, also while its venue runs. Every record is checked against the chain before it is given out."""

import hashlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple, Self

import msgspec

from .checkpoint import HeadCheckpoint
from .errors import Damaged, JournalError
from .location import is_url, open_store
from .records import PolicyActivated, Record, Snapshot, SnapshotTaken, decode
from .store import ChainRow, Head, JournalStore, link

CHECKED_AT_START = 1_000_000
_PAGE = 5000
_START = Head()


class Entry(NamedTuple):
    number: int
    rules: int
    """The version of the matching rules that made the record."""
    record: Record


class Journal:
    def __init__(self, store: JournalStore) -> None:
        self.store = store
        self.name = store.name

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.store.close()

    def entries(self, after: Head = _START) -> Iterator[Entry]:
        return map(self.entry, self.rows(after))

    def records(self) -> Iterator[Record]:
        return (entry.record for entry in self.entries())

    def policies(self) -> list[PolicyActivated]:
        # Decoding every record would be most of the cost.
        tagged = (self.entry(row).record for row in self.rows() if b'"policy_activated"' in row.body[:40])
        return [record for record in tagged if isinstance(record, PolicyActivated)]

    def policy_sources(self) -> dict[str, dict[str, Any]]:
        """The text of each policy that has run, by its fingerprint."""
        return {record.version.fingerprint: record.version.sources for record in self.policies()}

    def rows(self, after: Head = _START) -> Iterator[ChainRow]:
        """Yields checked rows, from a known point of the chain to its present end."""
        head = self.store.head()
        number, previous = after
        while number < head.number:
            last = min(number + _PAGE, head.number)
            for found, rules, body, stored in self.store.rows(number + 1, last):
                if found != number + 1:
                    break
                number = found
                typed = isinstance(rules, int) and isinstance(body, bytes)
                if not typed or link(previous, number, rules, body) != stored:
                    raise Damaged(f"the chain breaks at record {number}: it is not as it was written", self.name)
                previous = stored
                yield ChainRow(number, rules, body, stored)
            if number != last:
                raise Damaged(f"the chain breaks at record {number + 1}: it is missing", self.name)
        if (number, previous) != head:
            raise Damaged(f"the chain does not end where it was committed, at record {head.number}", self.name)

    def check_recent(self) -> None:
        """Checks as much of the chain's end as a start can afford."""
        before = self.store.head().number - CHECKED_AT_START
        found = self.store.rows(before, before)
        for _ in self.rows(Head(before, found[0][3]) if found else _START):
            pass

    def entry(self, row: ChainRow) -> Entry:
        try:
            return Entry(row.number, row.rules, decode(row.body))
        except msgspec.DecodeError as error:
            raise JournalError(f"this release cannot read record {row.number}: {error}", self.name) from None

    def snapshot(self, number: int) -> tuple[ChainRow, Snapshot] | None:
        """The snapshot taken at a record, with that record. None if a newer one has replaced it."""
        data = self.store.snapshot(number)
        if data is None:
            return None
        digest = hashlib.sha256(data).hexdigest() if isinstance(data, bytes) else None
        for row in map(ChainRow._make, self.store.rows(number, number)):
            record = self.entry(row).record
            if isinstance(record, SnapshotTaken) and record.sha256 == digest:
                return row, Snapshot.unpack(data)
        raise Damaged(f"the snapshot at record {number} is not as it was written", self.name)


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
    return Journal(store)
