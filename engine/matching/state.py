"""Everything that the matcher knows. The other modules of this package are functions over it."""

from collections import OrderedDict
from datetime import UTC, date, datetime, timedelta

from msgspec import Struct

from ..rulebook.calendar import DayPlan, Span
from ..rulebook.in_force import RulesInForce
from ..rulebook.model import Policy, Rule
from .book import Book
from .events import Day, ExchangeMode, FeedState
from .order import ClientProfile, Order
from .outputs import Alert, Output
from .pricing import BestQuote

BEGINNING = datetime(1900, 1, 1, tzinfo=UTC)
"""The time until an event gives one."""


class OpenCross(Struct, gc=False):
    """A cross in flight: waiting for its recalls or, once `to` is set, for the answer to its report."""

    number: int
    buy: Order
    sell: Order
    qty: int
    price: int
    quote: BestQuote
    started: datetime
    held: dict[str, int]
    """For each order, how much is in hand, and so safe from the exchange."""
    recalls: int = 0
    to: str | None = None
    refused_by: tuple[str, ...] = ()
    withdrawn: str | None = None
    """Why no further report may be sent."""


class OpenRecall(Struct, gc=False):
    order: Order
    qty: int
    """What may still come back: fills that beat the recall reduce it."""
    cross: int | None


class Observer:
    """Sees each run of the rules. With one attached, a sweep visits every pair instead of ruling out many at once."""

    def order_checked(self, state: "State", order: Order, quote: BestQuote | None, failed: Rule | None) -> None:
        pass

    def pair_checked(self, state: "State", buy: Order, sell: Order, price: int, qty: int, failed: Rule | None) -> None:
        """Called with no failure and a quantity of zero when the rules pass but no whole lot is left."""

    def yielded(self, state: "State", order: Order, to: Order, contra: Order, price: int) -> None:
        pass


class State:
    def __init__(self, policy: Policy, exchange: ExchangeMode) -> None:
        self.policy = policy
        self.exchange = exchange
        self.rules = RulesInForce(policy, BEGINNING.date())
        self.observer: Observer | None = None
        self.out: list[Output] = []

        self.now = self.due = BEGINNING
        """`due` is when the timetable, the timer or a time-out next needs attention."""
        self.plan: DayPlan | None = None
        self.pinned_days: dict[date, Day] = {}
        self.session: Span | None = None
        self.window: Span | None = None

        self.enabled = True
        self.pass_through = False
        self.feeds: dict[str, FeedState] = {}
        self.down: set[str] = set()
        self.report_first: str | None = None
        self.report_to: str | None = None
        """Where the next report goes."""
        self.stopped: tuple[str, str] | None = None
        """Why nothing may cross, as a code and a sentence; None while crossing is open."""

        self.clients: dict[str, ClientProfile] = {}
        self.books: dict[str, Book] = {}
        self.orders: dict[str, Order] = {}
        """Open orders, in order of arrival."""
        self.finished: set[str] = set()
        self.sequence = 0
        self.unsettled: set[Book] = set()
        """Books in which something has changed since their last sweep."""
        self.deferred: dict[str, Order] = {}
        """Orders whose cancels wait for the session to end, in the order asked."""

        self.cross_count = 0
        self.crosses: dict[int, OpenCross] = {}
        self.recalls: dict[str, list[OpenRecall]] = {}
        self.barred: set[tuple[str, str, str]] = set()
        """The symbol, buy and sell of crosses abandoned since the last timer tick."""
        self.deadlines: OrderedDict[str, datetime] = OrderedDict()
        """What has been asked and not answered, and when that raises an alert."""
        self.released: list[Order] = []
        """Orders that may have quantity to place or a request to resume, once the present event is dealt with."""
        self.review()

    @property
    def live(self) -> bool:
        return self.exchange == "live"

    @property
    def initial_status(self) -> str:
        return "unopened" if self.live else "trading"

    def feed(self, source: str) -> FeedState:
        return self.feeds.get(source, "silent" if self.live else "up")

    def book(self, symbol: str) -> Book:
        if symbol not in self.books:
            self.books[symbol] = Book(symbol, self.initial_status, self.rules)
        return self.books[symbol]

    def destinations(self) -> list[str]:
        """The reporting destinations that are up, in the order to try them."""
        names = sorted(self.policy.venue.report_to, key=lambda name: name != self.report_first)
        return [name for name in names if name not in self.down]

    def review(self) -> None:
        """Decides again whether crossing is open."""
        self.report_to = next(iter(self.destinations()), None)
        silent = [source for source in self.policy.venue.quote_sources if self.feed(source) == "silent"]
        reasons = (
            (self.pass_through, "pass_through", "the venue is only passing orders through after a fault"),
            (not self.enabled, "crossing_disabled", "an operator has disabled crossing"),
            (self.window is None, "outside_window", "it is outside the crossing windows"),
            (bool(silent), "feed_silent", f"nothing has been heard from {', '.join(silent)}"),
            (self.report_to is None, "no_destination", "every reporting destination is down"),
        )
        self.stopped = next(((code, reason) for applies, code, reason in reasons if applies), None)

    def close(self, order: Order) -> None:
        """Forgets all of an order but its id. Taking it out of the book is the caller's job."""
        order.leaves = 0
        del self.orders[order.id]
        self.finished.add(order.id)

    def alert(self, reason: str) -> None:
        self.out.append(Alert(self.now, reason))

    def expect(self, answer_to: str) -> None:
        deadline = self.now + max(self.policy.crossing.alert_after, timedelta(microseconds=1))
        self.deadlines[answer_to] = deadline
        self.due = min(self.due, deadline)
