"""Moves whole past days out of a journal into archive files, while its venue runs.

A day's file is written and read back, then listed in the database, and only then are its rows deleted. So after a crash
at any step every record is still in one place or the other, and the next run finishes the work.

A journal file has one writer at a time. So while a venue runs on it, the last two steps are asked of the venue.
"""

import os
import time
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, closing, suppress
from datetime import date
from pathlib import Path

import msgspec

from .archive_files import read_archive, write_archive
from .errors import InUse, JournalError
from .location import open_store
from .locks import HAS_LOCKS, try_lock
from .reader import Journal, open_journal
from .store import FORMAT, Archive, JournalStore
from .whole_files import DRAFT, discard, write_whole

_REQUEST = "journal.archiving"
"""A file beside the journal that names the archive whose rows the venue is to delete. It removes the file when done."""


def archive_days(location: str | Path, folder: Path | None = None, before: date = date.max) -> Iterator[Archive]:
    """Archives each day that is over and that a restart does not need, and yields it once it is done."""
    with open_journal(location) as journal, closing(open_store(location, archiving=True)) as store, ExitStack() as held:
        if folder is None and store.folder is None:
            raise JournalError("name a folder for the archives of a PostgreSQL journal, with --to", store.name)
        if store.stored_format() == 1:
            raise JournalError("start the venue with this release first, which upgrades the journal", store.name)
        folder = (folder or (store.folder or Path()) / "archive").absolute()
        folder.mkdir(0o700, parents=True, exist_ok=True)
        # Windows cannot open a folder. Nor can it delete a draft that is open, so a second archiver does no harm there.
        if HAS_LOCKS:
            held.callback(os.close, lock := os.open(folder, os.O_RDONLY))
            if not try_lock(lock):
                raise InUse("another process is archiving to this folder", str(folder))
        for draft in folder.glob(f"{DRAFT}*.gz"):
            discard(draft)
        yield from _archive(journal, store, folder, before)


def _archive(journal: Journal, store: JournalStore, folder: Path, before: date) -> Iterator[Archive]:
    for last in store.archives()[-1:]:
        if store.rows(last.last, last.last):
            _move(store, last)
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
        _move(store, archive)
        yield archive


def serve_archiver(store: JournalStore) -> None:
    """For the venue: does one slice of what an archiver has asked for, if one has."""
    if store.folder is None:
        return
    request = store.folder / _REQUEST
    with suppress(OSError, msgspec.DecodeError):
        if not _move_slice(store, msgspec.json.decode(request.read_bytes(), type=Archive)):
            request.unlink()


def _move(store: JournalStore, archive: Archive) -> None:
    """Lists an archive and deletes its rows, or waits while the venue does."""
    request: Path | None = None
    try:
        while request is None or request.exists():
            try:
                with store.harmless_writing():
                    if not _move_slice(store, archive):
                        break
            except InUse:
                if store.stored_format() < FORMAT:
                    raise InUse("an earlier release is running this venue; upgrade it first", store.name) from None
                if request is None and store.folder:
                    # It holds no secret, and the venue may run as another user.
                    write_whole(request := store.folder / _REQUEST, msgspec.json.encode(archive), 0o644)
            time.sleep(0.02)
    finally:
        if request:
            request.unlink(missing_ok=True)
    if archive not in store.archives():
        raise InUse("another process is archiving this journal", store.name)


def _move_slice(store: JournalStore, archive: Archive) -> bool:
    """Returns whether there may be more to do. An archive is listed only if it is this journal's next."""
    is_next = archive.first == 1 + max((each.last for each in store.archives()), default=0)
    if is_next and [row[3] for row in store.rows(archive.last, archive.last)] == [archive.hash]:
        store.add_archive(archive)
    return store.delete_archived()
