"""The syntax tree of a policy, with source positions, before it is checked."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, time
from decimal import Decimal
from typing import NamedTuple, TypeVar

from .diagnostics import SourceSpan

NOTES = ("source", "assume", "review", "acknowledge")
"""The kinds of statement that belong to the one before them."""


class Word(NamedTuple):
    span: SourceSpan
    value: str


class QuotedText(NamedTuple):
    span: SourceSpan
    value: str


class Number(NamedTuple):
    span: SourceSpan
    value: Decimal


class TimeOfDay(NamedTuple):
    span: SourceSpan
    value: time


class Date(NamedTuple):
    span: SourceSpan
    value: date


class Amount(NamedTuple):
    """A number, with the unit or currency that was written beside it."""

    span: SourceSpan
    value: Decimal
    unit: Word | None


class Name(NamedTuple):
    """A word, or a field's dotted path, in an expression."""

    span: SourceSpan
    value: str


class Operation(NamedTuple):
    """An operator, or `set`, and its operands."""

    span: SourceSpan
    operator: str
    operands: tuple["Expression", ...]
    bracketed: bool = False


class Call(NamedTuple):
    span: SourceSpan
    function: Word
    operands: tuple["Expression", ...]
    where: "Expression | None" = None


class Lookup(NamedTuple):
    span: SourceSpan
    table: Word
    key: "Expression"
    column: Word


Expression = Amount | TimeOfDay | Date | QuotedText | Name | Operation | Call | Lookup
Part = TypeVar("Part")


class DateRange(NamedTuple):
    """The days on which a version is in force, both included."""

    since: date = date.min
    until: date = date.max

    def __str__(self) -> str:
        if self.since == self.until:
            return f"on {self.since}"
        if self.since == date.min:
            return f"until {self.until}"
        return f"from {self.since}" if self.until == date.max else f"from {self.since} until {self.until}"


ALWAYS = DateRange()


@dataclass
class Statement:
    """A statement, or a phrase within one. Its `kind` is its name in the grammar, which also fixes its `parts`."""

    kind: str
    span: SourceSpan
    parts: list["Expression | Word | Number | Statement"]
    notes: list["Statement"] = field(default_factory=list)
    body: list["Statement"] = field(default_factory=list)
    period: DateRange = ALWAYS
    damaged: bool = False
    """Part of it could not be parsed, so what seems to be missing from it is not worth reporting."""
    inherited: bool = False
    """It is a guarantee, or a line of `sessions`, from a base policy."""

    def all(self, wanted: type[Part]) -> list[Part]:
        return [part for part in self.parts if isinstance(part, wanted)]

    def one(self, wanted: type[Part]) -> Part:
        return self.all(wanted)[0]

    def phrase(self, kind: str) -> "Statement | None":
        return next((part for part in self.all(Statement) if part.kind == kind), None)

    def rows(self, *kinds: str) -> list["Statement"]:
        return [row for row in self.body if row.kind in kinds]

    @property
    def name(self) -> str:
        return next((word.value for word in self.all(Word)), "")

    @property
    def text(self) -> str:
        return next((text.value for text in self.all(QuotedText)), "")

    @property
    def expression(self) -> Expression:
        return next(part for part in reversed(self.parts) if isinstance(part, Expression))


def descendants(node: object, wanted: type[Part]) -> Iterator[Part]:
    """Yields the nodes of one type in a syntax tree, the root and notes included, each before its own parts."""
    if isinstance(node, wanted):
        yield node
    if isinstance(node, Statement):
        # The body of a note is no part of it: see `overlay._merged`.
        node = (*node.parts, *node.notes, *(() if node.kind in NOTES else node.body))
    if isinstance(node, tuple | list) and not isinstance(node, SourceSpan):
        for child in node:
            yield from descendants(child, wanted)


def names_in(node: object) -> Iterator[str]:
    """The names that the conditions of a statement use."""
    return (name.value for name in descendants(node, Name))
