"""Asks z3 whether something is impossible, or for an example of it."""

import threading
import time
from collections.abc import Iterable, Iterator
from decimal import Decimal
from fractions import Fraction
from typing import Any

import z3

from ...engine.rulebook.units import EXACT
from .unknowns import TRUE, Term, Unknowns, Wish, every

_EFFORT = 3_000_000
"""In z3's own units of work, so that an answer does not depend on how busy the machine is."""
_EFFORT_FOR_AN_EXAMPLE, _BRIEF_EFFORT = 600_000, 300_000
_PROCESSOR_SECONDS = 20
"""Ends a search in one of the few steps that z3 does not count. Its own `timeout` would go by the wall clock."""


class Solver:
    """Answers questions about one set of facts, in a z3 context of its own.

    z3's search follows the order in which a context first saw each term. In a shared context, an answer would
    therefore depend on all that the process had done before.
    """

    def __init__(self, facts: Iterable[Term], effort: int | None = None) -> None:
        self._context, self._effort = z3.Context(), effort or _EFFORT
        self._solver = z3.SimpleSolver(ctx=self._context)
        # z3 would otherwise take Ctrl-C for itself, and answer that it does not know.
        self._solver.set(rlimit=self._effort, ctrl_c=False)
        self._solver.add(self._own(every(facts)))
        self._last_example: Any = None

    def _own(self, term: Term) -> Term:
        return term.translate(self._context)

    def _check(self, *assumed: Term) -> Any:
        done, deadline = threading.Event(), time.process_time() + _PROCESSOR_SECONDS

        def watch() -> None:
            while not done.wait(0.1):
                if time.process_time() > deadline:
                    self._context.interrupt()

        (watcher := threading.Thread(target=watch, daemon=True)).start()
        try:
            return self._solver.check(*assumed)
        finally:
            done.set()
            watcher.join()

    def rules_out(self, *formulas: Term, briefly: bool = False) -> bool:
        """Returns whether the formulas certainly cannot all hold. Ask `briefly` where they nearly always can."""
        formula = self._own(every(formulas))
        if self._last_example is not None and z3.is_true(self._last_example.eval(formula, model_completion=True)):
            return False
        self._solver.set(rlimit=min(self._effort, _BRIEF_EFFORT) if briefly else self._effort)
        self._solver.push()
        self._solver.add(formula)
        if (answer := self._check()) == z3.sat:
            self._last_example = self._solver.model()
        self._solver.pop()
        return bool(answer == z3.unsat)

    def granting(self, wishes: list[Term]) -> tuple[Any, Any]:
        """Returns z3's answer and, if there is one, a model.

        It drops the last of each set of wishes that conflict, and then takes back those that it need not have.
        """
        flags = [z3.Bool(f"wish!{place}", self._context) for place in range(len(wishes))]
        self._solver.add([z3.Implies(flag, self._own(wish)) for flag, wish in zip(flags, wishes, strict=True)])
        places = {flag.get_id(): place for place, flag in enumerate(flags)}
        kept, dropped = dict(enumerate(flags)), []
        while (answer := self._check(*kept.values())) != z3.sat:
            conflict = [places[flag.get_id()] for flag in self._solver.unsat_core()] if answer == z3.unsat else []
            if not conflict:
                return answer, None
            dropped.append(max(conflict))
            del kept[dropped[-1]]
        model = self._solver.model()
        for place in sorted(dropped):
            if (again := self._check(*kept.values(), flags[place])) == z3.unknown:
                break
            if again == z3.sat:
                kept[place], model = flags[place], self._solver.model()
        return answer, model.translate(TRUE.ctx)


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


def solutions(unknowns: Unknowns, formula: Term) -> Iterator[Solution | None]:
    """Yields an example that grants as many wishes as it can, if there is one.

    Each time that the solver gives up, it yields None, and asks for less the next time.
    """
    for least in reversed(Wish):
        wishes = [wish for _, wish in sorted((w for w in unknowns.wishes if w[0] <= least), key=lambda w: w[0])]
        answer, model = Solver([*unknowns.exactly(), formula], _EFFORT_FOR_AN_EXAMPLE).granting(wishes)
        if answer == z3.unsat:
            return
        yield Solution(unknowns, model) if answer == z3.sat else None
