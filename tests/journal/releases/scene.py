"""A venue on a clock that a test sets, with its markets and clients. A release and today's code are driven alike."""

import json
import socket

from crossrule.control.client import ControlClient
from tests.fix.client import PATIENCE, SESSION_TYPES, FixClient
from tests.server.harness import Served

# The wall clock is read from a file: seconds since 1970, plus the real time if it runs.
PRELUDE = """
import pathlib, time
def wall(real=time.time):
    seconds, runs = map(float, pathlib.Path("wall").read_text().split())
    return seconds + runs * real()
time.time = wall
from crossrule import server
if pathlib.Path(server.__file__).with_name("feed_watch.py").exists():
    from crossrule.server import feed_watch, venue_clock
    venue_clock.steady = wall
    # The releases let market data outlive a restart, and what is compared is whether theirs were stored whole.
    feed_watch.FeedWatch._clear_stored = lambda self: self._route_deadlines.clear()
"""
ROUTES = ("/orders", "/in-flight", "/crosses", "/activity", "/state", "/symbols?limit=200", "/clients", "/instruments")
_ENVELOPE = {8, 9, 10, 34, 49, 52, 56, 122}


def _tagged(message):
    return {int(tag): value for tag, value in message.items()}


def _numbers(sessions):
    return {each["name"]: [each["next_in"], each["next_out"]] for each in sessions if each["kind"] != "listener"}


class Exchange(FixClient):
    """A market that answers when it is told to. Until `accept`, it refuses connections."""

    def __init__(self, name, numbers=(1, 1), waiting=(), filled=(), executions=0):
        super().__init__(name, None)
        self.next_in, self.next_out = numbers
        self.waiting, self.filled, self._executions = list(map(_tagged, waiting)), dict(filled), executions
        self.listener, self._seen = None, 0

    def memory(self):
        numbers = self.next_in, self.next_out
        return {"numbers": numbers, "waiting": self.waiting, "filled": self.filled, "executions": self._executions}

    def bind(self):
        self.unbind()
        self.listener = socket.socket()
        self.listener.settimeout(PATIENCE)
        self.listener.bind(("127.0.0.1", 0))
        return self.listener.getsockname()[1]

    def unbind(self):
        self.close()
        if self.listener:
            self.listener.close()

    def accept(self):
        self.attach(self.listener.accept()[0])
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        (logon,) = self.read()
        self.send("A", {98: 0, 108: 600})
        self._take(logon)
        self.sync()

    def collect(self):
        self.sync()
        self.waiting += [message for message in self.received[self._seen :] if message[35] in ("D", "F", "G", "AE")]
        self._seen = len(self.received)

    def answer(self, request, agrees=True):
        self.waiting.remove(request)
        kind = request[35]
        if kind == "AE":
            self.send("AR", {571: request[571], 939: int(not agrees)})
        elif not agrees:
            self.send("9", {37: "M1", 11: request[11], 41: request[41], 39: 0, 434: 1 + (kind == "G"), 102: 2})
        elif kind == "F" or request.get(59) == "3":
            self.report(request, 4, {39: 4, 151: 0})
        else:
            self.report(request, 5 if kind == "G" else 0)
        self.collect()

    def fill(self, order, qty):
        self.filled[order[11]] += qty
        self.report(order, "F", {32: qty, 31: order[44]})
        self.collect()

    def report(self, request, event, more=None):
        self._executions += 1
        filled = self.filled.setdefault(request[11], self.filled.get(request.get(41), 0))
        terms = {tag: request.get(tag) for tag in (11, 41, 55, 54, 38)} | {37: "M1", 17: f"E{self._executions}"}
        leaves = int(request.get(38, filled)) - filled
        status = 2 if not leaves else 1 if filled else 0
        self.send("8", terms | {150: event, 39: status, 14: filled, 151: leaves} | (more or {}))


