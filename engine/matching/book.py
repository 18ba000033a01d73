"""One symbol: its market and its two sides."""

import heapq
from collections.abc import Hashable, Iterator
from copy import copy
from fractions import Fraction
from itertools import groupby

from msgspec.structs import replace

from ..rulebook.in_force import PEGS, RulesInForce
from ..rulebook.ticks import TickGrid
from ..rulebook.totals import Totals
from .events import Attributes, Instrument
from .order import ClientProfile, Order
from .pricing import BEST, WORST, BestQuote, BookPrices, Permitted, WorkingPrices
from .side import Level, Side, in_queue_order
from .sizes import SizeScreen
from .view import BEGINNING, MAX_TRADES, Depth

TOO_MANY_TRADES = ("too_many_trades", f"the pair would need more than {MAX_TRADES:,} trades of the largest size")
_RECENT_QUOTES = 8

Pair = tuple[Order, Order, int]
"""A buy, a sell and the price at which they would trade."""


def priced_pair(permitted: Permitted, order: Order, working: int, contra: Order, contra_working: int) -> Pair:
    """Two opposite orders whose working prices overlap, with their trade price."""
    if order.is_buy:
        return order, contra, permitted.trade_price(working, contra_working, order.sequence < contra.sequence)
    return contra, order, permitted.trade_price(contra_working, working, contra.sequence < order.sequence)


