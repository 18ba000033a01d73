"""Makes the journals of one release, and records what that release says of them.

    python -m tests.journal.releases.make RELEASE/.venv/bin/python [STORY ...]

It needs ssh-keygen, PostgreSQL with pg_dump, and the release's `postgres` extra. Ids, secrets and fractions of a
second differ each time, so a journal and its expected values are only ever replaced together.
"""

import gzip
import json
import re
import signal
import subprocess
import sys
import tarfile
import time
import zlib
from contextlib import ExitStack, suppress
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.fix.client import Disconnected, FixClient
from tests.journal.databases import empty_database, run_sql
from tests.journal.releases import HERE, on_postgres, unpack
from tests.journal.releases.scene import Exchange, Scene
from tests.server.harness import Served, wait_until

MAIN = "from crossrule.cli.main import main; main()"
# 0.1.0 asks `datetime` for the time.
OLD_CLOCK = """
import datetime, crossrule.engine.service.clock as clock
class Wall(datetime.datetime):
    now = staticmethod(lambda zone: datetime.datetime.fromtimestamp(time.time(), zone))
clock.datetime = Wall
"""
POSTED, DARK = 1, 4
TOTALS = """
total sent "shares sent today" = sum(order.qty) for each client, symbol over day
total crossed "shares crossed today" = sum(cross.qty) for each symbol over day
validate every order {
  rule daily_orders "A client sends at most 5,000 shares of a stock in a day"
    require sent + order.qty <= 5_000 shares
}
validate cross {
  rule daily_crosses "At most 2,000 shares of a stock cross in a day"
    require crossed + cross.qty <= 2_000 shares
}
"""
SMALLER = """
validate order {
  rule largest "An order in the pool is for at most 4,000 shares"
    require order.qty <= 4_000 shares
    otherwise bypass
}
"""


class Release(Served):
    python = version = None

    @classmethod
    def run(cls, *args, code=MAIN, cwd=None, ok=(0,)):
        done = subprocess.run([*cls.python, "-c", code, *map(str, args)], capture_output=True, text=True, cwd=cwd)
        assert done.returncode in ok, done.stdout + done.stderr
        return done

    def launch(self):
        code = self.prelude + (OLD_CLOCK if self.version == "0.1.0" else "") + MAIN
        with self._out.open("wb") as out, self._err.open("ab") as err:
            command = [*self.python, "-c", code, *self.arguments()]
            self.process = subprocess.Popen(command, stdout=out, stderr=err, cwd=self.folder)


