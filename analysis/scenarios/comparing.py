"""Holding what a step did against what it expected."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from difflib import SequenceMatcher
from itertools import zip_longest
from typing import Any

import msgspec

from ...engine.matching.outputs import Output
from ...engine.matching.state import State
from .expectations import required
from .model import Mismatch, ScenarioEvent, ScenarioStep
from .observer import resting, why_apart

DETAILS = ("accepted", "amended", "amend_pending", "exchange_amend", "exchange_cancel", "recall", "report", "fill")
"""A step may leave these out. If it names one, it must name all of that kind."""
_ABOUT_THE_BOOK = ("no_cross", "resting")


def compare(
    step: ScenarioStep, outputs: list[Output], stopped: list[ScenarioEvent], state: State
) -> Iterator[Mismatch]:
    named = {outcome.kind for outcome in step.expected}
    # The report of a negotiated crossing is no detail, as it is all that such a crossing gives.
    actual = [
        outcome
        for outcome in map(_outcome, outputs)
        if outcome.kind in named or outcome.kind not in DETAILS or outcome.fields.get("legs")
    ]
    yield from _in_order([each for each in step.expected if each.kind not in _ABOUT_THE_BOOK], actual, step.line)

    stopped = list(stopped)
    for expected in step.expected:
        if expected.kind in _ABOUT_THE_BOOK:
            found = _look_up(expected, stopped, state)
            if isinstance(found, str):
                yield Mismatch(expected.line, _shown(expected), found)
            elif not _meets(found, expected):
                yield _mismatch(expected, found, step.line)
    for outcome in stopped:
        yield _mismatch(None, outcome, step.line)


def _outcome(output: Output) -> ScenarioEvent:
    return ScenarioEvent(str(output.__struct_config__.tag), msgspec.structs.asdict(output))


def _look_up(expected: ScenarioEvent, stopped: list[ScenarioEvent], state: State) -> ScenarioEvent | str:
    """Takes the pair out of `stopped`, if it is there."""
    if expected.kind == "resting":
        return resting(state, expected.fields["id"])
    pair = expected.fields["buy"], expected.fields["sell"]
    for place, outcome in enumerate(stopped):
        if (outcome.fields["buy"], outcome.fields["sell"]) == pair:
            return stopped.pop(place)
    return why_apart(state, *pair)


def _in_order(expected: Sequence[ScenarioEvent], actual: Sequence[ScenarioEvent], line: int) -> Iterator[Mismatch]:
    if len(expected) == len(actual) and all(map(_meets, actual, expected)):
        return
    # Each outcome stands for the expectation that it meets, so that one stray does not upset all that follow.
    unmet, meets = dict(enumerate(expected)), []
    for outcome in actual:
        meets.append(next((place for place, each in unmet.items() if _meets(outcome, each)), -1))
        unmet.pop(meets[-1], None)
    for tag, start, end, first, last in SequenceMatcher(
        None, range(len(expected)), meets, autojunk=False
    ).get_opcodes():
        if tag == "equal":
            continue
        for place, outcome in zip_longest(range(start, end), actual[first:last]):
            mismatch = _mismatch(None if place is None else expected[place], outcome, line)
            is_misplaced = place is not None and place not in unmet
            yield mismatch._replace(why="it does happen, but not in this order") if is_misplaced else mismatch


def _meets(actual: ScenarioEvent, expected: ScenarioEvent) -> bool:
    fields = actual.fields
    return actual.kind == expected.kind and all(
        name in fields and _agrees(name, fields[name], wanted) for name, wanted in expected.fields.items()
    )


def _agrees(name: str, actual: Any, wanted: Any) -> bool:
    if name == "reason":
        return wanted in actual
    if name == "time" and wanted.tzinfo is None:
        actual = actual.replace(tzinfo=None)
    return bool(actual == wanted)


def _mismatch(expected: ScenarioEvent | None, actual: ScenarioEvent | None, line: int) -> Mismatch:
    wanted = _shown(expected) if expected else "nothing"
    line = expected.line if expected else line
    if actual is None:
        return Mismatch(line, wanted, "nothing")
    alike = expected.fields if expected and expected.kind == actual.kind else ()
    telling = [name for name in (*required(actual.kind), "id", "to", "rule") if actual.fields.get(name, "") != ""]
    names = dict.fromkeys([*alike, *(name for name in telling if actual.fields[name] or name == "price")])
    shown = ScenarioEvent(actual.kind, {name: actual.fields[name] for name in names if name in actual.fields})
    return Mismatch(line, wanted, _shown(shown), "" if "reason" in names else actual.fields.get("reason", ""))


def _shown(outcome: ScenarioEvent) -> str:
    """As it would be written in a scenario."""
    return f"{outcome.kind}: {_written(outcome.fields)}"


def _written(value: Any, name: str = "") -> str:
    if isinstance(value, msgspec.Struct):
        return _written(msgspec.structs.asdict(value))
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_written(each, key)}" for key, each in value.items()) + "}"
    if isinstance(value, tuple):
        return f"[{', '.join(map(_written, value))}]"
    if isinstance(value, datetime):
        return str(value.replace(tzinfo=None))
    if value is None:
        return "market" if name == "price" else "null"
    return f'"{value}"' if name == "reason" else str(value)
