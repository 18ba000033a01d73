"""Checks the `ticks`, `pricing` and `priority` blocks, and conditional market codes."""

from dataclasses import replace
from decimal import Decimal
from itertools import pairwise
from typing import Any, get_args

from ...engine.rulebook.expression import Expr, Type
from ...engine.rulebook.model import (
    CrossMark,
    Permit,
    Preference,
    PriceBound,
    Pricing,
    Priority,
    SessionPrice,
    TickBand,
    TickTable,
)
from ...engine.rulebook.priority import KEYS
from ...engine.rulebook.tables import by_name
from ...engine.rulebook.units import EXACT, MAX_DECIMALS, plain
from ..diagnostics import Code, DiagnosticCollector
from ..syntax import Expression, Name, Number, Statement, Word
from .amounts import QUANTITIES, described
from .clauses import chosen, clause, dated, distinct, missing, required, single, versions, whole
from .conditions import Conditions
from .names import Names
from .scopes import CROSS, DOUBT, MOVING, ORDER, WHILE_JUDGED, Scope, implied
from .venue import label


def check_ticks(blocks: list[Statement], report: DiagnosticCollector) -> tuple[TickTable, ...]:
    named = versions(blocks, report)
    names = list(named)
    return tuple(_table(block, report) for name in names[:1] + sorted(names[1:]) for block in named[name])


def _table(block: Statement, report: DiagnosticCollector) -> TickTable:
    bands: list[TickBand] = []
    for row in block.body:
        *bound, step = row.all(Number)
        if not step.value:
            report.add(Code.BAD_VALUE, step.span, "a step cannot be 0", "give the distance between two prices")
        below = bands[-1].up_to if bands else Decimal(0)
        if below is None:
            report.add(Code.BAND_ORDER, row.span, "this band comes after `above`", "`above` is the last band")
        elif bound and bound[0].value <= below:
            message = f"this band ends at {plain(bound[0].value)}, which is not above {plain(below)}"
            report.add(Code.BAND_ORDER, bound[0].span, message, "list the bands from the lowest price to the highest")
        elif bound and step.value and EXACT.remainder(bound[0].value, step.value):
            message = f"{plain(bound[0].value)} is not a multiple of its step, {plain(step.value)}"
            report.add(Code.OFF_GRID, bound[0].span, message, "a band must end on one of its own ticks")
        bands.append(TickBand(up_to=bound[0].value if bound else None, step=step.value, **clause(row)))
    if all(band.up_to is not None for band in bands):
        missing(block, "above step NUMBER", report)
    return TickTable(name=block.name, bands=tuple(bands), **dated(block))


_IN_TRADE_CAP = Scope("`trade at most`", frozenset())
_CHANGING = (*MOVING, "order.qty", "order.price", "instrument.status")
_IN_SESSION_PRICE = Scope("a session's price", frozenset({"instrument", "day"}))
_IN_BOUND = Scope(
    "`keep`",
    ORDER.subjects - {"clock"},
    CROSS.facts,
    {**ORDER.barred, **MOVING, "quote.age": "a working price does not move with time; use a cross rule"},
    guard_word="when",
)
_IN_MARK = replace(CROSS, name="`mark crosses`", has_totals=False, barred=WHILE_JUDGED)
_EXECUTIONS = get_args(Pricing.model_fields["execute"].annotation)
_READS = ("field", "attribute")
_OPTIONAL_KEYS = [key.word for key in KEYS]
_KEY_ORDER = ("price", "by_limit", "preference", "pro_rata", *_OPTIONAL_KEYS, "time")


def fixed_scope(name: str, names: Names, reason: str = "this is decided once for each order") -> Scope:
    """A scope that reads only those facts of an order and its instrument that cannot change while the order rests."""
    fed = [f"instrument.{each.name}" for each in names.attributes.values() if each and each.market_data]
    changing = dict.fromkeys((*_CHANGING, *fed), f"{reason}, and this can change")
    return Scope(name, frozenset({"order", "instrument"}), barred={**ORDER.barred, **changing})


def check_pricing(block: Statement, sessions: set[str], has_auctions: bool, conditions: Conditions) -> Pricing:
    """`sessions` are the names of those in which orders cross."""
    report = conditions.report
    decimals = required(block, "decimals", "decimals NUMBER", report)
    if not (execute := single(block.rows("execute"), report)) and not has_auctions:
        missing(block, "execute at resting", report)
    named = {prices.kind.replace("_", " ") for row in block.rows("permit") for prices in row.all(Statement)}
    priced = distinct(block.rows("session_price"), lambda row: row.name, "the price for the session", report)
    if named <= {"locked quote"} and (named or not priced or sessions - priced.keys()):
        missing(block, "permit any within quote", report)
    bounds = block.rows("keep_buy", "keep_sell")
    cap = single(block.rows("max_trade"), report)
    at = chosen(execute.one(Word), _EXECUTIONS, "price", report) if execute else None
    return Pricing(
        decimals=whole(decimals.one(Number), 0, MAX_DECIMALS, "`decimals`", report) if decimals else 0,
        permit=tuple(permit for permit in get_args(Permit) if permit in named),
        keep_within_day_range=single(block.rows("keep_within_day_range"), report) is not None,
        execute=at or "resting",
        max_trade=_trade_cap(cap, conditions) if cap else None,
        bounds=tuple(filter(None, (_bound(row, conditions) for row in bounds))),
        session_prices=tuple(filter(None, (_session_price(priced[name], conditions) for name in sorted(priced)))),
        **clause(block, (row for row in block.body if row not in bounds and row.kind != "session_price")),
    )


