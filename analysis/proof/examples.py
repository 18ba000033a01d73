"""Asks the solver for an example that events can bring about, and that is as ordinary as it can be."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import date, time
from fractions import Fraction
from itertools import product

import z3

from ...dsl.syntax import DateRange
from ...engine import events
from ...engine.errors import InputError
from ...engine.rulebook.calendar import day_kind
from ...engine.rulebook.expression import Type
from ...engine.rulebook.model import Policy
from .conditions import SIDES
from .example_events import TWIN, ExampleWriter
from .solving import solutions
from .treatment import ORDER, Treatment
from .unknowns import TRUE, Term, Wish, amount, every, some
from .world import MARKET, Subjects, seconds

_DAYS_SEARCHED = 40
_MOST_COPIES = 2_000
_USUAL = {"lot": "100", "bid": "20", "ask": "20.1"}
_GUESSES: tuple[dict[str, str], ...] = (
    _USUAL | {"price": "20.05"},
    _USUAL,
    _USUAL | {"price": "20.001"},
    {"lot": "100", "price": "20"},
    {"lot": "100"},
    {"lot": "1"},
    {},
)
_BEYOND_THE_QUOTE = (_USUAL | {"price": "19"}, _USUAL | {"price": "21"})
_LEG_GUESSES = (
    {"multiplier": "100", "price": "1"},
    {"multiplier": "1", "bought": "1", "sold": "1"},
    {"multiplier": "1"},
)
_STOCK_LEG_GUESSES = tuple(guess | {"multiplier": "1"} for guess in (*_GUESSES[:2], {}))
_MOST_LEGS = 6
_USUAL_TIME = time(10, 30)
_NEW_SYMBOL = -1_000_000
"""The policy's own words have codes from 0 up."""


def example_day(policies: Sequence[Policy], days: DateRange, today: date) -> date | None:
    """Returns the full trading day of a range that is nearest to today, if the calendar has one."""
    start = min(max(today, days.since), days.until).toordinal()
    for ordinal in sorted(
        range(start - _DAYS_SEARCHED, start + _DAYS_SEARCHED), key=lambda n: (n < start, abs(n - start))
    ):
        with suppress(InputError, ValueError):
            day = date.fromordinal(ordinal)
            if days.since <= day <= days.until and all(day_kind(each.venue, day) == "full" for each in policies):
                return day
    return None


def attempts(block: str, policy: Policy) -> Iterator[tuple[dict[str, str], int]]:
    """Yields guesses to try, each with a number of legs.

    Fixing a factor or the prices makes the search an easy one. Among free prices on several grids, z3 often gives up.
    """
    if block != "special_cross":
        beyond = _BEYOND_THE_QUOTE if policy.pricing.session_prices else ()
        return product((_GUESSES[0], *beyond, *_GUESSES[1:]), [1])
    return product(_LEG_GUESSES if policy.kinds.rows else _STOCK_LEG_GUESSES, range(1, _MOST_LEGS + 1))


def examples(
    block: str, formula: Term, policies: Sequence[Treatment], day: date
) -> Iterator[list[events.Input] | None]:
    """Yields events that may bring a formula about, or None as `solutions` does. `block` says what it is about."""
    first = policies[0]
    if block == "special_cross":
        formula = every([formula, *(each.listed_legs() for each in policies)])
        _wish_for_legs(first)
    else:
        _wish_for_time(first)
        _wish_for_market(first)
        first.world.wish(Wish.ORDINARY, first.world.field("instrument.symbol") == _NEW_SYMBOL)
        formula = z3.And(formula, _of_an_order(first) if block == "order" else _of_a_pair(policies))
    if "clock.date" in first.world.named:
        formula = z3.And(formula, first.world.field("clock.date") == day.toordinal())
    for solution in solutions(first.world, formula):
        yield ExampleWriter(solution, policies, day).flow(block) if solution else None


