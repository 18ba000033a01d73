"""A story for a terminal."""

from collections.abc import Iterator
from datetime import timedelta

from ...formats.escaping import printable
from .trace import Check, OrderTrace, TraceStep

_MARGIN = " " * 14


def story_lines(story: OrderTrace) -> Iterator[str]:
    return map(printable, _lines(story))


def _lines(story: OrderTrace) -> Iterator[str]:
    yield f"{story.kind.title()} {story.id}: {story.subject}"
    yield f"Outcome: {story.outcome}."
    day = moment = None
    for step in story.steps:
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
