"""The legs of a special crossing, of which there may be any number.

A proof knows only how many legs meet each condition. It names one leg for each way in which those counts can be above
zero or differ, and what is true of that leg then ties the counts together. An example lists its legs.
"""

import re
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import z3

from ...engine.rulebook.expression import Type
from .unknowns import FALSE, Term, amount, every, some, substituted
from .world import Subjects, World

ANY_LEG = "leg0"
"""The leg for which a condition is translated, and from which it is copied to the others."""


class _Tally(NamedTuple):
    meets: Callable[[str], Term]
    template: Term
    """Kept, since z3 reuses the id of a freed term."""
    count: Term
    exactly: bool
    """Whether a rule reads the count itself, and not just whether it is zero."""


class SymbolicLegs:
    def __init__(self, world: World, listed: int = 1) -> None:
        self._world = world
        self.names = [f"leg{number}" for number in range(1, listed + 1)]
        self._tallies: dict[int, _Tally] = {}
        self._renamings: dict[str, list[tuple[Term, Term]]] = {}

    def lacks(self, about: Subjects, field: str) -> Term:
        """Returns whether the record of a leg's instrument leaves a field out. In an example none does."""
        return FALSE if self._world.concrete else self._world.unknown(f"{about.leg}.lacks_{field}", Type.BOOLEAN)

    def count(self, meets: Callable[[str], Term], exactly: bool = False) -> Term:
        if self._world.concrete:
            return z3.Sum([z3.If(meets(leg), amount(1), amount(0)) for leg in self.names])
        template = meets(ANY_LEG)
        known = self._tallies.get(key := template.get_id())
        # A copy would share a product or a remainder with the original, and lack what is known of an attribute.
        if not re.search(r"(product|steps|remainder)!| attribute |ticks from", template.sexpr()):
            meets = partial(self._copied, template)
        count = known.count if known else z3.ToReal(self._world.fresh("legs", z3.IntSort()))
        self._tallies[key] = _Tally(meets, template, count, exactly or bool(known and known.exactly))
        return count

    def described(self, thoroughly: bool) -> list[Term]:
        """Returns what ties the counts to the legs, and names the legs. Call it once every condition is translated.

        Tying each count to every other costs time with the square of their number, so it is done only `thoroughly`.
        """
        total = self._world.field("legs.count")
        if self._world.concrete:
            return [total == len(self.names)]
        facts, tallies = [z3.IsInt(total)], list(self._tallies.values())
        self.names, self._renamings = ["leg1"], {}
        for one in tallies:
            facts += [one.count >= 0, one.count <= total, z3.Implies(one.count > 0, one.meets(self._another()))]
            for other in tallies:
                if thoroughly and one.exactly and other.exactly and one is not other:
                    leg = self._another()
                    facts.append(z3.Implies(one.count > other.count, z3.And(one.meets(leg), z3.Not(other.meets(leg)))))
            if one.exactly:
                facts.append(z3.Implies(one.count < total, z3.Not(one.meets(self._another()))))
        for each in tallies:
            met = [each.meets(leg) for leg in (self.names if thoroughly else self.names[:1])]
            facts += [z3.Implies(some(met), each.count > 0), z3.Implies(each.count == total, every(met))]
        return facts

    def _copied(self, template: Term, leg: str) -> Term:
        if leg not in self._renamings:
            world = self._world
            names = [name for name in world.named if name.startswith(f"{ANY_LEG}.") and " attribute " not in name]
            copies = [world.unknown(name.replace(ANY_LEG, leg, 1), world.types[name]) for name in names]
            self._renamings[leg] = [(world.named[name], copy) for name, copy in zip(names, copies, strict=True)]
        return substituted(template, self._renamings[leg])

    def _another(self) -> str:
        self.names.append(f"leg{len(self.names) + 1}")
        return self.names[-1]
