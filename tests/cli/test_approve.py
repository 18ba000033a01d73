from datetime import UTC, datetime

import pytest

from crossrule.dsl import load_policy
from crossrule.dsl.approvals import read_approvals, require_approved
from tests.formats.test_signatures import needs_ssh, new_key

NAMES = ("--author", "author", "--approver", "reviewer")


@pytest.fixture
def policy(tmp_path):
    (tmp_path / "cap.policy").write_text("limit max_order_value = HKD 40_000_000\n")
    (path := tmp_path / "pool.policy").write_text('policy pool "Pool" extends hk\ninclude "cap.policy"\n')
    return path


def files(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_author_approver_time_and_fingerprint_are_recorded_beside_the_policy(crossrule, policy):
    start, fingerprint = datetime.now(UTC).replace(microsecond=0), load_policy(policy).fingerprint
    assert crossrule("approve", policy, *NAMES, "--fingerprint", fingerprint[:12], "--note", "Why").status == 0
    (approval,) = read_approvals(policy.with_name("pool.approvals.json"))
    assert (approval.author, approval.approver, approval.note) == ("author", "reviewer", "Why")
    assert approval.fingerprint == fingerprint
    assert start <= approval.time <= datetime.now(UTC)


def test_an_approval_outlives_a_comment_but_not_a_change_in_an_included_file(crossrule, policy):
    assert crossrule("check", "--approved", policy).status == 1
    crossrule("approve", policy, *NAMES)
    policy.with_name("cap.policy").write_text("# Agreed\nlimit max_order_value = HKD 40000000\n")
    assert crossrule("check", "--approved", policy).status == 0
    policy.with_name("cap.policy").write_text("limit max_order_value = HKD 40000001\n")
    assert crossrule("check", "--approved", policy).status == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--approver", " АUTHOR "), "cannot also be the approver"),
        (("--approver", " . "), "the approver has no name"),
        (("--author", "a\nb"), "not text"),
        (("--note", "\udcff"), "not text"),
        (("--fingerprint", "0123456789ab"), "review it again"),
        (("--fingerprint", ""), "at least 8 characters"),
    ],
)
def test_a_refusal_leaves_every_file_as_it_was(crossrule, policy, options, message):
    crossrule("approve", policy, *NAMES)
    before = files(policy.parent)
    result = crossrule("approve", policy, *NAMES, *options)
    assert (result.status, result.out) == (2, "")
    assert message in result.err
    assert files(policy.parent) == before


def test_a_policy_with_an_error_cannot_be_approved(crossrule, policy):
    policy.with_name("cap.policy").write_text("limit max_order_value = 40,000\n")
    result = crossrule("approve", policy, *NAMES)
    assert result.status == 2 and "cap.policy:1:" in result.err
    assert set(files(policy.parent)) == {"cap.policy", "pool.policy"}


def test_a_bundled_policy_is_copied_first(crossrule):
    result = crossrule("approve", "hk", *NAMES)
    assert result.status == 2 and "crossrule init DIR --from hk" in result.err


def test_warnings_and_broken_guarantees_come_before_the_approval(crossrule, policy):
    rule = "cross {{\nrule {} require {}\n}}\n".format
    broken = "guarantee " + rule("hope", "cross.price > quote.bid")
    policy.with_name("cap.policy").write_text(
        "validate " + rule("odd", "cross.qty >= 5_000 lots or cross.qty >= 0") + broken
    )
    result = crossrule("approve", policy, *NAMES)
    assert result.status == 0
    assert result.out.index("can never fail") < result.out.index("refuted    hope") < result.out.index("approved by")


@needs_ssh
def test_a_key_signs_and_one_that_cannot_leaves_no_record(crossrule, policy):
    key, signers = policy.with_name("key"), policy.with_name("signers")
    signers.write_text("reviewer " + new_key(key))
    assert crossrule("approve", policy, *NAMES, "--key", signers).status == 2
    assert "pool.approvals.json" not in files(policy.parent)
    assert "Signed and recorded" in crossrule("approve", policy, *NAMES, "--key", key).out
    record = read_approvals(policy.with_name("pool.approvals.json"))
    assert len(require_approved(record, load_policy(policy), signers).calendar) == 2
