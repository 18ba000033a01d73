"""Walks through a history with the audit's own clock, and hands each input and output to its checks."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Any

from msgspec import Struct

from ...engine import events, outputs
from ...engine.order import BAR
from ...engine.rulebook.model import Policy
from ...journal.records import Imported, PolicyActivated
from ..reports.history import HistoryEvent
from ..reports.period import ReportPeriod
from ..workers import TaskResult
from .allocation import Allocations
from .book import RecordedBook
from .breach import CROSS_KINDS, Breach, Discrepancy
from .claims import Claims
from .crosses import CrossChecker
from .decisions import Decisions
from .invitations import InvitationChecker
from .ledger import Ledger
from .matches import Matches, number_of, with_matches
from .order import INVITED
from .priority import Queues
from .procedures import ProcedureChecker
from .venue import RecordedVenue

_AFTER_A_SWEEP = (outputs.Routed, outputs.Amended, outputs.AmendRejected, outputs.ExchangeAmend, outputs.ExchangeCancel)
_BEFORE_FREED_SWEEPS = (outputs.Amended, outputs.AmendRejected)
_ABOUT_CROSSES = (
    events.Reported,
    events.ReportFailed,
    events.Bust,
    events.ReportWithdrawn,
    events.ReportCorrected,
    events.WithdrawalRefused,
)


class Audit(Struct):
    """What an audit found. Those of consecutive stretches of one record add up."""

    breaches: list[Breach] = []
    crosses: int = 0
    orders: int = 0
    policies: list[tuple[str, str]] = []
    """The name and fingerprint of each policy, in the order in which they came into force."""
    crowded: int = 0
    """The sweeps and auctions in which the rules refused too many pairs for their allocation to be checked in full."""

    def add(self, later: "Audit") -> None:
        self.breaches += later.breaches
        self.crosses += later.crosses
        self.orders += later.orders
        self.crowded += later.crowded
        self.policies += later.policies[bool(self.policies) :]


def audit(
    history: Iterable[HistoryEvent], period: ReportPeriod, exchange: events.ExchangeMode, crosses_only: bool = False
) -> Audit:
    """`crosses_only` is for a policy that did not make the record: it asks only whether each cross was allowed."""
    auditor = None
    for item, matches in with_matches(history):
        auditor = auditor or Auditor(item.policy, exchange, period, crosses_only)
        auditor.follow(item, matches)
    return auditor.result if auditor else Audit()


class Auditor:
    def __init__(self, policy: Policy, exchange: events.ExchangeMode, period: ReportPeriod, crosses_only: bool) -> None:
        self.result = Audit(policies=[(policy.name, policy.fingerprint)])
        self._period, self._crosses_only = period, crosses_only
        self._venue = venue = RecordedVenue(policy, exchange)
        self._ledger, self._claims = Ledger(venue, self._found), Claims(venue, self._found)
        self._allocations = Allocations(venue, self._claims, self._found, self._count_crowded)
        self._invitations = InvitationChecker(venue, self._allocations, self._found)
        self._crosses = CrossChecker(venue, self._ledger, self._allocations, self._found)
        self._decisions = Decisions(venue, self._ledger, self._crosses, self._found)
        self._procedures = ProcedureChecker(venue, self._crosses, self._found)
        self._due: datetime | None = None
        """The next timer tick, auction, deadline or transition of the timetable."""
        self._moment: datetime | None = None
        """The last of those."""
        self._sweeping: list[RecordedBook] = []
        self._timer_sweeps = False
        self._missed: set[tuple[int, int]] = set()

    def follow(self, item: HistoryEvent, matches: Matches) -> None:
        venue, event = self._venue, item.event
        venue.is_current = item.is_current
        # Putting the same policy in force again also checks the resting orders again.
        again = isinstance(event, Policy | PolicyActivated) and venue.orders and not self._crosses_only
        if item.policy is not venue.policy or again:
            self._adopt(item.policy)
        elif not (item.outputs or item.changes or isinstance(event, events.Event)):
            return
        is_input = isinstance(event, events.Event)
        time = item.time if is_input and getattr(event, "time", None) else None
        before = venue.now
        self._claims.begin_event(item)
        self._decisions.begin_event(item, matches)
        if venue.rules.has_conditionals:
            self._invitations.begin_event(item.outputs)
        for output in item.outputs[: item.by_clock]:
            self._check_time(output, time, self._is_due(output, time))
            self._follow(output, matches)
        self._advance(time)
        if is_input:
            venue.waited.clear()
        if self._claims.newer:
            self._claims.ground_newer()
        has_wakes = venue.rules.rest_times or venue.rules.quote_times
        if venue.now > before and (has_wakes or self._moment == venue.now):
            self._decisions.end_clock()
        self._end_sweeps(owed=is_input)
        self._decisions.begin_input(matches)
        if is_input:
            self._apply(event, item.outputs)
        elif isinstance(event, Imported):
            self._crosses.forget_unnamed()
        self._decisions.drop_holds()
        for output in item.outputs[item.by_clock :]:
            self._check_time(output, time, output.time == venue.now or not venue.plan)
            self._follow(output, matches)
        self._leave_instant()
        self._decisions.end_event()
        if venue.policy.minimums:
            self._ledger.note_remainders()
        self._claims.end_event(item)
        self._crosses.end_event()
        self._procedures.end_event()
        self._ledger.end_event()
        venue.waited.clear()

    def end_part(self) -> TaskResult:
        """The result, with what decides whether the rest of the record can be audited apart."""
        crosses = self._crosses
        withdrawing = any(trade.withdrawing for trade in crosses.standing.values())
        is_open = bool(self._venue.orders or crosses.in_flight or self._venue.backlog or withdrawing)
        is_open |= self._procedures.has_orders or bool(self._venue.invitations)
        return TaskResult(self.result, is_open, frozenset(crosses.standing), frozenset(crosses.unknown_busts))

    def start_part(self, last_cross: int | None) -> None:
        """Forgets what a prologue gave."""
        self.result, self._crosses.last_number = Audit(policies=self.result.policies[-1:]), last_cross

    def _found(self, discrepancy: Discrepancy, time: datetime | None = None, **about: Any) -> None:
        policy, time = self._venue.policy, time or self._venue.now
        if self._crosses_only and (
            discrepancy.kind not in CROSS_KINDS or not (about.get("cross") or about.get("buy") or self._procedures.busy)
        ):
            return
        if (self._venue.is_current or discrepancy.under_any_rules) and self._period.covers(time, policy):
            name, fingerprint = self.result.policies[-1]
            breach = Breach(time=time, **discrepancy._asdict(), policy=name, fingerprint=fingerprint, **about)
            self.result.breaches.append(breach)

    def _adopt(self, policy: Policy) -> None:
        self.result.policies.append((policy.name, policy.fingerprint))
        self._venue.adopt(policy)
        self._procedures.policy_replaced()
        for cross in self._crosses.in_flight.values():
            cross.figures = {}
        self._due = self._next_moment(True) if self._venue.plan else None

    # The clock

    def _is_due(self, output: Any, time: datetime | None) -> bool:
        """Moves on to an output of the clock's, and says whether the timetable, a timer or a time-out acts then."""
        venue = self._venue
        if time is None or not venue.now <= output.time <= time:
            return False
        self._advance(output.time)
        order = venue.orders.get(getattr(output, "id", ""))
        # The venue also acts when an order or a quote reaches an age that a rule names, and to ask for an order again.
        if venue.rules.rest_times or venue.rules.quote_times or (order and order.kept):
            self._moment = output.time
        return output.time in (time, self._moment) or isinstance(output, outputs.Alert)

    def _check_time(self, output: Any, time: datetime | None, is_right: bool) -> None:
        if not is_right:
            text = (
                f"the output `{output.__struct_config__.tag}` is timed {output.time.isoformat()}, when nothing was due"
            )
            about = getattr(output, "id", None)
            self._found(Discrepancy("order", "wrong_time", text), time or self._venue.now, order=about)

    def _advance(self, to: datetime | None) -> None:
        """Stops at each instant at which the record says that a match was decided."""
        while to and (decided := self._decisions.next_time()) and decided < to:
            self._move_to(decided)
        self._move_to(to)

    def _leave_instant(self) -> None:
        if self._claims.newer:
            self._ledger.foresee_amendments()
            self._claims.ground_newer()
        self._decisions.begin_due(at_last=True)
        self._end_sweeps(owed=True)

    def _move_to(self, to: datetime | None) -> None:
        venue = self._venue
        if to is None or to <= venue.now:
            return
        if self._due is None:
            venue.move_to(to)
        elif to < self._due:
            self._leave_instant()
            venue.now = to.astimezone(venue.now.tzinfo)
            return
        while (moment := self._next_moment(bool(venue.unswept or venue.waiting_iocs))) <= to:
            self._reach(moment)
        if venue.now < to:
            self._leave_instant()
            venue.move_to(to)
            if venue.is_tick():
                self._moment = to
        self._due = self._next_moment(True)

    def _next_moment(self, with_timer: bool) -> datetime:
        assert self._venue.plan
        transition = self._venue.plan.next_transition(self._venue.now)
        deadline = self._venue.deadlines[0][0] if self._venue.deadlines else transition
        return min(transition, deadline, (with_timer and self._venue.next_tick()) or transition)

    def _reach(self, moment: datetime) -> None:
        venue = self._venue
        self._leave_instant()
        venue.move_to(moment)
        self._moment = moment
        if venue.plan and moment == venue.plan.start:
            self._procedures.day_ended()
        if not venue.in_window:
            self._decisions.drop_holds()
        venue.note_opening()
        if not venue.is_tick():
            return
        self._decisions.drop_holds(behind=BAR)
        if venue.rules.auction:
            self._begin_auctions()
        else:
            has_timer = venue.policy.crossing.interval or venue.opens_at_own_price()
            self._start_sweeps([book for book in venue.unswept if has_timer or book.barred], by_timer=True)
            # A sweep at an order's age comes first if it falls at the same instant, and still has the bars.
            for book in () if venue.rules.rest_times or venue.rules.quote_times else venue.unswept:
                book.lift_bars()

    def _begin_auctions(self) -> None:
        for book in self._venue.unswept:
            book.lift_bars()
        self._start_sweeps([], by_timer=True)
        self._ledger.foresee_amendments()
        self._allocations.begin_auctions()
        self._venue.release_iocs()

    # Inputs and outputs

    def _apply(self, event: Any, caused: Sequence[outputs.Output]) -> None:
        venue, kind = self._venue, type(event)
        if kind is events.Quote:
            if venue.quote(event) and venue.rules.on_quote:
                self._start_sweeps([venue.book(event.symbol)])
        elif not self._procedures.takes(event):
            self._ledger.apply(event)
            if kind in _ABOUT_CROSSES:
                self._crosses.apply(event, caused)
            elif kind not in self._ledger.inputs:
                venue.apply(event)
            if kind is events.Seed:
                self._due = self._next_moment(True)

    def _follow(self, output: Any, matches: Matches) -> None:
        venue, kind = self._venue, type(output)
        if self._claims.newer:
            self._claims.ground_newer()
        if self._procedures.owns(output):
            self._count(kind is outputs.Accepted, self._procedures.follow(output))
        elif (number := number_of(output)) is not None:
            self._decisions.begin_before(number)
            self._crosses.follow(number, matches[number], output)
            self._count(False, kind is outputs.Cross)
            if kind is outputs.Recall:
                self._ledger.follow(output)
        elif kind is outputs.WithdrawReport:
            self._crosses.withdrawal(output)
        elif kind is outputs.Invited:
            if not self._invitations.is_explained(output):
                self._decisions.begin_due()
            self._invitations.follow(output)
            self._due = self._next_moment(True)
        else:
            is_after = kind in _AFTER_A_SWEEP or (kind is outputs.Cancelled and not self._is_within_sweep(output))
            if is_after and not (kind is outputs.Routed and venue.orders.get(output.id) in venue.waited):
                if kind not in _BEFORE_FREED_SWEEPS:
                    self._decisions.begin_due()
                if not self._timer_sweeps:
                    self._end_sweeps()
            if kind is outputs.Fill and output.cross is None and (order := venue.orders.get(output.id)):
                self._crosses.count_as_free(order, -output.qty)
            self._ledger.follow(output)
            if kind is outputs.Accepted:
                self._count(True, False)
                if venue.rules.on_order and (order := venue.orders.get(output.id)) and order.place:
                    self._start_sweeps([venue.book(order.market.symbol)])

    def _is_within_sweep(self, output: outputs.Cancelled) -> bool:
        order = self._venue.orders.get(output.id)
        return bool(output.rule or (order and INVITED in order.grounds))

    def _count_crowded(self) -> None:
        self.result.crowded += self._period.covers(self._venue.now, self._venue.policy)

    def _count(self, order: bool, cross: bool) -> None:
        if (order or cross) and self._period.covers(self._venue.now, self._venue.policy):
            self.result.orders += order
            self.result.crosses += cross

    # Missed crosses

    def _start_sweeps(self, books: list[RecordedBook], by_timer: bool = False) -> None:
        self._sweeping, self._timer_sweeps = books, by_timer
        for book in books:
            book.crossed.clear()
        if self._claims.newer:
            self._claims.ground_newer()

    def _end_sweeps(self, owed: bool = False) -> None:
        """Once a sweep is over, no pair may be left that it could have crossed. `owed` adds those of freed quantity."""
        venue, books, by_timer = self._venue, self._sweeping, self._timer_sweeps
        if owed and venue.freed:
            books = list(dict.fromkeys((*books, *venue.freed)))
            venue.freed.clear()
        self._sweeping, self._timer_sweeps = [], False
        if not (books or self._allocations.is_open):
            return
        for book in books if by_timer else ():
            book.lift_bars()
        if books or owed:
            self._decisions.begin_due()
        if self._allocations.is_open and not self._decisions.is_due:
            self._allocations.finish(None if owed else books)
        for book in () if venue.rules.auction else books:
            again = False
            if book.may_overlap() and not self._crosses_only:
                if venue.backlog or venue.closed(book.market) or not venue.shows_queues(book) or self._decisions.is_due:
                    continue
                again = self._search(book)
            book.changed.clear()
            book.all_changed = again
            if not (again or book.barred):
                venue.unswept.pop(book, None)
        for order in venue.touched if owed else ():
            if order.tif != "day" and not venue.waits_for_auction(order):
                venue.leave_book(order)

    def _search(self, book: RecordedBook) -> bool:
        """Reports a missed cross, and says whether the book must be searched again even if nothing changes."""
        queues = Queues(book, self._venue.now)
        if (missed := queues.missed()) and (missed.buy.arrival, missed.sell.arrival) not in self._missed:
            buy, sell, about = missed.buy, missed.sell, missed.about()
            self._missed.add((buy.arrival, sell.arrival))
            is_firm = not (buy.handling.conditional or sell.handling.conditional)
            rule, what = ("missed_cross", "could have crossed") if is_firm else ("missed_invitation", "matched for")
            text = f"{buy.id} and {sell.id} {what} {missed.qty:,} at {about['price']}, and the sweep left them"
            self._found(Discrepancy("missed", rule, text), None, **about)
        return queues.excused or self._venue.rules.reads_clock
