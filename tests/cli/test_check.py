import re

from crossrule.dsl.sources import bundled_policies
from tests.dsl.editing import edited


def test_with_no_argument_every_bundled_policy_is_checked_and_only_a_review_is_ever_due(crossrule):
    result = crossrule("check")
    assert result.status == 0
    assert re.findall(r"^(\w+): .*fingerprint", result.out, re.MULTILINE) == list(bundled_policies())
    assert set(re.findall(r"warning (W\d+)", result.out)) == {"W106"}


def test_the_prover_and_the_lists_add_their_warnings(crossrule, tmp_path):
    rule = 'rule again\nrequire not order.is_short\notherwise reject\nrule banned\nrequire order.client.id != "FUMD"'
    (path := tmp_path / "a.policy").write_text(f"policy a extends hk\nvalidate order {{\n{rule}\notherwise reject\n}}")
    (clients := tmp_path / "clients.csv").write_text("id,tier\nFUND,I\n")
    result = crossrule("check", "--strict", path, "--clients", clients)
    assert result.status == 1
    assert "W204: rule `again` is shadowed by `no_short_sell`" in result.out
    assert 'W110: the client list has no "FUMD"' in result.out and 'did you mean "FUND"?' in result.out


def test_an_error_is_a_finding_and_the_other_policies_are_still_checked(crossrule, tmp_path):
    (path := tmp_path / "a.policy").write_text(edited("jp", "JPY 10_", "HKD 10_"))
    result = crossrule("check", path, "au")
    assert result.status == 1
    assert f"{path}:29:25: error E303" in result.out and f"{path}: 1 error\nau: ok" in result.out


def test_a_warning_fails_only_a_strict_check(crossrule, tmp_path):
    (path := tmp_path / "a.policy").write_text("policy a extends au\nlimit spare = 1")
    assert "warning W101" in (result := crossrule("check", path)).out
    assert (result.status, crossrule("check", "--strict", path).status) == (0, 1)


def test_what_cannot_be_read_is_not_a_finding(crossrule, tmp_path):
    assert crossrule("check", "hkk") == (2, "", "error: hkk: no such policy file or bundled policy; did you mean hk?\n")
    assert crossrule("check", tmp_path).status == 2


def test_a_folder_is_checked_through_its_whole_policies(crossrule, tmp_path):
    (tmp_path / "a.policy").write_text('policy a extends au\ninclude "part.policy"')
    (tmp_path / "part.policy").write_text("ticks standard { above step 1 }")
    result = crossrule("check", tmp_path)
    assert (result.status, len(result.out.splitlines())) == (0, 1)


def test_an_approval_covers_the_meaning_and_not_the_layout(crossrule, tmp_path):
    (path := tmp_path / "a.policy").write_text("policy a extends jp\nlimit max_order_value = JPY 1_000")
    assert "no approval is recorded" in (result := crossrule("check", "--approved", path)).out
    assert result.status == 1
    assert crossrule("approve", path, "--author", "author", "--approver", "reviewer").status == 0
    path.write_text("policy a extends jp # lower\n\n  limit max_order_value=JPY 1000")
    assert crossrule("check", "--approved", path).status == 0
    path.write_text("policy a extends jp\nlimit max_order_value = JPY 1_001")
    assert crossrule("check", "--approved", path).status == 1
