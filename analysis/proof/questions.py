"""Settles one question: proves that something cannot happen, or finds events on which the engine does it."""

from collections.abc import Callable, Sequence
from datetime import date
from typing import Any, Literal, NamedTuple

from ...dsl.syntax import DateRange
from ...engine.matching.events import Input
from ...engine.rulebook.model import Policy
from .examples import example_day, examples
from .legs import MOST_IN_AN_EXAMPLE, Legs
from .replay import Counterexample
from .solving import ruled_out, solver_for
from .treatment import Treatment
from .unknowns import Term
from .world import World

Status = Literal["proved", "refuted", "undecided"]
Possibility = Callable[..., Term]
"""Given a `Treatment` for each policy, the formula of what should be impossible."""
Reproduce = Callable[[Sequence[Input]], Counterexample | None]


class Answer(NamedTuple):
    status: Status
    remark: str = ""
    example: Counterexample | None = None


class Question(NamedTuple):
    policies: Sequence[Policy]
    days: DateRange
    """A range in which no policy changes."""
    block: str
    possibility: Possibility

    def _posed(self, concrete: bool, legs: int = 1) -> tuple[list[Treatment], Term]:
        world = World(concrete, max(policy.pricing.decimals for policy in self.policies) + 1)
        shared = Legs(world, legs)
        treatments = [Treatment(world, policy, self.days.since, shared) for policy in self.policies]
        return treatments, self.possibility(*treatments)

    def is_impossible(self, exactly: bool = False) -> bool:
        treatments, formula = self._posed(concrete=False)
        legs = [treatments[0].listed_legs()] if self.block == "special_cross" else []
        world = treatments[0].world
        return ruled_out(solver_for([*legs, *world.loosely(), *(world.exactly() if exactly else ())]), formula)

    def settle(self, today: date, reproduce: Reproduce) -> Answer:
        if self.is_impossible():
            return Answer("proved")
        return self.look_closer(today, reproduce)

    def look_closer(self, today: date, reproduce: Reproduce) -> Answer:
        """Seeks an example where linear arithmetic found no proof, and failing that a proof with exact products."""
        day = example_day(self.policies, self.days, today)
        if day and self.block != "procedure":
            for legs in range(1, MOST_IN_AN_EXAMPLE + 1 if self.block == "special_cross" else 2):
                treatments, formula = self._posed(True, legs)
                for flow in examples(self.block, formula, treatments, day):
                    if example := reproduce(flow):
                        return Answer("refuted", example=example)
        if self.is_impossible(exactly=True):
            return Answer("proved")
        return Answer("undecided", "no proof was found, and no example that the engine reproduces")


def extend(runs: list[Any], latest: Any, today: date) -> None:
    """Adds the answer for the next range of dates, joining it to the last if it is the same.

    Of a run's examples, the one kept is today's or else the nearest.
    """
    last = runs[-1] if runs else None
    if last and last.answer[:2] == latest.answer[:2] and (latest.days.since - last.days.until).days == 1:
        kept = latest if latest.days.since <= today else last
        runs[-1] = kept._replace(days=DateRange(last.days.since, latest.days.until))
    else:
        runs.append(latest)
