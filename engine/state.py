"""Everything that the engine knows.

The journal follows its dictionaries, so change one only by `[]`, `del`, `pop` and `clear`, and assign a changed value
again. `recording` lists them.
"""

import heapq
from collections import defaultdict, deque
from collections.abc import Callable, Iterable
from datetime import date, datetime, timedelta
from typing import NamedTuple

from msgspec.structs import replace

from .awaited import Awaited, Awaiting
from .book.book import Book, Touched
from .events import Client, CurrencyRate, Day, Doubt, ExchangeMode, FeedState, Instrument
from .order import ClientProfile, CompletedCross, Invitation, OpenCross, Order, QueuedEnd
from .order_index import OrderIndex
from .outputs import Alert, Output
from .rulebook.auction_times import AuctionTimes
from .rulebook.calendar import DayPlan, Span
from .rulebook.in_force import RulesInForce
from .rulebook.market import BEGINNING
from .rulebook.model import Policy
from .rulebook.totals import Totals
from .view import MAX_OUTPUTS, Observer, Switches

_DISABLED_BY = {
    "operator": "an operator has disabled crossing",
    "restart": "the venue was not running",
    "stall": "the venue had fallen behind its clock",
    "fault": "a fault in the venue has disabled crossing",
    "restore": "the journal was restored from a copy, and has not been reconciled",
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
        "_auction_times",
        "_doubted",
        "_identifiers",
        "awaiting",
        "barred",
        "books",
        "by_code",
        "changed_books",
        "clients",
        "cross_count",
        "crosses",
        "cut_short",
        "deadlines",
        "deferred",
        "doubts",
        "due",
        "end_queue",
        "exchange",
        "finished",
        "freed",
        "holds",
        "index",
        "invitations",
        "last_activity",
        "later_day",
        "later_rules",
        "no_cancel_at",
        "now",
        "observer",
        "orders",
        "out",
        "pinned_days",
        "plan",
        "policy",
        "priced_session",
        "rates",
        "recalls",
        "released",
        "report_to",
        "retries",
        "returned",
        "rules",
        "sequence",
        "session",
        "shut",
        "stopped",
        "switches",
        "totals",
        "touch",
        "trades",
        "trading_day",
        "unchecked",
        "vetted_quote",
        "waiting_iocs",
        "wakes",
        "window",
        "withdrawals",
    )  # fmt: skip

    def __init__(self, policy: Policy, exchange: ExchangeMode) -> None:
        self.policy = policy
        self.exchange = exchange
        self.rules = RulesInForce(policy, BEGINNING.date())
        self.totals = Totals()
        self.totals.adopt(self.rules)
        self.observer: Observer | None = None
        self.out: list[Output] = []
        self.touch: Callable[[Touched], object] = deque[Touched](maxlen=0).append
        """Notes a change for the journal, if one is being kept."""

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
        self.priced_session = ""
        """The session's name, if it has a price of its own."""
        self._auction_times: AuctionTimes | None = None
        self.no_cancel_at: tuple[str, ...] = ()
        """The exchanges that take no cancels just now."""
        self.shut: frozenset[str] = frozenset()
        """Those that take no new orders."""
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
        self.rates: dict[str, CurrencyRate] = {}
        """The latest from the reference data, by currency."""
        self.books: dict[str, Book] = {}
        """One for each listed instrument."""
        self.by_code: dict[str, Book] = {}
        """Every book, by the code that all spellings of its symbol share. One with no instrument is only here."""
        self._identifiers: dict[str, str | None] | None = None
        self.orders: dict[str, Order] = {}
        """Open orders, in order of arrival."""
        self.index = OrderIndex()
        self.finished: dict[str, bool] = {}
        """The ids that may not be used again."""
        self.sequence = 0
        self.changed_books: set[Book] = set()
        """Those whose `changed` is set. The books keep it themselves."""
        self.deferred: dict[str, bool] = {}
        """The orders whose cancels wait for the session to end, in the order asked."""
        self.end_queue: dict[int, QueuedEnd] = {}
        """Orders that an event had no room to end, by a number that counts up."""
        self.unchecked: list[Order] = []
        """Those that `switches.unchecked` names, newest first. It is worked out when it is needed."""
        self.retries: list[tuple[datetime, str]] = []
        """A heap of the times at which to ask again for orders that an exchange would not give back."""
        self.cut_short: dict[str, bool] = {}
        """The symbols whose sweeps an event had no room to finish."""
        self.waiting_iocs: set[Order] = set()
        """The IOC and FOK orders that wait for the next auction. Some may have ended since."""
        self.invitations: dict[str, Invitation] = {}
        self.deadlines: list[tuple[datetime, str]] = []
        """A heap of the invitations' deadlines and ids."""

        self.cross_count = 0
        self.crosses: dict[int, OpenCross] = {}
        self.holds: dict[int, OpenCross] = {}
        """The matches that wait to start."""
        self.last_activity: tuple[datetime, date] | None = None
        """When an order was last accepted, enlarged or invited, or a cross begun, and for which trading day."""
        self.trades: dict[int, CompletedCross] = {}
        """The completed crosses that could still be busted."""
        self.awaiting = Awaiting()
        self.recalls, self.withdrawals = self.awaiting.recalls, self.awaiting.withdrawals
        self.barred: dict[tuple[str, str, str], bool] = {}
        """The symbol, buy and sell of each cross that a market has failed since the last timer tick."""
        self.released: list[Order] = []
        """Orders that may have quantity to place or a request to resume, once the present event is dealt with."""
        self.returned: list[Order] = []
        """Those of them whose request was refused, and which must pass the order rules again as they were."""
        self.freed: dict[Book, None] = {}
        """The books to sweep then, because quantity has come back."""
        self.decide_stopped()

    @property
    def live(self) -> bool:
        return self.exchange == "live"

    @property
    def catching_up(self) -> bool:
        """Whether the clock is crossing an outage, during which nothing can be sent and so no answer is late."""
        return not self.switches.enabled and self.switches.cause in ("restart", "stall")

    @property
    def is_full(self) -> bool:
        """Whether the present event has done as much as one may."""
        return len(self.out) >= MAX_OUTPUTS and self.live

    @property
    def backlog(self) -> bool:
        """Whether work is left over, of which each `clock` event does a slice."""
        return bool(self.end_queue or self.cut_short or self.switches.unchecked)

    @property
    def initial_status(self) -> str:
        return "unopened" if self.live else "trading"

    def auction_times(self) -> tuple[datetime, datetime] | None:
        """The window's last auction, or else its start, and its next. A random time is a secret until it has passed."""
        if not (self.window and self.rules.auction):
            return None
        terms = self.window.start, self.rules.auction, self.switches.seed
        if not (self._auction_times and self._auction_times.terms == terms):
            self._auction_times = AuctionTimes(*terms)
        return self._auction_times.around(self.now)

    def auction_window(self) -> tuple[datetime, datetime] | None:
        """The earliest and the latest time of the next auction, if this window may have another. It is no secret."""
        if not ((times := self.auction_times()) and self.window and self.rules.auction):
            return None
        earliest, latest = (times[0] + gap for gap in self.rules.auction)
        return (earliest, min(latest, self.window.end)) if earliest < self.window.end else None

    def feed(self, source: str) -> FeedState:
        return self.switches.feeds.get(source, "silent" if self.live else "up")

    def switch(self, **changes: object) -> None:
        """Changes some of the switches."""
        self.switches = replace(self.switches, **changes)
        self.decide_stopped()

    def listed(self, symbol: str) -> Book | None:
        """An instrument's book, by any spelling of its symbol."""
        book = self.by_code.get(self.policy.symbols.code(symbol))
        return book if book and book.instrument else None

    def book(self, symbol: str) -> Book:
        """A symbol's book. If there is none, one is made to hold its market data until it is listed."""
        code = self.policy.symbols.code(symbol)
        book = self.by_code.get(code)
        if book is None:
            book = self.by_code[code] = Book(
                self.initial_status,
                symbol=symbol,
                rules=self.rules,
                totals=self.totals,
                priced_session=self.priced_session,
                doubt=self._doubted.get(code),
                changed_books=self.changed_books,
                touch=self.touch,
            )
        return book

    def list_instrument(self, record: Instrument) -> Book:
        book = self.books[record.symbol] = self.book(record.symbol)
        given = self.rates.get(record.currency or "")
        book.symbol, book.given_rate = record.symbol, given.price if given else None
        book.configure(record, self.rules)
        self._identifiers = None
        return book

    def list_rate(self, record: CurrencyRate) -> list[str]:
        """Returns the symbols that are in its currency."""
        self.rates[record.currency] = record
        books = [book for book in self.books.values() if book.currency == record.currency]
        for book in books:
            book.given_rate = record.price
            book.configure(book.instrument, self.rules)
        return [book.symbol for book in books]

    def list_client(self, record: Client) -> ClientProfile:
        if profile := self.clients.get(record.id):
            profile.update(record, self.rules.tiers)
            self.rules.may_meet.cache_clear()
        profile = self.clients[record.id] = profile or ClientProfile(record, self.rules.tiers)
        return profile

    def adopt(self, rules: RulesInForce) -> None:
        """Puts another policy, or another day's versions of the same one, in force."""
        self.policy, self.rules = rules.policy, rules
        for book in self.all_books():
            book.configure(book.instrument, rules)
        self.totals.adopt(rules)
        self.plan_wakes()

    def reread_lists(self) -> None:
        """Reads the symbols and the clients as a new policy does."""
        listed_last = sorted(self.all_books(), key=lambda book: book.instrument is not None)
        self.by_code = {self.policy.symbols.code(book.symbol): book for book in listed_last}
        self.apply_doubts()
        for profile in self.clients.values():
            profile.update(profile.record, self.rules.tiers)

    def refile(self, orders: Iterable[Order]) -> None:
        """Files those of some orders that are in the book under their present limit and rank. Each keeps its time."""
        by_symbol = defaultdict(list)
        for order in orders:
            if order.slot:
                by_symbol[order.symbol].append(order)
        for symbol, same in by_symbol.items():
            self.books[symbol].refile(same)

    def all_books(self) -> Iterable[Book]:
        return self.by_code.values()

    def symbol_for(self, identifier: str) -> str | None:
        """The symbol with an ISIN or a RIC; None if no instrument has it, or several do. A retired one has none."""
        if self._identifiers is None:
            self._identifiers = found = {}
            for symbol, book in self.books.items():
                assert book.instrument
                for name in () if book.retired else filter(None, {book.instrument.isin, book.instrument.ric}):
                    found[name] = None if name in found else symbol
        return self._identifiers.get(identifier)

    def apply_doubts(self) -> None:
        """Works out what the doubts stop. Those about a source that is marked closed stop nothing."""
        code = self.policy.symbols.code
        standing = (doubt for doubt in reversed(self.doubts.values()) if self.feed(doubt.source) != "closed")
        self._doubted = {code(doubt.symbol) if doubt.symbol else None: doubt.sentence for doubt in standing}
        for key, book in self.by_code.items():
            book.set_doubt(self._doubted.get(key))
        self.decide_stopped()

    def doubt_about(self, symbol: str) -> str | None:
        """Why a listed symbol's market data, or the whole market's, is in doubt."""
        return self.books[symbol].doubt or self._doubted.get(None)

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
        silent = [source for source in self.policy.venue.data_sources if self.feed(source) == "silent"]
        is_random = bool(self.rules.auction and self.rules.auction[0] != self.rules.auction[1])
        reasons = (
            (self.switches.killed, "kill_switch", "the kill switch is on"),
            (self.switches.pass_through, "pass_through", "the venue is only passing orders through after a fault"),
            (not self.switches.enabled, "crossing_disabled", _DISABLED_BY[self.switches.cause]),
            (self.window is None, "outside_window", "it is outside the crossing windows"),
            (bool(silent), "feed_silent", f"nothing has been heard from {', '.join(silent)}"),
            (
                bool(self.end_queue or self.switches.unchecked),
                "ending_orders",
                "many orders are being checked or ended",
            ),
            (None in self._doubted, "market_in_doubt", self._doubted.get(None, "")),
            (is_random and self.live and self.switches.seed is None, "no_seed", "today's auctions have no seed yet"),
            (self.report_to is None, "no_destination", "every reporting destination is down"),
        )
        self.stopped = next(((code, reason) for applies, code, reason in reasons if applies), None)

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

    def lapse_at(self, invitation: str, deadline: datetime) -> None:
        heapq.heappush(self.deadlines, (deadline, invitation))
        self.due = min(self.due, deadline)

    def sweep_later(self, book: Book) -> None:
        book.mark_changed()
        self.cut_short[book.symbol] = True
        self.due = self.now

    def next_sequence(self) -> int:
        self.sequence += 1
        self.last_activity = self.now, self.trading_day
        return self.sequence

    def next_cross(self) -> int:
        self.cross_count += 1
        self.last_activity = self.now, self.trading_day
        return self.cross_count

    def keep_cross(self, cross: OpenCross) -> None:
        """Adds a cross or a hold, or stores one again after a change to it."""
        (self.crosses if cross.number > 0 else self.holds)[cross.number] = cross
        in_flight = self.books[cross.buy.symbol].in_flight
        for id in cross.held:
            in_flight.setdefault(id, {})[cross.number] = cross

    def forget_cross(self, cross: OpenCross) -> None:
        del (self.crosses if cross.number > 0 else self.holds)[cross.number]
        in_flight = self.books[cross.buy.symbol].in_flight
        for id in cross.held:
            del in_flight[id][cross.number]
            if not in_flight[id]:
                del in_flight[id]

    def crosses_of(self, order: Order) -> list[OpenCross]:
        """An order's crosses in flight and then its holds, each oldest first."""
        found = self.books[order.symbol].in_flight.get(order.id, {})
        return [found[number] for number in sorted(found, key=lambda number: (number < 0, abs(number)))]

    def alert(self, reason: str) -> None:
        self.out.append(Alert(self.now, reason))

    def expect(self, asked: Awaited) -> None:
        """Awaits an answer, or gives one that is already awaited its whole time again."""
        asked.number = asked.number or self.awaiting.next_number()
        asked.deadline = self.now + max(self.policy.crossing.alert_after, timedelta(microseconds=1))
        self.awaiting.put(asked)
        self.due = min(self.due, asked.deadline)
