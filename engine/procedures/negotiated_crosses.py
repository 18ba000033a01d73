"""Handles a participant's crossing messages: each is accepted, or rejected by one rule."""

from collections.abc import Callable, Sequence
from typing import Any

from ..matching import events
from ..matching.handlers import Handler, Handlers
from ..matching.outputs import Accepted, Rejected
from ..matching.state import State
from ..rulebook.evaluate import Scope, Verdict, judge
from ..rulebook.model import Policy, Rule
from ..rulebook.wording import refusal
from . import special, status, timed
from .checks import MessageRejected, check_open, check_quantity, checked_price, known_instrument, vet_kind
from .state import NegotiatedState

Observer = Callable[[events.ProcedureInput, str, list[Verdict]], None]
"""Receives a message, the name of its block of rules, and their verdicts up to the first failure."""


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

        own: Handlers = {events.Instrument: (vet, note_instrument)}
        if policy.special_rules.rules:
            own[events.SpecialCross] = (None, self._message(self._special_cross))
        if policy.methods.rows:
            own[events.QuoteRequest] = own[events.CrossingOrder] = (None, self._message(self._step))
            own[events.CrossingAbandon] = (None, self._message(self._abandon))
        if policy.has_procedures or self.ledger.reports or self.ledger.in_market:
            for kind in (events.Reported, events.ReportFailed):
                own[kind] = (given[kind][0], self._answer(special.apply_answer, given[kind][1]))
            for other in (events.ExchangeFill, events.ExchangeDone):
                own[other] = (given[other][0], self._answer(timed.apply_answer, given[other][1]))
        return given | own

    def open_crossings(self) -> list[status.OpenCrossing]:
        return status.open_crossings(self._state.policy, self.ledger, self._state.now)

    def is_in_market(self, order_id: str) -> bool:
        """Whether a timed crossing's order is still open at the exchange."""
        return order_id in self.ledger.in_market

    def cooling_offs(self) -> list[status.CoolingPeriod]:
        return status.cooling_offs(self._state.policy, self.ledger, self._state.now)

    def end_day(self) -> None:
        """Abandons the crossings that are still open when their day ends."""
        state, ledger = self._state, self.ledger
        if ledger.day_ends is None or state.now < ledger.day_ends:
            return
        for participant, symbol, progress in ledger.each():
            if progress.attempt:
                timed.abandon(state.policy, progress, ledger.day_ends)
                ledger.store(participant, symbol, progress)
        ledger.day_ends, ledger.in_market = None, {}
        if state.live and not state.policy.has_book:
            # As with orders, a venue that runs for years keeps ids for a day only.
            state.finished.clear()

    def policy_replaced(self) -> None:
        methods = {method.name for method in self._state.policy.methods.rows}
        for participant, symbol, progress in self.ledger.each():
            if progress.attempt and (method := progress.attempt.method) not in methods:
                self._state.alert(f"the crossing of {participant} in {symbol} has ended: the policy has no {method}")
                progress.attempt = None
                self.ledger.store(participant, symbol, progress)

    def _message(self, act: Handler) -> Handler:
        def handle(state: State, event: events.ProcedureInput) -> None:
            first_output = len(state.out)
            try:
                if event.id in state.finished or event.id in state.orders:
                    raise MessageRejected("duplicate_id", f"the id {event.id} has been used")
                act(state, event)
            except MessageRejected as refused:
                state.out.append(Rejected(state.now, event.id, refused.rule, refused.reason))
                return
            state.out.insert(first_output, Accepted(state.now, event.id))
            state.finished.add(event.id)
            assert state.plan
            self.ledger.day_ends = state.plan.end

        return handle

    def _answer(self, take: Callable[[State, NegotiatedState, Any], bool], otherwise: Handler) -> Handler:
        return lambda state, event: None if take(state, self.ledger, event) else otherwise(state, event)

    def _special_cross(self, state: State, event: events.SpecialCross) -> None:
        legs = special.read_legs(state, self.ledger, event)
        scope = {"legs": legs, "now": state.now}
        self._check_rules(event, "special_cross", state.rules.special_rules, state.rules.check_special(**scope), scope)
        special.send(state, self.ledger, special.build_report(state, event, legs))

    def _step(self, state: State, event: events.QuoteRequest | events.CrossingOrder) -> None:
        known_instrument(state, event.symbol)
        check_quantity(event.qty)
        if isinstance(event, events.CrossingOrder):
            checked_price(event.price)
        check_open(state, event.symbol)
        progress = self.ledger.progress(event.participant, event.symbol)
        step, crossing = timed.read_step(state.policy, progress, event)
        scope = {"step": step, "crossing": crossing, "now": state.now}
        self._check_rules(event, "procedure", state.rules.procedure_rules, state.rules.check_step(**scope), scope)
        timed.apply_step(state, progress, crossing.method, step)
        self.ledger.store(event.participant, event.symbol, progress)
        timed.send(state, self.ledger, event)

    def _abandon(self, state: State, event: events.CrossingAbandon) -> None:
        known_instrument(state, event.symbol)
        progress = self.ledger.progress(event.participant, event.symbol)
        if progress.attempt is None:
            raise MessageRejected("no_open_crossing", f"{event.participant} has no crossing open in {event.symbol}")
        timed.abandon(state.policy, progress, state.now)
        self.ledger.store(event.participant, event.symbol, progress)

    def _check_rules(
        self, event: events.ProcedureInput, block: str, rules: Sequence[Rule], failed: Rule | None, scope: Scope
    ) -> None:
        state = self._state
        if self.observer:
            reached = rules[: rules.index(failed) + 1] if failed else rules
            self.observer(event, block, [judge(rule, scope, state.rules) for rule in reached])
        if failed:
            raise MessageRejected(failed.name, refusal(judge(failed, scope, state.rules), state.policy.venue.currency))
