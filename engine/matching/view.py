"""The read-only interface to a running engine. Code outside `engine/` reads `Venue.view`, and never its state.

These are protocols with no setters, so the type checker refuses a write. Prices are integers (`rulebook.units`).
"""

from collections.abc import Iterator, Mapping, Sequence, Set
from datetime import UTC, date, datetime, timedelta
from fractions import Fraction
from typing import NamedTuple, Protocol

from msgspec import Struct

from ..rulebook.calendar import DayPlan, Span
from ..rulebook.in_force import RulesInForce
from ..rulebook.model import Policy, Rule
from ..rulebook.ticks import TickGrid
from ..rulebook.totals import Totals
from .events import Attributes, Day, Doubt, ExchangeMode, FeedState, Instrument, SwitchCause
from .order import ClientProfile, CompletedCross, OpenCross, OpenRecall, Order
from .outputs import Output
from .pricing import BestQuote, Permitted

BEGINNING = datetime(1900, 1, 1, tzinfo=UTC)
"""The time until an event gives one."""
YEARS = range(1970, 2200)
MAX_GAP = timedelta(days=3660)
MAX_TRADES = 10_000
"""The most trades into which the policy's maximum may cut one pair."""
MAX_OUTPUTS = 1000
"""Live, an event stops sweeping and ending orders at this many outputs, and leaves the rest as a backlog."""


class Switches(Struct, frozen=True, kw_only=True):
    """What operators and connections have switched. A snapshot saves it whole, so a new field needs a default."""

    enabled: bool = True
    cause: SwitchCause = "operator"
    """Who or what last set `enabled`."""
    killed: bool = False
    blocked: tuple[str, ...] = ()
    """Clients."""
    pass_through: bool = False
    feeds: Mapping[str, FeedState] = {}
    down: tuple[str, ...] = ()
    """The reporting destinations that are down."""
    report_first: str | None = None


class Depth(NamedTuple):
    """The orders of one side at one price."""

    price: int | None
    """The working price if `queued`; otherwise the limit, or None for market orders."""
    queued: bool
    size: int
    """How many orders."""
    orders: Iterator[Order]
    """In queue order."""


class ReadOnlyBook(Protocol):
    """One symbol's market and resting orders. `book.Book` documents each member."""

    @property
    def symbol(self) -> str: ...
    @property
    def instrument(self) -> Instrument | None: ...
    @property
    def rules(self) -> RulesInForce: ...
    @property
    def lot(self) -> int: ...
    @property
    def rate(self) -> int | Fraction | None: ...
    @property
    def totals(self) -> Totals: ...
    @property
    def grid(self) -> TickGrid | None: ...
    @property
    def bid(self) -> int | None: ...
    @property
    def ask(self) -> int | None: ...
    @property
    def quote(self) -> BestQuote | None: ...
    @property
    def low(self) -> int | None: ...
    @property
    def high(self) -> int | None: ...
    @property
    def status(self) -> str: ...
    @property
    def halted(self) -> bool: ...
    @property
    def doubt(self) -> str | None: ...
    @property
    def quote_time(self) -> datetime: ...
    @property
    def last(self) -> int | None: ...
    @property
    def previous_close(self) -> int | None: ...
    @property
    def attributes(self) -> Attributes | None: ...

    def permitted(self) -> Permitted | None: ...
    def working_price(self, order: Order) -> int | None: ...
    def terms(self, buy: Order, sell: Order) -> tuple[int, int]: ...
    def refusal(self, buy: Order, sell: Order, price: int, qty: int) -> tuple[str, str] | None: ...
    def queue(self, is_buy: bool) -> Iterator[tuple[int, Order]]: ...
    def depth(self, is_buy: bool) -> Iterator[Depth]: ...
    def orders(self, is_buy: bool) -> Iterator[Order]: ...
    def count(self, is_buy: bool) -> int: ...


class EngineView(Protocol):
    """The engine as it is now. `state.State` documents each member."""

    @property
    def policy(self) -> Policy: ...
    @property
    def rules(self) -> RulesInForce: ...
    @property
    def exchange(self) -> ExchangeMode: ...
    @property
    def rules_version(self) -> int: ...
    @property
    def out(self) -> Sequence[Output]: ...

    @property
    def now(self) -> datetime: ...
    @property
    def due(self) -> datetime: ...
    @property
    def plan(self) -> DayPlan | None: ...
    @property
    def pinned_days(self) -> Mapping[date, Day]: ...
    @property
    def session(self) -> Span | None: ...
    @property
    def window(self) -> Span | None: ...
    @property
    def trading_day(self) -> date: ...
    @property
    def backlog(self) -> bool: ...

    @property
    def switches(self) -> Switches: ...
    @property
    def stopped(self) -> tuple[str, str] | None: ...
    @property
    def report_to(self) -> str | None: ...
    @property
    def doubts(self) -> Mapping[tuple[str, str, str | None], Doubt]: ...

    @property
    def clients(self) -> Mapping[str, ClientProfile]: ...
    @property
    def books(self) -> Mapping[str, ReadOnlyBook]: ...
    @property
    def orders(self) -> Mapping[str, Order]: ...
    @property
    def finished(self) -> Set[str]: ...
    @property
    def deferred(self) -> Mapping[str, Order]: ...
    @property
    def crosses(self) -> Mapping[int, OpenCross]: ...
    @property
    def trades(self) -> Mapping[int, CompletedCross]: ...
    @property
    def recalls(self) -> Mapping[str, Sequence[OpenRecall]]: ...
    @property
    def barred(self) -> Set[tuple[str, str, str]]: ...

    def feed(self, source: str) -> FeedState: ...
    def listed(self, symbol: str) -> ReadOnlyBook | None: ...
    def stop_reason(self, symbol: str) -> tuple[str, str] | None: ...
    def symbol_for(self, identifier: str) -> str | None: ...
    def waits_for(self, order: Order, contra: Order) -> Order | None: ...
    def awaits_sweep(self, symbol: str) -> bool: ...


class Observer:
    """Sees each run of the rules. With one set as `Venue.observer`, a sweep visits every pair and prunes none."""

    def every_order_checked(
        self, view: EngineView, order: Order, quote: BestQuote | None, failed: Rule | None, /
    ) -> None:
        """The rules for every order have run."""

    def order_checked(self, view: EngineView, order: Order, quote: BestQuote | None, failed: Rule | None, /) -> None:
        """The order rules have run."""

    def pair_checked(
        self, view: EngineView, buy: Order, sell: Order, price: int, qty: int, failed: Rule | None, /
    ) -> None:
        """The cross rules have run. No failure and a quantity of zero means that no whole lot is left."""

    def yielded(self, view: EngineView, order: Order, to: Order, contra: Order, price: int, /) -> None:
        """An order has given way to a preferred one on its side."""

    def waited(self, view: EngineView, order: Order, preferred: Order, contra: Order, price: int, /) -> None:
        """A pair has passed the rules but not crossed, since a preferred order on one's side is briefly unavailable."""
