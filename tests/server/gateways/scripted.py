"""A venue on virtual time, whose clients and exchanges a test plays message by message.

Every message that the venue sends is held against QuickFIX's dictionary for its version.
"""

from contextlib import ExitStack
from datetime import UTC, datetime
from functools import cache
from itertools import count
from zoneinfo import ZoneInfo

import pytest

from crossrule.control.policies import read_version
from tests.fix import dictionaries
from tests.simulation.api import Api
from tests.simulation.checks import RecordFollower
from tests.simulation.databases import Database
from tests.simulation.processes import Cluster
from tests.simulation.session import Message
from tests.simulation.world import World

ZONE = ZoneInfo("Australia/Sydney")
INSTRUMENTS = [{"symbol": "BHP", "isin": "AU000000BHP4", "ric": "BHP.AX"}, {"symbol": "RIO"}]
_TRANSACTIONS = {"H": 1, "G": 2, "I": 3}
_read_policy = cache(read_version)


def order(id, side=1, qty=1000, terms="40=2|44=5.00", indicator=0, symbol="55=BHP"):
    return f"11={id}|21=1|{symbol}|54={side}|60=NOW|38={qty}|{terms}" + (
        "" if indicator is None else f"|7000={indicator}"
    )


def values(messages, *tags):
    return [tuple(message.get(str(tag)) for tag in tags) for message in messages]


class Peer:
    """One end of a session, with no logic of its own."""

    def __init__(self, world, name, version):
        self.world, self.name, self.version = world, name, version
        self.link, self.number, self.last_in, self._unread = None, 0, 0, []
        self.skew = 0

    @property
    def connected(self):
        return bool(self.link and self.link.open)

    def attach(self, link):
        self.link, self._buffer, link.on_data = link, b"", self._receive

    def write(self, kind, fields="", number=None):
        if number is None:
            number = self.number = self.number + 1
        now = datetime.fromtimestamp(self.world.wall() + self.skew, UTC).strftime("%Y%m%d-%H:%M:%S")
        body = (
            f"35={kind}|49={self.name}|56=CROSSRULE|34={number}|52=NOW|{fields}".rstrip("|").replace("NOW", now) + "|"
        )
        data = f"8={self.version}|9={len(body)}|{body}".replace("|", "\x01").encode()
        self.link.write(data + b"10=%03d\x01" % (sum(data) % 256))

    def send(self, kind, fields="", number=None):
        self.write(kind, fields, number)
        self.world.run(0.15)
        return self

    def read(self, *kinds):
        """Takes all that has come, and returns the messages of some types."""
        found, self._unread = self._unread, []
        return [message for message in found if not kinds or message.kind in kinds]

    def one(self, kind):
        (message,) = self.read(kind)
        return message

    def send_logon(self, heartbeat, reset, *more):
        application = "1137=9" if self.version == "FIXT.1.1" else ""
        return self.send("A", "|".join(filter(None, (f"98=0|108={heartbeat}", "141=Y" * reset, application, *more))))

    def log_out(self):
        """Answers the TestRequest that may come first."""
        for request in self.send("5").read("1"):
            self.send("0", f"112={request['112']}")

    def hang_up(self):
        self.link.close()
        self.world.run(0.1)

    def _receive(self, data):
        self._buffer += data
        while (cut := self._buffer.find(b"\x0110=")) >= 0:
            raw, self._buffer = self._buffer[: cut + 8].decode(), self._buffer[cut + 8 :]
            if problem := dictionaries.objection(raw):
                self.world.fail(f"{problem} in {raw!r}")
            self._unread.append(message := Message(raw[:-1]))
            self.world.tell(self.name, f"gets {message}")
            self.last_in = max(self.last_in, message.number)


class ScriptedClient(Peer):
    def log_on(self, port, reset=False, heartbeat=3000, more=""):
        self.attach(self.world.connect(port))
        if reset:
            self.number = self.last_in = 0
        secret = f"95={len(self.password)}|96={self.password}" if self.version == "FIX.4.2" else f"554={self.password}"
        return self.send_logon(heartbeat, reset, secret, more)


class ScriptedExchange(Peer):
    def __init__(self, world, name, version, port):
        super().__init__(world, name, version)
        self.port, self._ids = port, count(1)

    def accept(self, reset=False, more=""):
        """Waits for the venue to connect, and answers its Logon."""
        self.link, self.world.listeners[self.port] = None, self.attach
        assert self.world.run(40, lambda: self.link and any(message.kind == "A" for message in self._unread))
        del self.world.listeners[self.port]
        self.logon = self.read("A")[-1]
        if reset:
            self.number = 0
        return self.send_logon(3000, reset, more)

    def quote(self, bid="5.00", ask="5.01", symbol="BHP"):
        return self.send("W", f"55={symbol}|268=4|269=0|270={bid}|269=1|270={ask}|269=7|270=9|269=8|270=1")

    def report(self, request, event, status, cum=0, leaves=None, more=""):
        """Returns its ExecID."""
        id, leaves = f"E{next(self._ids)}", int(request["38"]) - cum if leaves is None else leaves
        kind = f"150={event}"
        if self.version == "FIX.4.2":
            kind = f"20={_TRANSACTIONS.get(event, 0)}|150={status if str(event) in 'FGHI' else event}"
        names = f"37=X1|11={request['11']}|" + (f"41={request['41']}|" if "41" in request else "")
        self.send(
            "8", f"{names}17={id}|{kind}|39={status}|55={request['55']}|38={request['38']}|151={leaves}|14={cum}|{more}"
        )
        return id

    def trade_reports(self):
        return self.read("AE", "8")

    def acknowledge(self, report, accepted=True):
        if report.kind == "AE":
            return self.send("AR", f"571={report['571']}|939={int(not accepted)}")
        return self.send(
            "8", f"37={report['37']}|11={report['11']}|17=E{next(self._ids)}|20=0|150={0 if accepted else 8}"
        )


