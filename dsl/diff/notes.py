"""Compares what a reviewer signs but no trade shows: names, sources, clauses, assumptions and versions."""

from collections import Counter
from collections.abc import Iterator
from datetime import date
from itertools import pairwise, product

from ...engine.rulebook.model import Dated, Note, Policy, Rule
from ..prose.citations import ClauseCoverage, clause_coverage
from ..prose.outline import Subject, subjects, turning_days
from .change import Change, paired, retitled

_VERBS = {"assume": 'assumes "{}"', "review": "due for review by {}", "acknowledge": 'acknowledges "{}"'}


def identity(old: Policy, new: Policy) -> Iterator[Change]:
    if old.name != new.name:
        yield Change(f"policy name: {old.name} → {new.name}", new.at, wording=True)
    yield from retitled("policy title", old.title, new.title, new.at)


def _notes(subject: Subject | None, kind: str) -> list[tuple[str, Note]]:
    return [(subject.about(note), note) for note in subject.clause.notes if note.kind == kind] if subject else []


def _pairs(old: Policy, new: Policy) -> list[tuple[Subject | None, Subject | None]]:
    pairs = paired(subjects(old), subjects(new), lambda subject: subject.name)
    return [pair for pair in pairs if any(subject and subject.clause.notes for subject in pair)]


def assumptions(old: Policy, new: Policy) -> Iterator[Change]:
    """Compares assumptions, review dates and acknowledged warnings."""
    for (before, after), (kind, verb) in product(_pairs(old, new), _VERBS.items()):
        was, now = _notes(before, kind), _notes(after, kind)
        for about, note in _only_in(was, now):
            yield Change(f"{about}: no longer {verb.format(note.text)}", note.at, "removed", wording=True)
        for about, note in _only_in(now, was):
            yield Change(f"{about}: now {verb.format(note.text)}", note.at, "added", wording=True)


def _only_in(notes: list[tuple[str, Note]], others: list[tuple[str, Note]]) -> Iterator[tuple[str, Note]]:
    spare = Counter((about, note.text) for about, note in others)
    for about, note in notes:
        spare[about, note.text] -= 1
        if spare[about, note.text] < 0:
            yield about, note


def sources(old: Policy, new: Policy) -> Iterator[Change]:
    for before, after in _pairs(old, new):
        # What is removed takes its sources with it, and a new rule is shown with its own.
        if after is None or (before is None and isinstance(after.clause, Rule)):
            continue
        was, now = _notes(before, "source"), _notes(after, "source")
        for about in dict(now + was):
            cited = [" and ".join(f'"{note.text}"' for each, note in notes if each == about) for notes in (was, now)]
            if cited[0] != cited[1]:
                summary = f"source of {about}: {cited[0] or 'none'} → {cited[1] or 'none'}"
                yield Change(summary, after.clause.at, wording=True)


def clauses(old: Policy, new: Policy) -> Iterator[Change]:
    """Compares the lists of the source's clauses, and whether each is cited or out of scope."""
    for before, after in paired(clause_coverage(old), clause_coverage(new), lambda each: each.clause.number):
        if before and after:
            row = after.clause
            if _standing(before) != _standing(after):
                yield Change(f"{_clause(after)}: {_standing(before)} → {_standing(after)}", row.at, wording=True)
            yield from retitled(f"title of clause {row.number}", before.clause.title, row.title, row.at)
        elif after:
            yield Change(f"new {_clause(after)}: {_standing(after)}", after.clause.at, "added", wording=True)
        elif before:
            yield Change(f"{_clause(before)} removed", before.clause.at, "removed", wording=True)
    was, now = ([row.number for row in policy.clauses.rows] for policy in (old, new))
    if [number for number in was if number in now] != [number for number in now if number in was]:
        yield Change("the clauses are listed in another order", new.clauses.at, "moved", wording=True)


def _clause(coverage: ClauseCoverage) -> str:
    return f'clause {coverage.clause.number} "{coverage.clause.title}"'


def _standing(coverage: ClauseCoverage) -> str:
    reason = coverage.clause.out_of_scope
    parts = ["cited"] * bool(coverage.statements) + [f'out of scope "{reason}"'] * bool(reason)
    return ", and ".join(parts) or "not covered"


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
    """Reports a difference that nothing else has described, so that a changed fingerprint is never missed."""
    before, after = old.model_dump(), new.model_dump()
    blocks = ", ".join(name.replace("_", " ") for name in after if before.get(name) != after[name])
    return Change(f"written differently: {blocks}", new.at, remark="compare the output of `crossrule compile`")
