import json
import os
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress
from itertools import product
from pathlib import Path
from random import Random

from crossrule.control.client import Unreachable
from crossrule.engine.outputs import Accepted
from tests.fix.client import Disconnected
from tests.server.accounts import check_accounts, is_at_rest, journaled_outputs
from tests.server.harness import Served, wait_until

STEPS = ("order", "routed", "recall", "recalled", "report", "cross", "cancelled")
MOMENTS = list(product(("after", "before", "during", "later"), STEPS))
SETTINGS = {"feed_timeout": 3600, "snapshot_every": 500, "fix": {"stand_in": {"delay": 0.005}}}


class Load:
    """Two clients who trade with each other, dark and posted, and cancel some of it."""

    def __init__(self, venue, random):
        self.random, self.sent = random, []
        self.sessions = [venue.trader("A"), venue.trader("B")]

    @property
    def reports(self):
        return [report for session in self.sessions for report in session.reports]

    def log_on(self, port):
        for session in self.sessions:
            session.logon(port)

    def burst(self):
        random = self.random
        for _ in range(6):
            session, id = random.choice(self.sessions), str(len(self.sent))
            side = "buy" if session.name == "A" else "sell"
            price = random.choice(["10.01"] * 4 + ["10.00", "10.02"])
            session.order(id, "XYZ", side, random.randint(1, 5) * 100, price, random.choice([1, 1, 2]))
            self.sent.append(f"{session.name}:{id}")
            if random.random() < 0.25:
                session.cancel(f"cancel-{id}", id)
        for session in self.sessions:
            session.poll(0.02)


@contextmanager
def lives(venue):
    command = [sys.executable, "-P", Path(__file__).with_name("doomed.py"), *venue.arguments()]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, **pipes, text=True, bufsize=1, start_new_session=True) as parent:
        try:
            yield parent
        finally:
            os.killpg(parent.pid, signal.SIGKILL)


def live_once(parent, load, venue, moment):
    print(json.dumps(moment), file=parent.stdin)
    line = parent.stdout.readline()
    while line.startswith("standby"):
        line = parent.stdout.readline()
    if line.startswith("primary"):
        with suppress(Disconnected, ConnectionError, Unreachable):
            venue.open_market()
            load.log_on(venue.fix_port)
            for _ in range(2000):
                load.burst()
            raise AssertionError(f"the venue outlived {moment}")
        line = parent.stdout.readline()
    assert line == f"ended {-signal.SIGKILL}\n"


def test_kill_9_at_seeded_moments_under_load_loses_and_doubles_nothing(tmp_path, location, crossrule):
    random, url = Random(9), location if isinstance(location, str) else None
    with Served(tmp_path, config=SETTINGS, journal=url) as venue:
        venue.open_market()
        load = Load(venue, random)
        venue.kill()
        with lives(venue) as parent:
            for when, kind in MOMENTS[::5] if url else MOMENTS:
                live_once(parent, load, venue, [when, kind, random.randint(1, 3), random.uniform(0.001, 0.03)])
                kept = {output.id for output in journaled_outputs(venue) if isinstance(output, Accepted)}
                assert {report[37] for report in load.reports if report[150] == "0"} <= kept, (when, kind)

        venue.start()
        wait_until(lambda: venue.role() == "primary")
        load.log_on(venue.fix_port)
        for _ in range(3):
            for session in load.sessions:
                session.sync()
            wait_until(lambda: is_at_rest(venue))
        check_accounts(venue, load.sent, load.reports)
        assert crossrule("journal", "verify", venue.journal).status == 0
