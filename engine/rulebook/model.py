"""A checked policy: frozen, free of comments and layout, and the only thing that the matcher knows of a venue."""

import hashlib
import json
from datetime import date, time, timedelta
from decimal import Decimal
from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field, PlainSerializer

from .caching import cache_by_identity
from .clause import Clause as Clause
from .clause import Dated as Dated
from .clause import Location as Location
from .clause import Note as Note
from .declarations import Attribute as Attribute
from .declarations import Attributes as Attributes
from .declarations import Total as Total
from .expression import Expr, Frozen
from .procedures import CoolingOffs, Kinds, Methods
from .tables import Definition, Table
from .units import plain

Number = Annotated[Decimal, PlainSerializer(plain, return_type=str)]
Peg = Literal["midpoint", "near_touch", "far_touch"]
Trigger = Literal["order", "amend", "quote"]
Permit = Literal["any within quote", "tick inside quote", "midpoint", "locked quote"]
Outcome = Literal["reject", "bypass", "cancel newer", "alert"]

RULE_FIELDS = {
    "every order": "every_order_rules",
    "order": "order_rules",
    "cross": "cross_rules",
    "special_cross": "special_rules",
    "procedure": "procedure_rules",
}
"""The word that follows `validate`, and the field of `Policy` that holds those rules."""
GUARANTEE_FIELDS = {"order": "order_guarantees", "cross": "cross_guarantees", "special_cross": "special_guarantees"}
"""The same for `guarantee`."""


class CrossMark(Clause):
    """A market code for the crosses that meet a condition."""

    code: str
    when: Expr


class VenueSpec(Clause):
    exchanges: tuple[str, ...]
    """Where orders may be routed. The first is the listing exchange and the default."""
    calendar: str
    """An exchange calendar's MIC, or `weekdays`."""
    timezone: str
    currency: str
    quote_sources: tuple[str, ...] = ()
    report_to: tuple[str, ...] = ()
    cross_code: str = ""
    fill_codes: dict[str, str] = Field(default_factory=dict)
    """The market code for a fill from each exchange or pool. One that has none is marked with its name."""
    book_roles: tuple[str, ...] = ()
    """Who may see the book. With no `book visible` statement, nobody."""
    closed_days: tuple[date, ...] = ()
    half_days: tuple[date, ...] = ()
    indicator_tag: int = 7000
    cross_marks: tuple[CrossMark, ...] = ()
    """The first that holds gives a cross its code, in place of `cross_code`."""
    mics: dict[str, str] = Field(default_factory=dict)
    """The ISO 10383 code of each exchange or pool that has one."""
    status_vendor: str = ""
    day_vendor: str = ""
    """Who gives the trading statuses, and who the prices of the day, if that is not the listing exchange."""
    special_code: str = ""
    """The market code for a special crossing, in place of `cross_code`."""

    @property
    def status_source(self) -> str:
        return self.status_vendor or self.exchanges[0]

    @property
    def day_source(self) -> str:
        return self.day_vendor or self.exchanges[0]

    def listing(self, own: str | None) -> str:
        """The exchange that lists an instrument, given the one that its `own` record names."""
        return own if own and own in self.exchanges else self.exchanges[0]

    def status_source_for(self, own: str | None) -> str:
        return self.status_vendor or self.listing(own)

    def day_source_for(self, own: str | None) -> str:
        return self.day_vendor or self.listing(own)

    @property
    def data_sources(self) -> tuple[str, ...]:
        """The sources whose silence stops crossing: those of quotes, and the vendors."""
        return tuple(dict.fromkeys(filter(None, (*self.quote_sources, self.status_vendor, self.day_vendor))))


class Rate(Dated):
    """What one unit of another currency is worth in the venue's."""

    currency: str
    value: Number | None = None
    """None if it comes from reference data."""


class Limit(Dated):
    name: str
    value: Expr
    """A constant."""


