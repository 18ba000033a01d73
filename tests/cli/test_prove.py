import json
import re
import subprocess
import sys

import pytest

from crossrule.dsl.sources import bundled_policies


@pytest.fixture
def policy(tmp_path):
    def write(text, base="au"):
        (path := tmp_path / "p.policy").write_text(f'policy p "A change" extends {base}\n{text}\n')
        return path

    return write


def crosses(crossrule, policy, events):
    lines = crossrule("run", "--policy", policy, "--format", "jsonl", events).out.splitlines()
    return [each for each in map(json.loads, lines) if each["type"] == "cross"]


def test_all_proved_exits_0_and_says_what_is_not_modelled(crossrule, tmp_path):
    result = crossrule("prove", "jp", "--counterexamples", tmp_path / "none")
    assert result.status == 0 and "are not modelled" in result.out
    assert not (tmp_path / "none").exists()


def test_a_counterexample_is_told_and_its_file_runs(crossrule, policy, tmp_path):
    path = policy("guarantee cross {\nrule small require cross.qty <= 500 shares\n}")
    result = crossrule("prove", path, "--counterexamples", tmp_path / "found")
    (cross,) = crosses(crossrule, path, tmp_path / "found/small.jsonl")
    assert result.status == 1 and cross["qty"] > 500
    assert f"The engine crosses {cross['qty']:,} at {cross['price']}" in result.out


def test_same_as_exits_0_only_for_the_same(crossrule, policy, tmp_path):
    assert crossrule("prove", policy(""), "--same-as", "au").status == 0
    path = policy("validate cross {\nrule odd require cross.qty != 77_700 shares\n}")
    result = crossrule("prove", path, "--same-as", "au", "--counterexamples", tmp_path, "--format", "json")
    (found,) = (each for each in json.loads(result.out) if each["status"] == "refuted")
    assert result.status == 1
    assert [len(crosses(crossrule, each, found["file"])) for each in ("au", path)] == [1, 0]


def test_running_and_serving_do_not_load_the_solver():
    modules = "crossrule.cli.run, crossrule.cli.serve, crossrule.server.node, crossrule.analysis.proof.process"
    script = f"import sys, {modules}; sys.exit('z3' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


@pytest.mark.parametrize("promise", ["", "guarantee cross {\n  rule some until 2020-01-01 require cross.qty > 0\n}\n"])
def test_nothing_to_prove_is_no_success(crossrule, tmp_path, promise):
    bare = re.sub(r"(?ms)^guarantee .*?^}$", "", bundled_policies()["us_midpoint"].read_text())
    (path := tmp_path / "p.policy").write_text(bare + promise)
    result = crossrule("prove", path, "--format", "json")
    assert result.status == 1 and "nothing is proved" in result.err
