"""Reads one file of events, telling its form from its content."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import chain
from typing import TYPE_CHECKING

from ..engine.errors import InputError
from ..engine.rulebook.model import Policy
from ..fix.orders import FindInstrument
from .archives import DataFile
from .batches import BATCH_SIZE, EventBatch, Warn, batched
from .event_tables import EventLayout, table_events
from .fix_logs import read_fix_log
from .json_lines import read_json_lines
from .limits import MAX_LINE
from .tables import BINARY_TABLES, binary_table, csv_table
from .text import TextBlock, as_utf8, line_blocks

if TYPE_CHECKING:
    from .table_maps import TableMaps

_FORMS = re.compile(
    rb'^[ \t]*(?:(?P<json>\{[ \t]*(?:["\'\n]|\xe2\x80))|(?P<array>\[[ \t]*(?:\{|$)))'
    rb"|(?P<fix>8=FIXT?\.\d)"
    rb'|(?P<table>(?:^|[,;\t|])[ "]*(?i:type|symbol)[ "]*(?:[,;\t|]|$))',
    re.MULTILINE,
)
_BY_SUFFIX = {".jsonl": "json", ".ndjson": "json", ".json": "json", ".log": "fix", ".fix": "fix"}


@dataclass
class EventFile:
    file: DataFile
    encoding: str | None
    warn: Warn
    is_market_data: bool
    columns: Collection[str] | None = None
    """The fields that it gives, once it is known to be a table."""

    def batches(
        self, policy: Policy, maps: "TableMaps | None", find: FindInstrument, clients: Collection[str]
    ) -> Iterator[EventBatch]:
        """Reads the start of the file at once, so that its form is known, and the rest as it is asked for."""
        file, name, own = self.file, self.file.name, EventLayout(policy, self.is_market_data)
        layouts = maps.layouts(file, [own], self.is_market_data) if maps else [own]
        first, size = next(pieces := file.pieces(), b""), 1 if file.size is None else BATCH_SIZE
        if first.startswith(BINARY_TABLES):
            table = binary_table(file, first, pieces, layouts, "events")
        else:
            form, blocks = _form(line_blocks(chain([first], pieces), name, self.encoding), file.suffix)
            if form == "array":
                raise InputError("this is a JSON list; events are JSON Lines, one object on each line", name, 1)
            if form == "fix":
                return batched(read_fix_log(blocks, name, self.encoding, policy, find, self.warn), name, size)
            blocks = as_utf8(blocks, name, self.encoding)
            if form == "json":
                return read_json_lines(blocks, name)
            table = csv_table(file, blocks, layouts)
        self.columns = table.layout.fields(table.columns)
        if maps and table.layout is not own:
            return batched(maps.events(table, file), name, size)
        kinds = [] if "type" in table.columns else own.kinds(table.columns)
        return batched(table_events(table, policy, self.warn, kinds, clients), name, size)


def _form(blocks: Iterator[TextBlock], suffix: str) -> tuple[str, Iterator[TextBlock]]:
    """Tells JSON Lines, a FIX log and a table apart, reading no further than the first line that shows it."""
    head, size, form = [], 0, "json"
    for block in blocks:
        head.append(block)
        if found := _FORMS.search(block.data):
            return str(found.lastgroup), chain(head, blocks)
        if not block.data.isspace():
            form = "table" if b"\0" in block.data else _BY_SUFFIX.get(suffix, "table")
        if (size := size + len(block.data)) > MAX_LINE:
            break
    return form, chain(head, blocks)
