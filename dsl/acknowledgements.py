"""Matches warnings with the `acknowledge` notes that give a reason for them."""

from collections.abc import Iterator
from typing import NamedTuple

from .diagnostics import Diagnostic, SourceSpan
from .syntax import Statement, Word, descendants


class Acknowledgement(NamedTuple):
    code: str
    span: SourceSpan
    lines: frozenset[tuple[str, int]]
    """Those of the statement that it follows, with all that is inside that."""

    def covers(self, warning: Diagnostic) -> bool:
        return warning.code == self.code and warning.span[:2] in self.lines


def acknowledgements(policy: Statement) -> Iterator[Acknowledgement]:
    """Yields each one that gives a reason."""
    for statement in descendants(policy, Statement):
        for note in statement.notes:
            if note.kind == "acknowledge" and note.text.strip():
                # A base's note holds what it was written for. See `overlay._merged`.
                parts = descendants(note.body or statement, object)
                lines = frozenset(part.span[:2] for part in parts if hasattr(part, "span"))
                yield Acknowledgement(note.name.upper(), note.one(Word).span, lines)
