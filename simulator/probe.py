"""Finds out what a policy lets through by trying orders on it, so that generated flow suits any policy."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from itertools import count, islice, permutations, product
from typing import Any

from msgspec.structs import replace

from ..dsl.prose.outline import users
from ..engine.events import Cancel, Capacity, Client, Instrument, NewOrder, Quote, Range
from ..engine.outputs import Cross, Output, Refusal
from ..engine.rulebook.model import RULE_FIELDS, Policy, Validation
from ..engine.rulebook.ticks import TickGrid
from ..engine.rulebook.units import to_decimal
from ..engine.rulebook.vocabulary import ORDER_SUBJECTS
from ..engine.venue import Venue
from .sample import candidates, given, is_offset

_DOUBLINGS = 26
_PAIRS_TO_TRY = 12
_COMBINATIONS, _TRIES = 10_000, 24


def _without_history(policy: Policy) -> dict[str, Validation]:
    """Returns the blocks of rules without those on running totals, which the probe's own orders would exhaust."""
    counting = {name for total in policy.totals for name in users(policy, "total", total.name)}
    return {
        RULE_FIELDS[word]: block.model_copy(update={"rules": tuple(r for r in block.rules if r.name not in counting)})
        for word, block in policy.rule_blocks.items()
    }


def who_orders(policy: Policy, client: Client) -> dict[str, Any]:
    """Returns an account and a trader for a client's order, each only if the policy reads it."""
    read = (
        name
        for name in ("account", "trader")
        if any(users(policy, "field", f"{each}.{name}") for each in ORDER_SUBJECTS)
    )
    return {name: f"{client.id}-{name}" for name in read}


class PolicyProbe:
    """Tries orders on a scratch engine, held at one moment of a crossing window."""

    def __init__(self, policy: Policy, clients: Sequence[Client], now: datetime) -> None:
        # A policy that crosses only on its timer, in auctions or at the close would otherwise never answer.
        crossing = policy.crossing.model_copy(update={"triggers": ("order",), "auction": None})
        permit = policy.pricing.permit or ("any within quote",)
        pricing = policy.pricing.model_copy(update={"permit": permit, "session_prices": ()})
        self.venue = Venue(
            policy.model_copy(update={"crossing": crossing, "pricing": pricing, **_without_history(policy)})
        )
        self.clients, self.now = clients, now
        firm = (row for row in policy.indicators.rows if row.crosses and not row.conditional)
        rows = sorted(firm, key=lambda row: row.peg is not None)
        self.indicator = rows[0].code if rows else None
        self.ids = map(str, count())
        self.prices: dict[str, int] = {}
        self.order_attributes: dict[str, Any] | None = None
        self._suited = False
        """Whether the attributes of clients and orders have been seen to cross, and so are settled."""
        self._given_clients = clients
        for client in clients:
            self.venue.apply(client)

    def suit(self, instrument: Instrument, grid: TickGrid, price: int) -> tuple[Instrument, list[int]]:
        """Looks for values of the policy's attributes with which the instrument crosses. Returns it with its sizes."""
        policy, ids = self.venue.policy, [client.id for client in self.clients]
        free = [
            attribute
            for attribute in policy.attributes.rows
            if (
                attribute.name not in (instrument.attributes or ())
                if attribute.subject == "instrument"
                else not (self._suited or is_offset(policy, attribute))
            )
        ]
        choices = [candidates(policy, attribute, ids, price) for attribute in free]
        # Those nearest to every attribute's first choice come first, and the very first is also the last resort.
        tries = sorted(islice(product(*(range(len(each)) for each in choices)), _COMBINATIONS), key=sum)[:_TRIES]
        for picks in [*tries, tries[0]] if free else tries:
            values: dict[str, dict[str, Any]] = defaultdict(dict)
            for attribute, each, pick in zip(free, choices, picks, strict=True):
                values[attribute.subject][attribute.name] = each[pick]
            tried = replace(instrument, attributes=given(values["instrument"] | (instrument.attributes or {})))
            if free and not self._suited:
                self.order_attributes = given(values["order"])
                self.clients = [
                    replace(c, attributes=given(values["client"] | (c.attributes or {}))) for c in self._given_clients
                ]
                for client in self.clients:
                    self.venue.apply(client)
            if sizes := self._sizes(tried, grid, price):
                self._suited = True
                break
        return tried, sizes

    def _sizes(self, instrument: Instrument, grid: TickGrid, price: int) -> list[int]:
        """Returns which of one lot, two, four and so on were seen to cross."""
        symbol, mid = instrument.symbol, grid.ceil(grid.ceil(price) + 1)
        bid, ask = to_decimal(grid.floor(mid - 1)), to_decimal(grid.ceil(mid + 1))
        self.prices[symbol] = mid
        self.venue.apply(instrument)
        self.venue.apply(Range(self.now, symbol, bid, ask, to_decimal(mid), to_decimal(mid)))
        for source in self.venue.policy.venue.quote_sources:
            self.venue.apply(Quote(self.now, symbol, bid, ask, source))
        sizes = [(instrument.lot or 1) << doubling for doubling in range(_DOUBLINGS)]
        pairs = sorted(permutations(self.clients[:_PAIRS_TO_TRY], 2), key=lambda pair: pair[0].tier == pair[1].tier)
        for pair in pairs[:: max(1, len(pairs) // _PAIRS_TO_TRY)]:
            if found := [qty for qty in sizes if any(isinstance(out, Cross) for out in self._try(pair, symbol, qty))]:
                return found
        return []

    def house_accounts(self, symbol: str, qty: int) -> set[str]:
        """The clients that the policy lets trade as principal. If it lets them all, the last is the house."""
        allowed = [
            client.id
            for client in self.clients
            if not any(isinstance(out, Refusal) for out in self._try([client], symbol, qty, "principal"))
        ]
        return set(allowed if len(allowed) * 2 <= len(self.clients) else allowed[-1:])

    def _try(self, clients: Sequence[Client], symbol: str, qty: int, capacity: Capacity = "agency") -> list[Output]:
        """The first client buys and the second sells; then both cancel."""
        price, indicator = to_decimal(self.prices[symbol]), self.indicator
        orders = [
            NewOrder(
                self.now, next(self.ids), client.id, symbol, "sell" if place else "buy", qty, price, indicator,
                capacity=capacity, attributes=self.order_attributes, **who_orders(self.venue.policy, client),
            )
            for place, client in enumerate(clients)
        ]  # fmt: skip
        outputs = [output for order in orders for output in self.venue.apply(order)]
        for order in orders:
            self.venue.apply(Cancel(self.now, order.id))
        return outputs
