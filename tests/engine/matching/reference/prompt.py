"""A slow, obvious matcher for an exchange that confirms at once. It is written from the docs, and not from the engine.

Each of its base classes does one job, and `late.py` teaches it an exchange that answers late. It shares only the policy
model, the event types, the holiday calendar and the draw of a random interval with the real matcher. Prices are
fractions, every permitted price is listed, every queue is sorted afresh, every sweep is complete, and every total is
added up from the start.
"""

from collections import Counter
from functools import cache

from tests.engine.matching.reference.allocation import Minimums, ProRata
from tests.engine.matching.reference.auctions import Auctions
from tests.engine.matching.reference.clock import Clock
from tests.engine.matching.reference.conditionals import Conditionals
from tests.engine.matching.reference.market import Market
from tests.engine.matching.reference.orders import Orders
from tests.engine.matching.reference.rules import Rules
from tests.engine.matching.reference.sweep import Sweep


class Reference(Clock, Market, Rules, Sweep, ProRata, Minimums, Auctions, Conditionals, Orders):
    def __init__(self, policy):
        self.policy = policy
        self.now = None
        self.timetable_on, self.auction_times = cache(self.timetable_on), cache(self.auction_times)
        self.enabled, self.killed, self.passing_through = True, False, False
        self.blocked, self.halted, self.doubts = set(), set(), set()
        self.quote_times, self.last_prices, self.fed = {}, {}, {}
        self.accepted, self.trades, self.cancelled = [], {}, []
        self.rules_day = self.as_of = None
        self.clients, self.instruments, self.orders = {}, {}, {}
        self.quotes, self.ranges, self.statuses = {}, {}, {}
        self.used_ids, self.down, self.given_rates = set(), set(), {}
        self.waiting_cancels = []
        self.stamp = self.crosses = 0
        self.seed, self.invitations, self.tried = "", {}, None
        self.out, self.seen = [], Counter()

    def apply(self, event):
        self.out = []
        if event.time:
            self.pass_time(event.time)
        getattr(self, f"on_{type(event).__struct_config__.tag}")(event)
        self.close_cancelled()
        return self.out

    def emit(self, type, **fields):
        self.out.append({"type": type, "time": self.now, **fields})

    def note(self, what, happened=True):
        """Counts what no output shows, so that a test can tell that its days reach each mechanism."""
        if happened and self.tried is None:
            self.seen[what] += 1

    def today(self, versions):
        return [version for version in versions if version.covers(self.rules_day or self.now.date())]
