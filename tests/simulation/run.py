"""One run: some days of flow and faults, a calm day, and then the checks."""

import json
import traceback
from collections import Counter
from datetime import date, datetime, timedelta
from decimal import Decimal
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from zoneinfo import ZoneInfo

from crossrule.analysis.audit.report import audit_journal
from crossrule.control.policies import read_version
from crossrule.dsl import load_policy
from crossrule.engine.rulebook.calendar import DayPlan
from crossrule.journal import open_journal
from crossrule.journal.verification import verify

from . import checks
from .client import DropCopy, Trader
from .exchange import Exchange, Symbol
from .operators import Operator
from .processes import Cluster
from .world import World

_PRICES = {"au": ("45", "0.01"), "hk": ("512", "0.5"), "jp": ("2500", "1")}
_FIRST_DAYS = [date(2026, 3, 2), date(2026, 3, 5), date(2026, 4, 1), date(2026, 12, 22)]
"""An ordinary Monday, and the days before a weekend, a change of the clocks and a half day."""
_CHANGES = [
    "",
    'validate order {\n rule small "At most 400 shares"\n require order.qty <= 400 shares\n otherwise reject\n}',
    'validate cross {\n rule large "At least 200 shares"\n require cross.qty >= 200 shares\n}',
    'total sent "shares sent" = sum(order.qty) for each client over 5s\n'
    'validate every order {\n rule rate "At most 3,000 in 5s"\n require sent + order.qty <= 3_000 shares\n}',
    'validate cross {\n rule fresh "A recent quote"\n require quote.age <= 2s\n}\n'
    "priority {\n by price\n by size\n by time\n}",
]
_VERSIONS = ("FIX.4.2", "FIX.4.4", "FIX.4.4")
_CONNECTIONS = {"A": ("A",), "B": ("B",), "HUB": ("C", "D")}
"""The clients of each. B may use other pools, and C is the house where the policy has one."""
_COPIED = ("A", "C")
_SECONDS_AN_EPISODE = 8


@cache
def _policies(name):
    """The bundled policy, and the sources of those that the operator changes to."""
    with TemporaryDirectory() as folder:
        path, sources = Path(folder, "changed.policy"), []
        for change in _CHANGES:
            path.write_text(f'policy changed "A change" extends {name}\n{change}\n')
            sources.append(read_version(str(path)).sources)
    return load_policy(name), sources


