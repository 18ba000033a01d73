"""Converts between the checker's places, in characters from 1, and the protocol's, in code units from 0."""

from lsprotocol import types

from ..dsl.diagnostics import SourceSpan

_CODECS = {"utf-8": ("utf-8", 1), "utf-16": ("utf-16-le", 2), "utf-32": ("utf-32-le", 4)}


class Positions:
    """The positions of one text. pygls's own also end a line at U+2028 or a form feed, which editors do not."""

    def __init__(self, text: str, encoding: str) -> None:
        self.lines = text.split("\n")
        self._codec, self._unit = _CODECS[encoding]

    def place(self, position: types.Position) -> tuple[int, int]:
        """Returns a position's line and column."""
        line = min(position.line, len(self.lines) - 1)
        before = self.lines[line].encode(self._codec, "replace")[: position.character * self._unit]
        return line + 1, len(before.decode(self._codec, "ignore")) + 1

    def position(self, line: int, column: int) -> types.Position:
        line = min(line, len(self.lines))
        before = self.lines[line - 1][: column - 1]
        return types.Position(line - 1, len(before.encode(self._codec, "replace")) // self._unit)

    def range(self, span: SourceSpan) -> types.Range:
        return types.Range(self.position(span.line, span.column), self.position(span.line, span.column + span.length))

    def whole_lines(self, first: int, last: int) -> types.Range:
        return types.Range(types.Position(first - 1, 0), self.position(last, len(self.lines[last - 1]) + 1))
