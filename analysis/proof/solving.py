"""Asks z3 whether something is impossible, or for an example of it."""

from decimal import Decimal
from fractions import Fraction
from typing import Any

import z3

from ...engine.rulebook.units import EXACT
from .unknowns import Term, Unknowns, Wish

_EFFORT = 3_000_000
"""In z3's own units of work, so that an answer does not depend on how busy the machine is."""
_PATIENCE_MS = 20_000
"""For the few steps that z3 does not count."""
_EFFORT_FOR_AN_EXAMPLE = 600_000


def solver_for(facts: list[Term], effort: int | None = None) -> Any:
    solver = z3.SimpleSolver()
    # z3 would otherwise take Ctrl-C for itself, and answer that it does not know.
    solver.set(rlimit=effort or _EFFORT, timeout=_PATIENCE_MS, ctrl_c=False)
    solver.add(facts)
    return solver


def ruled_out(solver: Any, *formulas: Term) -> bool:
    """Whether the formulas certainly cannot all hold."""
    solver.push()
    solver.add(formulas)
    answer = solver.check()
    solver.pop()
    return bool(answer == z3.unsat)


class Solution:
    """The solver's value for each unknown."""

    def __init__(self, unknowns: Unknowns, model: Any) -> None:
        self._unknowns, self._model = unknowns, model
        self._words = {code: text for text, code in unknowns.codes.items()}

    def has(self, name: str) -> bool:
        """Whether the question involved this unknown at all."""
        return name in self._unknowns.named

    def value(self, term: Term) -> Any:
        return self._model.eval(self._unknowns.named[term] if isinstance(term, str) else term, model_completion=True)

    def holds(self, term: Term) -> bool:
        return bool(z3.is_true(self.value(term)))

    def number(self, term: Term) -> Decimal:
        value = self.value(term)
        exact = Fraction(value.as_long()) if z3.is_int_value(value) else value.as_fraction()
        return EXACT.divide(Decimal(exact.numerator), Decimal(exact.denominator))

    def word(self, term: Term, fresh: str = "other") -> str:
        """Returns a word's text. A code that stands for no word of the policy gets `fresh`, numbered if need be."""
        code = self.value(term).as_long()
        if code not in self._words:
            names = (f"{fresh}{number if number > 1 else ''}" for number in range(1, len(self._words) + 3))
            self._words[code] = next(name for name in names if name not in self._words.values())
        return self._words[code]

    def members(self, name: str) -> tuple[str, ...]:
        """Returns the members of a set, among the words that have been named so far."""
        members = self._unknowns.named[name]
        return tuple(text for code, text in self._words.items() if self.holds(members[code]))

    def numbers(self, name: str) -> tuple[Decimal, ...]:
        """Returns the members of a set of amounts, among those that the question looks for."""
        unknowns = self._unknowns
        held = (
            each for each in unknowns.numbers.values() if self.holds(unknowns.named[name][unknowns.as_member(each)])
        )
        return tuple(sorted(set(map(self.number, held))))


def solve(unknowns: Unknowns, formula: Term) -> Solution | None:
    """Returns an example that grants as many wishes as it can. If the solver gives up, it is asked for less."""
    for least in reversed(Wish):
        wishes = [wish for _, wish in sorted((w for w in unknowns.wishes if w[0] <= least), key=lambda w: w[0])]
        answer, model = _granting(solver_for([*unknowns.exactly(), formula], _EFFORT_FOR_AN_EXAMPLE), wishes)
        if answer != z3.unknown:
            return Solution(unknowns, model) if answer == z3.sat else None
    return None


def _granting(solver: Any, wishes: list[Term]) -> tuple[Any, Any]:
    """Drops the last of each set of wishes that conflict, and then takes back those that it need not have."""
    flags = [z3.FreshBool("wish") for _ in wishes]
    solver.add([z3.Implies(flag, wish) for flag, wish in zip(flags, wishes, strict=True)])
    places = {flag.get_id(): place for place, flag in enumerate(flags)}
    kept, dropped = dict(enumerate(flags)), []
    while (answer := solver.check(*kept.values())) != z3.sat:
        conflict = [places[flag.get_id()] for flag in solver.unsat_core()] if answer == z3.unsat else []
        if not conflict:
            return answer, None
        dropped.append(max(conflict))
        del kept[dropped[-1]]
    model = solver.model()
    for place in sorted(dropped):
        if (again := solver.check(*kept.values(), flags[place])) == z3.unknown:
            break
        if again == z3.sat:
            kept[place], model = flags[place], solver.model()
    return answer, model
