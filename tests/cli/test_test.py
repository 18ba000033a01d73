from pathlib import Path
from xml.etree import ElementTree

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from crossrule.analysis.scenarios.policy_cache import PolicyCache
from crossrule.analysis.scenarios.reading import ScenarioFile
from crossrule.analysis.scenarios.runner import play
from crossrule.dsl.sources import BUNDLED
from crossrule.engine import InputError
from tests.altering import altered

POLICY = (Path(__file__).parents[1] / "tui/pool.policy").read_text()
SCENARIOS = """\
policy: pool.policy
start: 2026-03-02 10:00
clients:
  fund: {tier: I}
  bank: {tier: I}
instruments:
  0700: {lot: 100}
market:
  0700: {bid: 10, ask: 12}
scenarios:
  - name: Two clients cross
    steps:
      - buy: {id: b, client: fund, qty: 1,000}
      - sell: {id: s, client: bank, qty: 1000}
        expect:
          - cross: {buy: b, sell: s, qty: 1000, price: 11}
  - name: A large order is turned away
    steps:
      - buy: {id: b, client: fund, qty: 60000}
        expect:
          - rejected: {id: b, rule: size}
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("pool.policy").write_text(POLICY)
    Path("s.yaml").write_text(SCENARIOS)


def edit(name, old, new):
    text = Path(name).read_text()
    assert old in text
    Path(name).write_text(text.replace(old, new))


def test_a_failure_prints_expected_beside_actual_with_its_line(crossrule):
    assert crossrule("test", ".")[:2] == (0, "pool (pool.policy): 2 scenarios passed\n")
    edit("s.yaml", "price: 11", "price: 10.5")
    status, out, _ = crossrule("test", "s.yaml", "--junit", "out/junit.xml")
    assert status == 1
    assert (
        "  s.yaml:16\n"
        "    expected  cross: {buy: b, sell: s, qty: 1000, price: 10.5}\n"
        "    actual    cross: {buy: b, sell: s, qty: 1000, price: 11}\n"
    ) in out
    assert [len(case.findall("failure")) for case in ElementTree.parse("out/junit.xml").iter("testcase")] == [1, 0]


@pytest.mark.parametrize(
    ("old", "new", "why"),
    [
        ("2026-03-02 10:00", "2026-03-02 08:00", "it is outside the crossing windows ("),
        ("{bid: 10, ask: 12}", "{bid: 10}", "there is no quote"),
        ("qty: 1,000", "qty: 1000, price: 9", "it has no permitted price"),
    ],
)
def test_a_cross_that_does_not_happen_is_explained(crossrule, old, new, why):
    edit("s.yaml", old, new)
    assert f"    actual    nothing\n              {why}" in crossrule("test", "s.yaml").out


def test_an_outcome_that_no_step_expects_is_a_failure(crossrule):
    edit("s.yaml", "qty: 1,000", "qty: 70000")
    status, out, _ = crossrule("test", "s.yaml")
    assert status == 1 and "expected  nothing\n    actual    rejected: {id: b, rule: size}" in out


def test_changing_a_limit_changes_the_outcome(crossrule):
    edit("pool.policy", "50_000", "60_000")
    status, out, _ = crossrule("test", "s.yaml")
    assert status == 1 and "FAILED pool: A large order is turned away" in out


def test_swapping_two_rules_changes_which_is_reported(crossrule):
    edit("s.yaml", "ask: 12", "ask: 12, status: suspended")
    edit("s.yaml", "client: bank", "client: fund")
    edit("s.yaml", "cross: {buy: b, sell: s, qty: 1000, price: 11}", "no_cross: {buy: b, sell: s, rule: trading}")
    assert crossrule("test", "s.yaml").status == 0
    edit("pool.policy", '"Ownership changes hands"', '"Ownership changes hands" before trading')
    assert "actual    no_cross: {buy: b, sell: s, rule: self_cross}" in crossrule("test", "s.yaml").out


def test_coverage_names_each_gap_with_its_line(crossrule):
    line = POLICY.splitlines().index('  rule trading "The stock is trading"') + 1
    status, out, _ = crossrule("test", "s.yaml", "--coverage")
    assert status == 0 and "coverage 33.3%: 1 of 3" in out
    assert f"pool.policy:{line}: rule trading is never seen failing" in out
    assert [crossrule("test", "s.yaml", "--fail-under", least).status for least in ("33", "34")] == [0, 1]


def test_mutation_lists_what_no_scenario_notices(crossrule):
    def unnoticed():
        return [
            line for line in crossrule("test", "s.yaml", "--mutate").out.splitlines() if "no scenario fails" in line
        ]

    before = unnoticed()
    assert any("largest" in line for line in before) and any("self_cross" in line for line in before)
    edit("s.yaml", "qty: 60000", "qty: 50001")
    edit("s.yaml", "qty: 1,000", "qty: 50000")
    assert set(unnoticed()) < set(before) and not any("largest" in line for line in unnoticed())


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "        expect:\n          - rejected: {id: b, rule: size}\n",
            "",
            "s.yaml:17: this scenario expects nothing",
        ),
        ("bank: {tier: I}", "bank: {tier: I, exlude: [fund]}", 's.yaml:5: unknown key "exlude"; did you mean exclude?'),
        ("expect:", "expcet:", "did you mean expect?"),
        ("{id: b, rule: size}", "{id: b}", "rule: missing"),
        ("  0700: {bid", "  700: {bid", 'unknown symbol "700"'),
        ("pool.policy", "gone.policy", "s.yaml:1: "),
        (SCENARIOS, "", "no scenarios"),
    ],
)
def test_a_bad_scenario_file_is_named(crossrule, old, new, message):
    edit("s.yaml", old, new)
    status, out, err = crossrule("test", "s.yaml")
    assert (status, out) == (2, "") and message in err


def test_finding_no_scenarios_is_an_error(crossrule):
    Path("empty").mkdir()
    status, _, err = crossrule("test", "empty")
    assert status == 2 and "no scenarios were found" in err


def test_a_file_as_notepad_saves_it(crossrule):
    Path("s.yaml").write_bytes(SCENARIOS.replace("\n", "\r\n").replace("buy: {id", "Buy: {Id").encode("utf-16"))
    assert crossrule("test", ".").status == 0


@settings(max_examples=150)
@given(data=st.data())
def test_an_altered_scenario_gives_a_result_or_a_diagnostic(data):
    Path("s.yaml").write_bytes(data.draw(altered(SCENARIOS.encode())))
    try:
        results = [play(scenario) for scenario in ScenarioFile("s.yaml", PolicyCache()).scenarios()]
    except InputError as error:
        assert error.file and error.cause
    else:
        assert results


def test_init_makes_a_copy_whose_scenarios_run_against_the_copy(crossrule):
    assert crossrule("init", "house", "--from", "au_2018").status == 0
    assert crossrule("test", "house").status == crossrule("diff", "au_2018", "house/au_2018.policy").status == 0
    edit("house/au.policy", "require order.client.qualified", "require order.qty > 0")
    assert crossrule("test", "house/scenarios/order_rules.yaml").status == 1

    status, _, err = crossrule("init", "house", "--from", "au")
    assert status == 2 and "exists already" in err and "order.qty > 0" in Path("house/au.policy").read_text()


@pytest.mark.parametrize(
    ("dates", "said"),
    [("from 2026-03-03", "from 2026-03-03, which is in force today"), ("from 2190-01-01", "which is still to come")],
)
def test_a_version_that_no_scenario_runs_under_is_named(crossrule, dates, said):
    rule = f'rule later "A later rule" {dates}\n    require order.qty > 1\n    otherwise reject'
    ended = 'rule ended "An old rule" until 2020-01-01\n    require order.qty > 2\n    otherwise reject'
    Path("new.policy").write_text(
        f'policy new "New" extends "pool.policy"\nvalidate order {{\n  {rule}\n  {ended}\n}}\n'
    )
    status, _, err = crossrule("test", "s.yaml", "--policy", "new.policy")
    assert status == 0 and "new.policy:3: no scenario runs under the version of rule later" in err
    assert said in err and "ended" not in err

    edit("s.yaml", "  - name: A large", f"  - start: {dates[5:]} 10:00\n    name: A large")
    assert "no scenario runs" not in crossrule("test", "s.yaml", "--policy", "new.policy").err


def test_an_alert_rule_is_expected_by_name_and_counts_towards_coverage(crossrule):
    rule = 'rule watched "Watched"\n    require cross.qty < 1_000 shares\n    otherwise alert'
    edit("pool.policy", "validate cross {", f"validate cross {{\n  {rule}\n")
    assert "actual    alert: {rule: watched}" in crossrule("test", "s.yaml").out
    edit("s.yaml", "          - cross:", "          - alert: {rule: watched}\n          - cross:")
    status, out, _ = crossrule("test", "s.yaml", "--coverage", "--mutate")
    assert status == 0 and "rule watched is never seen passing\n" in out and "`otherwise alert` is removed" not in out


PROMISED = """policy: p.policy
start: 2026-03-02 10:00
exchange: {}
clients: {{a: {{tier: I, qualified: true}}, b: {{tier: I, qualified: true}}}}
instruments: {{X: {{lot: 100}}}}
market: {{X: {{bid: 50, ask: 50.1, low: 49, high: 51}}}}
scenarios:
  - name: A small cross
    steps:
      - buy: {{id: B, client: a, qty: 100, indicator: 4}}
      - sell: {{id: S, client: b, qty: 100, indicator: 4}}
        expect: {{{}: {{qty: 100}}}}
