"""The read-only interface to a running engine. Code outside `engine/` reads `Venue.view`, and never its state.

These are protocols, declared frozen so that the type checker refuses a write. Prices are integers (`rulebook.units`).
"""

from collections.abc import Iterator, Mapping, Sequence, Set
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from typing import NamedTuple, Protocol

from msgspec import Struct

from ..rulebook.calendar import DayPlan, Span
from ..rulebook.in_force import RulesInForce
from ..rulebook.model import Policy, Rule
from ..rulebook.ticks import TickGrid
from .events import Day, ExchangeMode, FeedState, Instrument
from .order import ClientProfile, OpenCross, OpenRecall, Order
from .outputs import Output
from .pricing import BestQuote, Permitted

BEGINNING = datetime(1900, 1, 1, tzinfo=UTC)
"""The time until an event gives one."""
YEARS = range(1970, 2200)
MAX_GAP = timedelta(days=3660)


class Switches(Struct, frozen=True, kw_only=True):
    """What operators and connections have switched. A snapshot saves it whole, so a new field needs a default."""

    enabled: bool = True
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


@dataclass(frozen=True)
class ReadOnlyBook(Protocol):
    """One symbol's market and resting orders. `book.Book` documents each member."""

    symbol: str
    instrument: Instrument | None
    rules: RulesInForce
    lot: int
    grid: TickGrid | None
    bid: int | None
    ask: int | None
    quote: BestQuote | None
    low: int | None
    high: int | None
    status: str
    halted: bool

    def permitted(self) -> Permitted | None: ...
    def working_price(self, order: Order) -> int | None: ...
    def terms(self, buy: Order, sell: Order) -> tuple[int, int]: ...
    def queue(self, is_buy: bool) -> Iterator[tuple[int, Order]]: ...
    def depth(self, is_buy: bool) -> Iterator[Depth]: ...
    def orders(self, is_buy: bool) -> Iterator[Order]: ...
    def count(self, is_buy: bool) -> int: ...


@dataclass(frozen=True)
class EngineView(Protocol):
    """The engine as it is now. `state.State` documents each member."""

    policy: Policy
    rules: RulesInForce
    exchange: ExchangeMode
    out: Sequence[Output]

    now: datetime
    due: datetime
    plan: DayPlan | None
    pinned_days: Mapping[date, Day]
    session: Span | None
    window: Span | None

    switches: Switches
    stopped: tuple[str, str] | None
    report_to: str | None

    clients: Mapping[str, ClientProfile]
    books: Mapping[str, ReadOnlyBook]
    orders: Mapping[str, Order]
    finished: Set[str]
    deferred: Mapping[str, Order]
    crosses: Mapping[int, OpenCross]
    recalls: Mapping[str, Sequence[OpenRecall]]
    barred: Set[tuple[str, str, str]]

    def feed(self, source: str) -> FeedState: ...
    def awaits_sweep(self, symbol: str) -> bool: ...


class Observer:
    """Sees each run of the rules. With one set as `Venue.observer`, a sweep visits every pair and prunes none."""

    def order_checked(self, view: EngineView, order: Order, quote: BestQuote | None, failed: Rule | None, /) -> None:
        """The order rules have run."""

    def pair_checked(
        self, view: EngineView, buy: Order, sell: Order, price: int, qty: int, failed: Rule | None, /
    ) -> None:
        """The cross rules have run. No failure and a quantity of zero means that no whole lot is left."""

    def yielded(self, view: EngineView, order: Order, to: Order, contra: Order, price: int, /) -> None:
        """An order has given way to a preferred one on its side."""
