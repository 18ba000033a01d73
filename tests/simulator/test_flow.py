from collections import Counter
from datetime import date

import pytest

from crossrule.dsl.loader import compile_text
from crossrule.engine import Venue, outputs
from crossrule.simulator.flow import play_day
from crossrule.simulator.summary import DayStatistics

CASES = {
    "a share of daily volume": (
        "instrument adv shares",
        "every order",
        "when instrument.adv is known otherwise fail require order.qty <= 1% of instrument.adv",
    ),
    "price bands": (
        "instrument lower price\ninstrument upper price",
        "every order",
        "when order.is_limit require instrument.lower is known and instrument.upper is known"
        " and order.price between instrument.lower and instrument.upper",
    ),
    "a flag that must be set": ("instrument eligible yes/no default no", "every order", "require instrument.eligible"),
    "a choice on the order": (
        "order funding margin/cash",
        "every order",
        "when order.funding is known otherwise fail require order.funding == cash",
    ),
    "named counterparties": (
        "client only_with clients",
        "cross",
        "for each side when order.client.only_with is known otherwise fail"
        " require contra.client.id in order.client.only_with",
    ),
    "the last price": (
        "",
        "cross",
        "when day.last is known otherwise fail require abs(cross.price - day.last) <= 5 bps of day.last",
    ),
    "a daily total": ("", "every order", "require sent < 30"),
}


@pytest.mark.parametrize("case", CASES)
def test_flow_both_passes_and_fails_a_rule_on_an_addition(case):
    attributes, block, condition = CASES[case]
    text = f"policy p extends hk\nattributes {{\n{attributes}\n}}\nvalidate {block} {{\nrule mine {condition}\n}}\n"
    text += "total sent = count(orders) for each client over day\n" * ("sent" in condition)
    venue, statistics, counts = Venue(compile_text(text).policy), DayStatistics(), Counter()
    venue.observer = statistics
    for event, caused in play_day(venue, date(2026, 3, 2), orders=500):
        statistics.follow(event, caused)
        counts.update(map(type, caused))
    assert counts[outputs.Cross] > 20 and "mine" in statistics.refused