"""


@pytest.mark.parametrize("block", ["order", "cross"])
@pytest.mark.parametrize(("exchange", "outcome"), [("auto", "cross"), ("manual", "report")])
def test_a_scenario_that_breaks_a_guarantee_fails(crossrule, tmp_path, block, exchange, outcome):
    terms = "{buy: B, sell: S, qty: 100, price: 50.05}" if outcome == "cross" else "{qty: 100, price: 50.05}"
    (tmp_path / "s.yaml").write_text(PROMISED.format(exchange, outcome).replace("{qty: 100}}", terms + "}"))
    for least, status in ((100, 0), (200, 1)):
        promise = f'guarantee {block} {{\n  rule large "Large" require {block}.qty >= {least}\n}}\n'
        (tmp_path / "p.policy").write_text(f'policy p "P" extends hk\n{promise}')
        result = crossrule("test", tmp_path)
        assert (result.status, 'guarantee large "Large"' in result.out) == (status, bool(status)), result


def test_a_scenario_that_breaks_a_guarantee_of_special_crossings_fails(crossrule, tmp_path):
    promise = 'guarantee special_cross {\n  rule none "None" require legs.count > 99\n}\n'
    (tmp_path / "p.policy").write_text(f'policy p "P" extends au_eto\n{promise}')
    result = crossrule("test", BUNDLED / "au/scenarios/eto_late.yaml", "--policy", tmp_path / "p.policy")
    assert result.status == 1 and 'guarantee none "None"' in result.out


def test_a_policy_with_no_scenario_counts_against_its_folder(crossrule, tmp_path):
    folder = tmp_path / "own"
    assert crossrule("init", folder, "--from", "us_midpoint").status == 0
    (folder / "part.policy").write_text("# Only for inclusion\n")
    assert crossrule("test", folder, "--fail-under", 100).status == 0
    (folder / "live.policy").write_text('policy live "Live" extends "us_midpoint.policy"\n')
    result = crossrule("test", folder, "--fail-under", 100)
    assert result.status == 1 and "live.policy: no scenario names this policy" in result.out
    result = crossrule("test", folder)
    assert result.status == 0 and "live.policy" in result.err
