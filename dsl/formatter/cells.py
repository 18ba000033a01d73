"""The spaces within a line, and where a row of a table divides into cells."""

from collections.abc import Iterator
from itertools import pairwise

from ..parser import NOTES
from ..syntax import Amount, Call, Lookup, Name, Statement, Word
from ..tokens import Token

Place = tuple[int, int]
_TIME_SYMBOLS = ("ms", "s", "m", "min", "h")


def glued(statements: list[Statement], tokens: list[Token]) -> set[Place]:
    """The tokens that follow the one before them with no space."""
    places = [(token.line, token.column) for token in tokens]
    index = {place: at for at, place in enumerate(places)}
    found = {
        places[at]
        for at in range(1, len(tokens))
        if tokens[at].text in (",", ".", ")", "]") or tokens[at - 1].text in ("(", "[", ".")
    }
    for node in _nodes(statements):
        at = index[node.span.line, node.span.column] + 1
        if isinstance(node, Call | Lookup) or (isinstance(node, Amount) and tokens[at - 1].text == "-"):
            found.add(places[at])
        if isinstance(node, Amount) and node.unit and node.unit.value in _TIME_SYMBOLS:
            found.add((node.unit.span.line, node.unit.span.column))
        while isinstance(node, Word | Name) and at < len(places) and places[at] < _end(node):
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
    return words[at].lower() in NOTES and words[at + 1].startswith('"')


def _cuts(words: list[str], kind: str) -> list[int]:
    match kind:
        case "session":
            return [1, 4]
        case "band":
            return [len(words) - 2]
        case "indicator":
            return [2]
        case "cooling_off":
            return [1]
        case "matrix_row" | "table_row":
            return [at for at, word in enumerate(words) if not word.startswith("(")]
        case "pool" | "kind" | "method":
            return [1, 2] if words[1:] and words[1].startswith('"') else [1]
    return []
