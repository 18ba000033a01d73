"""Finds the versions that a change dates in the past. Trades on those days were not made under them."""

from collections.abc import Iterator
from datetime import date, timedelta
from pathlib import Path

from ..dsl.prose.outline import subjects
from ..dsl.sources import BUNDLED
from ..engine.rulebook.clause import Dated
from ..engine.rulebook.model import Policy
from ..formats.escaping import printable

_Edge = tuple[str, date, str]
"""A statement's name, a day on which it changes, and what it says from then on. That is empty if it ends."""


def backdated(old: Policy | None, new: Policy, today: date) -> list[str]:
    """Words each version of `new` that starts or ends before today, unless `old` or a bundled policy has it already."""
    known = {edge for edge, _ in _edges(old)} if old else set()
    edges = dict(_edges(new))
    starts = {(name, day) for name, day, text in edges if text}
    notes = []
    for (name, day, text), version in edges.items():
        is_inherited = old is None and version.at and Path(version.at.file).is_relative_to(BUNDLED)
        if day < today and (name, day, text) not in known and not is_inherited:
            if text:
                notes.append(f"a version of {name} starts in the past, on {day}")
            elif (name, day) not in starts:
                notes.append(f"{name} ends in the past, on {version.until}")
    effect = "trades since then may have been made under other rules"
    return [printable(f"{note}: {effect}") for note in notes]


def _edges(policy: Policy) -> Iterator[tuple[_Edge, Dated]]:
    for name, version in subjects(policy):
        if isinstance(version, Dated):
            if version.since:
                yield (name, version.since, version.model_dump_json(exclude={"until", "title", "notes"})), version
            if version.until and version.until < date.max:
                yield (name, version.until + timedelta(days=1), ""), version
