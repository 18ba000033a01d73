"""Plays a random day twice: with markets that answer at once, and with ones that agree to everything, but late.

`python -m tests.engine.matching.twice 10000` plays that many days, and as many under mixtures of mechanisms.
"""

import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from random import Random

from crossrule.engine import Venue
from crossrule.engine import events as e
from crossrule.engine import outputs as o
from crossrule.engine.rulebook.reads import nodes
from crossrule.engine.rulebook.units import to_decimal
from tests.engine.matching.features import mechanism_mixture, mixture
from tests.engine.matching.markets import BusyDay, Markets
from tests.engine.matching.policies import ALL, policy
from tests.engine.self_check import check_state

_OF_ORDERS = (e.NewOrder, e.Amend, e.Cancel, e.ExchangeFill, e.ExchangeDone, e.Clock)


def must_differ(view, event):
    """Names the case, if this event would rightly turn out otherwise because an answer is still to come."""
    unreported = [cross for cross in (*view.crosses.values(), *view.holds.values()) if not cross.to]
    amending = any(order.status == "amending" for order in view.orders.values())
    order = view.orders.get(getattr(event, "id", None)) if isinstance(event, _OF_ORDERS) else None
    time = event.time and event.time.replace(tzinfo=view.now.tzinfo)
    symbols = {cross.buy.symbol for cross in unreported}
    # A report or a cancel may be answered in a later session, but nothing outlasts the day's expiry.
    passes_an_edge = time and time >= view.plan.next_transition(view.now)
    if passes_an_edge and (unreported or amending or time >= (view.plan.expiry or time)):
        return "a session ends first"
    if unreported and time and time > view.now and view.rules.reads_clock and view.rules.quote_times:
        return "the quote grows stale first"
    if unreported and not isinstance(event, _OF_ORDERS) and getattr(event, "symbol", None) in (*symbols, None):
        return "the market, a switch or a list changes first"
    if isinstance(event, e.Cancel) and any(event.id in cross.held for cross in unreported):
        return "the client cancels first"
    if isinstance(event, e.Amend) and order and order.status == "amending":
        return "a second amendment is refused"
    if amending and any(node.op == "total" for rule in view.rules.every_order_rules for node in nodes(rule)):
        return "a total gets nothing back until an amendment is confirmed"
    if (
        isinstance(event, e.ExchangeFill | e.ExchangeDone)
        and order
        and (order.reserved or order.crossing or order.pending)
    ):
        return "the exchange gets there first"
    return None


def policy_for(seed):
    return mixture(seed // 2 % 36) if seed % 2 else policy(ALL[seed // 2 % len(ALL)])


def trades(outputs):
    return Counter((each.buy, each.sell, each.qty, each.price) for each in outputs if isinstance(each, o.Cross))


def play(seed, length=80, policy_for=policy_for):
    """Raises if the two days differ. Returns counts of what happened while answers were owed."""
    rules, random = policy_for(seed), Random(seed)
    day, markets, seen = BusyDay(rules, random), Markets(rules, random), Counter()
    prompt, slow = Venue(rules), Venue(rules, random.choice(["manual", "live", "live"]))
    expected, made, patience = Counter(), Counter(), random.choice([0.5, 0.8, 0.9])

    def send(event):
        outputs = slow.apply(event)
        markets.hear(outputs)
        made.update(trades(outputs))
        assert not any(isinstance(output, o.CrossAbandoned) for output in outputs), (event, outputs)

    def catch_up():
        while markets.owes:
            send(markets.answer(slow.now, day.base))

    def reach(event):
        if markets.owes and (case := must_differ(slow.view, event)):
            seen[case] += 1
            catch_up()

    for event in day.opening():
        prompt.apply(event), send(event)
    for _ in range(length):
        day.open = list(prompt.view.orders)
        event = day.next()
        # The timer may cross on the way to an event, so the clock stops at each tick.
        while event.time and slow.now < (time := event.time.replace(tzinfo=slow.now.tzinfo)):
            far = slow.view.window and slow.view.changed_books
            reach(clock := e.Clock(min(time, slow.due if far else slow.view.plan.next_transition(slow.now))))
            send(clock)
        while markets.owes and random.random() > patience:
            send(markets.answer(slow.now, day.base))
        reach(event)
        owed, count = markets.owes, slow.view.cross_count
        expected.update(trades(prompt.apply(event)))
        send(event)
        check_state(slow)
        in_flight = (*slow.view.crosses.values(), *slow.view.holds.values())
        decided = made + Counter((c.buy.id, c.sell.id, c.qty, to_decimal(c.price)) for c in in_flight)
        assert decided == expected, f"seed {seed}, {event}: slow {decided - expected}, prompt {expected - decided}"
        seen.update({type(event).__name__: owed, "crosses": owed * (slow.view.cross_count - count)})
        seen.update(holds=bool(slow.view.holds), amending=any(cross.amending for cross in slow.view.crosses.values()))
    catch_up()
    assert made == expected, f"seed {seed}: only slow {made - expected}, only prompt {expected - made}"
    left = [
        {order.id: order.leaves for order in venue.view.orders.values() if order.in_book} for venue in (prompt, slow)
    ]
    assert left[0] == left[1] and not (slow.view.crosses or slow.view.holds), seed
    return seen


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        for search in (play, partial(play, policy_for=mechanism_mixture)):
            print(dict(sum(pool.map(search, range(int(sys.argv[1])), chunksize=50), Counter())))
