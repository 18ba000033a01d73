"""What clients ask for, and what they are told across lost links and resets."""

import pytest

from crossrule.journal.sqlite import SqliteStore
from crossrule.server.log import log
from tests.server.gateways.scripted import order, values

DARK = {"terms": "40=1", "indicator": 4}


def open_ids(venue):
    return sorted(row["id"] for row in venue.get("/orders")["orders"])


def test_a_repeated_id_is_answered_with_the_state_of_the_order_that_has_it(either):
    a = either.client("A").send("D", order("X", **DARK)).send("D", order("X", qty=2000, **DARK))
    a.send("D", "97=Y|" + order("X", **DARK)).send("F", "11=X|41=X")
    status = "0" if either.version == "FIX.4.2" else "I"
    assert values(a.read(), 35, 150, 39, 151)[1:] == [
        ("8", "8", "0", "1000"),
        ("8", status, "0", "1000"),
        ("9", None, "0", None),
    ]


def test_every_refusal_is_valid_and_keeps_the_quantity(either):
    a = either.client("A")
    for n, terms in enumerate(
        ["40=2|44=5|59=6", "40=2|44=5|59=7", "40=3|99=5", "40=5", "40=K", "40=C", "40=2|44=5|18=6", "40=2|44=0"]
    ):
        answer = a.send("D", order(n, terms=terms, indicator=2)).read()[-1]
        assert answer.kind == "3" or (answer["39"], answer["38"]) == ("8", "1000")
    for kind, fields in [
        ("D", order("side", "A")),
        ("H", "11=none"),
        ("F", "11=c|41=none"),
        ("q", "11=q|530=3"),
        ("R", "131=1"),
    ]:
        assert len(a.send(kind, fields).read()) == 1
    assert not either.asx.read("D")


def test_an_order_after_the_expiry_is_acknowledged_for_the_next_trading_day(either):
    either.restart("2026-03-06T19:30")
    accepted = either.client("A").send("D", order("X", **DARK)).one("8")
    assert (accepted["150"], accepted["75"]) == ("0", "20260309") and "next trading day" in accepted["58"]


def test_a_clients_reject_of_a_report_raises_one_alert(venue):
    a = venue.client("A")
    report = a.send("D", order("X", **DARK)).one("8")
    a.send("3", f"45={report['34']}|58=no such account").send("Q", "37=A:X|17=1|127=D")
    assert venue.alerts() == "FIX client A has rejected a message about order A:X: no such account" and not a.read()


def test_a_reset_brings_again_all_that_was_not_confirmed_and_nothing_else(scripted):
    venue = scripted()
    a = venue.client("A", heartbeat=5).send("D", order("read", **DARK))
    venue.world.run(5.5)
    a.send("0", f"112={a.one('1')['112']}")
    lost = a.send("D", order("lost", **DARK)).one("8")
    a.hang_up()
    venue.restart()
    assert values(a.log_on(venue.port, reset=True).read("8"), 11, 17, 97) == [("lost", lost["17"], "Y")]
    a.log_out()
    assert not a.log_on(venue.port, reset=True).read("8")


def test_reports_come_again_in_the_version_of_the_new_session(venue):
    venue.crosses_at()
    b = venue.client("B")
    b.send("F", "11=try1|41=try1").hang_up()
    b.read()
    b.version = "FIX.4.2"
    assert values(b.log_on(venue.port, reset=True).read("8", "9"), 150, 20, 102) == [
        ("0", "0", None),
        ("2", "0", None),
        (None, None, "2"),
    ]


def test_a_long_backlog_keeps_its_order_through_a_crash_and_a_second_reset(venue, monkeypatch):
    a, count = venue.client("A"), 30
    monkeypatch.setattr("crossrule.fix.recovery.PAGE", 4)
    for n in range(count):
        a.write("D", order(n, **DARK))
    a.send("0").hang_up()
    venue.cluster.database.mishap = 3, True, False
    a.log_on(venue.port, reset=True)
    assert not a.connected
    venue.restart()
    a.read()
    a.attach(venue.world.connect(venue.port))
    a.number = 0
    a.write("A", f"98=0|108=3000|554={a.password}|141=Y")
    a.send("F", "11=c|41=0")
    assert values(a.read("8"), 11) == [(str(n),) for n in [*range(count), "c"]]


