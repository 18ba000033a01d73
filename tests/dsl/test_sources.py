"""Files as people save them, and the limits on what is read."""

import os

import pytest

from crossrule.dsl import PolicyError, load_policy
from crossrule.dsl.loader import compile_policy, compile_text
from crossrule.dsl.sources import Files
from crossrule.engine import InputError, Venue
from tests.dsl.editing import said, source


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_any_way_of_saving_reads_the_same(tmp_path, encoding, line_end):
    text = "# Café rules\n" + source("au").replace("  ", "\t")
    (path := tmp_path / "a.policy").write_bytes(text.replace("\n", line_end).encode(encoding))
    assert load_policy(path).fingerprint == load_policy("au").fingerprint


@pytest.mark.parametrize(("encoding", "title"), [("shift-jis", "東京の規則表"), ("big5", "香港規則")])
def test_a_named_code_page_is_used(tmp_path, encoding, title):
    (path := tmp_path / "a.policy").write_bytes(f'policy a "{title}" extends jp'.encode(encoding))
    assert compile_policy(path, Files(encoding)).policy.title == title


@pytest.mark.parametrize(
    ("data", "cause"),
    [(b"#" * (2 << 20), "at most 1 MiB"), (b"PK\x03\x04", "save it as plain text"), (b"", "`policy` line")],
    ids=["large", "archive", "empty"],
)
def test_what_is_no_policy_is_refused(tmp_path, data, cause):
    (path := tmp_path / "a.policy").write_bytes(data)
    with pytest.raises(InputError, match=cause):
        load_policy(path)


def rule(condition, declared=""):
    return f"policy x extends hk\n{declared}\nvalidate cross {{\nrule x require {condition}\n}}"


def doubling(times):
    return "define t0 = cross.qty > 1\n" + "".join(f"define t{n + 1} = t{n} == t{n}\n" for n in range(times))


TOO_MUCH = {
    "this line is too long": "policy x extends hk # " + "-" * 5000,
    "this expression is nested too deeply": rule("(" * 1000 + "true" + ")" * 1000),
    "this statement is too long": rule("true" + "\nand true" * 6000),
    "this number has too many digits": rule("cross.price > 0." + "1" * 18),
    "this definition is too large": rule("t60", doubling(60)),
    "this condition is too large": rule("t5" + "\nand t5" * 100, doubling(5)),
}


@pytest.mark.parametrize("message", TOO_MUCH)
def test_a_limit_is_named_when_it_is_passed(message):
    assert [(code, text) for code, _, text in said(TOO_MUCH[message])] == [("E108", message)]


def test_what_is_within_the_limits_compiles_and_runs():
    deep = "max(" * 45 + "cross.qty" + ", 1)" * 45
    policy = compile_text(rule("not " * 40 + "deep", f"define deep = {deep} > 0")).policy
    assert Venue(policy).view.rules.cross_rules[-1].name == "x"


def test_a_flood_of_errors_is_cut_short():
    found = said("what\n" * 5000)
    assert found[-1] == ("E108", "what", "stopped after 100 errors")


def test_files_nest_only_so_deep(tmp_path):
    for n in range(30):
        (tmp_path / f"{n}.policy").write_text(f'policy p extends "{n + 1}.policy"')
    with pytest.raises(PolicyError, match=r"/15\.policy:1:10: error E108: too many files are included or extended"):
        load_policy(tmp_path / "0.policy")


@pytest.mark.parametrize("link", ['extends "{}"', 'extends hk\ninclude "{}"'])
@pytest.mark.parametrize("target", ["pipe", "/dev/zero"])
def test_a_pipe_or_a_device_cannot_be_included_or_extended(tmp_path, link, target):
    os.mkfifo(tmp_path / "pipe")
    (path := tmp_path / "a.policy").write_text(f'policy a "A" {link.format(target)}')
    with pytest.raises(PolicyError, match="a pipe or a device"):
        load_policy(path)


def test_the_policy_that_is_named_may_come_through_a_pipe():
    reading, writing = os.pipe()
    with open(writing, "w") as file:
        file.write('policy a "A" extends hk')
    with open(reading):
        assert load_policy(f"/dev/fd/{reading}").name == "a"
