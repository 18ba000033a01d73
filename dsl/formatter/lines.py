"""A file as the lines that it will have, each with its indentation. The writer's own line breaks are kept."""

from dataclasses import dataclass, field
from itertools import groupby

from ..lalr import blocks
from ..parser import NOTES, RULE_BLOCKS, RULE_STARTS
from ..statements import parse_statement
from ..tokens import Token, split_statements, tokenize
from .cells import cells_of, glued

STEP = 2


@dataclass
class Line:
    number: int
    """Where it stood in the text."""
    indent: int
    cells: list[str] = field(default_factory=list)
    """None for a comment by itself, and several for a row of a table."""
    comment: str = ""
    table: tuple[int, str] | None = None
    """The same for the rows that are aligned with one another."""
    opens: bool = False
    starts_paragraph: bool = False


def read_lines(text: str) -> list[Line]:
    tokens = list(tokenize(text))
    reader = _Reader()
    for statement in split_statements(tokens):
        reader.add(statement)
    lines = reader.lines
    last_on = {line.number: line for line in lines}
    for token in tokens:
        if token.kind == "COMMENT":
            if token.line not in last_on:
                lines.append(last_on.setdefault(token.line, Line(token.line, 0)))
            last_on[token.line].comment = token.text.rstrip()
    return sorted(lines, key=lambda line: line.number)


class _Reader:
    def __init__(self) -> None:
        self.lines: list[Line] = []
        self._block = self._header = "file"
        self._start = 0
        self._in_rule = self._in_statement = False

    def add(self, tokens: list[Token]) -> None:
        first = tokens[0]
        if first.text == "{":
            self.lines[-1].opens = True
            self._block, self._start, self._in_statement, self._in_rule = self._header, len(self.lines), False, False
        elif first.text == "}":
            self.lines.append(Line(first.line, 0, ["}"]))
            self._block = "file"
        else:
            self._statement(tokens)

    def _statement(self, tokens: list[Token]) -> None:
        statements = parse_statement(tokens, self._block, "")
        kind, joined = statements[0].kind, glued(statements, tokens)
        indent = self._indent(kind)
        for place, (number, group) in enumerate(groupby(tokens, lambda token: token.line)):
            row = list(group)
            hangs = place and row[0].text not in ")]"
            cells = cells_of(row, joined, "" if place or self._block == "file" else kind)
            line = Line(number, indent + STEP * bool(hangs), cells, table=None if place else (self._start, kind))
            line.starts_paragraph = not place and (kind == "rule" or (self._block == "file" and kind in blocks()))
            self.lines.append(line)
        if self._block == "file" and kind in blocks():
            self._header = kind

    def _indent(self, kind: str) -> int:
        if self._block == "file":
            return STEP * (kind in NOTES)
        if kind in NOTES:
            return STEP * (1 + self._in_statement)
        self._in_statement = True
        starts = RULE_STARTS if self._block in RULE_BLOCKS else ("when", "otherwise") if self._block == "define" else ()
        self._in_rule |= kind in starts
        return STEP * (1 + (self._in_rule and kind not in starts))