class ScriptedVenue:
    """The `au` policy on a Monday morning, with both exchanges quoting."""

    def __init__(self, folder, version="FIX.4.4", policy="au", market=None, **fix):
        self.world = world = World(0)
        world.faults, world.zone, self.version = False, ZONE, version
        world.skip_to(datetime(2026, 3, 2, 11, tzinfo=ZONE))
        self.asx, self.cxa = (
            ScriptedExchange(world, *each) for each in (("ASX", version, 7001), ("CXA", version, 7002))
        )
        terms = {"version": version, "heartbeat": 3000} | (market or {})
        markets = {each.name: {"port": each.port} | terms for each in (self.asx, self.cxa)}
        files = {
            "config": {"feed_timeout": 3600, "fix": {"markets": markets} | fix},
            "clients": [{"id": id, "tier": "I", "qualified": True} for id in "ABC"],
            "instruments": INSTRUMENTS,
        }
        database = Database(world, folder / "venue-1" / "journal.db", False)
        self.cluster = Cluster(world, database, folder, _read_policy(str(policy)))
        for name, content in files.items():
            self.cluster.give(name, content)
        self.api, self._ids, self._clients = Api(world, self.cluster), count(1), {}
        self.port = self.cluster.fix_ports[0]

    def installed(self):
        return self.cluster.installed([RecordFollower(self.world)])

    def open(self):
        self.cluster.supervise()
        for exchange in (self.asx, self.cxa):
            exchange.accept()
        for symbol in ("BHP", "RIO"):
            self.asx.send("f", f"55={symbol}|326=17")
            for exchange in (self.asx, self.cxa):
                exchange.quote(symbol=symbol)

    def restart(self, at=None):
        self.cluster.stop(gently=False)
        if at:
            self.world.skip_to(datetime.fromisoformat(at).replace(tzinfo=ZONE))
        self.cluster.outage = False
        assert self.world.run(10, lambda: self.port in self.world.listeners)

    def get(self, path):
        return self.api.ask(path)

    def post(self, path, **body):
        answer = self.api.ask(path, body | {"reason": "a test"})
        assert answer is not None, self.world.story[-1]
        return answer

    def alerts(self):
        return " ".join(alert["reason"] for alert in self.get("/state")["alerts"])

    def client(self, name, owner=None, **logon):
        if name not in self._clients:
            client = self._clients[name] = ScriptedClient(self.world, name, self.version)
            client.password = self.api.ask("/password", {"client": owner or name})["password"]
            assert client.log_on(self.port, **logon).read("A")
        return self._clients[name]

    def routed(self, qty=1000, terms="40=2|44=5.00"):
        """Has A's order X acknowledged at ASX. Returns A and the child order."""
        client = self.client("A").send("D", order("X", 1, qty, terms))
        child = self.asx.one("D")
        self.asx.report(child, 0, 0)
        client.read()
        return client, child

    def try_cross(self, symbol="BHP"):
        """Sends a dark buy for B and a dark sell for C that both go at once. Returns ASX's trade reports."""
        id = f"try{next(self._ids)}"
        self.client("B").send("D", order(id, 1, 100, "40=1", 4, f"55={symbol}"))
        self.client("C").send("D", order(id, 2, 100, "40=1|59=3", 4, f"55={symbol}"))
        if not (reports := self.asx.trade_reports()):
            self.client("B").send("F", f"11=c{id}|41={id}")
        return reports

    def crosses_at(self, symbol="BHP"):
        """The price at which a pair crosses now, or None."""
        for report in self.try_cross(symbol):
            self.asx.acknowledge(report)
            return report["31"]
        return None


@pytest.fixture
def scripted(tmp_path):
    with ExitStack() as stack:

        def start(*arguments, **options):
            venue = ScriptedVenue(tmp_path, *arguments, **options)
            stack.enter_context(venue.installed())
            stack.callback(lambda: _check(venue))
            venue.open()
            return venue

        yield start


@pytest.fixture
def venue(scripted):
    return scripted()


@pytest.fixture(params=["FIX.4.2", "FIX.4.4", "FIXT.1.1"])
def either(request, scripted):
    return scripted(request.param)


def _check(venue):
    venue.cluster.stop(gently=False)
    # Lets the process's tasks unwind.
    venue.world.run(1)
    print(*(f"{who}: {what}" for _, who, what in venue.world.story[-40:]), sep="\n")
    assert not venue.world.failures
