import json
import re
from contextlib import redirect_stdout

import pytest

from tests.fix.client import Disconnected, FixClient
from tests.server.api.calls import STEADY, access_log
from tests.server.harness import Served, wait_until


@pytest.fixture(scope="module")
def venue(tmp_path_factory):
    with Served(tmp_path_factory.mktemp("ctl"), config=STEADY) as venue:
        venue.open_market()
        yield venue


@pytest.fixture
def ctl(venue, crossrule, monkeypatch):
    monkeypatch.delenv("CROSSRULE_TOKEN", raising=False)

    def run(*args):
        result = crossrule("ctl", "--data", venue.data, *args)
        assert (result.status, result.err) == (0, "")
        return result.out

    return run


def test_a_clients_day_from_password_to_cancel(venue, ctl):
    (password,) = ctl("password", "A").splitlines()
    a = FixClient("A", password)
    a.logon(venue.fix_port)
    a.order("[/x]", "XYZ", "buy", 300, "10.01", indicator=2)
    a.expect("8")
    venue.trader("B").order("1", "XYZ", "sell", 100, "10.01", indicator=2)
    a.expect("8", {39: "1"})

    for look in (["book", "XYZ"], ["orders", "--client", "A"], ["order", "A:[/x]"], ["crosses"]):
        assert "A:[/x]" in ctl(*look)
    story = ctl("order", "[/x]")
    assert "buy 300 XYZ at 10.01: open, 100 filled" in story and "Not crossing: nobody is opposite" in story
    assert "filled, 100 filled" in ctl("order", "B:1")
    shown = "".join(
        ctl(*look) for look in (["instruments"], ["in-flight"], ["tokens"], ["crosses"], ["--json", "instruments"])
    )
    assert not re.findall("market_makers|components|crossings|cooling|participants|legs", shown)
    assert "crosses: 1" in ctl("activity") and "cross_count: 0" in ctl("in-flight") and "10.02" in ctl("symbols", "xy")
    assert json.loads(ctl("--json", "orders", "--client", "A"))["orders"][0]["leaves"] == 200
    assert ctl("cancel", "A", "--reason", "asked by phone") == "cancelling 1 orders\n"
    a.expect("8", {39: "4"})
    a.close()


def test_each_switch_shows_in_the_state(ctl):
    assert ctl("disable", "-r", "drill") == "crossing is closed: an operator has disabled crossing\n"
    for action in (["halt", "XYZ"], ["report-to", "CXA"], ["feed", "CXA", "closed"], ["clear-alerts"]):
        ctl(*action, "-r", "drill")
    assert {"halted: XYZ", "reporting to: CXA", "feeds: ASX up, CXA closed"} <= set(ctl("state").splitlines())
    assert "passing orders through" in ctl("pass-through", "on", "-r", "drill")
    for action in (["pass-through", "off"], ["resume", "XYZ"], ["report-to", "ASX"]):
        ctl(*action, "-r", "drill")
    assert ctl("enable", "-r", "drill") == "crossing is open\n"
    assert "crossrule_crossing_open 1.0" in ctl("metrics") and "ready: yes" in ctl("health")


def test_a_policy_is_staged_with_its_meaning_shown_and_then_activated(ctl, tmp_path):
    file = tmp_path / "house.policy"
    file.write_text('# Ours.\npolicy house "House rules" extends au\ncrossing {\n  every 10s\n}\n')
    staged = ctl("stage", file)
    assert "30s" in staged and "10s" in staged
    assert "is running; 0 orders left the book" in ctl("activate", staged.split()[-1])
    assert ctl("policy", "--text") == file.read_text() and "name: house" in ctl("policy")


def test_lists_and_market_data_come_from_files(ctl, tmp_path):
    (tmp_path / "clients.csv").write_text("Id,Tier,Qualified\nC,I,yes\nD,L,yes\n")
    (tmp_path / "instruments.csv").write_text('Symbol,Lot\n0700,"1,000"\n')
    (tmp_path / "quotes.jsonl").write_text('{"type": "quote", "symbol": "0700", "bid": "5.01", "ask": "5.03"}\n')
    assert ctl("clients", tmp_path / "clients.csv").splitlines() == [
        "D: new, with tier L; qualified true",
        "nothing is done to 2 clients that are not in the file (`retire` ends one): A, B",
        "1 of 2 clients were new or different",
    ]
    ctl("instruments", tmp_path / "instruments.csv")
    assert ctl("send", tmp_path / "quotes.jsonl") == "sent 1 events\n"
    assert (
        re.search(r"0700 .* 1000", ctl("instruments"))
        and "5.03" in ctl("symbols", "0700")
        and "D   L" in ctl("clients")
    )


def test_a_personal_token_works_from_anywhere_until_it_is_revoked(venue, ctl, crossrule, monkeypatch):
    token = ctl("issue-token", "reviewer", "compliance").strip()
    monkeypatch.setenv("CROSSRULE_TOKEN", token)
    assert crossrule("ctl", "--connect", venue.url, "book", "XYZ").status == 0
    assert ("reviewer", "view book", "ok", "XYZ") in access_log(venue)
    refused = crossrule("ctl", "--connect", venue.url, "disable", "-r", "no")
    assert (refused.status, refused.err) == (2, "error: this is for support, and the token's role is compliance\n")
    monkeypatch.delenv("CROSSRULE_TOKEN")
    assert "reviewer" in ctl("tokens") and ctl("revoke-token", "reviewer") and "reviewer" not in ctl("tokens")


