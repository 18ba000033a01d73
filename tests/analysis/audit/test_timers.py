"""Honest records in which requests and the exchange's opening come on a timer's tick, and lesser orders wait."""

from itertools import product

import pytest

from crossrule.analysis.reports.history import replayed
from tests.analysis.audit.records import BusyFlow, breaches
from tests.engine.matching.markets import BusyDay
from tests.engine.matching.policies import overlay

RANKS = "priority {\nby price\nfirst when order.client.tier != P\nfirst when order.is_dark\nby time\n}\n"
NEWER = "validate cross {\nrule self_cross\nrequire buy.client.owner != sell.client.owner\notherwise cancel newer\n}\n"
SPANS = ", ".join(
    f"{hour}:{minute}:{n}0 to {hour}:{minute}:{n}5" for hour in ("09", 15) for minute in (29, 30, 31) for n in range(6)
)
HOURS = f"sessions {{\nall 09:30 to 16:00 crossing\nexchange takes orders {SPANS}\n}}\n"
"""The exchange opens every ten seconds, when the days are busiest."""
CASES = list(
    product(
        ("every 1s", "every 5s", "on order\nevery 2s"),
        (RANKS, NEWER, RANKS + NEWER, RANKS + HOURS),
        ("auto", "manual", "live"),
    )
)


def found(seed):
    timer, rules, exchange = CASES[seed % len(CASES)]
    policy = overlay(f"crossing {{\n{timer}\n}}\n{rules}")
    flow = BusyFlow([policy], seed, 90, day=BusyDay)
    return breaches(list(replayed(policy, exchange, flow.play)), exchange)


@pytest.mark.parametrize("seed", [*range(len(CASES)), 395, 418, 703])
def test_no_breach_is_found(seed):
    assert found(seed) == []