def _wish_for_time(policy: Treatment) -> None:
    world, now = policy.world, policy.world.field("clock.time")
    world.wish(Wish.ORDINARY, policy.in_window())
    world.wish(Wish.TIDY, world.is_multiple(now, Fraction(1)), now == seconds(_USUAL_TIME))


def _wish_for_market(policy: Treatment) -> None:
    world = policy.world
    bid, ask, low, high = map(world.field, ("quote.bid", "quote.ask", "day.low", "day.high"))
    for name in ("quote.is_known", "day.is_known", "instrument.lot", "instrument.status"):
        world.field(name)
    world.wish(Wish.ORDINARY, low <= bid, high >= ask)
    _wish_for_price(policy, bid, ask, low, high)
    world.wish(
        Wish.TIDY,
        ask * 100 <= bid * 102,
        bid == 20,
        ask == bid + amount("0.1"),
        low == bid - 1,
        high == ask + 1,
    )


def _wish_for_price(policy: Treatment, *prices: Term) -> None:
    for step in (Fraction(1, 10**policy.policy.pricing.decimals), Fraction(1, 100), Fraction(1, 20)):
        policy.world.wish(Wish.TIDY, *(policy.world.is_multiple(price, step) for price in prices))


def _wish_for_order(policy: Treatment, about: Subjects) -> None:
    world = policy.world
    id, owner, tier, code, qty, price = (
        world.field(f"order.{name}", about)
        for name in ("client.id", "client.owner", "client.tier", "indicator", "qty", "price")
    )
    for name in ("is_limit", "side", "min_qty", "tif"):
        world.field(f"order.{name}", about)
    firm = [row for row in policy.policy.indicators.rows if row.crosses and not row.conditional]
    plainest = [row.code for row in firm if not (row.peg or row.exchange)]
    world.wish(Wish.ORDINARY, owner == id, policy.indicator_in(firm, about), some(code == each for each in plainest))
    world.wish(Wish.ORDINARY, *(tier == world.word(each.code) for each in policy.policy.tiers.rows[:1]))
    world.wish(Wish.REPRODUCIBLE, world.field("order.min_qty", about) <= qty)
    _wish_for_price(policy, price)
    world.wish(
        Wish.TIDY,
        world.remainder(qty, world.field("instrument.lot")) == 0,
        *(qty <= 10**n for n in (6, 5, 4)),
        qty == 1_000,
    )


def _of_an_order(policy: Treatment) -> Term:
    world = policy.world
    _wish_for_order(policy, ORDER)
    world.wish(Wish.TIDY, world.field("order.is_buy"), world.field("order.price") == world.field("quote.bid"))
    copies = world.unknown("order.copies", Type.SHARES)
    world.wish(Wish.TIDY, copies <= 1, copies <= 10)
    return copies <= _MOST_COPIES


def _of_a_pair(policies: Sequence[Treatment]) -> Term:
    """Returns what makes the engine choose this quantity, and wishes for what makes it choose this price."""
    policy, world = policies[0], policies[0].world
    price, qty, lot = map(world.field, ("cross.price", "cross.qty", "instrument.lot"))
    auction = policy.policy.crossing.auction
    parts, no_more = [], [z3.Not(each.within_cap(qty + lot)) for each in policies]
    _wish_for_execution(policies)
    for side, other in zip(SIDES, reversed(SIDES), strict=True):
        older, total, leaves, least, age, tif = (
            world.field(f"order.{name}", side) for name in ("is_resting", "qty", "leaves", "min_qty", "age", "tif")
        )
        is_fresh = z3.And(age > 0, age <= amount(str(auction[0].total_seconds()))) if auction else age == 0
        world.wish(Wish.REPRODUCIBLE, z3.Or(older, is_fresh))
        world.wish(Wish.ORDINARY, leaves == total, _at_limit(policy, side))
        world.wish(Wish.TIDY, total == qty, *([age == 1] if auction else []))
        _wish_for_order(policy, side)
        filled, routed = total - leaves, z3.Not(policy.field("order.is_dark", side).value)
        rests = z3.And(age >= world.field("order.age", other), TRUE if auction else world.among(tif, ["day"]))
        parts += [
            z3.If(older, rests, filled == 0),
            z3.Or(filled == 0, routed, z3.And(filled >= least, world.remainder(filled, lot) == 0)),
            age <= world.field("clock.time"),
        ]
        no_more.append(leaves < qty + lot)
        if policy.policy.priority.pro_rata:
            no_more.append(z3.And(world.unknown(TWIN, Type.BOOLEAN), z3.Not(older), leaves == 2 * qty))
        if any(each.policy.minimums for each in policies):
            from_two = every([world.unknown(TWIN, Type.BOOLEAN), qty < least, least <= 2 * qty, 2 * qty <= leaves])
            parts.append(z3.Implies(world.field("order.is_adding_up", side), from_two))
    world.wish(Wish.ORDINARY, world.field("buy.client.id") != world.field("sell.client.id"))
    world.wish(Wish.TIDY, price == policy.quote("mid"), world.field("buy.is_resting"))
    return every([*parts, some(no_more)])


