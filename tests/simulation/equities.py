"""A venue that runs `au`, `hk` or `jp`: clients send orders over FIX, and markets quote, trade and take reports."""

from datetime import datetime, timedelta
from decimal import Decimal

from . import checks
from .client import DropCopy, Trader
from .desk import Desk
from .exchange import Symbol
from .lists import LEAVER, ClientList
from .session import VERSIONS
from .simulation import Simulation
from .truth import FEED_TIMEOUT

_PRICES = {"au": ("45", "0.01"), "hk": ("512", "0.5"), "jp": ("2500", "1")}
_CONNECTIONS = {"A": ("A",), "B": ("B",), "HUB": ("C", "D", LEAVER)}
"""The clients of each. B may use other pools, and C is the house where the policy has one."""
_COPIED = ("A", "C")
_AMBIGUOUS = ("was pushed out", "may replace the best")
"""A feed that does not state its depth can send updates that have two meanings. Those wait for a snapshot."""
_VENDOR = """
venue {
  exchange TSE
  mic TSE is XTKS
  calendar XJPX
  timezone "Asia/Tokyo"
  currency JPY
  report to ToSTNeT
  mark crosses as JPCE
  book visible to support
  fix indicator tag 7000
  quotes from TSE
  statuses from VENDOR
  day prices from VENDOR
}
attributes {
  instrument band "the upper price band" price market data fix tag 1149
}
validate cross {
  rule band "The price is within the band"
    when instrument.band is known otherwise fail
    require cross.price <= instrument.band
}
"""


