"""The result of a comparison. Results of several files add up, and so do those of a journal's days."""

from datetime import date, datetime
from decimal import Decimal
from typing import Literal

from msgspec import Struct, field

from ...engine.rulebook.units import EXACT
from ..reports.trade import Trade, Turnover, tidy

Kind = Literal["lost", "gained", "repriced"]
KINDS: tuple[Kind, ...] = ("lost", "gained", "repriced")
KNOCK_ON = " (knock-on)"
_EXAMPLES_OF_EACH = 3
_SKIPPED_SHOWN = 10


class ChangedCrosses(Struct):
    """A cross that is lost or gained in part counts as one, with that part's quantity and value."""

    lost: Turnover = field(default_factory=Turnover)
    gained: Turnover = field(default_factory=Turnover)
    repriced: Turnover = field(default_factory=Turnover)
    """At the new prices."""
    repriced_by: Decimal = Decimal(0)
    """What repricing added to the value."""

    def of(self, kind: Kind) -> Turnover:
        totals: Turnover = getattr(self, kind)
        return totals

    @property
    def net_value(self) -> Decimal:
        return tidy(EXACT.add(EXACT.subtract(self.gained.value, self.lost.value), self.repriced_by))

    def add(self, other: "ChangedCrosses") -> None:
        for kind in KINDS:
            self.of(kind).add(other.of(kind))
        self.repriced_by = tidy(EXACT.add(self.repriced_by, other.repriced_by))


class CrossExample(Struct, frozen=True):
    change: Kind
    rule: str
    file: str
    time: datetime
    symbol: str
    buy: str
    sell: str
    qty: int
    old_price: Decimal | None
    new_price: Decimal | None
    value: Decimal
    order: str
    """Of the two orders, the one whose story shows the rule."""


class Refusals(Struct):
    old: int = 0
    new: int = 0


class ChangedFate(Struct):
    """Orders, or amendments, that the two policies treat differently."""

    old: str
    new: str
    rule: str
    orders: int
    qty: int
    example: str


def _breakdowns() -> dict[str, dict[str, ChangedCrosses]]:
    return {by: {} for by in ("rule", "client", "tier", "symbol")}


class Impact(Struct):
    events: int = 0
    old: Turnover = field(default_factory=Turnover)
    new: Turnover = field(default_factory=Turnover)
    days: list[date] = []
    """The trading days that had orders."""
    change: ChangedCrosses = field(default_factory=ChangedCrosses)
    """The sum of `direct` and `knock_on`."""
    direct: ChangedCrosses = field(default_factory=ChangedCrosses)
    knock_on: ChangedCrosses = field(default_factory=ChangedCrosses)
    by: dict[str, dict[str, ChangedCrosses]] = field(default_factory=_breakdowns)
    direct_by: dict[str, dict[str, ChangedCrosses]] = field(default_factory=_breakdowns)
    fates: list[ChangedFate] = []
    refusals: dict[str, Refusals] = {}
    """Orders rejected or bypassed, by rule."""
    examples: list[CrossExample] = []
    """The largest few of each kind for each rule."""
    warnings: list[str] = []
    skipped: dict[str, list[str]] = {}
    """For each file, the first events that only one of the policies could take."""
    gaps: list[str] = []
    """What the files lack for their orders to cross."""
    overruled: dict[str, set[str]] = {}
    """For each list, the clients or symbols whose records in the events it has changed."""

    def all_warnings(self) -> list[str]:
        return [*self.warnings, *(each for file in sorted(self.skipped) for each in self.skipped[file]), *self.gaps]

    def skip(self, file: str, *warnings: str) -> None:
        self.skipped[file] = [*self.skipped.get(file, ()), *warnings][:_SKIPPED_SHOWN]

    def add_fate(self, fate: ChangedFate) -> None:
        same = (each for each in self.fates if (each.old, each.new, each.rule) == (fate.old, fate.new, fate.rule))
        if known := next(same, None):
            known.orders, known.qty = known.orders + fate.orders, known.qty + fate.qty
        else:
            self.fates = sorted([*self.fates, fate], key=lambda each: (each.rule, each.old, each.new))

    def record(
        self, kind: Kind, rule: str, order: str, file: str, qty: int, old: Trade | None, new: Trade | None
    ) -> None:
        trade = new or old
        assert trade
        change = ChangedCrosses()
        change.of(kind).add(Turnover(int(trade.leg == 1), qty, trade.worth(qty)))
        if old and new:
            change.repriced_by = EXACT.subtract(new.worth(qty), old.worth(qty))
        is_direct = not rule.endswith(KNOCK_ON)
        self.change.add(change)
        (self.direct if is_direct else self.knock_on).add(change)
        keys = {
            "rule": {rule},
            "client": {*trade.buy.clients, *trade.sell.clients},
            "tier": {trade.buy.tier, trade.sell.tier} - {""},
            "symbol": {trade.symbol},
        }
        for by, names in keys.items():
            for name in names:
                for breakdowns in (self.by, self.direct_by) if is_direct else (self.by,):
                    breakdowns[by].setdefault(name, ChangedCrosses()).add(change)
        prices = old.price if old else None, new.price if new else None
        orders = trade.buy.order, trade.sell.order
        self.examples.append(
            CrossExample(kind, rule, file, trade.time, trade.symbol, *orders, qty, *prices, trade.worth(qty), order)
        )

    def add(self, other: "Impact") -> None:
        self.events += other.events
        self.old.add(other.old)
        self.new.add(other.new)
        self.change.add(other.change)
        self.direct.add(other.direct)
        self.knock_on.add(other.knock_on)
        for own, others in ((self.by, other.by), (self.direct_by, other.direct_by)):
            for by, changes in others.items():
                for name, change in changes.items():
                    own[by].setdefault(name, ChangedCrosses()).add(change)
        for fate in other.fates:
            self.add_fate(fate)
        for file, warnings in other.skipped.items():
            self.skip(file, *warnings)
        for file, records in other.overruled.items():
            self.overruled.setdefault(file, set()).update(records)
        self.days, self.gaps = sorted({*self.days, *other.days}), sorted({*self.gaps, *other.gaps})
        for rule, counts in other.refusals.items():
            total = self.refusals.setdefault(rule, Refusals())
            total.old, total.new = total.old + counts.old, total.new + counts.new
        self.examples += other.examples
        self.keep_best_examples()
        self.warnings = sorted({*self.warnings, *other.warnings})

    def keep_best_examples(self) -> None:
        groups: dict[tuple[Kind, str], list[CrossExample]] = {}
        for example in sorted(
            self.examples, key=lambda e: (-e.value, e.time, e.file, e.buy, e.sell, e.change, e.symbol)
        ):
            groups.setdefault((example.change, example.rule), []).append(example)
        direct_first = sorted(groups.items(), key=lambda item: item[0][1].endswith(KNOCK_ON))
        self.examples = [example for _, group in direct_first for example in group[:_EXAMPLES_OF_EACH]]