def _at_limit(policy: Treatment, side: Subjects) -> Term:
    world = policy.world
    return z3.And(world.field("order.is_limit", side), world.field("order.price", side) == world.field("cross.price"))


def _wish_for_execution(policies: Sequence[Treatment]) -> None:
    """Wishes for working prices between which the engine chooses the price of the cross."""
    policy, world = policies[0], policies[0].world
    price, mid, execute = world.field("cross.price"), policy.quote("mid"), policy.policy.pricing.execute
    working, reaches_no_further = [], []
    for side in SIDES:
        buys, limit = side is SIDES[0], (world.field("order.is_limit", side), world.field("order.price", side))
        edges = [limit, *(edge for each in policies for edge in each.edges(side))]
        far, held = policy.quote("ask" if buys else "bid"), world.field("day.high" if buys else "day.low")
        reaches_no_further.append(z3.Or(price == far, price == held, *(z3.And(on, price == at) for on, at in edges)))
        for applies, edge in edges:
            far = z3.If(z3.And(applies, edge < far if buys else edge > far), edge, far)
        working.append(far)
    buy, sell = reaches_no_further
    if policy.policy.crossing.auction or execute == "midpoint":
        chosen = z3.Or(price == mid, z3.If(price < mid, buy, sell))
    elif execute == "halfway":
        chosen = 2 * price == working[0] + working[1]
    else:
        chosen = z3.If(world.field("buy.is_resting"), buy, sell)
    world.wish(Wish.REPRODUCIBLE, some([chosen, policy.in_priced_session()]))


def _wish_for_legs(policy: Treatment) -> None:
    world = policy.world
    _wish_for_time(policy)
    legs = [Subjects(leg=name) for name in policy.legs.names]
    symbols = [world.field("leg.symbol", leg) for leg in legs]
    world.facts.append(z3.Distinct(symbols))
    for leg in legs:
        bought, sold, price = (world.field(f"leg.{name}", leg) for name in ("bought", "sold", "price"))
        world.unknown(f"{leg.leg}.multiplier", Type.SHARES)
        world.facts += [bought > 0, sold > 0]
        if policy.policy.kinds.rows or f"{leg.leg}.block_tier" in world.named:
            tier = world.field("leg.block_tier", leg)
            world.facts += [tier > 0, z3.IsInt(tier)]
        if policy.policy.kinds.rows:
            world.field("leg.class", leg)
        if any(name.removeprefix(f"{leg.leg}.").startswith(MARKET) for name in world.named):
            with world.market_of(leg.leg):
                _wish_for_market(policy)
        world.wish(Wish.ORDINARY, bought == sold, world.field("leg.split", leg) == world.field("legs.split"))
        world.wish(Wish.TIDY, world.is_multiple(price, Fraction(1, 100)))
