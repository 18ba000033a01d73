"""A venue that traces every order with one id. A live venue lets an id be used again the next day."""

from collections.abc import Iterator, Sequence
from datetime import datetime

from ...engine.errors import InputError
from ...engine.matching.events import Clock, ExchangeMode, Input, NewOrder, ProcedureInput
from ...engine.matching.outputs import Output
from ...engine.rulebook.model import Policy
from ...engine.venue import Venue
from ...formats.escaping import quoted
from .message import MessageTracer
from .trace import OrderTrace
from .tracer import OrderTracer


def ticks_until(time: datetime | None, venues: Sequence[Venue]) -> Iterator[Clock]:
    """Yields a clock event for each timetable or timer action before `time`, while any order is open.

    Apply each to every venue before taking the next. They change no result.
    """
    dues = [due for venue in venues if (due := venue.due)]
    if time is None or len(dues) < len(venues):
        return
    first = min(dues)
    if (time if time.tzinfo else time.replace(tzinfo=first.tzinfo)) < first:
        return
    end = min(venue.localise(time) for venue in venues)
    while any(venue.view.orders for venue in venues) and (tick := min(venue.view.due for venue in venues)) <= end:
        yield Clock(tick)


_SUGGESTIONS = 5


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
        self._traces: list[OrderTrace] = []
        self._tracer: OrderTracer | None = None
        self._similar: dict[str, None] = {}

    def apply(self, event: Input) -> list[Output]:
        outputs = []
        if self._tracer:
            for tick in ticks_until(event.time, [self]):
                outputs += self._apply_traced(tick)
        if isinstance(event, NewOrder) and event.id == self._id and not self._tracer:
            outputs += super().apply(Clock(event.time))
            self._tracer = OrderTracer(self.view, event)
        elif isinstance(event, NewOrder | ProcedureInput) and _resembles(event.id, self._id):
            self._similar[event.id] = None
        outputs += self._apply_traced(event)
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
        traces = self._traces + ([self._tracer.finish()] if self._tracer else []) + self._messages.traces
        if not traces:
            hint = (
                f"; did you mean {' or '.join(map(quoted, list(self._similar)[:_SUGGESTIONS]))}?"
                if self._similar
                else ""
            )
            raise InputError(f"there is no order {quoted(self._id)} in these events{hint}")
        return traces

    def _located(self, policy: Policy) -> Policy:
        return self._texts.get(policy.fingerprint, policy) if self._texts else policy

    def _apply_traced(self, event: Input) -> list[Output]:
        """Applies an event, observed only if it may touch the order's symbol: an observed sweep is slow."""
        tracer = self._tracer
        if tracer and getattr(event, "id", None) != self._id and self._symbol_of(event) not in (None, tracer.symbol):
            tracer = None
        self.observer = tracer
        if tracer is None:
            return super().apply(event)
        outputs = super().apply(Clock(event.time)) if event.time else []
        tracer.before(event)
        outputs += super().apply(event)
        self._after(tracer, outputs)
        return outputs

    def _after(self, tracer: OrderTracer, outputs: list[Output]) -> None:
        tracer.after(outputs)
        if tracer.ended:
            self._traces.append(tracer.finish())
            self._tracer = None

    def _symbol_of(self, event: Input) -> str | None:
        order = self.view.orders.get(getattr(event, "id", ""))
        return getattr(event, "symbol", order.symbol if order else None)


def _resembles(id: str, asked: str) -> bool:
    """Whether two ids differ only by letter case, leading zeros, or a client's name in front."""
    id, asked = id.casefold(), asked.casefold()
    return id.lstrip("0") == asked.lstrip("0") or id.endswith(f":{asked}")
