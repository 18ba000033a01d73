"""`init` with no source. docs/new-market.md takes its policy on to a live day."""

import pytest

from crossrule.dsl import load_policy


def test_the_blank_policy_is_tidy_and_wholly_tested(crossrule, tmp_path):
    folder = tmp_path / "ours"
    assert crossrule("init", folder).status == 0
    for command in ("fmt --check", "check --strict", "test --coverage --fail-under 100"):
        assert (result := crossrule(*command.split(), folder)).status == 0, result
    (policy := folder / "ours.policy").write_text("edited")
    assert "--from" in crossrule("init", folder / "map.yaml").err and not (folder / "map.yaml").exists()
    assert "exists already" in crossrule("init", folder).err and policy.read_text() == "edited"


@pytest.mark.parametrize(
    ("folder", "name"),
    [("Seoul Pool-2", "seoul_pool_2"), ("2027", "pool_2027"), ("東京", "pool"), ("policy", "policy"), ("hk", "hk")],
)
def test_it_is_named_after_its_folder(crossrule, tmp_path, monkeypatch, folder, name):
    (tmp_path / folder).mkdir()
    monkeypatch.chdir(tmp_path / folder)
    assert crossrule("init", ".").status == 0
    assert load_policy(f"{name}.policy").name == name
    assert f"policy: ../{name}.policy\n" in (tmp_path / folder / "scenarios/rules.yaml").read_text()
