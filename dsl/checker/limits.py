"""Named limits."""

from ...engine.rulebook.expression import Expr, Type
from ...engine.rulebook.model import Limit
from ..diagnostics import Code, SourceSpan
from ..overlay import DAY
from ..syntax import DateRange, Statement
from .amounts import COUNTS, adopt
from .clauses import dated
from .expressions import Typer
from .mismatches import described
from .names import Names
from .scopes import Scope
from .versions import days, extent, versions

_IN_LIMIT = Scope("a limit", frozenset())


class LimitChecker:
    def __init__(self, statements: list[Statement], names: Names, trading: DateRange) -> None:
        self._names, self.report, self._trading = names, names.report, trading
        self._versions = versions(statements, names.report)
        self._values = {name: self._check_values(found) for name, found in self._versions.items()}
        self._used_as: dict[str, Type] = {}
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
        self.report.add(Code.NOT_IN_FORCE, span, f"limit `{name}` has no value {days(lacking)}", help)

    def values(self, expr: Expr) -> list[Expr]:
        """What a constant or a limit may stand for."""
        return self._values[expr.value] if expr.op == "limit" else [expr]

    def finish(self) -> tuple[Limit, ...]:
        """A limit that is a bare number takes the type that it was used as."""
        return tuple(
            Limit(name=name, value=adopt(value, self._used_as.get(name, value.type)), **dated(version))
            for name in sorted(self._versions)
            for version, value in zip(self._versions[name], self._values[name], strict=False)
        )


def _kinds(value: Expr) -> list[Type]:
    return [value.type, *(member.type for member in value.args[:1])]
