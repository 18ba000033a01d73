from collections import Counter
from datetime import date

import pytest

from crossrule.dsl.loader import compile_text
from crossrule.engine import Venue, outputs
from crossrule.engine.events import NewOrder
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


def test_flow_has_blocks_of_shares_for_a_policy_with_no_book():
    venue = 'exchange LIT\nquotes from LIT\ncalendar weekdays\ntimezone "Asia/Tokyo"\ncurrency JPY'
    venue += "\nreport to LIT\nmark crosses as B"
    rule = "rule size require all(leg.qty >= 500 lots and leg.price >= quote.bid)"
    policy = compile_text(f'policy p "P"\nvenue {{\n{venue}\n}}\nvalidate special_cross {{\n{rule}\n}}\n').policy
    counts = Counter(
        type(each) for _, caused in play_day(Venue(policy), date(2026, 3, 2), orders=300) for each in caused
    )
    assert counts[outputs.Report] > counts[outputs.Rejected] > 0


DARK = """indicators {{
  1 "Limit" cross
  2 "Midpoint" cross at midpoint
  {}
  default 1
}}
"""
MECHANISMS = {
    "auctions": "crossing {\n auction every 20s to 50s\n}\n",
    "conditionals": DARK.format('3 "Block" conditional at midpoint')
    + "conditionals {\n firm up within 1s\n meet firm orders\n}\n",
    "an offset": DARK.format('3 "Peg" cross at near_touch + order.offset') + "attributes {\n order offset price\n}\n",
    "blocks": "validate special_cross {\n rule size require all(leg.value >= AUD 1_000_000)\n}\n",
    "the close": """sessions {
  day 10:00 to 16:00 crossing
  after 16:15 to 17:00 crossing
  expire orders at 17:00
}
pricing {
  permit day.close in after
}
""",
}


@pytest.mark.parametrize("case", MECHANISMS)
def test_flow_trades_by_each_mechanism(case):
    venue = Venue(compile_text(f"policy p extends au\n{MECHANISMS[case]}").policy)
    day = list(play_day(venue, date(2026, 3, 2), orders=600))
    orders = {event.id: event for event, _ in day if isinstance(event, NewOrder)}
    caused = [output for _, each in day for output in each]
    shows = {
        "blocks": lambda report: report.legs,
        "auctions": lambda cross: cross.time.microsecond,
        "conditionals": lambda cross: orders[cross.buy].invitation or orders[cross.sell].invitation,
        "an offset": lambda cross: orders[cross.buy].attributes or orders[cross.sell].attributes,
        "the close": lambda cross: cross.time.hour == 16,
    }[case]
    kind = outputs.Report if case == "blocks" else outputs.Cross
    assert sum(bool(shows(each)) for each in caused if isinstance(each, kind)) > 3
    assert "client_offset" not in {getattr(each, "rule", None) for each in caused}
