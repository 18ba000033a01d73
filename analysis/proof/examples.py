"""Turns the solver's solutions into events, which the real engine then judges."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from fractions import Fraction
from itertools import product
from typing import Any

import z3

from ...dsl.syntax import DateRange
from ...engine.errors import InputError
from ...engine.matching import events
from ...engine.rulebook.calendar import day_kind
from ...engine.rulebook.expression import Type
from ...engine.rulebook.model import Policy
from ...engine.rulebook.order_terms import ORDER_TERMS
from ...engine.rulebook.units import plain
from ...engine.rulebook.vocabulary import ORDER_FIELDS, WORDS
from .conditions import SIDES, attribute_unknown
from .solving import Solution, solve
from .treatment import ORDER, Treatment
from .unknowns import AMOUNTS, WHOLE, Term, Wish, amount, every, some
from .world import Subjects, seconds

COPY = "earlier"
"""Starts the ids of the copies that come just before an order, to build up a total."""
_DAYS_SEARCHED = 40
_MOST_COPIES = 2_000
_USUAL = {"lot": "100", "bid": "20", "ask": "20.1"}
_GUESSES: tuple[dict[str, str], ...] = (
    _USUAL | {"price": "20.05"},
    _USUAL,
    {"lot": "100", "price": "20"},
    {"lot": "100"},
    {"lot": "1"},
    {},
)
_LEG_GUESSES = (
    {"multiplier": "100", "price": "1"},
    {"multiplier": "1", "bought": "1", "sold": "1"},
    {"multiplier": "1"},
)
_MOST_LEGS = 6
_USUAL_TIME = time(10, 30)
_PARTICIPANT = "BROKER"
_CLIENT_NAMES = {"buy": "BUYER", "sell": "SELLER", "order": "CLIENT"}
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


def attempts(block: str) -> Iterator[tuple[dict[str, str], int]]:
    """Yields guesses to try, each with a number of legs. Fixing a factor or the quote makes the search an easy one."""
    return product(_LEG_GUESSES, range(1, _MOST_LEGS + 1)) if block == "special_cross" else product(_GUESSES, [1])


def example(block: str, formula: Term, policies: Sequence[Treatment], day: date) -> list[events.Input] | None:
    """Returns events that may bring a formula about. `block` says what kind of thing it is about."""
    first = policies[0]
    if block == "special_cross":
        formula = every([formula, *(each.listed_legs() for each in policies)])
        _wish_for_legs(first)
    else:
        _wish_for_market(first)
        formula = z3.And(formula, _of_an_order(first) if block == "order" else _of_a_pair(policies))
    if (solution := solve(first.world, formula)) is None:
        return None
    writer = _EventWriter(solution, policies, day)
    return writer.special() if block == "special_cross" else writer.orders([ORDER] if block == "order" else SIDES)


def _wish_for_time(policy: Treatment) -> None:
    world, now = policy.world, policy.world.field("clock.time")
    world.wish(Wish.ORDINARY, policy.in_window())
    world.wish(Wish.TIDY, world.is_multiple(now, Fraction(1)), now == seconds(_USUAL_TIME))


def _wish_for_market(policy: Treatment) -> None:
    world = policy.world
    _wish_for_time(policy)
    bid, ask, low, high = map(world.field, ("quote.bid", "quote.ask", "day.low", "day.high"))
    for name in ("quote.is_known", "day.is_known", "instrument.lot", "instrument.status"):
        world.field(name)
    world.wish(Wish.ORDINARY, low <= bid, high >= ask, world.field("instrument.symbol") == _NEW_SYMBOL)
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
    plainest = [row.code for row in policy.policy.indicators.rows if row.crosses and not (row.peg or row.exchange)]
    world.wish(Wish.ORDINARY, id < 0, owner == id, some(code == each for each in plainest))
    world.wish(Wish.ORDINARY, *(tier == world.word(each.code) for each in policy.policy.tiers.rows[:1]))
    world.wish(Wish.REPRODUCIBLE, world.field("order.min_qty", about) <= qty)
    _wish_for_price(policy, price)
    world.wish(Wish.TIDY, world.remainder(qty, world.field("instrument.lot")) == 0, qty <= 10**6, qty == 1_000)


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
    parts, no_more = [], [z3.Not(each.within_cap(qty + lot)) for each in policies]
    for side, other in zip(SIDES, reversed(SIDES), strict=True):
        older, limited, limit, total, leaves, age, tif = (
            world.field(f"order.{name}", side)
            for name in ("is_resting", "is_limit", "price", "qty", "leaves", "age", "tif")
        )
        at_limit, far = z3.And(limited, limit == price), world.field("quote.ask" if side is SIDES[0] else "quote.bid")
        edges = [z3.And(applies, price == edge) for each in policies for applies, edge in each.edges(side)]
        central = price == world.field("quote.mid") if policy.policy.pricing.execute == "midpoint" else False
        held = price == world.field("day.high" if side is SIDES[0] else "day.low")
        world.wish(Wish.REPRODUCIBLE, z3.Implies(older, z3.Or(at_limit, price == far, central, held, *edges)))
        world.wish(Wish.REPRODUCIBLE, z3.Implies(z3.Not(older), age == 0), leaves == total)
        world.wish(Wish.ORDINARY, at_limit)
        world.wish(Wish.TIDY, total == qty)
        _wish_for_order(policy, side)
        routed = z3.Not(policy.field("order.is_dark", side).value)
        rests = z3.And(age >= world.field("order.age", other), world.among(tif, ["day"]))
        parts += [
            z3.If(older, rests, leaves == total),
            z3.Or(leaves == total, routed),
            age <= world.field("clock.time"),
        ]
        no_more.append(leaves < qty + lot)
    world.wish(Wish.ORDINARY, world.field("buy.client.id") != world.field("sell.client.id"))
    world.wish(Wish.TIDY, price == world.field("quote.mid"), world.field("buy.is_resting"))
    return every([*parts, some(no_more)])


def _wish_for_legs(policy: Treatment) -> None:
    world = policy.world
    _wish_for_time(policy)
    legs = [Subjects(leg=name) for name in policy.legs.names]
    symbols = [world.field("leg.symbol", leg) for leg in legs]
    world.facts.append(z3.Distinct(symbols))
    for leg, symbol in zip(legs, symbols, strict=True):
        bought, sold, price = (world.field(f"leg.{name}", leg) for name in ("bought", "sold", "price"))
        world.unknown(f"{leg.leg}.multiplier", Type.SHARES)
        world.facts += [bought > 0, sold > 0, world.field("leg.block_tier", leg) > 0]
        world.field("leg.class", leg)
        world.wish(
            Wish.ORDINARY, bought == sold, symbol < 0, world.field("leg.split", leg) == world.field("legs.split")
        )
        world.wish(Wish.TIDY, world.is_multiple(price, Fraction(1, 100)))


class _EventWriter:
    def __init__(self, solution: Solution, policies: Sequence[Treatment], day: date) -> None:
        self.solution, self.policies, self.policy = solution, policies, policies[0].policy
        self.midnight = datetime.combine(day, time.min)
        self.now = self.midnight + self.length("clock.time")

    def length(self, name: str) -> timedelta:
        length = self.solution.number(name) if self.solution.has(name) else 0
        return timedelta(microseconds=int(length * 10**6))

    def read(self, name: str, type: Type, element: Type | None = None, fresh: str = "OTHER") -> Any:
        solution = self.solution
        if type is Type.SET:
            closed = {**WORDS, Type.TIER: tuple(tier.code for tier in self.policy.tiers.rows)}
            members = solution.members(name)
            if element in closed:
                return tuple(word for word in closed[element] if word in members)
            return tuple(word for word in members if word and not any(word in words for words in closed.values()))
        if type in AMOUNTS:
            return int(solution.number(name)) if type in WHOLE else Decimal(plain(solution.number(name)))
        return solution.holds(name) if type is Type.BOOLEAN else solution.word(name, fresh)

    def optional(self, name: str, type: Type) -> Any:
        return (self.read(name, type) or None) if self.solution.has(name) else None

    def given(self, name: str) -> bool:
        return self.solution.has(f"{name}?") and self.solution.holds(f"{name}?")

    def attributes(self, holder: str, subject: str) -> dict[str, Any] | None:
        found = {}
        for each in (row for policy in self.policies for row in policy.policy.attributes.of(subject).values()):
            if self.given(name := attribute_unknown(holder, each)):
                value = self.read(name, each.type, each.element)
                if each.type is Type.TIME:
                    value = (self.midnight + self.length(name)).time().isoformat()
                found[each.name] = f"{value:f}{'s' * (each.type is Type.DURATION)}" if type(value) is Decimal else value
        return found or None

    def orders(self, sides: Sequence[Subjects]) -> list[events.Input]:
        symbol = self.solution.word("instrument.symbol", "XYZ")
        ids = {side.order: self.solution.word(f"{side.order}.client.id", _CLIENT_NAMES[side.order]) for side in sides}
        instrument = events.Instrument(
            symbol,
            self.read("instrument.lot", Type.SHARES),
            self.optional("instrument.ticks", Type.TEXT),
            currency=self.optional("instrument.currency", Type.TEXT),
            attributes=self.attributes("instrument", "instrument"),
        )
        clients = {id: self.client(who, id) for who, id in ids.items()}
        names = list(ids) if len(ids) == 1 or self.solution.holds("buy.is_resting") else list(reversed(ids))
        flow = [event for who in names for event in self.order(who, ids[who], symbol)]
        quoted = max(self.midnight, self.now - self.length("quote.age"))
        timed = [*self.market(symbol, min(flow[0].time, quoted)), *flow]
        if quoted > flow[0].time and self.solution.has("quote.age"):
            timed[-len(flow) : -len(flow)] = self.market(symbol, quoted)[-1:]
        if len(ids) > 1 and (flow[-1].time < self.now or "order" not in self.policy.crossing.triggers):
            timed.append(events.Clock(self.now + (self.policy.crossing.interval or timedelta(0))))
        return [instrument, *clients.values(), *sorted(timed, key=lambda event: event.time)]

    def client(self, who: str, id: str) -> events.Client:
        fields = {
            name.removeprefix("client."): self.read(f"{who}.{name}", field.type, field.element, "OWNER")
            for name, field in ORDER_FIELDS.items()
            if name.startswith("client.") and self.solution.has(f"{who}.{name}")
        }
        if fields["owner"] == id:
            del fields["owner"]
        if len(fields.get("cross_with", ())) == len(self.policy.tiers.rows):
            del fields["cross_with"]
        return events.Client(**fields, attributes=self.attributes(who, "client"))

    def market(self, symbol: str, at: datetime) -> list[Any]:
        found: list[Any] = []
        if (status := self.read("instrument.status", Type.STATUS)) != "trading":
            found.append(events.Status(at, symbol, status))
        names = ["low", "high"] * self.solution.holds("day.is_known")
        names += [name for name in ("last", "previous_close") if self.given(f"day.{name}")]
        if names:
            found.append(events.Range(at, symbol, **{name: self.read(f"day.{name}", Type.PRICE) for name in names}))
        if self.solution.holds("quote.is_known"):
            bid, ask = (self.read(name, Type.PRICE) for name in ("quote.bid", "quote.ask"))
            spec = self.policy.venue
            source = None if spec.exchanges[0] in spec.quote_sources else next(iter(spec.quote_sources), None)
            found.append(events.Quote(at, symbol, bid, ask, source))
        return found

    def order(self, who: str, client: str, symbol: str) -> Iterator[Any]:
        solution, at = self.solution, self.now - self.length(f"{who}.age")
        terms = {
            name: self.read(f"{who}.{name}", term.type)
            for name, term in ORDER_TERMS.items()
            if solution.has(f"{who}.{name}")
        }
        side, qty = self.read(f"{who}.side", Type.SIDE), self.read(f"{who}.qty", Type.SHARES)
        price = self.read(f"{who}.price", Type.PRICE) if solution.holds(f"{who}.is_limit") else None
        code, attributes = self.read(f"{who}.indicator", Type.SHARES), self.attributes(who, "order")
        for id in [*(f"{COPY}{n + 1}" for n in range(self.optional(f"{who}.copies", Type.SHARES) or 0)), who]:
            yield events.NewOrder(at, id, client, symbol, side, qty, price, code, **terms, attributes=attributes)
        if filled := qty - (self.optional(f"{who}.leaves", Type.SHARES) or qty):
            yield events.ExchangeFill(at, who, filled, price or self.read("cross.price", Type.PRICE))

    def special(self) -> list[events.Input]:
        solution, records, opened, legs = self.solution, [], [], []

        def flagged(name: str, usual: bool = False) -> bool:
            return solution.holds(name) if solution.has(name) else usual

        for leg in self.policies[0].legs.names:
            symbol = solution.word(f"{leg}.symbol", "SERIES")
            records.append(
                events.Instrument(
                    symbol,
                    kind=solution.word(f"{leg}.kind") if self.policy.kinds.rows else None,
                    class_=solution.word(f"{leg}.class", "CLASS"),
                    multiplier=solution.number(f"{leg}.multiplier"),
                    block_tier=int(solution.number(f"{leg}.block_tier")),
                )
            )
            bought, sold = (self.read(f"{leg}.{name}", Type.CONTRACTS) for name in ("bought", "sold"))
            usual = solution.value(f"{leg}.split").eq(solution.value("leg1.split"))
            seller = "A" if flagged(f"{leg}.has_client_on_both_sides") else "B" if usual else "C"
            buyers, sellers = {"A": bought}, {seller: sold}
            if not flagged("legs.have_single_client", usual=True) and min(bought, sold) > 1:
                buyers, sellers = {"A": bought - 1, "D": 1}, {seller: sold - 1, "E": 1}
            legs.append(events.Leg(symbol, self.read(f"{leg}.price", Type.PRICE), buyers, sellers))
            if flagged(f"{leg}.has_open_crossing"):
                opened.append(events.QuoteRequest(self.now, f"open_{leg}", _PARTICIPANT, symbol, bought))
        return [*records, *opened, events.SpecialCross(self.now, "special", _PARTICIPANT, tuple(legs))]
