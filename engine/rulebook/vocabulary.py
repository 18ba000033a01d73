"""What a rule may read: the one table that the checker, the rule compiler and the evaluator all work from."""

from enum import Flag, auto
from typing import NamedTuple

from .expression import Type


class Reads(Flag):
    """What a value depends on, which decides how many pairs of orders one failure rules out."""

    NOTHING = 0
    MARKET = auto()
    PRICE = auto()
    QUANTITY = auto()
    CLIENTS = auto()
    ORDERS = auto()
    CLOCK = auto()


class Field(NamedTuple):
    type: Type
    meaning: str
    reads: Reads = Reads.NOTHING
    guard: str | None = None
    """The boolean field of the same subject that must hold before this one has a value."""
    element: Type | None = None
    """What a set holds."""
    denial: str | None = None
    """What is so when a boolean does not hold, where a plain `not` would read badly."""


WORDS: dict[Type, tuple[str, ...]] = {
    Type.DESK: ("electronic", "cash"),
    Type.STATUS: ("trading", "unopened", "auction", "suspended"),
    Type.CAPACITY: ("agency", "principal"),
    Type.SIDE: ("buy", "sell", "short"),
    Type.TIF: ("day", "ioc"),
}

ORDER_SUBJECTS = ("order", "contra", "buy", "sell")

ORDER_FIELDS = {
    "qty": Field(Type.SHARES, "total quantity", Reads.ORDERS),
    "min_qty": Field(Type.SHARES, "minimum quantity", Reads.ORDERS),
    "price": Field(Type.PRICE, "limit price", Reads.ORDERS, guard="is_limit"),
    "is_limit": Field(Type.BOOLEAN, "has a limit price", Reads.ORDERS),
    "is_market": Field(Type.BOOLEAN, "has no limit price", Reads.ORDERS),
    "side": Field(Type.SIDE, "side", Reads.ORDERS),
    "is_buy": Field(Type.BOOLEAN, "is a buy", Reads.ORDERS),
    "is_sell": Field(Type.BOOLEAN, "is a sell or a short sale", Reads.ORDERS),
    "is_short": Field(Type.BOOLEAN, "is a short sale", Reads.ORDERS),
    "is_dark": Field(Type.BOOLEAN, "is never shown to the exchange", Reads.ORDERS),
    "is_ioc": Field(Type.BOOLEAN, "is immediate or cancel", Reads.ORDERS),
    "tif": Field(Type.TIF, "time in force", Reads.ORDERS),
    "indicator": Field(Type.NUMBER, "crossing indicator", Reads.ORDERS),
    "desk": Field(Type.DESK, "desk", Reads.ORDERS),
    "capacity": Field(Type.CAPACITY, "capacity", Reads.ORDERS),
    "age": Field(Type.DURATION, "time in the queue", Reads.ORDERS | Reads.CLOCK),
    "client.id": Field(Type.CLIENT, "id", Reads.CLIENTS),
    "client.owner": Field(Type.CLIENT, "beneficial owner", Reads.CLIENTS),
    "client.tier": Field(Type.TIER, "tier", Reads.CLIENTS),
    "client.qualified": Field(Type.BOOLEAN, "is a qualified investor", Reads.CLIENTS),
    "client.cross_with": Field(Type.SET, "accepted tiers", Reads.CLIENTS, element=Type.TIER),
    "client.exclude": Field(Type.SET, "excluded clients", Reads.CLIENTS, element=Type.CLIENT),
    "client.opt_in": Field(Type.SET, "opted-in desks", Reads.CLIENTS, element=Type.DESK),
    "client.opt_out": Field(Type.SET, "opted-out desks", Reads.CLIENTS, element=Type.DESK),
}

_LEG_FIELDS = {
    "leg.symbol": Field(Type.TEXT, "symbol"),
    "leg.kind": Field(Type.KIND, "kind"),
    "leg.class": Field(Type.TEXT, "class"),
    "leg.block_tier": Field(Type.NUMBER, "block tier"),
    "leg.qty": Field(Type.CONTRACTS, "quantity"),
    "leg.price": Field(Type.PRICE, "price"),
    "leg.premium": Field(Type.MONEY, "premium"),
    "leg.value": Field(Type.MONEY, "value"),
    "leg.bought": Field(Type.CONTRACTS, "quantity bought"),
    "leg.sold": Field(Type.CONTRACTS, "quantity sold"),
    "leg.split": Field(Type.SPLIT, "other side's split"),
    "leg.has_client_on_both_sides": Field(
        Type.BOOLEAN, "a client is on both sides", denial="no client is on both sides"
    ),
    "leg.has_open_crossing": Field(
        Type.BOOLEAN, "the participant has a crossing open", denial="the participant has no crossing open"
    ),
    "legs.count": Field(Type.NUMBER, "number of legs"),
    "legs.have_single_client": Field(
        Type.BOOLEAN, "one client is alone on a side of every leg", denial="no client is alone on a side of every leg"
    ),
    "legs.split": Field(Type.SPLIT, "first leg's split"),
}

