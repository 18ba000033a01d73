"""A venue that traces every order with one id. A live venue lets an id be used again the next day."""

from collections.abc import Iterator, Sequence

from ...engine.errors import InputError
from ...engine.matching.events import Client, Clock, ExchangeMode, Input, Invalid, NewOrder, ProcedureInput
from ...engine.matching.outputs import FillBusted, Output, Rejected
from ...engine.rulebook.model import Policy
from ...engine.venue import Venue
from ...formats.escaping import quoted
from ..reports.history import with_cause
from ..reports.phrases import describe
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
    def __init__(
        self, policy: Policy, order_id: str, exchange: ExchangeMode = "auto", texts: Sequence[Policy] = ()
    ) -> None:
        """A journal's policy has no line numbers, so one of `texts` with the same fingerprint replaces it."""
        self._texts = {each.fingerprint: each for each in texts}
        super().__init__(self._located(policy), exchange)
        self._messages = MessageTracer(self, order_id)
        self.procedures.observer = self._messages.rules_ran
        self._id = order_id
        self._tracers: list[OrderTracer] = []
        self._tracer: OrderTracer | None = None
        """That of the order which is open now."""
        self._unread: list[OrderTrace] = []
        self._similar: dict[str, None] = {}

    def apply_decoded(self, event: Input) -> list[Output]:
        outputs, event = [], with_cause(event)
        self.vet(event)
        for tick in ticks_until(event, [self]) if self._tracer else ():
            outputs += self._apply_traced(tick)
        if isinstance(event, NewOrder) and event.id == self._id and not self._tracer:
            outputs += self._move_clock(event)
            self._tracer = OrderTracer(self.view, event)
            self._tracers.append(self._tracer)
        elif isinstance(event, NewOrder | ProcedureInput) and _resembles(event.id, self._id):
            self._similar[event.id] = None
        untraced = self._tracer is None
        outputs += self._apply_traced(event)
        for output in outputs if untraced else ():
            if isinstance(output, FillBusted) and output.id == self._id and self._tracers:
                self._tracers[-1].busted(output)
            elif isinstance(output, Rejected) and isinstance(event, Invalid) and output.id == self._id:
                step = TraceStep(output.time, "rejected", describe(output) or "")
                self._unread.append(OrderTrace(self._id, "a message that could not be read", "rejected", [step]))
        self._messages.after(event, outputs)
        return outputs

    def replace_policy(self, policy: Policy) -> list[Output]:
        self.observer = None
        outputs = super().replace_policy(self._located(policy))
        if self._tracer:
            self._tracer.policy_changed()
            self._after(self._tracer, outputs)
        return outputs

    def traces(self) -> list[OrderTrace]:
        traces = [tracer.finish() for tracer in self._tracers] + self._messages.traces + self._unread
        if not traces:
            similar = " or ".join(map(quoted, list(self._similar)[:_SUGGESTIONS]))
            hint = f"; did you mean {similar}?" if similar else ""
            raise InputError(f"there is no order {quoted(self._id)} in these events{hint}")
        return traces

    def _located(self, policy: Policy) -> Policy:
        return self._texts.get(policy.fingerprint, policy) if self._texts else policy

    def _move_clock(self, event: Input) -> list[Output]:
        """Does what falls due before an event, so that its outputs are told first."""
        moves = event.time and type(event) is not Clock and not self.view.backlog
        return super().apply_decoded(Clock(event.time)) if moves and event.time else []

    def _apply_traced(self, event: Input) -> list[Output]:
        """Applies an event, observed only if it may touch the order's symbol: an observed sweep is slow."""
        tracer = self._tracer
        if tracer and getattr(event, "id", None) != self._id and self._is_elsewhere(event, tracer.symbol):
            tracer = None
        self.observer = tracer
        if tracer is None:
            return super().apply_decoded(event)
        outputs = self._move_clock(event)
        tracer.before(event)
        outputs += super().apply_decoded(event)
        self._after(tracer, outputs)
        return outputs

    def _after(self, tracer: OrderTracer, outputs: list[Output]) -> None:
        tracer.after(outputs)
        if tracer.ended:
            self._tracer = None

    def _is_elsewhere(self, event: Input, symbol: str) -> bool:
        order = None if type(event) is Client else self.view.orders.get(getattr(event, "id", ""))
        named, code = getattr(event, "symbol", order.symbol if order else None), self.policy.symbols.code
        return named is not None and code(named) != code(symbol)


def _resembles(id: str, asked: str) -> bool:
    """Whether two ids differ only by letter case, leading zeros, or a client's name in front."""
    id, asked = id.casefold(), asked.casefold()
    return id.lstrip("0") == asked.lstrip("0") or id.endswith(f":{asked}")
