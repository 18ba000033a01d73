import json
import os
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
        (("--waive", " "), "give the reason"),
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


RULE = "cross {{\nrule {} require {}\n}}\n".format
BROKEN = "guarantee " + RULE("hope", "cross.price > quote.bid")
SCENARIO = """policy: {}
start: 2026-03-02 10:00
clients: {{a: {{tier: I, qualified: true}}}}
instruments: {{X: {{lot: 100}}}}
market: {{X: {{bid: 50, ask: 50.1}}}}
scenarios:
  - name: A large order rests
    steps:
      - buy: {{id: B, client: a, qty: 900_000, price: 50, indicator: 2}}
        expect: {{resting: {{id: B, qty: 900_000}}}}
"""


def test_a_refuted_guarantee_needs_a_waiver_which_every_check_shows(crossrule, policy):
    policy.with_name("cap.policy").write_text(
        "validate " + RULE("odd", "cross.qty >= 5 lots or cross.qty >= 0") + BROKEN
    )
    refused = crossrule("approve", policy, *NAMES)
    assert refused.status == 1 and "hope" in refused.err and "pool.approvals.json" not in files(policy.parent)
    result = crossrule("approve", policy, *NAMES, "--waive", "Ticket 7")
    assert result.out.index("can never fail") < result.out.index("refuted    hope") < result.out.index("approved by")
    for options in ((), ("--approved",)):
        checked = crossrule("check", policy, *options)
        assert checked.status == 0 and "reviewer has waived 1 refuted guarantee (hope): Ticket 7" in checked.out
        assert "no venue" not in checked.out

    record = policy.with_name("pool.approvals.json")
    earlier = json.loads(record.read_text())
    del earlier["approvals"][0]["waiver"]
    record.write_text(json.dumps(earlier))
    assert "no venue will take it" in crossrule("check", policy, "--approved").out


@pytest.mark.parametrize("place", ["s.yaml", "scenarios/deep/s.yaml", "tests/s.yml", "../scenarios/s.yaml"])
def test_a_failing_scenario_of_its_own_needs_a_waiver(crossrule, tmp_path, place):
    policy, scenario = tmp_path / "pool/pool.policy", (tmp_path / "pool" / place).resolve()
    for folder in (policy.parent, scenario.parent):
        folder.mkdir(parents=True, exist_ok=True)
    policy.write_text('policy pool "Pool" extends hk\nlimit max_order_value = HKD 40_000_000\n')
    policy.with_name("other.yaml").write_bytes(b"steps: [\xff\x00")
    scenario.write_text(SCENARIO.format(os.path.relpath(policy, scenario.parent)))
    refused = crossrule("approve", policy, *NAMES)
    assert refused.status == 1 and "1 failing scenario (A large order rests)" in refused.err
    if place == "s.yaml":
        assert crossrule("approve", policy, *NAMES, "--waive", "Known").status == 0
        assert read_approvals(policy.with_name("pool.approvals.json"))[0].waiver.scenarios == ("A large order rests",)


def test_an_uncovered_clause_stops_an_approval_as_it_fails_a_check(crossrule, policy):
    policy.with_name("cap.policy").write_text('clauses {\n  "Z9" "Nothing cites this"\n}\n')
    assert crossrule("check", policy).status == 1
    result = crossrule("approve", policy, *NAMES, "--waive", "Anyway")
    assert result.status == 1 and "E601" in result.out and "pool.approvals.json" not in files(policy.parent)


def test_a_version_in_the_past_is_remarked_on_and_no_waiver_is_written(crossrule, policy):
    policy.with_name("cap.policy").write_text("limit max_order_value = HKD 40_000_000 from 2025-01-06\n")
    assert "limit max_order_value starts in the past, on 2025-01-06" in crossrule("approve", policy, *NAMES).out
    assert "waiver" not in policy.with_name("pool.approvals.json").read_text()


@needs_ssh
def test_a_key_signs_and_one_that_cannot_leaves_no_record(crossrule, policy):
    key, signers = policy.with_name("key"), policy.with_name("signers")
    signers.write_text("reviewer " + new_key(key))
    assert crossrule("approve", policy, *NAMES, "--key", signers).status == 2
    assert "pool.approvals.json" not in files(policy.parent)
    assert "Signed and recorded" in crossrule("approve", policy, *NAMES, "--key", key).out
    record = read_approvals(policy.with_name("pool.approvals.json"))
    assert len(require_approved(record, load_policy(policy), signers).calendar) == 2
