"""Checks that each invitation has a match behind it. One that has none reveals an order that may not be met."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from ...engine.order import Invitation
from ...engine.outputs import Invited, Output
from .allocation import Allocations
from .book import in_plain_order
from .breach import Discrepancy, Found, differences
from .order import INVITED, RecordedOrder
from .priority import Queues
from .venue import RecordedVenue


class InvitationChecker:
    def __init__(self, venue: RecordedVenue, allocations: Allocations, found: Found) -> None:
        self._venue, self._allocations, self._found = venue, allocations, found
        self._next: dict[str, Invited] = {}
        """By order, the invitation that follows its own in the present record."""
        self._partner: RecordedOrder | None = None
        """The conditional sell that the last invitation's buy has matched."""

    def begin_event(self, caused: Sequence[Output]) -> None:
        invited = (each for each in caused if type(each) is Invited)
        self._next, self._partner = {one.id: other for one, other in pairwise(invited)}, None

    def is_explained(self, output: Invited) -> bool:
        order = self._venue.orders.get(output.id)
        return bool(order and not self._objection(order, output)[0])

    def follow(self, output: Invited) -> None:
        venue = self._venue
        order, spec = venue.orders.get(output.id), venue.policy.conditionals
        if not (order and spec and order.handling.conditional):
            text = f"order {output.id} was invited, and is not an open conditional order"
            self._found(Discrepancy("order", "no_cause", text), order=output.id)
            return
        due = Invited(venue.now, order.id, f"INV-{order.id}", output.qty, venue.now + spec.firm_up_within)
        wrong, self._partner = self._objection(order, output)
        if terms := differences(output, due):
            wrong = wrong or Discrepancy("order", "wrong_terms", f"has a wrong invitation: {terms}")
        if wrong:
            wrong = wrong._replace(reason=f"order {order.id} {wrong.reason}")
            self._found(wrong, order=order.id, symbol=order.market.symbol, qty=output.qty)
        terms_kept = order.id, order.client.id, order.market.symbol, order.is_buy, output.qty, due.deadline
        venue.invite(due.invitation, Invitation(*terms_kept))
        venue.totals.add_order(order, order.market, venue.now, "invitations")
        venue.end([order], INVITED, "had been invited")
        venue.leave_book(order)

    def _objection(self, order: RecordedOrder, output: Invited) -> tuple[Discrepancy | None, RecordedOrder | None]:
        """What is wrong with an invitation, and the conditional order that it has matched, if any."""
        venue, book = self._venue, self._venue.book(order.market.symbol)
        for rule, why in venue.closed(book.market)[:1]:
            return Discrepancy("window", rule, f"was invited, and {why}"), None
        if order.ineligible:
            return Discrepancy("rules", order.ineligible[0], f"{order.ineligible[1]}, and was invited"), None
        if order is self._partner or not venue.shows_queues(book):
            return None, None
        queues, jumped, following = Queues(book, venue.now), None, self._next.get(order.id)
        sell = venue.orders.get(following.id) if following and following.qty == output.qty and order.is_buy else None
        if sell and sell.market is order.market and not sell.is_buy and queues.matched(order, sell) == output.qty:
            with self._allocations.older_first(book, (order, sell)):
                if not (jumped := queues.invited_out_of_turn(order, sell)):
                    return None, sell
        if any(queues.matched(order, contra) == output.qty for contra in self._firm_contras(order)):
            return None, sell if jumped else None
        text = f"was invited for {output.qty:,}, and no order that it may cross matched that quantity"
        return jumped or Discrepancy("rules", "leak", text), None

    def _firm_contras(self, order: RecordedOrder) -> Iterator[RecordedOrder]:
        book, working = self._venue.book(order.market.symbol), order.working()
        for _, band in book.bands(not order.is_buy, working) if working else ():
            yield from (each for each in in_plain_order(band) if not (each.handling.conditional or each.ineligible))
