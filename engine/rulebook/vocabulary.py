"""The fields that a rule may read. The checker, the rule compiler and the evaluator all work from this table."""

from enum import Flag, auto
from typing import NamedTuple

from .expression import Type
from .market import FACTS
from .order_terms import ORDER_TERMS


class Reads(Flag):
    """What a value depends on, which decides how many pairs of orders one failure rules out."""

    NOTHING = 0
    MARKET = auto()
    PRICE = auto()
    QUANTITY = auto()
    CLIENTS = auto()
    ORDERS = auto()
    CLOCK = auto()
    FILLS = auto()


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
    python: str | None = None
    """How it is read at run time, where that differs from its path. `{0}` is the subject and `{1}` its contra."""
    optional: bool = False
    """Whether it may be read only behind `is known`."""


WORDS: dict[Type, tuple[str, ...]] = {
    Type.DESK: ("electronic", "cash"),
    Type.STATUS: ("trading", "unopened", "auction", "suspended"),
    Type.CAPACITY: ("agency", "principal"),
    Type.SIDE: ("buy", "sell", "short"),
    **{term.type: tuple(dict.fromkeys(term.fix_codes.values())) for term in ORDER_TERMS.values() if term.fix_codes},
}

_CONTRAS = {"order": "contra", "contra": "order", "buy": "sell", "sell": "buy"}
ORDER_SUBJECTS = tuple(_CONTRAS)

ORDER_FIELDS = {
    "qty": Field(Type.SHARES, "total quantity", Reads.ORDERS),
    **{name: Field(term.type, term.meaning, Reads.ORDERS) for name, term in ORDER_TERMS.items()},
    "price": Field(Type.PRICE, "limit price", Reads.ORDERS, guard="is_limit"),
    "is_limit": Field(Type.BOOLEAN, "has a limit price", Reads.ORDERS, python="{0}.price is not None"),
    "is_market": Field(Type.BOOLEAN, "has no limit price", Reads.ORDERS, python="{0}.price is None"),
    "side": Field(Type.SIDE, "side", Reads.ORDERS),
    "is_buy": Field(Type.BOOLEAN, "is a buy", Reads.ORDERS),
    "is_sell": Field(Type.BOOLEAN, "is a sell or a short sale", Reads.ORDERS, python="not {0}.is_buy"),
    "is_short": Field(Type.BOOLEAN, "is a short sale", Reads.ORDERS, python="{0}.side == 'short'"),
    "is_dark": Field(Type.BOOLEAN, "is never shown to the exchange", Reads.ORDERS, python="{0}.handling.dark"),
    "is_ioc": Field(Type.BOOLEAN, "is immediate or cancel", Reads.ORDERS, python="{0}.tif in ('ioc', 'fok')"),
    "indicator": Field(Type.NUMBER, "crossing indicator", Reads.ORDERS, python="{0}.handling.code"),
    "age": Field(Type.DURATION, "time in the queue", Reads.ORDERS | Reads.CLOCK, python="elapsed({0}.time, now)"),
    "leaves": Field(Type.SHARES, "quantity left", Reads.ORDERS | Reads.FILLS, python="{0}.free"),
    "is_resting": Field(Type.BOOLEAN, "is the older of the pair", Reads.ORDERS, python="{0}.sequence < {1}.sequence"),
    "is_conditional": Field(Type.BOOLEAN, "is conditional", Reads.ORDERS, python="{0}.handling.conditional"),
    "is_firm_up": Field(Type.BOOLEAN, "is a firm-up", Reads.ORDERS, python="{0}.invitation is not None"),
    "is_adding_up": Field(Type.BOOLEAN, "is meeting its minimum from several orders", Reads.ORDERS),
    "account": Field(Type.TEXT, "account", Reads.ORDERS, optional=True),
    "trader": Field(Type.TEXT, "trader", Reads.ORDERS, optional=True),
    "client.id": Field(Type.CLIENT, "id", Reads.CLIENTS),
    "client.owner": Field(Type.CLIENT, "beneficial owner", Reads.CLIENTS),
    "client.tier": Field(Type.TIER, "tier", Reads.CLIENTS),
    "client.qualified": Field(Type.BOOLEAN, "is a qualified investor", Reads.CLIENTS),
    "client.cross_with": Field(Type.SET, "accepted tiers", Reads.CLIENTS, element=Type.TIER),
    "client.exclude": Field(Type.SET, "excluded clients", Reads.CLIENTS, element=Type.CLIENT),
    "client.opt_in": Field(Type.SET, "opted-in desks", Reads.CLIENTS, element=Type.DESK),
    "client.opt_out": Field(Type.SET, "opted-out desks", Reads.CLIENTS, element=Type.DESK),
    "client.pools": Field(Type.SET, "requested pools", Reads.CLIENTS, element=Type.TEXT),
}

