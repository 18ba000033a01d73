"""Settings, passwords and clients that change while the venue runs."""

import json
import shutil
import signal
import ssl
import subprocess
from datetime import datetime

import pytest

from tests.fix.client import Disconnected, FixClient
from tests.server.gateways.scripted import ZONE, ScriptedExchange, order, scripted, values, venue
from tests.server.harness import Served, wait_until

__all__ = ["scripted", "venue"]


def edit(venue, **parts):
    config = json.loads(venue.cluster.options["config"].read_text())
    for part, value in parts.items():
        config["fix"][part] = value(config["fix"][part]) if callable(value) else value
    venue.cluster.give("config", config)


def hang_up(venue):
    venue.cluster.primary.signal_handlers[signal.SIGHUP]()
    venue.world.run(0.3)


def change(venue, section, **record):
    assert venue.api.ask(f"/{section}", {section: [record]}, "compliance")


def test_a_drop_copy_comes_changes_and_goes_and_nobody_else_is_logged_out(venue):
    a, b = venue.client("A"), venue.client("B")
    edit(venue, connections={"RISK": {"drop_copy": ["A"]}})
    assert venue.post("/reload")["changes"] == ['connection RISK is added, with {"drop_copy":["A"]}']
    risk = venue.client("RISK")

    def copied(id):
        a.send("D", order(id, indicator=2)), b.send("D", order(id, indicator=2))
        return values(risk.read("8"), 115)

    assert copied("1") == [("A",)]
    edit(venue, connections={"RISK": {"drop_copy": ["B", "BANSKIA"]}})
    hang_up(venue)
    assert copied("2") == [("B",)] and "BANSKIA" in venue.alerts() and "BANSKIA" in str(venue.get("/preflight"))
    edit(venue, connections={})
    hang_up(venue)
    assert risk.read("5") and not risk.connected and not risk.log_on(venue.port).read("A")
    assert all(each.connected and not each.read("5") for each in (a, b, venue.asx, venue.cxa))


def test_a_connection_that_becomes_another_clients_ends_under_its_old_terms(scripted):
    venue = scripted(connections={"LINE": {"client": "A", "cancel_on_disconnect": True}})
    line = venue.client("LINE", "A").send("D", order("1", indicator=2))
    edit(venue, connections={"LINE": {"client": "B"}})
    hang_up(venue)
    assert not line.connected and venue.get("/orders")["total"] == 0 and not line.log_on(venue.port).read("A")


@pytest.mark.parametrize(
    "markets",
    [
        lambda markets: markets | {"NYSE": {"port": 7003}},
        lambda markets: markets | {"CXA": {"port": 7002, "password_file": "missing"}},
        lambda markets: markets | {"CXA": {"port": "seven"}},
        lambda markets: markets | {"ASX": markets["ASX"] | {"sender_comp_id": "OTHER"}},
        lambda markets: {"CXA": markets["CXA"]},
    ],
)
def test_bad_settings_change_nothing(venue, markets):
    a, _ = venue.routed()
    edit(venue, connections={"A": {"client": "B"}}, markets=markets)
    hang_up(venue)
    assert "nothing has changed" in venue.alerts()
    assert a.connected and venue.asx.connected and venue.cxa.connected and venue.crosses_at()


def test_a_market_moves_with_its_orders_and_its_sequence_numbers(venue):
    (a, child), old = venue.routed(300), venue.asx
    edit(venue, markets=lambda markets: markets | {"ASX": markets["ASX"] | {"port": 7003}}, comp_id="LATER")
    assert venue.post("/reload")["warnings"] == ["the settings change fix.comp_id, which only a restart applies"]
    venue.world.run(0.2)
    assert old.read("5") and not old.connected and venue.cxa.connected
    old.port = 7003
    assert old.accept().logon.number > child.number
    old.report(child, "F", 2, 300, more="32=300|31=5.00")
    assert values(a.read(), 39) == [("2",)] and not venue.crosses_at()
    old.quote(), old.quote(symbol="RIO")
    assert venue.crosses_at()


def test_a_market_is_removed_and_added_again_under_another_name(venue):
    terms = json.loads(venue.cluster.options["config"].read_text())["fix"]["markets"]["CXA"]
    edit(venue, markets=lambda markets: {"ASX": markets["ASX"]})
    hang_up(venue)
    assert venue.get("/state")["destinations"] == {"ASX": True, "CXA": False} and not venue.crosses_at()
    edit(venue, markets=lambda markets: markets | {"CXA": terms | {"target_comp_id": "CBOE"}})
    hang_up(venue)
    cboe = ScriptedExchange(venue.world, "CBOE", venue.version, 7002).accept()
    assert cboe.logon.number <= 3
    cboe.quote()
    assert venue.crosses_at()


def test_a_revoked_password_ends_its_sessions_and_stays_revoked(scripted):
    venue = scripted(connections={"LINE": {"client": "A"}})
    line, b = venue.client("LINE", "A"), venue.client("B")
    venue.post("/password/revoke", client="A")
    venue.world.run(0.2)
    assert not line.connected and b.connected
    venue.restart()
    line.password, password = "", line.password
    assert not line.log_on(venue.port).read("A")
    line.password = password
    assert not line.log_on(venue.port).read("A")


def test_a_retired_client_hears_the_end_of_its_orders_and_is_then_shut_out(venue):
    a, _ = venue.routed(300)
    change(venue, "clients", id="A", retired=True)
    a.send("D", order("2"))
    cancel = venue.asx.one("F")
    assert a.connected and "retired" in a.read()[-1]["58"]
    venue.asx.report(cancel, 4, 4, 0, 0)
    assert values(a.read("8"), 39) == [("4",)] and not a.connected and not a.log_on(venue.port).read("A")
    assert "retired" in venue.get("/sessions")["refused"][-1]["reason"]
    change(venue, "clients", id="A", retired=False)
    assert a.log_on(venue.port, reset=True).read("A")


