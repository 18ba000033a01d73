from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.journal.days import policy
from tests.server.api.calls import STEADY, refusal
from tests.server.harness import Served, wait_until

SMALL = policy(largest=200)
FINGERPRINT = SMALL.policy.fingerprint


def approval(**fields):
    signed = {"policy": "house", "fingerprint": FINGERPRINT, "author": "author", "approver": "reviewer"}
    return signed | {"time": "2026-03-01T00:00:00Z"} | fields


@pytest.fixture
def venue(tmp_path):
    with Served(tmp_path, config=STEADY) as venue:
        yield venue


def test_an_activated_policy_checks_resting_orders_again_and_they_keep_their_place(venue, crossrule):
    venue.open_market()
    a, compliance = venue.trader("A"), venue.api("compliance")
    for id, qty in (("1", 100), ("2", 300), ("3", 200)):
        a.order(id, "XYZ", "buy", qty, "10.01", indicator=2)
    a.sync()
    assert refusal(compliance.post, "/policy/activate", {"fingerprint": FINGERPRINT})[0] == 409
    staged = compliance.post("/policy/stage", {"sources": SMALL.bundle})
    assert any("size" in change["text"] for change in staged["changes"])
    assert (venue.state()["policy"], venue.state()["staged"]) == ("au", FINGERPRINT)
    assert refusal(compliance.post, "/policy/activate", {"fingerprint": "0" * 12})[0] == 409

    assert compliance.post("/policy/activate", {"fingerprint": FINGERPRINT[:12]})["orders_removed"] == 1
    assert "Not too large" in a.expect("8", {37: "A:2", 39: "4"})[58]
    venue.kill()
    venue.start()
    assert venue.state()["fingerprint"] == FINGERPRINT
    assert [order["id"] for order in compliance.get("/book/XYZ")["buys"]["orders"]] == ["A:1", "A:3"]
    assert crossrule("journal", "verify", venue.data).status == 0


HELD_PROVER = """
import pathlib, subprocess, time
def held(*command, run=subprocess.run, **options):
    pathlib.Path("proving").touch()
    while not pathlib.Path("go").exists():
        time.sleep(0.01)
    return run(*command, **options)
subprocess.run = held
"""


def stage_smaller(venue, query=""):
    """Returns the change from at most 200 shares to at most 100."""
    compliance = venue.api("compliance")
    compliance.post("/policy/stage", {"sources": SMALL.bundle})
    compliance.post("/policy/activate", {"fingerprint": FINGERPRINT})
    (change,) = compliance.post(f"/policy/stage{query}", {"sources": policy(largest=100).bundle})["changes"]
    return change["text"]


def test_the_venue_trades_and_answers_while_a_staged_policy_is_compared(tmp_path):
    with ThreadPoolExecutor() as threads, Served(tmp_path, config=STEADY, prelude=HELD_PROVER) as venue:
        venue.open_market()
        staging = threads.submit(stage_smaller, venue)
        wait_until((tmp_path / "proving").exists)
        assert venue.state()["staged"] == policy(largest=100).policy.fingerprint
        a = venue.trader("A")
        a.order("1", "XYZ", "buy", 100, "10.01", indicator=2)
        a.expect("8", {150: "0"})
        assert not staging.done()
        (tmp_path / "go").touch()
        assert staging.result() == 'rule size "Not too large" changed (tighter)'


@pytest.mark.parametrize(("query", "aside"), [("", " (not judged, since the prover did not finish)"), ("?prove=0", "")])
def test_a_policy_is_staged_without_a_proof(tmp_path, query, aside):
    prelude = "from crossrule.analysis.proof import process; process.PROVER_SECONDS = 0"
    with Served(tmp_path, config=STEADY, prelude=prelude) as venue:
        assert stage_smaller(venue, query) == f'rule size "Not too large" changed{aside}'
        assert venue.state()["staged"] == policy(largest=100).policy.fingerprint


def test_a_bad_change_is_refused_whole(venue):
    compliance = venue.api("compliance")

    def stage(text):
        return refusal(
            compliance.post,
            "/policy/stage",
            {"sources": SMALL.bundle | {"files": SMALL.bundle["files"] | {"house.policy": text}}},
        )[1]

    assert "house.policy:2" in stage('policy house "House" extends au\nnonsense\n')
    (venue.folder / "beside.policy").write_text("")
    assert "not in the bundle" in stage('policy house "House" extends au\ninclude "beside.policy"\n')
    clients = [{"id": "D", "tier": "I"}, {"id": "E", "tier": "nonesuch"}]
    assert "client E has tier nonesuch" in refusal(compliance.post, "/clients", {"clients": clients})[1]
    assert "exlude" in refusal(compliance.post, "/clients", {"clients": [clients[0] | {"exlude": ["A"]}]})[1]
    assert [client["id"] for client in compliance.get("/clients")["clients"]] == ["A", "B", "C"]
    assert venue.state()["staged"] is None


def test_with_approval_required_only_a_second_persons_will_do(tmp_path, crossrule):
    file = tmp_path / "house.policy"
    file.write_text('policy house "House rules" extends au\n')
    venue = Served(tmp_path, policy=file, config={"require_approval": True})
    assert venue.launch().wait(60) == 2 and "no approval is recorded" in venue.log()
    assert crossrule("approve", file, "--author", "author", "--approver", "reviewer").status == 0
    with venue:
        compliance = venue.api("compliance")
        for wrong in (None, approval(approver="Author"), approval(fingerprint="0" * 64)):
            assert refusal(compliance.post, "/policy/stage", {"sources": SMALL.bundle, "approval": wrong})[0] == 409
        compliance.post("/policy/stage", {"sources": SMALL.bundle, "approval": approval()})
        compliance.post("/policy/activate", {"fingerprint": FINGERPRINT})
        assert compliance.get("/policy")["active"]["approval"]["approver"] == "reviewer"


ATTRIBUTED = """policy house "House rules" extends au
attributes {
  instrument restricted "on the restricted list" yes/no default no
}
validate every order {
  rule restricted "Restricted names are not traded" review by 2026-03-01
    require not instrument.restricted
}
"""


def test_an_attribute_changes_in_the_day_and_an_overdue_review_is_logged(tmp_path, crossrule):
    (tmp_path / "house.policy").write_text(ATTRIBUTED)
    (tmp_path / "list.csv").write_text("symbol,restricted\nXYZ,yes\n")
    with Served(tmp_path, policy=tmp_path / "house.policy", config=STEADY) as venue:
        venue.open_market()
        venue.feed({"type": "range", "symbol": "XYZ", "last": "10.01", "previous_close": "9.90"})
        a = venue.trader("A")
        a.order("1", "XYZ", "buy", 100, "9.00", indicator=2)
        a.expect("8", {150: "0"})
        assert (
            "XYZ: restricted: not set -> "
            in crossrule("ctl", "--data", venue.data, "instruments", tmp_path / "list.csv").out
        )
        a.expect("8", {150: "4"})
        compliance = venue.api("compliance")
        listed = compliance.get("/instruments")
        assert "restricted" in listed["instruments"][0]["attributes"] and compliance.post("/instruments", listed) == {
            "changed": 0
        }
        wrong = {"instruments": [{"symbol": "XYZ", "attributes": {"banned": True}}]}
        assert refusal(compliance.post, "/instruments", wrong)[0] == 400
        assert venue.log().count("was due for review by 2026-03-01") == 1
