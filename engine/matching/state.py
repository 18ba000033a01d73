"""Everything that the matcher knows. The other modules of this package are functions over it."""

from collections import OrderedDict
from datetime import date, datetime, timedelta

from msgspec.structs import replace

from ..rulebook.calendar import DayPlan, Span
from ..rulebook.in_force import RulesInForce
from ..rulebook.model import Policy
from .book import Book
from .events import Day, ExchangeMode, FeedState
from .order import ClientProfile, Order
from .order import OpenCross as OpenCross  # OLD-NAME
from .order import OpenRecall as OpenRecall
from .outputs import Alert, Output
from .view import BEGINNING as BEGINNING  # OLD-NAME
from .view import Observer as Observer  # OLD-NAME
from .view import Switches


class State:
    """Satisfies `view.EngineView`, which is how code outside the engine reads it."""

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

        self.switches = Switches()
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
        self.decide_stopped()

    @property
    def live(self) -> bool:
        return self.exchange == "live"

    @property
    def initial_status(self) -> str:
        return "unopened" if self.live else "trading"

    def feed(self, source: str) -> FeedState:
        return self.switches.feeds.get(source, "silent" if self.live else "up")

    enabled = property(lambda self: self.switches.enabled)  # OLD-NAME
    pass_through = property(lambda self: self.switches.pass_through)  # OLD-NAME
    down = property(lambda self: self.switches.down)  # OLD-NAME

    def switch(self, **changes: object) -> None:
        """Changes some of the switches."""
        self.switches = replace(self.switches, **changes)
        self.decide_stopped()

    def awaits_sweep(self, symbol: str) -> bool:
        """Whether something has changed in a symbol's book since its last sweep."""
        return self.books.get(symbol) in self.unsettled

    def book(self, symbol: str) -> Book:
        if symbol not in self.books:
            self.books[symbol] = Book(symbol, self.initial_status, self.rules)
        return self.books[symbol]

    def destinations(self) -> list[str]:
        """The reporting destinations that are up, in the order to try them."""
        names = sorted(self.policy.venue.report_to, key=lambda name: name != self.switches.report_first)
        return [name for name in names if name not in self.switches.down]

    def decide_stopped(self) -> None:
        """Decides again whether crossing is open."""
        self.report_to = next(iter(self.destinations()), None)
        silent = [source for source in self.policy.venue.quote_sources if self.feed(source) == "silent"]
        reasons = (
            (self.switches.pass_through, "pass_through", "the venue is only passing orders through after a fault"),
            (not self.switches.enabled, "crossing_disabled", "an operator has disabled crossing"),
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