_STEP_FIELDS = {
    "step.is_request": Field(Type.BOOLEAN, "this is a quote request"),
    "step.is_order": Field(Type.BOOLEAN, "this is an order"),
    "step.is_first": Field(Type.BOOLEAN, "this is the start of a crossing"),
    "step.is_repeated": Field(
        Type.BOOLEAN, "the open crossing has had this step; finish or abandon it", denial="this step is new"
    ),
    "step.is_in_turn": Field(Type.BOOLEAN, "every earlier step is done", denial="an earlier step is still to be done"),
    "step.wait": Field(Type.WAIT, "wait before this step"),
    "step.qty": Field(Type.CONTRACTS, "quantity"),
    "step.side": Field(Type.SIDE, "side", guard="is_order"),
    "step.price": Field(Type.PRICE, "price", guard="is_order"),
    "crossing.method": Field(Type.METHOD, "method"),
    "crossing.qty": Field(Type.CONTRACTS, "crossing's quantity"),
    "crossing.has_both_sides": Field(Type.BOOLEAN, "this is the second side"),
    "crossing.buy_price": Field(Type.PRICE, "buy price", guard="has_both_sides"),
    "crossing.sell_price": Field(Type.PRICE, "sell price", guard="has_both_sides"),
}

FIELDS = {
    **{f"{subject}.{name}": field for subject in ORDER_SUBJECTS for name, field in ORDER_FIELDS.items()},
    "instrument.symbol": Field(Type.TEXT, "symbol", Reads.MARKET),
    "instrument.lot": Field(Type.SHARES, "board lot", Reads.MARKET),
    "instrument.status": Field(Type.STATUS, "trading status", Reads.MARKET),
    # A cross is only ever tried against a known quote, so cross rules need no guard for these.
    "quote.is_known": Field(Type.BOOLEAN, "there is a two-sided quote with a spread", Reads.MARKET),
    "quote.bid": Field(Type.PRICE, "best bid", Reads.MARKET, guard="is_known"),
    "quote.ask": Field(Type.PRICE, "best ask", Reads.MARKET, guard="is_known"),
    "quote.mid": Field(Type.PRICE, "midpoint", Reads.MARKET, guard="is_known"),
    "quote.spread": Field(Type.PRICE, "spread", Reads.MARKET, guard="is_known"),
    "day.is_known": Field(Type.BOOLEAN, "the day range is known", Reads.MARKET),
    "day.low": Field(Type.PRICE, "day low", Reads.MARKET, guard="is_known"),
    "day.high": Field(Type.PRICE, "day high", Reads.MARKET, guard="is_known"),
    "cross.price": Field(Type.PRICE, "cross price", Reads.PRICE),
    "cross.qty": Field(Type.SHARES, "cross quantity", Reads.QUANTITY),
    "cross.value": Field(Type.MONEY, "cross value", Reads.PRICE | Reads.QUANTITY),
    "clock.time": Field(Type.TIME, "local time of day", Reads.CLOCK),
    **_LEG_FIELDS,
    **_STEP_FIELDS,
}

# The subjects that each place may name.
IN_ORDER_RULE = frozenset({"order", "instrument", "quote", "day", "clock"})
IN_CROSS_RULE = frozenset({"buy", "sell", "cross", "instrument", "quote", "day", "clock"})
IN_EACH_SIDE_RULE = IN_CROSS_RULE | {"order", "contra"}
IN_SPECIAL_RULE = frozenset({"legs", "clock"})
IN_PROCEDURE_RULE = frozenset({"step", "crossing", "clock"})
# A queue place is worked out once, so a priority key may read nothing that moves: no `order.age`, `order.qty`,
# `order.price` or `instrument.status` either.
IN_PRIORITY_KEY = frozenset({"order", "instrument"})
