"""Compares what rules refer to by name: limits, rates, terms, attributes, totals, kinds, methods and waits."""

from collections.abc import Iterator
from datetime import timedelta
from functools import partial
from typing import get_args

from ...engine.rulebook.declarations import Attribute, AttributeSubject, Total
from ...engine.rulebook.expression import Expr, Type
from ...engine.rulebook.model import Limit, Policy
from ...engine.rulebook.procedures import InstrumentKind, Method
from ...engine.rulebook.render import render, render_cooling_off, render_length, render_needs, render_steps
from ...engine.rulebook.tables import Definition
from ..prose.conditions import Prose
from ..prose.outline import users
from ..prose.text import rate_value
from .change import Change, Part, paired, titled_rows, valued_rows

_OF_RATES = {
    "added": "instruments in that currency may now cross",
    "removed": "instruments in that currency no longer cross",
}


def used_by(policy: Policy, op: str, name: str) -> str:
    return f"used by {', '.join(users(policy, op, name)) or 'nothing'}"


def limits(old: Policy, new: Policy) -> Iterator[Change]:
    for before, after in paired(old.limits, new.limits, lambda limit: limit.name):
        if before and after and before.value != after.value:
            summary = f"{after.name}: {_amount(before, old)} → {_amount(after, new)}"
            parts = (Part("limit", after.name),) if _comparable(before.value, after.value) else ()
            yield Change(summary, after.at, remark=used_by(new, "limit", after.name), parts=parts)
        elif after and not before:
            summary = f"new limit {after.name}: {_amount(after, new)}"
            yield Change(summary, after.at, "added", remark=used_by(new, "limit", after.name))
        elif before and not after:
            yield Change(f"limit {before.name} removed: it was {_amount(before, old)}", before.at, "removed")


def _comparable(was: Expr, now: Expr) -> bool:
    """Whether an old value could stand where the new one does. A bare number takes its unit from there."""
    return len({Type.SHARES if each.type is Type.LOTS else each.type for each in (was, now)} - {Type.NUMBER}) < 2


def _amount(limit: Limit, policy: Policy) -> str:
    return render(limit.value, policy.venue.currency)


def definitions(old: Policy, new: Policy) -> Iterator[Change]:
    def added(term: Definition) -> Change:
        return Change("", remark=used_by(new, "definition", term.name), details=tuple(_cases(term, new)))

    return titled_rows("term", old.definitions, new.definitions, added, partial(_redefined, old, new))


def _cases(term: Definition, policy: Policy) -> list[str]:
    said = (Prose(policy).case(case, term) for case in term.cases)
    return [
        f"case {n}, {when}: {then}" if len(term.cases) > 1 or when != "always" else then
        for n, (when, then) in enumerate(said, 1)
    ]


def _redefined(old: Policy, new: Policy, before: Definition, after: Definition) -> Iterator[Change]:
    if [(case.when, case.then) for case in before.cases] == [(case.when, case.then) for case in after.cases]:
        return
    was, now = _cases(before, old), _cases(after, new)
    yield Change(
        f'term {after.name} "{after.title}" changed',
        after.at,
        remark=used_by(new, "definition", after.name),
        parts=(Part("definition", after.name),) if _comparable(before.body, after.body) else (),
        details=(*(f"was: {case}" for case in was if case not in now), *(f"now: {c}" for c in now if c not in was)),
    )


def kinds(old: Policy, new: Policy) -> Iterator[Change]:
    def needs(kind: InstrumentKind) -> str:
        return render_needs(kind) or "nothing"

    def altered(before: InstrumentKind, after: InstrumentKind) -> Iterator[Change]:
        if (before.needs, before.listed_in) != (after.needs, after.listed_in):
            yield Change(f"kind {after.name} needs: {needs(before)} → {needs(after)}", after.at)

    return titled_rows("kind", old.kinds.rows, new.kinds.rows, lambda k: Change(f", which needs {needs(k)}"), altered)


def methods(old: Policy, new: Policy) -> Iterator[Change]:
    rows = old.methods.rows, new.methods.rows
    return titled_rows("method", *rows, lambda method: Change(f": {render_steps(method)}"), _steps)


def _steps(before: Method, after: Method) -> Iterator[Change]:
    if [step.action for step in before.steps] != [step.action for step in after.steps]:
        details = (f"was: {render_steps(before)}", f"now: {render_steps(after)}")
        yield Change(f"the steps of {after.title} changed", after.at, details=details)
        return
    for was, now in zip(before.steps, after.steps, strict=True):
        if was.then_wait != now.then_wait:
            waits = [step.then_wait or timedelta(0) for step in (was, now)]
            summary = f'{after.title}, wait after "{now.action}": {" → ".join(map(render_length, waits))}'
            yield Change(summary, after.at, parts=(Part("over", opposite=waits[1] < waits[0]),))


def cooling_offs(old: Policy, new: Policy) -> Iterator[Change]:
    rows = ([(wait.name, render_cooling_off(wait), wait) for wait in each.cooling_offs.rows] for each in (old, new))
    for name, change in valued_rows("cooling-off period", *rows):
        yield change if change.kind == "removed" else change._replace(remark=used_by(new, "cooling_off", name))


def rates(old: Policy, new: Policy) -> Iterator[Change]:
    rows = ([(r.currency, rate_value(r.value, each.venue.currency), r) for r in each.rates] for each in (old, new))
    for _, change in valued_rows("rate for", *rows):
        yield change._replace(remark=_OF_RATES.get(change.kind, ""))


def attributes(old: Policy, new: Policy) -> Iterator[Change]:
    def used(row: Attribute) -> str:
        return used_by(new, "attribute", f"{row.subject}.{row.name}")

    def added(row: Attribute) -> Change:
        return Change(f": {Prose(new).attribute(row)}", remark=used(row))

    def altered(before: Attribute, after: Attribute) -> Iterator[Change]:
        if _meaning(before) != _meaning(after):
            said = f"{Prose(old).attribute(before)} → {Prose(new).attribute(after)}"
            yield Change(f"{after.subject} attribute {after.name}: {said}", after.at, remark=used(after))

    for subject in get_args(AttributeSubject):
        rows = old.attributes.of(subject).values(), new.attributes.of(subject).values()
        yield from titled_rows(f"{subject} attribute", *rows, added, altered)


def totals(old: Policy, new: Policy) -> Iterator[Change]:
    def added(total: Total) -> Change:
        return Change(f": {Prose(new).total(total)}", remark=used_by(new, "total", total.name))

    def altered(before: Total, after: Total) -> Iterator[Change]:
        if _meaning(before) != _meaning(after):
            remark = f"{used_by(new, 'total', after.name)}; a running venue starts it again from zero"
            details = (f"was: {Prose(old).total(before)}", f"now: {Prose(new).total(after)}")
            yield Change(f'total {after.name} "{after.title}" changed', after.at, remark=remark, details=details)

    return titled_rows("total", old.totals, new.totals, added, altered)


def _meaning(row: Attribute | Total) -> dict[str, object]:
    return row.model_dump(exclude={"title", "notes"})
