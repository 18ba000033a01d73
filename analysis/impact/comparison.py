"""Runs one stream of events through two policies in step, and records how their crosses differ."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date

from ...engine.errors import InputError
from ...engine.events import Clock, Input, NewOrder, ProcedureInput
from ...engine.outputs import Bypassed, Output, Rejected
from ...engine.rulebook.model import Policy
from ...formats.stale_quotes import StaleQuotes
from ..days import is_at_rest, scene_of
from ..explain.stories import ticks_until
from ..reports.trade import Trade
from ..workers import TaskResult
from .causes import Causes
from .fates import changed_fates
from .findings import Impact, Kind, Refusals
from .policy_run import PolicyRun

Difference = tuple[Kind, int, Trade | None, Trade | None]
"""Its kind and quantity, and the old and the new cross."""


@dataclass
class PairCrosses:
    """The crosses between one buy and one sell, under each policy."""

    old: list[Trade] = field(default_factory=list)
    new: list[Trade] = field(default_factory=list)
    cause: str = ""
    order: str = ""
    """The one of the two whose story shows the cause."""

    def differences(self) -> Iterator[Difference]:
        """Yields what differs. Quantity crossed at one price under both is the same, however split or timed."""
        old_left, new_left = [trade.qty for trade in self.old], [trade.qty for trade in self.new]
        for same_price in (True, False):
            for i, old in enumerate(self.old):
                for j, new in enumerate(self.new if old_left[i] else ()):
                    if (old.price == new.price) == same_price and (qty := min(old_left[i], new_left[j])):
                        old_left[i], new_left[j] = old_left[i] - qty, new_left[j] - qty
                        if not same_price:
                            yield "repriced", qty, old, new
        yield from (("lost", qty, trade, None) for trade, qty in zip(self.old, old_left, strict=True) if qty)
        yield from (("gained", qty, None, trade) for trade, qty in zip(self.new, new_left, strict=True) if qty)


_UNANSWERED = (
    "the new policy invites orders that the old one does not; the events have only the firm-ups that clients really "
    "sent, so crosses that those invitations might have led to are not counted"
)
Key = tuple[str, str, int]
Placed = tuple[Input, str, int]


def compare(
    old: Policy,
    new: Policy,
    name: str,
    events: Iterable[Placed],
    prologue: Iterable[Placed] = (),
    ends_as: Sequence[Input] = (),
) -> TaskResult:
    """Returns an `Impact` as the result's value. The prologue only sets the scene, and is not counted.

    `ends_as` is the next part's scene. Unless both policies reach it, that part cannot stand alone.
    """
    comparison = _Comparison(old, new, name)
    for stretch in (prologue, events):
        comparison.impact = Impact()
        for event, file, line in stretch:
            try:
                comparison.follow(event, file, line)
            except InputError as error:
                raise error.at(file, line) from None
    comparison.end_day()
    comparison.warn_of_stale_quotes()
    views = comparison.old.venue.view, comparison.new.venue.view
    is_open = not all(map(is_at_rest, views))
    if ends_as and not is_open:
        for run in (comparison.old, comparison.new):
            run.apply(next(event for event in ends_as if type(event) is Clock))
        is_open = any(scene_of(view) != ends_as for view in views)
    finished = frozenset(id for view in views for id in view.finished)
    return TaskResult(comparison.impact, is_open, finished, frozenset(comparison.ids))


class _Comparison:
    def __init__(self, old: Policy, new: Policy, name: str) -> None:
        self.old, self.new, self.name = PolicyRun(old, new), PolicyRun(new, old), name
        self.impact = Impact()
        self._venues = self.old.venue, self.new.venue
        self._stale = [StaleQuotes(venue.view) for venue in self._venues]
        self.ids: set[str] = set()
        self._day: date | None = None
        self._causes = Causes(self.old, self.new)
        self._pairs: dict[Key, PairCrosses] = {}

    def follow(self, event: Input, file: str, line: int) -> None:
        self.impact.events += 1
        if type(event) is NewOrder:
            self.ids.add(event.id)
        for tick in ticks_until(event, self._venues):
            self._compare(tick, self.old.apply(tick), self.new.apply(tick))
        caused: list[list[Output]] = []
        errors = []
        for run in (self.old, self.new):
            try:
                caused.append(run.apply(event))
            except InputError as error:
                caused.append([])
                errors.append((run, error))
        if len(errors) == len(caused):
            raise errors[0][1]
        # A change may remove a tier or a source. What that does to the flow is part of its impact.
        for run, refusal in errors:
            which = "old" if run is self.old else "new"
            self.impact.skip(self.name, f"{refusal.at(file, line)}; the {which} policy runs without this event")
        self._compare(event, *caused)

    def end_day(self) -> None:
        for pair in self._pairs.values():
            for kind, qty, old, new in pair.differences():
                self.impact.record(kind, pair.cause, pair.order, self.name, qty, old, new)
        self.impact.keep_best_examples()
        self._pairs = {}
        self._causes.forget()
        self.old.end_day()
        self.new.end_day()

    def warn_of_stale_quotes(self) -> None:
        old, new = (each.warnings() for each in self._stale)
        runs = {"both policies": old} if old == new else {"the old policy": old, "the new policy": new}
        self.impact.warnings += [f"{self.name}: under {run}, {line}" for run, lines in runs.items() for line in lines]

    def _compare(self, event: Input, old_outputs: list[Output], new_outputs: list[Output]) -> None:
        for stale, outputs in zip(self._stale, (old_outputs, new_outputs), strict=True):
            stale.follow([event], [outputs])
        old, new = self.old.register.follow(event, old_outputs), self.new.register.follow(event, new_outputs)
        if not (old_outputs or new_outputs):
            return
        day = min(venue.view.trading_day for venue in self._venues)
        # The timer's crosses that come with the day's first event belong to the day before.
        if day != self._day and (self._day is None or not any(each.time.date() < day for each in (*old, *new))):
            self.end_day()
            self._day = day
        if isinstance(event, NewOrder | ProcedureInput) and self.impact.days[-1:] != [day]:
            self.impact.days.append(day)
        for trades, outputs, side in ((old, old_outputs, "old"), (new, new_outputs, "new")):
            for trade in trades:
                getattr(self.impact, side).count(trade)
            for output in outputs:
                if isinstance(output, Rejected | Bypassed):
                    counts = self.impact.refusals.setdefault(output.rule, Refusals())
                    setattr(counts, side, getattr(counts, side) + 1)
        if old_outputs != new_outputs:
            for fate in changed_fates(
                event, (self.old, old_outputs), (self.new, new_outputs), self._causes.has_diverged
            ):
                self.impact.add_fate(fate)
            self._causes.compare_refusals(event, old_outputs, new_outputs)
            for fate in self._causes.compare_invitations(old_outputs, new_outputs):
                self.impact.add_fate(fate)
                self.impact.warnings += [_UNANSWERED] * (
                    fate.new == "invited" and _UNANSWERED not in self.impact.warnings
                )
        if old != new:
            self._attribute(old, new)

    def _attribute(self, old: list[Trade], new: list[Trade]) -> None:
        now: dict[Key, PairCrosses] = {}
        for trade in old:
            now.setdefault(_key(trade), PairCrosses()).old.append(trade)
        for trade in new:
            now.setdefault(_key(trade), PairCrosses()).new.append(trade)
        unexplained: list[tuple[PairCrosses, Trade, PolicyRun]] = []
        for key, fresh in now.items():
            for kind, _, before, after in list(fresh.differences())[:1]:
                pair = self._pairs.setdefault(key, PairCrosses())
                pair.old += fresh.old
                pair.new += fresh.new
                made, other = (before, self.new) if before else (after, self.old)
                assert made
                trade = made
                pair.order = pair.order or self._causes.refused_order(trade, other) or trade.buy.order
                pair.cause = pair.cause or self._causes.direct(trade, other, kind == "repriced") or ""
                if after and before and not pair.cause and other.venue.view.rules.auction:
                    pair.cause = self._causes.direct(after, self.old, repriced=True) or ""
                if pair.cause:
                    self._causes.spread(trade, pair.cause)
                else:
                    unexplained.append((pair, trade, other))
        self._trace(unexplained)

    def _trace(self, unexplained: list[tuple[PairCrosses, Trade, PolicyRun]]) -> None:
        """Gives a cause to each remaining difference, starting with those that share an order with an explained one."""
        is_direct = False
        while unexplained:
            place = next((n for n, (_, trade, _) in enumerate(unexplained) if self._causes.knock_on(trade)), 0)
            pair, trade, other = unexplained.pop(place)
            # Where priority takes a fill from one order and gives it to another, the gain is as direct as the loss.
            pair.cause = (None if is_direct else self._causes.knock_on(trade)) or self._causes.unexplained(trade, other)
            is_direct |= pair.cause == "priority"
            self._causes.spread(trade, pair.cause)


def _key(trade: Trade) -> Key:
    return trade.buy.order, trade.sell.order, trade.leg