def test_a_client_may_recover_in_chunks(venue):
    a = venue.client("A")
    for n in range(80):
        a.write("H", f"11={n}")
    a.send("0").read()
    for first in range(2, 82, 2):
        a.write("2", f"7={first}|16={first + 1}")
    assert len(a.send("0").read("8")) == 80 and a.connected


def test_a_mass_cancel_takes_the_clients_own_orders_in_scope(venue):
    a = venue.client("A")
    for id, side, symbol in (("1", 1, "BHP"), ("2", 2, "RIO"), ("3", 1, "RIO")):
        a.send("D", order(id, side, terms=f"40=2|44={3 + 2 * side - 1}", indicator=2, symbol=f"55={symbol}"))
    venue.client("B").send("D", order("1", **DARK))
    a.read()
    assert values(a.send("q", "11=m|530=1|55=RIO|54=1").read(), 35, 533, 11, 39) == [
        ("r", "1", "m", None),
        ("8", None, "3", "4"),
    ]
    assert values(a.send("q", "11=n|530=1|55=NOPE").read(), 531, 532) == [("0", "1")]
    a.send("q", "11=o|530=7")
    a.send("D", order("later", **DARK)).send("q", "97=Y|11=o|530=7")
    assert open_ids(venue) == ["A:later", "B:1"]


def test_a_large_mass_cancel_goes_on_after_a_crash(venue, monkeypatch):
    monkeypatch.setattr("crossrule.server.gateways.storage.AT_ONCE", 2)
    a = venue.client("A")
    for n in range(5):
        a.send("D", order(n, **DARK))
    venue.cluster.database.mishap = 0, True, False
    a.send("q", "11=m|530=7")
    venue.restart()
    assert open_ids(venue) == []


@pytest.mark.parametrize("how", ["hang up", "log out", "restart"])
def test_cancel_on_disconnect_takes_that_connections_orders(scripted, how):
    venue = scripted(connections={"A-ALGO": {"client": "A", "cancel_on_disconnect": True}})
    venue.client("A").send("D", order("stays", **DARK))
    algo = venue.client("A-ALGO", "A").send("D", order("goes", **DARK))
    {"hang up": algo.hang_up, "log out": lambda: algo.log_out(), "restart": venue.restart}[how]()
    assert open_ids(venue) == ["A:stays"]


def test_a_hubs_clients_keep_their_own_ids_and_orders(scripted):
    venue = scripted(connections={"HUB": {"on_behalf_of": ["A", "B"]}})
    hub = venue.client("HUB")
    for client in ("115=A|", "115=B|", "115=C|", ""):
        hub.send("D", client + order("same", **DARK))
    hub.send("D", "115=A|" + order("mine", **DARK)).send("F", "115=B|11=c|41=mine").send("q", "115=B|11=m|530=7")
    assert values(hub.read(), 35, 128, 37)[:6] == [
        ("8", "A", "A:same"),
        ("8", "B", "B:same"),
        ("j", "C", None),
        ("j", None, None),
        ("8", "A", "A:mine"),
        ("9", "B", "NONE"),
    ]
    assert open_ids(venue) == ["A:mine", "A:same"]
    venue.restart()
    hub.log_on(venue.port).read()
    venue.client("A").send("F", "11=direct|41=mine")
    assert values(hub.read() + venue.client("A").read(), 128, 39) == [("A", "4"), (None, "4")]


