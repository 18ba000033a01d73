"""A jurisdiction's scenario files as pytest cases."""

from functools import cache
from pathlib import Path

import pytest

from crossrule.analysis.scenarios import report
from crossrule.analysis.scenarios.coverage import CoverageCounter
from crossrule.analysis.scenarios.discovery import find_scenarios
from crossrule.analysis.scenarios.policy_cache import PolicyCache
from crossrule.analysis.scenarios.runner import play
from crossrule.dsl.sources import BUNDLED


def suite(folder):
    scenarios = find_scenarios([str(BUNDLED / folder)], PolicyCache())
    subjects = {scenario.subject.path: scenario.subject for scenario in scenarios}

    counter = CoverageCounter()

    @cache
    def result_of(place):
        return play(scenarios[place], counter)

    names = [f"{each.subject.policy.name}/{Path(each.file).stem}: {each.name}" for each in scenarios]

    @pytest.mark.parametrize("place", range(len(scenarios)), ids=names)
    def test_scenario(place):
        assert result_of(place).passed, "\n".join(report.failure(result_of(place)))

    @pytest.mark.parametrize("path", sorted((BUNDLED / folder).glob("*.policy")), ids=lambda path: path.stem)
    def test_every_rule_is_seen_passing_and_failing(path):
        (subject,) = [subject for name, subject in subjects.items() if path.samefile(name)]
        results = [result_of(place) for place, each in enumerate(scenarios) if each.subject.path == subject.path]
        assert report.statement_score(results).findings == []
        assert report.coverage_score(counter.coverage(subject)).findings == []

    return test_scenario, test_every_rule_is_seen_passing_and_failing