class Story(Scene):
    """Each situation has a symbol of its own, quoted at 10.00 to 10.02. An order's id is its symbol and a number."""

    def __init__(self, folder, location):
        super().__init__(folder, location, {"markets": {}, "clients": {}, "wall": 0}, Release)
        self.location, self.new, self.then, self.counts = location, Release.version != "0.1.0", [], {}

    def open(self, policy, start, markets, overlay="", shifted=False):
        """The release's own policy is copied, since a journal would hold the full path of a bundled one."""
        code = f"from crossrule.dsl.sources import bundled_policies as b; print(b()[{policy!r}].read_text(), end='')"
        self.sources, self.entry = {f"{policy}.policy": Release.run(code=code).stdout}, f"{policy}.policy"
        if overlay:
            self.overlay("controls", overlay)
        for name, text in self.sources.items():
            (self.folder / name).write_text(text)
        self.venue.args += ["--policy", self.entry, *(["--clock", start] if shifted else [])]
        self.markets |= {name: Exchange(name) for name in markets}
        self.config["snapshot_every"] = 400
        self.set_wall(datetime.fromisoformat(start).timestamp() + shifted * 1e7 - time.time(), runs=True)
        self.start()
        if policy != "au_eto":
            self.edit("clients", *({"id": id, "tier": "I", "qualified": True} for id in "ABCD"))
            self.clients |= {
                id: FixClient(id, self.api().post("/password", {"client": id})["password"]) for id in "ABCD"
            }
        self.connect()
        if policy == "au_eto":
            self.option("IDLE")
        else:
            self.symbol("IDLE")

    def overlay(self, name, text):
        self.sources[f"{name}.policy"] = f'policy {name} "An overlay" extends "{self.entry}"\n{text}'
        self.entry = f"{name}.policy"

    def activate(self, name, text):
        self.overlay(name, text)
        sources = {"format": 1, "entry": self.entry, "files": self.sources, "bundled": {}}
        staged = self.api("compliance").post("/policy/stage", {"sources": sources})
        self.api("compliance").post("/policy/activate", {"fingerprint": staged["fingerprint"]})
        self.sync()

    def edit(self, kind, *rows):
        self.api("compliance").post(f"/{kind}", {kind: rows})

    def option(self, symbol):
        self.edit(
            "instruments", {"symbol": symbol, "kind": "option", "class": "BHP", "multiplier": 100, "block_tier": 1}
        )
        self.events("feed", {"type": "status", "symbol": symbol, "status": "trading"})

    def symbol(self, symbol):
        self.at = symbol
        self.edit("instruments", {"symbol": symbol, "lot": 100})
        self.events(
            "feed",
            *({"type": "heartbeat", "source": source} for source in self.look("/state")["feeds"]),
            {"type": "status", "symbol": symbol, "status": "trading"},
            {"type": "range", "symbol": symbol, "low": "9", "high": "11"},
            {"type": "quote", "symbol": symbol, "bid": "10.00", "ask": "10.02"},
        )

    def enter(self, client, side, qty, indicator=DARK, price=None, extra=None, acknowledged=True):
        """Returns the order's id, and keeps its child order in `child`."""
        self.counts[self.at] = self.counts.get(self.at, 0) + 1
        id, price = f"{self.at}-{self.counts[self.at]}", price or ("10.02" if side == "buy" else "10.00")
        self.order(client, id, self.at, side, qty, price, indicator, extra)
        if acknowledged and indicator != DARK:
            self.child = self.answer("D")
        return id

    def answer(self, kinds, agrees=True, symbol=None):
        """Answers the oldest request of some kinds in a symbol."""
        market, request = next(
            (market, request)
            for market in self.markets.values()
            for request in market.waiting
            if request[35] in kinds.split() and request[55] == (symbol or self.at)
        )
        market.answer(request, agrees)
        self.sync()
        return request

    def fill(self, qty, child=None):
        next(iter(self.markets.values())).fill(child or self.child, qty)
        self.sync()

    def cancel(self, client, id):
        self.clients[client].cancel(f"{id}-cancel", id)
        self.sync()

    def amend(self, client, id, **terms):
        self.clients[client].replace(f"{id}-amend", id, **terms)
        self.sync()

    def pair(self, symbol, buy=DARK, qty=400, extra=None):
        self.symbol(symbol)
        return self.enter("A", "buy", 1000, buy), self.enter("B", "sell", qty, extra=extra)

    def rest(self, symbol, client="A", qty=1000):
        self.symbol(symbol)
        return self.enter(client, "buy", qty, POSTED, "10.00")

    def last_cross(self):
        return self.look("/crosses")["crosses"][0]["cross"]

    def bust_last(self):
        self.post("/bust", {"cross": self.last_cross()})

    def now(self):
        return datetime.fromisoformat(self.look("/state")["time"])

    def skip_to(self, local):
        now = self.now()
        self.skip((datetime.fromisoformat(local).replace(tzinfo=now.tzinfo) - now).total_seconds())

    def until_timer(self):
        """In steps, since a timer that is missed makes no cross."""
        for _ in range(30 - (self.now().second - 15) % 30):
            self.skip(1)

    def last_snapshot(self):
        return run_sql(self.location, "SELECT max(number) FROM journal_snapshots")[0][0]

    def snapshot(self):
        """Fills the journal with statuses until the venue takes one."""
        before = self.last_snapshot()
        while self.last_snapshot() == before:
            self.events("feed", *[{"type": "status", "symbol": "IDLE", "status": "trading"}] * 10)
            time.sleep(0.1)
        self.snapshot_at = self.last_snapshot()

    def stop(self):
        self.venue.process.send_signal(signal.SIGTERM)
        while self.venue.process.poll() is None:
            for peer in (self.clients | self.markets).values():
                with suppress(Disconnected, TimeoutError):
                    peer.expect("5", timeout=0.01)
                    peer.send("5")
        assert self.venue.process.returncode == 0
        self.snapshot_at = self.last_snapshot()

    def end(self):
        """Kills the venue if it still runs, and returns the `setup` of a restart."""
        self.kill()
        assert self.last_snapshot() == self.snapshot_at, "a later snapshot has covered the story"
        clients = {id: {"password": c.password, "numbers": (c.next_in, c.next_out)} for id, c in self.clients.items()}
        # Cancelling everything at the end shows how much of each order the venue takes to be at a market.
        last = [["post", "/cancel", {"client": id}] for id in clients]
        looks = [["look", "/orders"], ["look", "/in-flight"]]
        return {
            "release": Release.version,
            "wall": round(self.wall + time.time() + 5),
            "markets": {name: market.memory() for name, market in self.markets.items()},
            "clients": clients,
            "then": [*looks, *self.then, *last],
        }


