"""Traces a participant's message: the rules run on it, and the crossing that it is a step of."""

from collections import deque
from collections.abc import Sequence
from datetime import datetime

from ...engine import events
from ...engine.outputs import Accepted, Output, Rejected
from ...engine.procedures.status import OpenCrossing
from ...engine.rulebook.evaluate import Verdict
from ...engine.venue import Venue
from ..reports import phrases
from .trace import Check, OrderTrace, TraceStep, checks_of

_EARLIER_SHOWN = 6


def _is_step(event: events.ProcedureInput) -> bool:
    ordinary = isinstance(event, events.QuoteRequest) and (event.ordinary or event.qty is None)
    return not (ordinary or isinstance(event, events.SpecialCross))


class MessageTracer:
    """Set `rules_ran` as the procedures' observer, and call `after` with every event."""

    def __init__(self, venue: Venue, id: str) -> None:
        self.traces: list[OrderTrace] = []
        self.venue, self._id = venue, id
        self._checks: list[Check] = []
        self._earlier: dict[tuple[str, str], deque[TraceStep]] = {}
        self._requests: dict[tuple[str, str], str] = {}
        """The id of each participant's last accepted quote request in each symbol."""
        self._following: tuple[str, str] | None = None
        """The participant and symbol of the last trace's crossing, while that is open."""

    def rules_ran(self, event: events.ProcedureInput, block: str, verdicts: list[Verdict]) -> None:
        if event.id == self._id:
            rules = self.venue.view.rules
            in_force = (
                (*rules.special_rules, *rules.special_alert_rules)
                if block == "special_cross"
                else rules.procedure_rules
            )
            self._checks = checks_of(verdicts, in_force, rules.policy.venue.currency)

    def after(self, event: events.Input, caused: Sequence[Output]) -> None:
        now = self.venue.view.now
        if self._following and now.date() != self.traces[-1].steps[-1].time.date():
            self.traces[-1].outcome, self._following = "accepted; the crossing lapsed at the day's end", None
        if not isinstance(event, events.ProcedureInput):
            if isinstance(event, events.QuoteRequestFailed):
                self._request_failed(event, now)
            if self.traces:
                self.traces[-1].steps += self._own(caused)
            if self._following and caused and self._open_crossing() is None:
                self.traces[-1].outcome, self._following = "accepted; the crossing was abandoned", None
            return
        refusal = next((output for output in caused if isinstance(output, Rejected)), None)
        fate = f"rejected ({refusal.rule})" if refusal else "accepted"
        aside = TraceStep(now, "related", f"Message {event.id}, {phrases.message_subject(event)}: {fate}.")
        symbols = [leg.symbol for leg in event.legs] if isinstance(event, events.SpecialCross) else [event.symbol]
        keys = [(event.participant, symbol) for symbol in dict.fromkeys(symbols)]
        if event.id == self._id:
            self._begin(event, caused, keys, fate)
        elif self.traces:
            self.traces[-1].steps += [aside] * (self._following in keys) + self._own(caused)
        if not _is_step(event):
            return
        self._earlier.setdefault(keys[0], deque(maxlen=_EARLIER_SHOWN)).append(aside)
        if isinstance(event, events.QuoteRequest) and not refusal:
            self._requests[keys[0]] = event.id
        if self._following in keys and not refusal:
            self._progress(event, now)

    def _request_failed(self, event: events.QuoteRequestFailed, now: datetime) -> None:
        key = next((key for key, id in self._requests.items() if id == event.id), None)
        step = TraceStep(now, "related", f"Quote request {event.id} did not reach the market, so it is void.")
        if key:
            self._earlier[key].append(step)
        if self.traces and event.id == self._id:
            self.traces[-1].steps.append(step)
            self.traces[-1].outcome, self._following = "accepted, and then void: it did not reach the market", None
        elif key and key == self._following:
            self.traces[-1].steps.append(step)

    def _begin(
        self, event: events.ProcedureInput, caused: Sequence[Output], keys: list[tuple[str, str]], fate: str
    ) -> None:
        now = self.venue.view.now
        earlier = [step for key in keys for step in self._earlier.get(key, ()) if step.time.date() == now.date()]
        steps = sorted(earlier, key=lambda step: step.time)
        if self._checks:
            steps.append(TraceStep(now, "admission", "The rules run on this message.", checks=self._checks))
        subject = f"{phrases.message_subject(event)}, from {event.participant}"
        self.traces.append(OrderTrace(event.id, subject, fate, steps + self._own(caused), "message"))
        timed = _is_step(event) and any(isinstance(out, Accepted) for out in caused)
        self._checks, self._following = [], keys[0] if timed else None

    def _open_crossing(self) -> OpenCrossing | None:
        crossings = self.venue.procedures.open_crossings()
        return next((each for each in crossings if (each.participant, each.symbol) == self._following), None)

    def _progress(self, event: events.ProcedureInput, now: datetime) -> None:
        trace = self.traces[-1]
        if crossing := self._open_crossing():
            wait = f", not before {crossing.wait_ends:%H:%M:%S}" if crossing.wait_ends else ""
            trace.steps.append(
                TraceStep(now, "open", f"The crossing is open by {crossing.title}. Next: {crossing.next}{wait}.")
            )
            trace.outcome = "accepted; the crossing is still open when the events end"
            return
        ending = "abandoned" if isinstance(event, events.CrossingAbandon) else "effected"
        trace.steps.append(TraceStep(now, ending, f"The crossing is {ending}."))
        for cooling in self.venue.procedures.cooling_offs():
            if (cooling.participant, cooling.symbol) == self._following:
                text = f"{' or '.join(cooling.before)} may not start before {cooling.ends:%H:%M:%S} ({cooling.name})."
                trace.steps.append(TraceStep(now, "cooling_off", text))
        trace.outcome, self._following = f"accepted; the crossing was {ending}", None

    def _own(self, caused: Sequence[Output]) -> list[TraceStep]:
        own = ((output, phrases.describe(output)) for output in caused if getattr(output, "id", None) == self._id)
        return [TraceStep(output.time, str(output.__struct_config__.tag), text) for output, text in own if text]
