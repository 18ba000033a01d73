"""The venue as its recorded inputs show it: the day, the switches, the clients and the markets."""

import heapq
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from datetime import date, datetime, timedelta
from decimal import Decimal
from operator import attrgetter
from typing import Any, Literal

from msgspec.structs import replace

from ...engine import events
from ...engine.errors import InputError
from ...engine.order import ClientProfile, Invitation
from ...engine.rulebook.attributes import overlaid
from ...engine.rulebook.auction_times import AuctionTimes
from ...engine.rulebook.calendar import DayPlan, Span
from ...engine.rulebook.evaluate import judge, order_scope
from ...engine.rulebook.in_force import RulesInForce
from ...engine.rulebook.market import BEGINNING, DAY_PRICES
from ...engine.rulebook.model import Policy, Rule
from ...engine.rulebook.rechecks import as_last_passed
from ...engine.rulebook.units import to_units
from ...engine.rulebook.wording import refusal
from ...engine.venue import Venue
from .book import RecordedBook
from .market import RecordedMarket
from .order import SPARES_CROSSES, RecordedOrder

_SWITCHES = (
    events.CrossingSwitch, events.PassThrough, events.KillSwitch, events.Feed, events.Doubt, events.Destination,
    events.ReportTo, events.Day, events.Mode, events.Seed,
)  # fmt: skip
_REPRICING = (events.Range, events.Status, events.MarketAttributes, events.Instrument)
"""The events that may change a session's own price."""
_RUN_FIRST = {"check_order": ["check_every_order"], "recheck_order": ["recheck_every_order"]}
_RETRY_WITH_NO_TIMER = timedelta(seconds=30)
RuleCheck = Literal["check_order", "check_every_order", "recheck_order", "recheck_every_order"]


def unpriceable(order: RecordedOrder) -> tuple[str, str] | None:
    """Why an order cannot be given a limit in the pool, as a rule and a sentence."""
    least = grid.steps[0] if (grid := order.market.grid) and not order.handling.dark else 1
    if order.is_buy and order.limit is not None and order.limit < least:
        return "bad_price", "has a price that rounds down to nothing"
    return None


def _may_cross_outside_the_book(order: RecordedOrder) -> bool:
    return order.tif != "day" or bool(order.ineligible and order.ineligible[0] in SPARES_CROSSES)


