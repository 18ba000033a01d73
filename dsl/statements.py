"""Parses one statement's tokens with Lark, and builds its syntax tree."""

import re
from datetime import date, time
from decimal import Decimal
from functools import cache
from itertools import pairwise
from typing import Any

import lark

from ..formats.display import listed
from ..formats.spelling import closest
from . import lalr
from .diagnostics import Code, Problem, SourceSpan
from .spelling import in_full, span_of
from .syntax import NOTES, Amount, Call, Date, Lookup, Name, Number, Operation, QuotedText, Statement, TimeOfDay, Word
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
    """Returns the statement, followed by any notes on its line."""
    if len(tokens) > MAX_STATEMENT_TOKENS:
        help = f"a statement has at most {MAX_STATEMENT_TOKENS:,} words and signs"
        raise Problem(Code.TOO_LARGE, span_of(tokens[0], file), "this statement is too long", help)
    # A word that could be a keyword or a name is first read as a keyword.
    readings: list[frozenset[int]] = [frozenset()]
    failures: list[_Attempt] = []
    while readings and len(failures) < _MAX_READINGS:
        reading = _Attempt(tokens, block, file, readings.pop())
        if (tree := reading.parse()) is not None:
            return [_Builder(tokens, file).build(child, 0) for child in tree.children]
        failures.append(reading)
        readings += [reading.names | {index} for index in reading.ambiguous if index > max(reading.names, default=-1)]
    raise max(failures, key=lambda reading: reading.reached).failure()


class _Attempt:
    """One attempt to parse a statement, in which the words at the positions in `names` are not keywords."""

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
        if token.text == "%" and "PERCENTAGE" in expected and self._is_percent(index):
            return "PERCENTAGE"
        keyword = _terminals().get(token.text.lower())
        if keyword is None or (token.kind == "WORD" and (keyword not in expected or index in self.names)):
            return token.kind
        if token.kind == "WORD" and "WORD" in expected:
            self.ambiguous.append(index)
        return keyword

    def _is_percent(self, index: int) -> bool:
        """Tells `5% of X` and `== 5%` from `5 % X`. Before a word it could be either, so both are tried."""
        after = self.tokens[index + 1] if index + 1 < len(self.tokens) else None
        if after is None or after.kind != "WORD":
            return after is None or (after.kind == "SIGN" and after.text not in ("(", "-"))
        if after.text.lower() not in _terminals():
            return False
        self.ambiguous.append(index)
        # `5 % of - 3` reads both ways, and is first a remainder by a limit named `of`.
        subtracts = any(token.text == "-" for token in self.tokens[index + 2 : index + 3])
        return subtracts == (index in self.names)

    def _keywords_at(self, index: int) -> tuple[list[str], set[str]]:
        """The keywords that may stand at a position, and all the terminals that may."""
        accepted = self._fed(index).accepts()
        return sorted(text for text, name in _terminals().items() if name in accepted), accepted

    def _misspelt_keyword(self) -> Problem | None:
        """Finds a word just before the failure that was read as a name, but that mends the statement as a keyword."""
        if (at := self.reached - 1) < 0 or (word := self.tokens[at]).kind != "WORD":
            return None
        probe = _Attempt(self.tokens, self.block, self.file, self.names)
        if not (match := closest(word.text, probe._keywords_at(at)[0])):
            return None
        probe.tokens = [*self.tokens[:at], word._replace(text=match), *self.tokens[at + 1 :]]
        if probe.parse() is None:
            return None
        message = f"did not expect `{word.text[:40]}` here"
        return Problem(Code.SYNTAX, span_of(word, self.file), message, f"did you mean `{match}`?")

    def failure(self) -> Problem:
        if misspelt := self._misspelt_keyword():
            return misspelt
        keywords, accepted = self._keywords_at(self.reached)
        # A note may follow almost anything, so it is offered only to someone who misspelt one.
        choices = [f"`{word}`" for word in keywords if word not in NOTES]
        choices += [
            words for name, words in _DESCRIBED.items() if name in accepted and (self.reached or name != "$END")
        ]
        help = f"expected {listed(choices, 'or')}"
        if self.reached == len(self.tokens):
            return self._unfinished(help)
        token = self.tokens[self.reached]
        # After a currency, `50m` fails at its suffix, and `50m shares` at the word after that.
        for digits, suffix in pairwise(self.tokens[max(0, self.reached - 2) : self.reached + 1]):
            span = span_of(digits, self.file).to(span_of(suffix, self.file))
            full = digits.kind == "NUMBER" and in_full(_number(span, digits.text).value, suffix.text)
            if full and (suffix is token or re.fullmatch("shares|lots|contracts|[A-Z]{3}", token.text)):
                return Problem(Code.UNIT, span, "an amount cannot be abbreviated", f"write `{full}`")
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


