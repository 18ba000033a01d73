"""Holds a sweep's or an auction's matches to those that the policy asks for, where they depend on one another."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import NamedTuple

from ...engine.rows import CrossRow
from ...engine.rulebook.units import to_decimal
from .auctions import Auction, Clearing
from .book import RecordedBook
from .breach import Discrepancy, Found
from .claims import Claims
from .due import added_up, next_trade
from .order import PossibleCross, RecordedOrder
from .trials import TooCrowded, Trial
from .venue import RecordedVenue

EFFORT = 2_000
"""The pairs that the rules may refuse while one trade is worked out. An auction has more for each of its orders."""
_WAITING = "waiting for the older orders to have their turn"


class Plan(NamedTuple):
    """What is due in one book, and how far the record has followed it."""

    due: Sequence[PossibleCross] = ()
    made: int = 0
    is_sure: bool = True
    """False if the record leaves open which orders took part, so that a difference proves nothing."""
    is_lost: bool = False
    """Whether the rest of the sweep cannot be worked out, or has already gone wrong."""
    is_crowded: bool = False
    """Whether that is because the rules refuse too many pairs."""
    adding_up: RecordedOrder | None = None
    price: int | None = None
    """That of the auction's first match."""
    traded: int = 0

    @property
    def next(self) -> PossibleCross | None:
        return self.due[self.made] if self.made < len(self.due) and not self.is_lost else None

    def lost(self) -> "Plan":
        return self._replace(is_sure=False, is_lost=True)


