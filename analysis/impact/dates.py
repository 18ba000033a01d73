"""When a change is in force, and a policy held at the rules of one day."""

from collections.abc import Collection, Iterator
from datetime import date, timedelta
from typing import Any, TypeVar

from ...engine.rulebook.expression import Frozen
from ...engine.rulebook.model import Dated, Policy

F = TypeVar("F", bound=Frozen)


def as_on(model: F, day: date) -> F:
    """Keeps only the versions in force on a day, and puts them in force on every day."""
    changes: dict[str, Any] = {"since": None, "until": None} if isinstance(model, Dated) else {}
    for name, value in model:
        if isinstance(value, Frozen) and _has_dates(value):
            changes[name] = as_on(value, day)
        elif isinstance(value, tuple) and value and isinstance(value[0], Dated):
            changes[name] = tuple(as_on(each, day) for each in value if each.covers(day))
    return model.model_copy(update=changes)


def timing_notes(old: Policy, new: Policy, days: Collection[date]) -> list[str]:
    """Says which parts of a change are in force on none of the days replayed, and how to see their effect."""
    if not days or old.fingerprint == new.fingerprint:
        return []
    starts = sorted({edge for policy in (old, new) for edge in _edges(policy)})
    # The rules change only at those dates, so one day stands for each stretch between them.
    stretches = {max((start for start in starts if start <= day), default=min(days)) for day in days}
    seen = set().union(*(_difference(old, new, day) for day in stretches))
    replayed = f"{min(days)}" if len(days) == 1 else f"{min(days)} to {max(days)}"
    later = [start for start in starts if start > min(days)]
    earlier = [start - timedelta(days=1) for start in reversed(starts) if start <= min(days)]
    for day in (*later, *earlier):
        if _difference(old, new, day) - seen:
            what = "Part of the change" if seen else "The change"
            when = f"takes effect on {day}" if day in later else f"was last in force on {day}"
            return [
                f"{what} is not in force on any day replayed ({replayed}): it {when}. Add --on {day} to see its effect."
            ]
    return []


def _has_dates(model: Frozen) -> bool:
    return any(isinstance(value, tuple) and value and isinstance(value[0], Dated) for _, value in model)


def _versions(model: Frozen) -> Iterator[Dated]:
    for _, value in model:
        if isinstance(value, Frozen) and _has_dates(value):
            yield from _versions(value)
        elif isinstance(value, tuple):
            yield from (each for each in value if isinstance(each, Dated))


def _edges(policy: Policy) -> Iterator[date]:
    for version in _versions(policy):
        if version.since:
            yield version.since
        if version.until and version.until < date.max:
            yield version.until + timedelta(days=1)


def _difference(old: Policy, new: Policy, day: date) -> set[str]:
    """What one policy says on a day and the other does not, leaving out names, titles and notes."""
    return _statements(as_on(old, day)) ^ _statements(as_on(new, day))


def _statements(policy: Policy) -> set[str]:
    found: set[str] = set()
    for name, value in _without_notes(policy.model_dump(mode="json", exclude={"name", "title", "clauses"})).items():
        parts = value.get("rules", [value]) if isinstance(value, dict) else value
        found.update(f"{name} {part}" for part in (parts if isinstance(parts, list) else [parts]))
    return found


def _without_notes(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_notes(each) for key, each in value.items() if key != "notes"}
    return [_without_notes(each) for each in value] if isinstance(value, list) else value
