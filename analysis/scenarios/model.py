"""A scenario as it is run: every value typed, and each row of its examples a scenario of its own."""

from typing import Any, NamedTuple

from ...engine.matching.events import ExchangeMode, Input
from ...engine.rulebook.model import Policy


class ScenarioEvent(NamedTuple):
    """Something that happened or, with only the fields that matter to its writer, that should."""

    kind: str
    fields: dict[str, Any]
    line: int = 0


class ScenarioStep(NamedTuple):
    line: int
    event: Input | None
    expected: tuple[ScenarioEvent, ...] = ()


class PolicyUnderTest(NamedTuple):
    """A policy under test."""

    path: str
    policy: Policy


class Scenario(NamedTuple):
    name: str
    source: str
    file: str
    line: int
    """Of its row, if it is an example."""
    subject: PolicyUnderTest
    policy: Policy
    """The subject's, under the scenario's overlay if it has one."""
    exchange: ExchangeMode
    steps: tuple[ScenarioStep, ...]
    """What is given comes first, as steps that expect nothing."""


class Mismatch(NamedTuple):
    line: int
    expected: str
    actual: str
    why: str = ""


class Result(NamedTuple):
    scenario: Scenario
    mismatches: tuple[Mismatch, ...]
    """Those of the first step to go wrong."""
    seconds: float

    @property
    def passed(self) -> bool:
        return not self.mismatches
