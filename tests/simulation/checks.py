"""What must hold once the faults have stopped. Each function yields what does not."""

from collections import Counter, defaultdict
from decimal import Decimal

from crossrule.engine import outputs as out
from crossrule.journal import records


def _compare(what, theirs, ours):
    theirs, ours = Counter(theirs), Counter(ours)
    if theirs != ours:
        yield f"{what}: only they have {dict(theirs - ours)}, and only the venue has {dict(ours - theirs)}"


def nothing_waits(clients, exchanges, in_flight):
    for client in clients.values():
        if client.unanswered:
            yield f"{client.name} has had no answer to {sorted(client.unanswered)}"
    for party in (*clients.values(), *exchanges.values()):
        if not party.in_step:
            yield f"{party.name} is not in step with the venue"
    if not in_flight or in_flight["cross_count"] or in_flight["cancel_count"]:
        yield f"the venue is still waiting: {in_flight}"


def open_orders_agree(clients, exchanges, rows):
    theirs = [
        (f"{client.name}:{id}", order.qty, order.leaves)
        for client in clients.values()
        for id, order in client.orders.items()
        if order.open
    ]
    yield from _compare("the clients' open orders", theirs, [(row["id"], row["qty"], row["leaves"]) for row in rows])
    posted, resting = Counter(), Counter()
    for row in rows:
        posted[row["destination"], row["symbol"], row["side"] == "buy"] += row["posted"]
        if row["reserved"] or row["pending"]:
            yield f"an order is reserved or pending: {row}"
    for exchange in exchanges.values():
        for order in exchange.orders:
            resting[exchange.name, order.symbol.name, order.side == "1"] += order.leaves
    yield from _compare("the exchanges' open quantity", +resting, +posted)


def history_agrees(clients, exchanges, journal, policy):
    """Holds each ledger against the journal, and the clients' against the exchanges'."""
    fills, crosses, ends = defaultdict(list), {}, {}
    for record in journal.records():
        if isinstance(record, records.Fault):
            yield f"matching raised {record.error}"
        for output in getattr(record, "outputs", ()):
            match output:
                case out.Fill():
                    fills[output.id].append((output.qty, output.price))
                case out.Cross():
                    crosses[output.cross] = output.symbol, output.qty, output.price
                case out.Cancelled() | out.Expired() | out.Rejected():
                    ends[output.id] = {out.Cancelled: "4", out.Expired: "C", out.Rejected: "8"}[type(output)]
    told = {True: [], False: []}
    for client in clients.values():
        for id, order in client.orders.items():
            name = f"{client.name}:{id}"
            yield from _compare(f"the fills of {name}", [fill[:2] for fill in order.fills.values()], fills[name])
            if name in ends and order.status != ends[name]:
                yield f"{name} ended with status {ends[name]}, and its client has {order.status}"
            for qty, price, market in order.fills.values():
                told[market == policy.venue.cross_code].append((order.symbol.name, "54=1" in order.terms, qty, price))
    traded = [
        (order.symbol.name, order.side == "1", qty, price)
        for exchange in exchanges.values()
        for order, qty, price, _ in exchange.fills.values()
    ]
    yield from _compare("the exchanges' fills", traded, told[False])
    reported = [
        (trade["55"], int(trade["32"]), Decimal(trade["31"]))
        for exchange in exchanges.values()
        for trade in exchange.trades.values()
    ]
    yield from _compare("the trade reports", reported, crosses.values())
    both_sides = [(symbol, buys, qty, price) for symbol, qty, price in reported for buys in (True, False)]
    yield from _compare("the clients' crosses", told[True], both_sides)