class Scene:
    """`setup` is that of a journal's expected values. The clock stands still some seconds after the journal's end."""

    def __init__(self, folder, location, setup, served=Served):
        self.folder, self.setup = folder, setup
        self.markets = {name: Exchange(name, **memory) for name, memory in setup["markets"].items()}
        self.clients = {}
        for name, memory in setup["clients"].items():
            client = self.clients[name] = FixClient(name, memory["password"])
            client.next_in, client.next_out = memory["numbers"]
        self.config = {"feed_timeout": 86_400}
        url = location if isinstance(location, str) else None
        self.venue = served(folder, None, None, None, self.config, None, (), journal=url, prelude=PRELUDE)
        self.set_wall(setup["wall"])

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.kill()

    def set_wall(self, seconds, runs=False):
        self.wall, self.runs = seconds, runs
        (self.folder / "wall.new").write_text(f"{seconds} {int(runs)}")
        (self.folder / "wall.new").replace(self.folder / "wall")

    def start(self):
        markets = {
            name: {"port": each.bind(), "heartbeat": 600, "quotes": False} for name, each in self.markets.items()
        }
        fix = {"markets": markets, "limits": {"clock_skew_seconds": 1e10}}
        (self.folder / "venue.yaml").write_text(json.dumps(self.config | {"fix": fix}))
        self.venue.api_port = self.venue.fix_port = 0
        self.venue.start()

    def kill(self):
        self.venue.kill()
        for market in self.markets.values():
            market.unbind()
        for client in self.clients.values():
            client.close()

    def connect(self):
        for market in self.markets.values():
            market.listener.listen()
        for market in self.markets.values():
            market.accept()
        for client in self.clients.values():
            client.logon(self.venue.fix_port, heartbeat=600)
        self.sync()

    def sync(self):
        for client in self.clients.values():
            if client.socket:
                client.sync()
        for market in self.markets.values():
            market.collect()

    def api(self, role="support"):
        return ControlClient(self.venue.url, self.venue.token(role), timeout=60)

    def routes(self, numbers=True):
        """Sequence numbers can be compared only until a session logs on, since a slow machine adds test requests."""
        found = {route: self.api().get(route) for route in ROUTES}
        sessions = found["/state"].pop("connections")
        if numbers and self.setup["release"] != "0.1.0":
            sessions = self.api().get("/sessions")["sessions"]
        return found | ({"sequence numbers": _numbers(sessions)} if numbers else {})

    def go_on(self):
        """Everybody comes back, and each step of `then` is taken. After each, the markets agree to all that waits."""
        story = []
        for step, *arguments in [["connect"], *self.setup["then"]]:
            peers = self.clients | self.markets
            before = {name: len(peer.received) for name, peer in peers.items()}
            answer = getattr(self, step)(*arguments)
            self.sync()
            while market := next((each for each in self.markets.values() if each.waiting), None):
                market.answer(market.waiting[0])
                self.sync()
            told = {
                name: [
                    {str(tag): value for tag, value in message.items() if tag not in _ENVELOPE}
                    for message in peer.received[before[name] :]
                    if message[35] not in SESSION_TYPES
                ]
                for name, peer in peers.items()
            }
            story.append({"step": [step, *arguments], "answer": answer, "told": told})
        return story

    # The steps.

    def look(self, route):
        return self.api().get(route)

    def order(self, client, *terms):
        self.clients[client].order(*terms)
        self.sync()

    def post(self, route, body):
        answer = self.api().post(route, body | {"reason": "a test"})
        self.sync()
        return answer

    def events(self, role, *events):
        answer = self.api(role).post("/events", "\n".join(map(json.dumps, events)).encode())
        self.sync()
        return answer

    def skip(self, seconds):
        """Moves the clock on. An event follows, so that whatever has fallen due has been done."""
        self.set_wall(self.wall + seconds, self.runs)
        self.events("feed", {"type": "status", "symbol": "IDLE", "status": "trading"})