class Simulation:
    def __init__(self, seed, folder):
        self.seed, self.folder = seed, folder
        self.world = world = World(seed)
        self.name = world.random.choice(sorted(_PRICES))
        self.policy, changes = _policies(self.name)
        world.zone = ZoneInfo(self.policy.venue.timezone)
        bid, tick = map(Decimal, _PRICES[self.name])
        self.symbols = {name: Symbol(name, 100, tick, bid) for name in ("AAA", "BBB")}
        self.exchanges, self.traders, self.drop_copy, self.counts = self._make_exchanges(), [], None, Counter()
        records = self._client_records()
        self.cluster = Cluster(world, world.chance(0.5), **self._write_files(records))
        self.operator = Operator(world, self.cluster, self.exchanges, records, changes)

    @property
    def orders(self):
        return {id: order for trader in self.traders for id, order in trader.orders.items()}

    @property
    def parties(self):
        return [*self.traders, self.drop_copy, *self.exchanges.values()]

    def run(self):
        world = self.world
        *stormy, calm = self._days(3)
        episodes = [moment for plan in stormy for moment in self._moments(plan)]
        world.skip_to(episodes[0] - timedelta(seconds=2))
        with self.cluster.installed():
            try:
                self._open()
                for moment in episodes:
                    self._episode(moment)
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
        venue, exchanges = self.policy.venue, {}
        names = dict.fromkeys((*venue.exchanges, *venue.report_to, *(pool.name for pool in self.policy.pools.rows)))
        for port, name in enumerate(names, 7001):
            version = self.world.random.choice(_VERSIONS)
            quotes, lists = name in venue.quote_sources, name == venue.exchanges[0]
            exchanges[name] = Exchange(self.world, name, version, port, self.symbols, quotes, lists)
        return exchanges

    def _client_records(self):
        usual = {"tier": "I", "qualified": True, "opt_in": ["electronic"]}
        records = {id: {"id": id, **usual} for ids in _CONNECTIONS.values() for id in ids}
        records["B"]["pools"] = [pool.name for pool in self.policy.pools.rows]
        records["C"]["tier"] = "L" if self.name == "au" else "P"
        return records

    def _write_files(self, records):
        world = self.world
        markets = {
            name: {"port": each.port, "version": each.version, "heartbeat": 5, "reset_daily": world.chance(0.3)}
            for name, each in self.exchanges.items()
        }
        connections = {
            "A": {"cancel_on_disconnect": world.chance(0.3)},
            "HUB": {"on_behalf_of": _CONNECTIONS["HUB"]},
            "COPY": {"drop_copy": _COPIED},
        }
        files = {
            "config": {
                "feed_timeout": 12,
                "snapshot_every": world.random.choice([10, 200, 100_000]),
                # Messages on their way when the clock skips the night are hours old when they arrive.
                "fix": {"markets": markets, "connections": connections, "limits": {"clock_skew_seconds": 10**7}},
            },
            "clients": list(records.values()),
            "instruments": [{"symbol": symbol.name, "lot": symbol.lot} for symbol in self.symbols.values()],
        }
        for name, content in files.items():
            (self.folder / f"{name}.json").write_text(json.dumps(content))
        return {name: self.folder / f"{name}.json" for name in files} | {"policy": self.name, "data": self.folder / "v"}

    def _days(self, count):
        first = self.world.random.choice(_FIRST_DAYS)
        plans = (DayPlan(self.policy, first + timedelta(days=n)) for n in range(14))
        return [plan for plan in plans if plan.windows][:count]

    def _moments(self, plan):
        """Shortly before a timer in a crossing window, and before some edge of the day."""
        pick = self.world.random.choice
        timer = pick(plan.windows).start + timedelta(minutes=pick(range(5, 100)))
        return sorted(moment - timedelta(seconds=4) for moment in (timer, pick([*plan.transitions, plan.expiry])))

    def _open(self):
        world = self.world

        def logon(name):
            password = self.operator.ask("/password", {"client": name})["password"]
            return world, name, world.random.choice(_VERSIONS), password, self.cluster.fix_ports

        world.faults = False
        self.cluster.supervise()
        world.run(1)
        self.drop_copy = DropCopy(*logon("COPY"))
        self.traders = [Trader(*logon(name), clients=clients) for name, clients in _CONNECTIONS.items()]
        world.run(5, lambda: all(party.logged_on for party in self.parties))
        world.faults = True

    def _episode(self, moment):
        world = self.world
        if world.fault(0.25):
            self.cluster.stop(gently=world.chance(0.5))
        self._go_to(moment)
        self.cluster.outage = False
        actions, weights = zip(*self._actions().items(), strict=True)
        for action in world.random.choices(actions, weights, k=45):
            world.after(world.random.uniform(0, _SECONDS_AN_EPISODE), action)
        world.run(_SECONDS_AN_EPISODE)

    def _go_to(self, moment):
        world = self.world
        new_day = moment.date() != world.local_time().date()
        world.skip_to(moment)
        world.tell("time", "passes")
        for exchange in self.exchanges.values():
            if new_day and world.chance(0.3):
                exchange.close_day()
            exchange.publish()

    def _actions(self):
        """Each with its weight. Orders favour one symbol, so that they meet."""
        pick, clients, exchanges = self.world.random.choice, self.traders, list(self.exchanges.values())
        first, second = self.symbols.values()
        indicators = [row.code for row in self.policy.indicators.rows]
        flow = {
            lambda: pick(clients).new_order(pick([first] * 4 + [second]), pick(indicators)): 50,
            lambda: pick(clients).change_order(): 16,
            lambda: pick(exchanges).trade(): 10,
            lambda: pick(clients).cancel_all(): 0.5,
            self._move_quote: 5,
        }
        faults = {
            self.cluster.break_something: 2,
            self._trouble_a_link: 3,
            self._take_down_an_exchange: 1.5,
            self._halt: 1,
            lambda: pick(exchanges).end_an_order(): 2,
            lambda: pick(exchanges).undo_a_fill(): 1.5,
            lambda: pick(exchanges).bust_a_cross(): 1,
            lambda: pick(exchanges).garble_a_quote(): 1,
            self.operator.act: 5,
        }
        return flow | (faults if self.world.faults else {})

    def _move_quote(self):
        symbol = self.world.random.choice(list(self.symbols.values()))
        symbol.bid += self.world.random.choice([-1, 1]) * symbol.tick
        for exchange in self.exchanges.values():
            exchange.publish(incremental=self.world.chance(0.5))

    def _halt(self):
        symbol = self.world.random.choice(list(self.symbols.values()))

        def halt_symbol(halted):
            symbol.halted = halted
            for exchange in self.exchanges.values():
                exchange.publish()

        halt = self.world.random.choice([halt_symbol, self.exchanges[self.policy.venue.exchanges[0]].halt_market])
        halt(True)
        self.world.after(self.world.random.uniform(0.1, 2), halt, False)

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
        world.tell("time", "brings no more faults")
        self._episode(plan.windows[0].start + timedelta(minutes=10, seconds=1))
        self._check_at_rest()
        self._go_to(plan.expiry + timedelta(minutes=1))
        if self._check_at_rest():
            world.fail("orders are open after the expiry")

    def _check_at_rest(self):
        """Returns the open orders."""
        for _ in range(15):
            self.world.run(2)
            waiting = list(checks.nothing_waits(self.traders, self.parties, self.operator.ask("/in-flight")))
            rows = (self.operator.ask("/orders?limit=10000") or {}).get("orders", [])
            problems = waiting or list(checks.open_orders_agree(self.orders, self.exchanges.values(), rows))
            if not problems:
                break
        for problem in problems:
            self.world.fail(problem)
        return rows

    def _check_journal(self, second_day):
        with open_journal(self.cluster.options["data"]) as journal:
            verify(journal)
            problems = [*checks.journal_agrees(self.orders, journal), *audit_journal(journal)]
        # The venue takes a market's bust until the next trading day ends. After that it only raises an alert.
        too_late = {id for exchange in self.exchanges.values() for id in exchange.busts_cut_off(second_day)}
        problems += checks.ledgers_agree(self.orders, self.exchanges.values(), self.drop_copy, _COPIED, too_late)
        for problem in problems:
            self.world.fail(str(problem))
        self.counts.update(
            orders=len(self.orders),
            crosses=sum(len(exchange.trades) for exchange in self.exchanges.values()),
            exchange_fills=sum(len(exchange.fills) for exchange in self.exchanges.values()),
            leaders=sum(what == "takes the lead" for _, _, what in self.world.story),
        )


def simulate(seed):
    with TemporaryDirectory() as folder:
        simulation = Simulation(seed, Path(folder))
        try:
            simulation.run()
        except Exception as error:
            simulation.world.fail("".join(traceback.format_exception(error)))
    return simulation
