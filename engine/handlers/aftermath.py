"""What follows an event: waiting requests go on, freed quantity is matched again, and what is left is routed."""

from .. import lifecycle
from ..execution import routing
from ..execution.sweep import sweep
from ..state import State
from . import admission, reference_data, requests


def settle(state: State) -> None:
    while state.released or state.freed:
        resumed = []
        while state.released:
            released, state.released = state.released, []
            for order in released:
                requests.resume(state, order)
            resumed += released
            if state.returned:
                returned, state.returned = state.returned, []
                reference_data.check_again(state, [order for order in returned if order.leaves])
        for book in sorted(state.freed, key=lambda book: book.symbol) if state.freed else ():
            del state.freed[book]
            sweep(state, book)
        for order in resumed:
            if order.tif != "day" and order.in_pool:
                if admission.waits_for_auction(state, order):
                    continue
                lifecycle.leave_book(state, order)
            if order.leaves and not order.pending:
                admission.cancel_dark_ioc(state, order)
                routing.place(state, state.books[order.symbol], order)
