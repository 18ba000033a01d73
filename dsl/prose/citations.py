"""Finds the statements that cite each clause of a policy's source."""

import re
from collections.abc import Collection, Iterator
from typing import NamedTuple

from ...engine.rulebook.model import Policy, SourceClause, SourceClauses
from .outline import subjects

# The comma in `3,000` separates nothing.
_SEPARATOR = re.compile(r"(?:;|,(?!\d{3})) ?")
# What may follow a clause's number: nothing, the next citation, or a part of the clause, as in `(a)`, `.1` or ` B.2`.
_AFTER_NUMBER = re.compile(rf"\.?$|{_SEPARATOR.pattern}| ?\(|\.\w| [A-Z]*\.?\d")


class ClauseCoverage(NamedTuple):
    clause: SourceClause
    statements: list[str]
    """The names of those that cite it."""
    guarantees: list[str]
    """Likewise. They decide nothing, so they do not cover it."""

    @property
    def is_covered(self) -> bool:
        return bool(self.statements or self.clause.out_of_scope)


def clause_coverage(policy: Policy) -> list[ClauseCoverage]:
    """Lists the source's clauses in their written order, each with what cites it in any version."""
    found = {row.number: ClauseCoverage(row, [], []) for row in policy.clauses.rows}
    promises = {id(each) for block in policy.guarantee_blocks.values() for each in (block, *block.rules)}
    for subject in subjects(policy) if found else ():
        # These name the document itself.
        if isinstance(subject.clause, Policy | SourceClauses | SourceClause):
            continue
        for note in subject.clause.notes:
            for number in cited(note.text, found) if note.kind == "source" else ():
                names = found[number].guarantees if id(subject.clause) in promises else found[number].statements
                if subject.about(note) not in names:
                    names.append(subject.about(note))
    return list(found.values())


def cited(source: str, numbers: Collection[str]) -> Iterator[str]:
    """Yields the clauses that a source names. Where both a clause and a part of it are listed, it names the part."""
    text = " ".join(source.split())
    for start in (0, *(separator.end() for separator in _SEPARATOR.finditer(text))):
        named = [n for n in numbers if text.startswith(n, start) and _AFTER_NUMBER.match(text, start + len(n))]
        if named:
            yield max(named, key=len)
