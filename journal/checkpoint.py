"""Records the last commit in a file outside the database.

A database that has lost its last commits (a cut write-ahead log, an old copy, a lagging replica) is a valid, shorter
chain. Only something kept elsewhere can tell.
"""

import os
import re
from pathlib import Path

from .errors import Damaged
from .store import FORMAT, Head, JournalStore


class HeadCheckpoint:
    def __init__(self, directory: Path) -> None:
        self.path = directory / "journal.head"
        self._descriptor: int | None = None

    def read(self) -> Head | None:
        """The last commit noted. The file is never synced, so it may lag or be empty, but is never ahead."""
        found = re.fullmatch(rb"\d+ (\d{20}) ([0-9a-f]{64})\n", self.path.read_bytes() if self.path.exists() else b"")
        return Head(int(found[1]), bytes.fromhex(found[2].decode())) if found else None

    def check(self, store: JournalStore) -> None:
        seen = self.read()
        if seen is None or not seen.number:
            return
        found = [row[3] for row in store.rows(seen.number, seen.number)]
        # A start needs no archive, so an archived record is checked only if it ends one.
        for archive in () if found else store.archives():
            if archive.first <= seen.number <= archive.last:
                found = [archive.hash if seen.number == archive.last else seen.hash]
        if found != [seen.hash]:
            state = "is another one" if found else f"is missing: the journal ends at {store.head().number}"
            raise Damaged(
                f"record {seen.number} was committed, and {state}. This is the wrong journal, or it has lost its end."
                f" If it was restored from a backup on purpose, delete {self.path}",
                store.name,
            )

    def write(self, head: Head) -> None:
        try:
            if self._descriptor is None:
                self._descriptor = os.open(self.path, os.O_WRONLY | os.O_CREAT, 0o600)
            os.pwrite(self._descriptor, f"{FORMAT} {head.number:020} {head.hash.hex()}\n".encode(), 0)
        except OSError:
            # The commit stands, and a checkpoint that lags is still true.
            self.close()

    def close(self) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)
            self._descriptor = None
