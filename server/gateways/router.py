"""Sends routed quantity out as child orders, and serves recalls by cancelling or replacing them.

An order's recalls are served in turn, with one request in flight at a time. At every moment what its children have
left, plus what its recalls have got, is what the matcher believes to be outside.
"""

from msgspec import Struct
from msgspec.structs import replace

from ...engine.matching.events import CrossingOrder, ExchangeDone, Input, Recalled
from ...engine.matching.outputs import Recall, Routed
from ...fix import msg_types
from ...fix.child_order import ChildOrder, new_order, request
from ...fix.message import write_time
from ..host import Host
from .initiator import MarketLinks
from .storage import StoredDict


class PendingRecall(Struct):
    cross: int | None
    wanted: int
    """What is still to come back."""
    got: int = 0
    refused_by: tuple[str, ...] = ()


class ChildOrders:
    def __init__(self, host: Host) -> None:
        self.by_id = StoredDict(host, "fix.children", ChildOrder)
        self._by_order: dict[str, list[ChildOrder]] = {}
        for child in sorted(self.by_id.values(), key=lambda child: child.number):
            self._by_order.setdefault(child.order, []).append(child)
        self.recalls = StoredDict(host, "fix.recalls", list[PendingRecall])
        """For each order, oldest first."""

    def of(self, order: str) -> list[ChildOrder]:
        """An order's children, oldest first."""
        return self._by_order.get(order, [])

    def add(self, child: ChildOrder) -> None:
        self._by_order.setdefault(child.order, []).append(child)
        self.by_id[child.id] = child

    def save(self, child: ChildOrder) -> None:
        if child.leaves > 0:
            self.by_id[child.id] = child
        else:
            self.forget(child)

    def forget(self, child: ChildOrder) -> None:
        if child.id in self.by_id:
            del self.by_id[child.id]
            siblings = self._by_order[child.order]
            siblings.remove(child)
            if not siblings:
                del self._by_order[child.order]


class Router:
    def __init__(self, markets: MarketLinks) -> None:
        self._host, self._markets, self._answer = markets.host, markets, markets.answer
        self.children = ChildOrders(markets.host)
        self._own_answers: dict[int, Recalled] = {}

    def route(self, routed: Routed, cause: Input | None) -> None:
        order = self._host.venue.view.orders.get(routed.id)
        terms = order or cause
        assert terms and (terms is order or isinstance(terms, CrossingOrder))
        # A minimum is a condition of crossing, so it goes to another pool and not to a lit book.
        min_qty = order.min_qty if order and routed.to not in self._host.policy.venue.exchanges else 0
        principal = order is not None and order.capacity == "principal"
        how = (routed.qty, routed.price, routed.tif == "ioc", routed.peg, min_qty, principal, self._markets.count + 1)
        self._place(ChildOrder(self._markets.new_id(), routed.id, routed.to, terms.symbol, terms.side, *how))

    def recall(self, recall: Recall) -> None:
        self.children.recalls.setdefault(recall.id, []).append(PendingRecall(recall.cross, recall.qty))
        self.advance(recall.id)

    def connected(self, market: str) -> None:
        waiting = [child for child in self.children.by_id.values() if child.market == market and not child.cl_ord_id]
        for child in sorted(waiting, key=lambda child: child.number):
            self._send(child)

    def abandon(self, order: str) -> None:
        """Forgets the children of an order that has ended. A later fill raises an alert."""
        for child in list(self.children.of(order)):
            self.children.forget(child)

    def recalled(self, event: Recalled) -> None:
        """Follows an operator's answer to a recall, given in the market's place."""
        if self._own_answers.pop(id(event), None):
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
        if freed and asked_for:
            self._repost(child, freed)
        elif freed and self.is_open(child.order):
            self._answer(ExchangeDone(self._host.now(), child.order, reason, freed), child.market)
        self.advance(child.order)

    def refused(self, child: ChildOrder) -> None:
        """Notes that a cancel or replace was refused. If fills overtook the request, what is left is asked for."""
        recalls = self.children.recalls.get(child.order)
        if recalls and child.filled == child.filled_when_asked:
            recalls[0].refused_by += (child.id,)
        child.asked = None
        self.children.save(child)
        self.advance(child.order)

    def is_open(self, order: str) -> bool:
        venue = self._host.venue
        return order in venue.view.orders or venue.procedures.is_in_market(order)

    def advance(self, order: str) -> None:
        """Takes the next step towards answering an order's recalls."""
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
                answer = Recalled(self._host.now(), order, recall.got, recall.cross)
                self._own_answers[id(answer)] = answer
                self._answer(answer)
        if recalls:
            self.children.recalls[order] = recalls
        else:
            del self.children.recalls[order]

    def _take_back(self, child: ChildOrder, recall: PendingRecall) -> None:
        qty, market = min(recall.wanted, child.leaves), self._markets.get(child.market)
        if child.cl_ord_id is None:
            child.qty, recall.wanted, recall.got = child.qty - qty, recall.wanted - qty, recall.got + qty
        elif market is None:
            recall.refused_by += (child.id,)
        else:
            child.requests += 1
            child.asked, child.filled_when_asked = 0 if qty == child.leaves else child.qty - qty, child.filled
            fields = request(child, market.settings.version, self._time())
            market.session.send(msg_types.REPLACE if child.asked else msg_types.CANCEL, fields)
        self.children.save(child)

    def _repost(self, like: ChildOrder, qty: int) -> None:
        """Sends out again quantity that came back after an operator had ruled that it would not."""
        fresh = {"cl_ord_id": None, "market_id": None, "filled": 0, "executions": (), "asked": None, "ended": False}
        self._place(replace(like, id=self._markets.new_id(), number=self._markets.count, qty=qty, **fresh))

    def _place(self, child: ChildOrder) -> None:
        """Sends a new child. While its market is not connected a day order waits here, and can be recalled at once."""
        self.children.add(child)
        if self._markets.logged_on(child.market):
            self._send(child)
        elif child.market not in self._markets:
            self.shrink(child, 0, False, f"the venue has no gateway to {child.market}")
        elif child.immediate:
            self.shrink(child, 0, False, f"{child.market} is not connected")

    def _send(self, child: ChildOrder) -> None:
        market, child.cl_ord_id = self._markets[child.market], child.id
        market.session.send(msg_types.NEW_ORDER, new_order(child, market.settings.version, self._time()))
        self.children.save(child)

    def _time(self) -> str:
        return write_time(self._host.now().timestamp())