class Session(Clause):
    name: str
    start: time
    end: time
    crossing: bool = False
    no_cancel: bool = False
    no_cancel_at: tuple[str, ...] = ()
    """The exchanges that take no cancels. If none is named, it is the listing exchange."""


class OrderHours(Clause):
    """When an exchange takes new orders. Each span includes its start and excludes its end."""

    exchange: str
    spans: tuple[tuple[time, time], ...]


class Timetable(Dated):
    half_day: bool = False
    sessions: tuple[Session, ...]
    expiry: time | None = None
    order_hours: tuple[OrderHours, ...] = ()
    """An exchange that has none takes orders at any time."""


class Crossing(Clause):
    start_after_open: timedelta = timedelta(0)
    stop_before_close: timedelta = timedelta(0)
    triggers: tuple[Trigger, ...] = ()
    interval: timedelta | None = None
    alert_after: timedelta = timedelta(seconds=10)
    """How long a recall or a report may go unanswered."""
    auction: tuple[timedelta, timedelta] | None = None
    """The shortest and the longest time between auctions. With it, there are no `triggers` and no `interval`."""


class TickBand(Clause):
    up_to: Number | None
    """Included. The last band has none."""
    step: Number


class TickTable(Dated):
    name: str
    bands: tuple[TickBand, ...]


class Indicator(Clause):
    code: int
    name: str
    crosses: bool
    exchange: bool
    peg: Peg | None = None
    offset: int = 0
    """Ticks from the peg. On either side, a positive one is more eager."""
    own_offset: str = ""
    """The order attribute, in ticks or a price, that gives the offset. `offset` is then 1, or -1 to subtract it."""
    conditional: bool = False
    """Whether its orders are invited to firm up, and never trade. They have `crosses`, and not `exchange`."""


class Indicators(Clause):
    rows: tuple[Indicator, ...] = ()
    default: int | None = None
    opted_in_default: int | None = None
    """For an order from a desk that its client has opted in."""

    def default_for(self, own: int | None, opted_in: bool) -> int | None:
        """The indicator of an order that has none, given its client's `own` default."""
        return next(
            (code for code in (own, self.opted_in_default if opted_in else None) if code is not None), self.default
        )


class Tier(Clause):
    code: str
    name: str
    principal: bool = False
    """`capacity principal`."""

    @property
    def is_house(self) -> bool:
        """Whether its orders are the broker's own. A title such as "Principal" says so too."""
        return self.principal or self.name.casefold().partition(" ")[0] in ("principal", "house", "proprietary")


class Tiers(Clause):
    rows: tuple[Tier, ...] = ()

    @property
    def house(self) -> frozenset[str]:
        """The codes of the tiers whose every order is principal."""
        return frozenset(tier.code for tier in self.rows if tier.is_house)


class Matrix(Clause):
    meets: dict[str, tuple[str, ...]]
    """For each tier, the tiers that it may meet, sorted."""


class PriceBound(Clause):
    """A `keep buy at most` or a `keep sell at least`."""

    side: Literal["buy", "sell"]
    price: Expr
    when: Expr | None = None


class SessionPrice(Clause):
    """A `permit PRICE in SESSION`. The price may be unknown, and reads no order, quote, clock or total."""

    session: str
    price: Expr


class Pricing(Clause):
    decimals: int = 4
    permit: tuple[Permit, ...] = ()
    keep_within_day_range: bool = False
    execute: Literal["resting", "midpoint", "halfway"] = "resting"
    max_trade: Expr | None = None
    """A constant or a limit, in shares, lots or money."""
    bounds: tuple[PriceBound, ...] = ()
    session_prices: tuple[SessionPrice, ...] = ()


class Preference(Clause):
    """A `first when` key. It may read `contra`."""

    when: Expr


class Priority(Clause):
    """Working price or limit, then each preference, then perhaps pro rata, then perhaps size, then time."""

    preferences: tuple[Preference, ...] = ()
    regroup: bool = False
    regroup_when: Expr | None = None
    by_size: bool = False
    by_limit: bool = False
    pro_rata: bool = False


