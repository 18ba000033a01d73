"""A jurisdiction's scenario files as pytest cases."""

from pathlib import Path

import pytest

from crossrule.dsl.scenarios import telling
from crossrule.dsl.scenarios.coverage import Tally
from crossrule.dsl.scenarios.finding import find_scenarios
from crossrule.dsl.scenarios.playing import play
from crossrule.dsl.scenarios.shelf import Shelf
from crossrule.dsl.sources import BUNDLED


def suite(folder):
    scenarios = find_scenarios([str(BUNDLED / folder)], Shelf())
    subjects = {scenario.subject.path: scenario.subject for scenario in scenarios}

    @pytest.mark.parametrize(
        "scenario", scenarios, ids=lambda each: f"{each.subject.policy.name}/{Path(each.file).stem}: {each.name}"
    )
    def test_scenario(scenario):
        result = play(scenario)
        assert result.passed, "\n".join(telling.failure(result))

    @pytest.mark.parametrize("path", sorted((BUNDLED / folder).glob("*.policy")), ids=lambda path: path.stem)
    def test_every_rule_is_seen_passing_and_failing(path):
        (subject,) = [subject for name, subject in subjects.items() if path.samefile(name)]
        tally = Tally()
        for scenario in scenarios:
            if scenario.subject.path == subject.path:
                play(scenario, tally)
        assert telling.coverage_score(tally.coverage(subject)).findings == []

    return test_scenario, test_every_rule_is_seen_passing_and_failing
