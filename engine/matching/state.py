"""Everything that the matcher knows. The other modules of this package are functions over it."""

import heapq
from collections import OrderedDict, deque
from collections.abc import Iterable
from datetime import date, datetime, timedelta
from typing import NamedTuple

from msgspec.structs import replace

from .. import RULES_VERSION
from ..rulebook.calendar import DayPlan, Span
from ..rulebook.in_force import RulesInForce
from ..rulebook.model import Policy
from ..rulebook.totals import Totals
from . import preference
from .book import Book
from .events import Day, Doubt, ExchangeMode, FeedState, Instrument
from .order import ClientProfile, CompletedCross, OpenCross, OpenRecall, Order, Request
from .outputs import Alert, Output
from .view import BEGINNING, MAX_OUTPUTS, Observer, Switches

_DISABLED_BY = {
    "operator": "an operator has disabled crossing",
    "restart": "the venue was not running",
    "stall": "the venue had fallen behind its clock",
    "fault": "a fault in the venue has disabled crossing",
}


class Wake(NamedTuple):
    """A time at which an order, or a book's quote, reaches an age that some cross rule names."""

    time: datetime
    symbol: str
    order: str
    """Empty for the quote."""
    since: datetime


class State:
    """Satisfies `view.EngineView`, which is how code outside the engine reads it."""

    # Python is slower to read an object with this many attributes unless they are slots.
    __slots__ = (
        "_doubted", "_identifiers", "barred", "books", "by_code", "clients", "cross_count", "crosses", "deadlines",
        "deferred", "doubts", "due", "endings", "exchange", "finished", "later_day", "later_rules", "no_cancel_at",
        "now", "observer", "orders", "out", "pinned_days", "plan", "policy", "recalls", "released", "report_to",
        "retries", "rules", "rules_version", "sequence", "session", "stopped", "switches", "totals", "trades",
        "trading_day", "unsettled", "unswept", "vetted_quote", "wakes", "window",
    )  # fmt: skip

    def __init__(self, policy: Policy, exchange: ExchangeMode) -> None:
        self.policy = policy
        self.exchange = exchange
        self.rules = RulesInForce(policy, BEGINNING.date())
        self.rules_version = RULES_VERSION
        self.totals = Totals()
        self.totals.adopt(self.rules)
        self.observer: Observer | None = None
        self.out: list[Output] = []

        self.now = self.due = BEGINNING
        """`due` is when the timetable, the timer or a time-out next needs attention."""
        self.plan: DayPlan | None = None
        self.vetted_quote: tuple[int | None, int | None] = (None, None)
        """The bid and ask of the quote that is being applied, kept so that they are read only once."""
        self.wakes: list[Wake] = []
        """A heap."""
        self.pinned_days: dict[date, Day] = {}
        self.session: Span | None = None
        self.window: Span | None = None
        self.no_cancel_at: tuple[str, ...] = ()
        """The exchanges that take no cancels just now."""
        self.trading_day = BEGINNING.date()
        """The day to which a new order belongs."""
        self.later_day: date | None = None
        """The same, but only if that is not today."""
        self.later_rules: RulesInForce | None = None
        """That day's rules, if they are not today's and nothing more can cross today."""

        self.switches = Switches()
        self.doubts: dict[tuple[str, str, str | None], Doubt] = {}
        """By source, subject and symbol."""
        self._doubted: dict[str | None, str] = {}
        """Why a market is in doubt, by its symbol's code; under None, the whole market."""
        self.report_to: str | None = None
        """Where the next report goes."""
        self.stopped: tuple[str, str] | None = None
        """Why nothing may cross, as a code and a sentence; None while crossing is open."""

        self.clients: dict[str, ClientProfile] = {}
        self.books: dict[str, Book] = {}
        """One for each listed instrument."""
        self.by_code: dict[str, Book] = {}
        """Every book, by the code that all spellings of its symbol share. One with no instrument is only here."""
        self._identifiers: dict[str, str | None] | None = None
        self.orders: dict[str, Order] = {}
        """Open orders, in order of arrival."""
        self.finished: set[str] = set()
        self.sequence = 0
        self.unsettled: set[Book] = set()
        """Books in which something has changed since their last sweep."""
        self.deferred: dict[str, Order] = {}
        """Orders whose cancels wait for the session to end, in the order asked."""
        self.endings: deque[tuple[Order, Request | None]] = deque()
        """Orders that an event had no room to end. One with no request has a deferred cancel."""
        self.retries: list[tuple[datetime, str]] = []
        """A heap of the times at which to ask again for orders that an exchange would not give back."""
        self.unswept: set[Book] = set()
        """Books whose sweep was cut short."""

        self.cross_count = 0
        self.crosses: dict[int, OpenCross] = {}
        self.trades: dict[int, CompletedCross] = {}
        """Today's completed crosses, less those that have been busted."""
        self.recalls: dict[str, list[OpenRecall]] = {}
        self.barred: set[tuple[str, str, str]] = set()
        """The symbol, buy and sell of crosses abandoned since the last timer tick."""
        self.deadlines: OrderedDict[str, datetime] = OrderedDict()
        """What has been asked and not answered, and when that raises an alert."""
        self.released: list[Order] = []
        """Orders that may have quantity to place or a request to resume, once the present event is dealt with."""
        self.decide_stopped()

    @property
    def live(self) -> bool:
        return self.exchange == "live"

    @property
    def old_rules(self) -> bool:
        """Whether a journal made under version 1 of the matching rules is being replayed, faults and all."""
        return self.rules_version < 2

    @property
    def catching_up(self) -> bool:
        """Whether the clock is crossing an outage, during which nothing can be sent and so no answer is late."""
        return not self.switches.enabled and self.switches.cause in ("restart", "stall")

    @property
    def is_full(self) -> bool:
        """Whether the present event has done as much as one may."""
        return len(self.out) >= MAX_OUTPUTS and self.live and not self.old_rules

    @property
    def backlog(self) -> bool:
        """Whether work is left over, of which each `clock` event does a slice."""
        return bool(self.endings or self.unswept)

    @property
    def initial_status(self) -> str:
        return "unopened" if self.live else "trading"

    def feed(self, source: str) -> FeedState:
        return self.switches.feeds.get(source, "silent" if self.live else "up")

    def switch(self, **changes: object) -> None:
        """Changes some of the switches."""
        self.switches = replace(self.switches, **changes)
        self.decide_stopped()

    def awaits_sweep(self, symbol: str) -> bool:
        """Whether something has changed in a symbol's book since its last sweep."""
        return self.books.get(symbol) in self.unsettled

    def waits_for(self, order: Order, contra: Order) -> Order | None:
        """The briefly unavailable order, if any, that keeps one from crossing a contra that it overlaps."""
        book = self.books[order.symbol]
        price, _ = book.terms(order, contra) if order.is_buy else book.terms(contra, order)
        return preference.awaited(self, book, order, contra, price)

    def listed(self, symbol: str) -> Book | None:
        """An instrument's book, by any spelling of its symbol."""
        book = self.by_code.get(self.policy.symbols.code(symbol))
        return book if book and book.instrument else None

    def book(self, symbol: str) -> Book:
        """A symbol's book. If there is none, one is made to hold its market data until it is listed."""
        code = self.policy.symbols.code(symbol)
        book = self.by_code.get(code)
        if book is None:
            book = self.by_code[code] = Book(symbol, self.initial_status, self.rules, self.totals)
            book.doubt = self._doubted.get(code)
        return book

    def list_instrument(self, record: Instrument) -> Book:
        book = self.books[record.symbol] = self.book(record.symbol)
        book.symbol = record.symbol
        book.configure(record, self.rules)
        self._identifiers = None
        return book

    def all_books(self) -> Iterable[Book]:
        return self.by_code.values()

    def symbol_for(self, identifier: str) -> str | None:
        """The symbol with an ISIN or a RIC; None if no instrument has it, or several do."""
        if self._identifiers is None:
            self._identifiers = found = {}
            for symbol, book in self.books.items():
                assert book.instrument
                for name in filter(None, {book.instrument.isin, book.instrument.ric}):
                    found[name] = None if name in found else symbol
        return self._identifiers.get(identifier)

    def apply_doubts(self) -> None:
        """Works out what the doubts stop. Those about a source that is marked closed stop nothing."""
        code = self.policy.symbols.code
        standing = (doubt for doubt in reversed(self.doubts.values()) if self.feed(doubt.source) != "closed")
        self._doubted = {code(doubt.symbol) if doubt.symbol else None: doubt.sentence for doubt in standing}
        for key, book in self.by_code.items():
            if book.doubt != self._doubted.get(key):
                book.doubt = self._doubted.get(key)
                self.unsettled.add(book)
        self.decide_stopped()

    def stop_reason(self, symbol: str) -> tuple[str, str] | None:
        """Why nothing may cross in a listed symbol, as a code and a sentence."""
        book = self.books[symbol]
        if self.stopped:
            return self.stopped
        if book.halted:
            return "halted", "an operator has halted the symbol"
        return ("market_in_doubt", book.doubt) if book.doubt else None

    def destinations(self) -> list[str]:
        """The reporting destinations that are up, in the order to try them."""
        names = sorted(self.policy.venue.report_to, key=lambda name: name != self.switches.report_first)
        return [name for name in names if name not in self.switches.down]

    def decide_stopped(self) -> None:
        """Decides again whether crossing is open."""
        self.report_to = next(iter(self.destinations()), None)
        silent = [source for source in self.policy.venue.quote_sources if self.feed(source) == "silent"]
        reasons = (
            (self.switches.killed, "kill_switch", "the kill switch is on"),
            (self.switches.pass_through, "pass_through", "the venue is only passing orders through after a fault"),
            (not self.switches.enabled, "crossing_disabled", _DISABLED_BY[self.switches.cause]),
            (self.window is None, "outside_window", "it is outside the crossing windows"),
            (bool(silent), "feed_silent", f"nothing has been heard from {', '.join(silent)}"),
            (bool(self.endings), "ending_orders", "many orders are being ended"),
            (None in self._doubted, "market_in_doubt", self._doubted.get(None, "")),
            (self.report_to is None, "no_destination", "every reporting destination is down"),
        )
        self.stopped = next(((code, reason) for applies, code, reason in reasons if applies), None)

    def close(self, order: Order) -> None:
        """Forgets all of an order but its id. Taking it out of the book is the caller's job."""
        order.leaves = 0
        del self.orders[order.id]
        self.finished.add(order.id)

    def wake_for(self, book: Book, order: Order | None = None) -> None:
        """Arranges a sweep for each time at which an order, or else the quote, reaches an age that a rule names."""
        since = order.time if order else book.quote_time
        for age in self.rules.rest_times if order else self.rules.quote_times:
            if since + age > self.now:
                heapq.heappush(self.wakes, Wake(since + age, book.symbol, order.id if order else "", since))
                self.due = min(self.due, since + age)

    def next_wake(self) -> Wake | None:
        """The first wake whose order still rests with the same time, or whose quote is still the latest."""
        while self.wakes:
            wake = self.wakes[0]
            order, book = self.orders.get(wake.order), self.books.get(wake.symbol)
            if wake.since == (order and order.slot and order.time if wake.order else book and book.quote_time):
                return wake
            heapq.heappop(self.wakes)
        return None

    def plan_wakes(self) -> None:
        """Works out every wake afresh."""
        self.wakes = []
        for book in self.books.values() if self.rules.quote_times else ():
            self.wake_for(book)
        for order in self.orders.values() if self.rules.rest_times else ():
            self.wake_for(self.books[order.symbol], order)

    def retry(self, id: str, at: datetime) -> None:
        heapq.heappush(self.retries, (at, id))
        self.due = min(self.due, at)

    def sweep_later(self, book: Book) -> None:
        self.unsettled.add(book)
        self.unswept.add(book)
        self.due = self.now

    def alert(self, reason: str) -> None:
        self.out.append(Alert(self.now, reason))

    def expect(self, answer_to: str) -> None:
        deadline = self.now + max(self.policy.crossing.alert_after, timedelta(microseconds=1))
        self.deadlines[answer_to] = deadline
        self.due = min(self.due, deadline)