class Remainder(Clause):
    """What becomes of an order that has less left than its minimum."""

    outcome: Literal["cancels", "trades", "rests"]
    when: Expr | None = None


class AddUp(Clause):
    """Which arriving orders may meet their minimum from several resting ones."""

    when: Expr | None = None


class Minimums(Clause):
    add_ups: tuple[AddUp, ...] = ()
    """An order may add up if any of these holds."""
    remainders: tuple[Remainder, ...] = ()
    """The first that holds is used."""


class MeetFirm(Clause):
    """Which firm orders conditional ones meet. The condition is about the firm order."""

    when: Expr | None = None


class Conditionals(Clause):
    firm_up_within: timedelta
    meet_firm: tuple[MeetFirm, ...] = ()
    """A firm order is met if any of these holds."""
    invitation_tag: int = 23


class Rule(Dated):
    name: str
    title: str
    require: Expr
    when: Expr | None = None
    when_required: bool = False
    """`when X otherwise fail`."""
    each_side: bool = False
    otherwise: Outcome | None = None
    """An order rule rejects or bypasses. A cross rule may also cancel the newer order, or only raise an alert."""


class Validation(Clause):
    rules: tuple[Rule, ...] = ()
    """In their written order; the dated versions of one rule share a name."""


class Pool(Clause):
    """Another broker's pool, and the indicators whose orders may be sent there."""

    name: str
    title: str
    indicators: tuple[int, ...]


class Pools(Clause):
    rows: tuple[Pool, ...] = ()


class Skip(Frozen):
    """Rows to leave out: those whose cell, under any of the titles, has one of the starts."""

    titles: tuple[str, ...]
    starts: tuple[str, ...]


class InstrumentList(Clause):
    """How the exchange's own instrument list reads."""

    columns: dict[str, str] = Field(default_factory=dict)
    """The name of an instrument's field or attribute, and what its column's header starts with."""
    other_titles: dict[str, tuple[str, ...]] = Field(default_factory=dict)
    """Further headers for a column, as in another language's edition of the list."""
    tick_codes: dict[str, str] = Field(default_factory=dict)
    """The exchange's code for a tick table, and the policy's name for it."""
    other_ticks: str | None = None
    """The table for any other code."""
    currency_codes: dict[str, str] = Field(default_factory=dict)
    """The exchange's word for a currency, and the standard code."""
    skips: tuple[Skip, ...] = ()
    encoding: str | None = None
    """That of a list which is not Unicode."""


class Symbols(Clause):
    """Which spellings are one symbol, and the lot of an instrument that gives none."""

    ignore_zeros: bool = False
    suffixes: tuple[str, ...] = ()
    default_lot: int | None = None
    lot_required: bool = False

    def code(self, symbol: str) -> str:
        """Returns a key that is the same for every spelling of one symbol."""
        endings = [len(each) for each in self.suffixes if symbol[1:].upper().endswith(each.upper())]
        stem = symbol[: len(symbol) - max(endings, default=0)]
        return (stem.lstrip("0") or stem[:1]) if self.ignore_zeros else stem


class SourceClause(Clause):
    """A clause of the document that the policy follows."""

    number: str
    """As a `source` cites it."""
    title: str
    out_of_scope: str = ""
    """Why the policy leaves it out."""


class SourceClauses(Clause):
    rows: tuple[SourceClause, ...] = ()


def _with_fingerprint(schema: dict[str, Any]) -> None:
    schema["properties"]["fingerprint"] = {"type": "string", "pattern": "^[0-9a-f]{64}$", "readOnly": True}


