"""Follows special and timed crossings."""

from collections.abc import Callable
from datetime import datetime

from msgspec.structs import replace

from ...engine import events, outputs
from ...engine.awaited import OpenRecall
from ...engine.procedures import timed
from ...engine.procedures.state import EnteredOrder, TimedCrossing
from .editor import RowEditor


class NegotiatedFollower:
    def __init__(self, editor: RowEditor) -> None:
        self._editor, self._view, self.ledger = editor, editor.view, editor.venue.procedures.ledger

    def end_day(self, midnight: datetime) -> None:
        self._abandon(lambda *crossing: True, midnight)
        self.ledger.in_market.clear()
        if not self._view.policy.has_book:
            self._editor.put(cleared=["finished"])

    def policy_replaced(self) -> None:
        methods = {method.name for method in self._view.policy.methods.rows}
        self._abandon(lambda who, symbol, crossing: crossing.method not in methods)

    def apply(self, event: events.Input) -> None:
        ledger, switches = self.ledger, self._view.switches
        if isinstance(event, events.KillSwitch | events.Block):
            self._abandon(lambda who, symbol, crossing: switches.killed or who in switches.blocked)
        elif isinstance(event, events.Cancel) and event.id in ledger.in_market and not self._editor.first_release:
            self._abandon(lambda who, symbol, crossing: crossing.order == event.id)
        elif isinstance(event, events.Recalled) and event.id in ledger.cancelling:
            del ledger.cancelling[event.id]
            self._editor.answered(self._view.recalls[event.id][0] if event.id in self._view.recalls else None)
            if (order := ledger.in_market.get(event.id)) and 0 < event.qty < order.leaves:
                order.leaves -= event.qty

    def accepted(self, event: events.ProcedureInput) -> None:
        view, ledger = self._view, self.ledger
        self._editor.put(finished=[(event.id, True)])
        if isinstance(event, events.SpecialCross):
            return
        book = view.listed(event.symbol)
        assert book
        if isinstance(event, events.CrossingAbandon):
            self._abandon(lambda who, symbol, crossing: (who, symbol) == (event.participant, book.symbol))
            return
        if isinstance(event, events.CrossingOrder):
            ledger.in_market[event.id] = EnteredOrder(event.participant, book.symbol, event.price, event.qty)
        if not timed.is_ordinary(event):
            progress = ledger.progress(event.participant, book.symbol)
            step, crossing = timed.read_step(view.policy, progress, event)
            timed.apply_step(view, progress, crossing.method, step, event.id)
            ledger.store(event.participant, book.symbol, progress)

    def follow(self, id: str, output: outputs.Output, event: object) -> None:
        """Takes an output about a timed crossing's order."""
        ledger, order = self.ledger, self.ledger.in_market[id]
        if isinstance(output, outputs.CancelPending):
            ledger.cancelling[id] = self._why_cancelled(event)
            self._editor.expect(OpenRecall(id, order.symbol, order.leaves))
        elif isinstance(output, outputs.Fill) and output.leaves:
            ledger.in_market[id] = replace(order, leaves=output.leaves)
        elif isinstance(output, outputs.Fill | outputs.Cancelled):
            del ledger.in_market[id]

    def _why_cancelled(self, event: object) -> tuple[str, str | None]:
        if isinstance(event, events.Cancel):
            return event.reason or "cancelled", None
        if isinstance(event, events.KillSwitch | events.Block):
            return "cancelled by the venue", "kill_switch" if self._view.switches.killed else "client_blocked"
        return "the crossing was abandoned", None

    def _abandon(self, applies: Callable[[str, str, TimedCrossing], bool], when: datetime | None = None) -> None:
        for who, symbol, progress in self.ledger.each():
            if progress.attempt and applies(who, symbol, progress.attempt):
                timed.abandon(self._view.policy, progress, when or self._view.now)
                self.ledger.store(who, symbol, progress)
