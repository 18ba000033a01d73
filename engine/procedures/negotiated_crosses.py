"""Handles a participant's crossing messages: each is accepted, or rejected by one rule."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from msgspec.structs import replace

from .. import events
from ..execution import crosses
from ..handlers import Handler, Handlers
from ..outputs import Accepted, Alert, Cancelled, CancelRejected, Rejected
from ..rulebook.evaluate import Scope, Verdict, judge
from ..rulebook.model import Policy, Rule
from ..rulebook.wording import refusal
from ..state import State
from . import orders, special, status, timed
from .checks import (
    MessageRejected,
    as_listed,
    check_hours,
    check_open,
    check_parties,
    check_quantity,
    checked_price,
    ending_rule,
    known_instrument,
    vet_kind,
)
from .state import NegotiatedState

Observer = Callable[[events.ProcedureInput, str, list[Verdict]], None]
"""Receives a message, the name of its block of rules, and their verdicts up to the first failure."""

_ANSWERS: dict[type, Callable[[State, NegotiatedState, Any], bool]] = {
    events.ExchangeFill: orders.apply_answer,
    events.ExchangeDone: orders.apply_answer,
    events.Recalled: orders.apply_recalled,
}


class NegotiatedCrosses:
    def __init__(self, state: State) -> None:
        self._state = state
        self.ledger = NegotiatedState()
        self.observer: Observer | None = None

    def handlers(self, policy: Policy, given: Handlers) -> Handlers:
        """Adds to the matcher's handlers those for the messages that this policy supports."""
        vet_instrument, note_instrument = given[events.Instrument]

        def vet(state: State, record: events.Instrument) -> None:
            if vet_instrument:
                vet_instrument(state, record)
            vet_kind(policy, record)

        own: Handlers = {
            events.Instrument: (vet, note_instrument),
            events.QuoteRequestFailed: (None, self._request_failed),
        }
        if policy.special_rules.rules:
            own[events.SpecialCross] = (None, self._message(self._special_cross))
        if policy.methods.rows:
            own[events.QuoteRequest] = own[events.CrossingOrder] = (None, self._message(self._step))
            own[events.CrossingAbandon] = (None, self._message(self._abandon))
        if policy.has_procedures or self.ledger.in_market or self.ledger.cancelling:
            for kind, take in _ANSWERS.items():
                own[kind] = (given[kind][0], self._answer(take, given[kind][1]))
            own[events.ExchangeFill] = (
                partial(self._vet_fill, given[events.ExchangeFill][0]),
                own[events.ExchangeFill][1],
            )
            vet_failure, try_next = given[events.ReportFailed]
            own[events.ReportFailed] = (vet_failure, self._answer(special.give_up_if_stopped, try_next))
            own[events.Cancel] = (given[events.Cancel][0], self._answer(self._cancel, given[events.Cancel][1]))
            for control in (events.KillSwitch, events.Block, events.Client, events.Instrument):
                vet_control, act = own.get(control, given[control])
                own[control] = (vet_control, partial(self._control, act))
        return given | own

    def special_scope(self, event: events.SpecialCross) -> Scope:
        """Returns what the rules would read of a special crossing that the built-in checks let through."""
        return {"legs": special.read_legs(self._state, self.ledger, event), "now": self._state.now}

    def open_crossings(self) -> list[status.OpenCrossing]:
        return status.open_crossings(self._state.policy, self.ledger, self._state.now)

    def is_in_market(self, order_id: str) -> bool:
        """Whether a timed crossing's order is still open at the exchange."""
        return order_id in self.ledger.in_market

    def cooling_offs(self) -> list[status.CoolingPeriod]:
        return status.cooling_offs(self._state.policy, self.ledger, self._state.now)

    def end_day(self) -> None:
        """Abandons the crossings that are still open at midnight. A live venue asks for its open orders back."""
        state, ledger = self._state, self.ledger
        for participant, symbol, progress in ledger.each():
            if progress.attempt:
                timed.abandon(state.policy, progress, state.now)
                ledger.store(participant, symbol, progress)
        if state.live:
            for id in list(ledger.in_market):
                orders.cancel(state, ledger, id, "the day has ended")
        else:
            ledger.in_market.clear()
        if state.live and not state.policy.has_book:
            # As with orders, a venue that runs for years keeps ids for a day only.
            state.finished.clear()

    def policy_replaced(self) -> None:
        methods = {method.name for method in self._state.policy.methods.rows}
        for participant, symbol, progress in self.ledger.each():
            if progress.attempt and (method := progress.attempt.method) not in methods:
                self._state.alert(f"the crossing of {participant} in {symbol} has ended: the policy has no {method}")
                self._end(participant, symbol, f"the policy has no {method}")

    def _message(self, act: Handler) -> Handler:
        def handle(state: State, event: events.ProcedureInput) -> None:
            first_output = len(state.out)
            try:
                used = (state.finished, state.orders, self.ledger.in_market, self.ledger.cancelling)
                if any(event.id in ids for ids in used):
                    raise MessageRejected("duplicate_id", f"the id {event.id} has been used")
                act(state, as_listed(state, event))
            except MessageRejected as refused:
                state.out.append(Rejected(state.now, event.id, refused.rule, refused.reason))
                return
            state.out.insert(first_output, Accepted(state.now, event.id))
            state.finished[event.id] = True

        return handle

    def _answer(self, take: Callable[[State, NegotiatedState, Any], bool], otherwise: Handler) -> Handler:
        return lambda state, event: None if take(state, self.ledger, event) else otherwise(state, event)

    def _vet_fill(self, otherwise: Handler | None, state: State, event: events.ExchangeFill) -> None:
        entered = self.ledger.in_market.get(event.id)
        if otherwise:
            is_net = entered and known_instrument(state, entered.symbol).components and event.price.is_finite()
            otherwise(state, replace(event, price=event.price.copy_abs()) if is_net else event)

    def _special_cross(self, state: State, event: events.SpecialCross) -> None:
        rules, scope = state.rules, self.special_scope(event)
        watched = [judge(rule, scope, rules) for rule in rules.special_alert_rules]
        self._check_rules(event, "special_cross", rules.special_rules, rules.check_special(**scope), scope, watched)
        report = special.build_report(state, event, scope["legs"])
        crosses.negotiated(state, report)
        for verdict in watched:
            if verdict.outcome == "failed":
                reason = f"special crossing {event.id} {refusal(verdict, state.policy.venue.currency)}"
                state.out.append(Alert(state.now, reason, verdict.rule.name, report.cross))

    def _step(self, state: State, event: events.QuoteRequest | events.CrossingOrder) -> None:
        instrument = known_instrument(state, event.symbol)
        if event.qty is not None:
            check_quantity(event.qty)
        if isinstance(event, events.CrossingOrder):
            checked_price(event.price, is_net=bool(instrument.components))
        check_open(state, event.symbol)
        check_parties(state, [event.participant])
        check_hours(state)
        progress, ordinary = self.ledger.progress(event.participant, event.symbol), timed.is_ordinary(event)
        step, crossing = (
            timed.read_ordinary(event.qty or 0) if ordinary else timed.read_step(state.policy, progress, event)
        )
        scope = {"step": step, "crossing": crossing._replace(kind=instrument.kind), "now": state.now}
        self._check_rules(event, "procedure", state.rules.procedure_rules, state.rules.check_step(**scope), scope)
        orders.send(state, self.ledger, event, progress.request)
        if not ordinary:
            timed.apply_step(state, progress, crossing.method, step, event.id)
            self.ledger.store(event.participant, event.symbol, progress)

    def _request_failed(self, state: State, event: events.QuoteRequestFailed) -> None:
        """Voids a quote request that market makers never saw, and cancels the sides that were entered after it."""
        ledger, rule = self.ledger, "quote_request_failed"
        reason = f"quote request {event.id} failed ({event.reason or 'no reason given'})"
        state.alert(reason)
        for participant, symbol, progress in ledger.each():
            if progress.request == event.id:
                timed.void_request(state.policy, progress, state.now)
                ledger.store(participant, symbol, progress)
                state.out.append(Cancelled(state.now, event.id, reason, rule))
        for id, order in list(ledger.in_market.items()):
            if order.request == event.id:
                orders.cancel(state, ledger, id, reason, rule)

    def _abandon(self, state: State, event: events.CrossingAbandon) -> None:
        if self.ledger.progress(event.participant, event.symbol).attempt is None:
            raise MessageRejected("no_open_crossing", f"{event.participant} has no crossing open in {event.symbol}")
        self._end(event.participant, event.symbol, "the crossing was abandoned")

    def _end(self, participant: str, symbol: str, reason: str, rule: str | None = None) -> None:
        """Leaves an open crossing uncompleted, and cancels the side that it has entered."""
        state, progress = self._state, self.ledger.progress(participant, symbol)
        attempt = progress.attempt
        assert attempt
        timed.abandon(state.policy, progress, state.now)
        self.ledger.store(participant, symbol, progress)
        if attempt.order:
            orders.cancel(state, self.ledger, attempt.order, reason, rule)

    def _cancel(self, state: State, ledger: NegotiatedState, event: events.Cancel) -> bool:
        """Cancels a crossing's order, which abandons the crossing if that is open. Returns False for another order."""
        if event.id not in ledger.in_market:
            return False
        if event.id in ledger.cancelling:
            state.out.append(
                CancelRejected(state.now, event.id, "request_pending", "an earlier cancel is still pending")
            )
        reason = event.reason or "cancelled"
        for participant, symbol, progress in ledger.each():
            if progress.attempt and progress.attempt.order == event.id:
                self._end(participant, symbol, reason)
        orders.cancel(state, ledger, event.id, reason)
        return True

    def _control(self, act: Handler, state: State, event: events.Input) -> None:
        """Ends the crossings, and cancels the orders, that a kill switch, a block or a retirement covers."""
        act(state, event)
        if isinstance(event, events.Client | events.Instrument) and not event.retired:
            return
        reason, ledger = "cancelled by the venue", self.ledger
        for participant, symbol, progress in ledger.each():
            if progress.attempt and (rule := ending_rule(state, participant, symbol)):
                self._end(participant, symbol, reason, rule)
        for id, order in list(ledger.in_market.items()):
            if rule := ending_rule(state, order.participant, order.symbol):
                orders.cancel(state, ledger, id, reason, rule)

    def _check_rules(
        self,
        event: events.ProcedureInput,
        block: str,
        rules: Sequence[Rule],
        failed: Rule | None,
        scope: Scope,
        watched: Sequence[Verdict] = (),
    ) -> None:
        state = self._state
        if self.observer:
            reached = rules[: rules.index(failed) + 1] if failed else rules
            self.observer(
                event, block, [judge(rule, scope, state.rules) for rule in reached] + ([] if failed else list(watched))
            )
        if failed:
            raise MessageRejected(failed.name, refusal(judge(failed, scope, state.rules), state.policy.venue.currency))
