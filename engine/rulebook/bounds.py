"""Compiles what bounds an order's working price: a policy's `keep` statements, and its sessions' own prices."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from math import ceil, floor
from typing import Any

from .codegen import RuleCompiler
from .expression import Expr, Type
from .model import PriceBound, SessionPrice
from .operands import UNGUARDED, NoValue
from .reads import conjuncts, reads, reads_contra
from .vocabulary import Reads

_ABOVE_ANY_PRICE = 10**40


def compile_bounds(bounds: Sequence[PriceBound], compiler: RuleCompiler) -> Callable[[Any, Any], int | None]:
    """Returns a function of an order and its book: a buy's highest price, a sell's lowest, or None if none applies."""
    buys, sells = (
        [compiler.value("order, book", bound.price, bound.when) for bound in bounds if bound.side == side]
        for side in ("buy", "sell")
    )

    def price_bound(order: Any, book: Any) -> int | None:
        try:
            prices = [price for each in (buys if order.is_buy else sells) if (price := each(order, book)) is not None]
        except NoValue:
            return 0 if order.is_buy else _ABOVE_ANY_PRICE
        if not prices:
            return None
        bound: int = floor(min(prices)) if order.is_buy else ceil(max(prices))
        return max(0, min(bound, _ABOVE_ANY_PRICE))

    return price_bound


def compile_session_price(line: SessionPrice, compiler: RuleCompiler) -> Callable[[Any], int | None]:
    """Returns a function of a book: the price, or None if it is unknown or no trade could have it."""
    value = compiler.value("book", line.price)

    def session_price(book: Any) -> int | None:
        try:
            price = value(book)
        except UNGUARDED:
            return None
        return int(price) if price and 0 < price < _ABOVE_ANY_PRICE // 2 and not price % book.rules.quantum else None

    return session_price


def compile_is_bound(bounds: Sequence[PriceBound], compiler: RuleCompiler) -> Callable[[Any, Any], bool]:
    """Returns a function of an order and its book: whether a bound applies, or might at any moment.

    A condition on the quote or the clock counts as true, and so does one on a price of the day that is not yet known.
    """

    def moves(expr: Expr) -> bool:
        return Reads.CLOCK in reads(expr) or any(n.op == "field" and n.value.startswith("quote.") for n in expr.walk())

    def is_guard(expr: Expr) -> bool:
        if expr.op == "known":
            return expr.args[0].op == "field" and Reads.MARKET in reads(expr)
        return (expr.op, expr.value) == ("field", "day.is_known")

    def steps(bound: PriceBound) -> list[tuple[Callable[..., int], bool, bool]]:
        parts = [part for part in (conjuncts(bound.when) if bound.when else ()) if not moves(part)]
        return [(compiler.bits("order, book", [part]), is_guard(part), Reads.MARKET in reads(part)) for part in parts]

    def applies(conditions: list[tuple[Callable[..., int], bool, bool]], order: Any, book: Any) -> bool:
        unknown = False
        for fails, guards, reads_market in conditions:
            if not (unknown and reads_market) and fails(order, book):
                if not guards:
                    return False
                unknown = True
        return True

    buys, sells = ([steps(bound) for bound in bounds if bound.side == side] for side in ("buy", "sell"))
    return lambda order, book: any(applies(each, order, book) for each in (buys if order.is_buy else sells))


def compile_order_class(
    bounds: Sequence[PriceBound], keys: Sequence[Expr], compiler: RuleCompiler
) -> Callable[[Any], Hashable]:
    """Returns a function of an order that is equal only for orders that no bound, and none of the keys, tells apart."""

    def parts(side: str) -> list[Callable[..., Any]]:
        exprs = [*(e for bound in bounds if bound.side == side for e in (bound.when, bound.price) if e), *keys]
        return [compiler.value("order", part) for part in dict.fromkeys(p for e in exprs for p in _about_order(e))]

    def value(part: Callable[..., Any], order: Any) -> Any:
        try:
            return part(order)
        except UNGUARDED:
            # A part is read here without its guard. The guard is another part, so it tells such orders apart.
            return NoValue

    buys, sells = parts("buy"), parts("sell")
    return lambda order: tuple(value(part, order) for part in (buys if order.is_buy else sells))


def _about_order(expr: Expr) -> Iterator[Expr]:
    """Yields the largest parts of an expression that read the order or its client, and nothing else."""
    read = Reads.NOTHING if reads_contra(expr) else reads(expr)
    if read and read in Reads.ORDERS | Reads.CLIENTS:
        yield expr
    elif expr.op == "attribute" and read & (Reads.ORDERS | Reads.CLIENTS):
        # It is in lots, whose count is the order's own.
        yield expr.model_copy(update={"type": Type.NUMBER})
    else:
        for arg in expr.args:
            yield from _about_order(arg)
