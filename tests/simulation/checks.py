"""What must hold after every event, and once the faults have stopped. Each function yields what does not."""

import traceback
from collections import Counter, defaultdict
from weakref import WeakKeyDictionary

from crossrule.engine import outputs as out
from crossrule.journal import records
from tests.engine.self_check import check_state, restored

_STATUSES = {out.Cancelled: "4", out.Expired: "C", out.Rejected: "8"}


class RecordFollower:
    """Holds the state that the record gives against the live one, after every event and at every start or takeover."""

    def __init__(self, world):
        self._world, self._copies, self._states, self._epoch = world, WeakKeyDictionary(), [], 0

    def __call__(self, recorder, record, before):
        try:
            self._follow(recorder, records.decode(records.encode(record)), before)
        except AssertionError as error:
            self._world.fail(f"record {recorder.writer.number}: {''.join(traceback.format_exception(error))}")

    def _follow(self, recorder, record, before):
        live, copy = recorder.venue, self._copies.get(recorder)
        if copy is None:
            self._copies[recorder], self._epoch = restored(live), recorder.writer.store.epoch
            # Records that were never committed are numbered again by the next leader.
            self._states = [each for each in self._states if each[0] <= before]
            assert not before or live.snapshot() == self._states[-1][1], "the start has another state than was recorded"
        elif getattr(record, "changes", None) and not recorder.failure.done():
            copy.put(record.changes, live.policy if isinstance(record, records.PolicyActivated) else None)
            check_state(live)
            state = live.snapshot()
            assert state == copy.snapshot(), "the record gives another state than the live one"
            if recorder.writer.store.epoch == self._epoch:
                self._states.append((recorder.writer.number, state))


def compare(what, theirs, ours):
    theirs, ours = Counter(theirs), Counter(ours)
    if theirs != ours:
        yield f"{what}: only they have {dict(theirs - ours)}, and only the venue has {dict(ours - theirs)}"


def open_orders_agree(orders, exchanges, rows):
    theirs = [(id, order.qty, order.leaves) for id, order in orders.items() if order.open]
    yield from compare("the clients' open orders", theirs, [(row["id"], row["qty"], row["leaves"]) for row in rows])
    posted, resting = Counter(), Counter()
    for row in rows:
        posted[row["symbol"], row["side"] == "buy", row["account"]] += row["posted"]
        if row["reserved"] or row["pending"]:
            yield f"an order is reserved or pending: {row}"
    for exchange in exchanges:
        for order in exchange.orders:
            resting[order.symbol.name, order.side == "1", order.account] += order.leaves
    yield from compare("the markets' open quantity", +resting, +posted)


def journal_agrees(orders, written):
    """Holds the clients' ledgers against the journal."""
    fills, ends = defaultdict(list), {}
    for record in written:
        for output in getattr(record, "outputs", ()):
            if isinstance(output, out.Fill):
                fills[output.id].append((output.qty, output.price))
            elif isinstance(output, out.FillBusted):
                fills[output.id].remove((output.qty, output.price))
                fills[output.id] += [(output.new_qty, output.new_price)] if output.new_qty else []
            elif type(output) in _STATUSES:
                ends[output.id] = _STATUSES[type(output)]
    for id in sorted({*fills, *ends} - set(orders)):
        yield f"the venue has an order that no client sent: {id}"
    for id, order in orders.items():
        yield from compare(f"the fills of {id}", [fill[:2] for fill in order.fills.values()], fills[id])
        if id in ends and order.status != ends[id]:
            yield f"{id} ended with status {ends[id]}, and its client has {order.status}"


def ledgers_agree(orders, exchanges, drop_copy, copied, settled_by_hand):
    """Holds the clients' ledgers against the markets' and the drop copy's. A cross must be at exactly one market."""
    told = [
        (fill.trade_id, order.symbol.name, order.side, fill.qty, fill.price, order.account)
        for order in orders.values()
        for fill in order.fills.values()
        if fill.trade_id not in settled_by_hand
    ]
    traded = [
        (fill.trade_id, fill.order.symbol.name, fill.order.side, fill.qty, fill.price, fill.order.account)
        for exchange in exchanges
        for fill in exchange.fills.values()
    ]
    traded += [
        (id, symbol, side, qty, price, account)
        for exchange in exchanges
        for id, trade in exchange.reporting.trades.items()
        for symbol, qty, price in trade.legs
        for side, account in zip(("1", "5" if trade.short else "2"), trade.accounts, strict=True)
        if id not in settled_by_hand
    ]
    yield from compare("the markets' trades", traded, told)
    own = [item for order in orders.values() if order.client in copied for item in order.fills.items()]
    yield from compare("the drop copy's fills", drop_copy.fills.items(), own)
