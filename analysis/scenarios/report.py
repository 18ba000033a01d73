"""Results in words."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import NamedTuple

from .coverage import Coverage
from .model import Result
from .mutant import Mutant


class Score(NamedTuple):
    good: int
    total: int
    findings: list[str]

    @property
    def percent(self) -> Decimal:
        """Rounded down, so that 100 means all."""
        return Decimal(1000 * self.good // self.total) / 10 if self.total else Decimal(100)

    def is_under(self, percent: Decimal) -> bool:
        return 100 * self.good < percent * self.total


def failure(result: Result) -> Iterator[str]:
    scenario = result.scenario
    yield f"FAILED {scenario.subject.policy.name}: {scenario.name}"
    yield f"  {scenario.file}:{scenario.line}" + (f", from {scenario.source}" if scenario.source else "")
    for mismatch in result.mismatches:
        yield f"  {scenario.file}:{mismatch.line}"
        yield f"    expected  {mismatch.expected}"
        yield f"    actual    {mismatch.actual}"
        if mismatch.why:
            yield f"              {mismatch.why}"


def totals(results: Sequence[Result]) -> str:
    failed = sum(not result.passed for result in results)
    if not failed:
        return f"{len(results):,} scenario{'s' * (len(results) != 1)} passed"
    return f"{failed:,} of {len(results):,} scenario{'s' * (len(results) != 1)} failed"


def coverage_score(coverage: Coverage) -> Score:
    findings = [f"{rule.at}: rule {rule.name} is never seen {unseen}" for rule, unseen in coverage.gaps]
    return Score(coverage.rules - len(findings), coverage.rules, findings)


def mutation_score(trials: Sequence[tuple[Mutant, bool]]) -> Score:
    findings = [f"{mutant.at}: not noticed: {mutant.what}" for mutant, noticed in trials if not noticed]
    return Score(len(trials) - len(findings), len(trials), findings)
