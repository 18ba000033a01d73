"""A consistent copy of a journal file, taken while its venue runs."""

import os
from pathlib import Path

from .chain import Head
from .errors import JournalError
from .reader import open_journal
from .sqlite import SqliteStore


def back_up(location: str | Path, to: Path) -> Head:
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
