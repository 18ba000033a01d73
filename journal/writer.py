"""Writing a journal: records and session state gather in a batch, which one transaction makes durable."""

import hashlib
from collections.abc import Callable
from datetime import datetime

from .checkpoint import HeadCheckpoint
from .errors import JournalError, Unavailable
from .records import Record, SnapshotTaken, encode
from .state_log import StateLog
from .store import LAST_NUMBER, Head, JournalStore, WriteBatch, link

_NAMES, _UNWANTED = "messages.names", "messages.unwanted"


class JournalWriter:
    """Writes to a store that has the lead. After a failed commit it refuses more: its chain may not be the store's."""

    def __init__(self, store: JournalStore, rules: int, checkpoint: HeadCheckpoint | None = None) -> None:
        self.store, self.rules, self._checkpoint = store, rules, checkpoint
        self.number, self._hash = store.head()
        self.batch = WriteBatch()
        self._values: dict[tuple[str, str], object] = {}
        self._log, self._shorten = StateLog(store), False
        self._failed = False
        self.on_write: Callable[[], object] = lambda: None
        """Called at the first write of each batch."""
        self._idle = True
        self._names = {key: name.decode(errors="surrogatepass") for key, name in self.load(_NAMES).items()}
        """The name under which a session's messages are stored, once they have been cleared."""
        self._unwanted = {name: int(last) for name, last in self.load(_UNWANTED).items()}

    @property
    def head(self) -> Head:
        return Head(self.number, self._hash)

    def append(self, record: Record) -> None:
        body = encode(record)
        self.number += 1
        self._hash = link(self._hash, self.number, self.rules, body)
        self.batch.rows.append((self.number, self.rules, body, self._hash))
        if self._idle:
            self._wake()

    def snapshot(self, time: datetime, packed: bytes, at: int | None = None) -> None:
        """Adds a packed snapshot of the present state or, with `at`, of the state after an earlier record."""
        self.append(SnapshotTaken(time, hashlib.sha256(packed).hexdigest(), at))
        self.batch.snapshots.append((self.number, self.rules, packed))

    def put(self, space: str, key: str, value: object) -> None:
        self._values[space, key] = value
        if self._idle:
            self._wake()

    def delete(self, space: str, key: str) -> None:
        self.put(space, key, None)

    def load(self, space: str) -> dict[str, bytes]:
        pending = {key: _encoded(value) for (within, key), value in self._values.items() if within == space}
        found = {key: value for (within, key), value in self._log.found.items() if within == space}
        stored = found if self._log.found else self.store.state(space)
        return {key: value for key, value in (stored | pending).items() if value is not None}

    def store_message(self, session: str, number: int, data: bytes) -> None:
        name = self._names.get(session, session)
        self.batch.messages[name][number] = data
        # A sequence that was set back uses its numbers again.
        if self._unwanted and self._unwanted.get(name, -1) >= number:
            self._discard(name, number - 1)
        if self._idle:
            self._wake()

    def messages(self, session: str, first: int, last: int) -> list[tuple[int, bytes]]:
        name = self._names.get(session, session)
        first = max(first, self._unwanted.get(name, -1) + 1)
        found = dict(self.store.messages(name, first, last))
        found.update(item for item in self.batch.messages.get(name, {}).items() if first <= item[0] <= last)
        return sorted(found.items())

    def forget_messages(self, session: str, last: int) -> None:
        """Drops a session's messages up to a number. `tidy` deletes them, a slice at a time."""
        name = self._names.get(session, session)
        self._discard(name, max(last, self._unwanted.get(name, -1)))

    def clear_messages(self, session: str) -> None:
        """Drops all of a session's messages. Its next ones are stored under a new name, so this costs nothing now."""
        name = self._names.get(session, session)
        self.batch.messages.pop(name, None)
        self._discard(name, LAST_NUMBER)
        self._names[session] = f"{session}\0{int(name[len(session) + 1 :] or 0) + 1}"
        self.put(_NAMES, session, self._names[session].encode(errors="surrogatepass"))

    @property
    def untidy(self) -> bool:
        return bool(self._unwanted) or self._log.is_wasteful

    def tidy(self) -> None:
        """Deletes a slice of the dropped messages, if their dropping is committed, and of the out-of-date state."""
        if self._log.is_wasteful:
            self._shorten = True
            self._wake()
        if self._unwanted and not (self._values or self.batch or self._failed):
            name, last = next(iter(self._unwanted.items()))
            if not self.store.delete_messages(name, last):
                del self._unwanted[name]
                self.delete(_UNWANTED, name)

    def _wake(self) -> None:
        self._idle = False
        self.on_write()

    def _discard(self, name: str, last: int) -> None:
        self._unwanted[name] = last
        self.put(_UNWANTED, name, last)

    def commit(self) -> bool:
        """Makes the batch durable. Returns whether there was anything in it."""
        if self._failed:
            raise Unavailable("an earlier commit failed", self.store.name)
        batch, self.batch = self.batch, WriteBatch()
        self._failed = self._idle = True
        try:
            changes = {key: _encoded(value) for key, value in self._values.items()}
        except (TypeError, ValueError) as error:
            raise JournalError(f"session state cannot be stored: {error}", self.store.name) from error
        self._values.clear()
        if batch or changes or self._shorten:
            self._log.write(changes, batch, self._shorten)
            self._shorten = False
        if batch:
            self.store.commit(batch)
        self._failed = False
        if batch.rows and self._checkpoint:
            self._checkpoint.write(self.head)
        return bool(batch)


def _encoded(value: object) -> bytes | None:
    return value if value is None or isinstance(value, bytes) else encode(value)