class RecordedVenue:
    def __init__(self, policy: Policy, exchange: events.ExchangeMode) -> None:
        self._calendar = Venue(policy, exchange)
        """Given only the time and the switches, to keep them. What they allow is decided here, in `closed`."""
        self.view = self._calendar.view
        self.rules, self.totals, self.exchange = self.view.rules, self.view.totals, exchange
        self.now = BEGINNING
        self.plan: DayPlan | None = None
        self.window: Span | None = None
        self.clients: dict[str, ClientProfile] = {}
        self.books: dict[str, RecordedBook] = {}
        """By the code that all spellings of a symbol share."""
        self._spellings: dict[str, RecordedBook] = {}
        self.orders: dict[str, RecordedOrder] = {}
        self.finished: set[str] = set()
        self.touched: dict[RecordedOrder, None] = {}
        """The orders that the present event has changed."""
        self.waited: dict[RecordedOrder, int] = {}
        """How much of each order was waiting when its exchange opened. It is routed before that instant's sweeps."""
        self.unswept: dict[RecordedBook, None] = {}
        """The books that have changed since they were last searched for missed crosses."""
        self.freed: dict[RecordedBook, None] = {}
        """The books that are owed a sweep before time moves on."""
        self.unnamed: dict[int, RecordedBook] = {}
        """The crosses in flight whose orders the record never names."""
        self.has_rows = True
        """Whether the present record says what state it changed."""
        self.is_current = True
        """Whether today's matching rules made the present record."""
        self.hides_matches = False
        """Whether a match may be standing that has left no row, since it was over by the end of the present record."""
        self.backlog = False
        """Whether the venue said, before the present event or after it, that it had left work for later."""
        self.arriving: dict[RecordedBook, RecordedOrder | None] = {}
        """The order that is about to add up its minimum in each book. None if the record does not show when it does."""
        self.waiting_iocs: set[RecordedOrder] = set()
        """The IOC and FOK orders that stay in the book until the next auction."""
        self.invitations: dict[str, Invitation] = {}
        self.deadlines: list[tuple[datetime, str]] = []
        """A heap of the invitations' deadlines and ids."""
        self._session = ""
        self._auction_times: AuctionTimes | None = None
        self.blocked: set[str] = set()
        self._rates: dict[str | None, Decimal] = {}
        self._later: RulesInForce | None = None

    @property
    def policy(self) -> Policy:
        return self.rules.policy

    @property
    def in_window(self) -> bool:
        return self.window is not None

    def book(self, symbol: str) -> RecordedBook:
        """A symbol's book, by any spelling."""
        if (book := self._spellings.get(symbol)) is None:
            code = self.policy.symbols.code(symbol)
            if (book := self.books.get(code)) is None:
                book = self.books[code] = RecordedBook(
                    RecordedMarket(
                        self._first_status(), symbol=symbol, rules=self.rules, totals=self.totals, session=self._session
                    )
                )
            self._spellings[symbol] = book
        return book

    def touch(self, order: RecordedOrder) -> None:
        self.touched[order] = None
        if order.place:
            book = self.book(order.market.symbol)
            if self.rules.fills_reorder and order.place.standing != order.standing:
                book.refile([order])
            book.touch(order)
            self.unswept[book] = None

    def shows_queues(self, book: RecordedBook) -> bool:
        """Whether the record shows which of a book's orders could cross. One without rows may not."""
        if self.unnamed and (self.rules.totals or book in self.unnamed.values()):
            return False
        return not self.hides_matches and (self.has_rows or not self.rules.cancels_newer)

    def has_used(self, id: str) -> bool:
        """Whether an id certainly may not be used again. A live venue forgets finished orders each day."""
        return id in self.orders or (id in self.finished and self.exchange != "live")

    def enter_book(self, order: RecordedOrder) -> None:
        self.book(order.market.symbol).file(order)
        if order.tif != "day" and self.rules.auction and self.in_window:
            self.waiting_iocs.add(order)

    def note_arrival(self, order: RecordedOrder, is_prompt: bool = True) -> None:
        """Notes an order that may add up its minimum. One whose amendment had to wait may or may not get to."""
        if order.min_qty and self.rules.adds_up(order, order.market):
            self.arriving[self.book(order.market.symbol)] = order if is_prompt else None

    def waits_for_auction(self, order: RecordedOrder) -> bool:
        return order in self.waiting_iocs and order.place is not None

    def release_iocs(self) -> None:
        """Has the orders that waited for an auction leave the book once this instant is over."""
        self.touched |= dict.fromkeys(sorted(self.waiting_iocs, key=attrgetter("sequence")))
        self.waiting_iocs.clear()

    def is_below_minimum(self, order: RecordedOrder, left: int) -> bool:
        """Whether `remainder cancels` ends an order that has so much left. It spares one that is only outside."""
        is_here = order.handling.crosses and (order.place or not (order.posted or order.offered))
        return bool(0 < left < order.min_qty and is_here and self.rules.remainder_cancels(order, order.market))

    def invite(self, id: str, invitation: Invitation) -> None:
        self.invitations[id] = invitation
        heapq.heappush(self.deadlines, (invitation.deadline, id))

    def leave_book(self, order: RecordedOrder) -> None:
        if order.place:
            book = self.book(order.market.symbol)
            book.remove(order)
            book.crossed.add(order)

    def owe_sweep(self, order: RecordedOrder) -> None:
        self._owe_sweep(self.book(order.market.symbol))

    def _owe_sweep(self, book: RecordedBook) -> None:
        if book not in self.freed:
            book.crossed.clear()
            self.freed[book] = None

    def unsettle(self, *books: RecordedBook) -> None:
        for book in books:
            book.all_changed, self.unswept[book] = True, None

    def destinations(self) -> list[str]:
        """The reporting destinations that are up, in the order to try them."""
        switches = self.view.switches
        names = sorted(self.policy.venue.report_to, key=lambda name: name != switches.report_first)
        return [name for name in names if name not in switches.down]

    def pools_for(self, order: RecordedOrder) -> tuple[str, ...]:
        """The other pools that both the policy and the client allow, and that can be held to the order's terms."""
        is_bound = self.rules.is_bound and self.rules.is_bound(order, order.market)
        if order.all_or_none or order.exchange_terms or order.handling.offset or is_bound:
            return ()
        if order.handling.conditional or order.invitation:
            return ()
        code, wanted = order.handling.code, order.client.pools
        return tuple(row.name for row in self.policy.pools.rows if row.name in wanted and code in row.indicators)

    def closed(self, market: RecordedMarket) -> list[tuple[str, str]]:
        """Every reason why nothing may cross in a symbol now, as a code and a sentence."""
        found, venue = [], self.policy.venue
        if not self.in_window:
            windows = self.plan.windows if self.plan else ()
            hours = ", ".join(f"{span.start:%H:%M:%S}–{span.end:%H:%M:%S}" for span in windows) or "none that day"
            found.append(("outside_window", f"it is outside the crossing windows ({hours})"))
        if silent := [name for name in venue.data_sources if self.view.feed(name) == "silent"]:
            found.append(("feed_silent", f"nothing had been heard from {', '.join(silent)}"))
        is_random = self.rules.auction and self.rules.auction[0] != self.rules.auction[1]
        if is_random and self.exchange == "live" and self.view.switches.seed is None:
            found.append(("no_seed", "the day's auctions had no seed"))
        if self.view.switches.down and not self.destinations():
            found.append(("no_destination", "every reporting destination was down"))
        return found + self.switched_off(market)

    def switched_off(self, market: RecordedMarket) -> list[tuple[str, str]]:
        """The reasons that also stop negotiated and timed crossings."""
        switches, doubts = self.view.switches, self.view.doubts
        if switches.enabled and not (switches.pass_through or switches.killed or market.halted or doubts):
            return []
        doubted = any(
            (symbol is None or self.book(symbol).market is market) and self.view.feed(source) != "closed"
            for source, _, symbol in doubts
        )
        reasons = (
            (not switches.enabled, "crossing_disabled", "crossing was disabled"),
            (switches.pass_through, "pass_through", "the venue was only passing orders through"),
            (switches.killed, "kill_switch", "the kill switch was on"),
            (market.halted, "halted", "an operator had halted the symbol"),
            (doubted, "market_in_doubt", "the market data was in doubt"),
        )
        return [(code, text) for applies, code, text in reasons if applies]

    def next_tick(self) -> datetime | None:
        """When the timer next fires today, or the window has its next auction. With neither, ticks only lift bars."""
        if self.rules.auction:
            return self._auctions_around(self.window)[1] if self.window else None
        now, interval = self.now, self.policy.crossing.interval or _RETRY_WITH_NO_TIMER
        for window in self.plan.windows if self.plan else ():
            if now < window.start < window.end:
                return window.start
            if (tick := now + interval - (now - window.start) % interval) < window.end:
                return tick
        return None

    def is_tick(self) -> bool:
        """Whether the timer fires, or an auction falls, at this instant."""
        if self.window and self.rules.auction:
            return self.window.start < self.now == self._auctions_around(self.window)[0]
        interval = self.policy.crossing.interval or _RETRY_WITH_NO_TIMER
        return bool(self.window and not (self.now - self.window.start) % interval)

    def opens_at_own_price(self) -> bool:
        """Whether a window opens now in a session that has its own price, which counts as a new quote."""
        return bool(self._session and self.rules.on_quote and self.window and self.window.start == self.now)

    def _auctions_around(self, window: Span) -> tuple[datetime, datetime]:
        assert self.rules.auction
        terms = window.start, self.rules.auction, self.view.switches.seed
        if not (self._auction_times and self._auction_times.terms == terms):
            self._auction_times = AuctionTimes(*terms)
        return self._auction_times.around(self.now)

    def move_to(self, time: datetime) -> None:
        """Moves the clock, which the caller stops at each of the day's transitions."""
        if self.plan and time >= self.plan.end:
            self._end_day()
        self._calendar.apply_decoded(events.Clock(time))
        assert self.view.plan
        is_new_day, self.plan = self.plan is not self.view.plan, self.view.plan
        self.now = time.astimezone(self.plan.zone)
        self._read_timetable(self.plan)
        if is_new_day:
            self._start_day(self.plan)
        if time == self.plan.expiry:
            self._expire(self.plan.date)
        self._pass_deadlines()
        if time in self.plan.transitions:
            self.touch_ending()
            if self.plan.order_hours:
                self.touched |= {order: None for order in self.orders.values() if order.posted < order.leaves}

    def _read_timetable(self, plan: DayPlan) -> None:
        was_open, self.window, span = self.window, plan.window_at(self.now), plan.session_at(self.now)
        if not (self.rules.auction and self.window and was_open and was_open.end > self.now):
            for order in self.waiting_iocs:
                self.leave_book(order)
            self.release_iocs()
        session = span.session.name if span and span.session.name in self.rules.session_prices else ""
        if session != self._session:
            self._session = session
            for book in self.books.values():
                book.market.session = session
                book.market.reprice()
            self.unsettle(*self.books.values())

    def _pass_deadlines(self) -> None:
        while self.deadlines and self.deadlines[0][0] <= self.now:
            deadline, id = heapq.heappop(self.deadlines)
            if (invitation := self.invitations.get(id)) and invitation.deadline == deadline:
                del self.invitations[id]
                if (order := self.orders.get(invitation.firm_up or "")) and order.invitation == id:
                    self.end([order], "firm_up_expired", "was a firm-up whose deadline had passed")
                    self.leave_book(order)

    def is_shut(self, exchange: str | None) -> bool:
        return self.plan is not None and exchange in self.plan.order_hours and exchange in self.plan.shut_at(self.now)

    def note_opening(self) -> None:
        self.waited = {}
        if self.plan and self.plan.order_hours and self.now in self.plan.transitions:
            self._note_waited(self.plan.shut_at(self.now - timedelta.resolution) - self.plan.shut_at(self.now))

    def _note_waited(self, opened: Collection[str]) -> None:
        if opened:
            waiting = (o for o in self.orders.values() if o.destination in opened and o.tif == "day")
            free = (o for o in waiting if not (o.amendment or o.grounds))
            self.waited = {order: qty for order in free if (qty := order.unreserved - order.posted) > 0}

    def may_wait(self, order: RecordedOrder) -> bool:
        """Whether an order's exchange is shut, or has opened and the venue may not have sent it yet.

        An opening sends no immediate order. What came back to one meanwhile waits for the answer to the rest.
        """
        has_hours = self.plan is not None and order.destination in self.plan.order_hours
        is_held = (self.backlog or self.view.switches.restored) if order.tif == "day" else order.posted
        return self.is_shut(order.destination) or bool(has_hours and is_held)

    def touch_ending(self) -> None:
        """Has the ledger look again at every order that is due to end."""
        self.touched |= {order: None for order in self.orders.values() if order.grounds}

    def adopt(self, policy: Policy) -> None:
        if self.plan:
            self._calendar.apply_decoded(events.Clock(self.now))
        self._calendar.replace_policy(policy)
        self._put_in_force()
        listed_last = sorted(self.books.values(), key=lambda book: book.market.instrument is not None)
        self.books, self._spellings = {policy.symbols.code(book.market.symbol): book for book in listed_last}, {}
        for profile in self.clients.values():
            profile.update(profile.record, self.rules.tiers)
        self._drop_quotes(lambda source: source not in policy.venue.quote_sources)
        was_shut, self.plan = self.plan.shut_at(self.now) if self.plan else frozenset(), self.view.plan
        if self.plan:
            self._note_waited(was_shut - self.plan.shut_at(self.now))
            self._read_timetable(self.plan)
            if self.view.trading_day > self.plan.date and self._has_expiry():
                self._expire_orders(self.plan.date)
        self.recheck(self.orders.values())

    def apply(self, event: Any) -> None:
        """Follows an input that is about the market, the reference data or a switch."""
        if isinstance(event, _SWITCHES):
            with suppress(InputError):  # A policy that did not make the record may lack the source or the destination.
                self._calendar.apply_decoded(replace(event, time=None))
        priced = self.book(event.symbol) if self._session and isinstance(event, _REPRICING) else None
        price = priced and priced.market.trading_quote
        self._apply(event)
        if priced and priced.market.trading_quote != price and self.rules.on_quote:
            self._owe_sweep(priced)

    def _apply(self, event: Any) -> None:
        match event:
            case events.Range():
                self._range(event)
            case events.Status():
                self._status(event)
            case events.MarketAttributes():
                book = self.book(event.symbol)
                book.market.set_fed(overlaid(book.market.fed_attributes, event.attributes))
                self._market_moved(book)
            case events.Halt():
                self.book(event.symbol).market.halted = event.halted
            case events.Feed() if event.state != "up":
                self._drop_quotes(lambda source: source == event.source)
            case events.KillSwitch() if event.enabled:
                self.end(self.orders.values(), "kill_switch", "was under the kill switch")
            case events.Block():
                self.blocked = self.blocked | {event.client} if event.blocked else self.blocked - {event.client}
                own = (order for order in self.orders.values() if event.blocked and order.client.id == event.client)
                self.end(own, "client_blocked", "was a blocked client's")
            case events.Mode() if event.exchange != self.exchange:
                self.exchange = event.exchange
                for book in self.books.values():
                    book.market.status = self._first_status()
            case events.Client():
                profile = self.clients.setdefault(event.id, ClientProfile(event, self.rules.tiers))
                profile.update(event, self.rules.tiers)
                own = (order for order in self.orders.values() if order.client is profile)
                if event.retired:
                    self.end(own, "client_retired", "was a retired client's")
                else:
                    self.recheck(own)
            case events.Instrument():
                market = self.book(event.symbol).market
                replaces = market.instrument is not None
                market.symbol, market.given_rate = event.symbol, self._rates.get(event.currency)
                market.configure(event, self.rules)
                own = (order for order in self.orders.values() if order.market is market)
                if event.retired:
                    self.end(own, "symbol_retired", "was in a retired symbol")
                elif replaces:
                    self.recheck(own)
            case events.CurrencyRate():
                self._rate(event)

    def stops(self, client: str, market: RecordedMarket | None) -> list[str]:
        """The rules under which a client's business in a symbol is refused: a switch, a block or a retirement."""
        rules = ["kill_switch"] * self.view.switches.killed + ["client_blocked"] * (client in self.blocked)
        rules += ["client_retired"] * (client in self.clients and self.clients[client].record.retired)
        return [*rules, "symbol_retired"] if market and market.instrument and market.instrument.retired else rules

    def quote(self, event: events.Quote) -> bool:
        """Follows a quote, and says whether it moved the best bid or ask."""
        venue = self.policy.venue
        if (source := event.source or venue.exchanges[0]) not in venue.quote_sources:
            return False
        book = self.book(event.symbol)
        market = book.market
        market.sources[source] = to_units(event.bid) if event.bid else 0, to_units(event.ask) if event.ask else 0
        market.quote_time = self.now
        if moved := market.requote() or self.rules.reads_quote_age:
            self.unsettle(book)
        return moved

    def recheck(self, orders: Iterable[RecordedOrder]) -> None:
        """Runs the order rules again on resting orders, after a change of record, policy or day."""
        filed: dict[str, list[RecordedOrder]] = {}
        for order in orders:
            if order.place:
                filed.setdefault(order.market.symbol, []).append(order)
            if order.place or (order.crosses and order.handling.crosses and _may_cross_outside_the_book(order)):
                order.set_price(order.price)
                if failure := self._recheck_failure(order):
                    self.end([order], *failure)
                if not order.grounds:
                    self.leave_forbidden_pools(order)
                if self.is_below_minimum(order, order.leaves):
                    self.touched[order] = None
            elif None not in order.grounds and (failure := self._fails_again(order, "recheck_every_order")):
                self.end([order], *failure)
        for symbol, resting in filed.items():
            self.book(symbol).refile(resting)
            self.unsettle(self.book(symbol))

    def first_failure(self, order: RecordedOrder, check: RuleCheck, time: datetime) -> Rule | None:
        """Runs a block of order rules. Once today's crossing is over, passing all the next trading day's is enough."""
        market = order.market

        def first_under(rules: RulesInForce, checks: Iterable[str]) -> Rule | None:
            runs = filter(None, (getattr(rules, each) for each in checks))
            return next(filter(None, (run(order, market, order.quote, time) for run in runs)), None)

        failed, so_far = first_under(self.rules, [check]), (*_RUN_FIRST.get(check, ()), check)
        if later := self._later_rules():
            fails_today = first_under(self.rules, so_far) or (check in _RUN_FIRST and market.rate is None)
            market.configure(market.instrument, later)
            if fails_today and market.grid:
                failed = first_under(later, so_far)
            market.configure(market.instrument, self.rules)
        return failed

    def refusal(self, failed: Rule, order: RecordedOrder, time: datetime) -> str:
        verdict = judge(failed, order_scope(order, order.market, order.quote, time), self.rules)
        return refusal(verdict, self.policy.venue.currency) if verdict.outcome == "failed" else f"fails {failed.name}"

    def lacks_rate(self, market: RecordedMarket) -> bool:
        later = self._later_rules() if market.rate is None else None
        currency = market.instrument.currency if market.instrument else None
        return market.rate is None and not (later and later.rate(currency, market.given_rate))

    def is_frozen(self, order: RecordedOrder, or_offered: bool = False) -> bool:
        """Whether an order is at an exchange that takes no cancels now, or perhaps on its way there."""
        is_there = (order.outstanding or (or_offered and order.offered)) and not order.handling.dark
        span = self.plan.session_at(self.now) if self.plan and is_there else None
        if not (span and span.session.no_cancel):
            return False
        return order.destination in self.policy.no_cancel_exchanges(span.session)

    def _later_rules(self) -> RulesInForce | None:
        windows, day = self.plan.windows if self.plan else (), self.view.trading_day
        if self.rules.holds_on(day) or any(self.now < window.end for window in windows):
            return None
        if not (self._later and self._later.policy is self.rules.policy and self._later.day == day):
            self._later = RulesInForce(self.rules.policy, day)
        return self._later

    def _recheck_failure(self, order: RecordedOrder) -> tuple[str, str] | None:
        if failure := self._fails_again(order, "recheck_every_order"):
            return failure
        if self.rules.handlings.get(order.handling.code) != order.handling:
            return "unknown_indicator", f"has indicator {order.handling.code}, which the policy does not"
        if unpriced := unpriceable(order):
            return unpriced
        if order.market.grid is None:
            return "no_tick_table", "is in a symbol that has no tick table"
        if self.lacks_rate(order.market):
            return "no_rate", "is in a currency for which the policy has no rate"
        if self.is_current and not order.market.has_lot:
            return "no_lot", "is in a symbol that has no board lot"
        return self._fails_again(order, "recheck_order")

    def _fails_again(self, order: RecordedOrder, check: RuleCheck) -> tuple[str, str] | None:
        if order.crosses or not order.free:
            order = order.with_free(order.free + order.crossing or order.leaves)
        with as_last_passed(order, order.market) as then:
            failed = self.first_failure(order, check, then)
            return (failed.name, self.refusal(failed, order, then)) if failed else None

    def leave_forbidden_pools(self, order: RecordedOrder) -> None:
        if order.pools or (order.handling.dark and order.destination):
            allowed = self.pools_for(order)
            order.pools = tuple(pool for pool in order.pools if pool in allowed)
            if order.handling.dark and order.destination not in allowed:
                order.destination = None

    def _market_moved(self, book: RecordedBook) -> None:
        self.unsettle(book)
        is_bound = self.rules.is_bound
        for order in self.orders.values() if is_bound else ():
            if is_bound and order.market is book.market and is_bound(order, book.market):
                self.leave_forbidden_pools(order)

    def end(self, orders: Iterable[RecordedOrder], rule: str, reason: str) -> None:
        """Notes that orders are due to end, and may not cross."""
        for order in orders:
            if order.ineligible is None or order.ineligible[0] in SPARES_CROSSES:
                order.ineligible = rule, reason
            order.grounds += (rule,)
            self.touch(order)

    def _rate(self, event: events.CurrencyRate) -> None:
        self._rates[event.currency] = event.price
        markets = (book.market for book in self.books.values())
        valued = {each for each in markets if each.instrument and each.instrument.currency == event.currency}
        for market in valued:
            market.given_rate = event.price
            market.configure(market.instrument, self.rules)
        self.recheck(order for order in self.orders.values() if order.market in valued)

    def _range(self, event: events.Range) -> None:
        book = self.book(event.symbol)
        book.market.set_prices({name: to_units(price) for name in DAY_PRICES if (price := getattr(event, name))})
        self._market_moved(book)

    def _status(self, event: events.Status) -> None:
        book = self.book(event.symbol)
        if book.market.status == "trading" != event.status:
            book.market.drop_quotes(lambda source: True)
        book.market.status = event.status
        book.market.reprice()
        self._market_moved(book)

    def _drop_quotes(self, lost: Callable[[str], bool]) -> None:
        for book in self.books.values():
            book.market.drop_quotes(lost)
        self.unsettle(*self.books.values())

    def _start_day(self, plan: DayPlan) -> None:
        if self.rules is not self.view.rules:
            self._put_in_force()
            for book in self.books.values():
                book.refile(book.orders())
        if plan.sessions:
            outdated = {
                day for day in {each.time.date() for each in self.orders.values()} if not self.rules.holds_on(day)
            }
            self.recheck([order for order in self.orders.values() if order.time.date() in outdated])

    def _put_in_force(self) -> None:
        self.rules = rules = self.view.rules
        for book in self.books.values():
            book.market.configure(book.market.instrument, rules)
        self.unsettle(*self.books.values())

    def _has_expiry(self) -> bool:
        """Under earlier rules, a policy with no expiry time kept its orders overnight."""
        assert self.plan
        return self.is_current or any(
            table.expiry is not None and table.covers(self.plan.date) for table in self.policy.timetables
        )

    def _end_day(self) -> None:
        assert self.plan
        if self.is_current and self.plan.sessions and not self.plan.expiry:
            self._expire(self.plan.date)
        elif self._has_expiry():
            self._expire_orders(self.plan.date)
        self._clear_prices()

    def _clear_prices(self) -> None:
        self._drop_quotes(lambda source: True)
        for book in self.books.values():
            book.market.set_prices(dict.fromkeys(DAY_PRICES))
            book.market.set_fed(None)

    def _expire(self, day: date) -> None:
        self._expire_orders(day)
        self._clear_prices()
        if self.exchange == "live":
            self.finished.clear()
            for book in self.books.values():
                if not (book.market.status == "suspended" and book.market.instrument and book.market.instrument.kind):
                    book.market.status = "unopened"

    def _expire_orders(self, day: date) -> None:
        self.end([order for order in self.orders.values() if order.day <= day], "expired", "was past the expiry time")

    def _first_status(self) -> str:
        return "unopened" if self.exchange == "live" else "trading"
