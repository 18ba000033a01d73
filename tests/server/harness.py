"""A real `crossrule serve` process on loopback."""

import json
import re
import signal
import subprocess
import sys
import time

from crossrule.control.client import ControlClient
from tests.fix.client import FixClient

CLIENTS = [{"id": name, "tier": "I", "qualified": True} for name in "ABC"]
INSTRUMENTS = [{"symbol": "XYZ"}]
CLOCK = "2026-03-02T11:00:00"
_MAIN = "from crossrule.cli.main import main; main()"
NO_PROOF = "from crossrule.analysis.proof import refutations; refutations.refuted_in_child = lambda policy: ()"
"""A prelude that saves a second at each start."""
_ANNOUNCED = re.compile(r"^(primary|standby)  api (\S+)(?:  fix \S*:(\d+))?", re.MULTILINE)


def wait_until(condition, seconds=60, step=0.02):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, f"waited {seconds} s"
        time.sleep(step)
    return found


class Served:
    """`prelude` is Python that the process runs first, to plant a fault. `name` tells two in one folder apart."""

    def __init__(
        self,
        folder,
        policy="au",
        clients=CLIENTS,
        instruments=INSTRUMENTS,
        config=None,
        clock=CLOCK,
        args=("--simulate-exchange",),
        demo=False,
        journal=None,
        name="venue",
        prelude="",
        proves=False,
    ):
        self.folder, self.data, self.prelude = folder, folder / name, prelude if proves else f"{NO_PROOF}\n{prelude}"
        self.journal = journal or self.data
        self.process = self.url = None
        self.api_port = self.fix_port = 0
        self._sessions = []
        self._out, self._err = folder / f"{name}.out", folder / f"{name}.err"
        self.args = ["--data", self.data, *(["--policy", policy] if policy else [])]
        if demo:
            self.args.append("--demo")
        else:
            self.args += [*args, *(["--clock", clock] if clock else [])]
            for kind, rows in (("clients", clients), ("instruments", instruments)):
                if rows:
                    self.args += [f"--{kind}", self._write(f"{name}-{kind}.yaml", rows)]
        if config:
            self.args += ["--config", self._write(f"{name}.yaml", config)]
        if journal:
            self.args += ["--journal", journal]

    def __enter__(self):
        try:
            return self.start()
        except BaseException:
            self.kill()
            raise

    def __exit__(self, *error):
        self.kill()
        for session in self._sessions:
            session.close()

    def arguments(self):
        return ["serve", *map(str, [*self.args, "--api-port", self.api_port, "--fix-port", self.fix_port])]

    def launch(self):
        with self._out.open("wb") as out, self._err.open("ab") as err:
            command = [sys.executable, "-c", f"{self.prelude}\n{_MAIN}", *self.arguments()]
            self.process = subprocess.Popen(command, stdout=out, stderr=err, stdin=subprocess.DEVNULL, cwd=self.folder)
        return self.process

    def start(self):
        """Returns once it listens, as the primary or as a standby."""
        self.launch()
        wait_until(self.role)
        return self

    def role(self):
        """As last announced."""
        ended = self.process.poll() is not None
        announced = _ANNOUNCED.findall(self._out.read_text())
        assert announced or not ended, f"serve ended with status {self.process.returncode}:\n{self.log()}"
        for _, self.url, fix_port in announced:
            self.api_port, self.fix_port = int(self.url.rpartition(":")[2]), int(fix_port or self.fix_port)
        return announced[-1][0] if announced else None

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def stop(self):
        self.process.send_signal(signal.SIGTERM)
        return self.process.wait(60)

    def log(self):
        return self._err.read_text()

    def token(self, role):
        return (self.data / "tokens" / role).read_text().strip()

    def api(self, role="support"):
        return ControlClient.local(self.data, role, timeout=60)

    def health(self):
        return ControlClient(self.url, "", timeout=60).get("/health")

    def state(self):
        return self.api().get("/state")

    def password(self, client):
        return self.api().post("/password", {"client": client})["password"]

    def trader(self, client):
        """Logged on over FIX."""
        session = FixClient(client, self.password(client))
        self._sessions.append(session)
        session.logon(self.fix_port)
        return session

    def feed(self, *events, role="feed"):
        return self.api(role).post("/events", "\n".join(map(json.dumps, events)).encode())

    def heartbeats(self):
        self.feed(*({"type": "heartbeat", "source": source} for source in self.state()["feeds"]))

    def open_market(self, symbol="XYZ", bid="10.00", ask="10.02", low="0.01", high="100000"):
        self.heartbeats()
        self.feed(
            {"type": "status", "symbol": symbol, "status": "trading"},
            {"type": "range", "symbol": symbol, "low": low, "high": high},
            {"type": "quote", "symbol": symbol, "bid": bid, "ask": ask},
        )

    def _write(self, name, content):
        path = self.folder / name
        path.write_text(json.dumps(content, indent=1))
        return path
