"""Follows one old record at a time, and hands each of its parts to the follower that it concerns."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

import msgspec
from msgspec.structs import replace

from ...engine import events, outputs
from ...engine.awaited import OpenReport, OpenWithdrawal
from ...engine.order import CompletedCross, QueuedEnd
from ...engine.rulebook.model import Policy
from ...engine.rulebook.units import to_units
from ...engine.venue import Venue
from ..store import JournalStore
from .crosses import CrossFollower, Parties
from .editor import RowEditor
from .inputs import InputFollower
from .negotiated import NegotiatedFollower
from .orders import OrderFollower

_FULL = 1000
"""Outputs, after which 0.2.0 left the rest of an event's work to later clock events."""


def noted_parties(store: JournalStore) -> Parties:
    """From 0.2.0 on, the tenth field of each report that the market gateway kept names its orders."""
    sent = map(msgspec.json.decode, store.state("fix.trade_reports").values())
    return {each[0]: each[9] for each in sent if len(each) > 9 and each[9]}


class Importer:
    """Keeps a venue in the state that old records left it in. The venue decides nothing meanwhile."""

    def __init__(self, venue: Venue, parties: Parties) -> None:
        self._editor = editor = RowEditor(venue)
        self._view, self._inputs, self._crosses = venue.view, InputFollower(editor), CrossFollower(editor, parties)
        self._orders, self._negotiated = OrderFollower(editor, self._inputs), NegotiatedFollower(editor)
        self._answered: OpenReport | None = None
        """The report that the present input acknowledges or refuses."""

    def follow(self, cause: events.Input | Policy, caused: Sequence[outputs.Output], rules: int) -> None:
        editor, view = self._editor, self._view
        editor.first_release, self._answered = rules == 1, None
        time = None if isinstance(cause, Policy) or cause.time is None else editor.venue.localise(cause.time)
        is_due = True
        for output in caused:
            # An output that is earlier than its event came from the clock.
            self.pass_time(output.time)
            if is_due and (time is None or output.time >= time):
                self._apply(cause)
                is_due = False
            self._follow(output, None if is_due else cause, caused)
        if time:
            self.pass_time(time)
        if is_due:
            self._apply(cause)
        is_full = len(caused) >= _FULL and not editor.first_release
        self._orders.end_record(is_full)
        if is_full:
            editor.put(cut_short=[(cross.buy.symbol, True) for cross in view.crosses.values()])
        elif isinstance(cause, events.Clock) and view.backlog:
            editor.put(cleared=["cut_short", "end_queue"], switches=view.switches)

    def finish(self, parties: Parties) -> list[str]:
        """Makes the state fit to go on from, and returns an alert for whatever an operator must check."""
        alerts = list(self._crosses.finish(parties))
        stalled = [order for order in self._view.orders.values() if self._orders.is_stalled(order)]
        first = max(self._view.end_queue, default=0) + 1
        self._editor.put(
            end_queue=[(n, QueuedEnd((order.id,), order.day, None)) for n, order in enumerate(stalled, first)]
        )
        return alerts

    def pass_time(self, to: datetime) -> None:
        day = self._view.plan
        if day is None or to > self._view.now:
            self._inputs.advance(to)
        if day and to >= day.end:
            self._negotiated.end_day(day.end)

    def _apply(self, cause: events.Input | Policy) -> None:
        view, editor = self._view, self._editor
        if isinstance(cause, Policy):
            self._inputs.activate(cause)
            self._negotiated.policy_replaced()
            return
        self._inputs.apply(cause)
        self._negotiated.apply(cause)
        self._orders.apply(cause)
        if isinstance(cause, events.Reported | events.ReportFailed):
            asked = view.awaiting.reports.get(cause.cross)
            if asked and cause.to in (None, asked.report.to):
                self._report_answered(asked, isinstance(cause, events.Reported))
        elif isinstance(cause, events.ReportWithdrawn | events.WithdrawalRefused):
            trade = view.trades.get(cause.cross)
            if trade and cause.to in (None, trade.to):
                editor.answered(view.withdrawals.get(cause.cross))

    def _report_answered(self, asked: OpenReport, accepted: bool) -> None:
        self._answered, report = asked, asked.report
        self._editor.answered(asked)
        if accepted and report.id is not None:
            market, price = self._view.policy.venue.cross_code or report.to, to_units(report.price)
            trade = CompletedCross(report.symbol, report.id, None, report.qty, price, report.to, market)
            self._editor.put(trades=[(report.cross, trade)])

    def _follow(self, output: Any, cause: Any, caused: Sequence[outputs.Output]) -> None:
        view, editor, answered = self._view, self._editor, self._answered
        if isinstance(output, outputs.Recall | outputs.Report) and (output.cross or 0) > view.cross_count:
            if isinstance(output, outputs.Report) and output.id is not None:
                editor.put(cross_count=output.cross)
            else:
                self._crosses.begin(output.cross or 0, caused)
        id = getattr(output, "id", None) or ""
        match output:
            case outputs.Accepted():
                (self._orders if isinstance(cause, events.NewOrder) else self._negotiated).accepted(cause)
            case outputs.Rejected():
                if isinstance(cause, events.NewOrder) and view.policy.has_book and id not in view.orders:
                    editor.put(finished=[(id, True)])
            case outputs.Report():
                is_fallback = answered and answered.report.cross == output.cross
                self._crosses.reported(
                    output, (*answered.refused_by, answered.report.to) if answered and is_fallback else ()
                )
            case outputs.Cross() | outputs.CrossAbandoned():
                self._crosses.ended(output, answered.report if answered else None)
            case outputs.WithdrawReport():
                editor.expect(OpenWithdrawal(output.cross))
            case outputs.Alert() if "has had no answer in time" in output.reason:
                silent = (each for each in view.awaiting.timed.values() if output.reason.startswith(f"{each} has"))
                if asked := next(silent, None):
                    editor.put(awaited=[(asked.number, replace(asked, deadline=None))])
            case _ if id in view.orders:
                self._orders.follow(view.orders[id], output, cause if getattr(cause, "id", None) == id else None)
            case _ if id in self._negotiated.ledger.in_market:
                self._negotiated.follow(id, output, cause)
        if isinstance(output, outputs.FillBusted) and output.cross is not None and output is _last_bust(caused):
            view.totals.remove_cross(output.cross)
            editor.put(trades=[(output.cross, None)])


def _last_bust(caused: Sequence[outputs.Output]) -> outputs.Output:
    return next(each for each in reversed(caused) if isinstance(each, outputs.FillBusted))
