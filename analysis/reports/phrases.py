"""Puts orders, messages and outputs in sentences."""

from decimal import Decimal

from ...engine import outputs
from ...engine.events import (
    Amend,
    Cancel,
    Client,
    CrossingOrder,
    Invalid,
    NewOrder,
    ProcedureInput,
    QuoteRequest,
    SpecialCross,
)
from ...engine.rulebook.model import Policy
from ...journal.records import Alias
from .register import indicator_of

_TIFS = {"ioc": "immediate or cancel", "fok": "fill or kill"}


def order_subject(order: NewOrder, client: Client | None = None, policy: Policy | None = None) -> str:
    code = indicator_of(order, client, policy) if policy else order.indicator
    name = next((f' "{row.name}"' for row in policy.indicators.rows if row.code == code), "") if policy else ""
    attributes = order.attributes or {}
    details = (
        f"for {order.client}" + (f" (tier {client.tier})" if client else ""),
        code is not None and f"indicator {code}{name}" + (" by default" if order.indicator is None else ""),
        order.invitation and f"firming up {order.invitation}",
        _TIFS.get(order.tif),
        order.all_or_none and "all or none",
        order.min_qty and f"at least {order.min_qty:,}",
        f"{order.desk} desk",
        order.capacity,
        order.exchange and f"to {order.exchange}",
        *(f"{key} {_attribute(value)}" for key, value in attributes.items() if value is not None),
        *_who(order),
        *(
            f"party {id} (role {role})" if id else f"party {role}"
            for role, _, id in (party.partition("=") for party in order.parties)
        ),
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
            return f"a {'late' if event.late else 'special'} crossing of {', '.join(legs) or 'no legs'}"
        case QuoteRequest():
            ordinary = event.ordinary or event.qty is None
            return f"{'an ordinary' if ordinary else 'a'} quote request for {_amount(event.qty, event.symbol)}"
        case CrossingOrder():
            return f"a crossing order to {event.side} {event.qty:,} {event.symbol} {_at(event.price)}"
    return f"abandoning the crossing in {event.symbol}"


def amendment(event: Amend) -> str:
    changes = (
        event.qty is not None and f"quantity {event.qty:,}",
        event.price is not None and f"price {event.price:f}",
    )
    return f"The client asks for {' and '.join(each for each in changes if each) or 'no change'}{_signed(event)}."


def cancellation(event: Cancel) -> str:
    return f"A cancel is asked for{_signed(event)}{f': {event.reason}' if event.reason else ''}."


def refused_subject(event: Invalid) -> str:
    """What is known of the terms of a message that was refused."""
    if not (event.message or event.side or event.qty):
        return "a message that could not be read"
    side = "sell short" if event.side == "short" else event.side
    terms = (
        side,
        event.qty is not None and f"{event.qty:,}",
        event.symbol,
        event.price is not None and _at(event.price),
    )
    what = " ".join(each for each in terms if each)
    what = what if event.request == "order" else f"{'a replace' if event.request == 'amend' else 'a cancel'}, {what}"
    return ", ".join(filter(None, (what.rstrip(", "), event.client and f"for {event.client}", *_who(event))))


def refused_request(event: Invalid) -> str:
    return f"Received: {refused_subject(event)}." + (f" Its fields were {event.message}" if event.message else "")


def alias(record: Alias) -> str:
    trade = "Its fill" if record.cross is None else f"Cross {record.cross}"
    return {
        "routed": f"Sent to {record.market} as {record.name}.",
        "market_order": f"{record.market} knows it as order {record.name}.",
        "report": f"{trade} is reported to {record.market} with the trade id {record.name}.",
        "market_trade": f"{trade} has the id {record.name} at {record.market}.",
    }[record.kind]


def _who(event: NewOrder | Amend | Cancel | Invalid) -> list[str]:
    labels = {"cl_ord_id": "ClOrdID {}", "account": "account {}", "trader": "trader {}", "text": 'text "{}"'}
    return [label.format(value) for name, label in labels.items() if (value := getattr(event, name, None))]


def _signed(event: Amend | Cancel) -> str:
    return f" ({', '.join(who)})" if (who := _who(event)) else ""


def describe(output: outputs.Output) -> str | None:
    """Puts an output in a sentence; None if a trace has no use for it."""
    match output:
        case outputs.Accepted():
            return f"Accepted for the next trading day, {output.trading_day}." if output.trading_day else "Accepted."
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
        case outputs.Invited():
            deadline = output.deadline.time().isoformat("milliseconds")
            return f"Invited to firm up {output.qty:,} before {deadline}, as {output.invitation}."
        case outputs.Routed():
            tif = f", {_TIFS[output.tif]}" if output.tif in _TIFS else ""
            return f"Routed {output.qty:,} to {output.to} {_at(output.price)}{tif}."
        case outputs.Recall():
            return f"Recalled {output.qty:,}, leaving {output.remaining:,} posted."
        case outputs.Fill(cross=None):
            return f"Filled {output.qty:,} at {output.price:f} on {output.market}, leaving {output.leaves:,}."
        case outputs.FillBusted(new_qty=0):
            what = f"fill on {output.market}" if output.cross is None else f"part in cross {output.cross}"
            return f"Its {what}, {output.qty:,} at {output.price:f}, is busted."
        case outputs.FillBusted():
            was = f"{output.qty:,} at {output.price:f}"
            return f"Its fill of {was} on {output.market} is corrected to {output.new_qty:,} {_at(output.new_price)}."
        case outputs.ExchangeAmend():
            return f"What is posted is changed to {output.qty:,} {_at(output.price)}."
        case outputs.ExchangeCancel():
            return "What is posted is cancelled."
        case outputs.CrossAbandoned():
            return f"Cross {output.cross} is abandoned ({output.rule}): {output.reason}."
        case outputs.QuoteRequested():
            return f"A quote for {_amount(output.qty, output.symbol)} is requested from {output.to.replace('_', ' ')}."
        case outputs.Report(id=str()):
            return f"Reported to {output.to} as crossing {output.cross}."
    return None


def _amount(qty: int | None, symbol: str) -> str:
    return symbol if qty is None else f"{qty:,} {symbol}"


def _attribute(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return ";".join(value) if isinstance(value, tuple) else str(value)


def _at(price: Decimal | None) -> str:
    return "at market" if price is None else f"at {price:f}"
