"""The engine's public class: one input event in, its output events out."""

from collections.abc import Callable
from datetime import datetime
from typing import Any, Literal, Self, get_args

import msgspec

from . import RULES_VERSION
from .errors import InputError
from .matching import (
    admission,
    busts,
    clock,
    controls,
    events,
    exchange_reports,
    market,
    reference_data,
    requests,
    snapshot,
)
from .matching.events import ExchangeMode, Input
from .matching.field_types import quick_test, well_typed
from .matching.handlers import HANDLERS, Handlers
from .matching.order import Order
from .matching.outputs import REFUSALS, Blocked, Output, Rejected
from .matching.state import State
from .matching.view import BEGINNING, EngineView, Observer
from .procedures.checks import vet_kind
from .procedures.negotiated_crosses import NegotiatedCrosses
from .procedures.state import NegotiatedState
from .rulebook.calendar import day_kind
from .rulebook.in_force import RulesInForce
from .rulebook.model import Policy, Rule
from .rulebook.units import to_decimal

_HANDLER_MODULES = (admission, busts, clock, controls, exchange_reports, market, reference_data, requests)
"""Importing these fills `HANDLERS`."""
_QUICK_TESTS: dict[type, Callable[[Any], bool]] = {}
"""Compiled when a type of event is first seen."""


class _SavedVenue(msgspec.Struct):
    version: Literal[1]
    matching: snapshot.Snapshot
    procedures: NegotiatedState = msgspec.field(default_factory=NegotiatedState)


class BlockedPairs(Observer):
    """Gives a `blocked` event for each pair that is tried and does not cross."""

    def pair_checked(self, view: EngineView, buy: Order, sell: Order, price: int, qty: int, rule: Rule | None) -> None:
        if rule:
            self._note(view, buy, sell, price, rule.name)
        elif refusal := view.books[buy.symbol].refusal(buy, sell, price, qty):
            self._note(view, buy, sell, price, refusal[0])

    def waited(self, view: EngineView, order: Order, preferred: Order, contra: Order, price: int) -> None:
        buy, sell = (order, contra) if order.is_buy else (contra, order)
        self._note(view, buy, sell, price, "preferred_order")

    def _note(self, view: EngineView, buy: Order, sell: Order, price: int, rule: str) -> None:
        assert isinstance(view, State)
        view.out.append(Blocked(view.now, buy.id, sell.id, to_decimal(price), rule))


