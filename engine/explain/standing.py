"""Why an open order is not crossing now. It changes nothing and does bounded work, so a live venue can ask."""

from decimal import Decimal
from itertools import islice

from msgspec import Struct

from ..errors import InputError
from ..matching.book import Book
from ..matching.order import Order
from ..matching.state import State
from ..rulebook.evaluate import judge, order_scope
from ..rulebook.units import to_decimal
from ..venue import Venue
from . import obstacles
from .reasons import Reason

CONTRAS_TRIED = 200


class Standing(Struct):
    id: str
    summary: str
    working: Decimal | None = None
    place: int | None = None
    reasons: list[Reason] = []

    def lines(self) -> list[str]:
        said = (
            f"{reason.sentence()} Fails {reason.rule}." if reason.rule else reason.sentence() for reason in self.reasons
        )
        return [self.summary, *said]


def standing(venue: Venue, order_id: str) -> Standing:
    state = venue.state
    order = state.orders.get(order_id)
    if order is None:
        raise InputError(f"there is no open order {order_id}")
    book = state.books[order.symbol]
    if order.slot is None:
        return Standing(order.id, "Not in the book.", reasons=[_why_outside(state, book, order)])
    reasons = _why_waiting(state, book, order)
    if (working := book.working_price(order)) is None:
        return Standing(order.id, "In the book, with no working price, so in no queue.", reasons=reasons)
    place = obstacles.place_in_queue(book, order)
    return Standing(order.id, obstacles.position(book, order, place), to_decimal(working), place, reasons)


def _why_outside(state: State, book: Book, order: Order) -> Reason:
    if not order.handling.crosses:
        return Reason("do_not_cross", f"indicator {order.handling.code} sends it straight to the exchange")
    if order.pending and order.pending.kind != "amend":
        return Reason("ending", f"it is being ended ({order.pending.reason})")
    if failed := book.rules.check_order(order, book, order.quote, order.time):
        verdict = judge(failed, order_scope(order, book, order.quote, order.time), book.rules)
        return Reason.of(verdict, state.policy.venue.currency)
    if order.tif == "ioc":
        return Reason("ioc", "an immediate-or-cancel order has one chance to cross, on arrival")
    return Reason("left_book", "it was bypassed or taken out earlier, and an order never returns to the book")


def _why_waiting(state: State, book: Book, order: Order) -> list[Reason]:
    if order.pending:
        return [Reason("busy", "its amendment is waiting for an answer from outside the venue")]
    if order.reserved == order.leaves:
        return [Reason("busy", "all of it is reserved for a cross, a recall or an offer that awaits an answer")]
    if reason := obstacles.silent_reason(state, book, order):
        # Mending the first may not be enough, so what lies behind it is given too.
        behind = obstacles.price_reason(book, order)
        return [reason, behind] if behind and behind != reason else [reason]

    queue = obstacles.contras(book, order)
    folded: dict[tuple[str, str], Reason] = {}
    for contra in islice(queue, CONTRAS_TRIED):
        reason = obstacles.pair_reason(state, book, order, contra)
        reason = reason or Reason("crossable", obstacles.awaiting_sweep(state))
        reason = folded.setdefault((reason.code, reason.text), reason)
        reason.contras.append(contra.id)
        reason.count = len(reason.contras)
    if next(queue, None):
        folded["more", ""] = Reason("more", f"only the first {CONTRAS_TRIED} opposite orders were looked at")
    return list(folded.values())
