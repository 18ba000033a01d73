import shutil
import ssl
import subprocess

import pytest

from crossrule.control.client import ControlClient, Unreachable
from crossrule.journal import records
from tests.fix.client import Disconnected, FixClient
from tests.journal.databases import run_sql
from tests.server.api.calls import STEADY
from tests.server.harness import Served
from tests.server.leading import recorded

FULL_DISK = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (1 << 19, 1 << 19))"
CROSSING_RAISES = """
from crossrule.engine import Venue
apply = Venue.apply_decoded
Venue.apply_decoded = lambda self, event: [apply(self, event), self.view.crosses and 1 / 0][0]
"""


def open_orders(venue):
    return [order["id"] for order in venue.api().get("/orders")["orders"]]


def refused_start(venue):
    before = len(venue.log()) if venue.process else 0
    assert venue.launch().wait(60) == 2
    assert "Traceback" not in venue.log()[before:]
    return venue.log()[before:]


def test_sigterm_logs_out_and_a_restart_goes_on_though_the_policy_file_is_ruined(tmp_path, crossrule):
    file = tmp_path / "house.policy"
    file.write_text('policy house "House rules" extends au\n')
    with Served(tmp_path, policy=file, config=STEADY) as venue:
        venue.open_market()
        a = venue.trader("A")
        a.order("1", "XYZ", "buy", 100, "10.01", indicator=2)
        a.expect("8")
        assert venue.stop() == 0
        a.expect("5")
        assert len(recorded(venue.journal, records.Stopped)) == 1

        file.write_text("policy half edi")
        venue.start()
        assert "the journal's own policy will run" in venue.log()
        venue.open_market()
        a.logon(venue.fix_port)
        venue.trader("B").order("1", "XYZ", "sell", 100, "10.01", indicator=2)
        assert a.expect("8", {39: "2"})[30] == "AUCE"
        assert [report[150] for report in a.reports] == ["0", "F"]
        assert crossrule("journal", "verify", venue.journal).status == 0


def test_a_second_process_is_refused_the_journal_and_a_port_in_use_is_named(tmp_path):
    with Served(tmp_path) as venue:
        twin = Served(tmp_path, name="twin")
        twin.args[1] = venue.data
        assert "in use by another process" in refused_start(twin)
        other = Served(tmp_path, name="other")
        other.fix_port = venue.fix_port
        assert f"cannot listen on 127.0.0.1:{venue.fix_port}" in refused_start(other)
        assert venue.api().get("/whoami")["role"] == "support"


def test_a_full_disk_is_a_clear_stop_and_all_that_was_acknowledged_is_kept(tmp_path, crossrule):
    with Served(tmp_path, prelude=FULL_DISK) as venue:
        a = venue.trader("A")
        with pytest.raises(Disconnected):
            for number in range(10_000):
                a.order(str(number), "XYZ", "buy", 100, "9.00", indicator=2)
                a.expect("8")
        assert venue.process.wait(60) == 2
        assert "full" in venue.log() and "The venue has stopped" in venue.log() and "Traceback" not in venue.log()
        venue.prelude = ""
        venue.start()
        assert a.reports and open_orders(venue) == [report[37] for report in a.reports]
        assert crossrule("journal", "verify", venue.data).status == 0


def test_an_edited_torn_or_missing_journal_is_a_clear_stop(tmp_path):
    with Served(tmp_path) as venue:
        assert venue.stop() == 0
    file = venue.data / "journal.db"
    whole = file.read_bytes()
    run_sql(venue.data, "UPDATE journal_records SET body = CAST(replace(CAST(body AS TEXT), 'XYZ', 'ZYX') AS BLOB)")
    assert "it is not as it was written" in refused_start(venue)
    file.write_bytes(whole[: len(whole) // 2])
    assert "the journal is damaged" in refused_start(venue)
    file.unlink()
    assert "was committed, and is missing" in refused_start(venue)


def test_a_fault_in_matching_leaves_the_venue_routing_before_and_after_a_restart(tmp_path):
    with Served(tmp_path, config=STEADY, prelude=CROSSING_RAISES) as venue:
        venue.open_market()
        a, b = venue.trader("A"), venue.trader("B")
        a.order("dark", "XYZ", "buy", 100, "10.01", indicator=2)
        a.expect("8")
        b.order("lit", "XYZ", "sell", 100, "10.01", indicator=1)
        b.expect("8", {150: "0"})
        venue.kill()
        venue.start()
        state = venue.state()
        assert state["crossing"]["code"] == "pass_through" and "ZeroDivisionError" in state["alerts"][0]["reason"]
        a.logon(venue.fix_port)
        a.cancel("c", "dark")
        a.expect("8", {150: "4"})
        a.order("lit", "XYZ", "buy", 100, "10.01", indicator=1)
        assert a.expect("8", {39: "2"})[30] == "AU"
    assert len(recorded(venue.data, records.Fault)) == 1


@pytest.mark.skipif(not shutil.which("openssl"), reason="openssl makes the certificate")
def test_with_tls_both_ports_speak_nothing_else(tmp_path):
    make = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key.pem -out venue.pem"
    names = "-subj /CN=localhost -addext subjectAltName=DNS:localhost,IP:127.0.0.1"
    subprocess.run(f"{make} {names}".split(), cwd=tmp_path, check=True, capture_output=True)
    with Served(tmp_path, config={"tls": {"certificate": "venue.pem", "key": "key.pem"}}) as venue:
        assert ControlClient(venue.url, "", ca=tmp_path / "venue.pem").get("/health")["ready"]
        for url in (venue.url, venue.url.replace("https", "http")):
            with pytest.raises(Unreachable):
                ControlClient(url, "").get("/health")
        a = FixClient("A", venue.password("A"))
        with pytest.raises(Disconnected):
            a.logon(venue.fix_port, reset=True)
        a.logon(venue.fix_port, reset=True, tls=ssl.create_default_context(cafile=tmp_path / "venue.pem"))
        a.close()
