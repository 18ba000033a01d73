"""What must hold of a venue's whole state between any two events, and of a venue that is rebuilt from its rows."""

from collections import Counter

import msgspec

from crossrule.engine import Venue
from crossrule.engine.lifecycle import is_cancelled_below_minimum
from crossrule.engine.rows import Changes

STATUSES = {None: "open", "amend": "amending", "cancel": "cancelling", "drop": "ending", "expire": "ending"}


def is_awaiting(view, cross):
    return cross.behind or cross.amending or any(o.offered or o.id in view.recalls for o in (cross.buy, cross.sell))


def check_state(venue):
    view, held, filed, aside = venue.view, Counter(), set(), set()
    crossing, in_flight = Counter(), {**view.crosses, **view.holds}
    for number, cross in in_flight.items():
        held.update({order: cross.held[order.id] for order in (cross.buy, cross.sell)})
        crossing.update(dict.fromkeys((cross.buy, cross.sell), cross.qty))
        asked = [each for id in cross.held for each in view.recalls.get(id, ()) if each.cross == number]
        group = view.crosses_of(view.orders[cross.together]) if cross.together and not cross.to else [cross]
        awaits = any(is_awaiting(view, each) for each in group if each.together == cross.together)
        assert cross.recalls == len(asked) and max(cross.held.values()) <= cross.qty, cross
        assert (number < 0) == bool(cross.behind) and (cross.to or awaits), cross
        assert not cross.to or (not asked and min(cross.held.values()) == cross.qty), cross
        assert all(each in in_flight if each else view.barred for each in cross.behind), cross
        assert all(view.orders[id].former for id in cross.amending if id in view.orders), cross
        assert all(view.orders.get(order.id) is order or not order.leaves for order in (cross.buy, cross.sell))
    indexed = {(id, n) for book in view.books.values() for id, numbers in book.in_flight.items() for n in numbers}
    assert indexed == {(id, number) for number, cross in in_flight.items() for id in cross.held}
    assert not (view.released or view.freed or view.returned)
    reports = {number: asked.report.to for number, asked in view.awaiting.reports.items() if asked.report.id is None}
    assert reports == {number: cross.to for number, cross in view.crosses.items() if cross.to}
    assert view.withdrawals.keys() <= view.trades.keys() and set(view.deferred) <= view.orders.keys()

    awaiting = view.awaiting
    kinds = (awaiting.offers, awaiting.reports, awaiting.withdrawals)
    indexed = [each for asked in awaiting.recalls.values() for each in asked] + [a for k in kinds for a in k.values()]
    assert sorted(map(id, indexed)) == sorted(map(id, awaiting.all.values()))
    assert list(awaiting.timed) == [number for number, asked in awaiting.all.items() if asked.deadline]
    assert awaiting.offers.keys() == {order.id for order in view.orders.values() if order.offered}

    for book in view.books.values():
        assert not (book.sweeping or book.displaced or book.buys.leaving or book.sells.leaving)
        assert book.changed == (book in book.changed_books)
        assert book.changed or book.overlapped or not book.overlaps(), "a sweep would pass over this book"
        for side in (book.buys, book.sells):
            assert side.best == min((slot.key for slot in side.levels), default=side.best)
            aside.update(side.aside.values())
            for slot, level in side.levels.items():
                times = [order.sequence for order in level.orders.values()]
                assert times and times == sorted(times) and all(o.slot == slot for o in level.orders.values())
                filed.update(level.orders.values())
    assert filed == {order for order in view.orders.values() if order.slot}
    assert filed == {order for order in view.orders.values() if order.in_book and order.free}
    assert aside == {order for order in view.orders.values() if order.in_book and not order.free}

    for order in view.orders.values():
        recalled = sum(asked.qty for asked in view.recalls.get(order.id, ()))
        assert order.reserved == order.offered + recalled + held[order], order
        assert 0 <= order.posted <= order.leaves - order.reserved and order.leaves > 0 and order.filled >= 0, order
        is_unjudged = order.status == "amending" and not order.former
        assert order.crossing == crossing[order] and (order.status == "amending" or not order.former), order
        assert order.free == (0 if is_unjudged else max(order.qty - order.filled - order.crossing, 0)), order
        waits = not order.destination or order.destination in view.shut or view.end_queue or view.switches.restored
        # What came back to an immediate order while its exchange was shut waits for the answer to the rest.
        waits = waits or (order.tif != "day" and order.posted)
        awaits_auction = order in view.waiting_iocs and view.rules.auction and view.window
        is_last_piece = order.crossing and is_cancelled_below_minimum(view, order, order.free)
        waits = waits or awaits_auction or is_last_piece
        assert not order.idle or order.pending or order.offered or waits, f"it is live nowhere: {order}"
        assert order.status == STATUSES[order.pending and order.pending.kind], order
        assert not (order.in_book and (order.is_ending or (order.tif != "day" and not awaits_auction))), order
        assert not (order.handling.conditional and (order.filled or order.reserved or order.posted)), order
        assert not order.is_adding_up, order
        assert not order.invitation or order.invitation in view.invitations or not order.in_book, order
        assert order.id not in view.deferred or order.is_ending


def whole(venue):
    """Its rows, and what it has worked out from them."""
    view = venue.view
    queues = {
        (symbol, is_buy): [(depth.price, [order.id for order in depth.orders]) for depth in book.depth(is_buy)]
        for symbol, book in view.books.items()
        for is_buy in (True, False)
    }
    markets = {symbol: (book.quote, book.doubt, book.lot, book.rate) for symbol, book in view.books.items()}
    spans = [span and span[:2] for span in (view.session, view.window)]
    derived = view.stopped, view.report_to, spans, view.trading_day, view.no_cancel_at, view.auction_window()
    return msgspec.structs.asdict(venue.rows()) | {"queues": queues, "best": markets, "derived": derived}


def restored(venue):
    copy = Venue.restore(venue.policy, venue.snapshot())
    assert whole(copy) == whole(venue)
    return copy


class Standby:
    """Follows a venue by its rows alone. Call `follow` after each event."""

    def __init__(self, venue):
        self.leader, self.venue = venue, restored(venue)
        venue.record_changes()

    def follow(self):
        changes = msgspec.json.decode(msgspec.json.encode(self.leader.changes()), type=Changes)
        self.venue.put(changes, None if self.leader.policy is self.venue.policy else self.leader.policy)
        check_state(self.leader)
        check_state(self.venue)
        assert whole(self.venue) == whole(self.leader)
