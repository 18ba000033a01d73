"""The `pricing` and `priority` blocks."""

from decimal import Decimal
from itertools import pairwise
from typing import get_args

from ...engine.rulebook.expression import Expr, Type
from ...engine.rulebook.model import Permit, Preference, Pricing, Priority
from ...engine.rulebook.units import MAX_DECIMALS
from ...engine.rulebook.vocabulary import IN_PRIORITY_KEY
from ..diagnostics import Code
from ..syntax import Number, Statement, Word
from .amounts import QUANTITIES
from .clauses import chosen, clause, missing, required, single, whole
from .conditions import Conditions
from .definitions import by_name
from .scopes import Scope

_IN_TRADE_CAP = Scope("`trade at most`", frozenset())
_IN_PRIORITY = Scope(
    "a priority key",
    IN_PRIORITY_KEY,
    barred=frozenset({"order.age", "order.qty", "order.price", "instrument.status"}),
)
_KEY_ORDER = ("price", "preference", "time")


def check_pricing(block: Statement, conditions: Conditions) -> Pricing:
    report = conditions.report
    decimals = required(block, "decimals", "decimals NUMBER", report)
    execute = required(block, "execute", "execute at resting", report)
    if not block.rows("permit"):
        missing(block, "permit any within quote", report)
    named = {prices.kind.replace("_", " ") for row in block.rows("permit") for prices in row.all(Statement)}
    cap = single(block.rows("max_trade"), report)
    at_midpoint = execute and chosen(execute.one(Word), ("resting", "midpoint"), "price", report) == "midpoint"
    return Pricing(
        decimals=whole(decimals.one(Number), 0, MAX_DECIMALS, "`decimals`", report) if decimals else 0,
        permit=tuple(permit for permit in get_args(Permit) if permit in named),
        keep_within_day_range=single(block.rows("keep_within_day_range"), report) is not None,
        execute="midpoint" if at_midpoint else "resting",
        max_trade=_trade_cap(cap, conditions) if cap else None,
        **clause(block, block.body),
    )


def _trade_cap(row: Statement, conditions: Conditions) -> Expr | None:
    span = row.expression.span
    if (cap := conditions.check(row.expression, _IN_TRADE_CAP, expected=None)) is None:
        return None
    if cap.op not in ("constant", "limit") or cap.type not in (*QUANTITIES, Type.MONEY):
        help = "give one amount, or a limit, in shares, lots or money"
        conditions.report.add(Code.UNIT, span, "this is not the size of a trade", help)
    elif any(
        Decimal(each.value) <= 0 or (each.type in QUANTITIES and "." in each.value)
        for each in conditions.limits.values(cap)
    ):
        help = "it must be above 0, and shares and lots must be whole"
        conditions.report.add(Code.BAD_VALUE, span, "no trade can be of this size", help)
    return cap


def check_priority(block: Statement, conditions: Conditions) -> Priority:
    report = conditions.report
    required(block, "price", "by price", report)
    required(block, "time", "by time", report)
    keys = block.rows(*_KEY_ORDER)
    for earlier, later in pairwise(keys):
        if _KEY_ORDER.index(later.kind) < _KEY_ORDER.index(earlier.kind):
            help = "the order is `by price`, then any `first when`, then `by time`"
            report.add(Code.PRIORITY_ORDER, later.span, "this key is out of place", help)
    preferences = [(conditions.check(row.expression, _IN_PRIORITY), row) for row in block.rows("preference")]
    regroup = single(block.rows("regroup"), report)
    only = conditions.check(regroup.expression, _IN_PRIORITY) if regroup and regroup.parts else None
    return Priority(
        preferences=tuple(Preference(when=by_name(when), **clause(row)) for when, row in preferences if when),
        regroup=regroup is not None,
        regroup_when=only and by_name(only),
        **clause(block, block.rows("price", "time", "regroup")),
    )
