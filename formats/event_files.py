"""Reads one file of events, telling its form from its content."""

import re
from collections.abc import Collection, Iterator
from itertools import chain
from typing import TYPE_CHECKING

from ..engine.errors import InputError
from ..engine.rulebook.model import Policy
from ..fix.orders import FindInstrument
from .archives import DataFile
from .batches import BATCH_SIZE, EventBatch, Warn, batched
from .blocks import TextBlock, read_blocks
from .event_tables import EventLayout, table_events
from .fix_logs import read_fix_log
from .json_lines import read_json_lines
from .limits import MAX_LINE, MAX_TITLE_ROWS
from .tables import BINARY_TABLES, binary_table, csv_table, peeked

if TYPE_CHECKING:
    from .table_maps import TableMaps

_FORMS = re.compile(
    rb'^[ \t]*(?:(?P<json>\{[ \t]*(?:["\'\n]|\xe2\x80))|(?P<array>\[[ \t]*(?:\{|$)))'
    rb"|(?P<fix>8=FIXT?\.\d)"
    rb'|(?P<table>(?:^|[,;\t|])[ "]*(?i:type|symbol)[ "]*(?:[,;\t|]|$))',
    re.MULTILINE,
)
_BY_SUFFIX = {".jsonl": "json", ".ndjson": "json", ".json": "json", ".log": "fix", ".fix": "fix"}


class EventFile:
    def __init__(self, file: DataFile, encoding: str | None, warn: Warn, is_market_data: bool) -> None:
        self._file, self._encoding, self._warn, self._is_market_data = file, encoding, warn, is_market_data
        self.name, self.size = file.name, file.size
        self.columns: Collection[str] | None = None
        """The fields that it gives, once it is known to be a table."""

    @property
    def done(self) -> int:
        return self._file.done

    def batches(self, policy: Policy, maps: "TableMaps | None", find: FindInstrument) -> Iterator[EventBatch]:
        """Reads the start of the file at once, so that its form is known, and the rest as it is asked for."""
        return self._noting_if_empty(self._batches(policy, maps, find))

    def _noting_if_empty(self, batches: Iterator[EventBatch]) -> Iterator[EventBatch]:
        empty = True
        for batch in batches:
            empty = empty and not batch.events
            yield batch
        if empty:
            self._warn(f"{self.name} holds no events")

    def _batches(self, policy: Policy, maps: "TableMaps | None", find: FindInstrument) -> Iterator[EventBatch]:
        file, own = self._file, EventLayout(policy, self._is_market_data)
        layouts = maps.layouts(file, [own], self._is_market_data) if maps else [own]
        first, pieces = peeked(file.pieces())
        size = 1 if self.size is None else BATCH_SIZE
        if first.startswith(BINARY_TABLES):
            table = binary_table(file, pieces, layouts, "events")
        else:
            form, blocks = self._form(read_blocks(pieces, self.name, self._encoding, self._warn))
            if form == "json":
                return read_json_lines(blocks, self.name)
            if form == "array":
                raise InputError("this is a JSON list; events are JSON Lines, one object on each line", self.name, 1)
            if form == "fix":
                return batched(read_fix_log(blocks, self.name, policy, find, self._warn), self.name, size)
            table = csv_table(blocks, self.name, layouts)
        self.columns = table.layout.fields(table.columns)
        if maps and table.layout is not own:
            return batched(maps.events(table, file), self.name, size)
        kinds = [] if "type" in table.columns else own.kinds(table.columns)
        return batched(table_events(table, self.name, policy, self._warn, kinds), self.name, size)

    def _form(self, blocks: Iterator[TextBlock]) -> tuple[str, Iterator[TextBlock]]:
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
        return _BY_SUFFIX.get(self._file.suffix, "table") if filled else "json", chain(head, blocks)
