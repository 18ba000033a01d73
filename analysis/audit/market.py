"""One symbol's market as the record shows it, and the prices that follow, worked out without the matcher's pricing."""

from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction

from msgspec import field

from ...engine.events import Attributes, Instrument
from ...engine.pricing import BestQuote
from ...engine.rulebook.attributes import overlaid
from ...engine.rulebook.in_force import PEGS, RulesInForce
from ...engine.rulebook.market import Market
from ...engine.rulebook.ticks import TickGrid
from ...engine.rulebook.totals import Totals
from ...engine.rulebook.units import to_decimal

Offset = tuple[int, int]
"""How much more eager than its peg an order is, in ticks and as a price."""


class RecordedMarket(Market, kw_only=True, eq=False):
    """Its attributes have the names under which compiled rules read a book."""

    symbol: str
    rules: RulesInForce
    totals: Totals
    instrument: Instrument | None = None
    lot: int = 1
    has_lot: bool = True
    grid: TickGrid | None = None
    rate: int | Fraction | None = 1
    given_rate: Decimal | None = None
    attributes: Attributes | None = None
    best: tuple[int, int] = (0, 0)
    """The best bid and ask; 0 where there is none."""
    quote: BestQuote | None = None
    session: str = ""
    """The present session, if it has a price of its own."""
    trading_quote: BestQuote | None = None
    """What bounds the permitted prices: the quote or, in such a session, its price as both the bid and the ask."""
    _working: dict[tuple[bool, int | None, int, Offset | None], int | None] = field(default_factory=dict)
    _permitted: dict[int, bool] = field(default_factory=dict)

    @property
    def listing_exchange(self) -> str | None:
        return self.instrument.listing_exchange if self.instrument else None

    @property
    def bid(self) -> int | None:
        return self.best[0] or None

    @property
    def ask(self) -> int | None:
        return self.best[1] or None

    def configure(self, instrument: Instrument | None, rules: RulesInForce) -> None:
        self.instrument, self.rules = instrument, rules
        lot = (instrument.lot if instrument else None) or rules.policy.symbols.default_lot
        self.lot, self.has_lot = lot or 1, bool(lot)
        self.grid = rules.grids.get(instrument.ticks) if instrument else None
        self.rate = rules.rate(instrument.currency if instrument else None, self.given_rate)
        self.set_fed(rules.policy.attributes.still_fed(self.fed_attributes))

    def set_fed(self, values: Attributes | None) -> None:
        self.fed_attributes = values
        self.attributes = overlaid(self.instrument.attributes if self.instrument else None, values)
        self.reprice()

    def requote(self) -> bool:
        """Works out the best bid and ask after a change to `sources`, and says whether either moved."""
        quotes = self.sources.values()
        best = max([bid or 0 for bid, _ in quotes], default=0), min([ask for _, ask in quotes if ask], default=0)
        if best == self.best:
            return False
        self.best = best
        self.reprice()
        return True

    def reprice(self) -> None:
        """Works out the permitted prices afresh."""
        bid, ask = self.best
        is_usable = 0 < bid < ask or (0 < bid == ask and "locked quote" in self.rules.policy.pricing.permit)
        self.quote = self.trading_quote = BestQuote(bid, ask, (bid + ask) // 2) if is_usable else None
        if self.session:
            price = read(self) if (read := self.rules.session_prices.get(self.session)) else None
            self.trading_quote = BestQuote(price, price, price) if price else None
        self._working, self._permitted = {}, {}

    def drop_quotes(self, lost: Callable[[str], bool]) -> None:
        self.sources = {source: prices for source, prices in self.sources.items() if not lost(source)}
        self.requote()

    def set_prices(self, prices: dict[str, int | None]) -> None:
        for name, price in prices.items():
            setattr(self, name, price)
        self.reprice()

    @property
    def shown(self) -> str:
        """What the permitted prices come from, for a sentence."""
        if self.session and self.trading_quote:
            return f"in the session {self.session}, whose price is {to_decimal(self.trading_quote.mid)}"
        return f"on a quote of {' / '.join(str(to_decimal(price)) for price in self.best)}"

    def is_permitted(self, price: int) -> bool:
        return self._permitted.get(price) or self._permitted.setdefault(price, self.nearest(price, below=True) == price)

    def nearest(self, bound: int, below: bool) -> int | None:
        """The highest permitted price at or below a bound, or the lowest at or above it."""
        quote, grid, quantum = self.trading_quote, self.grid, self.rules.quantum
        if quote is None or grid is None:
            return None
        permit, found = self.rules.policy.pricing.permit, []
        if ("midpoint" in permit or quote.bid == quote.ask) and quote.mid % quantum == 0:
            found.append(quote.mid)
        if "any within quote" in permit:
            price = min(bound, quote.ask) // quantum if below else -(-max(bound, quote.bid) // quantum)
            found += [price * quantum] * (quote.bid <= price * quantum <= quote.ask)
        if "tick inside quote" in permit:
            grid = grid.coarsened(quantum)
            price = grid.floor(min(bound, quote.ask - 1)) if below else grid.ceil(max(bound, quote.bid + 1))
            found += [price] * (quote.bid < price < quote.ask)
        allowed = [price for price in found if (price <= bound if below else price >= bound)]
        return (max if below else min)(allowed, default=None)

    def working(self, is_buy: bool, limit: int | None, peg: int, offset: Offset | None) -> int | None:
        """The working price of an order whose limit has already been held to the policy's price bounds."""
        terms = is_buy, limit, peg, offset
        if terms not in self._working:
            self._working[terms] = self._work_out(*terms)
        return self._working[terms]

    def trade_price(self, highest: int, lowest: int, buy_is_older: bool) -> int:
        """The price of a cross between a buy's working price and a sell's."""
        if self.trading_quote is None or self.rules.execute == "resting" or highest == lowest:
            return highest if buy_is_older else lowest
        aim = self.trading_quote.mid if self.rules.execute == "midpoint" else (highest + lowest) // 2
        inner = (self.nearest(aim, below) for below in (True, False))
        prices = [highest, lowest, *(price for price in inner if price and lowest <= price <= highest)]
        return min(prices, key=lambda price: (abs(price - aim), price if buy_is_older else -price))

    def tradable(self, qty: int, price: int) -> int:
        """The most of a quantity that one trade may take: whole lots, within the policy's maximum."""
        if self.rules.trade_cap and self.rate:
            qty = min(qty, self.rules.trade_cap(self.lot, price * self.rate))
        return qty - qty % self.lot

    def most_tradable(self, qty: int, is_buy: bool, limit: int | None) -> int:
        """The most that one trade of an order could ever be for."""
        return self.tradable(qty, 1 if is_buy else limit or 1)

    def peg(self, is_buy: bool, peg: int, offset: Offset) -> int | None:
        """The price to which an indicator holds an order, if it has a peg."""
        if not (self.quote and self.grid and (name := PEGS[peg])):
            return None
        near, far = (self.quote.bid, self.quote.ask) if is_buy else (self.quote.ask, self.quote.bid)
        price = {"far_touch": far, "midpoint": self.quote.mid, "near_touch": near}[name]
        ticks, amount = offset if is_buy else (-offset[0], -offset[1])
        return (self.grid.step(price, ticks) if ticks else price) + amount

    def _work_out(self, is_buy: bool, limit: int | None, peg: int, offset: Offset | None) -> int | None:
        if (quote := self.trading_quote) is None or self.grid is None or self.rate is None:
            return None
        if offset is None or (peg and self.quote is None):
            return None
        far, edge = (quote.ask, self.high) if is_buy else (quote.bid, self.low)
        less_eager = min if is_buy else max
        bound = less_eager(each for each in (far, limit, self.peg(is_buy, peg, offset)) if each is not None)
        if edge is not None and self.rules.policy.pricing.keep_within_day_range:
            return self.nearest(less_eager(bound, edge), is_buy) or self.nearest(bound, is_buy)
        return self.nearest(bound, is_buy)
