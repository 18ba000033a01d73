"""Checking that a journal is whole, and that its inputs still give its outputs."""

from collections.abc import Callable
from dataclasses import dataclass, field

from ..engine.matching.matcher import RULES_VERSION
from .reader import Entry, Journal
from .records import Applied, Record, Snapshot, SnapshotTaken
from .replay import Diverged, Replay


@dataclass
class UnreplayedRange:
    """Records that other matching rules made, and that these ones do not reproduce."""

    first: int
    last: int
    rules: int


@dataclass
class Verification:
    records: int = 0
    replayed: int = 0
    hash: str = ""
    skipped: list[UnreplayedRange] = field(default_factory=list)


def verify(journal: Journal, progress: Callable[[int], object] = int) -> Verification:
    """Raises Damaged or Diverged at the first record that is wrong."""
    result, replay = Verification(), Replay()
    lost: UnreplayedRange | None = None
    for row in journal.rows():
        entry = journal.entry(row)
        result.records, result.hash = row.number, row.hash.hex()
        snapshot = _snapshot_of(journal, entry.number, entry.record)
        if lost is None:
            lost = _replay_one(replay, entry, result, journal.name)
        elif snapshot and replay.restore(snapshot):
            lost = None
        else:
            lost.last = entry.number
        progress(row.number)
    journal.store.check_sessions()
    return result


def _snapshot_of(journal: Journal, number: int, record: Record) -> Snapshot | None:
    found = journal.snapshot(number) if isinstance(record, SnapshotTaken) else None
    return found[1] if found else None


def _replay_one(replay: Replay, entry: Entry, result: Verification, name: str) -> UnreplayedRange | None:
    try:
        replay.follow(entry)
    except Diverged as error:
        if entry.rules == RULES_VERSION:
            raise Diverged(error.cause, name) from None
        result.skipped.append(UnreplayedRange(entry.number, entry.number, entry.rules))
        return result.skipped[-1]
    result.replayed += isinstance(entry.record, Applied)
    return None