@pytest.mark.parametrize(
    ("terms", "answer"), [({}, "j"), ({"ignore_tags": [115]}, "8"), ({"on_behalf_of": ["C"], "client": "A"}, "j")]
)
def test_no_answer_to_tag_115_shows_who_is_a_client(scripted, terms, answer):
    a, told = scripted(connections={"A": terms}).client("A"), []
    for name in ("B", "NOBODY"):
        requests = ("D", order(name, **DARK)), ("H", f"11={name}"), ("F", f"11=c{name}|41={name}"), ("q", "11=q|530=7")
        told.append([values(a.send(kind, f"115={name}|{fields}").read(), 35, 39, 58, 380) for kind, fields in requests])
    assert told[0] == told[1] and told[0][0][0][0] == answer
    assert a.send("D", "115=A|" + order("own", **DARK)).one("8")["150"] == "0"


def test_an_undeclared_tag_is_logged_once_for_a_connection(venue, monkeypatch):
    logged = []
    monkeypatch.setattr(log, "warning", lambda text, *values: logged.append(values))
    for name, id in ("A1", "A2", "B1"):
        venue.client(name).send("D", order(id, terms="40=2|44=5|9001=x|7928=own", indicator=2))
    assert logged == [("A", "9001"), ("B", "9001")]


def test_an_order_is_taken_only_for_the_trade_date_that_it_gives(venue):
    def answers(*days):
        a = venue.client("A")
        return [a.send("D", order(f"{a.number}", terms=f"40=1|75={day}", indicator=4)).one("8")["150"] for day in days]

    assert answers(20260302, 20260303, 20260227, 20260231, "today") == ["0", "8", "8", "8", "8"]
    assert venue.client("A").send("G", "11=r|41=1|38=500|75=20260303").one("9")
    venue.restart("2026-03-06T19:30")
    venue.client("A").log_on(venue.port).read()
    assert answers(20260309, 20260306) == ["0", "8"]


@pytest.mark.parametrize(
    ("kind", "fields"),
    [
        ("q", "530=1|55=BHP|65=WI"),
        ("q", "530=1|55=BHP|167=OPT"),
        ("q", "530=1|55=BHP|200=202606|201=1|202=45"),
        ("q", "530=1|55=BHP|207=XNYS"),
        ("q", "530=7|336=ODDLOT"),
        ("F", "41=X|55=BHP|65=WI"),
        ("F", "41=X|37=A:Y"),
    ],
)
def test_a_cancel_for_something_else_leaves_the_ordinary_share_alone(venue, kind, fields):
    a = venue.client("A").send("D", order("X", **DARK)).send("D", order("Y", **DARK))
    answer = a.send(kind, f"11=c|{fields}").read()[-1]
    assert (answer.kind == "9" or answer["531"] == "0") and open_ids(venue) == ["A:X", "A:Y"]


def test_a_drop_copy_gets_its_clients_reports_even_while_away_and_cannot_trade(scripted):
    venue = scripted(connections={"RISK": {"drop_copy": ["B"]}})
    risk = venue.client("RISK")
    assert risk.send("D", "115=B|" + order("1", **DARK)).one("j")["58"] == "a drop copy cannot trade"
    risk.log_out()
    venue.crosses_at()
    risk.log_on(venue.port, reset=True)
    assert values(risk.read("8"), 115, 17) == [("B", report["17"]) for report in venue.client("B").read("8")]


def test_a_cl_ord_id_is_free_again_on_the_day_after_its_order_ends(venue):
    a = venue.client("A").send("D", order("X", **DARK)).send("F", "11=Y|41=X")
    venue.restart("2026-03-03T11:00")
    a.log_on(venue.port).read()
    assert values(a.send("D", order("Y", **DARK)).send("D", order("X", **DARK)).read(), 150, 37) == [
        ("0", "A:Y"),
        ("0", "A:X"),
    ]


def test_a_client_back_after_days_away_cannot_trade_an_order_twice(venue):
    a, child = venue.routed()
    venue.asx.report(child, "F", 2, 1000, more="32=1000|31=5.00")
    for day in (3, 4, 5):
        venue.restart(f"2026-03-0{day}T11:00")
        venue.asx.accept()
    a.log_on(venue.port, reset=True).read()
    a.send("D", "97=Y|" + order("X")).send("D", "97=Y|" + order("lost").replace("NOW", "20260302-00:00:05"))
    assert values(a.read(), 150, 39, 103) == [("I", "2", None), ("8", "8", "8")] and not venue.asx.read("D")


