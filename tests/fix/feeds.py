"""A reader of ASX's market data, and what it has made of each symbol so far."""

from datetime import datetime
from functools import cache
from zoneinfo import ZoneInfo

from crossrule.dsl import load_policy
from crossrule.engine.events import Doubt, Instrument, Quote, Range, Status
from crossrule.fix.market_reader import MarketReader
from crossrule.fix.message import Message

NOW = datetime(2026, 3, 2, 11, tzinfo=ZoneInfo("Australia/Sydney"))
LISTED = (
    Instrument("BHP", isin="AU000000BHP4", ric="BHP.AX"),
    Instrument("RIO"),
    Instrument("BRK.B"),
    Instrument("BHPK7", kind="option"),
)
DOUBT = "doubt"
VENDED = """policy vended "Statuses and bands from a vendor" extends au
venue {
  exchange ASX, CXA
  calendar XASX
  timezone "Australia/Sydney"
  currency AUD
  quotes from ASX, CXA
  report to ASX, CXA
  mark crosses as AUCE
  statuses from Vendor
}
attributes {
  instrument upper price market data fix tag 1149
}
validate cross {
  rule band "The price is within the band"
    require instrument.upper is known and cross.price <= instrument.upper
}
"""
au = cache(lambda: load_policy("au"))


class Feed:
    def __init__(self, source="ASX", policy=None, version="FIXT.1.1", **options):
        known = {code: each for each in LISTED for code in (each.symbol, each.isin, each.ric) if code}
        symbols = [each.symbol for each in LISTED]
        self.reader = MarketReader(source, policy or au(), known.get, lambda: symbols, **options)
        self.version, self.quotes, self.statuses, self.days, self.sessions = version, {}, {}, {}, set()

    def message(self, kind, fields):
        return Message([tuple(field.split("=")) for field in f"8={self.version}|35={kind}|{fields}".split("|")])

    def send(self, kind, fields, time=NOW):
        self.events = self.reader.read(self.message(kind, fields), time)
        for event in self.events:
            match event:
                case Quote():
                    self.quotes[event.symbol] = f"{event.bid or '-'} {event.ask or '-'}"
                case Status():
                    self.statuses[event.symbol] = event.status
                case Range():
                    given = {name: str(price) for name in ("low", "high", "last") if (price := getattr(event, name))}
                    before = self.days.get(event.symbol, {})
                    self.days[event.symbol] = given if before == DOUBT else before | given
                case Doubt(about="quote" | "status" | "day prices"):
                    kept = {"quote": self.quotes, "status": self.statuses, "day prices": self.days}[event.about]
                    kept.update(dict.fromkeys(event.symbols, DOUBT))
                case Doubt():
                    (self.sessions.discard if event.cleared else self.sessions.add)(event.about)
        return self
