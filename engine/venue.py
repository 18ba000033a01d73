"""The engine's public class: one input event in, its output events out."""

from collections.abc import Callable
from datetime import datetime
from typing import Any, Self, get_args

import msgspec
from msgspec.structs import replace

from . import events, recording, timetable
from .errors import InputError
from .events import ExchangeMode, Input
from .field_types import quick_test, well_typed
from .handlers import (
    HANDLERS,
    Handlers,
    admission,
    aftermath,
    answers,
    busts,
    clock,
    controls,
    market_data,
    order_checks,
    reference_data,
    requests,
)
from .order import Order, Request, Terms
from .outputs import REFUSALS, Blocked, Output, Rejected
from .procedures.checks import vet_kind
from .procedures.negotiated_crosses import NegotiatedCrosses
from .rows import Changes
from .rulebook.calendar import day_kind
from .rulebook.in_force import rules_on
from .rulebook.market import BEGINNING
from .rulebook.model import Policy
from .rulebook.units import to_decimal
from .state import State
from .view import EngineView, Observer

_HANDLER_MODULES = (admission, answers, busts, clock, controls, market_data, reference_data, requests)
"""Importing these fills `HANDLERS`."""

MAX_TRACED = 1_000_000
"""The pairs whose reasons a trace remembers. Beyond that it forgets them, and may repeat one."""

_QUICK_TESTS: dict[type, Callable[[Any], bool]] = {}
"""Compiled when a type of event is first seen."""


class BlockedPairs(Observer):
    """Gives a `blocked` event for a pair that is tried and does not cross, and another whenever its reason changes."""

    def __init__(self) -> None:
        self._reasons: dict[tuple[int, int], str] = {}
        """By the two orders' places in time."""

    def pair_checked(self, view: EngineView, terms: Terms) -> None:
        if terms.refusal:
            self._note(view, terms.buy, terms.sell, terms.price, terms.refusal)
        else:
            self._reasons.pop((terms.buy.sequence, terms.sell.sequence), None)

    def waited(self, view: EngineView, order: Order, preferred: Order, contra: Order, price: int) -> None:
        buy, sell = (order, contra) if order.is_buy else (contra, order)
        self._note(view, buy, sell, price, "preferred_order")

    def _note(self, view: EngineView, buy: Order, sell: Order, price: int, rule: str) -> None:
        assert isinstance(view, State)
        if self._reasons.get(pair := (buy.sequence, sell.sequence)) != rule:
            if len(self._reasons) == MAX_TRACED:
                self._reasons.clear()
            self._reasons[pair] = rule
            view.out.append(Blocked(view.now, buy.id, sell.id, to_decimal(price), rule))


