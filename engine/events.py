"""Input events. A `time` without an offset is the venue's local time."""

import datetime as dt
from decimal import Decimal
from typing import Literal, get_args

import msgspec
from msgspec import Struct

from .rulebook.calendar import DayKind

Desk = Literal["electronic", "cash"]
Capacity = Literal["agency", "principal"]
TradingStatus = Literal["trading", "unopened", "auction", "suspended"]
ExchangeMode = Literal["auto", "manual", "live"]
FeedState = Literal["up", "silent", "closed"]
SwitchCause = Literal["operator", "restart", "stall", "fault", "restore"]
InvalidRule = Literal["invalid_message", "duplicate_id", "unknown_order", "too_late", "request_pending"]
Attributes = dict[str, bool | int | str | tuple[str, ...] | None]
"""Values for the attributes that a policy declares. Any of them may be given as text."""


class Event(Struct, tag_field="type", forbid_unknown_fields=True, omit_defaults=True, gc=False):
    pass


# Reference data


class Instrument(Event, tag="instrument"):
    symbol: str
    lot: int | None = None
    """Without one, it crosses only if the policy has a `default lot`."""
    ticks: str | None = None
    kind: str | None = None
    class_: str | None = msgspec.field(default=None, name="class")
    multiplier: Decimal | None = None
    block_tier: int | None = None
    market_makers: bool = True
    time: dt.datetime | None = None
    currency: str | None = None
    """None for the venue's own."""
    isin: str | None = None
    ric: str | None = None
    components: tuple[str, ...] = ()
    """The series that make up a combination."""
    attributes: Attributes | None = None
    listing_exchange: str | None = None
    """Where it is listed, if that is not the policy's first exchange."""
    retired: bool = False
    """Whether it has left the venue. Its orders are cancelled and rejected, and its ISIN and RIC name it no more."""


class Client(Event, tag="client"):
    id: str
    tier: str
    qualified: bool = False
    owner: str | None = None
    cross_with: tuple[str, ...] | None = None
    exclude: tuple[str, ...] = ()
    opt_in: tuple[Desk, ...] = ()
    opt_out: tuple[Desk, ...] = ()
    default_indicator: int | None = None
    pools: tuple[str, ...] = ()
    time: dt.datetime | None = None
    attributes: Attributes | None = None
    retired: bool = False
    """Whether it has left the venue. Its orders are cancelled and rejected."""
    name: str | None = None
    lei: str | None = None
    """Its legal entity identifier."""


class CurrencyRate(Event, tag="rate"):
    """What one unit of a currency is worth in the venue's, where the policy takes that from reference data."""

    currency: str
    price: Decimal
    time: dt.datetime | None = None


class Day(Event, tag="day"):
    """Pins a day's calendar and UTC offset, so that a replay does not depend on the libraries that resolved them.

    It takes effect when the clock enters that day, so it comes before the day's first timed event.
    """

    date: dt.date
    kind: DayKind
    utc_offset: int
    """Seconds east of UTC at local noon."""
    time: dt.datetime | None = None


class Seed(Event, tag="seed"):
    """The secret from which the times of random auctions are worked out. It lasts until midnight."""

    time: dt.datetime
    value: str | int


class Mode(Event, tag="mode"):
    """How the exchange answers. A journal starts with it, so that its export replays as it ran."""

    exchange: ExchangeMode
    time: dt.datetime | None = None


# Market data


class Quote(Event, tag="quote"):
    time: dt.datetime
    symbol: str
    bid: Decimal | None = None
    ask: Decimal | None = None
    source: str | None = None


class Range(Event, tag="range"):
    """The day's prices on the listing exchange. `low` and `high` come together; what is absent stays as it was."""

    time: dt.datetime
    symbol: str
    low: Decimal | None = None
    high: Decimal | None = None
    last: Decimal | None = None
    previous_close: Decimal | None = None
    open: Decimal | None = None
    close: Decimal | None = None
    """Today's."""


class Status(Event, tag="status"):
    time: dt.datetime
    symbol: str
    status: TradingStatus


class MarketAttributes(Event, tag="market_attributes"):
    """New values for attributes of an instrument that the policy marks as market data. They last for the day."""

    time: dt.datetime
    symbol: str
    attributes: Attributes


