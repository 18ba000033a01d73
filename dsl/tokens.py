"""Splits policy text into tokens and statements. Nothing here fails: what is not understood is a STRAY token."""

import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple

GRAMMAR = Path(__file__).with_name("grammar.lark")

# These also match common slips (curly quotes, `1,000`, foreign digits), so that spelling.py can name them.
_TOKEN = re.compile(
    r"""(?P<NEWLINE>\n)
      | (?P<SPACE>[ \t\r\u00a0\u3000]+)
      | (?P<COMMENT>\#[^\n]*)
      | (?P<TEXT>"(?:[^"\\\n]|\\.)*"|[“”„‘’][^"“”\n]*["“”’]|"[^\n]*)
      | (?P<DATE>\d+[-/‐-―]\d+[-/‐-―]\d+)
      | (?P<CLOCK>\d+(?:[:：]\d+)+)
      | (?P<NUMBER>\d[\d_]*(?:,\d{3}(?!\d))*(?:\.\d[\d_]*)?)
      | (?P<WORD>\w+)
      | (?P<SIGN>[=!<>]=|[-+*/%<>=.,(){}\[\]])
      | (?P<STRAY>.)""",
    re.VERBOSE,
)
_CLOSER = {"(": ")", "[": "]"}
# Rows of these blocks start with a name, which may well be `or`.
_NAMED_ROWS = ("tiers", "matrix", "sessions", "pools", "table", "kinds", "methods", "cooling")


class Token(NamedTuple):
    kind: str
    text: str
    offset: int
    line: int
    column: int


def tokenize(text: str) -> Iterator[Token]:
    """Every token but white space, comments included."""
    line, line_start = 1, 0
    for match in _TOKEN.finditer(text):
        if match.lastgroup == "NEWLINE":
            line, line_start = line + 1, match.end()
        elif match.lastgroup != "SPACE":
            yield Token(match.lastgroup or "STRAY", match[0], match.start(), line, match.start() - line_start + 1)


def split_statements(tokens: list[Token]) -> Iterator[list[Token]]:
    """Groups tokens into statements, without comments. Each brace is a statement by itself.

    A statement ends with its line, unless a bracket is open or the next line starts with `and` or `or`.
    """
    tokens = [token for token in tokens if token.kind != "COMMENT"]
    closed_at = _match_brackets(tokens)
    start, open_until, first_word, block = 0, -1, "", ""
    for index, token in enumerate(tokens):
        if index and _starts_statement(token, tokens[index - 1], index <= open_until, block):
            yield tokens[start:index]
            first_word, start = tokens[start].text.lower(), index
        if token.text in ("{", "}"):
            block = first_word if token.text == "{" else ""
        open_until = max(open_until, closed_at.get(index, -1))
    if tokens:
        yield tokens[start:]


def _starts_statement(token: Token, previous: Token, in_brackets: bool, block: str) -> bool:
    if token.text in ("{", "}") or previous.text in ("{", "}"):
        return True
    continues = in_brackets or (token.text.lower() in ("and", "or") and block not in _NAMED_ROWS)
    return token.line > previous.line and not continues


def _match_brackets(tokens: list[Token]) -> dict[int, int]:
    """Maps each opening bracket to its closing one. An unclosed one is left out, so it swallows no statements."""
    closed_at: dict[int, int] = {}
    opened: list[int] = []
    for index, token in enumerate(tokens):
        if token.text in _CLOSER:
            opened.append(index)
        elif opened and token.text == _CLOSER[tokens[opened[-1]].text]:
            closed_at[opened.pop()] = index
        elif token.text in ("{", "}"):
            opened.clear()
    return closed_at


@cache
def keywords() -> frozenset[str]:
    return frozenset(re.findall(r'"([a-z_]+)"', GRAMMAR.read_text(encoding="utf-8")))


_STYLES = {"COMMENT": "comment", "TEXT": "text", "NUMBER": "number", "CLOCK": "number", "DATE": "number"}


def highlight(text: str) -> Iterator[tuple[int, int, str]]:
    """Start, end and style of each stretch worth colouring: keyword, comment, text, number, field or operator."""
    for token in tokenize(text):
        start, end = token.offset, token.offset + len(token.text)
        if token.kind in _STYLES:
            yield start, end, _STYLES[token.kind]
        elif "." in (text[start - 1 : start], text[end : end + 1], token.text):
            yield start, end, "field"
        elif token.kind == "SIGN":
            yield start, end, "operator"
        elif token.text.lower() in keywords():
            yield start, end, "keyword"
