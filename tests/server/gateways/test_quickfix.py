"""QuickFIX as an independent client."""

from importlib.util import find_spec
from random import Random

import pytest

from tests.journal.databases import database, free_port
from tests.server.accounts import check_accounts, is_at_rest, journaled_outputs
from tests.server.gateways.quickfix_client import QuickFix
from tests.server.gateways.test_conditionals import MAPPED, POLICY
from tests.server.harness import CLOCK, Served, wait_until
from tests.server.test_standby import takes_over

__all__ = ["database"]
pytestmark = pytest.mark.skipif(not find_spec("quickfix"), reason="QuickFIX is not installed")
STEADY = {"feed_timeout": 3600}


def terms(id, symbol, side, qty, price, indicator=1):
    return {11: id, 21: 1, 55: symbol, 54: side, 38: qty, 40: 2, 44: price, 7000: indicator}


def test_the_australian_guidelines_three_examples(tmp_path):
    # The guideline's timer, quickened so that the test need not wait half a minute.
    policy = tmp_path / "quick.policy"
    policy.write_text('policy quick "Australia" extends au\ncrossing {\n on order, amend\n every 1s\n}\n')
    symbols = ["NEW", "AMEND", "TIMER"]
    with (
        Served(tmp_path, policy, instruments=[{"symbol": symbol} for symbol in symbols], config=STEADY) as venue,
        QuickFix(tmp_path, "A", venue.password("A"), "FIX.4.2", venue.fix_port) as a,
        QuickFix(tmp_path, "B", venue.password("B"), "FIX.4.4", venue.fix_port) as b,
    ):
        for session in (a, b):
            session.expect("logged on")
        for symbol in symbols:
            venue.open_market(symbol, "5.00", "5.01", low="5.01" if symbol == "TIMER" else "4.90")
            a.send("D", terms(symbol, symbol, 1, 20_000, "5.005"))
            a.expect("8", {11: symbol, 150: 0})
        b.send("D", terms("NEW", "NEW", 2, 3000, "4.95"))
        b.send("D", terms("AMEND", "AMEND", 2, 3000, "5.01"))
        b.send("D", terms("TIMER", "TIMER", 2, 3000, "4.95", indicator=2))
        b.expect("8", {11: "NEW", 39: 2})
        assert [report[55] for report in b.reports if 32 in report] == ["NEW"]

        b.send("G", terms("AMEND-2", "AMEND", 2, 3000, "5.00") | {41: "AMEND"})
        b.expect("8", {11: "AMEND-2", 39: 2})
        venue.feed({"type": "range", "symbol": "TIMER", "low": "5.00", "high": "5.25"})
        for symbol in symbols:
            for session, leaves in ((a, 17_000), (b, 0)):
                fill = session.expect("8", {55: symbol, 32: 3000})
                assert [fill[tag] for tag in (30, 31, 6, 151)] == ["AUCE", "5.005", "5.005", str(leaves)]
        assert not [message for message in a.received + b.received if message[35] in ("3", "9", "j")]
    recalls = [out for out in journaled_outputs(venue) if type(out).__name__ == "Recall" and out.id.startswith("A:")]
    assert [(recall.qty, recall.remaining) for recall in recalls] == [(3000, 17_000)] * 3


