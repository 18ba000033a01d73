"""The gateways' state, as a log. One row holds what a commit has changed, and a later value replaces an earlier one.

A table with a row for each key costs a page write for each order. The log stays short because, once most of it is out
of date, its oldest rows are deleted, and what is still current in them is written again.
"""

from collections import deque
from itertools import islice

from .store import SLICE, JournalStore, StateChanges, WriteBatch

_SPARE = 10_000
"""Out-of-date values that are never worth deleting."""


class StateLog:
    def __init__(self, store: JournalStore) -> None:
        self._store = store
        self._row_of: dict[tuple[str, str], int] = {}
        """For each key that has a value, the row that holds it."""
        self._rows: deque[tuple[int, int]] = deque()
        """Each row's number and how many values it holds, oldest first."""
        self._values = self._last = 0
        self.found: StateChanges = {}
        """The whole state, until the first commit. A start reads it many times."""
        self._is_new = store.stored_format() < 3
        for number, changes in store.state_rows():
            self.found |= changes
            if not self._is_new:
                self._note(number, changes)

    @property
    def is_wasteful(self) -> bool:
        return self._values > 2 * len(self._row_of) + _SPARE

    def write(self, changes: StateChanges, batch: WriteBatch, shorten: bool) -> None:
        """Adds a commit's changes to its batch. With `shorten`, the batch deletes a slice of the oldest rows too."""
        if self._is_new:
            # An earlier format's table goes in the same commit.
            changes, self._is_new = self.found | changes, False
        elif shorten:
            changes = self._take_oldest(batch) | changes
        self.found, entries = {}, iter(changes.items())
        while part := dict(islice(entries, SLICE)):
            batch.state.append((self._last + 1, part))
            self._note(self._last + 1, part)

    def _take_oldest(self, batch: WriteBatch) -> StateChanges:
        """Returns what is still current in the rows that the batch is to delete."""
        taken = 0
        while self._rows and taken < SLICE:
            batch.state_deleted_to, count = self._rows.popleft()
            taken += count
        self._values -= taken
        rows = self._store.state_rows(batch.state_deleted_to)
        return {key: value for row, changes in rows for key, value in changes.items() if self._row_of.get(key) == row}

    def _note(self, number: int, changes: StateChanges) -> None:
        self._row_of.update(dict.fromkeys(changes, number))
        if None in changes.values():
            for key in [key for key, value in changes.items() if value is None]:
                del self._row_of[key]
        self._rows.append((number, len(changes)))
        self._values, self._last = self._values + len(changes), number