LATER_FIELDS = frozenset({"order.is_conditional", "order.is_firm_up", "order.is_adding_up"})
"""A released policy may have an attribute with one of these paths. The attribute then takes the field's place."""

OF_LEG = ("leg", "book", "quote")
"""The variables that `count`, `all` and `any` set for each leg."""
LEG_SUBJECTS = frozenset({"leg", "instrument", "quote", "day"})
"""What a condition on a leg may read. The last three are those of the leg's own instrument."""

_LEG_FIELDS = {
    "leg.symbol": Field(Type.TEXT, "symbol"),
    "leg.kind": Field(Type.KIND, "kind"),
    "leg.class": Field(Type.TEXT, "class", python="given(leg.class_, leg, 'class')"),
    "leg.block_tier": Field(Type.NUMBER, "block tier", python="given(leg.block_tier, leg, 'block_tier')"),
    "leg.qty": Field(Type.CONTRACTS, "quantity"),
    "leg.price": Field(Type.PRICE, "price"),
    "leg.premium": Field(Type.MONEY, "premium", python="given(leg.value, leg, 'multiplier')"),
    "leg.value": Field(Type.MONEY, "value", python="given(leg.value, leg, 'multiplier')"),
    "leg.bought": Field(Type.CONTRACTS, "quantity bought"),
    "leg.sold": Field(Type.CONTRACTS, "quantity sold"),
    "leg.split": Field(Type.SPLIT, "other side's split"),
    "leg.has_same_proportions": Field(
        Type.BOOLEAN,
        "the clients on the other side share it as they share the first leg",
        denial="the clients on the other side do not share it as they share the first leg",
        python="leg.split == legs.split",
    ),
    "leg.has_quoted_bid": Field(
        Type.BOOLEAN, "there is a quoted bid", python="leg.quoted_bid is not None", denial="no bid is quoted"
    ),
    "leg.has_quoted_ask": Field(
        Type.BOOLEAN, "there is a quoted ask", python="leg.quoted_ask is not None", denial="no ask is quoted"
    ),
    "leg.quoted_bid": Field(Type.PRICE, "quoted bid", guard="has_quoted_bid"),
    "leg.quoted_ask": Field(Type.PRICE, "quoted ask", guard="has_quoted_ask"),
    "leg.has_client_on_both_sides": Field(
        Type.BOOLEAN, "a client is on both sides", denial="no client is on both sides"
    ),
    "leg.has_owner_on_both_sides": Field(Type.BOOLEAN, "an owner is on both sides", denial="no owner is on both sides"),
    "leg.has_open_crossing": Field(
        Type.BOOLEAN, "the participant has a crossing open", denial="the participant has no crossing open"
    ),
    "leg.has_known_clients": Field(
        Type.BOOLEAN, "every party has a client record", denial="a party has no client record"
    ),
    "leg.has_exclusion": Field(
        Type.BOOLEAN,
        "a party has excluded a client on the other side",
        denial="no party has excluded a client on the other side",
    ),
    "leg.parties_pass_controls": Field(
        Type.BOOLEAN,
        "every party passes the rules for every order that are about its client",
        denial="a party fails a rule for every order that is about its client",
    ),
    "leg.has_principal": Field(Type.BOOLEAN, "the house is a party", denial="the house is not a party"),
    "legs.are_in_hours": Field(Type.BOOLEAN, "a crossing window is open", denial="no crossing window is open"),
    "legs.count": Field(Type.NUMBER, "number of legs"),
    "legs.are_late": Field(Type.BOOLEAN, "this is a late crossing"),
    "legs.have_single_client": Field(
        Type.BOOLEAN,
        "one client, not the participant, is alone on a side of every leg",
        denial="no client is alone on a side of every leg; the participant's own account is not a client",
    ),
    "legs.split": Field(Type.SPLIT, "first leg's split"),
}

