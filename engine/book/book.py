"""One symbol: its market and its two sides."""

import heapq
from collections.abc import Callable, Container, Hashable, Iterable, Iterator
from copy import copy
from datetime import datetime
from decimal import Decimal
from fractions import Fraction
from itertools import chain, groupby, islice, takewhile
from operator import attrgetter, itemgetter
from typing import Union

from msgspec import field
from msgspec.structs import replace

from ..events import Attributes, Instrument
from ..order import OpenCross, Order, Terms
from ..pricing import BEST, WORST, BestQuote, BookPrices, Permitted, WorkingPrices
from ..rulebook.attributes import overlaid
from ..rulebook.in_force import PEGS, RulesInForce
from ..rulebook.market import DAY_PRICES, Market, Price
from ..rulebook.ticks import TickGrid
from ..rulebook.totals import Totals
from ..view import Depth
from .by_size import BySize
from .refusals import Refusals
from .side import Level, Side, by_priority, in_queue_order

_RECENT_QUOTES = 8
_CROWDED = 16
"""Refused pairs after which remembering them saves more than it costs, in a small book."""

Touched = Union[Order, "Book", tuple["Book", str]]
"""What the journal is told has changed: an order, a symbol's market, or only one source's quote there."""


class Book(Market, kw_only=True, eq=False):
    """Satisfies `view.ReadOnlyBook`. Change it only through its methods, which mark it as needing a sweep."""

    symbol: str
    rules: RulesInForce
    totals: Totals
    changed_books: set["Book"]
    """Shared by a venue's books, so that its timer visits only those that have changed."""
    touch: Callable[[Touched], object]
    instrument: Instrument | None = None
    """None for a symbol known only from market data."""
    attributes: Attributes | None = None
    currency: str | None = None
    rate: int | Fraction | None = 1
    """What a unit of its currency is worth in the venue's. With none, nothing crosses."""
    given_rate: Decimal | None = None
    """Its currency's rate in the reference data, which counts only if the policy says so."""
    retired: bool = False
    lot: int = 1
    has_lot: bool = True
    """Without a board lot nothing crosses, and rules read it as 1."""
    grid: TickGrid | None = None
    is_fit: bool = False
    """Whether it has a rate, a tick table and a board lot."""
    exchange: str = ""
    """Where its orders go unless they name another."""
    bid: Price = None
    ask: Price = None
    quote: BestQuote | None = None
    """None while the best quote is missing, one-sided or crossed, or is locked and the policy does not permit that."""
    priced_session: str = ""
    """The present session, if it has a price of its own."""
    trading_quote: BestQuote | None = None
    """What the permitted prices come from: the quote or, in such a session, a quote that is locked at its price."""
    doubt: str | None = None
    """Why this symbol's market data is not trusted."""

    buys: Side = field(default_factory=Side)
    sells: Side = field(default_factory=Side)
    in_flight: dict[str, dict[int, OpenCross]] = field(default_factory=dict)
    """Each order's crosses and holds, by its id and their numbers."""
    pegs: list[Order | None] = field(default_factory=lambda: [None] * len(PEGS))
    """After the plain pegs, a copy of one order for each class of order that an offset, a bound or a key sets apart."""
    _peg_numbers: dict[Hashable, int] = field(default_factory=dict)
    _prices: BookPrices | None = None
    _recent_prices: dict[tuple[Price, Price], BookPrices] = field(default_factory=dict)
    """By bid and ask, since a quote tends to return to where it has just been."""

    changed: bool = False
    """Whether anything but a new order has happened since the last sweep, so that the next must try every pair."""
    overlapped: bool = False
    """Whether the last sweep may have left a buy and a sell overlapping."""
    sweeping: bool = False
    displaced: list[Order] = field(default_factory=list)
    """Orders whose standing the present sweep has changed, which keep their places while it reads the queues."""
    refused: int = 0
    """How many pairs have been tried in vain since a sweep last left no overlap."""
    patience: int = 0
    """The number of refused pairs at which to ask again whether the book is crowded."""
    refusals: Refusals | None = None
    skips_apart: bool = False
    """Whether the present walk of the queues leaves out the orders that `refusals` has set apart."""
    by_size: BySize | None = None
    """Made when a trade is first shared pro rata."""

    # The instrument and its market

    def configure(self, instrument: Instrument | None, rules: RulesInForce) -> None:
        self._take_terms(instrument, rules)
        self.mark_changed()

    def under(self, rules: RulesInForce) -> "Book":
        """A copy, for judging an order by another day's rules."""
        later = copy(self)
        later._take_terms(self.instrument, rules)
        return later

    def _take_terms(self, instrument: Instrument | None, rules: RulesInForce) -> None:
        self.instrument, self.rules = instrument, rules
        if instrument:
            lot = instrument.lot or rules.policy.symbols.default_lot
            self.lot, self.has_lot, self.grid = lot or 1, bool(lot), rules.grids.get(instrument.ticks)
            self.attributes, self.currency = overlaid(instrument.attributes, self.fed_attributes), instrument.currency
            self.exchange = rules.policy.venue.listing(instrument.listing_exchange)
            self.retired = instrument.retired
        self.rate, self._peg_numbers = rules.rate(self.currency, self.given_rate), {}
        self.is_fit = bool(self.rate and self.grid and self.has_lot)
        self.by_size = None
        self.forget_refusals()
        self._read_market_again()

    def set_quote(self, source: str, prices: tuple[Price, Price], now: datetime) -> bool:
        """Returns whether the quote could let a pair cross."""
        self.sources[source], self.quote_time = prices, now
        self.touch((self, source))
        if not (self._requote() or self.rules.reads_quote_age) or self.buys.best + self.sells.best > 0:
            return False
        # Working prices cost more than limits, so they are worked out only where a sweep would follow at once.
        if self.rules.on_quote and not (self.overlapped or self.overlaps()):
            return False
        self.mark_changed()
        return True

    def drop_quotes(self, sources: Container[str]) -> None:
        kept = {source: prices for source, prices in self.sources.items() if source not in sources}
        if len(kept) < len(self.sources):
            self.sources = kept
            self.touch(self)
            if self._requote():
                self.mark_changed()

    def update(self, **facts: object) -> None:
        """Changes some of the market's facts."""
        for name, value in facts.items():
            setattr(self, name, value)
        if "fed_attributes" in facts:
            self.attributes = overlaid(self.instrument.attributes if self.instrument else None, self.fed_attributes)
        self.touch(self)
        self._read_market_again()
        self.mark_changed()

    def enter_session(self, priced_session: str) -> None:
        self.priced_session = priced_session
        self._read_market_again()
        self.mark_changed()

    def _read_market_again(self) -> None:
        self.bid = self.ask = self.quote = self.trading_quote = None
        self._requote()
        if self.priced_session:
            read = self.rules.session_prices.get(self.priced_session)
            price = read(self) if read else None
            self.trading_quote = BestQuote(price, price, price) if price else None
        self._forget_prices()

    def clear_prices(self) -> None:
        self.forget_refusals()
        if self.sources or self.fed_attributes or any(getattr(self, name) for name in DAY_PRICES):
            self.update(sources={}, fed_attributes=None, **dict.fromkeys(DAY_PRICES))

    def set_doubt(self, doubt: str | None) -> None:
        if doubt != self.doubt:
            self.doubt = doubt
            self.mark_changed()

    def _requote(self) -> bool:
        """Works out the best bid and ask after a change to `sources`, and says whether either moved."""
        best_bid = best_ask = None
        for bid, ask in self.sources.values():
            if bid and (best_bid is None or bid > best_bid):
                best_bid = bid
            if ask and (best_ask is None or ask < best_ask):
                best_ask = ask
        if best_bid == self.bid and best_ask == self.ask:
            return False
        self.bid, self.ask, self._prices = best_bid, best_ask, None
        if best_bid and best_ask and (best_bid < best_ask or (best_bid == best_ask and self.rules.permits_locked)):
            self.quote = BestQuote(best_bid, best_ask, (best_bid + best_ask) // 2)
        else:
            self.quote = None
        if not self.priced_session:
            self.trading_quote = self.quote
        return True

    # Sweeps, and what is remembered between them

    def mark_changed(self) -> None:
        if not self.changed:
            self.changed = True
            self.changed_books.add(self)

    def begin_sweep(self, newcomer: Order | None) -> bool:
        """Returns whether any pair overlaps or, with a `newcomer`, any of its own. If so, `end_sweep` must follow."""
        if self.changed:
            self.changed = False
            self.changed_books.remove(self)
        if not (self.reaches_other_side(newcomer) if newcomer else self.overlaps()):
            self.overlapped = self.overlapped and newcomer is not None
            return False
        self.sweeping = True
        return True

    def remove_leaving(self) -> None:
        self.sells.remove_leaving()
        self.buys.remove_leaving()

    def settle(self) -> None:
        """Makes the removals and moves that have waited while a sweep read the queues."""
        self.remove_leaving()
        while self.displaced:
            if (order := self.displaced.pop()).slot:
                self.put_back(order)

    def end_sweep(self, newcomer: Order | None, crossed: bool) -> None:
        self.sweeping = self.skips_apart = False
        if self.sells.leaving or self.buys.leaving or self.displaced:
            self.settle()
        if newcomer and not (newcomer.slot or self.overlapped):
            # The book had no overlap before it came, and has only lost orders.
            return
        self.overlapped = self.overlaps()
        if not self.overlapped:
            self.refused, self.patience, self.refusals = 0, 0, None
        elif self.rules.reads_clock or (crossed and self.rules.fills_matter):
            self.mark_changed()

    def note_refusal(self, terms: Terms) -> None:
        self.refused += terms.tried
        if terms.refusal == "too_many_trades" and not terms.rule:
            # A fill from elsewhere may bring the pair within the limit.
            self.mark_changed()

    def is_crowded(self) -> bool:
        """Whether enough pairs have been tried in vain to pay for looking at every order once."""
        if self.refusals or self.refused < _CROWDED or self.refused < self.patience:
            return bool(self.refusals)
        self.patience = (self.count(True) + self.count(False)) // 8
        return self.refused >= self.patience

    def note_change(self, order: Order) -> None:
        """Forgets what is known of an order that has come, gone, or changed in anything that a rule may read."""
        if by_size := self.by_size:
            by_size.changed[order] = None
            self.by_size = None if by_size.is_stale else by_size
        if refusals := self.refusals:
            refusals.changed[order] = None
            if refusals.is_stale and not self.sweeping:
                self.forget_refusals()

    def forget_refusals(self) -> None:
        self.refused, self.patience, self.refusals = 0, 0, None

    # Working prices

    def prices(self) -> BookPrices | None:
        """What turns each side's limits into working prices; None without a quote or a tick table."""
        if self._prices is None and (quote := self.trading_quote) and self.grid and self.rate:
            recent, key = self._recent_prices, (self.bid, self.ask)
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
        if self.refusals:
            self.refusals.settled.clear()

    def _cap(self, number: int, is_buy: bool) -> int:
        """The most eager key that a peg, with any offset and bound, allows one side."""
        quote, example, sign = self.quote, self.pegs[number], -1 if is_buy else 1
        peg = example.handling.peg if example else number
        offset = self.rules.offset_of(example) if example else (0, 0)
        if offset is None or (peg and quote is None):
            return WORST
        cap = BEST
        if peg and quote and self.grid:
            near, far = (quote.bid, quote.ask) if is_buy else (quote.ask, quote.bid)
            cap = sign * self.grid.step((quote.mid, near, far)[peg - 1], -sign * offset[0]) - offset[1]
        bound = self.rules.price_bound(example, self) if example and self.rules.price_bound else None
        return cap if bound is None else max(cap, sign * bound)

    def _peg_number(self, order: Order) -> int:
        handling = order.handling
        if not (handling.offset or self.rules.has_classes):
            return handling.peg
        like = (handling.peg, self.rules.offset_of(order), order.is_buy, self.rules.order_class(order))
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

    # The queues

    def add(self, order: Order) -> bool:
        """Files an order at the back of its level, and says whether its limit reaches any opposite one."""
        rules, limit = self.rules, order.limit
        order.regroups = not rules.stands_alone(order, self)
        if order.is_buy:
            side, other, key = self.buys, self.sells, BEST if limit is None else -limit
        else:
            side, other, key = self.sells, self.buys, BEST if limit is None else limit
        peg = self._peg_number(order) if order.handling.offset or rules.has_classes else order.handling.peg
        rank = rules.rank(order, self) if rules.has_ranks else 0
        side.add(order, key, rank, peg, rules.standing(order) if rules.standing else ())
        if self.refusals or self.by_size:
            self.note_change(order)
        return key + other.best <= 0

    def put_back(self, order: Order) -> None:
        """Files an order, which may be filed already, in the place that its own time gives it."""
        side = self.buys if order.is_buy else self.sells
        side.remove(order)
        self.add(order)
        side.move_into_turn(order)

    def file(self, order: Order) -> None:
        """Puts an order where it now belongs: in its queue, aside while none of it is free, or out of the book."""
        aside = (self.buys if order.is_buy else self.sells).aside
        if order.in_book and order.free:
            aside.pop(order.id, None)
            if order.slot:
                self.refile([order])
            else:
                self.put_back(order)
                self.mark_changed()
            return
        if order.slot:
            self.remove(order)
        if order.in_book:
            aside[order.id] = order
        elif aside:
            aside.pop(order.id, None)

    def resized(self, order: Order) -> None:
        """Hears that an order has become smaller, and kept its time."""
        self.note_change(order)
        if self.sweeping:
            self.displaced.append(order)
        elif self.rules.standing or self.rules.price_bound or order.all_or_none:
            self.refile([order])

    def minimum(self, order: Order) -> int:
        """A quantity below which an order certainly cannot cross."""
        least = self.rules.least_qty(order, self)
        # A pair that a rule would cancel must be tried, even if it could not have crossed.
        return least if self.rules.cancels_newer else max(least, order.free if order.all_or_none else self.lot)

    def refile(self, orders: list[Order]) -> None:
        """Files orders afresh, after a change to them or to the rules. Each keeps its time."""
        rules, moved = self.rules, set()
        self.mark_changed()
        for order in orders:
            self.note_change(order)
            key, standing = order.key, rules.standing(order) if rules.standing else ()
            if order.slot == (key, rules.rank(order, self), self._peg_number(order), standing):
                order.regroups = not rules.stands_alone(order, self)
                continue
            self.remove(order)
            self.add(order)
            moved.add((order.is_buy, order.slot))
        for is_buy, slot in moved:
            assert slot
            (self.buys if is_buy else self.sells).restore_time_order(slot)

    def remove(self, order: Order) -> None:
        side = self.buys if order.is_buy else self.sells
        if self.refusals or self.by_size:
            self.note_change(order)
        if self.sweeping:
            side.leaving.append(order)
        else:
            side.remove(order)

    def overlaps(self) -> bool:
        """Whether the first buy's working price reaches the first sell's. Limits alone usually say no."""
        quote, buy, sell = self.trading_quote, self.buys.best, self.sells.best
        if quote is None or buy + sell > 0 or -buy < quote.bid or sell > quote.ask:
            return False
        prices = self._prices or self.prices()
        if prices is None or (buy := self.buys.front(prices.buys)) + sell > 0:
            return False
        return buy + self.sells.front(prices.sells) <= 0

    def reaches_other_side(self, order: Order) -> bool:
        prices, slot = self._prices or self.prices(), order.slot
        if prices is None or slot is None:
            return False
        own, opposite, side = (
            (prices.buys, prices.sells, self.sells) if order.is_buy else (prices.sells, prices.buys, self.buys)
        )
        # Limits alone usually say no.
        return (working := own.working(slot.key, slot.peg)) + side.best <= 0 and working + side.front(opposite) <= 0

    def working_price(self, order: Order) -> int | None:
        prices = self._prices or self.prices()
        if prices is None:
            return None
        key, _, peg, _ = order.slot or (order.key, 0, self._peg_number(order), ())
        working = (prices.buys if order.is_buy else prices.sells).working(key, peg)
        return None if working == WORST else abs(working)

    def permitted(self) -> Permitted | None:
        """The prices at which a cross may be made now; None without a quote or a tick table."""
        prices = self._prices or self.prices()
        return prices.buys.permitted if prices else None

    def trade_prices(self) -> list[int]:
        """The prices that a cross could have now, ascending. The cost follows their number, and not that of orders.

        Under `execute at halfway` a cross may also have any price between these.
        """
        prices = self._prices or self.prices()
        assert prices
        permitted = prices.buys.permitted
        found = chain(
            (-key for key in self.buys.working_keys(prices.buys, -self.front(False))),
            self.sells.working_keys(prices.sells, self.front(True)),
        )
        mid = permitted.quote.mid
        middle = (permitted.at_or_below(mid), permitted.at_or_above(mid)) if self.rules.execute == "midpoint" else ()
        return sorted({*found, *(price for price in middle if abs(price) != WORST)})

    def tradable(self, qty: int, price: int) -> int:
        """The most of a quantity that one trade may take: whole lots, within the policy's maximum."""
        if self.rules.trade_cap and (cap := self.rules.trade_cap(self.lot, price * (self.rate or 1))) < qty:
            qty = cap
        return qty - qty % self.lot

    def count(self, is_buy: bool) -> int:
        """How many orders rest on a side."""
        side = self.buys if is_buy else self.sells
        return sum([len(level.orders) for level in side.levels.values()]) + len(side.aside)

    def depth(self, is_buy: bool) -> Iterator[Depth]:
        """A side by price: the queue, then by limit the orders with no working price and those with nothing free."""
        side, both = self.buys if is_buy else self.sells, self.prices()
        prices = None if both is None else both.buys if is_buy else both.sells

        def at(key: int, queued: bool, bands: list[list[Level]]) -> Depth:
            size = sum([len(level.orders) for band in bands for level in band])
            orders = (order for band in bands for order in in_queue_order(band))
            return Depth(None if key == BEST else abs(key), queued, size, orders)

        for price, same_price in groupby(self.bands(is_buy), itemgetter(0)):
            yield at(price, True, [band for _, band in same_price])
        slots = heapq.merge(*side.pegs.values())
        unpriced = (slot for slot in slots if prices is None or prices.working(slot.key, slot.peg) == WORST)
        for key, same in groupby(unpriced, lambda slot: slot.key):
            yield at(key, False, [[side.levels[slot] for slot in same]])
        for key, alike in groupby(sorted(side.aside.values(), key=attrgetter("key", "sequence")), attrgetter("key")):
            orders = list(alike)
            yield Depth(None if key == BEST else abs(key), False, len(orders), iter(orders))

    def queue(self, is_buy: bool, reaching: int | None = None) -> Iterator[tuple[int, Order]]:
        """A side's orders in priority order, each with its working price. One that has none is in no queue."""
        for working, band in self.bands(is_buy, reaching):
            for order in in_queue_order(band):
                yield working, order

    def queue_in_batches(self, is_buy: bool, reaching: int | None = None) -> Iterator[tuple[int, Order]]:
        """`queue`, for a walk during which orders are removed or set apart. It is slower."""
        seen: set[Order] = set()
        while True:
            side, whole = self._walked(is_buy)
            unseen = (
                (working, order)
                for working, band in self.bands(is_buy, reaching, side)
                for order in in_queue_order(band, True, whole)
                if order not in seen
            )
            if not (batch := list(islice(unseen, len(seen) + 1))):
                return
            seen.update(order for _, order in batch)
            yield from (each for each in batch if each[1].slot)

    def _walked(self, is_buy: bool) -> tuple[Side, Callable[[Order], list[Level]] | None]:
        """The side to walk and, if that leaves orders out, what `in_queue_order` needs."""
        if self.skips_apart and self.refusals:
            return self.refusals.open_sides[is_buy], self.band_of
        return self.buys if is_buy else self.sells, None

    def band_of(self, order: Order) -> list[Level]:
        return next(band for _, band in self.bands(order.is_buy) if any(level.slot == order.slot for level in band))

    def bands(
        self, is_buy: bool, reaching: int | None = None, side: Side | None = None, heads: dict[int, int] | None = None
    ) -> Iterator[tuple[int, list[Level]]]:
        """A side's bands, best first, each with its working price; with `reaching`, those that reach that price."""
        prices = self._prices or self.prices()
        if prices is None:
            return iter(())
        worst = WORST - 1 if reaching is None else -reaching if is_buy else reaching
        side = side or (self.buys if is_buy else self.sells)
        return side.bands(prices.buys if is_buy else prices.sells, worst, self.rules.by_limit, heads)

    def front(self, is_buy: bool) -> int:
        """A side's best working price, or one beyond any. There must be a quote."""
        prices = self._prices or self.prices()
        assert prices
        return -self.buys.front(prices.buys) if is_buy else self.sells.front(prices.sells)

    def rank_against(self, order: Order, contra: Order) -> int:
        """An order's rank under every `first when` key, including those that read the contra."""
        return self.rules.rank_against(order, contra, self) if self.rules.contra_bits else order.rank

    def class_ranks(self, is_buy: bool, contra: Order) -> dict[int, int]:
        """For each peg of a side, the keys reading the contra that its orders fail, if they are the older."""
        rules, heads = self.rules, (self.buys if is_buy else self.sells).heads
        return {peg: rules.contra_bits and rules.contra_rank(self.pegs[peg], contra, self) for peg in heads}

    def ranked_above(self, order: Order, contra: Order, price: int) -> Iterator[tuple[int, Order]]:
        """In queue order, the firm orders that reach a price and rank better against a contra, with working prices."""
        rank, bits = self.rank_against(order, contra), self.rules.contra_bits
        if not rank:
            return
        side, whole = self._walked(order.is_buy)
        ranks = self.class_ranks(order.is_buy, contra)
        heads = {peg: key for peg, key in side.heads.items() if ranks[peg] < rank}

        def better(level: Level) -> Iterable[Order]:
            if level.slot.rank | bits < rank:
                return level.orders.values()
            return takewhile(lambda other: other.sequence < contra.sequence, level.orders.values())

        for working, band in self.bands(order.is_buy, price, side, heads) if heads else ():
            if levels := [level for level in band if level.orders and level.slot.rank | ranks[level.slot.peg] < rank]:
                merged = heapq.merge(*map(better, levels), key=by_priority) if bits else None
                others = merged or (other for other in in_queue_order(levels, False, whole) if other.rank < rank)
                for other in others:
                    if other.free and other.in_pool and not other.handling.conditional:
                        yield working, other

    def largest_first(self, is_buy: bool, levels: Iterable[Level]) -> Iterator[Order]:
        """The orders of some levels, by the whole lots that they have free and then by the keys below `pro rata`."""
        self.by_size = self.by_size or BySize(chain(self.orders(True), self.orders(False)), self.lot)
        return self.by_size.largest_first(is_buy, (level.slot for level in levels))

    def orders(self, is_buy: bool) -> Iterator[Order]:
        """Every order of a side, in no particular order."""
        side = self.buys if is_buy else self.sells
        for level in side.levels.values():
            yield from level.orders.values()
        yield from side.aside.values()
