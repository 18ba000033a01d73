"""A trade with both its parties, and totals of trades."""

from datetime import datetime
from decimal import Decimal
from typing import Literal

from msgspec import Struct

from ...engine.rulebook.units import EXACT, plain


class Party(Struct, frozen=True, gc=False):
    """One side of a trade. A negotiated crossing has no tier or capacity, and may have several clients."""

    order: str
    clients: tuple[str, ...]
    tier: str = ""
    capacity: str = ""
    """`principal` if the order says so, or if the policy treats its client's tier as the house's."""
    quantities: tuple[int, ...] = ()
    """For a negotiated crossing, each client's part."""
    account: str | None = None
    trader: str | None = None
    name: str | None = None
    lei: str | None = None
    """These two are its client's at the time of the trade. A side with several clients has each one's in turn."""
    is_short: bool = False
    invitation: str | None = None
    """The invitation that its order firmed up."""


class Trade(Struct, frozen=True, gc=False):
    time: datetime
    cross: int | None
    symbol: str
    qty: int
    price: Decimal
    buy: Party
    sell: Party
    bid: Decimal | None = None
    ask: Decimal | None = None
    kind: Literal["matched", "special", "late", "timed"] = "matched"
    """`timed` means that both sides were entered on the exchange, where they may not trade."""
    leg: int = 1
    multiplier: Decimal = Decimal(1)
    """Turns a price times a quantity into the venue's money: a contract's multiplier, and a currency's rate."""
    currency: str | None = None
    """That of the price, if it is not the venue's."""
    trade_id: str | None = None

    @property
    def is_principal(self) -> bool:
        return "principal" in (self.buy.capacity, self.sell.capacity)

    @property
    def value(self) -> Decimal:
        return self.worth(self.qty)

    @property
    def improvement(self) -> tuple[Decimal, Decimal]:
        """What the buyer saved against paying the ask, and the seller against taking the bid. With no quote, 0."""
        if self.bid is None or self.ask is None:
            return Decimal(0), Decimal(0)
        return self.saving(self.ask, is_buy=True), self.saving(self.bid, is_buy=False)

    def saving(self, against: Decimal, is_buy: bool) -> Decimal:
        """What one side gained by trading at this price rather than another."""
        each = EXACT.subtract(against, self.price) if is_buy else EXACT.subtract(self.price, against)
        return tidy(EXACT.multiply(EXACT.multiply(each, self.qty), self.multiplier))

    def worth(self, qty: int) -> Decimal:
        return tidy(EXACT.multiply(EXACT.multiply(self.price, qty), self.multiplier))


class Turnover(Struct):
    crosses: int = 0
    qty: int = 0
    value: Decimal = Decimal(0)

    def count(self, trade: Trade) -> None:
        """Adds a trade. A crossing of several legs counts once."""
        self.add(Turnover(int(trade.leg == 1), trade.qty, trade.value))

    def add(self, other: "Turnover") -> None:
        self.crosses += other.crosses
        self.qty += other.qty
        self.value = tidy(EXACT.add(self.value, other.value))


def tidy(amount: Decimal) -> Decimal:
    """Drops trailing zeros, so that equal amounts print alike."""
    return Decimal(plain(amount))


def share(part: Decimal | int, whole: Decimal | int, of: int = 100) -> Decimal:
    """A percentage, or basis points if `of` is 10,000, to one decimal place."""
    ratio = EXACT.divide(EXACT.multiply(part, of), whole) if whole else Decimal(0)
    return ratio.quantize(Decimal("0.1"), context=EXACT)
