"""Named limits, and the conditions that use them."""

from ...engine.rulebook.expression import Expr, Type
from ...engine.rulebook.model import Limit
from ..diagnostics import Code
from ..overlay import DAY
from ..syntax import ALWAYS, Expression, Period, Statement
from .amounts import QUANTITIES, adopt
from .clauses import dated
from .expressions import Typer, described
from .names import Facts, Names, Scope
from .versions import days, extent, versions

_IN_LIMIT = Scope("a limit", frozenset())


class Limits:
    """Every expression outside a limit is typed through `check`, so that each use of a limit is seen."""

    def __init__(self, statements: list[Statement], names: Names, trading: Period) -> None:
        self._names, self.report, self._trading = names, names.report, trading
        self._versions = versions(statements, names.report)
        self._values = {name: self._check_values(found) for name, found in self._versions.items()}
        self._used_as: dict[str, Type] = {}
        self._all_checked = True
        names.limits = {name: values[0] if values else None for name, values in self._values.items()}

    def _check_values(self, found: list[Statement]) -> list[Expr]:
        """Each version's value, or none if any is wrong."""
        values: list[Expr] = []
        for version in found:
            span = version.expression.span
            if (value := Typer(self._names, _IN_LIMIT).check(version.expression)) is None:
                continue
            if value.op not in ("constant", "set"):
                self.report.add(Code.TYPE, span, "a limit is a single value", "work it out, or calculate in the rule")
            elif value.type in QUANTITIES and "." in value.value:
                self.report.add(Code.BAD_VALUE, span, f"{value.type} come in whole numbers", "drop the fraction")
            elif values and _kinds(value) != _kinds(values[0]):
                message = f"this version is {described(_kinds(value)[-1])}, unlike the others"
                help = f"the one at {found[0].span.seen_from(span)} is {described(_kinds(values[0])[-1])}"
                self.report.add(Code.UNIT, span, message, help)
            else:
                values.append(value)
        return values if len(values) == len(found) else []

    def check(
        self,
        node: Expression,
        scope: Scope,
        period: Period = ALWAYS,
        facts: Facts = frozenset(),
        expected: Type | None = Type.BOOLEAN,
    ) -> Expr | None:
        expr = Typer(self._names, scope).check(node, facts, expected)
        self._all_checked &= expr is not None
        for use in expr.walk() if expr else ():
            if use.op == "limit":
                self._check_use(use, node, period)
        return expr

    def _check_use(self, use: Expr, node: Expression, period: Period) -> None:
        name = use.value
        if (other := self._used_as.setdefault(name, use.type)) is not use.type:
            message = f"`{name}` is used as {described(use.type)} here, and as {described(other)} elsewhere"
            self.report.add(Code.UNIT, node.span, message, "give it a unit, or make it two limits")
        since, until = max(period.since, self._trading.since), min(period.until, self._trading.until)
        known = extent(self._versions[name])
        if since > until or name in self.report.doubtful or (known.since <= since and until <= known.until):
            return
        if since < known.since:
            lacking = Period(since, min(until, known.since - DAY))
        else:
            lacking = Period(max(since, known.until + DAY), until)
        help = "give the limit a version for those days, or date what uses it"
        self.report.add(Code.NOT_IN_FORCE, node.span, f"limit `{name}` has no value {days(lacking)}", help)

    def values(self, expr: Expr) -> list[Expr]:
        """What a constant or a limit may stand for."""
        return self._values[expr.value] if expr.op == "limit" else [expr]

    def finish(self) -> tuple[Limit, ...]:
        """A limit that is a bare number takes the type that it was used as."""
        for name, found in self._versions.items():
            if self._all_checked and name not in self._used_as and name not in self.report.doubtful:
                help = "it limits nothing until a rule or `trade at most` names it"
                self.report.add(Code.UNUSED, found[0].span, f"limit `{name}` is never used", help)
        return tuple(
            Limit(name=name, value=adopt(value, self._used_as.get(name, value.type)), **dated(version))
            for name in sorted(self._versions)
            for version, value in zip(self._versions[name], self._values[name], strict=False)
        )


def _kinds(value: Expr) -> list[Type]:
    return [value.type, *(member.type for member in value.args[:1])]
