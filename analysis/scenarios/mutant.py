"""One alteration of a policy, which can be made to the policy under any overlay too."""

from typing import Any, NamedTuple, TypeVar

from ...engine.rulebook.clause import Clause, Location

C = TypeVar("C", bound=Clause)


class Mutant(NamedTuple):
    at: Location | None
    what: str
    changes: tuple[tuple[Clause, Clause | None], ...]
    """Clauses, each with what takes its place."""

    def made_to(self, clause: C) -> C:
        """The same object, if it has none of the clauses to change."""
        update = {name: new for name, old in clause if (new := self._changed(old)) is not old}
        return clause.model_copy(update=update) if update else clause

    def _changed(self, value: Any) -> Any:
        if isinstance(value, tuple) and value and isinstance(value[0], Clause):
            rows = [self._changed(row) for row in value]
            is_same = all(new is old for new, old in zip(rows, value, strict=True))
            return value if is_same else tuple(row for row in rows if row is not None)
        if not isinstance(value, Clause):
            return value
        for old, new in self.changes:
            if type(old) is type(value) and old == value:
                return new
        return self.made_to(value)


def altered(clause: Clause, what: str, **fields: Any) -> Mutant:
    return Mutant(clause.at, what, ((clause, clause.model_copy(update=fields)),))


def dropped(clause: Clause, name: str) -> Mutant:
    return Mutant(clause.at, f"{name} dropped", ((clause, None),))