MAX_DEPTH = 50
_JOINED = ("rule_kind", "attribute_name", "outcome")
_OPERATORS = {
    "known": "known",
    "of": "of",
    "any_of": "or",
    "all_of": "and",
    "negate": "not",
    "between": "between",
    "set": "set",
    "over": "over",
}
_SIGNS = ("comparator", "adding", "multiplying")


class _Builder:
    def __init__(self, tokens: list[Token], file: str) -> None:
        self._tokens, self._file = tokens, file

    def build(self, node: Any, depth: int) -> Any:
        """Returns the syntax for a node of Lark's tree, or None for a keyword or a sign."""
        span = self._edge(node, 0).to(self._edge(node, -1))
        if isinstance(node, lark.Token):
            return _LEAVES[node.type](span, node.value) if node.type in _LEAVES else None
        if depth > MAX_DEPTH:
            help = f"the limit is {MAX_DEPTH} levels; split it into several rules"
            raise Problem(Code.TOO_LARGE, span, "this expression is nested too deeply", help)
        if node.data in _SIGNS:
            return Word(span, " ".join(node.children).lower())
        if node.data in _JOINED:
            return Word(span, " ".join(node.children))
        parts = [part for child in node.children if (part := self.build(child, depth + 1)) is not None]
        match str(node.data):
            case "label" | "clause_number":
                return Word(span, parts[0].value if isinstance(parts[0], QuotedText) else "".join(node.children))
            case "path":
                return Name(span, "".join(node.children))
            case "group":
                return parts[0]._replace(bracketed=True) if isinstance(parts[0], Operation) else parts[0]
            case "amount" | "negative":
                value = parts[0].value.copy_negate() if node.children[0] == "-" else parts[0].value
                return Amount(span, value, parts[1] if parts[1:] else None)
            case "money":
                return Amount(span, parts[1].value, parts[0])
            case "call":
                return Call(span, parts[0], tuple(parts[1:]))
            case "call_where":
                return Call(span, parts[0], (parts[1],), parts[2])
            case "lookup":
                return Lookup(span, *parts)
            case "unknown":
                return Operation(span, "not", (Operation(span, "known", tuple(parts)),))
            case "binary":
                return Operation(span, parts[1].value, (parts[0], parts[2]))
            case kind if kind in _OPERATORS:
                return Operation(span, _OPERATORS[kind], tuple(parts))
            case kind:
                return Statement(kind, span, parts)

    def _edge(self, node: Any, end: int) -> SourceSpan:
        while isinstance(node, lark.Tree):
            node = node.children[end]
        return span_of(self._tokens[node.start_pos], self._file)


def _text(span: SourceSpan, written: str) -> QuotedText:
    return QuotedText(span, re.sub(r'\\(["\\])', r"\1", written[1:-1]))


def _number(span: SourceSpan, written: str) -> Number:
    return Number(span, Decimal(re.sub("[_,]", "", written)))


def _clock(span: SourceSpan, written: str) -> TimeOfDay:
    if match := re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d))?", written):
        return TimeOfDay(span, time(int(match[1]), int(match[2]), int(match[3] or 0)))
    help = "write HH:MM or HH:MM:SS, from 00:00 to 23:59:59"
    raise Problem(Code.BAD_VALUE, span, f"`{written}` is not a time of day", help)


def _date(span: SourceSpan, written: str) -> Date:
    try:
        return Date(span, date.fromisoformat(written))
    except ValueError:
        raise Problem(Code.BAD_VALUE, span, f"`{written}` is not a date", "write a real day as YYYY-MM-DD") from None


_LEAVES = {"WORD": Word, "PERCENTAGE": Word, "TEXT": _text, "NUMBER": _number, "CLOCK": _clock, "DATE": _date}