class Venue:
    """A policy at work. Give it input events with `apply`, in time order, and it returns their output events."""

    def __init__(self, policy: Policy, exchange: ExchangeMode = "auto", trace: bool = False) -> None:
        if exchange not in get_args(ExchangeMode):
            raise InputError(f"expected auto, manual or live, not {exchange!r}", field="exchange")
        self._matcher_state = State(policy, exchange)
        self._matcher_state.observer = BlockedPairs() if trace else None
        self.procedures = NegotiatedCrosses(self._matcher_state)
        self._log: recording.ChangeLog | None = None
        self._clock_gave: tuple[list[Output], int] = [], 0
        self._choose_handlers()
        self._note_day()

    @property
    def view(self) -> EngineView:
        """The orders, books, clock and switches, to read. It stays current as events are applied."""
        return self._matcher_state

    @property
    def observer(self) -> Observer | None:
        return self._matcher_state.observer

    @observer.setter
    def observer(self, observer: Observer | None) -> None:
        self._matcher_state.observer = observer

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

    @property
    def by_clock(self) -> int:
        """How many of the last event's first outputs were not its own, but fell due up to its time."""
        out, count = self._clock_gave
        return count if out is self._matcher_state.out else 0

    def localise(self, time: datetime) -> datetime:
        """A time with the venue's offset. Raises `InputError` if the clock cannot go there."""
        return timetable.localise(self._matcher_state, time)

    def vet(self, event: Input) -> None:
        """Raises the `InputError` that `apply` would for anything but the event's time. Changes nothing."""
        event = _checked(event)
        if vet := self._handlers[type(event)][0]:
            vet(self._matcher_state, event)

    def vet_policy(self, policy: Policy, later: bool = False) -> None:
        """Raises `InputError` if a policy cannot replace the present one, now or even `later`. Changes nothing."""
        self._vet_policy(policy)
        if not later:
            reference_data.vet_totals(self._matcher_state, policy)

    def _vet_policy(self, policy: Policy) -> None:
        state = self._matcher_state
        for book in state.books.values():
            if book.instrument:
                vet_kind(policy, book.instrument)
        reference_data.vet_policy(state, policy)
        if state.plan:
            day_kind(policy.venue, state.plan.date)  # Raises if the new calendar does not reach today.

    def check_resting(self, order: Order, may_cross: bool, new_day: bool) -> tuple[int | None, Request | None]:
        """What checking an open order again would give: its limit, and perhaps a request to end it. Changes nothing."""
        failure = order_checks.check_resting(self._matcher_state, copy := replace(order), may_cross, new_day)
        return copy.limit, Request("drop", failure[0].reason, failure[0].rule) if failure and failure[1] else None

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
            try:
                now = self._midnight + (time - (self._naive_midnight if time.tzinfo is None else self._midnight))
            except OverflowError:
                now = timetable.localise(state, time)
            if state.now <= now < state.due and self._offset_holds:
                state.now = now
            else:
                self._advance(timetable.localise(state, time))
        act(state, event)
        if state.released:
            aftermath.settle(state)
        return out

    def replace_policy(self, policy: Policy, recorded: bool = False) -> list[Output]:
        """Takes effect at the time of the last event. Resting orders keep their place and are checked again.

        A change that is `recorded` in a journal has been made already, so it is not refused for adding a total.
        """
        state, old = self._matcher_state, self._matcher_state.policy
        (self._vet_policy if recorded else self.vet_policy)(policy)
        out = state.out = []
        state.adopt(rules_on(policy, state.plan.date if state.plan else BEGINNING.date()))
        self._choose_handlers()
        if state.plan:
            clock.start_day(state, state.plan.date)
            timetable.set_due(state)
        state.decide_stopped()
        clock.expire_overdue(state)
        reference_data.policy_replaced(state, old)
        aftermath.settle(state)
        self._note_day()
        self.procedures.policy_replaced()
        return out

    def record_changes(self) -> None:
        """From now on, `changes` says what each event has changed."""
        self._log = recording.ChangeLog(self._matcher_state, self.procedures.ledger)

    def changes(self) -> Changes:
        """The rows that have changed since the last call. They share values with the venue, so encode them at once."""
        assert self._log
        return self._log.take()

    def rows(self) -> Changes:
        """The whole state but the policy."""
        return recording.whole(self._matcher_state, self.procedures.ledger)

    def put(self, changes: Changes, policy: Policy | None = None) -> None:
        """Takes recorded rows, and the policy that they came with if it is a new one. No rule and no matching runs."""
        self._matcher_state.out = []
        recording.put(self._matcher_state, self.procedures.ledger, changes, policy)
        if policy or changes.in_market or changes.cancelling:
            self._choose_handlers()
        if policy or changes.day:
            self._note_day()

    def snapshot(self) -> bytes:
        return msgspec.json.encode(self.rows())

    @classmethod
    def restore(cls, policy: Policy, data: bytes) -> Self:
        """A venue in the state of the one that gave a snapshot, under the policy that it had."""
        venue = cls(policy)
        venue.put(msgspec.json.decode(data, type=Changes))
        return venue

    def _advance(self, to: datetime) -> None:
        state, day = self._matcher_state, self._matcher_state.plan
        if day and to >= day.end:
            clock.advance(state, day.end)
            self.procedures.end_day()
        clock.advance(state, to)
        self._clock_gave = state.out, len(state.out)
        self._note_day()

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
