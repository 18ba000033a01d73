"""Runs a scenario, under its own policy or a mutant of it, and compares what each step did with what it expected."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from difflib import SequenceMatcher
from itertools import zip_longest
from time import perf_counter
from typing import Any

import msgspec

from ...engine.errors import InputError
from ...engine.outputs import Output
from ...engine.rulebook.evaluate import Verdict
from ...engine.rulebook.model import Policy
from ...engine.rulebook.wording import because
from ...engine.venue import Venue
from ...engine.view import EngineView
from .alterations import Mutant
from .coverage import CoverageCounter, RuleOutcomes
from .model import Mismatch, Scenario, ScenarioEvent, ScenarioResult, ScenarioStep
from .observer import ScenarioObserver, no_cross_reason, resting, why_missing
from .steps import required

DETAILS = (
    "accepted", "amended", "amend_pending", "exchange_amend", "exchange_cancel",
    "recall", "report", "withdraw_report", "fill",
)  # fmt: skip
"""A step may leave these out. If it names one, it must name all of that kind."""
_BOOK_FACTS = ("no_cross", "resting")


def play(scenario: Scenario, counter: CoverageCounter | None = None) -> ScenarioResult:
    """Runs a scenario. If it passes, the rules that it exercised are added to `counter`."""
    started, venue = perf_counter(), Venue(scenario.policy, scenario.exchange)
    outcomes = RuleOutcomes(venue) if counter else None
    mismatches = _first_mismatches(scenario, venue, outcomes or ScenarioObserver(venue))
    if counter and outcomes and not mismatches:
        counter.add(scenario.subject, outcomes)
    return ScenarioResult(scenario, mismatches, perf_counter() - started)


def _first_mismatches(scenario: Scenario, venue: Venue, observer: ScenarioObserver) -> tuple[Mismatch, ...]:
    for step in scenario.steps:
        try:
            outputs = venue.apply(step.event) if step.event else []
        except InputError as error:
            return (Mismatch(step.line, "something that the policy can act on", str(error)),)
        broken = (_breach(each, step.line, scenario.policy) for each in observer.broken_guarantees(outputs))
        if mismatches := (*compare(step, outputs, observer.newly_stopped(), venue.view), *broken):
            return mismatches
    return ()


def _breach(verdict: Verdict, line: int, policy: Policy) -> Mismatch:
    promise = f'guarantee {verdict.rule.name} "{verdict.rule.title}" holds'
    return Mismatch(line, promise, "this step breaks it", because(verdict, policy.venue.currency))


def trials(candidates: Sequence[Mutant], scenarios: Sequence[Scenario]) -> Iterator[tuple[Mutant, bool]]:
    """Yields each mutant, and whether it makes any of the scenarios fail."""
    last = 0
    for mutant in candidates:
        made: dict[int, Policy] = {}
        # Neighbouring alterations are mostly noticed by neighbouring scenarios.
        for place in sorted(range(len(scenarios)), key=lambda place: abs(place - last)):
            scenario = scenarios[place]
            if id(scenario.policy) not in made:
                made[id(scenario.policy)] = mutant.made_to(scenario.policy)
            policy = made[id(scenario.policy)]
            if policy is not scenario.policy and not play(scenario._replace(policy=policy)).passed:
                last = place
                yield mutant, True
                break
        else:
            yield mutant, False


def compare(
    step: ScenarioStep, outputs: list[Output], stopped: list[ScenarioEvent], view: EngineView
) -> Iterator[Mismatch]:
    named = {outcome.kind for outcome in step.expected}
    # The report of a negotiated crossing is no detail, as it is all that such a crossing gives.
    actual = [
        outcome
        for outcome in map(_outcome, outputs)
        if outcome.kind in named or outcome.kind not in DETAILS or outcome.fields.get("legs")
    ]
    yield from _in_order([each for each in step.expected if each.kind not in _BOOK_FACTS], actual, step.line, view)

    stopped = list(stopped)
    for expected in step.expected:
        if expected.kind in _BOOK_FACTS:
            found = _look_up(expected, stopped, view)
            if isinstance(found, str):
                yield Mismatch(expected.line, _shown(expected), found)
            elif not _meets(found, expected):
                yield _mismatch(expected, found, step.line)
    # An order's own wish to be filled whole is no rule of the policy's, so a step need not expect it.
    for outcome in (each for each in stopped if each.fields["rule"] != "all_or_none"):
        yield _mismatch(None, outcome, step.line)


def _outcome(output: Output) -> ScenarioEvent:
    return ScenarioEvent(str(output.__struct_config__.tag), msgspec.structs.asdict(output))


def _look_up(expected: ScenarioEvent, stopped: list[ScenarioEvent], view: EngineView) -> ScenarioEvent | str:
    """Finds the fact that an expectation about the book asks for, and takes its pair out of `stopped`."""
    if expected.kind == "resting":
        return resting(view, expected.fields["id"])
    pair = expected.fields["buy"], expected.fields["sell"]
    for place, outcome in enumerate(stopped):
        if (outcome.fields["buy"], outcome.fields["sell"]) == pair:
            return stopped.pop(place)
    return no_cross_reason(view, *pair)


def _in_order(
    expected: Sequence[ScenarioEvent], actual: Sequence[ScenarioEvent], line: int, view: EngineView
) -> Iterator[Mismatch]:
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
            if place is not None and place not in unmet:
                mismatch = mismatch._replace(why="it does happen, but not in this order")
            elif place is not None and not (outcome and (mismatch.why or outcome.kind == expected[place].kind)):
                mismatch = mismatch._replace(why=why_missing(view, expected[place]))
            yield mismatch


def _meets(actual: ScenarioEvent, expected: ScenarioEvent) -> bool:
    fields = actual.fields
    return actual.kind == expected.kind and all(
        name in fields and _agrees(name, fields[name], wanted) for name, wanted in expected.fields.items()
    )


def _agrees(name: str, actual: Any, wanted: Any) -> bool:
    if name == "reason":
        return wanted in (actual or "")
    if isinstance(wanted, datetime) and wanted.tzinfo is None:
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
    """Writes an event as a scenario would."""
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
