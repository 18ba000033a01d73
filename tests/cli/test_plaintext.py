"""Nothing goes to another machine without TLS, unless the user says so. These tests make no connection."""

import pytest

from tests.journal.databases import need_driver

FAR = "192.0.2.1"


class Connecting(BaseException):
    pass


@pytest.fixture
def connects(crossrule, monkeypatch):
    """Runs a command up to the point where it would connect. Returns with what, or None if it refused."""

    def stop(*args, **options):
        raise Connecting(args)

    def run(connector, *command):
        monkeypatch.setattr(connector, stop)
        try:
            status, _, err = crossrule(*command)
        except Connecting as connecting:
            return str(connecting)
        assert status == 2 and "in the clear" in err
        return None

    monkeypatch.setenv("CROSSRULE_TOKEN", "secret")
    return run


@pytest.mark.parametrize(
    ("url", "allowed"),
    [
        *((f"http://{host}:1", True) for host in ("127.0.0.1", "127.8.8.8", "[::1]", "LOCALHOST")),
        *((f"http://{host}:1", False) for host in (FAR, "localhost.example", "127.0.0.1.example", "[2001:db8::1]")),
        (f"https://{FAR}:1", True),
    ],
)
def test_ctl(connects, url, allowed):
    assert bool(connects("urllib3.PoolManager", "ctl", "--connect", url, "state")) == allowed
    assert connects("urllib3.PoolManager", "ctl", "--connect", url, "--allow-plaintext", "state")


def test_the_console(connects):
    command = "urllib3.PoolManager", "tui", "--connect", f"http://{FAR}:1"
    assert not connects(*command) and connects(*command, "--allow-plaintext")


@pytest.mark.parametrize("command", [("impact", "hk", "hk"), ("report", "audit", "--data")])
def test_a_scheduler(connects, command):
    def tries(*words):
        place = "crossrule.cli.impact.measure_impact" if "impact" in command else "crossrule.cli.report.open_journal"
        return bool(connects(place, *command, "venue", "--scheduler", *words))

    assert not any(map(tries, (f"tcp://{FAR}:1", f"{FAR}:1", f"ws://{FAR}:1", f"tcp://127.0.0.1:1@{FAR}:1")))
    assert tries(f"tls://{FAR}:1") and tries("tcp://127.0.0.1:1") and tries(f"{FAR}:1", "--allow-plaintext")


@pytest.mark.parametrize(
    ("rest", "environment", "mode"),
    [
        ("127.0.0.1/pool", {}, ""),
        ("/pool?host=/run/postgresql", {}, ""),
        (f"{FAR}/pool", {}, "verify-full"),
        (f"127.0.0.1,{FAR}/pool", {}, "verify-full"),
        (f"localhost/pool?hostaddr={FAR}", {}, "verify-full"),
        ("/pool?service=venue", {}, "verify-full"),
        ("/pool", {"PGHOST": FAR}, "verify-full"),
        (f"{FAR}/pool?sslmode=require", {}, "require"),
        (f"{FAR}/pool", {"PGSSLMODE": "verify-ca"}, "verify-ca"),
        (f"{FAR}/pool?sslmode=prefer", {}, None),
        (f"{FAR}/pool", {"PGSSLMODE": "disable"}, None),
        (f"{FAR}/pool?allow_plaintext=true", {}, ""),
        (f"{FAR}/pool?allow_plaintext=true&sslmode=disable", {}, "disable"),
        (f"{FAR}/pool?sslmode=disable&allow_plaintext=true", {}, "disable"),
    ],
)
def test_postgresql(connects, monkeypatch, rest, environment, mode):
    need_driver()
    for name, value in environment.items():
        monkeypatch.setenv(name, value)
    used = connects("psycopg.Connection.connect", "journal", "verify", f"postgresql://{rest}")
    assert (used and used.partition("sslmode=")[2].partition(" ")[0].rstrip("',)")) == mode
