"""One run, of any kind of venue: two days of flow and faults, a calm day, and then the checks."""

from collections import Counter
from datetime import date, datetime, timedelta
from functools import cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory
from zoneinfo import ZoneInfo

from crossrule.analysis.audit.report import audit_journal
from crossrule.control.policies import read_version
from crossrule.engine.rulebook.calendar import DayPlan
from crossrule.journal import open_journal, records
from crossrule.journal.verification import verify

from .api import Api
from .checks import RecordFollower
from .exchange import Exchange
from .feeds import FixFeed, PostedFeed
from .operators import Operator
from .processes import Cluster
from .session import VERSIONS
from .truth import FEED_TIMEOUT, Witness

_FIRST_DAYS = [date(2026, 3, 2), date(2026, 3, 5), date(2026, 4, 1), date(2026, 12, 22)]
"""An ordinary Monday, and the days before a weekend, a change of the clocks and a half day."""
_MICS = {"ASX": "XASX", "CXA": "CHIA", "SEHK": "XHKG", "TSE": "XTKS"}


@cache
def _versions(name, basis, changes):
    """A bundled policy with each of some changes. The venue starts with the first."""
    with TemporaryDirectory() as folder:
        path, versions = Path(folder, "house.policy"), []
        for change in changes:
            path.write_text(f'policy house "A change" extends {name}\n{basis}\n{change}\n')
            versions.append(read_version(str(path)))
    return versions[0].policy(), versions


