"""Writing a journal: records and session state gather in a batch, which one transaction makes durable."""

import hashlib
from collections.abc import Callable
from datetime import datetime

from .checkpoint import HeadCheckpoint
from .errors import JournalError, Unavailable
from .records import Record, Snapshot, SnapshotTaken, encode
from .store import ChainRow, Head, JournalStore, WriteBatch, link


class JournalWriter:
    """Writes to a store that has the lead. After a failed commit it refuses more: its chain may not be the store's."""

    def __init__(self, store: JournalStore, rules: int, checkpoint: HeadCheckpoint | None = None) -> None:
        self.store, self.rules, self._checkpoint = store, rules, checkpoint
        self.number, self._hash = store.head()
        self.batch = WriteBatch()
        self._values: dict[tuple[str, str], object] = {}
        self._failed = False
        self.on_write: Callable[[], object] = lambda: None

    def append(self, record: Record) -> None:
        body = encode(record)
        self.number += 1
        self._hash = link(self._hash, self.number, self.rules, body)
        self.batch.rows.append(ChainRow(self.number, self.rules, body, self._hash))
        self.on_write()

    def snapshot(self, time: datetime, snapshot: Snapshot) -> None:
        data = snapshot.pack()
        self.append(SnapshotTaken(time, hashlib.sha256(data).hexdigest()))
        self.batch.snapshots.append((self.number, self.rules, data))

    def put(self, space: str, key: str, value: object) -> None:
        self._values[space, key] = value
        self.on_write()

    def delete(self, space: str, key: str) -> None:
        self.put(space, key, None)

    def load(self, space: str) -> dict[str, bytes]:
        pending = {key: _encoded(value) for (within, key), value in self._values.items() if within == space}
        return {key: value for key, value in (self.store.state(space) | pending).items() if value is not None}

    def store_message(self, session: str, number: int, data: bytes) -> None:
        self.batch.messages.setdefault(session, {})[number] = data
        self.on_write()

    def messages(self, session: str, first: int, last: int) -> list[tuple[int, bytes]]:
        found = {} if session in self.batch.cleared else dict(self.store.messages(session, first, last))
        found.update(item for item in self.batch.messages.get(session, {}).items() if first <= item[0] <= last)
        return sorted(found.items())

    def clear_messages(self, session: str) -> None:
        self.batch.cleared.add(session)
        self.batch.messages.pop(session, None)
        self.on_write()

    def commit(self) -> bool:
        """Makes the batch durable. Returns whether there was anything in it."""
        if self._failed:
            raise Unavailable("an earlier commit failed", self.store.name)
        batch, self.batch = self.batch, WriteBatch()
        self._failed = True
        try:
            batch.state = {key: _encoded(value) for key, value in self._values.items()}
        except (TypeError, ValueError) as error:
            raise JournalError(f"session state cannot be stored: {error}", self.store.name) from error
        self._values.clear()
        if batch:
            self.store.commit(batch)
        self._failed = False
        if batch.rows and self._checkpoint:
            self._checkpoint.write(Head(self.number, self._hash))
        return bool(batch)


def _encoded(value: object) -> bytes | None:
    return value if value is None or isinstance(value, bytes) else encode(value)
