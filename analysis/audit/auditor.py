"""Walks through a history with the audit's own clock, and hands each input and output to its checks."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Any

from msgspec import Struct

from ...engine.matching import events, outputs
from ...engine.matching.view import MAX_OUTPUTS
from ...engine.rulebook.model import Policy
from ...engine.rulebook.units import to_decimal
from ..reports.history import HistoryEvent
from ..reports.period import ReportPeriod
from ..workers import TaskResult
from .book import RecordedBook
from .breach import CROSS_KINDS, Breach, Discrepancy
from .crosses import CrossChecker
from .ledger import Ledger
from .lookahead import Crosses, RecordedCross, number_of, with_outcomes
from .priority import Queues
from .procedures import ProcedureChecker
from .venue import RecordedVenue

_AFTER_A_SWEEP = (outputs.Routed, outputs.Amended, outputs.AmendRejected, outputs.ExchangeAmend, outputs.ExchangeCancel)
_ENDINGS = (outputs.Expired, outputs.Cancelled, outputs.Bypassed, outputs.Recall, outputs.ExchangeCancel)
_ABOUT_CROSSES = (
    events.Recalled,
    events.Reported,
    events.ReportFailed,
    events.Bust,
    events.ReportWithdrawn,
    events.WithdrawalRefused,
)


class Audit(Struct):
    """What an audit found. Those of consecutive stretches of one record add up."""

    breaches: list[Breach] = []
    crosses: int = 0
    orders: int = 0
    policies: list[tuple[str, str]] = []
    """The name and fingerprint of each policy, in the order in which they came into force."""

    def add(self, later: "Audit") -> None:
        self.breaches += later.breaches
        self.crosses += later.crosses
        self.orders += later.orders
        self.policies += later.policies[bool(self.policies) :]


def audit(
    history: Iterable[HistoryEvent], period: ReportPeriod, exchange: events.ExchangeMode, crosses_only: bool = False
) -> Audit:
    """`crosses_only` is for a policy that did not make the record: it asks only whether each cross was allowed."""
    auditor = None
    for item, crosses in with_outcomes(history):
        auditor = auditor or Auditor(item.policy, exchange, period, crosses_only)
        auditor.follow(item, crosses)
    return auditor.result if auditor else Audit()


class Auditor:
    def __init__(self, policy: Policy, exchange: events.ExchangeMode, period: ReportPeriod, crosses_only: bool) -> None:
        self.result = Audit(policies=[(policy.name, policy.fingerprint)])
        self._period, self._crosses_only = period, crosses_only
        self._venue = venue = RecordedVenue(policy, exchange)
        self._ledger = Ledger(venue, self._found)
        self._crosses = CrossChecker(venue, self._ledger, self._found)
        self._procedures = ProcedureChecker(venue, self._crosses, self._found)
        self._due: datetime | None = None
        """The next timer tick or transition of the timetable."""
        self._moment: datetime | None = None
        """The last tick or transition, until the present event is over."""
        self._unapplied: Any = None
        self._caused: Sequence[outputs.Output] = ()
        self._sweeping: list[RecordedBook] = []
        self._timer_sweeps = False
        self._cancelled: list[str] = []
        self._backlog = False
        """Whether a live venue may have left sweeps or endings for later clock events."""
        self._missed: set[tuple[int, int]] = set()

    def follow(self, item: HistoryEvent, crosses: Crosses) -> None:
        venue, event = self._venue, item.event
        venue.first_version = item.rules == 1
        if item.policy is not venue.rules.policy:
            self._adopt(item.policy)
        elif not (item.outputs or isinstance(event, events.Event)):
            return
        is_input = isinstance(event, events.Event)
        time = item.time if is_input and getattr(event, "time", None) else None
        self._unapplied, self._caused, self._moment = event if is_input else None, item.outputs, None
        if len(item.outputs) >= MAX_OUTPUTS and venue.exchange == "live" and not venue.first_version:
            self._backlog = True
        self._cancelled = self._cancelled_as_newer(item.outputs) if venue.rules.cancels_newer else []
        for output in item.outputs:
            if output.time != venue.now:
                self._advance_for(output, time)
            elif self._unapplied is not None and self._is_retry(output):
                self._moment = output.time
            if self._unapplied is not None and not (
                time and (venue.now < time or (self._moment and self._is_the_clocks(output, crosses)))
            ):
                self._apply()
            self._follow(output, crosses)
        if self._unapplied is not None:
            self._advance(time)
            self._apply()
        self._end_event(type(event) is events.Clock and not item.outputs)

    def end_part(self) -> TaskResult:
        """The result, with what decides whether the rest of the record can be audited apart."""
        crosses = self._crosses
        withdrawing = any(trade.withdrawing for trade in crosses.standing.values())
        is_open = bool(self._venue.orders or crosses.in_flight or self._backlog or withdrawing)
        return TaskResult(self.result, is_open, frozenset(crosses.standing), frozenset(crosses.unknown_busts))

    def start_part(self, last_cross: int | None) -> None:
        """Forgets what a prologue gave."""
        self.result, self._crosses.last_number = Audit(policies=self.result.policies[-1:]), last_cross

    def _found(self, discrepancy: Discrepancy, time: datetime | None = None, **about: Any) -> None:
        policy, time = self._venue.rules.policy, time or self._venue.now
        if self._crosses_only and (
            discrepancy.kind not in CROSS_KINDS or not (about.get("cross") or self._procedures.busy)
        ):
            return
        if self._period.covers(time, policy):
            name, fingerprint = self.result.policies[-1]
            breach = Breach(time=time, **discrepancy._asdict(), policy=name, fingerprint=fingerprint, **about)
            self.result.breaches.append(breach)

    def _adopt(self, policy: Policy) -> None:
        self.result.policies.append((policy.name, policy.fingerprint))
        self._venue.adopt(policy)
        self._procedures.policy_replaced()
        self._due = self._next_moment(True) if self._venue.plan else None

    # The clock

    def _advance_for(self, output: outputs.Output, time: datetime | None) -> None:
        """An output is at its event's time, or earlier at a time when the timetable or the timer acts."""
        venue = self._venue
        in_turn = time is not None and venue.now < output.time <= time
        if in_turn:
            self._advance(output.time)
            if venue.rules.rest_times or venue.rules.quote_times or self._is_retry(output):
                # The venue also acts when an order or a quote reaches an age that a rule names, and to ask again.
                self._moment = output.time
        if not (in_turn and (output.time in (time, self._moment) or isinstance(output, outputs.Alert))) and (
            venue.plan or time
        ):
            text = (
                f"the output `{output.__struct_config__.tag}` is timed {output.time.isoformat()}, when nothing was due"
            )
            self._found(Discrepancy("order", "wrong_time", text), time or venue.now, order=getattr(output, "id", None))

    def _is_retry(self, output: Any) -> bool:
        order = self._venue.orders.get(output.id) if type(output) is outputs.Recall and output.cross is None else None
        return bool(order and order.kept and not order.busy)

    def _advance(self, to: datetime | None) -> None:
        venue = self._venue
        if to is None or to <= venue.now:
            return
        if self._due is None:
            venue.move_to(to)
        elif to < self._due:
            if self._sweeping:
                self._end_sweeps()
            venue.now = to.astimezone(venue.now.tzinfo)
            return
        while (moment := self._next_moment(bool(venue.unswept))) <= to:
            self._reach(moment)
        if venue.now < to:
            self._end_sweeps()
            venue.move_to(to)
            if venue.is_tick(to):
                self._moment = to
        self._due = self._next_moment(True)

    def _next_moment(self, with_timer: bool) -> datetime:
        assert self._venue.plan
        transition = self._venue.plan.next_transition(self._venue.now)
        return min(transition, (with_timer and self._venue.next_tick()) or transition)

    def _reach(self, moment: datetime) -> None:
        venue = self._venue
        self._end_sweeps()
        venue.move_to(moment)
        self._moment = moment
        if venue.plan and moment == venue.plan.start:
            self._procedures.day_ended()
        if venue.is_tick(moment):
            self._start_sweeps(list(venue.unswept), by_timer=True)
            # A sweep at an order's age comes first if it falls at the same instant, and still has the bars.
            for book in () if venue.rules.rest_times or venue.rules.quote_times else venue.unswept:
                book.lift_bars()

    def _is_the_clocks(self, output: Any, crosses: Crosses) -> bool:
        """Whether an output at the instant of an event came before it. The timer and the timetable act first."""
        venue, kind = self._venue, type(output)
        if self._moment != venue.now:
            return False
        if (number := number_of(output)) is not None:
            begins = output is crosses[number].first
            if begins and type(self._unapplied) is events.Quote:
                return not self._crosses.objections(crosses[number])
            return begins or kind is outputs.Recall or venue.exchange == "auto"
        if self._is_retry(output) or kind is outputs.Alert or (kind is outputs.Fill and output.cross is not None):
            return True
        if kind in _ENDINGS and output.id in self._cancelled and output.id != getattr(self._unapplied, "id", None):
            return True
        assert venue.plan
        if venue.now not in (venue.plan.start, *venue.plan.transitions):
            return False
        order = venue.orders.get(getattr(output, "id", ""))
        if order is None:
            return kind is outputs.ExchangeCancel
        if order.busy and order.id == getattr(self._unapplied, "id", None) and kind is not outputs.AmendRejected:
            return False
        return bool(order.grounds) and (kind in _ENDINGS or (kind is outputs.AmendRejected and bool(order.amendment)))

    # Inputs and outputs

    def _apply(self) -> None:
        event, self._unapplied = self._unapplied, None
        venue, kind = self._venue, type(event)
        if self._sweeping:
            self._end_sweeps()
        if kind is events.Quote:
            if venue.quote(event) and venue.rules.on_quote:
                self._start_sweeps([venue.book(event.symbol)])
        elif not self._procedures.takes(event):
            self._ledger.apply(event)
            if kind in _ABOUT_CROSSES:
                self._crosses.apply(event, self._caused)
            elif kind not in self._ledger.inputs:
                venue.apply(event)

    def _follow(self, output: Any, crosses: Crosses) -> None:
        venue, kind = self._venue, type(output)
        if self._procedures.owns(output):
            self._count(kind is outputs.Accepted, self._procedures.follow(output))
        elif (number := number_of(output)) is not None:
            self._follow_cross(crosses[number], output)
        elif kind is outputs.WithdrawReport:
            self._crosses.withdrawal(output)
        else:
            is_after = kind in _AFTER_A_SWEEP or (kind is outputs.Cancelled and not output.rule)
            if is_after and self._sweeping and not self._timer_sweeps:
                self._end_sweeps()
            order = venue.orders.get(output.id) if kind is outputs.Amended else None
            limit = order and order.limit
            self._ledger.follow(output)
            if kind is outputs.Accepted:
                self._count(True, False)
                order = venue.orders.get(output.id) if venue.rules.on_order else None
            if order and order.place and (kind is outputs.Accepted or (venue.rules.on_amend and order.limit != limit)):
                self._start_sweeps([venue.book(order.market.symbol)])

    def _follow_cross(self, cross: RecordedCross, output: outputs.Output) -> None:
        if output is cross.first:
            self._crosses.begin(cross)
        self._crosses.follow(cross, output)
        if isinstance(output, outputs.Recall):
            self._ledger.follow(output)
        elif isinstance(output, outputs.Cross):
            self._count(False, True)

    def _count(self, order: bool, cross: bool) -> None:
        if (order or cross) and self._period.covers(self._venue.now, self._venue.rules.policy):
            self.result.orders += order
            self.result.crosses += cross

    def _end_event(self, idle: bool) -> None:
        self._end_sweeps()
        self._crosses.end_event()
        self._procedures.end_event()
        self._ledger.end_event(self._backlog)
        self._backlog &= not idle

    # Missed crosses

    def _start_sweeps(self, books: list[RecordedBook], by_timer: bool = False) -> None:
        self._sweeping, self._timer_sweeps = books, by_timer
        for book in books:
            book.crossed.clear()
        if self._venue.rules.cancels_newer:
            self._doubt_cancelled(books)

    def _cancelled_as_newer(self, caused: Sequence[Any]) -> list[str]:
        recalled = [each.id for each in caused if type(each) is outputs.Recall and each.cross is None]
        cancelled = (each for each in caused if type(each) is outputs.Cancelled)
        return recalled + [each.id for each in cancelled if self._ledger.is_cancel_newer(each.rule)]

    def _doubt_cancelled(self, books: list[RecordedBook]) -> None:
        """An order that a sweep cancels stops crossing at once, though the record shows it only later."""
        venue = self._venue
        session = venue.plan.session_at(venue.now) if venue.plan else None
        orders = [order for id in self._cancelled if (order := venue.orders.get(id)) and not order.amendment]
        if session and session.session.no_cancel:
            orders += [order for book in books for order in book.orders() if venue.is_frozen(order)]
        for order in orders:
            order.unsure = True
            venue.touch(order)

    def _end_sweeps(self) -> None:
        """Once a sweep is over, no pair may be left that it could have crossed."""
        if not self._sweeping:
            return
        venue, books, by_timer = self._venue, self._sweeping, self._timer_sweeps
        self._sweeping, self._timer_sweeps = [], False
        for book in books:
            again = False
            if by_timer and (venue.rules.rest_times or venue.rules.quote_times):
                book.lift_bars()
            if by_timer and not venue.rules.policy.crossing.interval:
                continue
            if book.may_overlap() and not self._crosses_only:
                if self._backlog or venue.closed(book.market) or book.market.is_stale or self._crosses.totals_unsure:
                    continue
                again = self._search(book)
            book.changed.clear()
            book.all_changed = again
            if not (again or book.barred or book.unnamed):
                venue.unswept.pop(book, None)

    def _search(self, book: RecordedBook) -> bool:
        """Reports a missed cross, and says whether the book must be searched again even if nothing changes."""
        queues = Queues(book, self._venue.now)
        if (missed := queues.missed()) and (missed.buy.arrival, missed.sell.arrival) not in self._missed:
            buy, sell, price = missed.buy, missed.sell, to_decimal(missed.price)
            self._missed.add((buy.arrival, sell.arrival))
            text = f"{buy.id} and {sell.id} could have crossed {missed.qty:,} at {price}, and the sweep left them"
            about = {"symbol": book.market.symbol, "qty": missed.qty, "price": price, "buy": buy.id, "sell": sell.id}
            self._found(Discrepancy("missed", "missed_cross", text), None, **about)
        return queues.waited or self._venue.rules.reads_clock
