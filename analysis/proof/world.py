"""The market, orders, clients and legs that rules read, as unknowns. Two policies can be put to the same ones."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import time
from decimal import Decimal
from typing import NamedTuple

import z3

from ...engine.rulebook.expression import Type
from ...engine.rulebook.market import DAY_PRICES
from ...engine.rulebook.operands import MICROSECONDS, time_of_day
from ...engine.rulebook.vocabulary import FIELDS, ORDER_SUBJECTS, WORDS
from .unknowns import AMOUNTS, TRUE, Term, Unknowns, Wish, amount, every

MARKET = ("instrument.", "quote.", "day.")
_MOVING = ("quote.", "day.", "clock.", "instrument.status")
_MOVING_TERMS = ("qty", "leaves", "age")
_POSITIVE = {"qty", "leaves", "price", "lot", "bid", *DAY_PRICES, "multiplier", "value", "count"}
_USUAL = {
    "status": "trading", "tif": "day", "desk": "electronic", "capacity": "agency", "min_qty": 0, "age": 0,
    "is_limit": True, "qualified": True, "is_known": True, "all_or_none": False, "ticks": "", "currency": "",
    "has_client_on_both_sides": False, "has_open_crossing": False, "have_single_client": True, "copies": 0,
    "is_locked": False, "is_firm_up": False, "is_adding_up": False, "has_twin": False,
    "has_known_clients": True, "has_exclusion": False, "has_principal": False,
    "has_owner_on_both_sides": False, "are_late": False, "has_quoted_bid": False, "has_quoted_ask": False,
}  # fmt: skip
_DAY = 86_400
_LARGEST_EXAMPLE = 10**12


class Subjects(NamedTuple):
    """Whom a condition is about."""

    order: str = "order"
    contra: str = ""
    leg: str = ""
    earlier: bool = False
    """Whether it is the moment when `order` last met the order rules, rather than the moment of a cross."""
    unguarded: bool = False
    """Whether a guarded field or a table's row may be missing, as in a session's price."""


def seconds(at: time) -> Term:
    return amount(Decimal(time_of_day(at)) / MICROSECONDS)


class World(Unknowns):
    leg = ""
    """The leg of a special crossing whose market is being read, if there is one."""

    @contextmanager
    def market_of(self, leg: str) -> Iterator[None]:
        """Within it, the instrument, the quote and the day's prices are those of one leg."""
        outer, self.leg = self.leg, leg
        try:
            yield
        finally:
            self.leg = outer

    def local(self, name: str) -> str:
        """Returns the name of an unknown in the market that is being read."""
        return f"{self.leg}.{name}" if self.leg and name.startswith(MARKET) else name

    def field(self, path: str, about: Subjects = Subjects()) -> Term:  # noqa: B008
        """Returns a field as a policy that has no say in it would read it. Its quote has a spread, or is not known."""
        subject, _, name = path.partition(".")
        if subject in ORDER_SUBJECTS:
            return self._of_order(self.who(subject, about), name, about)
        if subject == "leg":
            return self._of_leg(about.leg, name)
        match path:
            case "instrument.symbol" if self.leg:
                return self._of_leg(self.leg, "symbol")
            case "quote.mid":
                return (self.field("quote.bid", about) + self.field("quote.ask", about)) / 2
            case "quote.spread":
                return self.field("quote.ask", about) - self.field("quote.bid", about)
            case "quote.is_locked":
                locked = self.unknown(self.moment(about) + path, Type.BOOLEAN)
                return z3.And(locked, z3.Not(self.field("quote.is_known", about)))
            case "step.is_order":
                return z3.Not(self.field("step.is_request"))
            case "step.earlier_steps_are_done":
                return self.field("step.is_in_turn")
            case "legs.split":
                return self._of_leg("leg1", "split")
        return self.unknown(self.moment(about) * path.startswith(_MOVING) + path, FIELDS[path].type)

    def who(self, subject: str, about: Subjects) -> str:
        return about.order if subject == "order" else about.contra if subject == "contra" else subject

    def moment(self, about: Subjects) -> str:
        """Returns the prefix of the unknowns that change with time. In an example, the market stands still."""
        return f"{about.order}@" if about.earlier and not self.concrete else ""

    def unknown(self, name: str, type: Type, owner: Term | None = None) -> Term:
        """Returns a built-in unknown, with what the engine ensures of it."""
        if (name := self.local(name)) in self.named:
            return self.named[name]
        term, (start, _, last) = self.declare(name, type, owner), name.rpartition(".")
        if type in WORDS:
            self.facts.append(self.among(term, WORDS[type]))
        if last in ("ask", "high"):
            lower = self.unknown(f"{start}.{'bid' if last == 'ask' else 'low'}", type)
            self.facts.append(term > lower if last == "ask" else term >= lower)
        elif type is Type.TIME:
            self.facts += [term >= 0, term < _DAY]
        elif type in AMOUNTS and not start.startswith(("step", "crossing")) and last != "block_tier":
            self.facts.append(term > 0 if last in _POSITIVE and name != "cross.qty" else term >= 0)
        if self.concrete:
            self._wish_usual(term, last, type)
        return term

    def _wish_usual(self, term: Term, name: str, type: Type) -> None:
        if name in _USUAL:
            usual = _USUAL[name]
            self.wish(Wish.ORDINARY, term == (self.word(usual) if isinstance(usual, str) else usual))
        elif type is Type.SET:
            whole = z3.FullSet if name in ("cross_with", "opt_in") else z3.EmptySet
            self.wish(Wish.ORDINARY, term == whole(z3.IntSort()))
        elif name == "side":
            self.wish(Wish.ORDINARY, term != self.word("short"))
        if type in AMOUNTS:
            self.facts.append(term < _LARGEST_EXAMPLE)

    def _of_order(self, who: str, name: str, about: Subjects) -> Term:
        def own(other: str) -> Term:
            return self._of_order(who, other, about)

        match name:
            case "is_market":
                return z3.Not(own("is_limit"))
            case "is_buy" | "is_short":
                return own("side") == self.word(name.removeprefix("is_"))
            case "is_sell":
                return z3.Not(own("is_buy"))
            case "is_ioc":
                return own("tif") != self.word("day")
            case "is_resting":
                older = self.unknown("buy.is_resting", Type.BOOLEAN)
                return older if who == "buy" else z3.Not(older)
            case "age" | "leaves" if self.concrete and (about.earlier or who == "order"):
                return amount(0) if name == "age" else own("qty")
        owner = own("client.id") if name.startswith("client.") and name != "client.id" else None
        moment = self.moment(about) * (name in _MOVING_TERMS)
        return self.unknown(f"{moment}{who}.{name}", FIELDS[f"order.{name}"].type, owner)

    def _of_leg(self, leg: str, name: str) -> Term:
        match name:
            case "has_owner_on_both_sides":
                return z3.Or(self._of_leg(leg, "has_client_on_both_sides"), self.unknown(f"{leg}.{name}", Type.BOOLEAN))
            case "has_same_proportions":
                return self._of_leg(leg, "split") == self.field("legs.split")
            case "qty":
                bought, sold = self._of_leg(leg, "bought"), self._of_leg(leg, "sold")
                return z3.If(bought < sold, bought, sold)
            case "premium" | "value" if self.concrete:
                multiplier = self.unknown(f"{leg}.multiplier", Type.SHARES)
                return self.times(self.times(self._of_leg(leg, "qty"), self._of_leg(leg, "price")), multiplier)
            case "premium" | "value":
                # With an unknown multiplier it can be any amount, unless a side is empty.
                return z3.If(self._of_leg(leg, "qty") > 0, self.unknown(f"{leg}.value", Type.MONEY), 0)
        return self.unknown(f"{leg}.{name}", FIELDS[f"leg.{name}"].type)

    def is_given(self, name: str, owner: Term | None = None) -> Term:
        """Returns whether a value that a record may leave out is there."""
        key = f"{self.local(name)}?"
        if key not in self.named:
            self.declare(key, Type.BOOLEAN, owner)
            self.wish(Wish.ORDINARY, z3.Not(self.named[key]))
        return self.named[key]

    def in_hours(self, time: Term, start: Term, end: Term) -> Term:
        """As the engine's `between` for times of day, which may run past midnight."""
        day = amount(_DAY)
        return z3.Or(end - start >= day, self.remainder(time - start, day) <= self.remainder(end - start, day))

    def open_order(self, about: Subjects) -> Term:
        """Returns what holds of any order that has been accepted."""
        qty, leaves = (self.field(f"order.{name}", about) for name in ("qty", "leaves"))
        side = {"buy": self.field("order.is_buy", about), "sell": self.field("order.is_sell", about)}
        return every([leaves <= qty, side.get(about.order, TRUE)])
