"""Formats a policy file: indentation, spaces, aligned tables, comments and blank lines. Line breaks are kept.

Only white space changes, and the result is parsed again to prove it.
"""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import groupby, pairwise

from ..engine.errors import InputError
from ..formats.display import display_width
from .diagnostics import DiagnosticCollector, PolicyError, SourceSpan, TooManyProblems
from .lalr import blocks
from .parser import ROW_STARTS, parse
from .sources import unix_lines
from .statements import parse_statement
from .syntax import NOTES, Amount, Call, Lookup, Name, Statement, Word
from .tokens import Token, split_statements, tokenize

STEP = 2


def format_text(text: str, path: str = "policy.policy") -> str:
    """Returns text in canonical layout. It need only parse, and `PolicyError` is raised if it does not."""
    text = unix_lines(text)
    before = _content(text, path)
    formatted = lay_out(read_lines(text))
    with suppress(PolicyError):
        if _content(formatted, path) == before:
            return formatted
    raise InputError("this file cannot be laid out without changing what it says", path)


def _content(text: str, path: str) -> object:
    report, whole = DiagnosticCollector(), None
    with suppress(TooManyProblems):
        whole = parse(text, path, report)
    report.finish({path: text})
    return _shape(whole), [token.text.rstrip() for token in tokenize(text) if token.kind == "COMMENT"]


def _shape(node: object) -> object:
    """Returns a syntax tree without its source positions."""
    if isinstance(node, Statement):
        return node.kind, _shape([node.parts, node.notes, node.body])
    if isinstance(node, tuple | list):
        return type(node), [_shape(child) for child in node if not isinstance(child, SourceSpan)]
    return node


@dataclass
class SourceLine:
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


def read_lines(text: str) -> list[SourceLine]:
    tokens = list(tokenize(text))
    reader = _Reader()
    for statement in split_statements(tokens):
        reader.add(statement)
    lines = reader.lines
    last_on = {line.number: line for line in lines}
    for token in tokens:
        if token.kind == "COMMENT":
            if token.line not in last_on:
                lines.append(last_on.setdefault(token.line, SourceLine(token.line, 0)))
            last_on[token.line].comment = token.text.rstrip()
    return sorted(lines, key=lambda line: line.number)


class _Reader:
    def __init__(self) -> None:
        self.lines: list[SourceLine] = []
        self._block = self._header = "file"
        self._start = 0
        self._in_rule = self._in_statement = False

    def add(self, tokens: list[Token]) -> None:
        first = tokens[0]
        if first.text == "{":
            self.lines[-1].opens = True
            self._block, self._start, self._in_statement, self._in_rule = self._header, len(self.lines), False, False
        elif first.text == "}":
            self.lines.append(SourceLine(first.line, 0, ["}"]))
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
            line = SourceLine(number, indent + STEP * bool(hangs), cells, table=None if place else (self._start, kind))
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
        starts = ("when", "otherwise") if self._block == "define" else ROW_STARTS.get(self._block, ())
        self._in_rule |= kind in starts
        return STEP * (1 + (self._in_rule and kind not in starts))


_GAP = "  "


def lay_out(lines: list[SourceLine]) -> str:
    _place_comments(lines)
    widths: dict[tuple[object, int], int] = defaultdict(int)
    for line in lines:
        for column, cell in enumerate(line.cells):
            widths[line.table, column] = max(widths[line.table, column], display_width(cell))
    page = [_text(line, widths) for line in lines[:1]]
    for above, line in pairwise(lines):
        page.append("\n" * _wants_blank(above, line) + _text(line, widths))
    return "".join(page)


def _place_comments(lines: list[SourceLine]) -> None:
    for below, line in pairwise(reversed(lines)):
        if not line.cells:
            line.indent = STEP if below.cells == ["}"] else below.indent
            if below.number == line.number + 1:
                line.starts_paragraph, below.starts_paragraph = below.starts_paragraph, False


