import subprocess

import pytest

from crossrule.dsl import load_policy
from crossrule.dsl.revisions import compile_side
from crossrule.dsl.sources import bundled_policies
from crossrule.engine.errors import InputError


def git(*args):
    subprocess.run(["git", "-c", "user.name=author", "-c", "user.email=author@example.com", *args], check=True)


def commit():
    git("add", ".")
    git("commit", "-q", "--no-gpg-sign", "-m", "Change")


@pytest.fixture
def repository(tmp_path, monkeypatch):
    """A policy on a base, which includes a limit. Both have been edited since the commit."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("GIT_CEILING_DIRECTORIES", str(tmp_path.parent))
    (tmp_path / "venue").mkdir()
    (tmp_path / "venue/pool.policy").write_text('policy pool "Pool" extends "../base.policy"\n')
    (tmp_path / "base.policy").write_text('policy base "Base" extends hk\ninclude "venue/上限 cap.policy"\n')
    (tmp_path / "venue/上限 cap.policy").write_text("limit max_order_value = HKD 1\n", encoding="utf-16")
    git("init", "-q", "-b", "main")
    commit()
    (tmp_path / "venue/上限 cap.policy").write_text("limit max_order_value = HKD 2\n")
    return tmp_path


def cap(side):
    return compile_side(side).policy.limits[0].value.value


def test_includes_and_bases_come_from_the_revision(repository):
    assert cap("venue/pool.policy") == "2"
    (repository / "base.policy").unlink()
    assert cap("main:venue/pool.policy") == "1"


@pytest.mark.parametrize(
    "path", ["venue/pool.policy", "./pool.policy", "pool.policy", "../base.policy", "{}/base.policy"]
)
def test_a_path_is_from_the_top_or_from_here(repository, monkeypatch, path):
    monkeypatch.chdir(repository / "venue")
    assert cap(f"HEAD:{path.format(repository)}") == "1"


def test_no_revision_means_what_is_staged(repository):
    git("add", ".")
    (repository / "venue/上限 cap.policy").write_text("limit max_order_value = HKD 3\n")
    assert cap(":venue/pool.policy") == "2"


def test_a_bundled_base_comes_from_the_revision_if_it_holds_one(repository):
    (repository / "policies/hk").mkdir(parents=True)
    text = bundled_policies()["hk"].read_text()
    (repository / "policies/hk/hk.policy").write_text(text.replace("3_000 lots", "7 lots"))
    commit()
    assert compile_side("main:venue/pool.policy").policy.limits[1].value.value == "7"
    assert compile_side("main:hk").policy.limits[1].value.value == "7"
    assert compile_side("main~1:venue/pool.policy").policy.limits[1].value == load_policy("hk").limits[1].value


def test_a_link_is_followed_within_the_revision(repository):
    (repository / "venue/current.policy").symlink_to("pool.policy")
    git("add", "venue/current.policy")
    assert cap(":venue/current.policy") == "1"


def test_a_file_with_a_colon_in_its_name_is_a_file(repository):
    (repository / "main:base.policy").write_text('policy odd "Odd" extends au\n')
    assert compile_side("main:base.policy").policy.name == "odd"


@pytest.mark.parametrize("outside", ["{}/outside.policy", "../outside.policy", "outside.policy"])
def test_a_file_that_the_revision_lacks_is_never_taken_from_the_disk(repository, outside):
    (repository / "base.policy").write_text(f'policy base "Base" extends hk\ninclude "{outside.format(repository)}"\n')
    commit()
    (repository / "outside.policy").write_text("limit max_order_value = HKD 9\n")
    with pytest.raises(InputError, match=r"main:\./base.policy:2:\d+: error E201: .* main has no such file"):
        compile_side("main:base.policy")


@pytest.mark.parametrize(
    ("side", "message"),
    [
        ("nowhere:base.policy", "git cannot read revision nowhere"),
        ("--help:base.policy", "git cannot read revision --help"),
        ("main:missing.policy", "missing.policy: main has no such file"),
        ("main:venue", "venue: main has no such file"),
        ("main:", "main has no such file"),
    ],
)
def test_what_cannot_be_found(repository, side, message):
    with pytest.raises(InputError, match=message):
        compile_side(side)


def test_outside_a_repository_and_without_git(repository, monkeypatch):
    (repository / ".git").rename(repository / "moved")
    with pytest.raises(InputError, match="not a git repository"):
        compile_side("main:base.policy")
    monkeypatch.setenv("PATH", str(repository))
    with pytest.raises(InputError, match="needs git"):
        compile_side("main:base.policy")
