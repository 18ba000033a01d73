"""Settles one question: proves that something cannot happen, or finds events on which the engine does it."""

from collections.abc import Callable, Iterator, Sequence
from datetime import date
from itertools import chain
from typing import Any, Literal, NamedTuple

from ...dsl.syntax import DateRange
from ...engine.events import ExchangeFill, Input
from ...engine.rulebook.model import Policy
from .examples import attempts, example_day, examples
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

    def _examples(self, day: date) -> Iterator[list[Input]]:
        """Tries every guess with all the wishes, before it tries any again with fewer and gets an uglier example."""
        places = max(policy.pricing.decimals for policy in self.policies) + 1
        posed = (
            self._posed(World(True, places, guess), legs) for guess, legs in attempts(self.block, self.policies[0])
        )
        given_up: list[Iterator[list[Input] | None]] = []
        for search in chain((examples(self.block, formula, each, day) for each, formula in posed), given_up):
            if (flow := next(search, [])) is None:
                given_up.append(search)
            elif flow:
                yield flow

    def look_closer(self, today: date, reproduce: Reproduce) -> Answer:
        """Seeks an example where linear arithmetic found no proof, and failing that a proof with exact products."""
        day = example_day(self.policies, self.days, today)
        for flow in self._examples(day) if day and self.block != "procedure" else ():
            # An exchange's fill that the example does not need may be one that could not have happened.
            unfilled = [event for event in flow if not isinstance(event, ExchangeFill)]
            if found := (unfilled != flow and reproduce(unfilled)) or reproduce(flow):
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