def situations(s, n):
    """What can be in flight under `au`, in symbols that end with `n`."""
    s.pair(f"TRADED{n}", POSTED)
    s.fill(100, s.answer("G")), s.answer("AE")
    if s.new:
        s.then += [["post", "/bust", {"cross": s.last_cross()}]]
    s.pair(f"RECALL{n}", POSTED)
    s.pair(f"SHRUNK{n}", POSTED, 1000)
    s.fill(300), s.answer("F")
    s.pair(f"REPORT{n}", POSTED)
    s.answer("G")
    s.pair(f"DARK{n}")
    s.pair(f"IOC{n}", qty=1500, extra={59: 3})
    s.pair(f"REFUSED{n}")
    s.answer("AE", False)
    s.cancel("A", s.pair(f"LATE{n}")[0])
    id = s.rest(f"CANCEL{n}")
    s.fill(200), s.cancel("A", id)
    s.amend("A", s.rest(f"PRICE{n}"), price="9.99")
    s.amend("A", s.rest(f"LESS{n}"), qty=600)
    s.symbol(f"UNHEARD{n}"), s.enter("C", "short", 300, 0, "10.05", acknowledged=False)
    # The first order loses its place, and the next seller shows it.
    s.symbol(f"QUEUE{n}")
    first, _ = s.enter("A", "buy", 200), s.enter("C", "buy", 200)
    s.amend("A", first, qty=300), s.cancel("B", s.enter("B", "buy", 100)), s.enter("B", "buy", 100, price="10.013")
    s.then += [["order", "B", f"{s.at}-then", s.at, "sell", 300, "10.00", DARK]]
    if s.new:
        s.pair(f"BUST{n}")
        s.answer("AE"), s.bust_last()
        s.pair(f"BUSTED{n}")
        s.answer("AE"), s.bust_last(), s.answer("AE")
    # Both sides are posted during a halt, and the timer crosses them. One of the second pair's recalls is answered.
    for symbol in (f"BOTH{n}", f"HALF{n}"):
        s.symbol(symbol), s.post("/halt", {"symbol": symbol})
        s.enter("A", "buy", 1000, POSTED), s.enter("B", "sell", 400, POSTED)
        s.post("/halt", {"symbol": symbol, "halted": False})
    s.until_timer(), s.answer("F G")


def controls(s):
    """An operator's and compliance's changes, a client that is away, and totals that are nearly used up."""
    s.rest("OPERATOR", "D"), s.rest("KEPT", "D")
    s.post("/block" if s.new else "/cancel", {"client": "D"}), s.answer("F", False)
    s.symbol("LARGE"), s.enter("A", "buy", 4500, POSTED, "10.00"), s.enter("C", "buy", 4500)
    s.activate("smaller", SMALLER)
    s.edit("clients", {"id": "C", "tier": "B", "qualified": True, "exclude": ["D"]})
    s.symbol("HALTED"), s.post("/halt", {"symbol": "HALTED"}), s.enter("A", "buy", 100), s.enter("B", "sell", 100)
    s.post("/report-to", {"name": "CXA"})
    s.rest("AWAY", "C"), s.clients["C"].logout(), s.fill(400)
    s.then += [
        ["order", "A", "too-large", "IDLE", "buy", 4500, "10.02", DARK],
        ["order", "B", "TRADED1-2", "IDLE", "buy", 100, "10.02", DARK],
        ["order", "D", "again", "IDLE", "buy", 100, "9.99", DARK],
    ]


