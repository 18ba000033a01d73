"""Names, sources and assumptions. They change no trade, but they are what a reviewer signs."""

from collections import Counter
from collections.abc import Iterator

from ...engine.rulebook.model import Note, Policy, Rule
from ..prose.subjects import Subject, subjects
from .change import Change, paired, retitled


def identity(old: Policy, new: Policy) -> Iterator[Change]:
    if old.name != new.name:
        yield Change(f"policy name: {old.name} → {new.name}", new.at, wording=True)
    yield from retitled("policy title", old.title, new.title, new.at)


def _notes(subject: Subject | None, kind: str) -> list[tuple[str, Note]]:
    return [(subject.about(note), note) for note in subject.clause.notes if note.kind == kind] if subject else []


def _pairs(old: Policy, new: Policy) -> list[tuple[Subject | None, Subject | None]]:
    return paired(subjects(old), subjects(new), lambda subject: subject.name)


def assumptions(old: Policy, new: Policy) -> Iterator[Change]:
    for before, after in _pairs(old, new):
        was, now = _notes(before, "assume"), _notes(after, "assume")
        for about, note in _only_in(was, now):
            yield Change(f'{about}: no longer assumes "{note.text}"', note.at, "removed", wording=True)
        for about, note in _only_in(now, was):
            yield Change(f'{about}: now assumes "{note.text}"', note.at, "added", wording=True)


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
