"""Every condition that the engine will run is typed here, so that each use of a name is seen."""

from itertools import islice

from ...engine.rulebook.expression import Expr, Type
from ..diagnostics import Code
from ..syntax import ALWAYS, DateRange, Expression
from .expressions import Typer
from .limits import LimitChecker
from .names import Names
from .scopes import Facts, Scope

MAX_CONDITION_SIZE = 10_000


class Conditions:
    def __init__(self, names: Names, limits: LimitChecker) -> None:
        self._names, self.limits, self.report = names, limits, names.report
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
        expr = Typer(self._names, scope).check(node, facts, expected)
        parts = list(islice(expr.walk(), MAX_CONDITION_SIZE + 1)) if expr else []
        if len(parts) > MAX_CONDITION_SIZE:
            help = f"with the terms that it uses, it may have {MAX_CONDITION_SIZE:,} parts; split it into several rules"
            self.report.add(Code.TOO_LARGE, node.span, "this condition is too large", help)
            expr, parts = None, []
        if not scope.has_book and any(part.type is Type.LOTS or part.op in ("on_tick", "matrix") for part in parts):
            help = "lots, `on_tick` and `matrix` are for order rules and cross rules"
            self.report.add(Code.OUT_OF_SCOPE, node.span, f"{scope.name} has no order book", help)
        self.all_checked &= expr is not None
        for part in parts:
            self.used.add((part.op, part.value))
            if part.op == "limit":
                self.limits.check_use(part, node.span, period)
        return expr
