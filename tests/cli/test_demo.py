import json
import re
from pathlib import Path

import pytest

from crossrule.dsl import load_policy

ON = ("--on", "2026-03-02", "--orders", "600")


@pytest.mark.parametrize("policy", ["au", "au_2018", "hk", "jp", str(Path(__file__).parents[1] / "dsl/fourth.policy")])
def test_a_saved_day_has_everything_and_runs_to_the_same_crosses(crossrule, tmp_path, policy):
    day = tmp_path / "day.jsonl"
    status, out, _ = crossrule("demo", policy, *ON, "--save", day)
    assert status == 0 and "Price improvement" in out and "Halted" in out

    events = [json.loads(line) for line in day.read_text().splitlines()]
    rules = load_policy(policy)
    assert {event.get("indicator") for event in events} - {None} == {row.code for row in rules.indicators.rows}
    assert {event.get("tier") for event in events} - {None} == {row.code for row in rules.tiers.rows}
    crosses = crossrule("run", "--policy", policy, day, "--format", "jsonl").out.count('"type":"cross"')
    assert crosses > 20 and re.search(rf"^Crosses +{crosses:,}, for", out, re.MULTILINE)


def test_option_crossings(crossrule):
    status, out, _ = crossrule("demo", "au_eto", "--on", "2026-03-02")
    assert status == 0 and re.search(r"special_size +\d+ rejected", out) and re.search(r"quote_wait +\d+ rejected", out)


def test_the_seed_decides_the_day(crossrule):
    assert crossrule("demo", *ON) == crossrule("demo", *ON) != crossrule("demo", *ON, "--seed", "2")


def test_with_no_date_it_finds_a_trading_day_and_a_holiday_is_refused(crossrule):
    assert crossrule("demo", "--orders", "50").status == 0
    status, _, err = crossrule("demo", "--on", "2026-12-25")
    assert status == 2 and "not a trading day" in err
