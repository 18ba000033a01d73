"""Follows each cross from its match through its reports to its fills, and checks it at every step."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from msgspec.structs import replace

from ...engine import events
from ...engine.outputs import Cross, CrossAbandoned, Fill, FillBusted, Output, Recall, Report, WithdrawReport
from ...engine.rulebook.totals import Figures
from ...engine.rulebook.units import to_decimal
from .admission import units
from .allocation import Allocations, Plan
from .book import RecordedBook
from .breach import Discrepancy, Found, differences
from .conditions import conditions
from .ledger import Ledger
from .matches import Match
from .order import PossibleCross, RecordedOrder
from .priority import Queues
from .venue import RecordedVenue


@dataclass
class StandingTrade:
    """A completed cross, which may yet be busted."""

    ids: tuple[str, ...]
    symbol: str
    qty: int
    price: Decimal
    to: str
    mark: str
    day: date
    withdrawing: bool = False


@dataclass(eq=False)
class RecordedCross:
    """A cross in flight or, with a negative number, a hold."""

    number: int
    book: RecordedBook
    ids: tuple[str, str] | None
    orders: list[RecordedOrder]
    """The buy and the sell, or none if either is not known."""
    started: datetime
    qty: int = 0
    price: int = 0
    free: dict[str, int] = field(default_factory=dict)
    """What each order had free when it was matched. With `figures` and `amending`, it is what rules read."""
    figures: Figures = field(default_factory=dict)
    amending: dict[str, events.Amend | None] = field(default_factory=dict)
    claims: list[tuple[Discrepancy, "RecordedCross | None", int]] = field(default_factory=list)
    """For a hold: what it would be to start early, the cross that must fill first (None for a bar), and how much."""
    filled: int = 0
    alerted: set[str | None] = field(default_factory=set)
    report: Report | None = None
    """The latest."""
    quote: tuple[int | None, int | None] | None = None
    """The bid and ask that the cross must show, as of that report. None if it had no quote, and needed one."""
    awaits: str | None = None
    """The destination that has its report and has not answered."""
    acknowledged: bool = False
    refused_by: tuple[str, ...] = ()
    found: set[tuple[str, str]] = field(default_factory=set)
    plan: Plan | None = None
    """What was due in its book when it was matched."""
    adding_up: RecordedOrder | None = None
    together: list["RecordedCross"] = field(default_factory=list)
    """The crosses that add up to that order's minimum, this one included."""

    @property
    def match(self) -> PossibleCross:
        return PossibleCross(self.orders[0], self.orders[1], self.price, self.qty)

    @property
    def has_fallen(self) -> bool:
        """Whether it ended before any report."""
        return not (self.qty or self.report)

    @property
    def is_waiting(self) -> bool:
        return self.number < 0 or any(order.recalls or order.offered or order.amendment for order in self.orders)

    def as_matched(self, order: RecordedOrder) -> RecordedOrder:
        terms = order if order.amendment is self.amending.get(order.id) else order.confirmed()
        free = max(self.free.get(order.id, order.leaves), self.qty)
        terms = terms if terms.free == free else terms.with_free(free)
        return replace(terms, is_adding_up=True) if order is self.adding_up else terms


