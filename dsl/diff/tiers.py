"""Tiers, and who may meet whom."""

from collections.abc import Iterator

from ...engine.rulebook.model import Policy
from ..prose.text import listed
from ..prose.uses import users
from .change import Change, paired, retitled
from .effects import effect_of_narrowing


def tiers(old: Policy, new: Policy) -> Iterator[Change]:
    for before, after in paired(old.tiers.rows, new.tiers.rows, lambda tier: tier.code):
        if before and after:
            yield from retitled(f"name of tier {after.code}", before.name, after.name, after.at)
        elif after:
            yield Change(f'new tier {after.code} "{after.name}"', after.at, "added", remark=_company(after.code, new))
        elif before:
            yield Change(f'tier {before.code} "{before.name}" removed', before.at, "removed")
    if new.matrix and not old.matrix:
        yield Change("there is now a tier matrix", new.matrix.at, "added")
    if old.matrix and not new.matrix:
        yield Change("there is no longer a tier matrix", old.matrix.at, "removed")
    yield from _meetings(old, new)


def _meets(policy: Policy) -> dict[str, tuple[str, ...]]:
    codes = tuple(tier.code for tier in policy.tiers.rows)
    return policy.matrix.meets if policy.matrix else dict.fromkeys(codes, codes)


def _company(code: str, policy: Policy) -> str:
    return f"may meet {listed(_meets(policy).get(code, ()), empty='no tier')}" if policy.matrix else ""


def _meetings(old: Policy, new: Policy) -> Iterator[Change]:
    shared = _meets(old).keys() & _meets(new).keys()
    before, after = (
        {(one, other) for one in shared for other in _meets(policy)[one] if other in shared} for policy in (old, new)
    )
    if before == after:
        return
    barring = effect_of_narrowing(lambda test: test.op == "matrix", old, new)
    remark = "" if users(new, "matrix") else "no rule reads the matrix"
    at = (new.matrix or new.tiers).at
    for pairs, verb, way in ((before - after, "may no longer", barring), (after - before, "may now", barring.reversed)):
        for one, other in sorted(pairs):
            # The matrix is symmetric, so a pair is said once.
            if one <= other or (other, one) not in pairs:
                yield Change(f"{one} {verb} meet {other}", at, effect=way.effect, remark=remark)
