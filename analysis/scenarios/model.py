"""The types of a scenario that is ready to run, and of its result."""

from typing import Any, NamedTuple

from ...engine.events import ExchangeMode, Input
from ...engine.rulebook.model import Policy


class ScenarioEvent(NamedTuple):
    """An event that happened, or an expected one with only the fields that the scenario gives."""

    kind: str
    fields: dict[str, Any]
    line: int = 0


class ScenarioStep(NamedTuple):
    line: int
    event: Input | None
    expected: tuple[ScenarioEvent, ...] = ()


class PolicyUnderTest(NamedTuple):
    """A policy that scenarios name, before any overlay."""

    path: str
    policy: Policy


class Scenario(NamedTuple):
    name: str
    source: str
    file: str
    line: int
    """For an example, the line of its row."""
    subject: PolicyUnderTest
    policy: Policy
    """The subject's policy, under the scenario's overlay if it has one."""
    exchange: ExchangeMode
    steps: tuple[ScenarioStep, ...]
    """What is given comes first, as steps that expect nothing."""


class Mismatch(NamedTuple):
    line: int
    expected: str
    actual: str
    why: str = ""


class ScenarioResult(NamedTuple):
    scenario: Scenario
    mismatches: tuple[Mismatch, ...]
    """The mismatches of the first step to go wrong."""
    seconds: float

    @property
    def passed(self) -> bool:
        return not self.mismatches
