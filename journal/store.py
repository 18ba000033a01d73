"""The journal's tables and hash chain, and the queries that SQLite and PostgreSQL share.

A commit's records share one row, as do one session's messages. Such a *block* is stored under its last number. Before
format 3 every block held one.
"""

import hashlib
import zlib
from abc import ABC, abstractmethod
from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from datetime import date
from itertools import groupby, zip_longest
from operator import itemgetter
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from .errors import Damaged, JournalError, Unavailable

FORMAT = 3
"""Of the tables, the chain and the records. Every later release opens every earlier format."""
Rows = Sequence[Sequence[Any]]
StateChanges = dict[tuple[str, str], bytes | None]
"""By space and key. None deletes a key."""

_ARCHIVES = (
    "CREATE TABLE journal_archives (first {int} PRIMARY KEY, last {int} NOT NULL, day {int} NOT NULL,"
    " previous {bytes} NOT NULL, hash {bytes} NOT NULL, file {bytes} NOT NULL, sha256 {bytes} NOT NULL)"
)
"""Format 2 added it."""
_STATE_LOG = "CREATE TABLE journal_state_log (number {int} PRIMARY KEY, data {bytes} NOT NULL, checksum {int} NOT NULL)"
"""Format 3 added it, in place of `journal_state`."""
SCHEMA = (
    "CREATE TABLE journal_head (format INTEGER NOT NULL, number {int} NOT NULL, hash {bytes} NOT NULL,"
    " epoch {int} NOT NULL, beat {time})",
    "CREATE TABLE journal_records (number {int} PRIMARY KEY, rules {int} NOT NULL, body {bytes} NOT NULL,"
    " hash {bytes} NOT NULL)",
    "CREATE TABLE journal_snapshots (number {int} PRIMARY KEY, rules {int} NOT NULL, data {bytes} NOT NULL)",
    _STATE_LOG,
    "CREATE TABLE journal_messages (session {bytes}, number {int}, data {bytes} NOT NULL, checksum {int} NOT NULL,"
    " PRIMARY KEY (session, number)) {keyed}",
    _ARCHIVES,
)
_LONGEST_SLOT = 200
SLICE = 2000
"""About how many records or messages one transaction deletes."""
_BLOCK = 128
_decode_state = msgspec.msgpack.Decoder(list[tuple[str, bytes, bytes | None]]).decode
_HASH_BYTES = 32
_decode_messages = msgspec.msgpack.Decoder(list[tuple[int, bytes]]).decode
LAST_NUMBER = 2**63 - 1


class Head(NamedTuple):
    """The end of the chain."""

    number: int = 0
    hash: bytes = bytes(32)


class ChainRow(NamedTuple):
    number: int
    rules: int
    body: bytes
    hash: bytes


class Archive(NamedTuple):
    """One day's records, moved out of the database into a file."""

    first: int
    last: int
    day: date
    previous: bytes
    """The hash of the record before the first."""
    hash: bytes
    file: str
    sha256: bytes


def link(previous: bytes, number: int, rules: int, body: bytes) -> bytes:
    return hashlib.sha256(b"%b%d %d %b" % (previous, number, rules, body)).digest()


def checksum(name: bytes, value: bytes) -> int:
    return zlib.crc32(value, zlib.crc32(name))


@dataclass
class WriteBatch:
    """What one transaction writes."""

    rows: list[tuple[int, int, bytes, bytes]] = field(default_factory=list)
    """The fields of each ChainRow."""
    snapshots: list[tuple[int, int, bytes]] = field(default_factory=list)
    state: list[tuple[int, StateChanges]] = field(default_factory=list)
    state_deleted_to: int = 0
    messages: dict[str, dict[int, bytes]] = field(default_factory=lambda: defaultdict(dict))

    def __bool__(self) -> bool:
        return bool(self.rows or self.state or self.state_deleted_to or self.messages)


