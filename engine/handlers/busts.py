"""Undoing a trade: a cross or a fill that is withdrawn, cancelled or corrected.

Busted quantity never works again. An open order's total falls by it, and what is left of the order stays the same.
"""

from decimal import Decimal

from msgspec.structs import replace

from .. import events, lifecycle
from ..awaited import OpenWithdrawal
from ..errors import InputError
from ..order import CompletedCross
from ..outputs import FillBusted, WithdrawReport
from ..rulebook.units import to_decimal, to_units
from ..state import State
from ..vetting import vet_price
from . import handles


def _vet_bust(state: State, event: events.Bust) -> None:
    if event.cross not in state.trades:
        recent = "is no standing trade of today or of the last trading day"
        standing = "is still in flight" if event.cross in state.crosses else recent
        raise InputError(f"cross {event.cross} {standing}", field="cross")
    if event.cross in state.withdrawals:
        raise InputError(f"the report of cross {event.cross} is already being withdrawn", field="cross")


@handles(events.Bust, vet=_vet_bust)
def bust(state: State, event: events.Bust) -> None:
    trade = state.trades.get(event.cross)
    if trade is None:
        state.alert(f"cross {event.cross} was not busted: the trading day after its own has ended")
        return
    state.out.append(WithdrawReport(state.now, event.cross, trade.to, trade.symbol, trade.qty, to_decimal(trade.price)))
    if state.exchange == "auto":
        _undo(state, event.cross, trade)
    else:
        state.expect(OpenWithdrawal(event.cross))


@handles(events.ReportWithdrawn)
def report_withdrawn(state: State, event: events.ReportWithdrawn) -> None:
    """A destination may also withdraw a trade without being asked, until the end of the next trading day."""
    trade = state.trades.get(event.cross)
    if trade is None or event.to not in (None, trade.to):
        state.alert(f"{event.to or 'a destination'} withdrew cross {event.cross}, which is no recent trade of its")
        return
    if event.cross not in state.withdrawals:
        state.alert(f"{trade.to} has busted cross {event.cross}")
    _undo(state, event.cross, trade)


@handles(events.ReportCorrected, vet=lambda state, event: vet_price("price", event.price))
def report_corrected(state: State, event: events.ReportCorrected) -> None:
    """The cross stays in the totals as it was counted."""
    trade, price = state.trades.get(event.cross), to_units(event.price)
    terms = f"cross {event.cross} to {event.qty} at {event.price}"
    if trade is None or event.to not in (None, trade.to) or not 0 < event.qty <= trade.qty:
        state.alert(f"{event.to or 'a destination'} corrected {terms}, which fits no recent trade of its")
    elif (event.qty, price) != (trade.qty, trade.price):
        state.alert(f"{trade.to} has corrected {terms}")
        state.trades[event.cross] = replace(trade, qty=event.qty, price=price)
        _tell_clients(state, event.cross, trade, event.qty, to_decimal(price))


@handles(events.WithdrawalRefused)
def withdrawal_refused(state: State, event: events.WithdrawalRefused) -> None:
    trade = state.trades.get(event.cross)
    if trade is None or event.cross not in state.withdrawals or event.to not in (None, trade.to):
        state.alert(f"{event.to or 'a destination'} refused to withdraw cross {event.cross}, which nobody asked of it")
        return
    state.awaiting.remove(state.withdrawals[event.cross])
    why = f": {event.reason}" if event.reason else ""
    state.alert(f"{trade.to} refused to withdraw cross {event.cross}, which stands{why}")


def _undo(state: State, number: int, trade: CompletedCross) -> None:
    del state.trades[number]
    state.totals.remove_cross(number)
    if number in state.withdrawals:
        state.awaiting.remove(state.withdrawals[number])
    _tell_clients(state, number, trade, 0, None)


def _tell_clients(state: State, number: int, trade: CompletedCross, new_qty: int, new_price: Decimal | None) -> None:
    price = to_decimal(trade.price)
    for id in filter(None, (trade.buy, trade.sell)):
        # Live, an id may be used again after the day's expiry.
        if (order := state.orders.get(id)) and order.filled >= trade.qty and order.day <= (trade.day or order.day):
            lifecycle.bust(state, order, trade.qty - new_qty)
        state.out.append(FillBusted(state.now, id, trade.qty, price, trade.market, number, new_qty, new_price))


def _vet_exchange_bust(state: State, event: events.ExchangeBust) -> None:
    vet_price("price", event.price)
    vet_price("new_price", event.new_price)


@handles(events.ExchangeBust, vet=_vet_exchange_bust)
def exchange_bust(state: State, event: events.ExchangeBust) -> None:
    order, venue = state.orders.get(event.id), state.policy.venue
    # A live venue forgets finished orders overnight, and its gateway has checked that the fill was made.
    known = event.qty <= order.filled if order else state.live or event.id in state.finished
    if not (known and event.qty > 0 and 0 <= event.new_qty <= event.qty):
        state.alert(f"a change from {event.qty} to {event.new_qty} fits no fill of order {event.id}")
        return
    if order:
        lifecycle.bust(state, order, event.qty - event.new_qty)
    market = event.market or (order and order.destination) or venue.exchanges[0]
    price = to_decimal(to_units(event.price))
    new_price = to_decimal(to_units(event.new_price or price)) if event.new_qty else None
    code = venue.fill_codes.get(market, market)
    state.out.append(FillBusted(state.now, event.id, event.qty, price, code, None, event.new_qty, new_price))
