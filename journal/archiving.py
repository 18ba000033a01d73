"""Moves whole past days out of a journal into archive files, while its venue runs.

A day's file is written and read back, then listed in the database, and only then are its rows deleted. So after a crash
at any step every record is still in one place or the other, and the next run finishes the work.
"""

import fcntl
import os
import time
from collections import deque
from collections.abc import Iterator
from contextlib import closing
from datetime import date
from pathlib import Path

from .archive_files import read_archive, write_archive
from .errors import InUse, JournalError
from .location import open_store
from .reader import Journal, open_journal
from .store import Archive, JournalStore
from .whole_files import DRAFT


def archive_days(location: str | Path, folder: Path | None = None, before: date = date.max) -> Iterator[Archive]:
    """Archives each day that is over and that a restart does not need, and yields it once it is done."""
    with open_journal(location) as journal, closing(open_store(location, archiving=True)) as store:
        if folder is None and store.folder is None:
            raise JournalError("name a folder for the archives of a PostgreSQL journal, with --to", store.name)
        if store.stored_format() == 1:
            raise JournalError("start the venue with this release first, which upgrades the journal", store.name)
        folder = (folder or (store.folder or Path()) / "archive").absolute()
        folder.mkdir(0o700, parents=True, exist_ok=True)
        lock = os.open(folder, os.O_RDONLY)
        try:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InUse("another process is archiving to this folder", str(folder)) from None
            for draft in folder.glob(f"{DRAFT}*"):
                draft.unlink()
            yield from _archive(journal, store, folder, before)
        finally:
            os.close(lock)


def _archive(journal: Journal, store: JournalStore, folder: Path, before: date) -> Iterator[Archive]:
    _delete_rows(store)
    needed, archived = journal.restart_point(), journal.archived().number
    for span in journal.days()[:-1]:
        if span.last <= archived:
            continue
        if span.last >= needed or span.day >= before:
            return
        archive = write_archive(
            folder, span.day, span.before, journal.head_at(span.last), journal.rows(span.before, span.last)
        )
        deque(read_archive(store, archive), 0)
        if store.folder and folder.is_relative_to(store.folder.absolute()):
            archive = archive._replace(file=str(Path(archive.file).relative_to(store.folder.absolute())))
        store.add_archive(archive)
        _delete_rows(store)
        yield archive


def _delete_rows(store: JournalStore) -> None:
    while store.delete_archived():
        # SQLite has one writer at a time, and the venue's commits must get their turn.
        time.sleep(0.02)