_STEP_FIELDS = {
    "step.is_request": Field(Type.BOOLEAN, "this is a quote request"),
    "step.is_order": Field(Type.BOOLEAN, "this is an order"),
    "step.is_ordinary": Field(Type.BOOLEAN, "this is an ordinary quote request", denial="this is part of a crossing"),
    "step.is_first": Field(Type.BOOLEAN, "this is the start of a crossing"),
    "step.is_repeated": Field(
        Type.BOOLEAN, "the open crossing has had this step; finish or abandon it", denial="this step is new"
    ),
    **dict.fromkeys(
        ("step.earlier_steps_are_done", "step.is_in_turn"),
        Field(
            Type.BOOLEAN,
            "every earlier step is done",
            denial="an earlier step is still to be done",
            python="step.is_in_turn",
        ),
    ),
    "step.wait": Field(Type.WAIT, "wait before this step"),
    "step.qty": Field(Type.CONTRACTS, "quantity"),
    "step.side": Field(Type.SIDE, "side", guard="is_order"),
    "step.price": Field(Type.PRICE, "price", guard="is_order"),
    "crossing.method": Field(Type.METHOD, "method"),
    "crossing.kind": Field(Type.KIND, "kind of instrument"),
    "crossing.time_since_request": Field(
        Type.DURATION, "time since the quote request", python="elapsed(crossing.requested or now, now)"
    ),
    "crossing.qty": Field(Type.CONTRACTS, "crossing's quantity"),
    "crossing.has_both_sides": Field(Type.BOOLEAN, "this is the second side"),
    "crossing.buy_price": Field(Type.PRICE, "buy price", guard="has_both_sides"),
    "crossing.sell_price": Field(Type.PRICE, "sell price", guard="has_both_sides"),
}

FIELDS = {
    **{f"{subject}.{name}": field for subject in ORDER_SUBJECTS for name, field in ORDER_FIELDS.items()},
    "instrument.symbol": Field(Type.TEXT, "symbol", Reads.MARKET, python="book.symbol"),
    "instrument.lot": Field(Type.SHARES, "board lot", Reads.MARKET, python="book.lot"),
    # A cross is only ever tried against a known quote, so cross rules need no guard for these.
    "quote.is_known": Field(
        Type.BOOLEAN, "there is a two-sided quote with a spread", Reads.MARKET, python="quote is not None"
    ),
    "quote.bid": Field(Type.PRICE, "best bid", Reads.MARKET, guard="is_known"),
    "quote.ask": Field(Type.PRICE, "best ask", Reads.MARKET, guard="is_known"),
    "quote.mid": Field(Type.PRICE, "midpoint", Reads.MARKET, guard="is_known"),
    "quote.spread": Field(Type.PRICE, "spread", Reads.MARKET, guard="is_known", python="quote.ask - quote.bid"),
    "quote.is_locked": Field(
        Type.BOOLEAN, "the quote is locked", Reads.MARKET, python="book.bid is not None and book.bid == book.ask"
    ),
    "quote.age": Field(
        Type.DURATION, "age of the quote", Reads.MARKET | Reads.CLOCK, guard="is_known", python="quote_age(book, now)"
    ),
    "day.is_known": Field(Type.BOOLEAN, "the day range is known", Reads.MARKET, python="book.low is not None"),
    **{
        fact.path: Field(
            fact.type,
            fact.meaning,
            Reads.MARKET,
            fact.guard,
            python=f"book.{name}",
            optional=fact.daily and not fact.guard,
        )
        for name, fact in FACTS.items()
    },
    "cross.price": Field(Type.PRICE, "cross price", Reads.PRICE, python="price"),
    "cross.qty": Field(Type.SHARES, "cross quantity", Reads.QUANTITY, python="qty"),
    "cross.value": Field(Type.MONEY, "cross value", Reads.PRICE | Reads.QUANTITY, python="price * qty"),
    "clock.time": Field(Type.TIME, "local time of day", Reads.CLOCK, python="time_of_day(now)"),
    "clock.date": Field(Type.DATE, "local date", Reads.CLOCK, python="date_of(now)"),
    **_LEG_FIELDS,
    **_STEP_FIELDS,
}


def access(path: str) -> str:
    """Returns the Python expression that reads a field. An order's client is in a variable, such as `buy_client`."""
    subject = path.partition(".")[0]
    return (FIELDS[path].python or path).format(subject, _CONTRAS.get(subject)).replace(".client.", "_client.")


def holder(path: str) -> str:
    """Returns the variable that holds the record whose attribute a path names."""
    owner = path.rpartition(".")[0]
    return "book" if owner == "instrument" else owner.replace(".", "_")