class Policy(Clause):
    model_config = ConfigDict(json_schema_extra=_with_fingerprint)

    name: str
    title: str
    venue: VenueSpec
    limits: tuple[Limit, ...] = ()
    timetables: tuple[Timetable, ...] = ()
    crossing: Crossing = Field(default_factory=Crossing)
    ticks: tuple[TickTable, ...] = ()
    """The first table named is the default."""
    indicators: Indicators = Field(default_factory=Indicators)
    tiers: Tiers = Field(default_factory=Tiers)
    matrix: Matrix | None = None
    pricing: Pricing = Field(default_factory=Pricing)
    priority: Priority = Field(default_factory=Priority)
    order_rules: Validation = Field(default_factory=Validation)
    cross_rules: Validation = Field(default_factory=Validation)
    pools: Pools = Field(default_factory=Pools)
    instrument_list: InstrumentList | None = None
    tables: tuple[Table, ...] = ()
    definitions: tuple[Definition, ...] = ()
    kinds: Kinds = Field(default_factory=Kinds)
    methods: Methods = Field(default_factory=Methods)
    cooling_offs: CoolingOffs = Field(default_factory=CoolingOffs)
    special_rules: Validation = Field(default_factory=Validation)
    """For a negotiated crossing of one or more legs."""
    procedure_rules: Validation = Field(default_factory=Validation)
    """For each step of a method."""
    every_order_rules: Validation = Field(default_factory=Validation)
    """For every order, whether or not it may cross. They run before the order rules."""
    order_guarantees: Validation = Field(default_factory=Validation)
    cross_guarantees: Validation = Field(default_factory=Validation)
    special_guarantees: Validation = Field(default_factory=Validation)
    attributes: Attributes = Field(default_factory=Attributes)
    totals: tuple[Total, ...] = ()
    rates: tuple[Rate, ...] = ()
    symbols: Symbols = Field(default_factory=Symbols)
    clauses: SourceClauses = Field(default_factory=SourceClauses)
    """For reviewers. They decide nothing."""
    minimums: Minimums | None = None
    conditionals: Conditionals | None = None

    @property
    def has_book(self) -> bool:
        """Whether the venue has an order book."""
        return bool(self.indicators.rows)

    @property
    def has_procedures(self) -> bool:
        """Whether participants bring it crossings of their own, negotiated or timed."""
        return bool(self.special_rules.rules or self.methods.rows)

    @property
    def rule_blocks(self) -> dict[str, Validation]:
        """Every block of rules, by the word that follows `validate`."""
        return {word: getattr(self, field) for word, field in RULE_FIELDS.items()}

    @property
    def guarantee_blocks(self) -> dict[str, Validation]:
        """Every block of guarantees, by the word that follows `guarantee`. They decide nothing at run time."""
        return {word: getattr(self, field) for word, field in GUARANTEE_FIELDS.items()}

    def takes_rate(self, currency: str) -> bool:
        """Whether, on any day, a currency's rate comes from reference data."""
        return any(rate.currency == currency and rate.value is None for rate in self.rates)

    def no_cancel_exchanges(self, session: Session) -> tuple[str, ...]:
        """The exchanges that take no cancels or amendments during a session."""
        return (session.no_cancel_at or self.venue.exchanges[:1]) if session.no_cancel else ()

    @property
    @cache_by_identity
    def fingerprint(self) -> str:
        """SHA-256 of the meaning. Defaults are left out, so a field added later leaves old fingerprints as they are."""
        meaning = _without_defaults(self)
        return hashlib.sha256(json.dumps(meaning, sort_keys=True, separators=(",", ":")).encode()).hexdigest()


def _without_defaults(model: Frozen) -> dict[str, Any]:
    # pydantic's own `exclude_defaults` compares whole objects, so a block's location would decide whether it is kept.
    kept: dict[str, Any] = {}
    plain = set()
    for name, field in type(model).model_fields.items():
        value = getattr(model, name)
        if field.exclude or (not field.is_required() and value == field.get_default(call_default_factory=True)):
            continue
        if isinstance(value, Frozen):
            if inner := _without_defaults(value):
                kept[name] = inner
        elif isinstance(value, tuple) and value and isinstance(value[0], Frozen):
            kept[name] = [_without_defaults(item) for item in value]
        else:
            plain.add(name)
    return kept | model.model_dump(mode="json", include=plain)
