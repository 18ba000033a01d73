"""Finds a client's or a symbol's open orders, at no cost to an order's arrival or its end."""

from collections.abc import Hashable
from itertools import takewhile

from .order import Order


class OrderIndex:
    """It catches up when it is asked, so a long list of changes reads each order once."""

    def __init__(self) -> None:
        self._seen: set[Order] = set()
        self._by_key: dict[Hashable, list[Order]] = {}

    def find(self, orders: dict[str, Order], key: Hashable) -> list[Order]:
        """Those of the open `orders` that have a client's profile or a symbol, in order of arrival."""
        if len(self._seen) > 2 * len(orders):
            self._seen, self._by_key = set(), {}
        arrived = takewhile(lambda order: order not in self._seen, reversed(orders.values()))
        for order in reversed(list(arrived)):
            self._seen.add(order)
            self._by_key.setdefault(order.client, []).append(order)
            self._by_key.setdefault(order.symbol, []).append(order)
        return [order for order in self._by_key.get(key, ()) if order.leaves]
