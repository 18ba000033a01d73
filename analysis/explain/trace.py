"""One order's trace: its steps, the folding of repeats, and its text."""

from collections.abc import Hashable, Iterator, Sequence
from datetime import datetime, timedelta
from typing import Literal

from msgspec import Struct

from ...engine.rulebook.evaluate import Verdict
from ...engine.rulebook.model import Rule
from ...engine.rulebook.wording import because
from ...formats.escaping import printable
from .block_reasons import BlockReason, Citation

_BY_CAUSE = ("crossing_disabled", "market_in_doubt", "held")
"""Reasons that fold only where their sentences are the same, since the cause may differ."""
Outcome = Literal["passed", "failed", "skipped", "not run"]


class Check(Struct):
    """The result of one rule."""

    rule: Citation
    outcome: Outcome
    text: str = ""


def checks_of(verdicts: Sequence[Verdict], rules: Sequence[Rule], currency: str) -> list[Check]:
    """Lists each rule's result. The verdicts cover the first rules, up to any failure."""
    ran = [Check(Citation.of(verdict.rule), verdict.outcome, because(verdict, currency)) for verdict in verdicts]
    return ran + [Check(Citation.of(rule), "not run") for rule in rules[len(ran) :]]


class TraceStep(Struct):
    time: datetime
    kind: str
    """An output's type, a failed rule's name, or another reason's code."""
    text: str
    rule: Citation | None = None
    checks: list[Check] = []
    contras: list[str] = []
    count: int = 1
    last: datetime | None = None
    """When it last happened, if more than once."""
    lasted: timedelta | None = None
    """For a state, how long it held in all."""


class OrderTrace(Struct):
    id: str
    subject: str
    """What was asked for."""
    outcome: str = ""
    steps: list[TraceStep] = []
    kind: Literal["order", "message"] = "order"


class TraceBuilder:
    """Adds steps to a trace. A repeated step only has its count raised."""

    def __init__(self, trace: OrderTrace) -> None:
        self.trace = trace
        self._seen: dict[Hashable, TraceStep] = {}
        self._state: tuple[TraceStep, datetime] | None = None

    def add(self, step: TraceStep) -> TraceStep:
        self.trace.steps.append(step)
        return step

    def fold(self, key: Hashable, step: TraceStep) -> TraceStep:
        if (seen := self._seen.get(key)) is None:
            seen = self._seen[key] = self.add(step)
        else:
            seen.count, seen.last = seen.count + 1, step.time
        return seen

    def met(self, now: datetime, contra: str, reason: BlockReason) -> None:
        """Records a failed pairing. Repeats fold by counterparty and rule, and counterparties by identical text."""
        pair = (contra, reason.code)
        step = self.fold(
            pair if pair in self._seen else (reason.code, reason.text, "met"),
            TraceStep(now, reason.code, "", reason.rule),
        )
        if pair not in self._seen:
            self._seen[pair] = step
            step.contras.append(contra)
            step.text = BlockReason(reason.code, reason.text, contras=step.contras).sentence()

    def wait(self, now: datetime, reason: BlockReason | None) -> None:
        """Records why the order waits from now on, and adds up how long the previous reason held."""
        if self._state:
            step, since = self._state
            if reason and reason.code == step.kind and (reason.code not in _BY_CAUSE or reason.sentence() == step.text):
                return
            step.lasted, self._state = (step.lasted or timedelta(0)) + (now - since), None
        if reason:
            key = reason.sentence() if reason.code in _BY_CAUSE else reason.code
            self._state = self.fold(key, TraceStep(now, reason.code, reason.sentence(), reason.rule)), now

    def begin_again(self, now: datetime) -> None:
        """Stops folding into earlier steps, after the order or the policy has changed."""
        self.wait(now, None)
        self._seen.clear()


_MARGIN = " " * 14


def trace_lines(trace: OrderTrace) -> Iterator[str]:
    return map(printable, _lines(trace))


def _lines(trace: OrderTrace) -> Iterator[str]:
    yield f"{trace.kind.title()} {trace.id}: {trace.subject}"
    yield f"Outcome: {trace.outcome}."
    day = moment = None
    for step in trace.steps:
        if step.time.date() != day:
            day = step.time.date()
            yield ""
            yield f"{day:%A} {day}"
        time = "" if step.time == moment else step.time.time().isoformat("milliseconds")
        moment = step.time
        yield f"{time:<{len(_MARGIN)}}{step.text}{_repeats(step)}"
        if step.rule:
            yield f"{_MARGIN}  Fails {step.rule}."
        width = max((len(check.rule.name) for check in step.checks), default=0)
        for check in step.checks:
            yield from _check(check, width)


def _check(check: Check, width: int) -> Iterator[str]:
    outcome = "FAILED" if check.outcome == "failed" else check.outcome
    yield f"{_MARGIN}  {outcome:<8} {check.rule.name:<{width}}  {check.text}".rstrip()
    if check.outcome == "failed":
        yield f"{_MARGIN}  {'':<8} Fails {check.rule}."


def _repeats(step: TraceStep) -> str:
    notes = []
    if step.count > 1 and step.last:
        notes.append(f"{step.count:,} times" + (f", last at {step.last:%H:%M:%S}" if step.last != step.time else ""))
    if step.lasted and step.lasted >= timedelta(seconds=1):
        notes.append(f"{_length(step.lasted)} in all" if step.count > 1 else f"for {_length(step.lasted)}")
    return f" [{'; '.join(notes)}]" if notes else ""


def _length(length: timedelta) -> str:
    minutes, seconds = divmod(length // timedelta(seconds=1), 60)
    parts = zip((*divmod(minutes, 60), seconds), ("h", "min", "s"), strict=True)
    return " ".join(f"{number}{unit}" for number, unit in parts if number)
