"""What the passing of time did, and the inputs about markets, lists and switches. Few of them gave any output."""

from collections.abc import Iterable
from datetime import date, datetime, timedelta
from typing import Any

from msgspec.structs import replace

from ...engine import events
from ...engine.order import Order, Request
from ...engine.recording import market_row
from ...engine.rows import Changes
from ...engine.rulebook.market import Market
from ...engine.rulebook.model import Policy
from ...engine.rulebook.units import to_units
from .editor import RowEditor, pinned_day

_DAY_PRICES = ("low", "high", "last", "previous_close")
_NO_PRICES: dict[str, Any] = dict.fromkeys(_DAY_PRICES)


class InputFollower:
    def __init__(self, editor: RowEditor) -> None:
        self._editor, self._view, self._put = editor, editor.view, editor.put
        self.failing: dict[str, Request] = {}
        """Orders that fail the order rules after the present record. The outputs name only those that were free."""

    def advance(self, to: datetime) -> None:
        view = self._view
        if view.plan is None:
            self._put(now=to, day=self._day(to.date()))
        assert view.plan
        while (edge := view.plan.next_transition(view.now)) <= to:
            self._move(edge)
            if edge >= view.plan.end:
                self._pass_midnight(view.plan.date)
            self._editor.edited |= dict.fromkeys(view.deferred)
            if edge == view.plan.expiry:
                self._expire()
        if to > view.now:
            self._move(to)

    def activate(self, policy: Policy) -> None:
        view = self._view
        dropped = set(view.policy.venue.quote_sources) - set(policy.venue.quote_sources)
        self._editor.venue.put(Changes(), policy)
        if view.plan:
            self._put(day=self._day(view.plan.date))
            self._editor.edited |= dict.fromkeys(view.deferred)
            is_over = not view.plan.sessions or (view.plan.expiry and view.plan.expiry <= view.now)
            if is_over and self._has_expiry(view.plan.date) and not self._editor.first_release:
                self._expire_orders(view.plan.date)
        self._drop_quotes(dropped)
        self._check_again(view.orders.values())

    def apply(self, event: events.Input) -> None:
        view, switches = self._view, self._view.switches
        match event:
            case events.Quote():
                source = event.source or view.policy.venue.exchanges[0]
                if source in view.policy.venue.quote_sources:
                    bid, ask = (to_units(price) if price else None for price in (event.bid, event.ask))
                    self._put(quotes=[(event.symbol, source, bid, ask)])
            case events.Range():
                given = {name: to_units(price) for name in _DAY_PRICES if (price := getattr(event, name))}
                self._put(markets=[(event.symbol, replace(self._market(event.symbol), **given))])
            case events.Status():
                market = self._market(event.symbol)
                if market.status == "trading" != event.status and not self._editor.first_release:
                    market.sources = {}
                self._put(markets=[(event.symbol, replace(market, status=event.status))])
            case events.Halt():
                self._put(markets=[(event.symbol, replace(self._market(event.symbol), halted=event.halted))])
            case events.Feed():
                self._drop_quotes(set() if event.state == "up" else {event.source})
                self._switch(feeds={**switches.feeds, event.source: event.state})
            case events.Doubt():
                self._doubt(event)
            case events.Day():
                self._put(pinned_days=[(event.date, event)])
            case events.Mode():
                self._put(exchange=event.exchange)
            case events.Client():
                self._put(clients=[(event.id, event)])
                self._check_again(order for order in view.orders.values() if order.client.id == event.id)
            case events.Instrument():
                self._put(books=[(event.symbol, event)])
                self._check_again(order for order in view.orders.values() if order.symbol == event.symbol)
            case events.CrossingSwitch():
                self._switch(enabled=event.enabled, cause=event.cause)
                if event.enabled and not switches.enabled and switches.cause in ("restart", "stall"):
                    for asked in list(view.awaiting.timed.values()):
                        self._editor.expect(asked)
            case events.PassThrough():
                self._switch(pass_through=event.enabled)
            case events.Destination():
                self._switch(down=_with(switches.down, event.name, not event.up))
            case events.ReportTo():
                self._switch(report_first=event.name)
            case events.KillSwitch():
                self._switch(killed=event.enabled)
                self._cancel(view.orders.values() if event.enabled else (), "kill_switch")
            case events.Block():
                self._switch(blocked=_with(switches.blocked, event.client, event.blocked))
                own = (order for order in view.orders.values() if event.blocked and order.client.id == event.client)
                self._cancel(own, "client_blocked")

    def _day(self, day: date) -> events.Day:
        return pinned_day(self._view, day, policy_first=not self._editor.first_release)

    def _move(self, to: datetime) -> None:
        """A timer tick lifted the bar on each pair whose cross had been abandoned."""
        view, interval = self._view, self._view.policy.crossing.interval
        window = view.plan.window_at(to) if view.plan and view.barred else None
        tick = window and (to - (to - window.start) % interval if interval else window.start)
        self._put(now=to, cleared=["barred"] if tick and view.now < tick else [])

    def _pass_midnight(self, ended: date) -> None:
        view, first_release = self._view, self._editor.first_release
        if not first_release:
            if self._has_expiry(ended):
                self._expire_orders(ended)
            self._clear_prices()
            self._switch(feeds={source: feed for source, feed in view.switches.feeds.items() if feed != "closed"})
            unlisted = (book for book in view.by_code.values() if not (book.instrument or book.halted))
            self._put(markets=[(book.symbol, None) for book in unlisted if book.status == "unopened"])
        was_open = view.plan and (view.plan.sessions or not view.policy.timetables)
        for number, trade in list(view.trades.items()):
            is_kept = not (trade.day and was_open) or number in view.withdrawals
            self._put(trades=[(number, replace(trade, day=trade.day or ended) if is_kept else None)])
        self._put(day=self._day(ended + timedelta(days=1)), pinned_days=[(ended, None)])
        if view.plan and view.plan.sessions and not first_release:
            outdated = {day for day in {o.time.date() for o in view.orders.values()} if not view.rules.holds_on(day)}
            self._check_again((order for order in view.orders.values() if order.time.date() in outdated), True)

    def _has_expiry(self, day: date) -> bool:
        return any(table.expiry is not None and table.covers(day) for table in self._view.policy.timetables)

    def _expire(self) -> None:
        self._expire_orders(date.max if self._editor.first_release else self._view.now.date())
        self._clear_prices(status="unopened")
        self._put(cleared=["finished"], finished=[(id, True) for id in self._view.recalls])

    def _expire_orders(self, day: date) -> None:
        for order in [order for order in self._view.orders.values() if order.day <= day]:
            self._editor.end(order, Request("expire", "expired"))

    def _cancel(self, orders: Iterable[Order], rule: str) -> None:
        for order in list(orders):
            self._editor.end(order, Request("drop", "cancelled by the venue", rule))

    def _check_again(self, orders: Iterable[Order], new_day: bool = False) -> None:
        view = self._view
        for order in list(orders):
            is_crossing_ioc = order.tif != "day" and bool(self._editor.crosses_of(order.id))
            limit, request = self._editor.venue.check_resting(order, order.in_book or is_crossing_ioc, new_day)
            if request:
                self.failing[order.id] = request
            elif order.in_book and (order.offers or order.destination or limit != order.limit):
                allowed, present = pools_for(view.policy, order), order.offers[:1] if order.offered else ()
                offers = present + tuple(pool for pool in order.offers[len(present) :] if pool in allowed)
                leaves_pool = order.handling.dark and order.destination not in allowed
                self._editor.edit(
                    order.id, limit=limit, offers=offers, destination=None if leaves_pool else order.destination
                )

    def _market(self, symbol: str) -> Market:
        book = self._view.by_code.get(self._view.policy.symbols.code(symbol))
        return market_row(book) if book else Market("unopened")

    def _clear_prices(self, **facts: Any) -> None:
        books = self._view.by_code.values()
        self._put(
            markets=[(each.symbol, replace(market_row(each), sources={}, **_NO_PRICES, **facts)) for each in books]
        )

    def _drop_quotes(self, lost: set[str]) -> None:
        for book in list(self._view.by_code.values()):
            market = market_row(book)
            if not lost.isdisjoint(market.sources):
                market.sources = {source: prices for source, prices in market.sources.items() if source not in lost}
                self._put(markets=[(book.symbol, market)])

    def _switch(self, **changes: Any) -> None:
        self._put(switches=replace(self._view.switches, **changes))

    def _doubt(self, event: events.Doubt) -> None:
        doubts, key = self._view.doubts, (event.source, event.about, event.symbol)
        if not event.cleared:
            self._put(doubts=[(key, doubts.get(key, event))])
        elif event.about:
            self._put(doubts=[(key, None)])
        else:
            self._put(doubts=[(each, None) for each in doubts if each[0] == key[0] and key[2] in (None, each[2])])


def pools_for(policy: Policy, order: Order) -> tuple[str, ...]:
    code, wanted = order.handling.code, order.client.pools
    return tuple(pool.name for pool in policy.pools.rows if pool.name in wanted and code in pool.indicators)


def _with(names: tuple[str, ...], name: str, present: bool) -> tuple[str, ...]:
    return tuple(sorted({*names, name} if present else set(names) - {name}))