class Simulation:
    """A subclass brings its `policies`, symbols and traders, their flow, and the checks of their ledgers.

    Its `shows` names the counts that prove that a run has reached what it is for.
    """

    minutes_in = range(5, 100)
    """How far into a crossing window an episode may fall."""

    def __init__(self, world, folder, database):
        self.world, self.folder, self.counts = world, folder, Counter()
        self.name, basis = world.random.choice(self.policies)
        self.policy, versions = _versions(self.name, basis, self.changes)
        world.zone = ZoneInfo(self.policy.venue.timezone)
        self.symbols = {symbol.name: symbol for symbol in self._make_symbols()}
        self.cluster = Cluster(world, database, folder, versions[0])
        self.api = Api(world, self.cluster)
        self.exchanges = self._make_exchanges()
        self.feeds = list(self._make_feeds())
        self.cluster.give("config", self._config())
        self.cluster.give("instruments", [self._instrument(symbol) for symbol in self.symbols.values()])
        self.operator = Operator(world, self.api, self.exchanges, [version.sources for version in versions])
        self.watchers = [RecordFollower(world), Witness(world, database, self.feeds, self.counts)]

    @property
    def parties(self):
        """Those with a FIX session."""
        return list(self.exchanges.values())

    def run(self):
        world = self.world
        *stormy, calm = self._days(3)
        episodes = [moment for plan in stormy for moment in self._moments(plan)]
        world.skip_to(episodes[0] - timedelta(seconds=2))
        with self.cluster.installed(self.watchers):
            try:
                self._open()
                for moment in episodes:
                    self._episode(moment)
                    if world.failures:
                        return
                self._calm_down(calm)
            finally:
                self.cluster.stop(gently=True)
                world.run(0.25)
            if not world.failures:
                self._check_journal(stormy[-1].date)

    def story(self):
        return "\n".join(
            f"{datetime.fromtimestamp(time, self.world.zone):%m-%d %H:%M:%S.%f} {who:9} {what}"
            for time, who, what in self.world.story
        ).replace(str(self.folder), "")

    def _make_exchanges(self):
        world, venue = self.world, self.policy.venue
        pools = (pool.name for pool in self.policy.pools.rows)
        names = dict.fromkeys((*venue.exchanges, *venue.report_to, *pools, venue.status_source))
        return {
            name: Exchange(world, name, world.random.choice(VERSIONS), port, self.symbols)
            for port, name in enumerate(names, 7001)
        }

    def _make_feeds(self):
        venue = self.policy.venue
        for name, exchange in self.exchanges.items():
            quotes, lists = self.policy.has_book and name in venue.quote_sources, name == venue.status_source
            if quotes and self.world.chance(0.2):
                yield PostedFeed(self.api, name, self.symbols, quotes, lists)
            elif quotes or lists:
                exchange.feed = FixFeed(exchange, _MICS.get(name), self.symbols, quotes, lists)
                yield exchange.feed

    def _config(self):
        world = self.world
        markets = {
            name: {"port": each.port, "version": each.version, "heartbeat": 5, "reset_daily": world.chance(0.3)}
            | {"subscribe": bool(each.feed) and world.chance(0.5), "incremental": True}
            for name, each in self.exchanges.items()
        }
        return {
            "feed_timeout": FEED_TIMEOUT,
            "snapshot_every": world.random.choice([10, 200, 100_000]),
            # Messages on their way when the clock skips the night are hours old when they arrive.
            "fix": {"markets": markets, "connections": self._connections(), "limits": {"clock_skew_seconds": 10**7}},
        }

    def _connections(self):
        return {}

    def _days(self, count):
        first = self.world.random.choice(_FIRST_DAYS)
        plans = (DayPlan(self.policy, first + timedelta(days=n)) for n in range(14))
        return [plan for plan in plans if plan.windows][:count]

    def _moments(self, plan):
        """Shortly before a timer in a crossing window, and before some edge of the day."""
        pick = self.world.random.choice
        timer = pick(plan.windows).start + timedelta(minutes=pick(self.minutes_in))
        edge = pick([each for each in (*plan.transitions, plan.expiry) if each])
        return sorted(moment - timedelta(seconds=self.seconds_an_episode / 2) for moment in (timer, edge))

    def _calm_moment(self, plan):
        return plan.windows[0].start + timedelta(minutes=10, seconds=1)

    def _open(self):
        world = self.world
        world.faults = False
        self.cluster.supervise()
        world.run(1)
        self._join()
        world.run(5, lambda: all(party.logged_on for party in self.parties))
        world.faults = True

    def _episode(self, moment):
        world = self.world
        if world.fault(0.25):
            self.cluster.stop(gently=world.chance(0.5))
        self._go_to(moment)
        self.cluster.outage = False
        actions, weights = zip(*(self._flow() | (self._faults() if world.faults else {})).items(), strict=True)
        for action in world.random.choices(actions, weights, k=self.actions_an_episode):
            world.after(world.random.uniform(0, self.seconds_an_episode), action)
        ends = world.now + self.seconds_an_episode
        if world.chance(0.3):
            world.run(world.random.uniform(0, self.seconds_an_episode))
            self.counts["archives"] += self.cluster.archive()
        world.run(ends - world.now)

    def _go_to(self, moment):
        world = self.world
        new_day = moment.date() != world.local_time().date()
        world.skip_to(moment)
        world.tell("time", "passes")
        for exchange in self.exchanges.values():
            if new_day and world.chance(self.exchange_closes_day):
                exchange.close_day()
        for feed in self.feeds:
            feed.refresh()

    def _flow(self):
        """What happens on any day, each with its weight."""
        reporting = self.exchanges[self.policy.venue.report_to[0]].reporting
        return {reporting.bust: 1, reporting.correct: 1.5, self._halt: 1}

    def _faults(self):
        pick, exchanges = self.world.random.choice, list(self.exchanges.values())
        return {
            self.cluster.break_something: 2,
            self._trouble_a_link: 3,
            self._take_down_an_exchange: 1.5,
            self._lose_a_halt: 0.5,
            lambda: pick(exchanges).end_an_order(): 2,
            lambda: pick(exchanges).undo_a_fill(): 1.5,
            lambda: pick(exchanges).suspend_an_order(): 0.7,
            self._step_the_clock: 0.4,
        }

    def _halt(self):
        world, listing = self.world, self.exchanges[self.policy.venue.status_source].feed
        symbol = world.random.choice(list(self.symbols.values()))
        halt = listing.halt_market if listing and world.chance(0.5) else partial(self._halt_symbol, symbol)
        halt(True)
        world.after(world.random.uniform(0.1, 2), halt, False)
        self._trade_in(symbol, 0.09)

    def _lose_a_halt(self):
        """A halt is never delivered, and after the next logon the quotes come long before the statuses."""
        world, exchange = self.world, self.exchanges[self.policy.venue.status_source]
        if exchange.feed:
            exchange.start_afresh()
            exchange.feed.statuses_wait_until = world.now + 2
            self._halt_symbol(symbol := world.random.choice(list(self.symbols.values())), True)
            world.after(2.5, self._halt_symbol, symbol, False)
            self._trade_in(symbol, 0.8, 1.8)

    def _halt_symbol(self, symbol, halted):
        symbol.halted = halted
        for feed in self.feeds:
            feed.change_status(symbol)
            if not halted:
                self.world.after(self.world.random.choice([0, 0, 0.7]), feed.send_snapshot, feed.books[symbol.name])

    def _trade_in(self, symbol, *delays):
        """Has somebody try to trade while a wrong view of the market would matter."""
        for delay in delays:
            self.world.after(delay, self._order, symbol)

    def _step_the_clock(self):
        """The clock of the venue's machine goes wrong, and is put right a while later."""
        world = self.world

        def step(seconds):
            world.tell("time", f"steps by {seconds} s on the venue's machine")
            world.clock_error, world.clock_has_stepped = world.clock_error + seconds, True
            for exchange in self.exchanges.values():
                exchange.reporting.settled_as_failed.clear()

        def check_alert(primary, told):
            undisturbed = (
                primary is self.cluster.primary and primary.transports and not (primary.awake_since or primary.stopping)
            )
            if undisturbed and not any("alert" in what and "clock" in what for _, _, what in world.story[told:]):
                world.fail("the machine's clock has stepped, and no alert says so")

        if self.cluster.primary and not world.clock_has_stepped:
            world.after(0.4, check_alert, self.cluster.primary, len(world.story))
        step(seconds := world.random.choice([-100, -100, -2, 3, 600]))
        world.after(world.random.uniform(0.5, 3 if seconds > 0 else 12), step, -seconds)

    def _trouble_a_link(self):
        world = self.world
        party = world.random.choice(self.parties)
        if party.link and world.chance(0.6):
            world.tell(party.name, "has its link cut")
            party.link.cut()
        elif party.link:
            world.tell(party.name, "has a slow link")
            world.random.choice([party.link, party.link.other]).latency = world.random.choice([0.2, 0.6])

    def _take_down_an_exchange(self):
        """A reporting destination that first stops reading, so that reports are lost on their way."""
        world = self.world
        exchange = self.exchanges[world.random.choice(self.policy.venue.report_to)]
        if exchange.link:
            exchange.link.other.latency = 3
        world.after(1.5, exchange.go_down, 4)
        world.after(3.2, self.operator.give_up_on_reports)

    def _calm_down(self, plan):
        world = self.world
        world.run(3.5)
        world.faults, self.cluster.database.mishap = False, None
        # A frozen process would wake to a night's messages, and rightly doubt them.
        world.run(world.stalled_until - world.now)
        world.tell("time", "brings no more faults")
        for feed in self.feeds:
            feed.silent_until = 0
        self._episode(self._calm_moment(plan))
        if self.cluster.away:
            self.counts["archives"] += self.cluster.archive()
            self.cluster.away = None
        world.run(1)
        self._check_at_rest()
        self._close(plan)

    def _check_at_rest(self):
        for _ in range(20):
            self.world.run(2)
            if not (problem := next(self._unsettled(), None)):
                return
        self.world.fail(problem)

    def _unsettled(self):
        """Yields what has yet to come to rest."""
        for party in self.parties:
            if not party.in_step:
                yield f"{party.name} is not in step with the venue"
        waiting = self.api.ask("/in-flight")
        # A cooling-off period ends by itself.
        if not waiting or any(waiting[name] for name in waiting if name.endswith("_count") and name != "cooling_count"):
            yield f"the venue is still waiting: {waiting}"

    def _check_journal(self, second_day):
        with open_journal(self.cluster.database.location) as journal:
            verify(journal)
            written, problems = list(journal.records()), list(audit_journal(journal))
        problems += [f"matching raised {record.error}" for record in written if isinstance(record, records.Fault)]
        # The venue takes a market's bust until the next trading day ends. After that it only raises an alert.
        too_late = {id for each in self.exchanges.values() for id in each.changes_cut_off(second_day)}
        alerts = [record.reason for record in written if isinstance(record, records.Raised)]
        if any(each.suspensions for each in self.exchanges.values()) and not any("suspend" in each for each in alerts):
            problems.append("an exchange suspended an order, and no alert says so")
        for problem in (*problems, *self._disagreements(written, too_late)):
            self.world.fail(str(problem))
        self.counts.update(
            exchange_fills=sum(len(exchange.fills) for exchange in self.exchanges.values()),
            leaders=sum(what == "takes the lead" for _, _, what in self.world.story),
        )
