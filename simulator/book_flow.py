"""Generated flow for a venue that matches orders: quotes that move, orders of every kind, and a halt each day."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import cycle, islice
from random import Random

from msgspec.structs import replace

from ..engine.errors import InputError
from ..engine.events import Client, Input, Instrument, MarketAttributes, Seed, TradingStatus
from ..engine.outputs import Output
from ..engine.rulebook.attributes import attribute_reader
from ..engine.rulebook.calendar import DayPlan, Span
from ..engine.rulebook.expression import Expr, Type
from ..engine.rulebook.in_force import RulesInForce
from ..engine.rulebook.model import Policy
from .prices import LitMarket
from .probe import PolicyProbe
from .sample import Listing, candidates, given, made_up_listings, reads, sample_clients, sample_listings
from .traders import SimulatedStock, Traders

_STEPS = {"order": 45, "quote": 35, "amend": 8, "cancel": 12}
_MADE_UP_SYMBOLS = 5
_OPEN_ORDERS_PER_SYMBOL = 30
_DISTANT_CAP = 10_000
"""A size cap this many times the usual order is too far away to test."""
_SLOWDOWN = 8
"""How many times slower the flow is in a session that does not cross."""
_ORDERS_BEFORE_HALT, _ORDERS_DURING_HALT = 400, 150
_ORDERS_BEFORE_PRICE = 20
_SHARE_OF_BLOCKS = 0.02


class BookFlow:
    def __init__(self, policy: Policy, moment: datetime, random: Random, prefix: str, exchange_fills: bool) -> None:
        """`moment` is in a crossing window, where the policy can be asked what it lets through."""
        self.policy, self.random, self.exchange_fills = policy, random, exchange_fills
        self._gives_last = reads(policy, "day.last", "day.previous_close")
        rules = RulesInForce(policy, moment.date())
        self._own_prices = {each.session: each.price for each in policy.pricing.session_prices}
        probe = PolicyProbe(policy, sample_clients(policy), moment)
        self.stocks = [self._stock(listing, sizes) for listing, sizes in _listings(rules, probe)]
        house = probe.house_accounts(self.stocks[0].market.symbol, self.stocks[0].usual_qty)
        self.clients = self._varied(list(probe.clients))
        self.traders = Traders(policy, self.clients, house, prefix, random, probe.order_attributes or {})

    def reference_data(self) -> list[Input]:
        return [*self.clients, *(stock.instrument for stock in self.stocks)]

    def observe(self, output: Output) -> None:
        self.traders.observe(output)

    def day(self, plan: DayPlan, start: datetime, gap: timedelta) -> Iterator[Input]:
        """Yields the rest of a day, with `gap` between orders on average."""
        grids = RulesInForce(self.policy, plan.date).grids
        for stock in self.stocks:
            # If its table has lapsed the exchange goes on quoting, and the venue refuses the orders.
            stock.market.new_day(grids.get(stock.instrument.ticks, stock.market.grid))
        spans = [span._replace(start=max(span.start, start)) for span in plan.sessions if span.end > start]
        if (auction := self.policy.crossing.auction) and auction[0] < auction[1]:
            yield Seed(start, f"{self.random.getrandbits(64):016x}")
        if not (spans and spans[0].start == start and spans[0].session.crossing):
            yield from self._announce(start, "unopened")
        halts = True
        for span in spans:
            if span.session.crossing:
                yield from self._announce(span.start, "trading")
            if price := self._own_prices.get(span.session.name):
                yield from self._session_at_own_price(span, gap, price)
            elif span.session.crossing and halts:
                halts = False
                yield from self._session_with_halt(span, gap)
            else:
                yield from self._session(span, gap)

    def _stock(self, listing: Listing, sizes: list[int]) -> SimulatedStock:
        instrument, usual = listing.instrument, listing.usual_qty
        largest = sizes[-1] if sizes and sizes[-1] < usual * _DISTANT_CAP else None
        if sizes:
            usual = max(min(max(usual, sizes[0] * 3), sizes[-1] // 3), sizes[0])
        locks = "locked quote" in self.policy.pricing.permit
        market = LitMarket(instrument.symbol, listing.price, self.policy.venue, self.random, self._gives_last, locks)
        return SimulatedStock(instrument, market, usual, largest)

    def _varied(self, clients: list[Client]) -> list[Client]:
        """Gives a few clients other values of each client attribute, so that the rules on it refuse something."""
        ids, places = [client.id for client in clients], cycle(range(len(clients)))
        for name, attribute in self.policy.attributes.of("client").items():
            for value in candidates(self.policy, attribute, ids, self.stocks[0].market.anchor)[1:]:
                client = clients[place := next(places)]
                clients[place] = replace(client, attributes=given((client.attributes or {}) | {name: value}))
        return clients

    def _changes(self, now: datetime) -> list[Instrument]:
        """Sets each yes/no attribute of one instrument the other way, as a restricted list changes in the day."""
        flags = [each for each in self.policy.attributes.of("instrument").values() if each.type is Type.BOOLEAN]
        changed: dict[str, Instrument] = {}
        for attribute, stock in zip(flags, cycle(reversed(self.stocks)), strict=False):
            record = changed.get(stock.instrument.symbol, stock.instrument)
            value = not attribute_reader(self.policy, attribute)(record.attributes)
            attributes = (record.attributes or {}) | {attribute.name: value}
            changed[record.symbol] = replace(record, attributes=attributes, time=now)
        return list(changed.values())

    def _announce(self, now: datetime, status: TradingStatus) -> Iterator[Input]:
        for stock in self.stocks:
            yield from stock.market.announce(now, status)

    def _session_with_halt(self, span: Span, gap: timedelta) -> Iterator[Input]:
        market, third = self.random.choice(self.stocks).market, (span.end - span.start) / 3
        stops = _whole_seconds(span.start + min(third, gap * _ORDERS_BEFORE_HALT), span.start)
        resumes = _whole_seconds(stops + min(third, gap * _ORDERS_DURING_HALT), stops)
        yield from self._session(span._replace(end=stops), gap)
        yield from market.announce(stops, "suspended")
        yield from (changes := self._changes(stops))
        yield from self._session(span._replace(start=stops, end=resumes), gap)
        yield from market.announce(resumes, "trading")
        changed = [record.symbol for record in changes]
        yield from (replace(s.instrument, time=resumes) for s in self.stocks if s.instrument.symbol in changed)
        yield from self._session(span._replace(start=resumes), gap)

    def _session_at_own_price(self, span: Span, gap: timedelta, price: Expr) -> Iterator[Input]:
        """The exchange has closed, and the price becomes known a little way into the session."""
        known = _whole_seconds(span.start + min((span.end - span.start) / 10, gap * _ORDERS_BEFORE_PRICE), span.start)
        yield from self._session(span._replace(end=known), gap)
        declared, read = self.policy.attributes.of("instrument").values(), {node.value for node in price.walk()}
        published = [each for each in declared if each.type is Type.PRICE and f"instrument.{each.name}" in read]
        for stock in self.stocks:
            yield (close := stock.market.close(known))
            for each in published:
                record, value = stock.instrument, {each.name: str(close.close)}
                if each.market_data:
                    yield MarketAttributes(known, record.symbol, {**value})
                else:
                    stock.instrument = replace(record, attributes={**(record.attributes or {}), **value})
                    yield replace(stock.instrument, time=known)
        yield from self._session(span._replace(start=known), gap)

    def _session(self, span: Span, gap: timedelta) -> Iterator[Input]:
        crosses, now = span.session.crossing, span.start
        mean = gap / timedelta(milliseconds=1) * _STEPS["order"] / sum(_STEPS.values()) * (1 if crosses else _SLOWDOWN)
        while now < span.end:
            last, now = now, now + timedelta(milliseconds=round(self.random.expovariate(1 / mean)))
            yield from self.traders.firm_ups(last, min(now, span.end))
            if now < span.end:
                yield from self._step(now, crosses and span.session.name not in self._own_prices)

    def _step(self, now: datetime, lit: bool) -> Iterator[Input]:
        traders = self.traders
        # The first symbols are the busiest.
        stock = self.random.choices(self.stocks, range(len(self.stocks) + 2, 2, -1))[0]
        match self.random.choices(list(_STEPS), list(_STEPS.values()))[0]:
            case "order" if self.policy.special_rules.rules and self.random.random() < _SHARE_OF_BLOCKS:
                yield self.traders.block(now, stock)
            case "order":
                yield from traders.orders(now, stock)
            case "quote" if lit and stock.market.status == "trading":
                yield from stock.market.move(now)
            case "amend":
                yield from traders.amend(now)
                return
            case "cancel":
                yield from traders.cancel(now)
                return
            case _:
                return
        if self.exchange_fills and lit:
            yield from traders.exchange_answers(now, stock.market)
        if len(traders.open) > _OPEN_ORDERS_PER_SYMBOL * len(self.stocks):
            yield from traders.cancel(now, oldest=True)


def _listings(rules: RulesInForce, probe: PolicyProbe) -> list[tuple[Listing, list[int]]]:
    """Returns the listings, each with the sizes that can cross. They are the sample's unless none of those can."""

    def probed(listing: Listing) -> tuple[Listing, list[int]]:
        instrument, sizes = probe.suit(listing.instrument, rules.grids[listing.instrument.ticks], listing.price)
        return listing._replace(instrument=instrument), sizes

    listed = sample_listings(rules.policy, "instruments.csv")
    sample = [probed(listing) for listing in listed if listing.instrument.ticks in rules.grids]
    if any(sizes for _, sizes in sample):
        return sample
    crossing = (found for found in map(probed, made_up_listings(rules)) if found[1])
    chosen = list(islice(crossing, _MADE_UP_SYMBOLS)) or sample
    chosen = chosen or [probed(listing) for listing in islice(made_up_listings(rules), _MADE_UP_SYMBOLS)]
    if not chosen:
        raise InputError(f"policy {rules.policy.name} has no tick table for {rules.day}")
    return chosen


def _whole_seconds(time: datetime, earliest: datetime) -> datetime:
    return max(time.replace(microsecond=0), earliest)