class JournalStore(ABC):
    """A connection to a journal. Its methods raise JournalError, never the database driver's errors."""

    name: str
    """For messages: it holds no password."""
    shared: bool
    """Whether a second process may follow as a standby."""
    types: dict[str, str]
    """The database's words for the schema's types."""
    folder: Path | None = None
    """Where a journal file is. Archives inside it are named relative to it."""
    _upgraded = False
    _last_messages: dict[bytes, int]
    epoch = 0
    """Counts the times that a process has taken the lead. It is this process's own once `lead` has succeeded."""

    @abstractmethod
    def lead(self) -> bool:
        """Tries to become the only writer."""

    @abstractmethod
    def place(self) -> str:
        """Names where the journal is kept, in a way that a copy of it does not share."""

    @abstractmethod
    def copy_to(self, path: Path) -> None:
        """Fills an empty file with a SQLite copy of the tables, as of one commit."""

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def _query(self, sql: str, *values: object) -> Rows: ...

    @abstractmethod
    def _update(self, sql: str, *values: object) -> int:
        """Returns how many rows it changed."""

    @abstractmethod
    def _insert(self, table: str, rows: Rows) -> None: ...

    @abstractmethod
    def _transaction(self) -> AbstractContextManager[object]: ...

    def is_from_dump(self) -> bool:
        """Whether the tables were made by restoring a dump. Earlier releases did not note a journal's `place`."""
        return False

    def held_archive(self, archive: Archive) -> bytes:
        """The bytes of an archive's file, if this journal is or was a backup that holds them."""
        return b""

    def harmless_writing(self) -> AbstractContextManager[object]:
        """For writes by a process that is not the venue. Raises InUse if they could hold up a running venue."""
        return nullcontext()

    def keep_lead(self) -> None:
        """Writes a heartbeat for the standby. Raises if another process has taken the lead."""
        if self.shared:
            self._fence("")

    def head(self) -> Head:
        found = self._query("SELECT format, number, hash, (SELECT max(number) FROM journal_records) FROM journal_head")
        if len(found) != 1:
            raise Damaged("the journal's head is missing", self.name)
        stored_format, number, digest, last = found[0]
        if stored_format not in range(1, FORMAT + 1):
            raise JournalError(f"the journal has format {stored_format}; this release reads up to {FORMAT}", self.name)
        if number != (last or 0):
            raise Damaged(f"the records end at {last or 0}, but {number} were committed", self.name)
        return Head(number, digest)

    def rows(self, first: int, last: int) -> Rows:
        """The stored fields of each ChainRow in a range, unchecked."""
        blocks = self._query(
            "SELECT number, rules, body, hash FROM journal_records WHERE number >= ?"
            " AND number <= coalesce((SELECT min(number) FROM journal_records WHERE number >= ?), ?) ORDER BY number",
            first,
            last,
            last,
        )
        return [row for block in blocks for row in _records_in(*block) if first <= row[0] <= last]

    def archives(self) -> list[Archive]:
        if self.stored_format() < 2:
            return []
        found = self._query(
            "SELECT first, last, day, previous, hash, file, sha256 FROM journal_archives ORDER BY first"
        )
        try:
            return [Archive(a, b, date.fromordinal(day), c, d, file.decode(), e) for a, b, day, c, d, file, e in found]
        except (ValueError, TypeError, AttributeError):
            raise Damaged("the list of archives is not as it was written", self.name) from None

    def add_archive(self, archive: Archive) -> None:
        row = (*archive[:2], archive.day.toordinal(), *archive[3:5], archive.file.encode(), archive.sha256)
        with self._transaction():
            self._insert("journal_archives", [row])

    def delete_archived(self) -> bool:
        """Deletes one slice of the records that an archive holds. Returns whether there may be more."""
        with self._transaction():
            first, archived = self._query(
                "SELECT (SELECT min(number) FROM journal_records), (SELECT max(last) FROM journal_archives)"
            )[0]
            self._query("DELETE FROM journal_records WHERE number <= ?", min(first + SLICE - 1, archived or 0))
        return bool(first + SLICE <= (archived or 0))

    def delete_messages(self, session: str, last: int) -> bool:
        """Deletes one slice of a session's messages up to a number. Returns whether there may be more."""
        slot = _slot(session)
        with self._transaction():
            self._fence("")
            first = self._query("SELECT min(number) FROM journal_messages WHERE session = ?", slot)[0][0] or 0
            end = min(first + SLICE - 1, last)
            # The last of these blocks may go on beyond the end.
            kept = [each for each in self._stored_messages(slot, end, end, remove=True) if each[0] > end]
            self._query("DELETE FROM journal_messages WHERE session = ? AND number <= ?", slot, end)
            self._insert_messages({slot: kept})
            more = self._query("SELECT 1 FROM journal_messages WHERE session = ? LIMIT 1", slot)
        return end < last and bool(more)

    def _upgrade(self) -> None:
        """Migrates an earlier format within the first commit, so that a start that fails changes nothing."""
        if self.stored_format() == 1:
            self._query(_ARCHIVES.format(**self.types))
        if self.stored_format() < 3:
            self._query("DROP TABLE journal_state")
            self._query(_STATE_LOG.format(**self.types))
            self._query("UPDATE journal_head SET format = 3")
        self._upgraded = True

    def stored_format(self) -> int:
        return int(self._query("SELECT format FROM journal_head")[0][0])

    def snapshot_numbers(self) -> list[int]:
        return [number for (number,) in self._query("SELECT number FROM journal_snapshots ORDER BY number")]

    def snapshot(self, number: int) -> bytes | None:
        found = self._query("SELECT data FROM journal_snapshots WHERE number = ?", number)
        return found[0][0] if found else None

    def state_rows(self, last: int = LAST_NUMBER) -> Iterator[tuple[int, StateChanges]]:
        """The rows of the state's log, up to a number. An earlier format's table reads as one."""
        if self.stored_format() < 3:
            found = self._query("SELECT space, name, value, checksum FROM journal_state")
            for _, name, value, expected in found:
                self._check(name, value, expected, "session state")
            yield 0, {(_text(space), _text(name)): value for space, name, value, _ in found}
            return
        found = self._query(
            "SELECT number, data, checksum FROM journal_state_log WHERE number <= ? ORDER BY number", last
        )
        for place, (number, data, expected) in enumerate(found, found[0][0] if found else 0):
            self._check(b"%d" % place, data, expected, "session state")
            yield number, {(space, _text(key)): value for space, key, value in _decode_state(data)}

    def state(self, space: str) -> dict[str, bytes]:
        found = {key: value for _, row in self.state_rows() for (within, key), value in row.items() if within == space}
        return {key: value for key, value in found.items() if value is not None}

    def messages(self, session: str, first: int, last: int) -> list[tuple[int, bytes]]:
        found = self._stored_messages(_slot(session), max(first, 0), min(last, LAST_NUMBER))
        return [(number, data) for number, data in found if first <= number <= last]

    def check_sessions(self) -> None:
        """Checks every row that lives outside the chain."""
        deque(self.state_rows(), 0)
        for session, last in self._query("SELECT session, max(number) FROM journal_messages GROUP BY session"):
            number = -1
            while number < last and (page := self._message_page(session, number)):
                for number, data, expected in page:
                    self._check(b"%d" % number, data, expected, "sent message")

    def commit(self, batch: WriteBatch) -> None:
        """Writes a batch durably. It is refused if another process has taken the lead since."""
        with self._transaction():
            if batch.rows:
                self._fence(", number = ?, hash = ?", batch.rows[-1][0], batch.rows[-1][3])
                self._insert("journal_records", list(_blocks(batch.rows)))
            else:
                self._fence("")
            if not self._upgraded:
                self._upgrade()
            for snapshot in batch.snapshots:
                self._replace_snapshot(*snapshot)
            self._write_state(batch)
            self._write_messages(batch)

    def _next_epoch(self) -> None:
        with self._transaction():
            self._update("UPDATE journal_head SET epoch = epoch + 1, beat = CURRENT_TIMESTAMP")
            epoch = self._query("SELECT epoch FROM journal_head")[0][0]
        self.epoch, self._last_messages = epoch, {}

    def _fence(self, changes: str, *values: object) -> None:
        sql = f"UPDATE journal_head SET beat = CURRENT_TIMESTAMP{changes} WHERE epoch = ?"
        if not self.epoch or not self._update(sql, *values, self.epoch):
            raise Unavailable("another process has taken the lead", self.name)

    def _replace_snapshot(self, number: int, rules: int, data: bytes) -> None:
        # The first under each version of the matching rules stays, to fall back on if the latest cannot be read.
        self._query(
            "DELETE FROM journal_snapshots WHERE number NOT IN"
            " (SELECT min(number) FROM journal_snapshots GROUP BY rules)"
        )
        self._insert("journal_snapshots", [(number, rules, data)])

    def _write_state(self, batch: WriteBatch) -> None:
        rows = []
        for number, changes in batch.state:
            entries = [(space, key.encode("utf-8", "surrogatepass"), value) for (space, key), value in changes.items()]
            data = msgspec.msgpack.encode(entries)
            rows.append((number, data, checksum(b"%d" % number, data)))
        if rows:
            self._insert("journal_state_log", rows)
        if batch.state_deleted_to:
            self._query("DELETE FROM journal_state_log WHERE number <= ?", batch.state_deleted_to)

    def _write_messages(self, batch: WriteBatch) -> None:
        sessions = {}
        for session, messages in batch.messages.items():
            slot, first = _slot(session), min(messages)
            if first <= self._last_messages.get(slot, LAST_NUMBER):
                # A sequence that was set back uses its numbers again, and no two blocks may overlap.
                messages = dict(self._stored_messages(slot, first, LAST_NUMBER, remove=True)) | messages
            sessions[slot], self._last_messages[slot] = sorted(messages.items()), max(messages)
        self._insert_messages(sessions)

    def _insert_messages(self, sessions: dict[bytes, list[tuple[int, bytes]]]) -> None:
        rows = []
        for slot, messages in sessions.items():
            for start in range(0, len(messages), _BLOCK):
                block = messages[start : start + _BLOCK]
                last, data = block[-1][0], msgspec.msgpack.encode(block)
                rows.append((slot, last, data, checksum(b"%d" % last, data)))
        if rows:
            self._insert("journal_messages", rows)

    def _stored_messages(self, slot: bytes, first: int, last: int, remove: bool = False) -> list[tuple[int, bytes]]:
        """All the messages of the blocks that hold a range."""
        where = (
            "FROM journal_messages WHERE session = ? AND number >= ?"
            " AND number <= coalesce((SELECT min(number) FROM journal_messages WHERE session = ? AND number >= ?), ?)"
        )
        values, found = (slot, first, slot, last, last), list[tuple[int, bytes]]()
        for number, data, expected in self._query(f"SELECT number, data, checksum {where} ORDER BY number", *values):
            self._check(b"%d" % number, data, expected, "sent message")
            # Before format 3 a row was one FIX message, which begins with a digit.
            found += [(number, data)] if data[:1].isdigit() else _decode_messages(data)
        if remove and found:
            self._query(f"DELETE {where}", *values)
        return found

    def _message_page(self, session: bytes, after: int) -> Rows:
        return self._query(
            "SELECT number, data, checksum FROM journal_messages WHERE session = ? AND number > ?"
            " ORDER BY number LIMIT 1000",
            session,
            after,
        )

    def _check(self, name: object, value: object, expected: int, what: str) -> None:
        if not (isinstance(name, bytes) and isinstance(value, bytes) and checksum(name, value) == expected):
            raise Damaged(f"a stored {what} is not as it was written", self.name)


