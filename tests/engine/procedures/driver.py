"""Drives the procedures: each message returns the rule that refused it, or `ok`."""

from datetime import datetime, timedelta
from decimal import Decimal
from functools import cache
from itertools import count

from msgspec.structs import replace

from crossrule.dsl import load_policy
from crossrule.engine import Venue, outputs
from crossrule.engine import events as e

options = cache(lambda: load_policy("au_eto"))

KINDS = {"O": "option", "P": "option", "L": "lepo", "E": "equity", "F": "future", "N": "non_asx"}


def leg(symbol, qty, price="1", buyers=None, sellers=None):
    return e.Leg(symbol, Decimal(price), buyers or {"A": qty}, sellers or {"B": qty})


class Driver:
    """Its instruments are of class AGK: special at 1,500 contracts with AUD 50,000, or at AUD 500,000."""

    def __init__(self, policy=None, exchange="auto", at="2014-06-02T11:00:00"):
        self.venue, self.now, self.ids = Venue(policy or options(), exchange), datetime.fromisoformat(at), count(1)
        for symbol, kind in KINDS.items():
            self.list(symbol, kind)

    def list(self, symbol, kind, class_="AGK", multiplier=100, block_tier=2, **fields):
        multiplier = None if multiplier is None else Decimal(multiplier)
        record = e.Instrument(symbol, kind=kind, class_=class_, multiplier=multiplier, block_tier=block_tier, **fields)
        return self.venue.apply(record)

    def send(self, kind, *fields, by="P1", id=None):
        self.outputs = self.venue.apply(kind(self.now, id or str(next(self.ids)), by, *fields))
        first = self.outputs[0]
        self.reason = getattr(first, "reason", "").split('": ')[-1]
        return first.rule if isinstance(first, outputs.Rejected) else "ok"

    def special(self, *legs, late=False, **who):
        return self.send(e.SpecialCross, legs, late, **who)

    def apart(self, *legs):
        """Lists a series of its own for each leg whose symbol an earlier one has."""
        symbols = [each.symbol for each in legs]
        for place, each in enumerate(legs):
            if each.symbol in symbols[:place]:
                self.list(f"{each.symbol}{place}", KINDS[each.symbol])
                each = replace(each, symbol=f"{each.symbol}{place}")
            yield each

    def request(self, qty=50, symbol="O", ordinary=False, **who):
        return self.send(e.QuoteRequest, symbol, qty, ordinary, **who)

    def enter(self, side, qty=50, price="1", symbol="O", **who):
        return self.send(e.CrossingOrder, symbol, side, qty, Decimal(price), **who)

    def abandon(self, symbol="O", **who):
        return self.send(e.CrossingAbandon, symbol, **who)

    def wait(self, **length):
        self.now += timedelta(**length)
        return self.venue.apply(e.Clock(self.now))

    def give_up_method_1(self):
        assert [self.request(), self.abandon()] == ["ok", "ok"]

    def complete_method_1(self):
        assert self.request() == "ok"
        self.wait(seconds=15)
        assert [self.enter("buy"), self.enter("sell")] == ["ok", "ok"]
