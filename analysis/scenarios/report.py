"""Writes the results of scenarios as text, and as JUnit XML."""

from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

from ...formats.display import counted
from ...formats.escaping import printable
from .alterations import Mutant
from .coverage import Coverage
from .model import ScenarioResult
from .runner import trials
from .statements import statement_mutants


class Score(NamedTuple):
    good: int
    total: int
    findings: list[str]

    @property
    def percent(self) -> Decimal:
        """The score, rounded down so that 100 means all."""
        return Decimal(1000 * self.good // self.total) / 10 if self.total else Decimal(100)

    def is_under(self, percent: Decimal) -> bool:
        return 100 * self.good < percent * self.total


def failure(result: ScenarioResult) -> Iterator[str]:
    scenario = result.scenario
    yield f"FAILED {scenario.subject.policy.name}: {scenario.name}"
    yield f"  {scenario.file}:{scenario.line}" + (f", from {scenario.source}" if scenario.source else "")
    for mismatch in result.mismatches:
        yield f"  {scenario.file}:{mismatch.line}"
        yield f"    expected  {mismatch.expected}"
        yield f"    actual    {mismatch.actual}"
        if mismatch.why:
            yield f"              {mismatch.why}"


def totals(results: Sequence[ScenarioResult]) -> str:
    failed, scenarios = sum(not result.passed for result in results), counted(len(results), "scenario")
    return f"{failed:,} of {scenarios} failed" if failed else f"{scenarios} passed"


def coverage_score(coverage: Coverage) -> Score:
    findings = [f"{rule.at}: rule {rule.name} is never seen {unseen}" for rule, unseen in coverage.gaps]
    return Score(coverage.rules - len(findings), coverage.rules, findings)


def statement_score(results: Sequence[ScenarioResult]) -> Score:
    """Counts the ways of matching, in one policy, without which a scenario that passes would fail."""
    candidates = list(statement_mutants(results[0].scenario.subject.policy))
    return mutation_score(list(trials(candidates, [result.scenario for result in results if result.passed])))


def mutation_score(tried: Sequence[tuple[Mutant, bool]]) -> Score:
    findings = [f"{mutant.at}: no scenario fails if {mutant.what}" for mutant, noticed in tried if not noticed]
    return Score(len(tried) - len(findings), len(tried), findings)


def junit(suites: Iterable[Sequence[ScenarioResult]]) -> bytes:
    root, everything = ElementTree.Element("testsuites"), list[ScenarioResult]()
    for results in suites:
        everything += results
        policy = printable(results[0].scenario.subject.policy.name)
        suite = ElementTree.SubElement(root, "testsuite", {"name": policy, **_counts(results)})
        suite.extend(_case(policy, result) for result in results)
    root.attrib.update(_counts(everything))
    ElementTree.indent(root)
    document: bytes = ElementTree.tostring(root, encoding="utf-8", xml_declaration=True)
    return document + b"\n"


def _counts(results: Sequence[ScenarioResult]) -> dict[str, str]:
    return {
        "tests": str(len(results)),
        "failures": str(sum(not result.passed for result in results)),
        "errors": "0",
        "time": f"{sum(result.seconds for result in results):.3f}",
    }


def _case(policy: str, result: ScenarioResult) -> ElementTree.Element:
    scenario = result.scenario
    case = ElementTree.Element(
        "testcase",
        classname=f"{policy}.{printable(Path(scenario.file).stem)}",
        name=printable(scenario.name),
        file=printable(scenario.file),
        line=str(scenario.line),
        time=f"{result.seconds:.3f}",
    )
    if not result.passed:
        first = result.mismatches[0]
        message = printable(f"expected {first.expected}; actual {first.actual}")
        ElementTree.SubElement(case, "failure", message=message).text = "\n".join(map(printable, failure(result)))
    return case
