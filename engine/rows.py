"""The engine's state as rows. A journal's record holds those that it changed, and a snapshot holds them all.

They are stored by field name, without their defaults. Give a new field a default, and rename none. Prices are integers
(see `rulebook.units`).
"""

from datetime import date, datetime
from typing import Any, TypeVar

from msgspec import Struct

from .awaited import Awaited
from .events import Attributes, Client, CurrencyRate, Day, Doubt, ExchangeMode, Instrument
from .order import CompletedCross, Former, Invitation, OrderState, QueuedEnd, Request
from .procedures.state import EnteredOrder, ParticipantState
from .rulebook.in_force import Handling
from .rulebook.market import Market, Price
from .rulebook.rechecks import Circumstances
from .rulebook.totals import Figures, TotalRow
from .view import Switches

K = TypeVar("K")
V = TypeVar("V")
Table = list[tuple[K, V | None]]
"""Keys with their new values, in order. None deletes the key."""


class OrderRow(Struct, omit_defaults=True, gc=False):
    """`order.Order` documents the fields."""

    id: str
    client: str
    symbol: str
    side: str
    indicator: int
    qty: int
    leaves: int
    sequence: int
    time: datetime
    day: date
    price: Price = None
    limit: Price = None
    """Only where it is not the price."""
    quote: tuple[int, int] | None = None
    status: OrderState = "open"
    in_pool: bool = True
    destination: str | None = None
    reserved: int = 0
    posted: int = 0
    offered: int = 0
    offers: tuple[str, ...] = ()
    pending: Request | None = None
    next_request: Request | None = None
    attributes: Attributes | None = None
    terms: dict[str, Any] | None = None
    """Those of `ORDER_TERMS` that do not have their defaults."""
    handling: Handling | None = None
    """Only where the policy no longer gives the indicator this meaning."""
    former: Former | None = None
    exchange_terms: dict[str, str] | None = None
    passed: Circumstances | None = None
    account: str | None = None
    trader: str | None = None
    invitation: str | None = None


class CrossRow(Struct, omit_defaults=True, gc=False):
    """`order.OpenCross` documents the fields."""

    buy: str
    sell: str
    qty: int
    price: int
    quote: tuple[int, int] | None
    started: datetime
    held: dict[str, int]
    recalls: int = 0
    to: str | None = None
    withdrawn: str | None = None
    mark: str | None = None
    free: dict[str, int] = {}
    figures: Figures = {}
    amending: tuple[str, ...] = ()
    alerted: tuple[str, ...] = ()
    behind: tuple[int, ...] = ()
    together: str = ""
    arrival: int = 0


class Changes(Struct, omit_defaults=True):
    """What is None or empty has not changed. `state.State` and `procedures.state` document the fields."""

    now: datetime | None = None
    day: Day | None = None
    exchange: ExchangeMode | None = None
    switches: Switches | None = None
    sequence: int | None = None
    cross_count: int | None = None
    last_activity: tuple[datetime, date] | None = None
    """Left out where it is `now`, if `sequence` or `cross_count` is given."""
    cleared: list[str] = []
    """The tables that were emptied before their rows here."""
    pinned_days: Table[date, Day] = []
    doubts: Table[tuple[str, str, str | None], Doubt] = []
    clients: Table[str, Client] = []
    books: Table[str, Instrument] = []
    markets: Table[str, Market] = []
    quotes: list[tuple[str, str, Price, Price]] = []
    """A symbol, a source, and its bid and ask as of `now`."""
    orders: list[OrderRow] = []
    """One that has closed is given for the last time."""
    finished: Table[str, bool] = []
    deferred: Table[str, bool] = []
    end_queue: Table[int, QueuedEnd] = []
    cut_short: Table[str, bool] = []
    crosses: Table[int, CrossRow] = []
    holds: Table[int, CrossRow] = []
    awaited: Table[int, Awaited] = []
    barred: Table[tuple[str, str, str], bool] = []
    trades: Table[int, CompletedCross] = []
    totals: list[TotalRow] = []
    standings: Table[str, dict[str, ParticipantState]] = []
    in_market: Table[str, EnteredOrder] = []
    cancelling: Table[str, tuple[str, str | None]] = []
    rates: Table[str, CurrencyRate] = []
    invitations: Table[str, Invitation] = []
