"""Verifies that a journal is whole and that its inputs still give its outputs, and makes verified backups."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from ..engine import RULES_VERSION
from .errors import JournalError
from .reader import Entry, Journal, open_journal
from .records import Applied, SnapshotTaken
from .replay import Diverged, Replay
from .sqlite import SqliteStore
from .store import Head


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
    """Checks the chain and replays it. Raises Damaged or Diverged at the first record that is wrong."""
    result, replay = Verification(), Replay()
    lost: UnreplayedRange | None = None
    for row in journal.rows():
        entry = journal.entry(row)
        result.records, result.hash = row.number, row.hash.hex()
        snapshot = journal.snapshot(entry.number) if isinstance(entry.record, SnapshotTaken) else None
        if lost is None:
            lost = _replay_one(replay, entry, result, journal.name)
        elif snapshot and replay.restore(snapshot[1]):
            lost = None
        else:
            lost.last = entry.number
        progress(row.number)
    journal.store.check_sessions()
    return result


def back_up(location: str | Path, to: Path) -> Head:
    """Copies a journal file as of one commit, while its venue runs."""
    with open_journal(location) as journal:
        if not isinstance(journal.store, SqliteStore):
            raise JournalError("a PostgreSQL journal is backed up with pg_dump or pg_basebackup", journal.name)
        # It is as confidential as the journal, and an earlier backup is never replaced.
        os.close(os.open(to, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600))
        try:
            journal.store.copy_to(to)
            with open_journal(to) as copy:
                for _ in copy.rows():
                    pass
                return copy.store.head()
        except BaseException:
            to.unlink()
            raise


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
