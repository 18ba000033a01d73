"""One statement's tokens, through Lark, to syntax."""

from functools import cache
from typing import Any

import lark

from . import lalr
from .building import build_statement
from .diagnostics import Code, Problem, closest, one_of
from .spelling import span_of
from .syntax import Statement
from .tokens import Token

MAX_STATEMENT_TOKENS = 10_000
# Readings of one statement to try, where words could be keywords or names.
_MAX_READINGS = 8

_DESCRIBED = {
    "WORD": "a name",
    "TEXT": "text in quotes",
    "NUMBER": "a number",
    "CLOCK": "a time (HH:MM)",
    "DATE": "a date (YYYY-MM-DD)",
    "$END": "the end of the line",
}
_HINTS = {
    "/": "there is no division, so that arithmetic stays exact; multiply the other side instead",
    "'": 'put text in double quotes: "',
    "&": "write `and`",
    "|": "write `or`",
    "!": "write `not`",
    ";": "put each statement on its own line, with nothing after it",
}


@cache
def _terminals() -> dict[str, str]:
    """Lark's name for each keyword and sign."""
    return {terminal.pattern.value: terminal.name for terminal in lalr.parser().terminals}


def parse_statement(tokens: list[Token], block: str, file: str) -> list[Statement]:
    """The statement, and any notes on its line."""
    if len(tokens) > MAX_STATEMENT_TOKENS:
        help = f"a statement has at most {MAX_STATEMENT_TOKENS:,} words and signs"
        raise Problem(Code.TOO_LARGE, span_of(tokens[0], file), "this statement is too long", help)
    # A word that could be a keyword or a name is first read as a keyword.
    readings: list[frozenset[int]] = [frozenset()]
    failures: list[_Reading] = []
    while readings and len(failures) < _MAX_READINGS:
        reading = _Reading(tokens, block, file, readings.pop())
        if (tree := reading.parse()) is not None:
            return [build_statement(child, tokens, file) for child in tree.children]
        failures.append(reading)
        readings += [reading.names | {index} for index in reading.ambiguous if index > max(reading.names, default=-1)]
    raise max(failures, key=lambda reading: reading.reached).failure()


class _Reading:
    """One attempt at a statement, in which the words at the positions in `names` are not keywords."""

    def __init__(self, tokens: list[Token], block: str, file: str, names: frozenset[int]) -> None:
        self.tokens, self.block, self.file, self.names = tokens, block, file, names
        self.ambiguous: list[int] = []
        self.reached = 0

    def parse(self) -> lark.Tree[lark.Token] | None:
        try:
            tree: lark.Tree[lark.Token] = self._fed(len(self.tokens)).feed_eof()
        except lark.UnexpectedToken:
            return None
        return tree

    def _fed(self, count: int) -> Any:
        parser: Any = lalr.parser().parse_interactive("", f"in_{self.block}")
        self.ambiguous, self.reached = [], 0
        for index, token in enumerate(self.tokens[:count]):
            parser.feed_token(lark.Token(self._terminal(index, parser.choices()), token.text, start_pos=index))
            self.reached += 1
        return parser

    def _terminal(self, index: int, expected: dict[str, object]) -> str:
        token = self.tokens[index]
        keyword = _terminals().get(token.text.lower())
        if keyword is None or (token.kind == "WORD" and (keyword not in expected or index in self.names)):
            return token.kind
        if token.kind == "WORD" and "WORD" in expected:
            self.ambiguous.append(index)
        return keyword

    def failure(self) -> Problem:
        spelt = {name: text for text, name in _terminals().items()}
        accepted = self._fed(self.reached).accepts()
        keywords = sorted(spelt[name] for name in accepted if name in spelt)
        # A note may follow almost anything, so it is offered only to someone who misspelt one.
        choices = [f"`{word}`" for word in keywords if word not in ("source", "assume")]
        choices += [
            words for name, words in _DESCRIBED.items() if name in accepted and (self.reached or name != "$END")
        ]
        help = f"expected {one_of(choices)}"
        if self.reached == len(self.tokens):
            return self._unfinished(help)
        token = self.tokens[self.reached]
        if token.kind == "WORD" and (match := closest(token.text, keywords)):
            help = f"did you mean `{match}`?"
        elif token.text == "=" and "==" in keywords:
            help = "to compare, write `==`"
        message = f"did not expect `{token.text[:40]}` here"
        return Problem(Code.SYNTAX, span_of(token, self.file), message, _HINTS.get(token.text, help))

    def _unfinished(self, help: str) -> Problem:
        opened = []
        for token in self.tokens:
            if token.text in ("(", "["):
                opened.append(token)
            elif token.text in (")", "]"):
                opened.pop()
        if opened:
            closer = ")" if opened[-1].text == "(" else "]"
            span = span_of(opened[-1], self.file)
            return Problem(Code.UNCLOSED, span, "this bracket is never closed", f"add `{closer}`")
        last = self.tokens[-1]
        if last.text in ("and", "or"):
            help = f"to continue a statement, start the next line with `{last.text}`"
        return Problem(Code.SYNTAX, span_of(last, self.file), f"the statement stops short at `{last.text}`", help)