@pytest.mark.parametrize("version", ["FIX.4.2", "FIX.4.4", "FIXT.1.1"])
def test_a_whole_day(tmp_path, version):
    stand_in = {"fill_at_quote": True, "version": "FIX.4.4" if version == "FIX.4.2" else version}
    config = STEADY | {"fix": {"stand_in": stand_in}}
    with (
        Served(tmp_path, config=config) as venue,
        QuickFix(tmp_path, "A", venue.password("A"), version, venue.fix_port) as a,
    ):
        venue.open_market()
        b = venue.trader("B")
        a.expect("logged on")

        parties = {453: [{448: "trader-1", 447: "D", 452: 11}]} if version == "FIXT.1.1" else {}
        a.send("D", terms("dark", "XYZ", 1, 1000, "10.01", indicator=2) | parties)
        assert a.expect("8", {11: "dark", 39: 0}).get(453) == ("2" if parties else None)
        b.order("first", "XYZ", "sell", 100, "10.01", indicator=2)
        crossed = a.expect("8", {11: "dark", 32: 100, 31: "10.01", 30: "AUCE", 151: 900})
        venue.api().post("/bust", {"cross": 1, "reason": "a test"})
        a.expect("8", {19: crossed[17], 14: 0})

        a.send("D", terms("taker", "XYZ", 1, 200, "10.02", indicator=0))
        assert a.expect("8", {11: "taker", 39: 2, 32: 200, 31: "10.02"})[30] != "AUCE"
        a.send("D", terms("lit", "XYZ", 1, 100, "9.00", indicator=0))
        a.expect("8", {11: "lit", 39: 0})
        a.send("G", terms("lit-2", "XYZ", 1, 300, "9.01", indicator=0) | {41: "lit"})
        a.expect("8", {11: "lit-2", 150: 5, 38: 300, 44: "9.01"})
        a.send("F", {11: "lit-3", 41: "lit-2", 55: "XYZ", 54: 1, 38: 300})
        a.expect("8", {11: "lit-3", 39: 4})
        a.send("F", {11: "late", 41: "taker", 55: "XYZ", 54: 1, 38: 200})
        a.expect("9", {11: "late"})
        a.send("D", terms("wrong", "NOPE", 1, 100, "9.00"))
        a.expect("8", {11: "wrong", 39: 8})

        a.log_out()
        b.order("second", "XYZ", "sell", 300, "10.01", indicator=2)
        b.expect("8", {11: "second", 39: 2})
        a.send("D", terms("queued", "XYZ", 1, 100, "9.00", indicator=2))
        a.log_on()
        a.expect("8", {11: "dark", 32: 300, 43: "Y"})
        a.expect("8", {11: "queued", 39: 0})
        asked = [message[49] for message in a.received if message[35] == "2"]
        assert set(asked) == (set() if version == "FIXT.1.1" else {"A", "CROSSRULE"})

        venue.stop()
        venue.args[venue.args.index(CLOCK)] = "2026-03-02T17:00:01"
        venue.start()
        for id, filled in (("dark", 300), ("queued", 0)):
            a.expect("8", {11: id, 39: "C", 14: filled, 151: 0})
        assert not [message for message in a.received if message[35] in ("3", "j")]
        assert len({report[17] for report in a.reports}) == len(a.reports)


def test_a_standby_takes_over_under_load_while_the_clients_reconnect(tmp_path, database, crossrule):
    config = STEADY | {"fix": {"stand_in": {"delay": 0.005}}}
    primary, standby = (Served(tmp_path, journal=database, config=config, name=name) for name in ("first", "second"))
    standby.fix_port = free_port()
    with (
        primary,
        standby,
        QuickFix(tmp_path, "A", primary.password("A"), "FIX.4.2", primary.fix_port, standby.fix_port) as a,
        QuickFix(tmp_path, "B", primary.password("B"), "FIX.4.4", primary.fix_port, standby.fix_port) as b,
    ):
        primary.open_market()
        random, sent = Random(8), []
        for session in (a, b):
            session.expect("logged on")
        for number in range(400):
            session, side = random.choice([(a, 1), (b, 2)])
            session.send(
                "D", terms(str(number), "XYZ", side, random.randint(1, 5) * 100, "10.01", random.choice([1, 2]))
            )
            sent.append(f"{session.name}:{number}")
            if number % 20 == 0 and number <= 200:
                session.expect("8", {11: number})
            if number == 210:
                primary.kill()
        takes_over(standby)

        def settled():
            fills = sum(type(output).__name__ == "Fill" for output in journaled_outputs(standby))
            reports = [report for session in (a, b) for report in session.until(lambda s=session: s.reports)]
            return is_at_rest(standby) and len(reports) >= len(sent) + fills

        wait_until(settled, step=0.2)
        wait_until(settled, step=0.2)
        check_accounts(standby, sent, a.reports + b.reports)
    assert crossrule("journal", "verify", database).status == 0


