"""Lark's tree for one statement, as typed syntax with spans."""

import re
from datetime import date, time
from decimal import Decimal
from typing import Any

import lark

from .diagnostics import Code, Problem, SourceSpan
from .spelling import span_of
from .syntax import Amount, Call, Date, Lookup, Name, Number, Operation, QuotedText, Statement, TimeOfDay, Word
from .tokens import Token

MAX_DEPTH = 50
_OPERATORS = {"any_of": "or", "all_of": "and", "negate": "not", "between": "between", "set": "set", "over": "over"}
_SIGNS = ("comparator", "adding", "multiplying")


def build_statement(tree: Any, tokens: list[Token], file: str) -> Statement:
    statement = _Builder(tokens, file).build(tree, 0)
    assert isinstance(statement, Statement)
    return statement


class _Builder:
    def __init__(self, tokens: list[Token], file: str) -> None:
        self._tokens, self._file = tokens, file

    def build(self, node: Any, depth: int) -> Any:
        """The syntax for a node of Lark's tree, or None for a keyword or a sign."""
        span = self._edge(node, 0).to(self._edge(node, -1))
        if isinstance(node, lark.Token):
            return _LEAVES[node.type](span, node.value) if node.type in _LEAVES else None
        if depth > MAX_DEPTH:
            help = f"the limit is {MAX_DEPTH} levels; split it into several rules"
            raise Problem(Code.TOO_LARGE, span, "this expression is nested too deeply", help)
        if node.data in _SIGNS:
            return Word(span, " ".join(node.children).lower())
        parts = [part for child in node.children if (part := self.build(child, depth + 1)) is not None]
        match str(node.data):
            case "label":
                return Word(span, parts[0].value if isinstance(parts[0], QuotedText) else "".join(node.children))
            case "path":
                return Name(span, "".join(node.children))
            case "group":
                return parts[0]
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


_LEAVES = {"WORD": Word, "TEXT": _text, "NUMBER": _number, "CLOCK": _clock, "DATE": _date}