class Book:
    """Satisfies `view.ReadOnlyBook`."""

    # Python is slower to read an object with this many attributes unless they are slots.
    __slots__ = (
        "_peg_numbers", "_prices", "_recent_prices", "ask", "attributes", "bid", "buys", "currency", "doubt", "grid",
        "halted", "high", "ineligible_pairs", "instrument", "last", "lot", "low", "overlapped", "pegs",
        "previous_close", "quote", "quote_time", "rate", "refused", "rules", "sells", "sizes", "sources", "status",
        "symbol", "totals",
    )  # fmt: skip

    def __init__(self, symbol: str, status: str, rules: RulesInForce, totals: Totals) -> None:
        self.symbol = symbol
        self.rules, self.totals = rules, totals
        self.instrument: Instrument | None = None
        """None for a symbol known only from market data."""
        self.attributes: Attributes | None = None
        self.currency: str | None = None
        self.rate: int | Fraction | None = 1
        """What a unit of its currency is worth in the venue's. With none, nothing crosses."""
        self.lot = 1
        self.grid: TickGrid | None = None
        self.buys, self.sells = Side(), Side()
        self.pegs: list[Order | None] = [None] * len(PEGS)
        """After the plain pegs, a copy of one order for each class of order that has an offset or a bound."""
        self._peg_numbers: dict[Hashable, int] = {}

        self.sources: dict[str, tuple[int | None, int | None]] = {}
        """Each quote source's bid and ask."""
        self.bid: int | None = None
        self.ask: int | None = None
        self.quote: BestQuote | None = None
        """None while the best quote is missing, one-sided, locked or crossed."""
        self.quote_time = BEGINNING
        """When a source last sent a quote."""
        self.last: int | None = None
        self.previous_close: int | None = None
        self.low: int | None = None
        self.high: int | None = None
        self.status = status
        self.halted = False
        self.doubt: str | None = None
        """Why this symbol's market data is not trusted."""

        self.overlapped = False
        """Whether the last sweep may have left a buy and a sell overlapping."""
        self.ineligible_pairs: tuple[set[ClientProfile], set[ClientProfile]] = (set(), set())
        """Buyers and sellers of whom no two may meet."""
        self.refused = 0
        """How many pairs have been tried in vain since a sweep last left no overlap."""
        self.sizes: SizeScreen | None = None
        self._prices: BookPrices | None = None
        self._recent_prices: dict[tuple[int, int], BookPrices] = {}
        """By bid and ask, since a quote tends to return to where it has just been."""

    def configure(self, instrument: Instrument | None, rules: RulesInForce) -> None:
        self.instrument, self.rules = instrument, rules
        if instrument:
            self.lot, self.grid = instrument.lot, rules.grids.get(instrument.ticks)
            self.attributes, self.currency = instrument.attributes, instrument.currency
        self.rate, self._peg_numbers = rules.rate(self.currency), {}
        self.ineligible_pairs = (set(), set())
        self.sizes = None
        self._forget_prices()

    def requote(self) -> bool:
        """Works out the best bid and ask after a change to `sources`, and says whether either moved."""
        best_bid = best_ask = None
        for bid, ask in self.sources.values():
            if bid and (best_bid is None or bid > best_bid):
                best_bid = bid
            if ask and (best_ask is None or ask < best_ask):
                best_ask = ask
        if best_bid == self.bid and best_ask == self.ask:
            return False
        self.bid, self.ask, self.quote, self._prices = best_bid, best_ask, None, None
        if best_bid and best_ask and best_bid < best_ask:
            self.quote = BestQuote(best_bid, best_ask, (best_bid + best_ask) // 2)
        return True

    def set_status(self, status: str) -> None:
        self.status = status
        self._forget_prices()

    def set_range(self, low: int | None, high: int | None) -> None:
        self.low, self.high = low, high
        self._forget_prices()

    def prices(self) -> BookPrices | None:
        """What turns each side's limits into working prices; None without a quote or a tick table."""
        if self._prices is None and (quote := self.quote) and self.grid and self.rate:
            recent, key = self._recent_prices, (quote.bid, quote.ask)
            if key not in recent:
                if len(recent) == _RECENT_QUOTES:
                    del recent[next(iter(recent))]
                permitted = Permitted(quote, self.grid, self.rules)
                in_range = self.rules.policy.pricing.keep_within_day_range
                buys = WorkingPrices(permitted, True, self.high if in_range else None, self._cap)
                recent[key] = BookPrices(
                    buys, WorkingPrices(permitted, False, self.low if in_range else None, self._cap)
                )
            self._prices = recent[key]
        return self._prices

    def _forget_prices(self) -> None:
        self._prices, self._recent_prices = None, {}

    def _cap(self, number: int, is_buy: bool) -> int:
        """The most eager key that a peg, with any offset and bound, allows one side."""
        quote, example, sign = self.quote, self.pegs[number], -1 if is_buy else 1
        assert quote and self.grid
        near, far = (quote.bid, quote.ask) if is_buy else (quote.ask, quote.bid)
        price = (None, quote.mid, near, far)[example.handling.peg if example else number]
        if example is None:
            return BEST if price is None else sign * price
        cap = BEST if price is None else sign * self.grid.step(price, -sign * example.handling.offset)
        bound = self.rules.price_bound(example, self) if self.rules.price_bound else None
        return cap if bound is None else max(cap, sign * bound)

    def _peg_number(self, order: Order) -> int:
        handling = order.handling
        if not (handling.offset or self.rules.price_bound):
            return handling.peg
        like = (handling.peg, handling.offset, order.is_buy, self.rules.bound_class(order))
        if like not in self._peg_numbers:
            self._peg_numbers[like] = len(self.pegs)
            self.pegs.append(replace(order, client=copy(order.client)))
        return self._peg_numbers[like]

    def forget_pegs(self) -> None:
        """Drops the examples in `pegs`, if no order rests."""
        if not (self.buys.levels or self.sells.levels):
            del self.pegs[len(PEGS) :]
            self._peg_numbers = {}
            self._forget_prices()

    def add(self, order: Order, key: int) -> None:
        """Files an order. `key` is its own, which the caller has usually worked out already."""
        rules = self.rules
        order.regroups = not rules.stands_alone(order, self)
        side = self.buys if order.is_buy else self.sells
        peg = self._peg_number(order) if order.handling.offset or rules.price_bound else order.handling.peg
        side.add(order, key, rules.rank(order, self), peg, -order.qty if rules.by_size else 0)
        if self.sizes and self.sizes.covers(order.is_buy, key):
            self.sizes.add(order.is_buy, order.leaves, self.minimum(order))

    def minimum(self, order: Order) -> int:
        """A quantity below which an order certainly cannot cross."""
        least = self.rules.least_qty(order, self)
        # A pair that a rule would cancel must be tried, even if it could not have crossed.
        return least if self.rules.cancels_newer else max(least, order.leaves if order.all_or_none else self.lot)

    def refile(self, orders: list[Order]) -> None:
        """Files orders afresh, after a change to them or to the rules. Each keeps its time."""
        rules, moved, self.sizes = self.rules, set(), None
        for order in orders:
            key = order.key
            if order.slot == (key, rules.rank(order, self), self._peg_number(order), -order.qty * rules.by_size):
                order.regroups = not rules.stands_alone(order, self)
                continue
            self.remove(order)
            self.add(order, key)
            moved.add((order.is_buy, order.slot))
        for is_buy, slot in moved:
            assert slot
            (self.buys if is_buy else self.sells).restore_time_order(slot)

    def remove(self, order: Order) -> None:
        (self.buys if order.is_buy else self.sells).remove(order)

    def overlaps(self) -> bool:
        """Whether the first buy's working price reaches the first sell's. Limits alone usually say no."""
        quote, buy, sell = self.quote, self.buys.best, self.sells.best
        if quote is None or buy + sell > 0 or -buy < quote.bid or sell > quote.ask:
            return False
        prices = self._prices or self.prices()
        if prices is None or (buy := self.buys.front(prices.buys)) + sell > 0:
            return False
        return buy + self.sells.front(prices.sells) <= 0

    def reaches_other_side(self, order: Order, key: int) -> bool:
        """Whether an order, whose `key` is given, overlaps the first opposite one."""
        prices = self._prices or self.prices()
        if prices is None:
            return False
        if order.is_buy:
            return prices.buys.working(key, self._peg_number(order)) + self.sells.front(prices.sells) <= 0
        return prices.sells.working(key, self._peg_number(order)) + self.buys.front(prices.buys) <= 0

    def working_price(self, order: Order) -> int | None:
        prices = self._prices or self.prices()
        if prices is None:
            return None
        working = (prices.buys if order.is_buy else prices.sells).working(order.key, self._peg_number(order))
        return None if working == WORST else abs(working)

    def permitted(self) -> Permitted | None:
        """The prices at which a cross may be made now; None without a quote or a tick table."""
        prices = self._prices or self.prices()
        return prices.buys.permitted if prices else None

    def terms(self, buy: Order, sell: Order) -> tuple[int, int]:
        """The price and quantity on which two orders would be tried. Their working prices must overlap."""
        permitted, highest, lowest = self.permitted(), self.working_price(buy), self.working_price(sell)
        assert permitted and highest and lowest
        price = permitted.trade_price(highest, lowest, buy.sequence < sell.sequence)
        return price, self.tradable(min(buy.leaves - buy.reserved, sell.leaves - sell.reserved), price)

    def tradable(self, qty: int, price: int) -> int:
        """The most of a quantity that one trade may take: whole lots, within the policy's maximum."""
        if self.rules.trade_cap and (cap := self.rules.trade_cap(self.lot, price * (self.rate or 1))) < qty:
            qty = cap
        return qty - qty % self.lot

    def refusal(self, buy: Order, sell: Order, price: int, qty: int) -> tuple[str, str] | None:
        """Why the matcher itself refuses terms that the rules allow, as a code and a sentence."""
        if qty <= 0:
            return "whole_lots", f"what they could trade is less than the board lot, {self.lot:,}"
        for order in (buy, sell):
            if order.all_or_none and qty < order.leaves:
                return "all_or_none", f"{order.id} must be filled whole, and {qty:,} is less than its {order.leaves:,}"
        free = min(buy.leaves - buy.reserved, sell.leaves - sell.reserved)
        return TOO_MANY_TRADES if free - free % self.lot > qty * MAX_TRADES else None

    def count(self, is_buy: bool) -> int:
        """How many orders rest on a side."""
        return sum([len(level.orders) for level in (self.buys if is_buy else self.sells).levels.values()])

    def depth(self, is_buy: bool) -> Iterator[Depth]:
        """A side by price: first the queue, then the orders with no working price, by limit."""
        side, both = self.buys if is_buy else self.sells, self.prices()
        prices = None if both is None else both.buys if is_buy else both.sells

        def at(key: int, queued: bool, band: list[Level]) -> Depth:
            size = sum([len(level.orders) for level in band])
            return Depth(None if key == BEST else abs(key), queued, size, in_queue_order(band))

        yield from (at(price, True, band) for price, band in self.bands(is_buy))
        slots = heapq.merge(*side.pegs.values())
        unpriced = (slot for slot in slots if prices is None or prices.working(slot.key, slot.peg) == WORST)
        for key, same in groupby(unpriced, lambda slot: slot.key):
            yield at(key, False, [side.levels[slot] for slot in same])

    def queue(self, is_buy: bool, reaching: int | None = None) -> Iterator[tuple[int, Order]]:
        """A side's orders in priority order, each with its working price. One that has none is in no queue."""
        for working, band in self.bands(is_buy, reaching):
            for order in in_queue_order(band):
                yield working, order

    def bands(self, is_buy: bool, reaching: int | None = None) -> Iterator[tuple[int, list[Level]]]:
        """A side's working prices, best first, each with its levels; with `reaching`, those that reach that price."""
        prices = self._prices or self.prices()
        if prices is None:
            return iter(())
        if is_buy:
            return self.buys.bands(prices.buys, WORST - 1 if reaching is None else -reaching)
        return self.sells.bands(prices.sells, WORST - 1 if reaching is None else reaching)

    def front(self, is_buy: bool) -> int:
        """A side's best working price, or one beyond any. There must be a quote."""
        prices = self._prices or self.prices()
        assert prices
        return -self.buys.front(prices.buys) if is_buy else self.sells.front(prices.sells)

    def note_filled(self, buy: Order, sell: Order) -> None:
        """Marks whichever of two orders a cross has filled, to be removed after the sweep."""
        if not buy.leaves:
            self.buys.leaving.append(buy)
        if not sell.leaves:
            self.sells.leaving.append(sell)

    def orders(self, is_buy: bool) -> Iterator[Order]:
        """Every order of a side, in no particular order."""
        for level in (self.buys if is_buy else self.sells).levels.values():
            yield from level.orders.values()
