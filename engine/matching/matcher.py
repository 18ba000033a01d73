"""The matcher's front door: one input event in, its output events out."""

from collections.abc import Callable
from datetime import datetime, timedelta
from typing import Any

from .. import RULES_VERSION as RULES_VERSION  # OLD-NAME
from ..errors import InputError
from ..rulebook.calendar import day_kind
from ..rulebook.in_force import RulesInForce
from ..rulebook.model import Policy, Rule
from ..rulebook.units import to_decimal
from . import admission, clock, events, exchange_reports, market, reference_data, requests
from .events import ExchangeMode, Input
from .order import Order
from .outputs import AmendRejected, Blocked, CancelRejected, Output, Rejected
from .state import State
from .view import BEGINNING, EngineView, Observer

Handler = Callable[[State, Any], None]
Handlers = dict[type, tuple[Handler | None, Handler]]
"""For each type of event, what vets it before anything changes, and what acts on it."""


def _pin_day(state: State, event: events.Day) -> None:
    state.pinned_days[event.date] = event


def _vet_day(state: State, event: events.Day) -> None:
    if abs(event.utc_offset) >= timedelta(days=1).total_seconds():
        raise InputError("an offset from UTC is less than a day, in seconds", field="utc_offset")


def _vet_mode(state: State, event: events.Mode) -> None:
    if event.exchange != state.exchange and (state.orders or state.crosses or state.recalls):
        raise InputError("how the exchange answers cannot change while orders are open", field="exchange")


def _set_mode(state: State, event: events.Mode) -> None:
    if event.exchange != state.exchange:
        state.exchange = event.exchange
        for book in state.books.values():
            book.status = state.initial_status
        state.review()


def refuse_unsupported(state: State, event: Any) -> None:
    kind = type(event).__struct_config__.tag
    refusal = AmendRejected if kind == "amend" else CancelRejected if kind == "cancel" else Rejected
    reason = f"policy {state.policy.name} has no use for {kind} events"
    state.out.append(refusal(state.now, event.id, "unsupported_event", reason))


_HANDLERS: Handlers = {
    events.Instrument: (lambda state, e: reference_data.vet_instrument(state.policy, e), reference_data.instrument),
    events.Client: (lambda state, e: reference_data.vet_client(state.policy, e), reference_data.client),
    events.Day: (_vet_day, _pin_day),
    events.Mode: (_vet_mode, _set_mode),
    events.Quote: (market.vet_quote, market.quote),
    events.Range: (market.vet_range, market.day_range),
    events.Status: (None, market.status),
    events.Feed: (market.vet_feed, market.feed),
    events.Clock: (None, lambda state, event: None),
    events.ExchangeFill: (market.vet_fill, exchange_reports.exchange_fill),
    events.ExchangeDone: (None, exchange_reports.exchange_done),
    events.Recalled: (None, exchange_reports.recalled),
    events.Reported: (None, exchange_reports.reported),
    events.ReportFailed: (None, exchange_reports.report_failed),
    events.Destination: (market.vet_destination, market.destination),
    events.CrossingSwitch: (None, market.crossing_switch),
    events.Halt: (None, market.halt),
    events.ReportTo: (market.vet_destination, market.report_to),
    events.PassThrough: (None, market.pass_through),
}
_ORDER_HANDLERS: Handlers = {
    events.NewOrder: (None, admission.admit),
    events.Amend: (None, requests.amend),
    events.Cancel: (None, requests.cancel),
}


class BlockedPairs(Observer):
    """Gives a `blocked` event for each pair that is tried and does not cross."""

    def pair_checked(self, view: EngineView, buy: Order, sell: Order, price: int, qty: int, rule: Rule | None) -> None:
        if rule or not qty:
            assert isinstance(view, State)
            view.out.append(Blocked(view.now, buy.id, sell.id, to_decimal(price), rule.name if rule else "whole_lots"))


class Matcher:
    def __init__(self, policy: Policy, exchange: ExchangeMode = "auto", trace: bool = False) -> None:
        self.state = State(policy, exchange)
        self.state.observer = BlockedPairs() if trace else None
        self._handlers = self._handlers_for(policy)
        self._note_day()

    @property
    def view(self) -> EngineView:
        """The orders, books, clock and switches, to read. It stays current as events are applied."""
        return self.state

    @property
    def observer(self) -> Observer | None:
        return self.state.observer

    @observer.setter
    def observer(self, observer: Observer | None) -> None:
        self.state.observer = observer

    @property
    def policy(self) -> Policy:
        return self.state.policy

    @property
    def now(self) -> datetime | None:
        """The time of the last event that had one."""
        return self.state.now if self.state.plan else None

    @property
    def due(self) -> datetime | None:
        """When a `clock` event might next do something."""
        return self.state.due if self.state.plan else None

    def localise(self, time: datetime) -> datetime:
        """A time with the venue's offset. Raises `InputError` if the clock cannot go there."""
        return clock.localise(self.state, time)

    def vet(self, event: Input) -> None:
        """Raises the `InputError` that `apply` would for anything but the event's time. Changes nothing."""
        if vet := self._handlers[type(event)][0]:
            vet(self.state, event)

    def vet_policy(self, policy: Policy) -> None:
        """Raises `InputError` if a policy cannot replace the present one. Changes nothing."""
        reference_data.vet_policy(self.state, policy)

    def apply(self, event: Input) -> list[Output]:
        """Acts on one event. For one that cannot be acted on, it raises `InputError` and changes nothing."""
        state = self.state
        vet, act = self._handlers[type(event)]
        if vet:
            vet(state, event)
        out = state.out = []
        if (time := event.time) is not None:
            # Attaching an offset by arithmetic is several times quicker than `replace` or `astimezone`.
            now = self._midnight + (time - (self._naive_midnight if time.tzinfo is None else self._midnight))
            if state.now <= now < state.due and self._offset_holds:
                state.now = now
            else:
                clock.advance(state, clock.localise(state, time))
                self._note_day()
        act(state, event)
        if state.released:
            requests.resume_released(state)
        return out

    def replace_policy(self, policy: Policy) -> list[Output]:
        """Takes effect at the time of the last event. Resting orders keep their place and are checked again."""
        state, old = self.state, self.state.policy
        reference_data.vet_policy(state, policy)
        if state.plan:
            day_kind(policy.venue, state.plan.date)  # Raises if the new calendar does not reach today.
        out = state.out = []
        reference_data.adopt(state, RulesInForce(policy, state.plan.date if state.plan else BEGINNING.date()))
        self._handlers = self._handlers_for(policy)
        if state.plan:
            clock.start_at(state, state.now, state.plan.date)
        state.review()
        reference_data.policy_replaced(state, old)
        requests.resume_released(state)
        self._note_day()
        return out

    def _handlers_for(self, policy: Policy) -> Handlers:
        unsupported: Handlers = dict.fromkeys(events.INPUT_TYPES.values(), (None, refuse_unsupported))
        return unsupported | _HANDLERS | (_ORDER_HANDLERS if policy.has_book else {})

    def _note_day(self) -> None:
        plan = self.state.plan
        self._midnight = plan.start if plan else BEGINNING
        self._naive_midnight = self._midnight.replace(tzinfo=None)
        self._offset_holds = plan is not None and not plan.clocks_change