class Feed(Event, tag="feed"):
    """A data source's health. `silent` and `closed` both clear its quotes; only `silent` stops crossing."""

    time: dt.datetime
    source: str
    state: FeedState


class Doubt(Event, tag="doubt"):
    """A reason to distrust a market's data, which stops crossing in `symbol`, or in all, until it is `cleared`.

    `about` tells one source's doubts apart. Clearing with none lifts them all. An empty `source` is the venue itself.
    """

    time: dt.datetime
    source: str
    about: str = ""
    symbol: str | None = None
    reason: str | None = None
    cleared: bool = False
    symbols: tuple[str, ...] = ()
    """In place of `symbol`: the same doubt in each of these, with one alert."""

    @property
    def sentence(self) -> str:
        if not self.source:
            return self.reason or self.about
        return f"the market data of {self.source} is in doubt ({self.reason or self.about or 'no reason given'})"


class Clock(Event, tag="clock"):
    time: dt.datetime


# Clients' orders


class NewOrder(Event, tag="order"):
    time: dt.datetime
    id: str
    client: str
    symbol: str
    side: Literal["buy", "sell", "short"]
    qty: int
    price: Decimal | None = None
    indicator: int | None = None
    tif: Literal["day", "ioc", "fok"] = "day"
    min_qty: int = 0
    desk: Desk = "electronic"
    capacity: Capacity = "agency"
    exchange: str | None = None
    all_or_none: bool = False
    attributes: Attributes | None = None
    exchange_terms: dict[str, str] | None = None
    """Terms that only an exchange reads, by FIX tag. They go unchanged with whatever is routed."""
    bypass: str | None = None
    """Why the pool cannot honour the order's terms, if it cannot."""
    trade_date: dt.date | None = None
    """If it is given, the order is rejected unless it would belong to that trading day."""
    account: str | None = None
    trader: str | None = None
    parties: tuple[str, ...] = ()
    """Others whom the order names, each as `role=id`."""
    text: str | None = None
    """The client's own remark."""
    invitation: str | None = None
    """The invitation that it firms up."""


class Amend(Event, tag="amend"):
    time: dt.datetime
    id: str
    price: Decimal | None = None
    qty: int | None = None
    cl_ord_id: str | None = None
    """The client's id for this request, by which it may know the order afterwards."""
    trader: str | None = None
    text: str | None = None


class Cancel(Event, tag="cancel"):
    time: dt.datetime
    id: str
    reason: str | None = None
    cl_ord_id: str | None = None
    trader: str | None = None
    text: str | None = None


class Invalid(Event, tag="invalid"):
    """A client's message that was refused before it could become an order, an amendment or a cancel."""

    time: dt.datetime
    id: str
    reason: str
    request: Literal["order", "amend", "cancel"] = "order"
    client: str | None = None
    symbol: str | None = None
    rule: InvalidRule = "invalid_message"
    side: Literal["buy", "sell", "short"] | None = None
    qty: int | None = None
    price: Decimal | None = None
    account: str | None = None
    trader: str | None = None
    cl_ord_id: str | None = None
    message: str | None = None
    """Its fields as they came, which say what the others cannot."""


# Answers from exchanges, other pools and reporting destinations


class ExchangeFill(Event, tag="exchange_fill"):
    time: dt.datetime
    id: str
    qty: int
    price: Decimal
    market: str | None = None


class ExchangeDone(Event, tag="exchange_done"):
    """What was routed has ended there. `qty` says how much, where an order was routed in parts; all of it otherwise."""

    time: dt.datetime
    id: str
    reason: str | None = None
    qty: int | None = None


class ExchangeBust(Event, tag="exchange_bust"):
    """An exchange cancels an earlier fill or, with a `new_qty`, corrects it."""

    time: dt.datetime
    id: str
    qty: int
    price: Decimal
    market: str | None = None
    new_qty: int = 0
    new_price: Decimal | None = None


class Recalled(Event, tag="recalled"):
    time: dt.datetime
    id: str
    qty: int
    cross: int | None = None


class Reported(Event, tag="reported"):
    time: dt.datetime
    cross: int
    to: str | None = None


class ReportFailed(Event, tag="report_failed"):
    time: dt.datetime
    cross: int
    to: str | None = None
    reason: str | None = None