def test_a_new_ticker_takes_over_an_isin(venue):
    a, isin = venue.client("A"), "48=AU000000BHP4|22=4"

    def answers(id):
        for at, symbol in enumerate((f"55=NEW|{isin}", isin, f"55=BHP|{isin}")):
            a.send("D", order(f"{id}{at}", indicator=2, symbol=symbol))
        return [(each["39"], each.get("55")) for each in a.read("8") if each["11"].startswith(id)]

    change(venue, "instruments", symbol="NEW", isin="AU000000BHP4")
    assert [status for status, _ in answers("both")] == ["0", "8", "0"]
    change(venue, "instruments", symbol="BHP", retired=True)
    assert answers("new") == [("0", "NEW"), ("0", "NEW"), ("8", "BHP")]


def test_a_fridays_cross_is_busted_on_monday(venue):
    def go_to(day):
        venue.restart(f"2026-03-{day:02}T11:00")
        venue.asx.accept(), venue.cxa.accept()

    go_to(6)
    venue.asx.send("f", "55=BHP|326=17").quote(), venue.cxa.quote()
    assert venue.crosses_at()
    for day in (7, 8, 9):
        go_to(day)
        buyer = venue.client("B").log_on(venue.port)
    assert venue.world.local_time() > datetime(2026, 3, 9, tzinfo=ZONE)
    venue.post("/bust", cross=1)
    venue.world.run(0.2)
    venue.asx.acknowledge(venue.asx.one("AE"))
    assert values(buyer.read("8"), 150)[-1] == ("H",)


def test_only_a_start_after_a_crash_says_so(venue):
    venue.cluster.stop(gently=True)
    venue.world.run(8)
    venue.restart()
    assert "did not stop in good order" not in venue.alerts()
    venue.restart()
    assert "did not stop in good order" in venue.alerts()


def test_a_symbol_is_ready_only_if_the_market_lets_some_pair_cross(venue):
    change(venue, "instruments", symbol="NEW")
    venue.asx.send("f", "55=NEW|326=17").send("W", "55=NEW|268=2|269=0|270=5.00|269=1|270=5.01")
    venue.asx.quote("20.00", "20.02", "RIO"), venue.cxa.quote("20.00", "20.02", "RIO")
    obstacles = {row["symbol"]: row["obstacle"] for row in venue.get("/symbols")["rows"]}
    assert obstacles == {"BHP": None, "NEW": "no day range", "RIO": "fails day_range"}
    assert venue.get("/state")["symbols_ready"] == 1
    assert [symbol for symbol in obstacles if venue.crosses_at(symbol)] == ["BHP"]


@pytest.mark.skipif(not shutil.which("openssl"), reason="openssl makes the certificate")
def test_a_certificate_is_renewed_and_a_logon_without_tls_leaves_a_trace(tmp_path, crossrule):
    def certify(key):
        make = f"openssl req -x509 -newkey {key} -nodes -keyout key.pem -out venue.pem -subj /CN=localhost"
        names = "-addext subjectAltName=DNS:localhost,IP:127.0.0.1"
        subprocess.run(f"{make} {names}".split(), cwd=tmp_path, check=True, capture_output=True)
        return ssl.create_default_context(cafile=tmp_path / "venue.pem")

    old = certify("ec -pkeyopt ec_paramgen_curve:P-256")
    with Served(tmp_path, config={"tls": {"certificate": "venue.pem", "key": "key.pem"}}) as served:
        a, b = (FixClient(name, served.password(name)) for name in "AB")
        a.logon(served.fix_port, tls=old)
        new, key = certify("rsa:2048"), (tmp_path / "key.pem").read_text()
        (tmp_path / "key.pem").write_text("half a key")
        assert crossrule("ctl", "--data", served.data, "reload").status == 2
        (tmp_path / "key.pem").write_text(key)
        assert crossrule("ctl", "--data", served.data, "reload").out == "the certificate is replaced\n"
        with pytest.raises(Disconnected):
            b.logon(served.fix_port, reset=True)
        (refused,) = wait_until(lambda: served.api().get("/sessions")["refused"])
        assert "did not use TLS" in refused["reason"] and refused["address"].startswith("127.0.0.1:")
        b.logon(served.fix_port, reset=True, tls=new)
        a.sync()
        a.close(), b.close()


@pytest.mark.parametrize(
    ("text", "status", "said"),
    [
        ("fix: {connections: {RISK: {drop_copy: [A]}}}", 0, "venue.yaml: ok"),
        ("fix: {connections: {RISK: {drop_copy: [BANSKIA]}}}", 1, "BANSKIA"),
        ("fix: {markets: {NYSE: {port: 1}}}", 1, "no market NYSE"),
        ("tls: {certificate: none.pem, key: none.key}", 1, "no such file"),
        ("host: 0.0.0.0", 1, "in the clear"),
        ("feed_timeot: 3", 1, "feed_timeot"),
    ],
)
def test_check_takes_a_settings_file(crossrule, tmp_path, text, status, said):
    (settings := tmp_path / "venue.yaml").write_text(text)
    (clients := tmp_path / "clients.csv").write_text("id,tier\nA,I\n")
    (policy := tmp_path / "p.policy").write_text('policy p "P" extends au\n')
    done = crossrule("check", settings, *([policy, "--clients", clients, "--strict"] if "fix" in text else []))
    assert done.status == status and said in done.out
