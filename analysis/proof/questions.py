"""Settles one question: proves that something cannot happen, or finds events on which the engine does it."""

from collections.abc import Callable, Sequence
from datetime import date
from typing import Any, Literal, NamedTuple

from ...dsl.syntax import DateRange
from ...engine.events import Input
from ...engine.rulebook.model import Policy
from .examples import attempts, example, example_day
from .legs import SymbolicLegs
from .replay import Counterexample
from .solving import Solver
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

    def _posed(self, world: World, legs: int = 1) -> tuple[list[Treatment], Term]:
        shared = SymbolicLegs(world, legs)
        treatments = [Treatment(world, policy, self.days.since, shared) for policy in self.policies]
        return treatments, self.possibility(*treatments)

    def is_impossible(self, exactly: bool = False) -> bool:
        treatments, formula = self._posed(World())
        legs = [treatments[0].listed_legs()] if self.block == "special_cross" else []
        world = treatments[0].world
        return Solver([*legs, *world.loosely(), *(world.exactly() if exactly else ())]).rules_out(formula)

    def settle(self, today: date, reproduce: Reproduce) -> Answer:
        if self.is_impossible():
            return Answer("proved")
        return self.look_closer(today, reproduce)

    def look_closer(self, today: date, reproduce: Reproduce) -> Answer:
        """Seeks an example where linear arithmetic found no proof, and failing that a proof with exact products."""
        day = example_day(self.policies, self.days, today)
        if day and self.block != "procedure":
            places = max(policy.pricing.decimals for policy in self.policies) + 1
            for guess, legs in attempts(self.block, self.policies[0]):
                treatments, formula = self._posed(World(True, places, guess), legs)
                if (flow := example(self.block, formula, treatments, day)) and (found := reproduce(flow)):
                    return Answer("refuted", example=found)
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


def in_force(policy: Policy, block: str, day: date) -> tuple[bool, ...]:
    """Returns a key that is equal on the days when the same versions govern a block, so that one proof serves all."""
    words = [block] if block in ("special_cross", "procedure") else ["every order", "order", "cross"]
    rules = [rule for word in words for rule in policy.rule_blocks[word].rules]
    dated = (*rules, *policy.limits, *policy.tables, *policy.rates, *policy.timetables, *policy.ticks)
    return tuple(version.covers(day) for version in dated)