def use_totals(s):
    """Each call sends 2,000 of A's 5,000 shares, and crosses 900 of the 2,000."""
    s.at = "TOTAL"
    id, _ = s.enter("A", "buy", 2000), s.enter("B", "sell", 900)
    s.answer("AE"), s.cancel("A", id)


def probe_totals(s):
    s.then += [
        ["order", "A", "over-the-total", "TOTAL", "buy", 1100, "10.02", DARK],
        ["order", "A", "within-the-total", "TOTAL", "buy", 1000, "10.02", DARK],
        ["order", "B", "would-cross-too-much", "TOTAL", "sell", 300, "10.00", DARK],
        ["order", "B", "crosses-the-rest", "TOTAL", "sell", 200, "10.00", DARK],
    ]


def stopped(s):
    s.open("au", "2026-03-02T11:00:00+11:00", ["ASX", "CXA"], shifted=True)
    situations(s, 1), controls(s), s.stop()


def killed(s):
    s.open("au", "2026-03-02T11:00:00+11:00", ["ASX", "CXA"], TOTALS if s.new else "")
    situations(s, 1)
    s.pair("ONWARD", POSTED), s.pair("FALLBACK"), s.pair("DONE")
    if s.new:
        s.symbol("TOTAL"), use_totals(s)
    s.snapshot()
    s.answer("G", symbol="ONWARD"), s.answer("AE", False, "FALLBACK"), s.answer("AE", symbol="DONE")
    situations(s, 2)
    if s.new:
        use_totals(s), probe_totals(s)
    s.pair("ABANDONED"), s.answer("AE", False), s.answer("AE", False)
    controls(s)


def lunch_postgres(s):
    """Hong Kong, killed in the session that takes no cancels."""
    s.open("hk", "2026-03-02T11:58:00+08:00", ["SEHK", "POSIT", "BLOCK_EVENT"], shifted=True)
    s.edit("clients", {"id": "C", "tier": "I", "qualified": True, "pools": ["POSIT", "BLOCK_EVENT"]})

    def offer(symbol):
        s.symbol(symbol)
        return s.enter("C", "buy", 1000, POSTED, "10.00", acknowledged=False)

    s.rest("ENDED", "D"), s.rest("KEPT", "D")
    if s.new:
        s.snapshot(), s.post("/kill-switch", {"enabled": True}), s.post("/kill-switch", {"enabled": False})
    offer("OFFER1"), s.pair("DARK1"), s.pair("RECALL1", POSTED)
    if not s.new:
        s.snapshot(), s.post("/cancel", {"client": "D"})
    s.answer("F", False, "KEPT")
    offer("OFFER2"), offer("SECOND"), s.answer("D"), s.cancel("C", offer("WITHDRAWN"))
    s.pair("TRADED"), s.answer("AE"), s.pair("DARK2")
    id = s.rest("DEFERRED")
    s.fill(300), s.skip_to("2026-03-02T12:05:00"), s.cancel("A", id)
    s.then += [["skip", 55 * 60]]