class EquitySimulation(Simulation):
    policies = (("au", ""), ("au", ""), ("hk", ""), ("hk", ""), ("jp", ""), ("jp", _VENDOR))
    changes = (
        "",
        'validate order {\n rule small "At most 400 shares"\n require order.qty <= 400 shares\n otherwise reject\n}',
        'validate cross {\n rule large "At least 200 shares"\n require cross.qty >= 200 shares\n}',
        'total sent "shares sent" = sum(order.qty) for each client over 5s\n'
        'validate every order {\n rule rate "At most 3,000 in 5s"\n require sent + order.qty <= 3_000 shares\n}',
        'validate cross {\n rule fresh "A recent quote"\n require quote.age <= 2s\n}\n'
        "priority {\n by price\n by size\n by time\n}",
    )
    shows = ("orders", "crosses")
    seconds_an_episode, actions_an_episode = 8, 42
    exchange_closes_day = 0.3

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.traders, self.drop_copy = [], None
        records = {id: self._client(id) for ids in _CONNECTIONS.values() for id in ids}
        records["B"]["pools"] = [pool.name for pool in self.policy.pools.rows]
        records["C"]["tier"] = "L" if self.name == "au" else "P"
        self._list = ClientList(self.world, self.api, self.cluster, records)
        self._desk = Desk(self.world, self.api, self.cluster, self.counts)
        self.watchers += self._list, self._desk

    @property
    def orders(self):
        return {id: order for trader in self.traders for id, order in trader.orders.items()}

    @property
    def parties(self):
        return [*self.traders, self.drop_copy, *super().parties]

    def _client(self, id):
        return {"id": id, "tier": "I", "qualified": True, "opt_in": ["electronic"]}

    def _make_symbols(self):
        bid, tick = map(Decimal, _PRICES[self.name])
        band = 2 * bid if self.policy.venue.status_vendor else None
        listed = (("AAA", bid, "XS0000000017"), ("BBB", bid + 10 * tick, "XS0000000025"))
        return [Symbol(name, 100, tick, bid, isin, band=band) for name, bid, isin in listed]

    def _instrument(self, symbol):
        return {"symbol": symbol.name, "lot": symbol.lot, "isin": symbol.isin}

    def _connections(self):
        return {
            "A": {"cancel_on_disconnect": self.world.chance(0.3)},
            "HUB": {"on_behalf_of": _CONNECTIONS["HUB"]},
            "COPY": {"drop_copy": _COPIED},
        }

    def _join(self):
        def logon(name):
            password = self.api.ask("/password", {"client": name})["password"]
            return self.world, name, self.world.random.choice(VERSIONS), password, self.cluster.fix_ports

        self.drop_copy = DropCopy(*logon("COPY"))
        self.traders = [Trader(*logon(name), clients=clients) for name, clients in _CONNECTIONS.items()]

    def _flow(self):
        """Orders favour one symbol, so that they meet."""
        pick, clients, exchanges = self.world.random.choice, self.traders, list(self.exchanges.values())
        first, second = self.symbols.values()
        return super()._flow() | {
            lambda: self._order(pick([first] * 4 + [second])): 50,
            lambda: pick(clients).change_order(): 16,
            lambda: pick(exchanges).trade(): 10,
            lambda: pick(clients).cancel_all(first): 0.8,
            self._move_quote: 8,
            self._burst: 0.6,
            lambda: pick(self.feeds).refresh(): 1,
            lambda: (feed := pick(exchanges).feed) and feed.mention_another_security(): 3,
        }

    def _order(self, symbol):
        pick = self.world.random.choice
        pick(self.traders).new_order(symbol, pick(self.policy.indicators.rows).code)

    def _faults(self):
        pick = self.world.random.choice
        return super()._faults() | {
            lambda: pick(self.feeds).garble(): 0.7,
            self._narrow_a_band: 2 * bool(self.policy.venue.status_vendor),
            self._silence_a_feed: 0.4,
            lambda: self.operator.act(pick("ABCD")): 3.5,
            lambda: self.operator.act_on_orders(pick("ABCD")): 1,
            self._list.edit: 1.5,
            lambda: self._desk.act(self.traders, list(self.symbols)): 3,
        }

    def _move_quote(self, symbols=None, ticks=None):
        world = self.world
        symbols = symbols or world.random.sample(list(self.symbols.values()), world.random.choice([1, 1, 2]))
        for symbol in symbols:
            symbol.bid += (ticks or world.random.choice([-1, 1])) * symbol.tick
        for feed in self.feeds:
            feed.move(symbols)

    def _burst(self):
        """Quotes come faster than the venue can read them, and the last takes the other symbol to a new price."""
        first, second = self.symbols.values()
        self.cluster.slow_down(0.1 / sum(feed.quotes for feed in self.feeds), 3)
        seconds = self.world.random.choice([0, 1])
        for count in range(20):
            self.world.after(seconds * count / 20, self._move_quote, [second])
        self.world.after(seconds + 0.2, self._move_quote, [first], self.world.random.choice([-3, 3]))
        self._trade_in(first, 0, 0.3, 1.6)

    def _narrow_a_band(self):
        def set_band(band):
            symbol.band = band
            for feed in self.feeds:
                feed.change_status(symbol)

        symbol = self.symbols["AAA"]
        self.world.after(self.world.random.uniform(0.5, 3), set_band, 2 * symbol.bid)
        set_band(symbol.bid - symbol.tick)

    def _silence_a_feed(self):
        """The market goes on, and nothing that it sends arrives."""
        feed = self.world.random.choice(self.feeds)
        self.world.tell(feed.name, "falls silent")
        feed.silent_until = self.world.now + FEED_TIMEOUT + 3
        self._move_quote(list(self.symbols.values()), self.world.random.choice([-2, 2]))
        self._trade_in(self.symbols["AAA"], FEED_TIMEOUT + 1.2, FEED_TIMEOUT + 2.5)

    def _unsettled(self):
        for trader in self.traders:
            if trader.unanswered:
                yield f"{trader.name} has had no answer to {sorted(trader.unanswered)}"
        yield from self._desk.unsettled()
        yield from super()._unsettled()
        rows = (self.api.ask("/orders?limit=10000") or {}).get("orders", [])
        yield from checks.open_orders_agree(self.orders, self.exchanges.values(), rows)

    def _close(self, plan):
        self._check_understanding(plan)
        self._go_to(plan.expiry + timedelta(minutes=1))
        self._check_at_rest()
        if any(order.open for order in self.orders.values()):
            self.world.fail("orders are open after the expiry")

    def _check_understanding(self, plan):
        """On a calm day the venue must cross on the markets' own quotes. To doubt everything would pass the rest."""
        # What is resent from the day before comes first, and so does what has waited for a stalled venue.
        resends = filter(None, (exchange.resent_at for exchange in self.exchanges.values()))
        awake = self.world.local_time() - timedelta(seconds=self.world.now - self.world.stalled_until)
        since = max([self._calm_moment(plan), awake, *resends]) + timedelta(seconds=1)
        for alert in self.api.ask("/state")["alerts"]:
            if "cannot be read" in alert["reason"] and datetime.fromisoformat(alert["time"]) >= since:
                if not any(words in alert["reason"] for words in _AMBIGUOUS):
                    self.world.fail(f"valid market data was not understood: {alert}")
                for feed in self.feeds:
                    feed.send_snapshots()
                self.world.run(1)
        state, rows = self.api.ask("/state"), self.api.ask("/symbols")["rows"]
        if not state["crossing"]["open"] or state["doubts"]:
            self.world.fail(f"the venue does not cross on a calm day: {state['crossing']}, {state['doubts']}")
        for row in rows:
            bids, asks = zip(*(feed.books[row["symbol"]].quote for feed in self.feeds if feed.quotes), strict=True)
            quote = max(filter(None, bids), default=None), min(filter(None, asks), default=None)
            if (row["status"], *(row[side] and Decimal(row[side]) for side in ("bid", "ask"))) != ("trading", *quote):
                self.world.fail(f"the markets have {quote}, and the venue has {row}")

    def _disagreements(self, records, too_late):
        yield from checks.journal_agrees(self.orders, records)
        yield from checks.ledgers_agree(self.orders, self.exchanges.values(), self.drop_copy, _COPIED, too_late)
        self.counts.update(
            orders=len(self.orders), crosses=sum(len(exchange.reporting.trades) for exchange in self.exchanges.values())
        )
