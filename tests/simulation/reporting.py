"""A simulated market's trade reporting: its ledger of crosses, its answers, and its own busts and corrections."""

from datetime import date
from decimal import Decimal
from itertools import count
from typing import NamedTuple

_BUSTS = ("487=1|856=6", "487=1", "487=0|856=6", "487=0|856=7", "487=4", "487=0|150=H", "487=0|856=3")
_CORRECTIONS = ("487=2", "487=2|856=5", "487=0|150=G")


class Trade(NamedTuple):
    legs: tuple
    """The symbol, quantity and price of each."""
    short: bool
    day: date
    accounts: tuple = (None, None)
    """The buyer's and the seller's."""


def accounts_in(report):
    """FIX 4.2 has them in its Text."""
    if report.kind == "8":
        named = dict(part.split() for part in report.get("58", "").split("; ") if part)
        return named.get("buyer"), named.get("seller")
    accounts = []
    for tag, value in report.pairs:
        if tag == "54":
            accounts.append(None)
        elif tag == "1":
            accounts[-1] = value
    return tuple(accounts)


class Reporting:
    """In FIX 4.2, a report and its answer are ExecutionReports. Otherwise the answer is an AR or an AE."""

    def __init__(self, exchange):
        self.world, self._exchange, self._ids = exchange.world, exchange, count(1)
        self.trades, self.changed_on = {}, {}
        self.reported = {}
        """By id, each report or withdrawal as it came."""
        self.settled_as_failed = {}
        """For the terms of a report, when an operator saw it waiting, and when it had been settled."""
        self._old_version, self._answers_with_ae = exchange.version == "FIX.4.2", self.world.chance(0.4)

    def report(self, id, message):
        world, withdraws = self.world, message.get("572") or message.get("19")
        symbol, _, _ = terms = message["55"], int(message["32"]), Decimal(message["31"])
        seen, settled = self.settled_as_failed.get(terms, ("", ""))
        if not withdraws and message["60"] < seen and message["52"] > settled:
            world.fail(f"{self._exchange.name} was sent a report after it had been settled as failed: {message}")
        refused = withdraws not in self.trades if withdraws else world.fault(0.15)
        quantities = message.all("1418" if self._exchange.version == "FIXT.1.1" else "687")
        legs = zip(message.all("600"), map(int, quantities), map(Decimal, message.all("637")), strict=True)
        trade = Trade(tuple(legs) or (terms,), not {"5", "9"}.isdisjoint(message.all("54")), world.local_time().date())
        self.reported[id] = trade = trade._replace(accounts=accounts_in(message))
        if not refused and withdraws:
            del self.trades[withdraws]
        elif not refused:
            self.trades[id] = trade
        if self._old_version:
            self._execution_report(id, trade, "20=0|150=8|39=8" if refused else "20=0|150=2|39=2")
        elif self._answers_with_ae and not withdraws:
            if world.chance(0.3):
                self._own_report(id, trade, "487=0|856=10|573=1")
            self._own_report(id, trade, "487=0|856=3|150=8" if refused else "487=0|856=2|150=F|573=0")
        else:
            self._exchange.answer("AR", f"571={id}|150={8 if refused else 'F'}|939={int(refused)}|55={symbol}")

    def bust(self):
        if id := self._one_of_today():
            trade = self.trades.pop(id)
            self.changed_on[id] = trade.day
            self._change(id, trade, 1, _BUSTS)

    def correct(self):
        """Changes the price of a cross, and perhaps lowers its quantity."""
        if (id := self._one_of_today()) and len(self.trades[id].legs) == 1:
            ((name, qty, price),) = self.trades[id].legs
            symbol, self.changed_on[id] = self._exchange.symbols[name], self.trades[id].day
            qty = max(qty - self.world.random.choice([0, symbol.lot]), symbol.lot)
            self.trades[id] = trade = self.trades[id]._replace(legs=((name, qty, price + symbol.tick),))
            self._change(id, trade, 2, _CORRECTIONS)

    def _one_of_today(self):
        today = self.world.local_time().date()
        ids = [id for id, trade in self.trades.items() if trade.day == today]
        return self.world.random.choice(ids) if ids else None

    def _change(self, id, trade, transaction, kinds):
        if self._old_version:
            self._execution_report(id, trade, f"20={transaction}|19={id}|150=2|39=2")
        else:
            self._own_report(id, trade, self.world.random.choice(kinds))

    def _execution_report(self, id, trade, kind):
        symbol, qty, price = trade.legs[0]
        terms = f"55={symbol}|54=8|32={qty}|31={price}|151=0|14={qty}|6={price}"
        self._exchange.answer("8", f"37={id}|11={id}|17=R{next(self._ids)}|{kind}|{terms}")

    def _own_report(self, id, trade, kind):
        symbol, qty, price = trade.legs[0]
        terms = f"570=Y|55={symbol}|32={qty}|31={price}|75={trade.day:%Y%m%d}|60=NOW|552=1|54=1|37={id}-1"
        self._exchange.answer("AE", f"571=R{next(self._ids)}|{kind}|572={id}|{terms}")
