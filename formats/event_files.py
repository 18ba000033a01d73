"""Reads one file of events, telling its form from its content."""

import re
from collections.abc import Iterator
from itertools import chain

from ..engine.errors import InputError
from .archives import DataFile
from .batches import BATCH_SIZE, EventBatch, batched
from .event_tables import EventLayout
from .json_lines import read_json_lines
from .limits import MAX_LINE
from .table_reader import TableReader
from .tables import BINARY_TABLES, open_table
from .text import TextBlock, as_utf8, line_blocks

_FORMS = re.compile(
    rb'^[ \t]*(?:(?P<json>\{[ \t]*(?:["\'\n]|\xe2\x80))|(?P<array>\[[ \t]*(?:\{|$)))'
    rb"|(?P<fix>8=FIXT?\.\d)"
    rb'|(?P<table>(?:^|[,;\t|])[ "]*(?i:type|symbol)[ "]*(?:[,;\t|]|$))',
    re.MULTILINE,
)
_BY_SUFFIX = {".jsonl": "json", ".ndjson": "json", ".json": "json", ".log": "fix", ".fix": "fix"}


def read_events(file: DataFile, tables: TableReader, is_market_data: bool) -> Iterator[EventBatch]:
    """Reads the start of the file at once, so that its form is known, and the rest as it is asked for."""
    name, encoding, size = file.name, tables.encoding, 1 if file.size is None else BATCH_SIZE
    blocks, tables.names.columns[name] = line_blocks(file.pieces(), name, encoding), None
    form, blocks = ("table", blocks) if file.head.startswith(BINARY_TABLES) else _form(blocks, file.suffix)
    if form == "array":
        raise InputError("this is a JSON list; events are JSON Lines, one object on each line", name, 1)
    if form == "fix":
        from .fix_logs import read_fix_log  # Loading the FIX modules would slow every small run by a tenth.

        return batched(read_fix_log(blocks, name, encoding, tables.names), name, size)
    if form == "json":
        return read_json_lines(as_utf8(blocks, name, encoding), name)
    own = EventLayout(tables.policy, is_market_data)
    table = open_table(file, tables.layouts(file, [own], is_market_data), as_utf8(blocks, name, encoding), "events")
    tables.names.columns[name] = table.layout.fields(table.columns)
    return batched(tables.events(table, [] if "type" in table.columns else own.kinds(table.columns)), name, size)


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
