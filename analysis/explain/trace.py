"""One order's story, with its repeats folded."""

from collections.abc import Hashable, Sequence
from datetime import datetime, timedelta
from typing import Literal

from msgspec import Struct

from ...engine.rulebook.evaluate import Verdict
from ...engine.rulebook.model import Rule
from ...engine.rulebook.wording import because
from .reasons import BlockReason, Citation

Outcome = Literal["passed", "failed", "skipped", "not run"]


class Check(Struct):
    """How one rule came out."""

    rule: Citation
    outcome: Outcome
    text: str = ""


def checks_of(verdicts: Sequence[Verdict], rules: Sequence[Rule], currency: str) -> list[Check]:
    """The verdicts are those of the first rules, up to any failure."""
    ran = [Check(Citation.of(verdict.rule), verdict.outcome, because(verdict, currency)) for verdict in verdicts]
    return ran + [Check(Citation.of(rule), "not run") for rule in rules[len(ran) :]]


class TraceStep(Struct):
    time: datetime
    kind: str
    """An output's type, a failed rule's name, or a silent reason."""
    text: str
    rule: Citation | None = None
    checks: list[Check] = []
    contras: list[str] = []
    count: int = 1
    last: datetime | None = None
    """When it last happened, if more than once."""
    lasted: timedelta | None = None
    """For a state, how long it held in all."""


class OrderTrace(Struct):
    id: str
    subject: str
    """What was asked for."""
    outcome: str = ""
    steps: list[TraceStep] = []
    kind: Literal["order", "message"] = "order"


class Folder:
    """Adds steps to a story. One that has been told already only has its count raised."""

    def __init__(self, story: OrderTrace) -> None:
        self.story = story
        self._told: dict[Hashable, TraceStep] = {}
        self._state: tuple[TraceStep, datetime] | None = None

    def add(self, step: TraceStep) -> TraceStep:
        self.story.steps.append(step)
        return step

    def fold(self, key: Hashable, step: TraceStep) -> TraceStep:
        if (told := self._told.get(key)) is None:
            told = self._told[key] = self.add(step)
        else:
            told.count, told.last = told.count + 1, step.time
        return told

    def met(self, now: datetime, contra: str, reason: BlockReason) -> None:
        """Meetings fold by counterparty and rule, and counterparties fold where the very same thing is said of them."""
        pair = (contra, reason.code)
        step = self.fold(
            pair if pair in self._told else (reason.code, reason.text, "met"),
            TraceStep(now, reason.code, "", reason.rule),
        )
        if pair not in self._told:
            self._told[pair] = step
            step.contras.append(contra)
            step.text = BlockReason(reason.code, reason.text, contras=step.contras).sentence()

    def wait(self, now: datetime, reason: BlockReason | None) -> None:
        """Says what holds from now on, and adds up the time that the last thing held."""
        if self._state:
            step, since = self._state
            if reason and reason.code == step.kind:
                return
            step.lasted, self._state = (step.lasted or timedelta(0)) + (now - since), None
        if reason:
            self._state = self.fold(reason.code, TraceStep(now, reason.code, reason.sentence())), now

    def begin_again(self, now: datetime) -> None:
        """After the order or the policy has changed, an old reason is news."""
        self.wait(now, None)
        self._told.clear()
