"""Reads one file of events, telling its form from its content."""

import re
import stat
import sys
from collections.abc import Iterator
from contextlib import nullcontext
from io import BufferedReader
from itertools import chain
from os import fstat
from pathlib import Path
from typing import cast

from ..engine.errors import InputError
from ..engine.rulebook.model import Policy
from .batches import EventBatch, Warn, batched
from .blocks import BLOCK_SIZE, Block, read_blocks
from .event_tables import EVENT_LAYOUT, table_events
from .fix_logs import read_fix_log
from .json_lines import read_json_lines
from .limits import MAX_LINE, MAX_TABLE, MAX_TITLE_ROWS
from .tables import WORKBOOK, csv_table, workbook_table
from .text import check_size, unreadable

STANDARD_INPUT = "-"

_FORMS = re.compile(
    rb'^[ \t]*(?:(?P<json>\{[ \t]*(?:["\'\n]|\xe2\x80))|(?P<array>\[[ \t]*(?:\{|$)))'
    rb"|(?P<fix>8=FIXT?\.\d)"
    rb'|(?P<table>(?:^|[,;\t|])[ "]*(?i:type)[ "]*(?:[,;\t|]|$))',
    re.MULTILINE,
)
_BY_SUFFIX = {".jsonl": "json", ".ndjson": "json", ".json": "json", ".log": "fix", ".fix": "fix"}


class EventFile:
    def __init__(self, path: str, encoding: str | None, warn: Warn) -> None:
        self._path, self._encoding, self._warn = path, encoding, warn
        self.name = "standard input" if path == STANDARD_INPUT else path
        self.size = self._size()
        """In bytes. A pipe has none."""
        self.done = 0

    def batches(self, policy: Policy) -> Iterator[EventBatch]:
        empty = True
        for batch in self._batches(policy):
            empty = empty and not batch.events
            yield batch
        if empty:
            self._warn(f"{self.name} holds no events")

    def _batches(self, policy: Policy) -> Iterator[EventBatch]:
        pieces = self._pieces()
        first = next(pieces, b"")
        if first.startswith(WORKBOOK):
            table = workbook_table(self._whole(first, pieces), self.name, [EVENT_LAYOUT], "events")
            return batched(table_events(table, self.name, self._warn), self.name)
        form, blocks = self._form(read_blocks(chain([first], pieces), self.name, self._encoding, self._warn))
        if form == "json":
            return read_json_lines(blocks, self.name)
        if form == "array":
            raise InputError("this is a JSON list; events are JSON Lines, one object on each line", self.name, 1)
        if form == "fix":
            events = read_fix_log(blocks, self.name, policy, self._warn)
        else:
            events = table_events(csv_table(blocks, self.name, [EVENT_LAYOUT]), self.name, self._warn)
        return batched(events, self.name) if self.size else batched(events, self.name, size=1)

    def _size(self) -> int | None:
        try:
            found = fstat(0) if self._path == STANDARD_INPUT else Path(self._path).stat()
        except (OSError, ValueError) as error:
            raise unreadable(error, self.name) from None
        return found.st_size if stat.S_ISREG(found.st_mode) else None

    def _pieces(self) -> Iterator[bytes]:
        self.done = 0
        try:
            with nullcontext(sys.stdin.buffer) if self._path == STANDARD_INPUT else open(self._path, "rb") as file:
                while piece := cast(BufferedReader, file).read1(BLOCK_SIZE):
                    self.done += len(piece)
                    yield piece
        except OSError as error:
            raise unreadable(error, self.name) from None

    def _whole(self, first: bytes, pieces: Iterator[bytes]) -> bytes:
        data = bytearray(first)
        for piece in pieces:
            data += piece
            check_size(len(data), MAX_TABLE, self.name)
        return bytes(data)

    def _form(self, blocks: Iterator[Block]) -> tuple[str, Iterator[Block]]:
        """Tells JSON Lines, a FIX log and a table apart, reading no further than the first line that shows it."""
        head, size, filled = [], 0, 0
        for block in blocks:
            if b"\0" in block.data and not filled and not _FORMS.search(block.data):
                raise InputError("this is not a text file: it holds a zero byte", self.name, block.first_line)
            head.append(block)
            if found := _FORMS.search(block.data):
                return str(found.lastgroup), chain(head, blocks)
            size, filled = size + len(block.data), filled + len(block.data.split(None, MAX_TITLE_ROWS))
            if size > MAX_LINE:
                break
        return _BY_SUFFIX.get(Path(self._path).suffix.lower(), "table") if filled else "json", chain(head, blocks)
