"""Traces every order and message with one id. A live venue lets an id be used again the next day."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import datetime
from typing import cast

from ...engine.errors import InputError
from ...engine.events import Client, Clock, ExchangeMode, Input, Invalid, NewOrder, ProcedureInput
from ...engine.order import Order
from ...engine.outputs import FillBusted, Invited, Output, Refusal
from ...engine.pricing import BestQuote
from ...engine.rulebook.model import Policy, Rule
from ...engine.venue import Venue
from ...engine.view import EngineView, Observer
from ...formats.escaping import quoted
from ...journal.records import Alias
from ..reports.history import with_cause
from ..reports.phrases import alias, describe, refused_request, refused_subject
from .message import MessageTracer
from .trace import OrderTrace, TraceStep
from .tracer import OrderTracer

_SUGGESTIONS = 5


def ticks_until(event: Input, venues: Sequence[Venue]) -> Iterator[Clock]:
    """Yields a clock event for each timetable or timer action before an event, while any order is open.

    Apply each to every venue before taking the next. They change no result.
    """
    dues, time = [due for venue in venues if (due := venue.due)], event.time
    if time is None or len(dues) < len(venues):
        return
    first = min(dues)
    if (time if time.tzinfo else time.replace(tzinfo=first.tzinfo)) < first:
        return
    end = min(venue.localise(time) for venue in venues)
    # Each clock event does a slice of a backlog, so there one more would change the result.
    while any(venue.view.orders for venue in venues) and not any(venue.view.backlog for venue in venues):
        tick = min(venue.view.due for venue in venues)
        if tick > end or (tick == end and type(event) is Clock):
            return
        yield Clock(tick)


class TracingVenue(Venue):
    def __init__(self, policy: Policy, order_id: str, exchange: ExchangeMode = "auto") -> None:
        super().__init__(policy, exchange)
        self.stories = Stories(self, order_id)

    def apply_decoded(self, event: Input) -> list[Output]:
        return self.stories.decide(event)

    def replace_policy(self, policy: Policy, recorded: bool = False) -> list[Output]:
        outputs = super().replace_policy(policy, recorded)
        self.stories.policy_changed(outputs)
        return outputs


class Stories:
    """Give it each event to `decide`, or call `before_record` and `after_record` around putting its rows in place."""

    def __init__(self, venue: Venue, id: str) -> None:
        self._id, self._messages = id, MessageTracer(venue, id)
        self._tracers: list[OrderTracer] = []
        self._tracer: OrderTracer | None = None
        """That of the order which is open now."""
        self._unread: list[OrderTrace] = []
        self._similar: dict[str, None] = {}
        self._deadlines: dict[str, datetime] = {}
        """Of every invitation so far. The venue forgets one at its deadline."""
        self.watch(venue)

    @property
    def is_tracing(self) -> bool:
        return self._tracer is not None

    def watch(self, venue: Venue) -> None:
        self._venue = self._messages.venue = venue
        venue.procedures.observer = self._messages.rules_ran
        for tracer in self._tracers:
            tracer.view = venue.view

    def concerns(self, event: Input) -> bool:
        return self.is_tracing or (isinstance(event, NewOrder | ProcedureInput) and event.id == self._id)

    def decide(self, event: Input) -> list[Output]:
        outputs, event = [], with_cause(event)
        self._venue.vet(event)
        if self._tracer:
            for tick in ticks_until(event, [self._venue]):
                outputs += self._apply_traced(tick)
        if self._is_arrival(event):
            outputs += self._move_clock(event)
        self._before(event)
        was_tracing = self.is_tracing
        outputs += self._apply_traced(event)
        self._after(event, outputs, was_tracing)
        return outputs

    def before_record(self, event: Input) -> None:
        """Shows the policy's rules on the recorded state, by giving the order or the message to a copy of the venue."""
        venue, is_arrival = self._venue, self._is_arrival(event)
        self._before(event)
        if is_arrival or (isinstance(event, ProcedureInput) and event.id == self._id):
            copy = Venue.restore(venue.policy, venue.snapshot())
            copy.observer = _OrderRules(copy, self._tracer) if is_arrival and self._tracer else None
            self.watch(copy)
            with suppress(InputError):
                copy.apply(event)
            self.watch(venue)

    def after_record(self, event: Input, outputs: list[Output]) -> None:
        tracer = self._tracer
        if tracer and (_names(outputs, self._id) or not self._is_elsewhere(event, tracer.symbol)):
            tracer.before(event)
            self._follow(tracer, outputs)
            tracer.try_contras()
        self._after(event, outputs, tracer is not None)

    def policy_changed(self, outputs: list[Output]) -> None:
        if self._tracer:
            self._tracer.policy_changed()
            self._follow(self._tracer, outputs)

    def named(self, record: Alias) -> None:
        if record.id == self._id and (traces := [each.trace for each in self._tracers] or self._messages.traces):
            traces[-1].steps.append(TraceStep(record.time, "alias", alias(record)))

    def traces(self) -> list[OrderTrace]:
        traces = [tracer.finish() for tracer in self._tracers] + self._messages.traces + self._unread
        if not traces:
            similar = " or ".join(map(quoted, list(self._similar)[:_SUGGESTIONS]))
            hint = f"; did you mean {similar}?" if similar else ""
            raise InputError(f"there is no order {quoted(self._id)} in these events{hint}")
        return traces

    def _is_arrival(self, event: Input) -> bool:
        return isinstance(event, NewOrder) and event.id == self._id and not self._tracer

    def _before(self, event: Input) -> None:
        if isinstance(event, NewOrder) and self._is_arrival(event):
            self._tracer = OrderTracer(self._venue.view, event, self._deadlines.get(event.invitation or ""))
            self._tracers.append(self._tracer)
        elif isinstance(event, NewOrder | ProcedureInput) and _resembles(event.id, self._id):
            self._similar[event.id] = None

    def _after(self, event: Input, outputs: list[Output], was_tracing: bool) -> None:
        self._messages.after(event, outputs)
        if was_tracing:
            return
        for output in outputs:
            if type(output) is Invited:
                self._deadlines[output.invitation] = output.deadline
            elif isinstance(output, FillBusted) and output.id == self._id and self._tracers:
                self._tracers[-1].busted(output)
            elif isinstance(output, Refusal) and isinstance(event, Invalid) and output.id == event.id == self._id:
                self._refused(event, output)

    def _refused(self, event: Invalid, refusal: Refusal) -> None:
        """A replace or a cancel that came too late belongs to its order's story."""
        steps = [TraceStep(refusal.time, "invalid", refused_request(event))] if event.message else []
        steps.append(TraceStep(refusal.time, str(refusal.__struct_config__.tag), describe(cast(Output, refusal)) or ""))
        if event.request != "order" and self._tracers:
            self._tracers[-1].trace.steps += steps
        else:
            self._unread.append(OrderTrace(self._id, refused_subject(event), "rejected", steps))

    def _apply(self, event: Input) -> list[Output]:
        return Venue.apply_decoded(self._venue, event)

    def _move_clock(self, event: Input) -> list[Output]:
        """Does what falls due before an event, so that its outputs are told first."""
        moves = type(event) is not Clock and not self._venue.view.backlog
        return self._apply(Clock(event.time)) if moves and event.time else []

    def _apply_traced(self, event: Input) -> list[Output]:
        """Applies an event, observed only if it may touch the order's symbol: an observed sweep is slow."""
        tracer = self._tracer
        if tracer is None or self._is_elsewhere(event, tracer.symbol):
            return self._apply(event)
        self._venue.observer = tracer
        outputs = self._move_clock(event)
        tracer.before(event)
        outputs += self._apply(event)
        self._venue.observer = None
        self._follow(tracer, outputs)
        if not tracer.sees_every_pair:
            tracer.try_contras()
        return outputs

    def _follow(self, tracer: OrderTracer, outputs: list[Output]) -> None:
        tracer.after(outputs)
        if tracer.ended:
            self._tracer = None

    def _is_elsewhere(self, event: Input, symbol: str) -> bool:
        view, id = self._venue.view, getattr(event, "id", "")
        order = None if type(event) is Client else view.orders.get(id)
        named, code = getattr(event, "symbol", order.symbol if order else None), view.policy.symbols.code
        return id != self._id and named is not None and code(named) != code(symbol)


class _OrderRules(Observer):
    """Shows a tracer the order rules of one arrival, and nothing that follows them."""

    def __init__(self, venue: Venue, tracer: OrderTracer) -> None:
        self._venue, self._tracer = venue, tracer

    def every_order_checked(self, view: EngineView, order: Order, quote: BestQuote | None, failed: Rule | None) -> None:
        self._tracer.every_order_checked(view, order, quote, failed)

    def order_checked(self, view: EngineView, order: Order, quote: BestQuote | None, failed: Rule | None) -> None:
        self._tracer.order_checked(view, order, quote, failed)
        if order.id == self._tracer.id:
            self._venue.observer = None


def _names(outputs: list[Output], id: str) -> bool:
    return any(getattr(output, "id", None) == id for output in outputs)


def _resembles(id: str, asked: str) -> bool:
    """Whether two ids differ only by letter case, leading zeros, or a client's name in front."""
    id, asked = id.casefold(), asked.casefold()
    return id.lstrip("0") == asked.lstrip("0") or id.endswith(f":{asked}")
