"""Checks each condition that the engine will run, and the named limits that conditions use."""

from itertools import islice

from ...engine.rulebook.expression import Expr, Type
from ...engine.rulebook.model import Limit
from ..diagnostics import Code, SourceSpan
from ..overlay import DAY
from ..syntax import ALWAYS, DateRange, Expression, Statement
from .amounts import COUNTS, adopt, described
from .clauses import dated, extent, versions
from .expressions import TypeChecker
from .names import Names
from .scopes import OVER_LEGS, Facts, Scope

_IN_LIMIT = Scope("a limit", frozenset())


class LimitChecker:
    def __init__(self, statements: list[Statement], names: Names, trading: DateRange) -> None:
        self._names, self.report, self._trading = names, names.report, trading
        self._versions = versions(statements, names.report)
        self._values = {name: self._check_values(found) for name, found in self._versions.items()}
        self._used_as: dict[str, Type] = {}
        names.limits = {name: values[0] if values else None for name, values in self._values.items()}

    def _check_values(self, found: list[Statement]) -> list[Expr]:
        """Returns each version's value, or none if any is wrong."""
        values: list[Expr] = []
        for version in found:
            span = version.expression.span
            if (value := TypeChecker(self._names, _IN_LIMIT).check(version.expression)) is None:
                continue
            if value.op not in ("constant", "set"):
                self.report.add(Code.TYPE, span, "a limit is a single value", "work it out, or calculate in the rule")
            elif value.type in COUNTS.values() and "." in value.value:
                self.report.add(Code.BAD_VALUE, span, f"{value.type} come in whole numbers", "drop the fraction")
            elif values and _kinds(value) != _kinds(values[0]):
                message = f"this version is {described(_kinds(value)[-1])}, unlike the others"
                help = f"the one at {found[0].span.seen_from(span)} is {described(_kinds(values[0])[-1])}"
                self.report.add(Code.UNIT, span, message, help)
            else:
                values.append(value)
        return values if len(values) == len(found) else []

    def check_use(self, use: Expr, span: SourceSpan, period: DateRange) -> None:
        name = use.value
        if (other := self._used_as.setdefault(name, use.type)) is not use.type:
            message = f"`{name}` is used as {described(use.type)} here, and as {described(other)} elsewhere"
            self.report.add(Code.UNIT, span, message, "give it a unit, or make it two limits")
        since, until = max(period.since, self._trading.since), min(period.until, self._trading.until)
        known = extent(self._versions[name])
        if since > until or name in self.report.doubtful or (known.since <= since and until <= known.until):
            return
        if since < known.since:
            lacking = DateRange(since, min(until, known.since - DAY))
        else:
            lacking = DateRange(max(since, known.until + DAY), until)
        help = "on those days this fails; give the limit a version for them, or date what uses it"
        self.report.add(Code.NOT_IN_FORCE, span, f"limit `{name}` has no value {lacking}", help)

    def values(self, expr: Expr) -> list[Expr]:
        """Returns every value that a constant or a limit may have."""
        return self._values[expr.value] if expr.op == "limit" else [expr]

    def finish(self) -> tuple[Limit, ...]:
        """Returns the limits. One that is a bare number takes the type that it was used as."""
        return tuple(
            Limit(name=name, value=adopt(value, self._used_as.get(name, value.type)), **dated(version))
            for name in sorted(self._versions)
            for version, value in zip(self._versions[name], self._values[name], strict=False)
        )


def _kinds(value: Expr) -> list[Type]:
    return [value.type, *(member.type for member in value.args[:1])]


MAX_CONDITION_SIZE = 10_000


class Conditions:
    def __init__(self, names: Names, limits: LimitChecker) -> None:
        self.names, self.limits, self.report = names, limits, names.report
        self.used: set[tuple[str, str]] = set()
        self.all_checked = True

    def check(
        self,
        node: Expression,
        scope: Scope,
        period: DateRange = ALWAYS,
        facts: Facts = frozenset(),
        expected: Type | None = Type.BOOLEAN,
    ) -> Expr | None:
        expr = TypeChecker(self.names, scope).check(node, facts, expected)
        expr = adopt(expr, expected) if expr and expected else expr
        parts = list(islice(expr.walk(), MAX_CONDITION_SIZE + 1)) if expr else []
        if len(parts) > MAX_CONDITION_SIZE:
            help = f"with the terms that it uses, it may have {MAX_CONDITION_SIZE:,} parts; split it into several rules"
            self.report.add(Code.TOO_LARGE, node.span, "this condition is too large", help)
            expr, parts = None, []
        if expr and not scope.has_book and (advice := self._needs_book(expr, in_leg=False)):
            self.report.add(Code.OUT_OF_SCOPE, node.span, f"{scope.name} has no order book", advice)
        self.all_checked &= expr is not None
        for part in parts:
            self.used.add((part.op, part.value))
            if part.op == "limit":
                self.limits.check_use(part, node.span, period)
        return expr

    def _needs_book(self, expr: Expr, in_leg: bool) -> str | None:
        """Returns the help for a part of a condition that needs a board lot, a tick table or a matrix, and has none."""
        of_ticks = expr.op in ("on_tick", "ticks_up", "ticks_down")
        if expr.op == "matrix" or (of_ticks and not self.names.has_book):
            return "ticks, `on_tick` and `matrix` need the tables of a pool, and `matrix` is only for its own rules"
        if (of_ticks or expr.type is Type.LOTS) and not in_leg:
            return "ticks and lots belong to one instrument; in a special crossing, put them inside `all(...)`"
        return next(filter(None, (self._needs_book(arg, in_leg or expr.op in OVER_LEGS) for arg in expr.args)), None)