def _session_price(row: Statement, conditions: Conditions) -> SessionPrice | None:
    """Checks a `permit PRICE in SESSION`. It needs no guard, because nothing crosses while the price is unknown."""
    written, report = row.expression, conditions.report
    if isinstance(written, Name) and written.value == "midpoint" and "midpoint" not in conditions.names.terms:
        help = "name a price such as `day.close`; to allow only the midpoint at some hours, write a cross rule"
        report.add(Code.OUT_OF_SCOPE, written.span, "a session's price cannot depend on the quote", help)
        return None
    if (price := conditions.check(written, _IN_SESSION_PRICE, facts=DOUBT, expected=Type.PRICE)) is None:
        return None
    if price.type is not Type.PRICE:
        report.add(Code.UNIT, written.span, f"this is {described(price.type)}", "give a price")
    elif all(node.op not in _READS for node in price.walk()):
        help = "name a price of the day, such as `day.close`, or an attribute of the instrument"
        report.add(Code.BAD_VALUE, written.span, "this is the same price for every instrument", help)
    return SessionPrice(session=row.name, price=by_name(price), **clause(row))


def _bound(row: Statement, conditions: Conditions) -> PriceBound | None:
    written, *guard = (part for part in row.parts if isinstance(part, Expression))
    when = conditions.check(guard[0], _IN_BOUND) if guard else None
    facts = implied(when, True) if when else DOUBT if guard else frozenset()
    if (price := conditions.check(written, _IN_BOUND, facts=facts, expected=Type.PRICE)) is None:
        return None
    if price.type is not Type.PRICE:
        conditions.report.add(Code.UNIT, written.span, f"this is {described(price.type)}", "give a price")
    side = "buy" if row.kind == "keep_buy" else "sell"
    return PriceBound.model_validate(
        {"side": side, "price": by_name(price), "when": when and by_name(when), **clause(row)}
    )


def check_cross_marks(rows: list[Statement], conditions: Conditions) -> tuple[CrossMark, ...]:
    return tuple(
        CrossMark(code=label(row.one(Word), conditions.report), when=by_name(when), **clause(row))
        for row in rows
        if (when := conditions.check(row.expression, _IN_MARK))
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
    if not (first := single(block.rows("price", "by_limit"), report, "the first key")):
        missing(block, "by price", report)
    required(block, "time", "by time", report)
    keys = block.rows(*_KEY_ORDER)
    for earlier, later in pairwise(keys):
        if _KEY_ORDER.index(later.kind) < _KEY_ORDER.index(earlier.kind):
            help = "the order is `by price` or `by limit`, any `first when`, `pro rata`, `by size`, and then `by time`"
            report.add(Code.PRIORITY_ORDER, later.span, "this key is out of place", help)
    scope = fixed_scope("a priority key", conditions.names, "a place in the queue is worked out once")
    of_contra = {path.replace("order.", "contra.", 1): reason for path, reason in scope.barred.items()}
    of_pair = replace(scope, subjects=scope.subjects | {"contra"}, barred={**scope.barred, **of_contra})
    preferences = [(conditions.check(row.expression, of_pair), row) for row in block.rows("preference")]
    regroup, pro_rata = single(block.rows("regroup"), report), single(block.rows("pro_rata"), report)
    if regroup and pro_rata:
        help = "`regroup` puts one order ahead of another, but `pro rata` has them share; keep one of the two"
        report.add(Code.CONFLICT, regroup.span, "`regroup` cannot be used with `pro rata`", help)
    for when, row in preferences:
        subjects = {node.value.partition(".")[0] for node in (when.walk() if when else ()) if node.op in _READS}
        if "contra" in subjects and "order" not in subjects:
            help = "compare the two, as in `order.client.broker == contra.client.broker`"
            report.add(Code.CONFLICT, row.span, "this key reads only `contra`, so it ranks every order alike", help)
        elif "contra" in subjects and regroup:
            help = "`regroup` rearranges one queue, but this key gives each counterparty its own; keep one of the two"
            report.add(Code.CONFLICT, row.span, "a key that reads `contra` cannot be used with `regroup`", help)
    only = conditions.check(regroup.expression, scope) if regroup and regroup.parts else None
    flags: dict[str, Any] = {f"by_{word}": single(block.rows(word), report) is not None for word in _OPTIONAL_KEYS}
    return Priority(
        preferences=tuple(Preference(when=by_name(when), **clause(row)) for when, row in preferences if when),
        regroup=regroup is not None,
        regroup_when=only and by_name(only),
        by_limit=first is not None and first.kind == "by_limit",
        pro_rata=pro_rata is not None,
        **flags,
        **clause(block, block.rows("price", "by_limit", "pro_rata", *_OPTIONAL_KEYS, "time", "regroup")),
    )