def expired(s):
    """Killed just after a day's expiry. With 0.2.0 the days before are sealed and archived."""
    if s.new:
        subprocess.run(["ssh-keygen", "-qt", "ed25519", "-N", "", "-C", "", "-f", s.folder / "seal.key"], check=True)
        s.config["signing_key"] = "seal.key"
    s.open("au", "2026-03-02T11:00:00+11:00", ["ASX", "CXA"], TOTALS if s.new else "")
    for day in (2, 3):
        s.pair(f"DAY{day}"), s.answer("AE"), s.rest(f"REST{day}"), s.fill(100)
        s.skip_to(f"2026-03-0{day}T17:00:00"), s.answer("F")
        # This order is for the next trading day.
        s.enter("C", "buy", 100, price="9.90")
        before = s.last_snapshot()
        s.skip_to(f"2026-03-0{day + 1}T00:00:00")
        wait_until(lambda before=before: not s.new or s.last_snapshot() > before)
        s.skip_to(f"2026-03-0{day + 1}T11:00:00")
    if s.new:
        (s.venue.data / "venue.signers").write_text(f"venue {(s.folder / 'seal.key.pub').read_text().strip()}\n")
        Release.run("journal", "archive", s.venue.data)
    s.snapshot_at = s.last_snapshot()
    s.pair("TRADED"), s.answer("AE"), s.pair("DARK"), s.pair("RECALL", POSTED)
    s.rest("UNANSWERED"), s.fill(200), s.rest("GONE"), s.rest("KEPT")
    s.skip_to("2026-03-04T17:00:00"), s.answer("F", symbol="GONE"), s.answer("F", False)
    s.post("/crossing", {"enabled": False})
    if s.new:
        s.post("/kill-switch", {"enabled": True})
    s.then += [["skip", 60]]


def options(s):
    s.open("au_eto", "2026-03-02T11:00:00+11:00", ["ASX"])

    def event(kind, id, participant="broker", **terms):
        return {"type": kind, "id": f"{s.at}-{id}", "participant": participant, "symbol": s.at} | terms

    def side(side, **terms):
        return event("crossing_order", side, side=side, qty=100, price="1.20") | terms

    def special(id, *others):
        legs = [
            {"symbol": x, "price": "1", "buyers": {"fund": 1500}, "sellers": {"bank": 1500}} for x in (s.at, *others)
        ]
        return {"type": "special_cross", "id": f"{s.at}-{id}", "participant": "broker", "legs": legs}

    def send(*events):
        outputs = s.events("trader", *events)["outputs"]
        assert "rejected" not in str(outputs), outputs

    def series(symbol):
        s.at = symbol
        s.option(symbol)

    for n in (1, 2):
        series(f"SPECIAL{n}"), send(special("done")), s.answer("AE"), send(special("refused")), s.answer("AE", False)
        send(special("waits", "IDLE"))
        series(f"OPEN{n}"), send(side("buy"), event("quote_request", "ask", qty=100))
        s.fill(30, s.answer("D"))
        # By the restart the first one's wait is over, and the second's is not.
        s.then += [["events", "trader", special("held"), side("sell")]]
        series(f"COOLING{n}"), send(event("quote_request", "ask", qty=100), event("crossing_abandon", "stop"))
        s.then += [["events", "trader", side("buy")]]
        series(f"ABANDONED{n}"), send(side("buy")), s.answer("D"), send(event("crossing_abandon", "stop"))
        if n == 1:
            series("EFFECTED"), send(event("quote_request", "ask", qty=100)), s.skip(15), s.snapshot()
            send(side("buy"), side("sell")), s.fill(100, s.answer("D"))
    if s.new:
        s.edit("clients", {"id": "other", "tier": "I"})
        series("BLOCKED"), send(side("buy", participant="other")), s.answer("D"), s.post("/block", {"client": "other"})
        s.post("/bust", {"cross": 4})
        s.then += [["post", "/bust", {"cross": cross}] for cross in (1, 3, 6)]
    s.at = "OPEN2"
    s.then += [["skip", 15], ["events", "trader", side("sell", id="waited")]]
    s.at = "COOLING2"
    s.then += [
        ["skip", 300],
        ["events", "trader", side("buy", id="cooled"), special("next") | {"participant": "third"}],
    ]


def ambiguous(s):
    """Two buys and two sells of one size and price, and one report. A excludes both sellers, so C meets B."""
    s.open("au", "2026-03-02T11:00:00+11:00", ["ASX", "CXA"])
    s.snapshot_at = s.last_snapshot()
    s.edit("clients", {"id": "A", "tier": "I", "qualified": True, "exclude": ["B", "D"]})
    s.symbol("TWINS"), s.post("/halt", {"symbol": "TWINS"})
    s.enter("A", "buy", 400), s.enter("C", "buy", 400), s.enter("B", "sell", 400), s.enter("D", "sell", 400)
    s.post("/halt", {"symbol": "TWINS", "halted": False}), s.until_timer()


