"""Instrument kinds, timed methods and cooling-off periods."""

from collections.abc import Iterator
from datetime import timedelta

from ...engine.rulebook.model import Policy
from ...engine.rulebook.procedures import Method
from ...engine.rulebook.render import render_cooling_off, render_length, render_needs, render_steps
from .change import Change, paired, retitled
from .effects import effect_of_narrowing
from .limits import used_by


def kinds(old: Policy, new: Policy) -> Iterator[Change]:
    for before, after in paired(old.kinds.rows, new.kinds.rows, lambda kind: kind.name):
        was, now = ((kind and render_needs(kind)) or "nothing" for kind in (before, after))
        if before and after:
            if (before.needs, before.listed_in) != (after.needs, after.listed_in):
                yield Change(f"kind {after.name} needs: {was} → {now}", after.at)
            yield from retitled(f"title of kind {after.name}", before.title, after.title, after.at)
        elif after:
            yield Change(f'new kind {after.name} "{after.title}", which needs {now}', after.at, "added")
        elif before:
            yield Change(f'kind {before.name} "{before.title}" removed', before.at, "removed")


def methods(old: Policy, new: Policy) -> Iterator[Change]:
    for before, after in paired(old.methods.rows, new.methods.rows, lambda method: method.name):
        if before and after:
            yield from _steps(before, after, old, new)
            yield from retitled(f"title of method {after.name}", before.title, after.title, after.at)
        elif after:
            yield Change(f'new method {after.name} "{after.title}": {render_steps(after)}', after.at, "added")
        elif before:
            yield Change(f'method {before.name} "{before.title}" removed', before.at, "removed")


def _steps(before: Method, after: Method, old: Policy, new: Policy) -> Iterator[Change]:
    if [step.action for step in before.steps] != [step.action for step in after.steps]:
        details = (f"was: {render_steps(before)}", f"now: {render_steps(after)}")
        yield Change(f"the steps of {after.title} changed", after.at, details=details)
        return
    for was, now in zip(before.steps, after.steps, strict=True):
        if was.then_wait != now.then_wait:
            waits = [step.then_wait or timedelta(0) for step in (was, now)]
            longer = effect_of_narrowing(lambda test: test.op == "over" and test.args[0].op == "field", old, new)
            summary = f'{after.title}, wait after "{now.action}": {" → ".join(map(render_length, waits))}'
            yield Change(summary, after.at, effect=(longer if waits[1] > waits[0] else longer.reversed).effect)


def cooling_offs(old: Policy, new: Policy) -> Iterator[Change]:
    for before, after in paired(old.cooling_offs.rows, new.cooling_offs.rows, lambda wait: wait.name):
        if before and after and render_cooling_off(before) != render_cooling_off(after):
            summary = f"cooling-off period {after.name}: {render_cooling_off(before)} → {render_cooling_off(after)}"
            yield Change(summary, after.at, remark=used_by(new, "cooling_off", after.name))
        elif after and not before:
            summary = f"new cooling-off period {after.name}: {render_cooling_off(after)}"
            yield Change(summary, after.at, "added", remark=used_by(new, "cooling_off", after.name))
        elif before and not after:
            summary = f"cooling-off period {before.name} removed: it was {render_cooling_off(before)}"
            yield Change(summary, before.at, "removed")