def _wants_blank(above: SourceLine, line: SourceLine) -> bool:
    if above.opens or line.cells == ["}"]:
        return False
    return line.starts_paragraph or above.cells == ["}"] or line.number > above.number + 1


def _text(line: SourceLine, widths: dict[tuple[object, int], int]) -> str:
    padded = [cell + " " * (widths[line.table, at] - display_width(cell)) for at, cell in enumerate(line.cells[:-1])]
    code = _GAP.join([*padded, *line.cells[-1:]]) + " {" * line.opens
    return " " * line.indent + _GAP.join(filter(None, (code, line.comment))) + "\n"


Place = tuple[int, int]
_UNIT_SYMBOLS = ("ms", "s", "m", "min", "h", "%")


def glued(statements: list[Statement], tokens: list[Token]) -> set[Place]:
    """The tokens that follow the one before them with no space."""
    places = [(token.line, token.column) for token in tokens]
    index = {place: at for at, place in enumerate(places)}
    found = {
        places[at]
        for at in range(1, len(tokens))
        if tokens[at].text in (",", ".", ")", "]", "/") or tokens[at - 1].text in ("(", "[", ".", "/")
    }
    # The bracket after a total's `sum` or `count`.
    found |= {places[index[m.span.line, m.span.column] + 1] for each in statements if (m := each.phrase("measure"))}
    for node in _nodes(statements):
        at = index[node.span.line, node.span.column] + 1
        if isinstance(node, Call | Lookup) or (isinstance(node, Amount) and tokens[at - 1].text == "-"):
            found.add(places[at])
        if isinstance(node, Amount) and node.unit and node.unit.value in _UNIT_SYMBOLS:
            found.add((node.unit.span.line, node.unit.span.column))
        while isinstance(node, Word | Name) and " " not in node.value and at < len(places) and places[at] < _end(node):
            found.add(places[at])
            at += 1
    return found


def _end(node: Word | Name) -> Place:
    return node.span.line, node.span.column + node.span.length


def _nodes(node: object) -> Iterator[Word | Name | Amount | Call | Lookup]:
    if isinstance(node, Word | Name | Amount | Call | Lookup):
        yield node
    if isinstance(node, Statement | tuple | list):
        for child in node.parts if isinstance(node, Statement) else node:
            yield from _nodes(child)


def cells_of(tokens: list[Token], joined: set[Place], kind: str) -> list[str]:
    words: list[str] = []
    for token in tokens:
        if words and (token.line, token.column) in joined:
            words[-1] += token.text
        else:
            words.append(token.text)
    noted = next((at for at in range(1, len(words) - 1) if _is_note(words, at)), len(words))
    cuts = sorted({0, *(cut for cut in _cuts(words[:noted], kind) if 0 < cut < noted), len(words)})
    return [" ".join(words[start:end]) for start, end in pairwise(cuts)]


def _is_note(words: list[str], at: int) -> bool:
    word, after = words[at].lower(), words[at + 1 + (words[at].lower() == "acknowledge") :][:1]
    return word in NOTES and any(each.lower() == "by" if word == "review" else each.startswith('"') for each in after)


def _cuts(words: list[str], kind: str) -> list[int]:
    match kind:
        case "session":
            return [1, 4]
        case "band":
            return [len(words) - 2]
        case "indicator":
            return [2]
        case "clause":
            return [1, 2]
        case "attribute":
            parts = (
                at for at, word in enumerate(words) if word == "default" or words[at : at + 2] == ["market", "data"]
            )
            return [1, 2, 3, *(at for at in parts if at > 3)][:4]
        case "cooling_off":
            return [1]
        case "matrix_row" | "table_row":
            return [at for at, word in enumerate(words) if not word.startswith("(")]
        case "pool" | "kind" | "method":
            return [1, 2] if words[1:] and words[1].startswith('"') else [1]
    return []
