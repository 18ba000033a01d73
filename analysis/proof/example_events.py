"""Writes a solution as the events that should bring it about."""

from collections.abc import Iterator, Sequence
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from typing import Any

from msgspec.structs import replace

from ...engine import events
from ...engine.rulebook.auction_times import AuctionTimes
from ...engine.rulebook.calendar import DayPlan
from ...engine.rulebook.expression import Type
from ...engine.rulebook.market import DAY_PRICES, FACTS
from ...engine.rulebook.order_terms import ORDER_TERMS
from ...engine.rulebook.units import plain
from ...engine.rulebook.vocabulary import ORDER_FIELDS, WORDS
from .conditions import SIDES, attribute_unknown
from .solving import Solution
from .treatment import ORDER, Treatment
from .unknowns import AMOUNTS, WHOLE
from .world import Subjects

COPY = "earlier"
"""Starts the ids of the copies that come just before an order, to build up a total."""
TWIN = "older.has_twin"
"""The unknown for whether a copy of the older order rests beside it, to share a trade or to make up a minimum."""
_PARTICIPANT = "BROKER"
_INVITER = "CONTRA"
_CLIENT_NAMES = {"buy": "BUYER", "sell": "SELLER", "order": "CLIENT"}


class ExampleWriter:
    def __init__(self, solution: Solution, policies: Sequence[Treatment], day: date) -> None:
        self.solution, self.policies, self.policy = solution, policies, policies[0].policy
        self.midnight = datetime.combine(day, time.min)
        self.now = self.midnight + self.length("clock.time")

    def flagged(self, name: str, usual: bool = False) -> bool:
        return self.solution.holds(name) if self.solution.has(name) else usual

    def length(self, name: str) -> timedelta:
        length = self.solution.number(name) if self.solution.has(name) else 0
        return timedelta(microseconds=int(length * 10**6))

    def read(self, name: str, type: Type, element: Type | None = None, fresh: str = "OTHER") -> Any:
        solution = self.solution
        if element in AMOUNTS:
            return tuple(map(plain, solution.numbers(name)))
        if type is Type.SET:
            closed = {**WORDS, Type.TIER: tuple(tier.code for tier in self.policy.tiers.rows)}
            members = solution.members(name)
            if element in closed:
                return tuple(word for word in closed[element] if word in members)
            return tuple(word for word in members if word and not any(word in words for words in closed.values()))
        if type is Type.DATE:
            return date.fromordinal(int(solution.number(name))).isoformat()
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

    def flow(self, block: str) -> list[events.Input]:
        return self.special() if block == "special_cross" else self.orders([ORDER] if block == "order" else SIDES)

    def orders(self, sides: Sequence[Subjects]) -> list[events.Input]:
        symbol = self.solution.word("instrument.symbol", "XYZ")
        ids = {side.order: self.solution.word(f"{side.order}.client.id", _CLIENT_NAMES[side.order]) for side in sides}
        instrument = self.instrument(symbol)
        clients = {id: self.client(who, id) for who, id in ids.items()}
        names = list(ids) if len(ids) == 1 or self.solution.holds("buy.is_resting") else list(reversed(ids))
        if len(ids) > 1:
            self.now = self.next_auction() or self.now
        own = [self.order(who, ids[who], symbol) for who in names]
        flow = [event for order in own for event in self.history(order, own[-1])]
        if any(getattr(event, "client", None) == _INVITER for event in flow):
            clients[_INVITER] = replace(clients[own[0].client], id=_INVITER, owner=None)
        quoted = max(self.midnight, self.now - self.length("quote.age"))
        timed = [*self.market(symbol, min(flow[0].time, quoted)), *flow]
        if quoted > flow[0].time and self.solution.has("quote.age"):
            timed[-len(flow) : -len(flow)] = self.market(symbol, quoted)[-1:]
        if len(ids) > 1 and (flow[-1].time < self.now or "order" not in self.policy.crossing.triggers):
            timed.append(events.Clock(self.now + (self.policy.crossing.interval or timedelta(0))))
        rate, rates = f"rate.{instrument.currency}", []
        if self.optional(f"{rate}.is_known", Type.BOOLEAN):
            rates.append(events.CurrencyRate(str(instrument.currency), self.read(f"{rate}.price", Type.NUMBER)))
        return [instrument, *rates, *clients.values(), *sorted(timed, key=lambda event: event.time)]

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

    def instrument(self, symbol: str, leg: str = "") -> events.Instrument:
        """Returns the instrument of the orders or, with a prefix such as `leg1.`, that of a leg."""
        return events.Instrument(
            symbol,
            self.optional(f"{leg}instrument.lot", Type.SHARES),
            self.optional(f"{leg}instrument.ticks", Type.TEXT),
            currency=self.optional(f"{leg}instrument.currency", Type.TEXT),
            attributes=self.attributes(f"{leg}instrument", "instrument"),
        )

    def market(self, symbol: str, at: datetime, leg: str = "") -> list[Any]:
        found: list[Any] = []
        if (status := self.optional(f"{leg}instrument.status", Type.STATUS)) not in (None, "trading"):
            found.append(events.Status(at, symbol, status))
        is_ranged, paths = self.flagged(f"{leg}day.is_known"), {name: leg + FACTS[name].path for name in DAY_PRICES}
        if names := [name for name in paths if (is_ranged if FACTS[name].guard else self.given(paths[name]))]:
            found.append(events.Range(at, symbol, **{name: self.read(paths[name], Type.PRICE) for name in names}))
        if (has_spread := self.flagged(f"{leg}quote.is_known")) or self.flagged(f"{leg}quote.is_locked"):
            bid, ask = (self.read(f"{leg}quote.{name}", Type.PRICE) for name in ("bid", "ask" if has_spread else "bid"))
            spec = self.policy.venue
            source = None if spec.exchanges[0] in spec.quote_sources else next(iter(spec.quote_sources), None)
            found.append(events.Quote(at, symbol, bid, ask, source))
        return found

    def order(self, who: str, client: str, symbol: str) -> events.NewOrder:
        solution, at = self.solution, self.now - self.length(f"{who}.age")
        terms = {
            name: self.read(f"{who}.{name}", term.type)
            for name, term in ORDER_TERMS.items()
            if solution.has(f"{who}.{name}")
        }
        terms |= {
            name: self.read(f"{who}.{name}", field.type, fresh=name.upper())
            for name, field in ORDER_FIELDS.items()
            if field.optional and self.given(f"{who}.{name}")
        }
        side, qty = self.read(f"{who}.side", Type.SIDE), self.read(f"{who}.qty", Type.SHARES)
        price = self.read(f"{who}.price", Type.PRICE) if solution.holds(f"{who}.is_limit") else None
        code, attributes = self.read(f"{who}.indicator", Type.SHARES), self.attributes(who, "order")
        return events.NewOrder(at, who, client, symbol, side, qty, price, code, **terms, attributes=attributes)

    def history(self, order: events.NewOrder, newest: events.NewOrder) -> Iterator[Any]:
        """Yields an order, with the events that invite it, come before it, stand beside it or partly fill it."""
        who, rows = order.id, self.policy.indicators.rows
        conditional = next((row.code for row in rows if row.conditional), None)
        if self.flagged(f"{who}.is_firm_up") and conditional is not None:
            asking = events.NewOrder(
                order.time, f"{who}-conditional", order.client, order.symbol, order.side, order.qty
            )
            yield (asking := replace(asking, indicator=conditional))
            yield replace(asking, id=f"{who}-contra", client=_INVITER, side="sell" if order.side == "buy" else "buy")
            order = replace(order, invitation=f"INV-{asking.id}")
        for number in range(self.optional(f"{who}.copies", Type.SHARES) or 0):
            yield replace(order, id=f"{COPY}{number + 1}")
        yield order
        if filled := order.qty - (self.optional(f"{who}.leaves", Type.SHARES) or order.qty):
            if any(row.exchange for row in rows if row.code == order.indicator):
                yield events.ExchangeFill(order.time, who, filled, order.price or self.read("cross.price", Type.PRICE))
            else:
                yield replace(newest, time=order.time, id=f"first-{newest.id}", qty=filled, min_qty=0)
        if who != newest.id and self.flagged(TWIN):
            yield replace(order, id=f"second-{who}")

    def next_auction(self) -> datetime | None:
        """Returns the time of the first auction from now on, or of the window's last. None if there is no auction."""
        plan, every = DayPlan(self.policy, self.now.date()), self.policy.crossing.auction
        if not (every and (window := plan.window_at(now := plan.at(self.now.time())))):
            return None
        last, following = AuctionTimes(window.start, every, None).around(max(window.start, now - timedelta.resolution))
        return (following if following < window.end else last).replace(tzinfo=None)

    def special(self) -> list[events.Input]:
        names, late, now = self.policies[0].legs.names, self.flagged("legs.are_late"), self.now
        legs = {name: self.leg(name) for name in names}
        if late and (sessions := DayPlan(self.policy, now.date()).after_close):
            now = max(now, sessions[0].start.replace(tzinfo=None))
        flow: list[events.Input] = [*(self.series(name, leg.symbol) for name, leg in legs.items()), *self.parties(legs)]
        for name, leg in legs.items():
            flow += self.market(leg.symbol, self.now, f"{name}.")
            if self.flagged(f"{name}.has_open_crossing"):
                flow.append(
                    events.QuoteRequest(self.now, f"open_{name}", _PARTICIPANT, leg.symbol, sum(leg.buyers.values()))
                )
        return [*flow, events.SpecialCross(now, "special", _PARTICIPANT, tuple(legs.values()), late)]

    def series(self, leg: str, symbol: str) -> events.Instrument:
        """Returns the instrument of a leg. A stock has no kind, class or multiplier."""
        solution, multiplier = self.solution, self.solution.number(f"{leg}.multiplier")
        class_ = solution.word(f"{leg}.class", "CLASS") if solution.has(f"{leg}.class") else None
        return replace(
            self.instrument(symbol, f"{leg}."),
            kind=solution.word(f"{leg}.kind") if self.policy.kinds.rows else None,
            class_=class_,
            multiplier=multiplier if class_ or multiplier != 1 else None,
            block_tier=self.optional(f"{leg}.block_tier", Type.SHARES),
        )

    def leg(self, leg: str) -> events.Leg:
        solution = self.solution
        bought, sold = (self.read(f"{leg}.{name}", Type.CONTRACTS) for name in ("bought", "sold"))
        usual = solution.value(f"{leg}.split").eq(solution.value("leg1.split"))
        seller = "A" if self.flagged(f"{leg}.has_client_on_both_sides") else "B" if usual else "C"
        buyers, sellers = {"A": bought}, {seller: sold}
        if not self.flagged("legs.have_single_client", usual=True) and min(bought, sold) > 1:
            buyers, sellers = {"A": bought - 1, "D": 1}, {seller: sold - 1, "E": 1}
        quotes = (
            self.optional(f"{leg}.{name}", Type.PRICE) if self.flagged(f"{leg}.has_{name}") else None
            for name in ("quoted_bid", "quoted_ask")
        )
        symbol = solution.word(f"{leg}.symbol", "SERIES" if self.policy.kinds.rows else "XYZ")
        return events.Leg(symbol, self.read(f"{leg}.price", Type.PRICE), buyers, sellers, *quotes)

    def parties(self, legs: dict[str, events.Leg]) -> list[events.Client]:
        """Returns the records that the legs need. A is the first buyer of each."""
        tier = next((each.code for each in self.policy.tiers.rows if not each.is_house), "")
        records: dict[str, dict[str, Any]] = {}
        for name, leg in legs.items():
            seller = next(iter(leg.sellers))
            for party in (*leg.buyers, *leg.sellers) if self.flagged(f"{name}.has_known_clients") else ():
                records.setdefault(party, {})
            if self.flagged(f"{name}.has_owner_on_both_sides") and seller != "A":
                records.setdefault(seller, {})["owner"] = "A"
            if self.flagged(f"{name}.has_exclusion"):
                records.setdefault("A", {})["exclude"] = (seller,)
            if self.flagged(f"{name}.has_principal"):
                records.setdefault(seller, {})["owner"] = _PARTICIPANT
        return [events.Client(id, tier, **fields) for id, fields in records.items()]
