"""Puts orders, messages and outputs in sentences."""

from decimal import Decimal

from ...engine.matching import outputs
from ...engine.matching.events import Amend, CrossingOrder, NewOrder, ProcedureInput, QuoteRequest, SpecialCross
from ...engine.matching.view import EngineView
from ..reports.register import indicator_of


def order_subject(view: EngineView, order: NewOrder) -> str:
    profile, policy = view.clients.get(order.client), view.policy
    code = indicator_of(order, profile.record if profile else None, policy)
    name = next((f' "{row.name}"' for row in policy.indicators.rows if row.code == code), "")
    details = (
        f"for {order.client}" + (f" (tier {profile.tier})" if profile else ""),
        code is not None and f"indicator {code}{name}" + (" by default" if order.indicator is None else ""),
        order.tif == "ioc" and "immediate or cancel",
        order.min_qty and f"at least {order.min_qty:,}",
        f"{order.desk} desk",
        order.capacity,
    )
    side = "sell short" if order.side == "short" else order.side
    return f"{side} {order.qty:,} {order.symbol} {_at(order.price)} " + ", ".join(each for each in details if each)


def message_subject(event: ProcedureInput) -> str:
    match event:
        case SpecialCross():
            legs = (
                f"{sum(leg.buyers.values()):,} {leg.symbol} {_at(leg.price)} "
                f"({' and '.join(leg.buyers)} buying from {' and '.join(leg.sellers)})"
                for leg in event.legs
            )
            return f"a special crossing of {', '.join(legs) or 'no legs'}"
        case QuoteRequest():
            return f"a quote request for {event.qty:,} {event.symbol}"
        case CrossingOrder():
            return f"a crossing order to {event.side} {event.qty:,} {event.symbol} {_at(event.price)}"
    return f"abandoning the crossing in {event.symbol}"


def amendment(event: Amend) -> str:
    changes = (
        event.qty is not None and f"quantity {event.qty:,}",
        event.price is not None and f"price {event.price:f}",
    )
    return f"The client asks for {' and '.join(each for each in changes if each) or 'no change'}."


def describe(output: outputs.Output) -> str | None:
    """Puts an output in a sentence; None if a trace has no use for it."""
    match output:
        case outputs.Accepted():
            return "Accepted."
        case outputs.Rejected():
            return f"Rejected ({output.rule}): {output.reason}."
        case outputs.Bypassed():
            return f"Bypassed ({output.rule}): it is kept out of the book, and goes only to the exchange."
        case outputs.Amended():
            return f"Amended to {output.qty:,} {_at(output.price)}."
        case outputs.AmendPending():
            return "The amendment waits for an answer from outside the venue."
        case outputs.AmendRejected():
            return f"The amendment is rejected ({output.rule}): {output.reason}."
        case outputs.CancelPending():
            return "It leaves the book; the cancel has to wait for the exchange."
        case outputs.CancelRejected():
            return f"The cancel is rejected ({output.rule}): {output.reason}."
        case outputs.Cancelled():
            return f"Cancelled ({output.rule}): {output.reason}." if output.rule else f"Cancelled: {output.reason}."
        case outputs.Expired():
            return "Expired."
        case outputs.Routed():
            tif = ", immediate or cancel" if output.tif == "ioc" else ""
            return f"Routed {output.qty:,} to {output.to} {_at(output.price)}{tif}."
        case outputs.Recall():
            return f"Recalled {output.qty:,}, leaving {output.remaining:,} posted."
        case outputs.Fill(cross=None):
            return f"Filled {output.qty:,} at {output.price:f} on {output.market}, leaving {output.leaves:,}."
        case outputs.CrossAbandoned():
            return f"Cross {output.cross} is abandoned ({output.rule}): {output.reason}."
        case outputs.QuoteRequested():
            return f"A quote for {output.qty:,} {output.symbol} is requested from {output.to.replace('_', ' ')}."
        case outputs.Report(id=str()):
            return f"Reported to {output.to} as crossing {output.cross}."
    return None


def _at(price: Decimal | None) -> str:
    return "at market" if price is None else f"at {price:f}"
