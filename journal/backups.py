"""Backups. Each is one SQLite file that holds a journal as of one commit, with its archives."""

from collections import deque
from pathlib import Path

from .archive_files import open_archive
from .reader import open_journal
from .sqlite import hold_archive
from .store import Head
from .whole_files import PRIVATE, whole_file


def back_up(location: str | Path, to: Path, with_archives: bool = True) -> Head:
    """Copies a journal while its venue runs, and checks the copy. An earlier backup is never replaced."""
    with open_journal(location) as journal, whole_file(to, PRIVATE, replace=False) as draft:
        journal.store.copy_to(draft)
        with open_journal(draft) as copy:
            for archive in copy.store.archives() if with_archives else ():
                with open_archive(journal.store, archive) as file:
                    hold_archive(draft, archive, file)
            deque(copy.rows(copy.archived()), 0)
            return copy.store.head()
