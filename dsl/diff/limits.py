"""Named limits and defined terms. A change to one is tighter or looser according to how the rules use it."""

from collections.abc import Iterator

from ...engine.rulebook.model import Limit, Policy
from ...engine.rulebook.render import render
from ...engine.rulebook.tables import Definition
from ..prose.conditions import Prose
from ..prose.uses import users
from .change import Change, paired, retitled
from .effects import effect_of_redefining


def used_by(policy: Policy, op: str, name: str) -> str:
    return f"used by {', '.join(users(policy, op, name)) or 'nothing'}"


def limits(old: Policy, new: Policy) -> Iterator[Change]:
    for before, after in paired(old.limits, new.limits, lambda limit: limit.name):
        if before and after and before.value != after.value:
            lean = effect_of_redefining(("limit", after.name), before.value, after.value, old, new)
            summary = f"{after.name}: {_amount(before, old)} → {_amount(after, new)}"
            yield Change(summary, after.at, effect=lean.effect, remark=used_by(new, "limit", after.name))
        elif after and not before:
            summary = f"new limit {after.name}: {_amount(after, new)}"
            yield Change(summary, after.at, "added", remark=used_by(new, "limit", after.name))
        elif before and not after:
            yield Change(f"limit {before.name} removed: it was {_amount(before, old)}", before.at, "removed")


def _amount(limit: Limit, policy: Policy) -> str:
    return render(limit.value, policy.venue.currency)


def definitions(old: Policy, new: Policy) -> Iterator[Change]:
    for before, after in paired(old.definitions, new.definitions, lambda term: term.name):
        if before and after:
            if [(case.when, case.then) for case in before.cases] != [(case.when, case.then) for case in after.cases]:
                yield _redefined(before, after, old, new)
            yield from retitled(f"title of term {after.name}", before.title, after.title, after.at)
        elif after:
            remark, details = used_by(new, "definition", after.name), tuple(_cases(after, new))
            yield Change(f'new term {after.name} "{after.title}"', after.at, "added", None, remark, details)
        elif before:
            yield Change(f'term {before.name} "{before.title}" removed', before.at, "removed")


def _cases(term: Definition, policy: Policy) -> list[str]:
    said = (Prose(policy).case(case, term) for case in term.cases)
    return [
        f"case {n}, {when}: {then}" if len(term.cases) > 1 or when != "always" else then
        for n, (when, then) in enumerate(said, 1)
    ]


def _redefined(before: Definition, after: Definition, old: Policy, new: Policy) -> Change:
    was, now = _cases(before, old), _cases(after, new)
    return Change(
        f'term {after.name} "{after.title}" changed',
        after.at,
        effect=effect_of_redefining(("definition", after.name), before.body, after.body, old, new).effect,
        remark=used_by(new, "definition", after.name),
        details=(*(f"was: {case}" for case in was if case not in now), *(f"now: {c}" for c in now if c not in was)),
    )