class Allocations:
    """Ask `plan_for` about each match, tell `follow` of each that is taken as made, and call `finish` afterwards."""

    def __init__(self, venue: RecordedVenue, claims: Claims, found: Found, crowded: Callable[[], None]) -> None:
        """`crowded` is told of each sweep or auction that was too crowded to work out."""
        self._venue, self._claims, self._found, self._crowded = venue, claims, found, crowded
        self._plans: dict[RecordedBook, Plan] = {}
        self._auctions: dict[RecordedBook, Auction] | None = None
        """None between auctions."""
        self._taken: Counter[RecordedOrder] = Counter()
        """What each order that has a minimum has been matched for at this instant."""
        self._added_up: set[RecordedOrder] = set()

    @property
    def is_open(self) -> bool:
        return bool(self._plans or self._venue.arriving or self._auctions is not None)

    def begin_auctions(self) -> None:
        venue, self._auctions = self._venue, {}
        for book in list(venue.unswept):
            may_trade = book.may_overlap() and not venue.rules.screen_market(book.market, venue.now)
            if may_trade and (venue.closed(book.market) or not venue.shows_queues(book)):
                continue
            if may_trade:
                auction = self._auctions[book] = Auction(partial(self._trial, book))
                # An order that is busy may have been taken out by an earlier auction of this record.
                is_sure = not (venue.backlog or any(order.busy for order in self._cancelled_newer(book)))
                self._plans[book] = Plan(is_sure=is_sure, is_crowded=not auction.is_whole)
                may_trade = bool(auction.best)
            if not (may_trade or (venue.rules.reads_clock and book.may_overlap())):
                del venue.unswept[book]

    def plan_for(self, book: RecordedBook, orders: Sequence[RecordedOrder], price: int) -> Plan | None:
        """What is due in a book at the moment of a match, or None if each match stands by itself. Changes nothing."""
        venue, rules = self._venue, self._venue.rules
        if not (rules.allocates or rules.auction or rules.policy.minimums):
            return None
        plan = self._plans.get(book, Plan())
        if not (orders and venue.shows_queues(book)) or venue.arriving.get(book, True) is None:
            return plan.lost()
        if plan.is_lost or plan.next:
            return plan
        try:
            if not rules.auction:
                return self._next_plan(book, orders)
            if auction := self._auctions and self._auctions.get(book):
                return plan if plan.price else plan._replace(due=auction.matches_at(price))
        except TooCrowded:
            plan = plan._replace(is_crowded=True)
        return plan.lost()

    def _next_plan(self, book: RecordedBook, orders: Sequence[RecordedOrder]) -> Plan:
        venue, rules = self._venue, self._venue.rules
        may_differ = book.crossed and (rules.cross_totals or rules.cancels_newer)
        plan = Plan(is_sure=not (may_differ or venue.backlog or self._cancelled_newer(book)))
        if (arriving := venue.arriving.get(book)) and arriving in orders and arriving.place:
            with self._trial(book) as trial:
                if together := added_up(trial, arriving):
                    return plan._replace(due=together, adding_up=arriving)
        if not rules.allocates:
            return plan
        with self.older_first(book, orders), self._trial(book) as trial:
            return plan._replace(due=due) if (due := next_trade(trial)) else plan.lost()

    @contextmanager
    def older_first(self, book: RecordedBook, orders: Sequence[RecordedOrder]) -> Iterator[None]:
        """Sets aside an order that is about to add up its minimum, while a match of older orders is judged."""
        arriving = self._venue.arriving.get(book)
        waiting = [arriving] if arriving and arriving not in orders else []
        for order in waiting:
            order.grounds += (_WAITING,)
        try:
            yield
        finally:
            for order in waiting:
                order.grounds = order.grounds[:-1]

    def adding_up(
        self, plan: Plan, orders: Sequence[RecordedOrder], qty: int, row: CrossRow | None
    ) -> RecordedOrder | None:
        """The order of a match that is adding up its minimum, if one is, and may."""
        venue = self._venue
        if plan.is_sure:
            return plan.adding_up if plan.adding_up in orders else None
        for order in orders:
            is_claimed = row.together == order.id if row else qty < order.min_qty or order is plan.adding_up
            if is_claimed and order.time == venue.now and venue.rules.adds_up(order, order.market):
                return order
        return None

    def objections(self, plan: Plan, match: PossibleCross) -> Iterator[Discrepancy]:
        price, due = to_decimal(match.price), plan.next
        if self._venue.rules.auction and self._auctions is None:
            yield Discrepancy("window", "between_auctions", "it was matched when no auction was due")
        elif plan.price not in (None, match.price):
            text = f"it is at {price}, and an earlier cross of its auction is at {to_decimal(plan.price or 0)}"
            yield Discrepancy("price", "two_prices", text)
        elif plan.is_sure and due and (due.buy, due.sell, due.qty) != (match.buy, match.sell, match.qty):
            text = f"the next cross that was due was for {due.qty:,}, between {due.buy.id} and {due.sell.id}"
            yield Discrepancy("priority", "allocation", text)
        elif plan.is_sure and not due and self._venue.rules.auction:
            yield Discrepancy("priority", "allocation", f"no further cross was due in the auction at {price}")

    def follow(self, book: RecordedBook, plan: Plan, match: PossibleCross, adding_up: RecordedOrder | None) -> None:
        venue = self._venue
        if plan.next == match:
            plan = plan._replace(made=plan.made + 1)
        elif plan.due or adding_up or venue.rules.auction:
            plan = plan.lost()
        if self._auctions is not None and not venue.hides_matches:
            plan = plan._replace(price=plan.price or match.price, traded=plan.traded + match.qty)
        self._plans[book] = plan
        if venue.arriving.get(book) in match[:2]:
            del venue.arriving[book]
        self._taken.update({order: match.qty for order in match[:2] if order.min_qty})
        if adding_up and not venue.hides_matches:
            self._added_up.add(adding_up)

    def finish(self, books: Sequence[RecordedBook] | None = None) -> None:
        """Ends the sweeps of some books, or else all that has happened at this instant."""
        venue = self._venue
        for book in list(self._plans | venue.arriving) if books is None else books:
            plan = self._plans.get(book, Plan())
            if (arriving := venue.arriving.get(book)) and not venue.closed(book.market):
                untaken = self.plan_for(book, [arriving], 0)
                plan = untaken if untaken and (untaken.adding_up or untaken.is_crowded) else plan
            if plan.is_crowded:
                self._crowded()
            if auction := self._auctions and self._auctions.get(book):
                self._check_price(book, auction, plan)
            if plan.is_sure and plan.next:
                self._report("missed_cross", plan.next, "were due to cross {qty:,} at {price}, and did not")
            self._plans.pop(book, None)
            venue.arriving.pop(book, None)
        if books is None:
            self._check_minimums()
            self._auctions = None

    def _check_price(self, book: RecordedBook, auction: Auction, plan: Plan) -> None:
        best = auction.best
        if not (best and plan.is_sure) or best.price == plan.price:
            return
        could = f"{-best.less_traded:,} could have traded at {to_decimal(best.price)}"
        if plan.price is None:
            self._report(
                "missed_auction", auction.matches_at(best.price)[0], f"were left by an auction in which {could}"
            )
        elif best < Clearing.at(book.market, plan.price, plan.traded):
            text = f"its auction traded {plan.traded:,} at {to_decimal(plan.price)}, and {could}"
            self._found(Discrepancy("price", "auction_price", text), **plan.due[0].about())

    def _check_minimums(self) -> None:
        for order in self._added_up:
            if (taken := self._taken[order]) < order.min_qty:
                text = f"the crosses of order {order.id} add up to {taken:,}, under its minimum of {order.min_qty:,}"
                about = {"symbol": order.market.symbol, "buy" if order.is_buy else "sell": order.id}
                self._found(Discrepancy("quantity", "minimum_not_met", text), **about)
        self._taken.clear()
        self._added_up.clear()

    def _report(self, rule: str, match: PossibleCross, text: str) -> None:
        about = match.about()
        self._found(Discrepancy("missed", rule, f"{match.buy.id} and {match.sell.id} {text.format(**about)}"), **about)

    def _cancelled_newer(self, book: RecordedBook) -> list[RecordedOrder]:
        """The orders of a book that the present record takes out under `cancel newer`, at a moment that it omits."""
        orders = (self._venue.orders.get(id) for id in self._claims.newer)
        return [order for order in orders if order and order.place and order.market is book.market]

    def _trial(self, book: RecordedBook) -> Trial:
        return Trial(book, self._venue.now, EFFORT, self._claims.newer.values())
