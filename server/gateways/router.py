"""Sends routed quantity out as child orders, and serves recalls by cancelling or replacing them.

An order's recalls are served in turn, with one request in flight at a time. At every moment what its children have
left, plus what its recalls have got, is what the matcher believes to be outside.
"""

from collections import deque
from collections.abc import Iterator

from ...engine.events import CrossingOrder, ExchangeDone, Input, Recalled
from ...engine.order import Order
from ...engine.outputs import Recall, Routed
from ...engine.view import EngineView
from ...fix import exchange_terms, msg_types, tags
from ...fix.child_order import ChildOrder, new_order, request, status_request
from ...fix.message import write_time
from .child_orders import ChildOrders, PendingRecall
from .initiator import MarketLinks
from .market_tags import Dealer, tags_for
from .storage import begin_in_slices


def is_house(view: EngineView, client: str) -> bool:
    """Whether a party to a negotiated crossing, which has no order in the engine, deals as principal."""
    return client in view.clients and view.clients[client].tier in view.rules.house_tiers


class Router:
    def __init__(self, markets: MarketLinks) -> None:
        self._host, self._markets, self._answer = markets.host, markets, markets.answer
        self.children = ChildOrders(markets.host)
        self._queues: dict[str, deque[ChildOrder]] = {}
        self._shut = markets.host.venue.view.shut

    def route(self, routed: Routed, cause: Input | None) -> None:
        view = self._host.venue.view
        terms = (order := view.orders.get(routed.id)) or cause
        assert isinstance(terms, Order | CrossingOrder)
        min_qty = order.min_qty if order else 0
        principal = (
            is_house(view, terms.participant) if isinstance(terms, CrossingOrder) else terms.capacity == "principal"
        )
        how = (routed.qty, routed.price, routed.tif != "day", routed.peg, min_qty, principal, self._markets.count + 1)
        child = ChildOrder(self._markets.new_id(), routed.id, routed.to, terms.symbol, terms.side, *how)
        child.whole = order is not None and (order.all_or_none or order.tif == "fok")
        child.terms = routed.exchange_terms
        if market := self._markets.get(routed.to):
            dealer = Dealer.of(terms) if isinstance(terms, Order) else Dealer.named(view, terms.participant)
            child.own_tags = tags_for(view.policy, market.settings.order_tags, dealer)
        self._place(child)

    def recall(self, recall: Recall) -> None:
        self.children.recalls.setdefault(recall.id, []).append(PendingRecall(recall.cross, recall.qty))
        self.advance(recall.id)

    def connected(self, market: str) -> None:
        """Sends the children that have waited for a market. Until the last has gone, new day orders join the queue."""
        queue = self._queues[market] = deque(child for child in self.children.at(market) if not child.cl_ord_id)
        begin_in_slices(self._host, self._send_queue(market, queue))

    def follow_hours(self) -> None:
        """Sends the children that have waited for an exchange to open."""
        if (shut := self._host.venue.view.shut) != self._shut:
            opened, self._shut = set(self._shut).difference(shut), shut
            for market in sorted(opened):
                self.connected(market)

    def _takes_orders(self, market: str) -> bool:
        return bool(self._markets.logged_on(market)) and market not in self._host.venue.view.shut

    def _send_queue(self, market: str, queue: deque[ChildOrder]) -> Iterator[None]:
        while queue and self._queues[market] is queue and self._takes_orders(market):
            # No event brought this about, so the engine may not yet know that the exchange has just shut.
            if (plan := self._host.venue.view.plan) and market in plan.shut_at(self._host.now()):
                return
            if self.children.is_open(child := queue.popleft()):
                self._send(child)
            yield

    def ask_status(self, market: str) -> None:
        """Asks after each order that a market has acknowledged, when some of its reports may have been lost."""
        self._host.run_in_slices(map(self._ask_status, self.children.at(market)))

    def _ask_status(self, child: ChildOrder) -> bool:
        if asking := bool(child.market_id) and self.children.is_open(child):
            self._markets[child.market].session.send(msg_types.STATUS_REQUEST, status_request(child))
        return asking

    def abandon(self, order: str) -> None:
        """Cancels any child left of an order that an operator has closed. A later fill raises an alert."""
        for child in list(self.children.of(order)):
            if child.cl_ord_id and child.asked != 0 and not child.ended and child.market in self._markets:
                self._ask(child, 0)
            self.children.close(child)

    def recalled(self, event: Recalled) -> None:
        """Follows an operator's answer to a recall, given in the market's place."""
        if self._markets.is_own(event):
            return
        recalls = self.children.recalls.get(event.id, [])
        if not (recall := next((each for each in recalls if event.cross in (None, each.cross)), None)):
            return
        was_in_flight = recall is recalls[0]
        recalls[:] = [each for each in recalls if each is not recall]
        children = list(reversed(self.children.of(event.id)))
        more = min(event.qty, recall.got + recall.wanted) - recall.got
        if more < 0 and children:
            self._repost(children[0], -more)
        for child in children:
            taken = min(max(more, 0), child.leaves)
            child.qty, more = child.qty - taken, more - taken
            child.asked = None if was_in_flight else child.asked
            self.children.save(child)
        self.advance(event.id)

    def shrink(self, child: ChildOrder, total: int, asked_for: bool, reason: str = "") -> None:
        """Lowers a child's total quantity, as the market has. `asked_for` says that a recall caused it."""
        freed = max(child.qty - max(total, child.filled), 0)
        child.qty -= freed
        self.children.save(child)
        for recall in self.children.recalls.get(child.order, ()) if asked_for else ():
            taken = min(freed, recall.wanted)
            recall.wanted, recall.got, freed = recall.wanted - taken, recall.got + taken, freed - taken
        # A market-to-limit order would go to market a second time.
        if freed and asked_for and child.term(tags.ORD_TYPE) != exchange_terms.MARKET_TO_LIMIT:
            self._repost(child, freed)
        elif freed and self.is_open(child.order):
            self._answer(ExchangeDone(self._host.now(), child.order, reason or None, freed), child.market)
        self.advance(child.order)

    def refused(self, child: ChildOrder) -> None:
        """Notes that a cancel or replace was refused. If fills overtook the request, what is left is asked for."""
        recalls = self.children.recalls.get(child.order)
        if recalls and child.filled == child.filled_when_asked:
            recalls[0].refused_by += (child.id,)
        child.asked, child.retiring = None, child.retiring and child.asked != 0
        self.children.save(child)
        self.advance(child.order)

    def retire(self, child: ChildOrder) -> None:
        """Cancels a child of which the market may be working more than the engine has routed."""
        child.retiring = True
        if not self.children.is_open(child):
            self._ask(child, 0)
        self.children.save(child)

    def is_open(self, order: str) -> bool:
        venue = self._host.venue
        return order in venue.view.orders or venue.procedures.is_in_market(order)

    def advance(self, order: str) -> None:
        """Takes the next step towards answering an order's recalls."""
        children = self.children.of(order)
        retiring = next((child for child in children if child.retiring and not child.ended), None)
        if retiring and all(child.asked is None for child in children):
            self._ask(retiring, 0)
            self.children.save(retiring)
        if (recalls := self.children.recalls.get(order)) is None:
            return
        # As in the matcher, a fill comes out of what was not asked back, and then out of the latest recall.
        room = sum(child.leaves for child in self.children.of(order))
        for recall in recalls:
            recall.wanted = min(recall.wanted, room)
            room -= recall.wanted
        while recalls and all(child.asked is None for child in self.children.of(order)):
            recall = recalls[0]
            willing = [c for c in self.children.of(order) if c.id not in recall.refused_by and not c.ended]
            if recall.wanted and willing:
                # The newest has the least to lose in the market's queue.
                self._take_back(willing[-1], recall)
            elif recall.wanted and any(child.ended for child in self.children.of(order)):
                break
            else:
                del recalls[0]
                self._answer(Recalled(self._host.now(), order, recall.got, recall.cross))
        if recalls:
            self.children.recalls[order] = recalls
        else:
            del self.children.recalls[order]

    def _take_back(self, child: ChildOrder, recall: PendingRecall) -> None:
        qty = min(recall.wanted, child.leaves)
        if child.cl_ord_id is None:
            child.qty, recall.wanted, recall.got = child.qty - qty, recall.wanted - qty, recall.got + qty
        elif child.market not in self._markets:
            recall.refused_by += (child.id,)
        else:
            # After a bust, a total quantity could mean two things.
            self._ask(child, 0 if qty == child.leaves or child.busted else child.qty - qty)
        self.children.save(child)

    def _ask(self, child: ChildOrder, total: int) -> None:
        """Sends a replace down to a total, or for zero a cancel."""
        market, child.requests = self._markets[child.market], child.requests + 1
        child.asked, child.filled_when_asked = total, child.filled
        fields = request(child, market.settings.version, market.session.sender, self._time())
        market.session.send(msg_types.REPLACE if total else msg_types.CANCEL, fields)

    def _repost(self, like: ChildOrder, qty: int) -> None:
        """Sends out again quantity that came back, and that the engine counts as still outside."""
        self._place(like.another(self._markets.new_id(), self._markets.count, qty))

    def _place(self, child: ChildOrder) -> None:
        """Sends a new child. While its market is away or shut a day order waits here, and can be recalled at once."""
        self.children.add(child)
        if (market := self._markets.get(child.market)) is None:
            self.shrink(child, 0, False, f"the venue has no gateway to {child.market}")
        elif child.terms and (term := exchange_terms.missing_in(market.settings.version, child.terms)):
            self.shrink(child, 0, False, f"{child.market} speaks {market.settings.version}, which has no {term}")
        elif self._takes_orders(child.market):
            if self._queues.get(child.market) and not child.immediate:
                self._queues[child.market].append(child)
            else:
                self._send(child)
        elif child.immediate:
            self.shrink(child, 0, False, f"{child.market} is {'shut' if market.session.logged_on else 'not connected'}")

    def _send(self, child: ChildOrder) -> None:
        market, child.cl_ord_id = self._markets[child.market], child.id
        market.session.send(
            msg_types.NEW_ORDER, new_order(child, market.settings.version, market.session.sender, self._time())
        )
        self.children.save(child)
        self._host.alias(child.order, "routed", child.id, child.market)

    def _time(self) -> str:
        return write_time(self._host.now().timestamp())
