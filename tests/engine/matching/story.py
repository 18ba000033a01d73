"""Short stories for the matcher: each step returns its outputs as lines of text."""

from datetime import datetime, timedelta
from decimal import Decimal

from msgspec.structs import asdict

from crossrule.engine import Venue
from crossrule.engine import events as e
from crossrule.engine.outputs import CrossAbandoned
from tests.engine.matching.policies import policy

_UNSAID = {"time", "reason", "symbol", "bid", "ask", "legs", "peg", "deadline"}
_DEFAULTS = {"None", "day", "False"}


def told(outputs):
    def words(output):
        fields = asdict(output).items()
        unsaid = _UNSAID | ({"buy", "sell"} if isinstance(output, CrossAbandoned) else set())
        return [str(value) for name, value in fields if name not in unsaid and str(value) not in _DEFAULTS]

    return [" ".join([type(output).__struct_config__.tag, *words(output)]) for output in outputs]


def crosses(lines):
    """The buy, the sell, the quantity and the price of each cross among a step's outputs."""
    return [line.split(maxsplit=2)[2] for line in lines if line.startswith("cross ")]


class Story:
    """One symbol quoted 30.00 to 30.10, with a lot of 100, and clients A to D. `name` may also be a policy."""

    def __init__(self, name="hk", exchange="auto", at="2024-03-04T10:15:00", trace=False):
        rules = policy(name) if isinstance(name, str) else name
        self.venue, self.now = Venue(rules, exchange, trace), datetime.fromisoformat(at)
        self.venue.apply(e.Instrument("X", lot=100))
        for id in "ABCD":
            self.client(id)
        for source in self.venue.policy.venue.quote_sources:
            self.send(e.Feed, source, "up")
        self.send(e.Status, "X", "trading")
        self.quote("30.00", "30.10")
        self.send(e.Range, "X", Decimal(29), Decimal(31))

    def send(self, kind, *args, **fields):
        self.outputs = self.venue.apply(kind(self.now, *args, **fields))
        return told(self.outputs)

    def client(self, id, tier="I", **fields):
        return told(self.venue.apply(e.Client(id, tier, **{"qualified": True, "opt_in": ("electronic",), **fields})))

    def quote(self, bid, ask):
        return self.send(e.Quote, "X", Decimal(bid), Decimal(ask))

    def buy(self, id, qty, price=None, indicator=2, client="A", **fields):
        return self.send(e.NewOrder, id, client, "X", "buy", qty, price and Decimal(price), indicator, **fields)

    def sell(self, id, qty, price=None, indicator=2, client="B", **fields):
        return self.send(e.NewOrder, id, client, "X", "sell", qty, price and Decimal(price), indicator, **fields)

    def amend(self, id, price=None, qty=None):
        return self.send(e.Amend, id, price and Decimal(price), qty)

    def fill(self, id, qty):
        return self.send(e.ExchangeFill, id, qty, Decimal(30))

    def wait(self, **length):
        self.now += timedelta(**length)
        return self.send(e.Clock)