class ReportWithdrawn(Event, tag="report_withdrawn"):
    time: dt.datetime
    cross: int
    to: str | None = None


class ReportCorrected(Event, tag="report_corrected"):
    """A destination has changed the price of a completed cross, or has lowered its quantity."""

    time: dt.datetime
    cross: int
    qty: int
    price: Decimal
    to: str | None = None


class WithdrawalRefused(Event, tag="withdrawal_refused"):
    time: dt.datetime
    cross: int
    to: str | None = None
    reason: str | None = None


class Destination(Event, tag="destination"):
    time: dt.datetime
    name: str
    up: bool


# Operators


class CrossingSwitch(Event, tag="crossing"):
    time: dt.datetime
    enabled: bool
    reason: str | None = None
    cause: SwitchCause = "operator"


class Block(Event, tag="block"):
    """Cancels a client's orders, wherever they are, and rejects its new ones until it is lifted."""

    time: dt.datetime
    client: str
    blocked: bool = True
    reason: str | None = None


class KillSwitch(Event, tag="kill_switch"):
    """A `block` of every client."""

    time: dt.datetime
    enabled: bool
    reason: str | None = None


class Bust(Event, tag="bust"):
    """Withdraws the report of a cross of today or of the last trading day, and then undoes its fills."""

    time: dt.datetime
    cross: int
    reason: str | None = None


class Halt(Event, tag="halt"):
    """An operator's halt of one symbol. No `status` from the exchange lifts it."""

    time: dt.datetime
    symbol: str
    halted: bool = True
    reason: str | None = None


class ReportTo(Event, tag="report_to"):
    """Makes one of the policy's reporting destinations the first to be tried."""

    time: dt.datetime
    name: str
    reason: str | None = None


class PassThrough(Event, tag="pass_through"):
    """After a fault: no rule runs and nothing crosses. New pass-through orders are routed, and dark ones rejected."""

    time: dt.datetime
    enabled: bool
    reason: str | None = None


# Negotiated and timed crossings


class Leg(Struct, forbid_unknown_fields=True, frozen=True, omit_defaults=True):
    symbol: str
    price: Decimal
    buyers: dict[str, int]
    sellers: dict[str, int]
    quoted_bid: Decimal | None = None
    quoted_ask: Decimal | None = None
    """The best prices that market makers gave the participant, when it asked them after the close."""


class SpecialCross(Event, tag="special_cross"):
    time: dt.datetime
    id: str
    participant: str
    legs: tuple[Leg, ...]
    late: bool = False
    """Whether the participant makes it under the exchange's rule for trading after the close."""


class QuoteRequest(Event, tag="quote_request"):
    time: dt.datetime
    id: str
    participant: str
    symbol: str
    qty: int | None = None
    ordinary: bool = False
    """With this, or with no `qty`, the request starts no crossing."""


class CrossingOrder(Event, tag="crossing_order"):
    time: dt.datetime
    id: str
    participant: str
    symbol: str
    side: Literal["buy", "sell"]
    qty: int
    price: Decimal


class CrossingAbandon(Event, tag="crossing_abandon"):
    time: dt.datetime
    id: str
    participant: str
    symbol: str


class QuoteRequestFailed(Event, tag="quote_request_failed"):
    """The exchange has refused a quote request, or never received it. `id` is that of the `quote_request`."""

    time: dt.datetime
    id: str
    reason: str | None = None


ProcedureInput = SpecialCross | QuoteRequest | CrossingOrder | CrossingAbandon
Input = (
    Instrument | Client | CurrencyRate | Day | Seed | Mode
    | Quote | Range | Status | MarketAttributes | Feed | Doubt | Clock
    | NewOrder | Amend | Cancel | Invalid
    | ExchangeFill | ExchangeDone | ExchangeBust | Recalled
    | Reported | ReportFailed | ReportWithdrawn | ReportCorrected | WithdrawalRefused | Destination
    | CrossingSwitch | Block | KillSwitch | Bust | Halt | ReportTo | PassThrough
    | ProcedureInput | QuoteRequestFailed
)  # fmt: skip

INPUT_TYPES: dict[str, type[Input]] = {kind.__struct_config__.tag: kind for kind in get_args(Input)}
