"""Plays a random day on the real matcher and the reference, against markets that are slow and do not always agree."""

from collections import Counter
from contextlib import suppress
from random import Random

from crossrule.engine import Venue
from crossrule.engine import events as e
from crossrule.engine.rulebook.units import to_decimal
from tests.engine.matching.markets import BusyDay, Markets
from tests.engine.matching.reference.late import KeptByTheExchange, LateReference
from tests.engine.matching.twice import policy_for
from tests.engine.self_check import Standby, check_state

COMPARED = {
    "routed": ("id", "to", "qty"), "recall": ("id", "qty"), "report": ("cross", "to", "qty", "price"),
    "cross": ("cross", "buy", "sell", "qty", "price"), "cross_abandoned": ("cross",),
    "invited": ("id", "qty"),
    **dict.fromkeys(("accepted", "amended", "amend_rejected", "cancelled", "cancel_rejected"), ("id",)),
}  # fmt: skip


def _told(outputs):
    return Counter((kind, *map(get, COMPARED[kind])) for kind, get in outputs if kind in COMPARED)


def play(seed, length=70, standby=False, policy_for=policy_for):
    """Raises if any event's outputs differ. Returns counts of them."""
    rules, random, seen = policy_for(seed), Random(seed), Counter()
    day, markets = BusyDay(rules, random, others=False), Markets(rules, random, moody=True)
    real, reference, patience = Venue(rules, "live"), LateReference(rules), random.choice([0.4, 0.6, 0.8])
    check = Standby(real).follow if standby else lambda: check_state(real)

    def send(event):
        expected, outputs = reference.apply(event), real.apply(event)
        markets.hear(outputs)
        actual = _told((each.__struct_config__.tag, each.__getattribute__) for each in outputs)
        wanted = _told((each["type"], each.get) for each in expected)
        assert actual == wanted, f"seed {seed}, {event}: only real {actual - wanted}, only reference {wanted - actual}"
        in_flight = (*real.view.crosses.values(), *real.view.holds.values())
        actual_matches = Counter((c.buy.id, c.sell.id, c.qty, to_decimal(c.price), c.number < 0) for c in in_flight)
        matches = Counter((*(o.id for o in m.orders), m.qty, m.price, not m.number) for m in reference.matches)
        assert actual_matches == matches, (
            f"seed {seed}, {event}: {actual_matches - matches}, {matches - actual_matches}"
        )
        check()
        seen.update([told[0] for told in actual] + ["hold"] * len(real.view.holds))

    with suppress(KeptByTheExchange):
        for event in day.opening():
            send(event)
        for _ in range(length):
            day.open = list(real.view.orders)
            event = day.next()
            send(e.Clock(day.now))
            send(event)
            while markets.owes and random.random() > patience:
                send(markets.answer(day.now, day.base))
            if not random.randrange(12) and (event := markets.unasked(day.now, day.base)):
                send(event)
    return seen + reference.seen
