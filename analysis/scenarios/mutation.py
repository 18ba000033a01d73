"""Altering a policy in small ways, to see whether its scenarios notice."""

from collections.abc import Iterator, Sequence

from ...engine.rulebook.model import Policy
from .book_mutants import book_mutants
from .model import Scenario
from .mutant import Mutant
from .rule_mutants import rule_mutants
from .runner import play


def mutants(policy: Policy) -> list[Mutant]:
    return [*rule_mutants(policy), *book_mutants(policy)]


def trials(candidates: Sequence[Mutant], scenarios: Sequence[Scenario]) -> Iterator[tuple[Mutant, bool]]:
    """Each mutant, and whether any of the scenarios, which all pass without it, then fails."""
    last = 0
    for mutant in candidates:
        made: dict[int, Policy] = {}
        # Neighbouring alterations are mostly noticed by neighbouring scenarios.
        for place in sorted(range(len(scenarios)), key=lambda place: abs(place - last)):
            scenario = scenarios[place]
            if id(scenario.policy) not in made:
                made[id(scenario.policy)] = mutant.made_to(scenario.policy)
            policy = made[id(scenario.policy)]
            if policy is not scenario.policy and not play(scenario._replace(policy=policy)).passed:
                last = place
                yield mutant, True
                break
        else:
            yield mutant, False