def _blocks(rows: list[tuple[int, int, bytes, bytes]]) -> Iterator[tuple[int, int, bytes, bytes]]:
    """A block has its records' bodies on lines of their own, and their hashes end to end."""
    for rules, same in groupby(rows, itemgetter(1)):
        numbers, _, bodies, hashes = zip(*same, strict=True)
        for start in range(0, len(numbers), _BLOCK):
            part = slice(start, start + _BLOCK)
            yield numbers[part][-1], rules, b"\n".join(bodies[part]), b"".join(hashes[part])


def _records_in(last: int, rules: object, bodies: object, hashes: object) -> Rows:
    if not (isinstance(bodies, bytes) and isinstance(hashes, bytes) and len(hashes) > _HASH_BYTES):
        return [(last, rules, bodies, hashes)]
    each = [hashes[start : start + _HASH_BYTES] for start in range(0, len(hashes), _HASH_BYTES)]
    records = zip_longest(bodies.split(b"\n", len(each) - 1), each)
    return [(number, rules, *record) for number, record in enumerate(records, last - len(each) + 1)]


def _text(data: bytes) -> str:
    return data.decode("utf-8", "surrogatepass")


def _slot(key: str) -> bytes:
    """Shortens a key so that any index can hold it. Keys come from clients, so none may be refused."""
    data = key.encode(errors="surrogatepass")
    return data if len(data) <= _LONGEST_SLOT else b"\xff" + hashlib.sha256(data).digest()