class Venue:
    """A policy at work. Give it input events with `apply`, in time order, and it returns their output events."""

    def __init__(self, policy: Policy, exchange: ExchangeMode = "auto", trace: bool = False) -> None:
        if exchange not in get_args(ExchangeMode):
            raise InputError(f"expected auto, manual or live, not {exchange!r}", field="exchange")
        self._matcher_state = State(policy, exchange)
        self._matcher_state.observer = BlockedPairs() if trace else None
        self.procedures = NegotiatedCrosses(self._matcher_state)
        self._choose_handlers()
        self._note_day()

    @property
    def view(self) -> EngineView:
        """The orders, books, clock and switches, to read. It stays current as events are applied."""
        return self._matcher_state

    state = view
    """The name that programs written against 0.1 use."""

    @property
    def observer(self) -> Observer | None:
        return self._matcher_state.observer

    @observer.setter
    def observer(self, observer: Observer | None) -> None:
        self._matcher_state.observer = observer

    @property
    def rules_version(self) -> int:
        """The version of the matching rules. Set an earlier one to replay a journal that was made under it."""
        return self._matcher_state.rules_version

    @rules_version.setter
    def rules_version(self, version: int) -> None:
        if not 1 <= version <= RULES_VERSION:
            raise InputError(f"this release has versions 1 to {RULES_VERSION} of the matching rules, not {version}")
        self._matcher_state.rules_version = version

    @property
    def policy(self) -> Policy:
        return self._matcher_state.policy

    @property
    def now(self) -> datetime | None:
        """The time of the last event that had one."""
        return self._matcher_state.now if self._matcher_state.plan else None

    @property
    def due(self) -> datetime | None:
        """When a `clock` event might next do something."""
        return self._matcher_state.due if self._matcher_state.plan else None

    def localise(self, time: datetime) -> datetime:
        """A time with the venue's offset. Raises `InputError` if the clock cannot go there."""
        return clock.localise(self._matcher_state, time)

    def vet(self, event: Input) -> None:
        """Raises the `InputError` that `apply` would for anything but the event's time. Changes nothing."""
        event = _checked(event)
        if vet := self._handlers[type(event)][0]:
            vet(self._matcher_state, event)

    def vet_policy(self, policy: Policy) -> None:
        """Raises `InputError` if a policy cannot replace the present one. Changes nothing."""
        state = self._matcher_state
        for book in state.books.values():
            if book.instrument:
                vet_kind(policy, book.instrument)
        reference_data.vet_policy(state, policy)
        if state.plan:
            day_kind(policy.venue, state.plan.date)  # Raises if the new calendar does not reach today.

    def apply(self, event: Input) -> list[Output]:
        """Acts on one event. For one that cannot be acted on, it raises `InputError` and changes nothing."""
        is_plain = _QUICK_TESTS.get(type(event))
        return self.apply_decoded(event if is_plain and is_plain(event) else _checked(event))

    def apply_decoded(self, event: Input) -> list[Output]:
        """`apply`, for an event that a decoder has made, and whose fields therefore have their types."""
        state = self._matcher_state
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
        state, old = self._matcher_state, self._matcher_state.policy
        self.vet_policy(policy)
        out = state.out = []
        reference_data.adopt(state, RulesInForce(policy, state.plan.date if state.plan else BEGINNING.date()))
        self._choose_handlers()
        if state.plan:
            clock.start_at(state, state.now, state.plan.date)
        state.decide_stopped()
        clock.expire_overdue(state)
        reference_data.policy_replaced(state, old)
        requests.resume_released(state)
        self._note_day()
        self.procedures.policy_replaced()
        return out

    def snapshot(self) -> bytes:
        """The whole state but the policy, as JSON."""
        return msgspec.json.encode(_SavedVenue(1, snapshot.take(self._matcher_state), self.procedures.ledger))

    @classmethod
    def restore(cls, policy: Policy, data: bytes) -> Self:
        """A venue that goes on exactly as the one that gave `data` would have, under the policy that it had."""
        saved = msgspec.json.decode(data, type=_SavedVenue)
        venue = cls(policy)
        snapshot.restore(venue._matcher_state, saved.matching)
        venue.procedures.ledger = saved.procedures
        venue._choose_handlers()
        venue._note_day()
        return venue

    def _choose_handlers(self) -> None:
        handlers: Handlers = dict.fromkeys(events.INPUT_TYPES.values(), (None, _refuse_unsupported))
        unused = () if self.policy.has_book else (events.NewOrder, events.Amend, events.Cancel)
        handlers |= {kind: handler for kind, handler in HANDLERS.items() if kind not in unused}
        self._handlers = self.procedures.handlers(self.policy, handlers)

    def _note_day(self) -> None:
        plan = self._matcher_state.plan
        self._midnight = plan.start if plan else BEGINNING
        self._naive_midnight = self._midnight.replace(tzinfo=None)
        self._offset_holds = plan is not None and not plan.clocks_change
        self.procedures.end_day()


def _checked(event: Input) -> Input:
    kind = type(event)
    if kind not in events.INPUT_TYPES.values():
        raise InputError(f"{kind.__name__} is not a type of input event")
    _QUICK_TESTS[kind] = quick_test(kind)
    return well_typed(event)


def _refuse_unsupported(state: State, event: Any) -> None:
    kind = type(event).__struct_config__.tag
    refusal = REFUSALS.get(kind, Rejected)
    reason = f"policy {state.policy.name} has no use for {kind} events"
    state.out.append(refusal(state.now, event.id, "unsupported_event", reason))
