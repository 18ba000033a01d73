"""The model of look-up tables and defined terms."""

from collections.abc import Iterable, Mapping
from typing import TypeVar

from .clause import Clause, Dated
from .expression import Expr, Frozen, Type

ALWAYS_TRUE = Expr(op="constant", type=Type.BOOLEAN, value="true")
NEVER = Expr(op="constant", type=Type.BOOLEAN, value="false")

F = TypeVar("F", bound=Frozen)


class Column(Frozen):
    name: str
    type: Type


class Row(Clause):
    key: str
    values: tuple[str, ...]
    """One for each column, as the canonical text of a constant."""


class Table(Dated):
    name: str
    title: str
    key: Column
    """Of type `number` or `text`."""
    columns: tuple[Column, ...] = ()
    rows: tuple[Row, ...] = ()
    """Sorted by key."""


class Case(Clause):
    when: Expr | None = None
    then: Expr


class Definition(Clause):
    """A named value or condition. The first case whose `when` holds decides it; with no such case it is false."""

    name: str
    title: str
    cases: tuple[Case, ...]

    @property
    def body(self) -> Expr:
        if self.cases[0].when is None:
            return self.cases[0].then
        pairs = tuple(part for case in self.cases for part in (case.when or ALWAYS_TRUE, case.then))
        return Expr(op="cases", type=Type.BOOLEAN, args=pairs)


def by_name(expr: Expr) -> Expr:
    """Strips the bodies from the defined terms that an expression uses."""
    return expr.model_copy(update={"args": () if expr.op == "definition" else tuple(map(by_name, expr.args))})


def expand(expr: Expr, definitions: Mapping[str, Definition]) -> Expr:
    """Gives each use of a defined term its body as its argument. An expression with none is returned as it is."""
    args = (definitions[expr.value].body,) if expr.op == "definition" else expr.args
    expanded = tuple(expand(arg, definitions) for arg in args)
    return expr if expanded == expr.args else expr.model_copy(update={"args": expanded})


def with_terms_expanded(parts: Iterable[F], definitions: Mapping[str, Definition]) -> tuple[F, ...]:
    """Rules or other clauses with their defined terms expanded. One that uses none is the same object."""

    def changes(part: F) -> dict[str, Expr]:
        exprs = {name: value for name, value in part if isinstance(value, Expr)}
        return {name: whole for name, expr in exprs.items() if (whole := expand(expr, definitions)) is not expr}

    return tuple(part.model_copy(update=update) if (update := changes(part)) else part for part in parts)
