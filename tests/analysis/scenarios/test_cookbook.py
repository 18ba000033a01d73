"""Each recipe of the cookbook, run as the page says to."""

import re
from pathlib import Path
from textwrap import indent

import pytest
from jsonschema import Draft202012Validator
from ruamel.yaml import YAML

from crossrule.analysis.scenarios.discovery import find_scenarios
from crossrule.analysis.scenarios.mutants import mutants
from crossrule.analysis.scenarios.policy_cache import PolicyCache
from crossrule.analysis.scenarios.runner import trials
from crossrule.analysis.scenarios.schema import scenario_schema

PAGE = (Path(__file__).parents[3] / "docs/cookbook.md").read_text()
BLOCKS = r"```policy\n(.*?)```\n\n```yaml\n(.*?)```"
POOL, GIVEN = re.search(BLOCKS, PAGE, re.S).groups()
RECIPES = {name: blocks for name, *blocks in re.findall(rf"^####? ([^\n]*)\n.*?{BLOCKS}", PAGE, re.S | re.M)}


def test_the_page_has_as_many_recipes_as_it_says():
    counts = [PAGE.count("\n### "), PAGE.count("\n#### ")]
    assert counts == [int(re.search(rf"(\d+) {word}", PAGE)[1]) for word in ("rules", "variations")]
    assert sum(counts) == len(RECIPES)


@pytest.fixture
def recipe(tmp_path, monkeypatch, name):
    statements, scenario = RECIPES[name]
    monkeypatch.chdir(tmp_path)
    Path("pool.policy").write_text(POOL)
    Path("mine.policy").write_text(f'policy mine "Mine" extends "pool.policy"\n\n{statements}')
    Path("recipes.yaml").write_text(f"{GIVEN}scenarios:\n  - name: {name}\n{indent(scenario, '    ')}")


@pytest.mark.parametrize("name", RECIPES)
def test_a_recipe_checks_cleanly_and_its_scenario_passes_only_with_it(crossrule, recipe):
    for command in (
        ["check", "--strict"],
        ["fmt", "--check", "pool.policy"],
        ["test", "recipes.yaml", "--fail-under", "100", "--policy"],
    ):
        status, out, err = crossrule(*command, "mine.policy")
        assert status == 0, out + err
    assert crossrule("test", "recipes.yaml").status == 1


@pytest.mark.parametrize(
    ("name", "alteration", "noticed"),
    [
        ("A short sale price test", "`keep sell at least` is removed", True),
        ("A short sale price test", "`1 tick` is changed to `2 ticks` in `keep sell at least`", True),
        ("A short sale price test", "default of instrument.short_restricted", False),
        ("Peg offsets", "is changed from 1 to 2 ticks", True),
        ("Size as a share of daily volume", "`5%` is changed to `4%`", True),
        ("A price collar", "abs(", False),
        ("No margin orders", "the default of order.funding is changed from cash to margin", True),
        ("Only named counterparties", "checks only the sell", True),
        ("Duplicate orders", "`for each qty` is removed", True),
        ("Duplicate orders", "is changed from 5s to 4s", False),
        ("Price, capacity, size, time", "`by size` is removed", True),
        ("A self-match cancels the newer order", "`otherwise cancel newer` is removed", True),
        ("A market code by segment", "`mark crosses as BLCK` is removed", True),
        ("A remainder below the minimum", "`when` is removed from `remainder cancels`", True),
        ("Periodic auctions", "the time between auctions is changed from 10s to 11s", True),
        ("Conditional orders", "the time to firm up is changed from 1s to 2s", True),
        ("An order's own offset", "`at near_touch` is removed", True),
    ],
)
def test_mutation_alters_each_kind_of_statement(recipe, alteration, noticed):
    scenarios = find_scenarios(["recipes.yaml"], PolicyCache(), "mine.policy")
    chosen = [mutant for mutant in mutants(scenarios[0].policy) if alteration in mutant.what][-1:]
    assert [verdict for _, verdict in trials(chosen, scenarios)] == [noticed]


@pytest.mark.parametrize("name", ["Pro rata"])
def test_a_way_of_matching_that_no_scenario_needs_is_not_covered(crossrule, recipe):
    scenarios = Path("recipes.yaml").read_text()
    Path("recipes.yaml").write_text(re.sub(r".*\b(id|buy): c\b.*\n", "", scenarios).replace("qty: 50,", "qty: 100,"))
    status, out, _ = crossrule("test", "recipes.yaml", "--fail-under", "100", "--policy", "mine.policy")
    assert status == 1 and "1 scenario passed" in out and "no scenario fails if `pro rata` is removed" in out


def test_the_recipes_fit_the_schema_that_editors_use():
    validator, load = Draft202012Validator(scenario_schema()), YAML(typ="safe").load
    recipes = "".join(f"  - name: {name}\n{indent(scenario, '    ')}" for name, (_, scenario) in RECIPES.items())
    text = f"{GIVEN}scenarios:\n{recipes}"
    assert [error.message for error in validator.iter_errors(load(text))] == []
    assert not validator.is_valid(load(text.replace("attributes:", "atributes:")))