def test_a_trader_token_is_issued_by_the_role_that_sees_the_book(tmp_path, crossrule, monkeypatch):
    monkeypatch.delenv("CROSSRULE_TOKEN", raising=False)
    with Served(tmp_path, policy="hk") as venue:
        for name, *more in (("desk", "--client", "A"), ("floor", "--participant", "P")):
            assert crossrule("ctl", "--data", venue.data, "issue-token", name, "trader", *more).status == 0
        issued = [(who, subject) for who, action, _, subject in access_log(venue) if action == "issue token"]
        assert issued == [("support", "desk trader A"), ("compliance", "floor trader P")]


def test_a_mistake_is_named(venue, crossrule, tmp_path, monkeypatch):
    monkeypatch.delenv("CROSSRULE_TOKEN", raising=False)
    for args, cause in (
        (["state"], "either --data DIR or --connect URL"),
        (["--data", tmp_path, "state"], "no venue is running"),
        (["--connect", venue.url, "state"], "give a token"),
        (["--data", venue.data, "password", "Z"], "there is no client Z"),
        (["--data", venue.data, "settle", "99", "reported", "-r", "why"], "cross 99 is not in flight"),
    ):
        result = crossrule("ctl", *args)
        assert (result.status, result.out) == (2, "") and cause in result.err


def test_a_list_changes_only_its_columns_and_a_dry_run_changes_nothing(ctl, tmp_path):
    def update(text, *options):
        (tmp_path / "edit").write_text(text)
        return [
            line for line in ctl("clients", tmp_path / "edit", *options).splitlines() if "nothing is done" not in line
        ]

    assert update("id,exclude\nC,A\n") == [
        "C: exclude: none -> A",
        "where the file does not give qualified, the present value stays",
        "1 of 1 clients were new or different",
    ]
    changes = ["C: tier: I -> L", "where the file does not give exclude, the present value stays"]
    assert update("id,tier,qualified\nC,L,true\n", "--dry-run") == [
        *changes,
        "1 of 1 clients are new or different; nothing was changed",
    ]
    assert update("C: {tier: L, qualified: yes}\n")[:2] == changes
    assert update("C: {owner: P}\n")[0] == "C: owner: not set -> P"
    assert update("id,owner,exclude\nC,,\n")[:2] == ["C: owner: P -> not set", "C: exclude: A -> none"]


def test_a_refused_logon_is_listed_and_logged(venue, ctl):
    stranger = FixClient("B", "wrong")
    with pytest.raises(Disconnected):
        stranger.logon(venue.fix_port)
    assert "the password is wrong" in wait_until(lambda: ctl("sessions").partition("refused:\n")[2])
    assert "the FIX logon of B from 127.0.0.1" in venue.log()


def test_the_documented_token_steps_leave_a_private_file_and_say_what_to_do_next(tmp_path, crossrule, monkeypatch):
    monkeypatch.delenv("CROSSRULE_TOKEN", raising=False)
    with Served(tmp_path) as venue:
        own = tmp_path / "night-shift.token"
        with own.open("w") as file, redirect_stdout(file):
            own.chmod(0o644)
            crossrule("ctl", "--data", venue.data, "issue-token", "night-shift", "support")
        assert own.stat().st_mode & 0o777 == 0o600
        assert crossrule("ctl", "--data", venue.data, "--token-file", own, "revoke-token", "support").status == 0
        assert (
            "has been revoked. Give your own with --token-file" in crossrule("ctl", "--data", venue.data, "state").err
        )


def test_a_session_is_logged_out_before_its_numbers_are_set_and_one_left_out_stays(venue, ctl, crossrule):
    def numbers():
        (found,) = (each for each in json.loads(ctl("--json", "sessions"))["sessions"] if each["name"] == "C")
        return found["state"], found["next_in"], found["next_out"]

    c = venue.trader("C")
    assert crossrule("ctl", "--data", venue.data, "reset-sequence", "C", "-r", "drill").status == 2
    ctl("disconnect", "C", "-r", "a private reason")
    assert "private" not in c.expect("5")[58]
    c.close()
    wait_until(lambda: numbers()[0] == "disconnected")
    ctl("reset-sequence", "C", "--next-in", "40", "-r", "drill")
    assert numbers()[1:] == (40, 3)
    ctl("reset-sequence", "C", "-r", "drill")
    assert numbers()[1:] == (1, 1)


def test_preflight_exits_1_on_a_finding_and_find_tells_an_orders_history(venue, ctl, crossrule):
    ctl("block", "B", "-r", "drill")
    status, out, _ = crossrule("ctl", "--data", venue.data, "preflight")
    assert status == 1 and "switches: blocked: B" in out
    ctl("unblock", "B", "-r", "drill")
    a = venue.trader("C")
    a.order("ALGO-000003", "XYZ", "buy", 100, "9.00", indicator=2)
    a.expect("8")
    ctl("cancel", "--order", "C:ALGO-000003", "-r", "drill")
    assert ctl("find", "000003").startswith("C:ALGO-000003  C buy 100 XYZ at 9.00: cancelled, 0 filled\n")
