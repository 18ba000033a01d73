"""A policy as it stands on one day, tracking which of its notes the rulebook has cited."""

from collections.abc import Iterable, Iterator
from datetime import date

from ...engine.rulebook.in_force import policy_on
from ...engine.rulebook.model import Clause, Note, Policy
from ..prose.conditions import Prose
from ..prose.outline import subjects
from ..prose.settings import Setting
from ..prose.text import capital
from .parts import Assumption, Cite, Grid, grid

SOURCE = "Source"


class Edition:
    def __init__(self, whole: Policy, day: date) -> None:
        self.whole, self.day = whole, day
        self.policy = policy_on(whole, day)
        self.prose = Prose(self.policy)
        self.assumptions: list[Assumption] = []
        """Numbered in the order in which a reader meets them."""
        self._uncited = {
            id(subject.clause): [(subject.about(note), note) for note in subject.clause.notes]
            for subject in subjects(self.policy)
        }

    def cite(self, clause: Clause, about: str = "") -> Cite:
        waiting = self._uncited[id(clause)]
        self._uncited[id(clause)] = [each for each in waiting if each[1].about != about]
        return self._cite([each for each in waiting if each[1].about == about])

    def _cite(self, notes: list[tuple[str, Note]]) -> Cite:
        first = len(self.assumptions) + 1
        assumed = [(capital(subject), note.text) for subject, note in notes if note.kind == "assume"]
        self.assumptions += [Assumption(number, *each) for number, each in enumerate(assumed, first)]
        source = "; ".join(note.text for _, note in notes if note.kind == "source")
        return Cite(source, tuple(range(first, first + len(assumed))))

    def settings(self, block: Clause, settings: Iterable[Setting]) -> Grid:
        rows = ((capital(each.label), each.value, self.cite(block, each.field)) for each in settings)
        return grid(("Item", "Provision", SOURCE), rows, "settings")

    def uncited(self) -> Iterator[tuple[str, Cite]]:
        """Yields the notes that no section has cited."""
        for notes in self._uncited.values():
            for subject, note in notes:
                yield capital(subject), self._cite([(subject, note)])
