"""Says why an open order is not crossing now. Read-only and bounded, so a live venue can call it."""

from decimal import Decimal
from itertools import islice

from msgspec import Struct

from ...engine.errors import InputError
from ...engine.order import Order
from ...engine.rulebook.evaluate import judge, order_scope
from ...engine.rulebook.rechecks import as_last_passed
from ...engine.rulebook.units import to_decimal
from ...engine.venue import Venue
from ...engine.view import EngineView, ReadOnlyBook
from . import block_reasons
from .awaited import matches_of
from .block_reasons import BlockReason
from .prices import position

CONTRAS_TRIED = 200


class OrderStatus(Struct):
    id: str
    summary: str
    working: Decimal | None = None
    place: int | None = None
    reasons: list[BlockReason] = []

    def lines(self) -> list[str]:
        said = (
            f"{reason.sentence()} Fails {reason.rule}." if reason.rule else reason.sentence() for reason in self.reasons
        )
        return [self.summary, *said]


def order_status(venue: Venue, order_id: str) -> OrderStatus:
    view = venue.view
    order = view.orders.get(order_id)
    if order is None:
        raise InputError(f"there is no open order {order_id}")
    book = view.books[order.symbol]
    reasons = [block_reasons.match_reason(view, order, match) for match in matches_of(view, order)[:CONTRAS_TRIED]]
    waits = order.idle and order.destination in view.shut
    unrouted = f" {order.destination} takes no orders now, so {order.idle:,} waits to be routed." if waits else ""
    if not order.in_book:
        reasons.append(_why_outside(view, book, order))
        return OrderStatus(order.id, f"Not in the book.{unrouted}", reasons=reasons)
    notes = _pending_terms(order) + _invitation(view, order) + unrouted
    working = book.working_price(order)
    if not order.free:
        summary = f"In the book, with nothing free to match, so in no queue.{notes}"
        return OrderStatus(
            order.id, summary, to_decimal(working) if working else None, None, reasons + _why_none_free(order)
        )
    reasons += _why_waiting(view, book, order)
    if working is None:
        return OrderStatus(order.id, f"In the book, with no working price, so in no queue.{notes}", reasons=reasons)
    place = block_reasons.place_in_queue(book, order)
    summary = position(book, order, place) + notes
    return OrderStatus(order.id, summary, to_decimal(working), place, reasons)


def _pending_terms(order: Order) -> str:
    if not order.former:
        return ""
    limit = "market" if order.limit is None else to_decimal(order.limit)
    return f" It is matched on the terms of its pending amendment: {order.qty:,} at {limit}."


def _invitation(view: EngineView, order: Order) -> str:
    if invitation := view.invitations.get(order.invitation or ""):
        return f" It firms up {order.invitation}, and ends at {invitation.deadline.time().isoformat('milliseconds')}."
    return " It is conditional: a match brings an invitation, and not a trade." if order.handling.conditional else ""


def _why_none_free(order: Order) -> list[BlockReason]:
    if order.status == "amending" and not order.former:
        return [BlockReason("busy", "what its amendment leaves depends on a cross in flight")]
    return [] if order.crossing else [BlockReason("busy", "its pending amendment leaves nothing of it")]


def _why_outside(view: EngineView, book: ReadOnlyBook, order: Order) -> BlockReason:
    if not order.handling.crosses:
        return BlockReason("do_not_cross", f"indicator {order.handling.code} sends it straight to the exchange")
    if order.pending and order.pending.kind != "amend":
        rule = f"{order.pending.rule}: " if order.pending.rule else ""
        return BlockReason("ending", f"it is being ended ({rule}{order.pending.reason})")
    if reason := block_reasons.no_rate_reason(book):
        return reason
    if not book.has_lot:
        return BlockReason("no_lot", f"no board lot is given for {book.symbol}")
    with as_last_passed(order, book) as then:
        if book.grid and (failed := book.rules.recheck_order(order, book, order.quote, then)):
            verdict = judge(failed, order_scope(order, book, order.quote, then), book.rules)
            return BlockReason.of(verdict, view.policy.venue.currency)
    if order.tif != "day":
        chance = "in the first auction after it arrives" if book.rules.auction else "on arrival"
        return BlockReason("ioc", f"an order for immediate execution has one chance to cross, {chance}")
    return BlockReason("left_book", "it was bypassed or taken out earlier, and an order never returns to the book")


def _why_waiting(view: EngineView, book: ReadOnlyBook, order: Order) -> list[BlockReason]:
    if reason := block_reasons.no_contra_reason(view, book, order):
        # Mending the first may not be enough, so what lies behind it is given too.
        behind = block_reasons.price_reason(book, order)
        return [reason, behind] if behind and behind != reason else [reason]

    queue = block_reasons.contras(book, order)
    folded: dict[tuple[str, str], BlockReason] = {}
    for contra in islice(queue, CONTRAS_TRIED):
        reason = block_reasons.pair_reason(view, book, order, contra)
        reason = reason or BlockReason("crossable", block_reasons.awaiting_sweep(view))
        reason = folded.setdefault((reason.code, reason.text), reason)
        reason.contras.append(contra.id)
        reason.count = len(reason.contras)
    if next(queue, None):
        folded["more", ""] = BlockReason("more", f"only the first {CONTRAS_TRIED} opposite orders were looked at")
    return list(folded.values())
