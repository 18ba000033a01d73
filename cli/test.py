"""`crossrule test`: runs scenarios, with coverage and mutation."""

from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import Annotated

import typer

from ..analysis.scenarios import report
from ..analysis.scenarios.coverage import CoverageCounter, untested_versions
from ..analysis.scenarios.discovery import find_scenarios, policies_without_scenarios
from ..analysis.scenarios.model import ScenarioResult
from ..analysis.scenarios.mutants import mutants
from ..analysis.scenarios.policy_cache import PolicyCache
from ..analysis.scenarios.runner import play, trials
from ..engine.errors import InputError
from ..formats import values
from ..formats.escaping import printable
from ..formats.records import located
from ..journal.whole_files import sparing_inputs, write_whole
from .options import EncodingOption, warn
from .progress import progress

_PATHS = "Scenario files, folders of them, or policies. With none, the bundled scenarios."
_POLICY = "Run the scenarios against this policy, in place of the one that they name."
_COVERAGE = "Name each rule that is never seen both passing and failing, and each way of matching that is untested."
_MUTATE = "Alter the policy in small ways, and list what no scenario notices."
_FAIL_UNDER = "Exit with 1 if a policy's coverage, or with --mutate the share of alterations noticed, is lower."


@sparing_inputs()
def command(
    paths: Annotated[list[str] | None, typer.Argument(metavar="PATH...", help=_PATHS, show_default=False)] = None,
    policy: Annotated[str | None, typer.Option("--policy", "-p", metavar="POLICY", help=_POLICY)] = None,
    coverage: Annotated[bool, typer.Option("--coverage", help=_COVERAGE)] = False,
    mutate: Annotated[bool, typer.Option("--mutate", help=_MUTATE)] = False,
    fail_under: Annotated[str | None, typer.Option(metavar="PERCENT", help=_FAIL_UNDER)] = None,
    junit: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write the results as JUnit XML.")] = None,
    verbose: Annotated[bool, typer.Option("--verbose", "-v", help="List the scenarios that pass too.")] = False,
    encoding: EncodingOption = None,
) -> None:
    """Run scenarios, which are examples with expected results. Exits 1 if one fails."""
    least = _percent(fail_under or "0")
    if junit and junit.suffix.lower() in (".policy", ".yaml", ".yml"):
        raise InputError("--junit takes the file to write, and this looks like one to test", str(junit))
    counter = CoverageCounter() if coverage or (fail_under and not mutate) else None
    suites: dict[str, list[ScenarioResult]] = {}
    cache = PolicyCache(encoding)
    for scenario in find_scenarios(paths or (), cache, policy):
        suites.setdefault(scenario.subject.path, []).append(result := play(scenario, counter))
        if not result.passed:
            _print([*report.failure(result), ""])
        elif verbose:
            _print([f"passed {scenario.subject.policy.name}: {scenario.name}"])
    if junit:
        junit.parent.mkdir(parents=True, exist_ok=True)
        write_whole(junit, report.junit(suites.values()))

    # Every policy is told of, whatever came of those before it.
    verdicts = [_summarise(suites[path], counter, mutate, least) for path in sorted(suites)]
    for path in () if policy else policies_without_scenarios(paths or (), cache):
        if counter or mutate:
            score = f"{'coverage' if counter else 'mutation'} 0%" + (f", which is under {least}%" if least else "")
            _print([f"{path}: no scenario names this policy", f"  {score}"])
            verdicts.append(not least)
        else:
            warn(f"{path}: no scenario names this policy")
    if len(suites) > 1:
        _print([report.totals([result for results in suites.values() for result in results])])
    if not all(verdicts):
        raise typer.Exit(1)


def _summarise(results: list[ScenarioResult], counter: CoverageCounter | None, mutate: bool, least: Decimal) -> bool:
    subject, passed = results[0].scenario.subject, all(result.passed for result in results)
    _print([f"{subject.policy.name} ({subject.path}): {report.totals(results)}"])
    for gap in untested_versions(subject.policy, [result.scenario for result in results], date.today()):
        warn(gap)
    enough = True
    if counter:
        score = report.coverage_score(counter.coverage(subject))
        enough &= _print_score(score, "coverage", "rules seen both passing and failing", least)
        if (score := report.statement_score(results)).total:
            enough &= _print_score(score, "coverage", "ways of matching that a scenario needs", least)
    if mutate and passed:
        enough &= _print_score(_mutation_score(results), "mutation", "alterations noticed", least)
    elif mutate:
        _print(["  mutation: not tried until every scenario passes"])
    return passed and enough


def _mutation_score(results: list[ScenarioResult]) -> report.Score:
    policy = results[0].scenario.subject.policy
    candidates, done = mutants(policy), []
    with progress(f"Altering {printable(policy.name)}", len(candidates)) as update:
        for trial in trials(candidates, [result.scenario for result in results]):
            done.append(trial)
            update(len(done))
    return report.mutation_score(done)


def _print_score(score: report.Score, title: str, what: str, least: Decimal) -> bool:
    under = f", which is under {least}%" if score.is_under(least) else ""
    _print([f"  {title} {score.percent:f}%{under}: {score.good:,} of {score.total:,} {what}"])
    _print(f"    {finding}" for finding in score.findings)
    return not under


def _percent(text: str) -> Decimal:
    with located(field="--fail-under"):
        if not 0 <= (percent := values.number(text.removesuffix("%"))) <= 100:
            raise InputError(f"expected a percentage from 0 to 100, not {percent}")
    return percent


def _print(lines: Iterable[str]) -> None:
    for line in lines:
        print(printable(line), flush=True)
