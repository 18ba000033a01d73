"""A file's outline, and its colours as semantic tokens."""

from lsprotocol import types

from ..dsl.syntax import Statement
from ..dsl.tokens import highlight, tokenize
from .positions import Positions
from .project import syntax_tree

TOKEN_TYPES = {
    "keyword": "keyword",
    "comment": "comment",
    "text": "string",
    "number": "number",
    "field": "property",
    "operator": "operator",
}
"""The protocol's name for each of the highlighter's styles."""


def outline(text: str, path: str, positions: Positions) -> list[types.DocumentSymbol]:
    """Lists the file's statements, with the rules of each block beneath it."""
    tree = syntax_tree(text, path)
    return [_symbol(statement, positions) for statement in tree.body] if tree else []


def _symbol(statement: Statement, positions: Positions) -> types.DocumentSymbol:
    span, rules = statement.span, [row for row in statement.rows("rule") if row.name]
    first_line = positions.lines[span.line - 1][span.column - 1 :][: span.length]
    words = " ".join(first_line.partition("=")[0].partition('"')[0].split())
    title = statement.text or next((part.text for part in statement.all(Statement) if part.kind == "title"), "")
    if statement.kind == "limit":
        title = " ".join(token.text for token in tokenize(first_line.partition("=")[2]))
    kind = types.SymbolKind.Namespace if statement.body else types.SymbolKind.Constant
    return types.DocumentSymbol(
        name=statement.name if statement.kind == "rule" else words or statement.kind,
        detail=title,
        kind=types.SymbolKind.Function if statement.kind == "rule" else kind,
        range=positions.whole_lines(span.line, _last_line(statement)),
        selection_range=positions.range(span),
        children=[_symbol(rule, positions) for rule in rules],
    )


def _last_line(node: object) -> int:
    if isinstance(node, Statement):
        return max([node.span.line, *map(_last_line, (*node.parts, *node.notes, *node.body))])
    return max([getattr(node, "line", 0), *map(_last_line, node)]) if isinstance(node, tuple) else 0


def semantic_tokens(positions: Positions) -> list[int]:
    """Encodes the highlighter's stretches as the protocol does: each relative to the one before."""
    data: list[int] = []
    previous, styles = types.Position(0, 0), list(TOKEN_TYPES)
    for number, line in enumerate(positions.lines, 1):
        for start, end, style in highlight(line):
            at, stop = positions.position(number, start + 1), positions.position(number, end + 1)
            offset = at.character - (previous.character if at.line == previous.line else 0)
            data += [at.line - previous.line, offset, stop.character - at.character, styles.index(style), 0]
            previous = at
    return data