def pack(name, story):
    data = story.venue.data
    if on_postgres(name):
        ((schema,),) = run_sql(story.location, "SELECT current_schema()")
        command = ["pg_dump", "--inserts", "--no-owner", "--schema", schema, story.location]
        dump = subprocess.run(command, check=True, capture_output=True, text=True).stdout.replace(f"{schema}.", "")
        statements = re.findall(r"^(?:CREATE TABLE|INSERT|ALTER TABLE) [^;]*;\n", dump, re.MULTILINE)
        (data / "journal.sql").write_text("".join(statements))
    else:
        # This takes in the write-ahead log, and drops free pages.
        run_sql(data, "VACUUM")
    files = [
        path
        for kept in ("journal.db", "journal.sql", "journal.head", "*.signers", "archive/*")
        for path in data.glob(kept)
    ]
    contents = [gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes() for path in files]
    for table in ("records", "snapshots", "state", "messages"):
        for row in run_sql(story.location, f"SELECT * FROM journal_{table}"):
            for cell in (cell for cell in row if isinstance(cell, bytes)):
                contents.append(cell)
                with suppress(zlib.error):
                    contents.append(zlib.decompress(cell))
    assert not any(re.search(rb"(?<![\w+/])/(tmp|home|root|usr|var|work)/", each) for each in contents), "a local path"
    with tarfile.open(HERE / f"{name}.tar.gz", "w:gz", format=tarfile.USTAR_FORMAT) as archive:
        for path in sorted(files):
            member = tarfile.TarInfo(str(path.relative_to(data)))
            member.size = path.stat().st_size
            with path.open("rb") as file:
                archive.addfile(member, file)


def rows(value, depth=4):
    """JSON with about one row to a line."""
    if not depth or len(text := json.dumps(value, separators=(",", ":"))) < 400 or isinstance(value, str):
        return json.dumps(value, separators=(",", ":")) if not depth else text
    if isinstance(value, dict):
        return "{\n" + ",\n".join(f"{json.dumps(key)}:{rows(item, depth - 1)}" for key, item in value.items()) + "\n}"
    return "[\n" + ",\n".join(rows(item, depth - 1) for item in value) + "\n]"


def make(tell):
    name = f"{Release.version}-{tell.__name__.replace('_', '-')}"
    with ExitStack() as stack:

        def place():
            folder = Path(stack.enter_context(TemporaryDirectory()))
            return folder, stack.enter_context(empty_database()) if on_postgres(name) else None

        folder, database = place()
        story = stack.enter_context(Story(folder, database or folder / "venue"))
        tell(story)
        said = {"setup": json.loads(json.dumps(story.end())), "reports": {}}
        pack(name, story)
        folder, database = place()
        location = unpack(name, folder, database)
        Release.run("journal", "verify", location)
        lacking = () if story.new else ("orders", "audit") if tell is options else ("orders",)
        for kind in (kind for kind in ("trades", "orders", "activity", "audit", "access") if kind not in lacking):
            done = Release.run("report", kind, location, "--format", "json", ok=(0, 1))
            said["reports"][kind] = {"status": done.returncode, **json.loads(done.stdout)}
        scene = stack.enter_context(Scene(folder, location, said["setup"], Release))
        scene.start()
        said["restarted"], said["went on"] = scene.routes(), scene.go_on()
        scene.kill(), scene.start()
        said["restarted at the end"] = scene.routes(numbers=False)
    (HERE / f"{name}.json").write_text(rows(said) + "\n")
    print(name, (HERE / f"{name}.tar.gz").stat().st_size)


def main(python, *chosen):
    with TemporaryDirectory() as cache:
        # Isolated, so that it imports the release whatever PYTHONPATH says, and writes nothing beside it.
        Release.python = [Path(python).absolute(), "-I", "-X", f"pycache_prefix={cache}"]
        Release.version = Release.run(
            code="import importlib.metadata as m; print(m.version('crossrule'))"
        ).stdout.strip()
        for tell in (stopped, killed, lunch_postgres, expired, options, *[ambiguous] * (Release.version == "0.1.0")):
            if tell.__name__ in chosen or not chosen:
                make(tell)


if __name__ == "__main__":
    main(*sys.argv[1:])
