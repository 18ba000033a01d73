"""An open order, as the recorded inputs and outputs show it."""

from collections.abc import Hashable
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any, NamedTuple

import msgspec
from msgspec.structs import asdict, replace

from ...engine.events import Amend, Attributes
from ...engine.order import ClientProfile, Former
from ...engine.pricing import BestQuote
from ...engine.rulebook.in_force import Handling
from ...engine.rulebook.order_terms import OrderTerms, terms_of
from ...engine.rulebook.priority import Standing
from ...engine.rulebook.rechecks import Circumstances
from ...engine.rulebook.units import to_decimal
from .market import Offset, RecordedMarket

EXCHANGE_DONE = "ended by the exchange"
"""A ground for a cancel that names no rule."""
INVITED = "invited"
"""Another."""
SPARES_CROSSES = ("expired", "cancel_newer", "below_minimum", "firm_up_expired")
"""The reasons for being ineligible that let an order complete the crosses which it has begun."""


class Place(NamedTuple):
    """Where an order is filed. Within a lane, a lower `key` never has a less eager working price."""

    key: int
    rank: int
    standing: Standing
    lane: Hashable


@dataclass
class RecordedRecall:
    qty: int
    cross: int | None


class RecordedOrder(OrderTerms, gc=True):
    """An open order. Its first attributes have the names under which compiled rules read one."""

    id: str
    client: ClientProfile
    side: str
    is_buy: bool
    qty: int
    leaves: int
    price: int | None
    handling: Handling
    time: datetime
    sequence: int
    market: RecordedMarket
    arrival: int
    day: date
    """The trading day that it belongs to."""
    quote: BestQuote | None
    """The quote on which it last passed the order rules."""
    attributes: Attributes | None
    exchange_terms: dict[str, str] | None
    account: str | None
    trader: str | None
    invitation: str | None
    is_adding_up: bool = False
    passed: Circumstances | None = None
    limit: int | None = None
    place: Place | None = None
    """None unless it is in the book."""
    ineligible: tuple[str, str] | None = None
    """A rule and a sentence, if it may not cross."""
    grounds: tuple[str | None, ...] = ()
    """The rules under which it is due to end or to leave the book; None stands for a cancel that was asked for."""
    overdue: bool = False
    """Whether the audit has already said that it was not ended or not routed."""
    kept: bool = False
    """Whether its exchange has refused to give it back, so that the venue asks again from time to time."""
    amendment: Amend | None = None
    """An amendment that has not had its answer."""
    former: Former | None = None
    """Its confirmed terms, while it is matched on those of its `amendment`."""
    may_return: bool = False
    """Whether it has left the book only for a cancel that may be refused."""
    destination: str | None = None
    pools: tuple[str, ...] = ()
    """The other pools that it has still to be offered to."""
    posted: int = 0
    offered: int = 0
    offered_to: str = ""
    outside_limit: int | None = None
    """The most generous limit under which quantity that is outside may have traded."""
    recalls: list[RecordedRecall] = msgspec.field(default_factory=list)
    crosses: dict[int, int] = msgspec.field(default_factory=dict)
    """How much of it each of its crosses in flight and its holds has."""

    @property
    def busy(self) -> bool:
        """Whether it awaits an answer from outside."""
        return bool(self.crosses or self.recalls or self.offered or self.amendment)

    @property
    def filled(self) -> int:
        return (self.former or self).qty - self.leaves

    @property
    def crossing(self) -> int:
        return sum(self.crosses.values())

    @property
    def free(self) -> int:
        """How much of it is still to be matched, wherever that is, once any amendment has been confirmed."""
        if not (self.crosses or self.amendment):
            return self.leaves
        return 0 if self.amendment and not self.former else max(self.qty - self.filled - self.crossing, 0)

    @property
    def unreserved(self) -> int:
        """How much of it is not matched, being recalled or on offer at another pool."""
        recalled = sum(recall.qty for recall in self.recalls if recall.cross not in self.crosses)
        return self.leaves - self.crossing - recalled - self.offered

    @property
    def in_hand(self) -> int:
        """How much of it no market could fill."""
        return self.leaves - self.outstanding - self.offered

    @property
    def in_book(self) -> bool:
        """Whether it is in the book, and not due to leave."""
        return not (self.place is None or self.grounds)

    @property
    def available(self) -> int:
        """How much of it a sweep had to try."""
        return self.free if self.in_book else 0

    @property
    def outstanding(self) -> int:
        """How much its destination could still fill."""
        return self.posted + sum(recall.qty for recall in self.recalls) if self.recalls else self.posted

    @property
    def rank(self) -> int:
        return self.place.rank if self.place else self.market.rules.rank(self, self.market)

    @property
    def standing(self) -> Standing:
        return self.market.rules.standing(self) if self.market.rules.standing else ()

    @property
    def offset(self) -> Offset | None:
        """None if its own cannot be read."""
        return self.market.rules.offset_of(self) if self.handling.offset else (0, 0)

    def kind(self) -> Hashable:
        """Equal for orders of one client that no rule can tell apart, except by which is older."""
        age = self.time if self.market.rules.reads_clock else None
        terms = terms_of(self), repr(self.attributes), self.account, self.trader, self.side, self.qty, self.price
        return terms, self.available, self.handling, age, self.invitation is None

    def confirmed(self) -> "RecordedOrder":
        """The order as its client knows it."""
        return replace(self, former=None, **asdict(self.former)) if self.former else self

    def with_free(self, qty: int) -> "RecordedOrder":
        """A copy, for rules to read."""
        return replace(self, leaves=qty, former=None, amendment=None, crosses={})

    def working(self) -> int | None:
        return self.market.working(self.is_buy, self._bounded_limit(), self.handling.peg, self.offset)

    def limit_rank(self) -> tuple[bool, int]:
        """Its place under `by limit`. A lower one goes first."""
        peg = self.market.peg(self.is_buy, self.handling.peg, self.offset or (0, 0))
        prices = [each for each in (self._bounded_limit(), peg) if each is not None]
        return bool(prices), max((-each if self.is_buy else each for each in prices), default=0)

    def _bounded_limit(self) -> int | None:
        market, limit = self.market, self.limit
        if (
            market.rules.price_bound
            and market.trading_quote
            and (bound := market.rules.price_bound(self, market)) is not None
        ):
            return bound if limit is None else min(limit, bound) if self.is_buy else max(limit, bound)
        return limit

    def set_price(self, price: int | None) -> None:
        """Sets the price as sent, and the limit that follows: cut to the policy's decimals, never more generous."""
        self.price = self.limit = price
        if price is not None and self.handling.crosses:
            quantum = self.market.rules.quantum
            self.limit = price - price % quantum if self.is_buy else price + -price % quantum


class PossibleCross(NamedTuple):
    buy: RecordedOrder
    sell: RecordedOrder
    price: int
    qty: int

    def about(self) -> dict[str, Any]:
        """Its fields in a breach."""
        ids = {"symbol": self.buy.market.symbol, "buy": self.buy.id, "sell": self.sell.id}
        return ids | {"qty": self.qty, "price": to_decimal(self.price)}


def fills_whole(qty: int, *orders: RecordedOrder) -> bool:
    """Whether a quantity is all that is left of each order that is all or none."""
    return all(qty >= order.free for order in orders if order.all_or_none)
