"""Works out what the policy does with a new order or an amendment, to hold the recorded answer to it."""

from decimal import Decimal
from itertools import count
from typing import Any

from msgspec.structs import replace

from ...engine import events
from ...engine.errors import InputError
from ...engine.rulebook.in_force import Handling
from ...engine.rulebook.order_terms import terms_of
from ...engine.rulebook.units import to_units
from ..reports.register import indicator_of
from .order import RecordedOrder
from .venue import RecordedVenue, unpriceable

Grounds = dict[str, bool]
"""Each rule under which an order may be refused, and whether it would then bypass the pool rather than be rejected."""


class Admission:
    def __init__(self, venue: RecordedVenue) -> None:
        self._venue = venue
        self.sequence = count()

    def new_order(self, event: events.NewOrder) -> tuple[RecordedOrder | None, Grounds]:
        """Returns the order, unless it names no known client, and the grounds for refusing it."""
        order, grounds = self._as_any_order(event)
        if order and order.invitation is not None and (rule := self._firm_up_refusal(order, order.invitation)):
            return order, {rule: False} | grounds
        return order, grounds

    def _firm_up_refusal(self, order: RecordedOrder, id: str) -> str | None:
        invitation = self._venue.invitations.get(id)
        if invitation is None or invitation.client != order.client.id or invitation.firm_up:
            return "unknown_invitation"
        is_same = self._venue.book(invitation.symbol).market is order.market and invitation.is_buy == order.is_buy
        return None if is_same and order.handling.dark and not order.handling.conditional else "bad_firm_up"

    def _as_any_order(self, event: events.NewOrder) -> tuple[RecordedOrder | None, Grounds]:
        venue, policy = self._venue, self._venue.policy
        if (client := venue.clients.get(event.client)) is None:
            return None, dict.fromkeys(("unknown_client", *venue.stops(event.client, None)), False)
        market, code = venue.book(event.symbol).market, indicator_of(event, client.record, policy)
        handling = None if code is None else venue.rules.handlings.get(code)
        price, number = units(event.price), next(self.sequence)
        fields: tuple[Any, ...] = (
            event.id, client, event.side, event.side == "buy", event.qty, event.qty, None,
            handling or Handling(code or 0, True, True, 0), venue.now, number, market, number, venue.view.trading_day,
            market.quote, event.attributes, event.exchange_terms, event.account, event.trader, event.invitation,
        )  # fmt: skip
        order = RecordedOrder(*terms_of(event), *fields)
        order.set_price(price)
        order.all_or_none |= order.tif == "fok"
        if client.tier in venue.rules.house_tiers and venue.is_current:
            order.capacity = "principal"
        grounds = dict.fromkeys(venue.stops(client.id, market), False)
        if market.instrument is None:
            grounds["unknown_symbol"] = False
        if handling is None:
            grounds["unknown_indicator"] = False
        if venue.has_used(event.id):
            grounds["duplicate_id"] = False
        if event.qty <= 0 or event.min_qty < 0:
            grounds["bad_quantity"] = False
        if price == 0:
            grounds["bad_price"] = False
        if event.exchange is not None and event.exchange not in policy.venue.exchanges:
            grounds["unknown_exchange"] = False
        if event.trade_date not in (None, order.day):
            grounds["trade_date"] = False
        if not order.handling.dark:
            order.destination = event.exchange or policy.venue.listing(order.market.listing_exchange)
        if not grounds and event.bypass and order.handling.crosses:
            grounds = dict.fromkeys(self._minimum(order, False), False) | self._rules(order, False)
            grounds["exchange_terms"] = not order.handling.dark
        if not grounds and (order.min_qty or order.all_or_none):
            grounds = dict.fromkeys(self._minimum(order, False), False) | self._rules(order, order.handling.crosses)
            pools_own = self._minimum(order, order.handling.crosses)
            return order, grounds or dict.fromkeys(pools_own, not order.handling.dark)
        return order, grounds or self._rules(order, order.handling.crosses)

    def amended(self, order: RecordedOrder, event: events.Amend) -> tuple[RecordedOrder, Grounds]:
        """Returns a copy of the order with the change made, and the grounds for refusing it."""
        filled, price = order.filled, units(event.price)
        qty = order.qty if event.qty is None else event.qty
        wanted = replace(order, qty=max(qty, filled), leaves=max(qty - filled, 0), amendment=None)
        if price == 0:
            return wanted, {"bad_price": False}
        if qty <= filled:
            wanted.price = order.price
            return wanted, {"bad_quantity": False} if qty <= 0 else {}
        if price:
            wanted.set_price(price)
        grounds = dict.fromkeys(self._minimum(wanted, bool(order.place) and order.handling.dark), False)
        if wanted.limit == order.limit and qty < order.qty:
            wanted.price = order.price
            return wanted, grounds
        wanted.quote, totals = order.market.quote, self._venue.totals
        totals.amending = order, filled + order.crossing
        stops = self._venue.stops(order.client.id, order.market)
        grounds |= dict.fromkeys(stops, False) | self._rules(wanted, bool(order.place))
        wanted.passed = (memory := self._venue.rules.memory) and memory.of(wanted, order.market, self._venue.now)
        totals.amending = None
        return wanted, grounds

    def _minimum(self, order: RecordedOrder, for_pool: bool) -> list[str]:
        if not (self._venue.is_current and (order.min_qty or order.all_or_none)):
            return []
        if not for_pool or (not order.all_or_none and self._venue.rules.adds_up(order, order.market)):
            return ["bad_quantity"] * (order.min_qty > order.qty)
        whole = order.all_or_none and order.handling.dark and order.tif == "day"
        most = order.market.most_tradable(order.qty, order.is_buy, order.limit)
        return ["bad_quantity"] * (max(order.qty if whole else 0, order.min_qty) > most)

    def _rules(self, order: RecordedOrder, for_pool: bool) -> Grounds:
        venue, market = self._venue, order.market
        grounds: Grounds = {}
        if order.handling.crosses and (unpriced := unpriceable(order)):
            grounds[unpriced[0]] = False
        if venue.rules.check_every_order and (failed := venue.first_failure(order, "check_every_order", venue.now)):
            grounds[failed.name] = False
        if not for_pool:
            return grounds
        may_bypass = not order.handling.dark
        if venue.view.switches.pass_through:
            grounds.setdefault("pass_through", may_bypass)
        elif market.grid is None:
            grounds.setdefault("no_tick_table", may_bypass)
        elif venue.lacks_rate(market):
            grounds.setdefault("no_rate", may_bypass)
        elif venue.is_current and not market.has_lot:
            grounds.setdefault("no_lot", may_bypass)
        elif failed := venue.first_failure(order, "check_order", venue.now):
            grounds.setdefault(failed.name, may_bypass and failed.otherwise == "bypass")
        return grounds


def units(price: Decimal | None) -> int | None:
    """A recorded price as an integer; 0 for one that is no price."""
    try:
        return None if price is None else max(to_units(price), 0)
    except InputError:
        return 0