class CrossChecker:
    def __init__(self, venue: RecordedVenue, ledger: Ledger, allocations: Allocations, found: Found) -> None:
        self._venue, self._ledger, self._allocations, self._found = venue, ledger, allocations, found
        self._groups: dict[int, list[RecordedCross]] = {}
        """The added-up crosses that the present record begins, by their order's `sequence`."""
        self._changed_groups: set[RecordedCross] = set()
        """The first of each such group of which it reports or ends a cross."""
        self.in_flight: dict[int, RecordedCross] = {}
        """Holds included."""
        self.bars: set[tuple[str, str]] = set()
        """The pairs that the present record says it bars."""
        self._was_held: dict[RecordedOrder, int] = {}
        """How much of each order was in the holds that it drops. It does not say at which point they let go."""
        self._begun: list[RecordedCross] = []
        """The crosses that it has begun."""
        self._ended: set[int] = set()
        """The crosses that it has filled or abandoned."""
        self.last_number: int | None = None
        self._answered: RecordedCross | None = None
        self.standing: dict[int, StandingTrade] = {}
        self.unknown_busts: set[int] = set()
        """The crosses that busts have named, and that are not in this part of the record."""
        self._days: deque[date] = deque(maxlen=3)
        self._owed_withdrawal: WithdrawReport | None = None

    def apply(self, event: Any, caused: Sequence[Output]) -> None:
        """Follows an answer to a report, or a bust."""
        if isinstance(event, events.Reported | events.ReportFailed):
            cross = self.in_flight.get(event.cross)
            if cross and cross.awaits and event.to in (None, cross.awaits):
                cross.acknowledged = isinstance(event, events.Reported)
                cross.refused_by += () if cross.acknowledged else (cross.awaits,)
                cross.awaits, self._answered = None, cross
        elif (trade := self.standing.get(event.cross)) is None:
            self.unknown_busts.add(event.cross)
        elif isinstance(event, events.ReportCorrected):
            if trade.day == self._venue.now.date() or any(type(each) is FillBusted for each in caused):
                self._correct(event, trade)
        elif trade.withdrawing or trade.day == self._venue.now.date():
            self._bust(event, trade)
        elif any(type(each) in (FillBusted, WithdrawReport) for each in caused):
            # An earlier day's trade may be busted for as long as the venue remembers it.
            self._bust(event, trade)

    def _bust(
        self, event: events.Bust | events.ReportWithdrawn | events.WithdrawalRefused, trade: StandingTrade
    ) -> None:
        venue, number = self._venue, event.cross
        if isinstance(event, events.Bust):
            self._owed_withdrawal = WithdrawReport(venue.now, number, trade.to, trade.symbol, trade.qty, trade.price)
            trade.withdrawing = True
        elif event.to not in (None, trade.to):
            return
        if isinstance(event, events.WithdrawalRefused):
            trade.withdrawing = False
        elif isinstance(event, events.ReportWithdrawn) or venue.exchange == "auto":
            del self.standing[number]
            venue.totals.remove_cross(number)
            self._owe_busts(number, trade, 0, None)

    def _correct(self, event: events.ReportCorrected, trade: StandingTrade) -> None:
        terms = event.qty, event.price
        if event.to in (None, trade.to) and 0 < event.qty <= trade.qty and terms != (trade.qty, trade.price):
            self._owe_busts(event.cross, trade, *terms)
            trade.qty, trade.price = terms

    def _owe_busts(self, number: int, trade: StandingTrade, qty: int, price: Decimal | None) -> None:
        now = self._venue.now
        self._ledger.busted_day = trade.day if trade.day < now.date() else date.max
        self._ledger.owed += [
            FillBusted(now, id, trade.qty, trade.price, trade.mark, number, qty, price) for id in trade.ids
        ]

    def completed(self, number: int, trade: StandingTrade) -> None:
        if trade.day not in self._days:
            self._days.append(trade.day)
            self.standing = {n: each for n, each in self.standing.items() if each.withdrawing or each.day in self._days}
        self.standing[number] = trade

    def withdrawal(self, output: WithdrawReport) -> None:
        due, self._owed_withdrawal = self._owed_withdrawal, None
        if wrong := differences(output, due) if due else "no operator bust it":
            self._found(
                Discrepancy("report", "wrong_withdrawal", f"its withdrawal is wrong: {wrong}"), cross=output.cross
            )

    def end_event(self) -> None:
        if (cross := self._answered) and cross.number in self.in_flight and not cross.awaits:
            self._report(
                cross, [Discrepancy("report", "unanswered", "nothing followed the last answer that it awaited")]
            )
        for order in self._venue.touched if self.in_flight else ():
            for cross in (self.in_flight[number] for number in order.crosses if number > 0):
                if not (cross.report or any(each.is_waiting for each in cross.together or [cross])):
                    self._report(
                        cross, [Discrepancy("report", "unanswered", "it awaited nothing, and was not reported")]
                    )
        self._groups.clear()
        while self._changed_groups:
            self._check_together(self._changed_groups.pop().together)
        while self._begun:
            cross = self._begun.pop()
            self._report(cross, _unasked(cross) if cross.number in self.in_flight and not cross.report else ())
        for number in self._venue.unnamed if self._venue.has_rows and self._venue.is_current else ():
            text = "it began, and is neither in flight nor over"
            self._report(self.in_flight[number], [Discrepancy("report", "unanswered", text)])
        if due := self._owed_withdrawal:
            self._found(Discrepancy("report", "not_withdrawn", "it was bust, and its report stands"), cross=due.cross)
        self._answered = self._owed_withdrawal = None
        self._was_held.clear()
        self._ended.clear()

    def _check_together(self, group: list[RecordedCross]) -> None:
        """Crosses that add up to a minimum are all reported at once, or all abandoned."""
        has_fallen, unreported = any(each.has_fallen for each in group), not all(each.report for each in group)
        for cross in group:
            if (cross.report and unreported) or (cross.qty and has_fallen):
                text = "it went ahead without the other crosses that made up its order's minimum"
                self._report(cross, [Discrepancy("quantity", "minimum_not_met", text)])

    @property
    def has_filled(self) -> bool:
        """Whether the cross whose report the present event answers has filled."""
        return bool(self._answered and self._answered.filled)

    def count(self, number: int) -> None:
        """Checks that crosses are numbered in turn, so that none can drop out of the record."""
        if self.last_number is not None and number != self.last_number + 1:
            self._found(Discrepancy("report", "numbering", f"it follows cross {self.last_number}"), cross=number)
        self.last_number = number

    def forget_unnamed(self) -> None:
        """A cross that an import could not name is one that the venue no longer has."""
        for number in list(self._venue.unnamed):
            self._release(self.in_flight[number])

    def follow(self, number: int, match: Match, output: Output) -> None:
        if number in self._ended:
            self._found(Discrepancy("report", "numbering", "it goes on after it has ended"), cross=number)
            return
        if isinstance(output, Cross | CrossAbandoned):
            self._ended.add(number)
        cross = self.in_flight.get(number) or self.begin(*self.judge(number, match, output))
        if isinstance(output, Report):
            self._report(cross, self._reported(cross, output))
        elif isinstance(output, Cross):
            self._report(cross, self._completed_as(cross, output))
            cross.filled = output.qty
            self._release(cross)
        elif isinstance(output, CrossAbandoned):
            self._report(cross, self._abandoned(cross, output))
            self.drop(cross)
        elif isinstance(output, Recall) and cross.ids and output.id not in cross.ids:
            text = f"order {output.id} is recalled, and is not in it"
            self._report(cross, [Discrepancy("order", "wrong_recall", text)])

    def judge(self, number: int, match: Match, first: Output | None) -> tuple[RecordedCross, list[Discrepancy]]:
        """A match as if it were decided now, and what would be wrong with that. Changes nothing."""
        venue, terms, row = self._venue, match.terms, match.row
        named = [order for id in match.ids or [getattr(first, "id", "")] if (order := venue.orders.get(id))]
        book = venue.book(terms.symbol if terms else named[0].market.symbol if named else "")
        cross = RecordedCross(number, book, match.ids, named if len(named) == 2 else [], venue.now)
        cross.free = {order.id: order.free for order in cross.orders}
        cross.amending = {order.id: order.amendment for order in cross.orders if order.former}
        if venue.rules.cross_totals:
            cross.figures = venue.totals.figures(venue.rules.cross_totals, cross.orders, book.market, venue.now)
        is_stated, may_have_shrunk = True, False
        if row and not (terms and first is terms):
            cross.qty, cross.price = row.qty, row.price
            may_have_shrunk = bool(row.to and cross.orders)
        elif terms and (first is terms or venue.exchange == "auto" or not cross.orders):
            cross.qty, cross.price = terms.qty, units(terms.price) or 0
        elif cross.orders and isinstance(first, Recall):
            # The record has no size from before the recalls were answered, and perhaps no price.
            buy, sell = cross.orders
            price = book.market.trade_price(buy.working() or 0, sell.working() or 0, buy.sequence < sell.sequence)
            cross.price = units(terms.price) or 0 if terms else price
            cross.qty = book.market.tradable(min(buy.free, sell.free), cross.price or 1)
            is_stated = not (venue.unnamed or venue.hides_matches)
        cross.plan = self._allocations.plan_for(book, cross.orders, cross.price)
        if may_have_shrunk:
            cross.qty = max(cross.qty, self._first_size(cross))
        if cross.plan:
            cross.adding_up = self._allocations.adding_up(cross.plan, cross.orders, cross.qty, row)
        if row and venue.hides_matches and self._conditions(cross, matching=True):
            cross.free, cross.figures = dict(row.free), row.figures
        return cross, list(self._objections(cross)) if cross.qty and is_stated else []

    def _first_size(self, cross: RecordedCross) -> int:
        """The size of a match before answers later in its record could leave it smaller; 0 if that is not known."""
        if not self._venue.rules.pro_rata:
            return cross.book.market.tradable(min(cross.free.values()), cross.price)
        due = cross.plan.next if cross.plan and cross.plan.is_sure else None
        return due.qty if due and list(due[:2]) == cross.orders else 0

    def begin(self, cross: RecordedCross, wrong: list[Discrepancy]) -> RecordedCross:
        self.in_flight[cross.number] = cross
        self._begun += [cross] * (cross.number > 0 and self._venue.has_rows and self._venue.is_current)
        self._report(cross, wrong)
        if not cross.ids:
            self._venue.unnamed[cross.number] = cross.book
        if cross.plan and cross.orders:
            self._allocations.follow(cross.book, cross.plan, cross.match, cross.adding_up)
        if cross.adding_up and not cross.together:
            cross.together = self._groups.setdefault(cross.adding_up.sequence, [])
            cross.together.append(cross)
        cross.plan = None  # A hold begins again when it starts, and must not count twice.
        cross.book.crossed.update(cross.orders)
        self._reserve(cross)
        return cross

    def start(self, hold: RecordedCross, number: int) -> None:
        """Makes a hold a cross."""
        self._venue.totals.remove_cross(hold.number)
        self._release(hold)
        hold.number = number
        self.begin(hold, [wrong for wrong, other, qty in hold.claims if not (other and other.filled >= qty)])

    def drop(self, cross: RecordedCross) -> None:
        """Ends a cross or a hold that made no trade. An IOC order in a hold is still owed its turn."""
        self._venue.totals.remove_cross(cross.number)
        self._changed_groups.update(cross.together[:1])
        qty = cross.qty
        self._shrink(cross, 0)
        self._release(cross)
        for order in cross.orders if cross.number < 0 else ():
            self._was_held[order] = self._was_held.get(order, 0) + qty
            if order.tif != "day" and not (order.place or order.ineligible or order.grounds or order.amendment):
                self._venue.enter_book(order)
                self._venue.touch(order)

    def count_as_free(self, order: RecordedOrder, qty: int, after: RecordedCross | None = None) -> None:
        """Corrects what an order's crosses took to be free; with `after`, only those that were matched later."""
        for free in (self.in_flight[number].free for number in order.crosses):
            if order.id in free and (after is None or free[order.id] < after.free.get(order.id, 0)):
                free[order.id] += qty

    def _shrink(self, cross: RecordedCross, qty: int) -> None:
        """Frees what a cross has lost. Its pair is barred only if a market has failed it."""
        venue, lost = self._venue, cross.qty - qty
        is_failed = cross.refused_by or any(order.posted and self._may_be_short(cross, order) for order in cross.orders)
        if (
            cross.ids
            and cross.number > 0
            and (not venue.is_current or (cross.ids in self.bars and (is_failed or not lost)))
        ):
            cross.book.barred.add(cross.ids)
        cross.qty = qty
        venue.unsettle(cross.book)
        for order in cross.orders:
            self.count_as_free(order, lost, after=cross)
            venue.owe_sweep(order)

    def _may_be_short(self, cross: RecordedCross, order: RecordedOrder, qty: int | None = None) -> bool:
        """Whether less than a quantity of an order is in hand, once its other crosses have had theirs."""
        others = order.crossing - order.crosses.get(cross.number, 0) + self._was_held.get(order, 0)
        going = max(order.former.qty - order.qty, 0) if order.former else 0
        return order.in_hand - others - going < (qty or cross.qty)

    def _conditions(self, cross: RecordedCross, matching: bool = False) -> list[Discrepancy]:
        venue, market = self._venue, cross.book.market
        with venue.totals.frozen(cross.figures):
            return list(conditions(venue, market, cross.ids, cross.qty, cross.price, cross.as_matched, matching))

    def _objections(self, cross: RecordedCross) -> Iterator[Discrepancy]:
        """What is wrong with deciding on a match now."""
        venue, found = self._venue, self._conditions(cross, matching=True)
        yield from found
        if cross.number > 0:
            yield from self._unraised_alerts(cross)
        if cross.plan and cross.orders:
            yield from self._allocations.objections(cross.plan, cross.match)
        if not (cross.orders and venue.shows_queues(cross.book)):
            return
        if any(discrepancy.rule in ("unknown_order", "no_quote") for discrepancy in found):
            return
        (buy, sell), queues = cross.orders, Queues(cross.book, venue.now, cross.price if venue.rules.auction else None)
        if cross.qty > (free := min(buy.free, sell.free)):
            yield Discrepancy("order", "over_reserved", f"it is for {cross.qty:,}, and only {free:,} was free")
        is_planned = cross.plan and (cross.plan.due or cross.plan.is_lost or cross.adding_up or venue.rules.auction)
        # Under earlier rules, an order that awaited an answer lost its turn to any but one that it is preferred to.
        in_turn = venue.is_current or venue.exchange == "auto"
        with self._allocations.older_first(cross.book, cross.orders) if cross.plan else nullcontext():
            jumped = None if is_planned else queues.jumped(buy, sell, in_turn)
            # Added-up crosses wait, or do not, as one, and that is decided before the first of them is made.
            is_decided = cross.adding_up and cross.adding_up.sequence in self._groups
            may_wait = (self.in_flight or cross.book.barred) and not is_decided
            claims = list(queues.claims(buy, sell, venue.is_current)) if may_wait else []
        if jumped:
            yield jumped
        if cross.number > 0:
            yield from (claim.breach for claim in claims)
        elif claims or buy.crosses or sell.crosses or venue.rules.cancels_newer or cross.adding_up:
            awaited = [(breach, self.in_flight.get(number)) for breach, behind in claims for number in behind]
            cross.claims = [(breach, other, other.qty if other else 0) for breach, other in awaited]
        else:
            yield Discrepancy("missed", "needless_hold", "it was held, and had nothing to wait for")

    def _unraised_alerts(self, cross: RecordedCross) -> Iterator[Discrepancy]:
        venue = self._venue
        if venue.rules.alert_rules and cross.orders and cross.book.market.trading_quote:
            cross.alerted |= {rule for number, rule in self._ledger.watch_alerts if number == cross.number}
            buy, sell = map(cross.as_matched, cross.orders)
            with venue.totals.frozen(cross.figures):
                failed = venue.rules.alerts(buy, sell, cross.book.market, cross.price, cross.qty, venue.now)
            for rule in failed:
                if rule.name not in cross.alerted:
                    yield Discrepancy("report", rule.name, f'it fails "{rule.title}", and raised no alert')

    def _reserve(self, cross: RecordedCross) -> None:
        """Takes a match's quantity from its orders, and counts it in the running totals."""
        venue = self._venue
        if venue.rules.totals and cross.orders:
            buy, sell = map(cross.as_matched, cross.orders)
            venue.totals.add_cross(cross.number, buy, sell, buy.market, cross.price, cross.qty, cross.started)
        for order in cross.orders:
            order.crosses[cross.number] = cross.qty
            venue.touch(order)

    def _reported(self, cross: RecordedCross, report: Report) -> Iterator[Discrepancy]:
        venue, market, spec = self._venue, cross.book.market, self._venue.policy.venue
        to = next((name for name in venue.destinations() if name not in cross.refused_by), None)
        if cross.awaits or cross.acknowledged:
            yield Discrepancy("report", "reported_twice", f"it is reported to {report.to}, and no refusal came first")
        elif report.to != to:
            yield Discrepancy("report", "wrong_destination", f"it is reported to {report.to}, not {to}")
        if report.late:
            yield Discrepancy("report", "wrong_terms", "it is reported as a late crossing")
        self._changed_groups.update(cross.together[:1])
        is_smaller = report.qty < cross.qty and not cross.together
        if is_smaller and any(self._may_be_short(cross, order, report.qty + market.lot) for order in cross.orders):
            self._shrink(cross, report.qty)
        if cross.report and (wrong := differences(report, cross.report, "symbol", "qty", "price")):
            yield Discrepancy("report", "wrong_terms", f"its report has other terms than before: {wrong}")
        elif (report.symbol, report.qty, units(report.price)) != (market.symbol, cross.qty, cross.price):
            text = f"it is reported as {report.qty:,} {report.symbol} at {report.price}, which is not what was matched"
            yield Discrepancy("report", "not_as_matched", text)
        cross.report, cross.qty, cross.price = report, report.qty, units(report.price) or 0
        cross.quote = market.best if market.quote else (None, None) if market.session else None
        if venue.exchange == "auto":
            cross.acknowledged = True
        else:
            cross.awaits = report.to
            venue.totals.remove_cross(cross.number)
            yield from self._conditions(cross)
            yield from self._unraised_alerts(cross)
        for order in cross.orders:
            reported = sum(each.qty for number in order.crosses if (each := self.in_flight[number]).report)
            if reported > order.leaves:
                yield Discrepancy("quantity", "overfill", f"{cross.qty:,} is more than was left of order {order.id}")
            elif reported > order.in_hand and cross.awaits and not self._ledger.is_restating(order):
                yield Discrepancy("report", "not_recalled", f"it is reported, and order {order.id} was still outside")
        code = mark = report.mark or spec.cross_code
        if not spec.cross_marks:
            code = spec.cross_code
        elif cross.orders and market.trading_quote:
            buy, sell = map(cross.as_matched, cross.orders)
            with venue.totals.frozen(cross.figures):
                code = venue.rules.cross_code(buy, sell, market, cross.price, cross.qty, venue.now)
        if code != mark:
            yield Discrepancy("report", "wrong_terms", f"it is marked as {mark}, not {code}")
        if cross.awaits:
            self._reserve(cross)

    def _completed_as(self, cross: RecordedCross, made: Cross) -> Iterator[Discrepancy]:
        venue, report, ids = self._venue, cross.report, (made.buy, made.sell)
        if not cross.acknowledged:
            why = "before its report was acknowledged" if report else "and was never reported"
            yield Discrepancy("report", "not_reported", f"it was filled {why}")
        if report and (wrong := differences(report, made, "symbol", "qty", "price")):
            yield Discrepancy("report", "wrong_terms", f"its report has other terms: {wrong}")
        if cross.quote and (units(made.bid), units(made.ask)) != cross.quote:
            was = " / ".join(str(to_decimal(price)) for price in cross.quote if price) or "missing"
            text = f"it is recorded against {made.bid} / {made.ask}; the quote was {was}"
            yield Discrepancy("price", "wrong_quote", text)
        yield from _other_orders(cross, made)
        mark = (report and report.mark) or venue.policy.venue.cross_code
        for id in ids:
            if order := venue.orders.get(id):
                fill = Fill(venue.now, id, made.qty, made.price, mark, order.leaves - made.qty, made.cross)
                self._ledger.owed.append(fill)
        to, day = report.to if report else "", venue.now.date()
        self.completed(made.cross, StandingTrade(ids, made.symbol, made.qty, made.price, to, mark, day))

    def _abandoned(self, cross: RecordedCross, output: CrossAbandoned) -> Iterator[Discrepancy]:
        if cross.awaits or cross.acknowledged:
            yield Discrepancy("report", "abandoned", "it was abandoned, though its report had not been refused")
        elif output.rule not in self._grounds_to_abandon(cross):
            yield Discrepancy("report", "abandoned", f"it was abandoned as {output.rule}, with no such ground")
        if cross.qty or not self._venue.hides_matches:
            yield from _other_orders(cross, output)

    def _grounds_to_abandon(self, cross: RecordedCross) -> Iterator[str]:
        venue, market = self._venue, cross.book.market
        yield from (code for code, _ in venue.closed(market))
        if venue.backlog:
            yield "ending_orders"
        if any(order.ineligible or order.grounds or order.former for order in cross.orders):
            yield "withdrawn"
        if not set(venue.destinations()) - set(cross.refused_by):
            yield "report_failed"
        may_be_together = cross.together or (venue.hides_matches and venue.policy.minimums)
        least = None if may_be_together else market.lot
        if not cross.qty or any(self._may_be_short(cross, order, least) for order in cross.orders):
            yield "recall_failed"
        if may_be_together and (venue.hides_matches or any(each.has_fallen for each in cross.together)):
            yield "minimum_not_met"
        if not cross.qty or any(self._may_be_short(cross, order) for order in cross.orders) or self._conditions(cross):
            yield from ("no_quote", "no_rate", "price_moved", "size_changed", "all_or_none")
            yield from (rule.name for rule in venue.rules.cross_rules)

    def _release(self, cross: RecordedCross) -> None:
        del self.in_flight[cross.number]
        self._venue.unnamed.pop(cross.number, None)
        for order in cross.orders:
            order.crosses.pop(cross.number, None)
            self._venue.touch(order)

    def _report(self, cross: RecordedCross, discrepancies: Iterable[Discrepancy]) -> None:
        for discrepancy in discrepancies:
            if discrepancy[:2] not in cross.found:
                cross.found.add(discrepancy[:2])
                buy, sell = cross.ids or (None, None)
                about = {"symbol": cross.book.market.symbol, "qty": cross.qty, "price": to_decimal(cross.price)}
                self._found(discrepancy, cross=cross.number if cross.number > 0 else None, buy=buy, sell=sell, **about)


def _unasked(cross: RecordedCross) -> Iterator[Discrepancy]:
    """A cross recalls what it needs of each order at once, even while it waits for the other."""
    for order in cross.orders:
        if order.posted and order.in_hand < cross.qty and not (order.recalls or order.offered or order.amendment):
            yield Discrepancy("order", "not_recalled", f"it needs order {order.id}, which was not recalled")


def _other_orders(cross: RecordedCross, end: Cross | CrossAbandoned) -> Iterator[Discrepancy]:
    if cross.ids and (not cross.orders or (end.buy, end.sell) != cross.ids):
        yield Discrepancy("rules", "unknown_order", f"{end.buy} and {end.sell} were not the orders that it matched")
