"""The venue as its record shows it: the day, the switches, the clients and the markets."""

from collections.abc import Callable, Iterable
from datetime import date, datetime, timedelta

from ...engine.matching import events
from ...engine.matching.order import ClientProfile
from ...engine.rulebook.calendar import DayPlan
from ...engine.rulebook.in_force import RulesInForce
from ...engine.rulebook.model import Policy
from ...engine.rulebook.units import to_units
from .market import RecordedMarket
from .orders import RecordedOrder, RecordedOrders


class RecordedVenue:
    def __init__(self, policy: Policy, exchange: events.ExchangeMode) -> None:
        self.rules, self.exchange = RulesInForce(policy, date.min), exchange
        self.now: datetime | None = None
        self.plan: DayPlan | None = None
        self.orders = RecordedOrders()
        self.clients: dict[str, ClientProfile] = {}
        self._markets: dict[str, RecordedMarket] = {}
        self._pinned: dict[date, events.Day] = {}
        self._feeds: dict[str, events.FeedState] = {}
        self._enabled, self._pass_through = True, False

    def market(self, symbol: str) -> RecordedMarket:
        if symbol not in self._markets:
            self._markets[symbol] = RecordedMarket(symbol, self._first_status(), self.rules)
        return self._markets[symbol]

    def closed(self, market: RecordedMarket) -> tuple[str, str] | None:
        """Why nothing may cross in a symbol now."""
        assert self.now and self.plan
        hours = ", ".join(f"{span.start:%H:%M:%S}–{span.end:%H:%M:%S}" for span in self.plan.windows) or "none that day"
        unheard = "silent" if self.exchange == "live" else "up"
        silent = [name for name in self.rules.policy.venue.quote_sources if self._feeds.get(name, unheard) == "silent"]
        reasons = (
            (not self.plan.window_at(self.now), "outside_window", f"it is outside the crossing windows ({hours})"),
            (not self._enabled, "crossing_disabled", "an operator had disabled crossing"),
            (self._pass_through, "pass_through", "the venue was only passing orders through"),
            (bool(silent), "feed_silent", f"nothing had been heard from {', '.join(silent)}"),
            (market.halted, "halted", "an operator had halted the symbol"),
        )
        return next(((code, text) for applies, code, text in reasons if applies), None)

    def last_tick(self) -> datetime | None:
        """When the timer last fired in the present window."""
        window = self.plan.window_at(self.now) if self.plan and self.now else None
        if window is None or self.now is None:
            return None
        interval = self.rules.policy.crossing.interval
        return self.now - (self.now - window.start) % interval if interval else window.start

    def advance(self, to: datetime) -> None:
        if self.now and to <= self.now:
            return
        self.orders.just_crossed.clear()
        if self.plan is None:
            self._enter(to.date())
        while self.plan:
            if self.now and self.plan.expiry and self.now < self.plan.expiry <= to:
                self._expire()
            if to < self.plan.end:
                self.now = to.astimezone(self.plan.zone)
                return
            self.now = self.plan.end - timedelta(microseconds=1)
            self._enter(self.plan.date + timedelta(days=1))

    def adopt(self, policy: Policy) -> None:
        self._put_in_force(RulesInForce(policy, self.plan.date if self.plan else date.min))
        if self.plan:
            self._enter(self.plan.date)
        for profile in self.clients.values():
            profile.update(profile.record, self.rules.tiers)
        self._clear_quotes(lambda source: source not in policy.venue.quote_sources)
        self._run_order_rules(self.orders.open.values())

    def apply(self, event: object) -> None:
        order = self.orders.open.get(getattr(event, "id", ""))
        match event:
            case events.Quote():
                self._quote(event)
            case events.Range():
                market = self.market(event.symbol)
                market.low, market.high = to_units(event.low), to_units(event.high)
            case events.Status():
                self.market(event.symbol).status = event.status
            case events.Halt():
                self.market(event.symbol).halted = event.halted
            case events.Feed():
                self._feeds[event.source] = event.state
                self._clear_quotes(lambda source: source == event.source and event.state != "up")
            case events.CrossingSwitch():
                self._enabled = event.enabled
            case events.PassThrough():
                self._pass_through = event.enabled
            case events.Day():
                self._pinned[event.date] = event
            case events.Mode() if event.exchange != self.exchange:
                self.exchange = event.exchange
                for market in self._markets.values():
                    market.status = self._first_status()
            case events.Client():
                profile = self.clients.setdefault(event.id, ClientProfile(event, self.rules.tiers))
                profile.update(event, self.rules.tiers)
                self._run_order_rules(order for order in self.orders.open.values() if order.client is profile)
            case events.Instrument():
                self.market(event.symbol).instrument = event
                self._run_order_rules(self.orders.by_symbol[event.symbol].values())
            case events.Amend() if order and order.asked is None:
                order.asked = event
            case events.Recalled() if order and order.recalls:
                order.recalls -= 1
            case events.ExchangeDone() if order and not (order.offered or order.handling.dark):
                order.leaving = True

    def _quote(self, event: events.Quote) -> None:
        venue, market = self.rules.policy.venue, self.market(event.symbol)
        if (source := event.source or venue.exchanges[0]) in venue.quote_sources:
            market.sources[source] = to_units(event.bid) if event.bid else 0, to_units(event.ask) if event.ask else 0
            market.requote()

    def _enter(self, day: date) -> None:
        policy, pin = self.rules.policy, self._pinned.get(day)
        self.plan = DayPlan(policy, day, pin.kind, timedelta(seconds=pin.utc_offset)) if pin else DayPlan(policy, day)
        if not self.rules.holds_on(day):
            self._put_in_force(RulesInForce(policy, day))

    def _put_in_force(self, rules: RulesInForce) -> None:
        self.rules = rules
        for market in self._markets.values():
            market.rules = rules

    def _expire(self) -> None:
        for order in self.orders.open.values():
            order.ineligible = order.ineligible or ("expired", "was past the expiry time")
        self._clear_quotes(lambda source: True)
        for market in self._markets.values():
            market.low = market.high = None
            market.status = "unopened" if self.exchange == "live" else market.status

    def _clear_quotes(self, lost: Callable[[str], bool]) -> None:
        for market in self._markets.values():
            market.sources = {source: prices for source, prices in market.sources.items() if not lost(source)}
            market.requote()

    def _run_order_rules(self, orders: Iterable[RecordedOrder]) -> None:
        for order in orders:
            order.run_order_rules(self.now or order.time)

    def _first_status(self) -> str:
        return "unopened" if self.exchange == "live" else "trading"
