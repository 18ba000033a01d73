"""A policy as it stands on one day, tracking which of its notes the rulebook has cited."""

from collections.abc import Iterable, Iterator
from datetime import date

from ...engine.rulebook.in_force import policy_on
from ...engine.rulebook.model import Clause, Note, Policy
from ..diff.comparison import Judge
from ..prose.conditions import Prose
from ..prose.outline import subjects
from ..prose.settings import Setting
from ..prose.text import capital, note_text
from .parts import Assumption, Cite, Grid, grid

SOURCE = "Source"
_ONLY_IF_USED = {"cross_marks", "mics", "bounds", "other_titles", "other_ticks", "currency_codes", "skips", "encoding"}
_ONLY_IF_USED |= {"special_code", "auction", "session_prices"}


class Edition:
    def __init__(self, whole: Policy, day: date, judge: Judge | None) -> None:
        self.whole, self.day, self.judge = whole, day, judge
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
        return self.cite_notes([each for each in waiting if each[1].about == about])

    def cite_notes(self, notes: list[tuple[str, Note]]) -> Cite:
        """Cites notes, each with the name of its subject, and numbers the assumptions among them."""
        first = len(self.assumptions) + 1
        assumed = [(capital(subject), note.text) for subject, note in notes if note.kind == "assume"]
        self.assumptions += [Assumption(number, *each) for number, each in enumerate(assumed, first)]
        source = "; ".join(note_text(note) for _, note in notes if note.kind != "assume")
        return Cite(source, tuple(range(first, first + len(assumed))))

    def settings(self, block: Clause, settings: Iterable[Setting]) -> Grid:
        shown = (each for each in settings if each.field not in _ONLY_IF_USED or getattr(block, each.field))
        rows = ((capital(each.label), each.value, self._cite_setting(block, each.field)) for each in shown)
        return grid(("Item", "Provision", SOURCE), rows, "settings")

    def _cite_setting(self, block: Clause, field: str) -> Cite:
        value = getattr(block, field)
        rows = [each for each in value if isinstance(each, Clause)] if isinstance(value, tuple) else []
        cites = [self.cite(block, field), *map(self.cite, rows)]
        return Cite("; ".join(c.source for c in cites if c.source), tuple(n for c in cites for n in c.assumptions))

    def uncited(self) -> Iterator[tuple[str, Cite]]:
        """Yields the notes that no section has cited."""
        for notes in self._uncited.values():
            for subject, note in notes:
                yield capital(subject), self.cite_notes([(subject, note)])
