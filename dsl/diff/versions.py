"""What no single day shows: which tick table is the default, and how versions are divided and arranged."""

from collections.abc import Iterator
from datetime import date
from itertools import pairwise

from ...engine.rulebook.model import Dated, Policy
from ..prose.periods import turning_days
from ..prose.subjects import subjects
from .change import Change


def default_ticks(old: Policy, new: Policy) -> Iterator[Change]:
    was, now = (policy.ticks[0].name if policy.ticks else "none" for policy in (old, new))
    if was != now:
        yield Change(f"default tick table: {was} → {now}", new.ticks[0].at if new.ticks else new.at)


def divisions(old: Policy, new: Policy) -> Iterator[Change]:
    before, after = _versions(old), _versions(new)
    for verb, these, those in (("now", after, before), ("no longer", before, after)):
        for name, versions in these.items():
            turns = turning_days(those.get(name, ()))
            for day, version in _repeats(versions):
                if day not in turns:
                    summary = f"{name} {verb} has a separate version from {day}"
                    yield Change(summary, version.at, remark="it says the same as the one before", wording=True)


def _versions(policy: Policy) -> dict[str, list[Dated]]:
    named: dict[str, list[Dated]] = {}
    for name, clause in subjects(policy):
        if isinstance(clause, Dated):
            named.setdefault(name, []).append(clause)
    return named


def _repeats(versions: list[Dated]) -> Iterator[tuple[date, Dated]]:
    dates = {"since", "until"}
    for earlier, later in pairwise(sorted(versions, key=lambda version: version.since or date.min)):
        if later.since and earlier.model_dump(exclude=dates) == later.model_dump(exclude=dates):
            yield later.since, later


def arrangement(old: Policy, new: Policy) -> Change:
    """For a difference that nothing else has put into words, so that a changed fingerprint is never passed over."""
    before, after = old.model_dump(), new.model_dump()
    blocks = ", ".join(name.replace("_", " ") for name in after if before.get(name) != after[name])
    return Change(f"written differently: {blocks}", new.at, remark="compare the output of `crossrule compile`")