@pytest.mark.parametrize("version", ["FIX.4.2", "FIX.4.4"])
def test_each_feature_for_clients(tmp_path, version):
    connections = {
        "A": {"cancel_on_disconnect": True},
        "HUB": {"on_behalf_of": ["B", "C"]},
        "RISK": {"drop_copy": ["A"]},
    }
    config, listed = (
        STEADY | {"fix": {"connections": connections}},
        {"symbol": "XYZ", "isin": "AU000000BHP4", "ric": "XYZ.AX"},
    )
    peg, trade_id = {21: 1, 55: "[N/A]", 38: 100, 40: "P", 18: "M"}, 198 if version == "FIX.4.2" else 527
    with (
        Served(tmp_path, instruments=[listed], config=config) as venue,
        QuickFix(tmp_path, "HUB", venue.password("HUB"), version, venue.fix_port) as hub,
        QuickFix(tmp_path, "RISK", venue.password("RISK"), version, venue.fix_port) as risk,
    ):
        with QuickFix(tmp_path, "A", venue.password("A"), version, venue.fix_port) as a:
            venue.open_market()
            for session in (a, hub, risk):
                session.expect("logged on")
            a.send("D", peg | {11: "peg", 54: 1, 22: 4, 48: listed["isin"]})
            a.expect("8", {11: "peg"})
            hub.send("D", peg | {115: "B", 11: "peg", 54: 2, 22: 5, 48: listed["ric"]})
            fills = [session.expect("8", {11: "peg", 39: 2, 31: "10.01"}) for session in (a, risk, hub)]
            assert len({fill[trade_id] for fill in fills}) == 1 and (fills[1][115], fills[2][128]) == ("A", "B")
            assert [fill.get(851) for fill in fills] == ([None] * 3 if version == "FIX.4.2" else ["1", "1", "2"])

            venue.api().post("/bust", {"cross": 1, "reason": "a test"})
            for session, fill in zip((a, risk, hub), fills, strict=True):
                session.expect("8", {19: fill[17], 14: 0})

            for client in "BC":
                hub.send("D", terms("lit", "XYZ", 1, 100, "9.00", indicator=0) | {115: client, 100: "XASX"})
                hub.expect("8", {37: f"{client}:lit", 39: 0})
            if version == "FIX.4.4":
                hub.send("q", {115: "B", 11: "all", 530: 7})
                assert hub.expect("r", {128: "B"})[533] == "1" and hub.expect("8", {37: "B:lit", 39: 4})
            hub.send("H", {115: "C", 11: "lit", 55: "XYZ", 54: 1})
            assert hub.expect("8", {37: "C:lit", 17: 0})[39] == "0"

            risk.send("D", terms("no", "XYZ", 1, 100, "9.00"))
            risk.expect("j", {379: "no"})
            a.send("D", terms("left", "XYZ", 1, 100, "9.00"))
            risk.expect("8", {11: "left", 39: 0})
            assert not a.rejects
        risk.expect("8", {11: "left", 39: 4, 58: "cancelled on disconnect"})
        assert not hub.rejects + risk.rejects


def test_clients_are_invited_firm_up_and_are_filled(tmp_path):
    (policy := tmp_path / "blocks.policy").write_text(POLICY.replace("30s", "3000s"))
    with (
        Served(tmp_path, policy, config=STEADY | {"fix": {"connections": {"A": MAPPED}}}) as venue,
        QuickFix(tmp_path, "A", venue.password("A"), "FIX.4.2", venue.fix_port) as a,
        QuickFix(tmp_path, "B", venue.password("B"), "FIX.4.4", venue.fix_port) as b,
    ):
        venue.open_market()
        for session in (a, b):
            session.expect("logged on")
        buy, sell = ({21: 1, 55: "XYZ", 54: side, 38: qty, 40: "P", 18: "M"} for side, qty in ((1, 5000), (2, 3000)))
        a.send("D", buy | {11: "block", 7739: "00"})
        b.send("D", sell | {11: "block", 7000: 8})
        for session, block in ((a, buy), (b, sell)):
            invitation = session.expect("8", {11: "block", 39: 4, 192: 3000})
            session.send("D", block | {11: "firm", 38: invitation[192], 376: invitation[376]})
        for session in (a, b):
            session.expect("8", {11: "firm", 39: 2, 32: 3000, 31: "10.01"})
            assert not session.rejects