def test_a_late_bust_finds_its_order_though_the_cl_ord_id_has_been_used_again(venue):
    a, child = venue.routed()
    fill = venue.asx.report(child, "F", 2, 1000, more="32=1000|31=5.00")
    for day in (3, 4, 5):
        venue.restart(f"2026-03-0{day}T11:00")
        a.log_on(venue.port).read()
    a.send("D", order("X", **DARK))
    venue.asx.accept().report(child, "H", 4, 0, 0, f"19={fill}")
    assert values(a.read(), 150, 37, 151) == [("0", "A:X~2", "1000"), ("H", "A:X", "0")]


def test_what_is_settled_leaves_the_journal(venue):
    a, child = venue.routed()
    venue.asx.report(child, "F", 2, 1000, more="32=1000|31=5.00")
    venue.crosses_at()
    for day in (3, 4, 5, 6):
        for peer in (*map(venue.client, "ABC"), venue.asx):
            peer.log_out()
        venue.restart(f"2026-03-0{day}T11:00")
        venue.asx.accept()
        for name in "ABC":
            venue.client(name).log_on(venue.port)
    a.read()
    assert not a.send("2", "7=1|16=0").read("8")
    store = venue.cluster.database.leader
    assert not any(store.state(f"fix.{name}") for name in ("tickets", "closed_children", "trade_reports"))


def test_what_expires_in_an_outage_is_recalled_and_then_reported(venue):
    a, _ = venue.routed()
    venue.restart("2026-03-02T19:00")
    a.log_on(venue.port, reset=True).read()
    venue.asx.report(venue.asx.accept(reset=True).one("F"), 4, 4, 0, 0)
    assert values(a.read("8"), 150, 151) == [("C", "0")]


@pytest.mark.parametrize("first", ["client", "venue"])
def test_a_logout_alone_confirms_nothing(venue, first):
    a = venue.client("A").send("D", order("X", **DARK))
    if first == "venue":
        venue.post("/sessions/disconnect", name="A")
    a.send("5")
    venue.world.run(1.5)
    assert values(a.read(), 35) == [("8",), ("1",), ("5",)] and not a.connected
    assert values(a.log_on(venue.port, reset=True).read("8"), 11, 97) == [("X", "Y")]


def test_a_restored_venue_takes_only_cancels(venue, monkeypatch):
    venue.client("A").send("D", order("X", **DARK)).one("8")
    monkeypatch.setattr(SqliteStore, "place", lambda store: "elsewhere")
    venue.restart()
    a = venue.client("B").send("D", order("Y", terms="40=2|44=5", indicator=1))
    assert "only cancels" in a.one("8")["58"] and not venue.asx.read("D")
    assert open_ids(venue) == ["A:X"]


def test_a_sells_peg_offset_is_added_to_its_peg_and_outlasts_a_replace(scripted, tmp_path):
    indicators = 'indicators {\n 2 "Dark" cross\n 6 "Pegged" cross at near_touch + order.offset\n default 2\n}'
    (policy := tmp_path / "p.policy").write_text(
        f"policy p extends au\nattributes {{\n order offset ticks fix tag 211\n}}\n{indicators}\n"
    )
    venue = scripted(policy=policy)
    for exchange in (venue.asx, venue.cxa):
        exchange.quote("5.00", "5.10")
    client = venue.client("A").send("D", order("X", 2, 1000, "40=P|18=R|211=-3", None))
    for id, terms in (("wider", "|211=3"), ("smaller", "")):
        client.send("G", "41=X|" + order(id, 2, 500, f"40=P|18=R{terms}", None))
    assert values(client.read("8", "9"), 11, 150, 211) == [
        ("X", "0", "-3"),
        ("wider", None, None),
        ("smaller", "5", "-3"),
    ]
    assert venue.get("/orders")["orders"][0]["working"] == "5.07"
