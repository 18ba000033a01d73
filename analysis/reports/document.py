"""A finished report, and its writers."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import compress
from typing import TextIO

import msgspec

from ...formats.display import write_csv
from ...formats.escaping import printable

FORMAT = 1


@dataclass
class Document:
    name: str
    text: Sequence[str]
    """The lines of the text format."""
    columns: Sequence[str]
    rows: Sequence[Sequence[object]]
    rows_key: str
    """The JSON key of the rows."""
    facts: dict[str, object] = field(default_factory=dict)
    """The other keys of the JSON format."""
    finding: bool = False
    unused: Sequence[str] = ()
    """The columns that a table leaves out. JSON keeps them, so that a program always finds the same keys."""

    def table(self) -> tuple[Sequence[str], Sequence[Sequence[object]]]:
        """The header and the rows of the CSV and xlsx formats."""
        if not self.unused:
            return self.columns, self.rows
        kept = [name not in self.unused for name in self.columns]
        return list(compress(self.columns, kept)), [list(compress(row, kept)) for row in self.rows]

    def write_text(self, stream: TextIO) -> None:
        stream.writelines(f"{printable(line)}\n" for line in self.text)

    def write_csv(self, stream: TextIO) -> None:
        write_csv(stream, *self.table())

    def write_json(self, stream: TextIO) -> None:
        rows = [dict(zip(self.columns, row, strict=True)) for row in self.rows]
        stream.write(json_text({"report": self.name, "format": FORMAT, **self.facts, self.rows_key: rows}))


def json_text(value: object) -> str:
    """Formats JSON, with amounts as strings and terminal control characters escaped."""
    text = msgspec.json.format(msgspec.json.encode(value)).decode()
    if not text.replace("\n", "").isprintable():
        text = "".join(char if char.isprintable() or char == "\n" else _escape(char) for char in text)
    return text + "\n"


def _escape(char: str) -> str:
    units = char.encode("utf-16-be").hex()
    return "".join(f"\\u{units[place : place + 4]}" for place in range(0, len(units), 4))
