"""Attributes, totals, units, bounds, outcomes, guarantees, rates and lists: what each mistake is told."""

import re

import pytest

from crossrule.dsl.formatter import format_text
from crossrule.dsl.loader import compile_text
from crossrule.dsl.tokens import keywords
from crossrule.engine.rulebook.render import render
from tests.dsl.editing import diagnostics, edited, overlay, said

ATTRIBUTES = "attributes {\ninstrument adv shares\norder account cash/margin default cash\nclient region eu/us\n}\n"
TOTAL = "total sent = sum(order.qty) for each client over day\n"


def rule(body, block="validate every order"):
    return f"{block} {{\nrule new\n{body}\n}}\n"


def cross(body):
    return rule(body, "validate cross")


def pricing(line):
    return f"pricing {{\ndecimals 3\npermit any within quote\nexecute at resting\n{line}\n}}\n"


def attribute(line):
    return f"attributes {{\n{line}\n}}"


MISTAKES = [
    ("limit max_order_value = HKD 50m", "E302", "50m", "write `50_000_000`"),
    ("limit max_order_value = HKD 1.5 bn", "E302", "1.5 bn", "write `1_500_000_000`"),
    ("limit max_trade_size = 5k shares", "E302", "5k", "write `5_000`"),
    ("limit max_order_value = 50m HKD", "E302", "50m", "write `50_000_000`"),
    (cross("require cross.value <= 50m"), "E302", "m", "50_000_000"),
    (cross("require quote.spread <= 5% * quote.mid"), "E302", "5% * quote.mid", "write `5% of quote.mid`"),
    (cross("require quote.spread <= quote.mid * 5 bps"), "E302", "quote.mid * 5 bps", "write `0.05% of quote.mid`"),
    (cross("require cross.price <= quote.mid + 5%"), "E302", "quote.mid + 5%", "5% of quote.mid"),
    (cross("require quote.spread <= 5 of quote.mid"), "E301", "5", "`5%`"),
    (cross("require quote.spread <= 2 ticks"), "E302", "quote.spread <= 2 ticks", "quote.bid + 2 ticks"),
    (cross("require cross.price > quote.bid + 0.5 ticks"), "E107", "0.5 ticks", "drop the fraction"),
    (rule("require order.qty <= instrument.adv"), "E206", "instrument.adv", "attributes { instrument adv"),
    (rule("require order.client.rating > 2"), "E206", "order.client.rating", "attributes { client rating"),
    (rule("require order.client.qualifed"), "E206", "order.client.qualifed", "`order.client.qualified`"),
    (rule("require order.tier == I"), "E206", "order.tier", "`order.client.tier`"),
    (ATTRIBUTES + rule("require order.qty <= instrument.adv"), "E304", "instrument.adv", "instrument.adv is known"),
    (ATTRIBUTES + "define most = 5% of instrument.adv\n" + rule("require order.qty <= most"), "E304", "most", "adv is"),
    (rule("require day.last > 5"), "E304", "day.last", "`when day.last is known`"),
    (rule("require order.qty is known"), "E301", "order.qty", "may have no value"),
    (ATTRIBUTES + rule("require order.account != eu"), "E206", "order.account != eu", "`cash` or `margin`"),
    (rule("require order.is_resting"), "E305", "order.is_resting", "cross rules"),
    (attribute("order qty shares"), "E205", "order qty", "another name"),
    (attribute("instrument Block_Tier number"), "E205", "instrument Block_Tier", "another name"),
    (attribute("symbol adv shares"), "E206", "symbol", "`instrument`"),
    (attribute("instrument adv shars"), "E206", "shars", "`shares`"),
    (attribute("instrument adv shares default HKD 5"), "E301", "HKD 5", "declared type"),
    (attribute('client friends clients default "A"'), "E301", '"A"', "square brackets"),
    (attribute("client a yes/no fix tag 7001"), "E203", "fix tag 7001", "delete it"),
    (attribute("order a yes/no fix tag 7000"), "E205", "fix tag 7000", "another"),
    (attribute("order a yes/no fix tag 44"), "E107", "44", "5000"),
    (TOTAL + cross("require sent < 5"), "E305", "sent", "for each side"),
    (TOTAL + "define d = sent < 5\n" + cross("require d"), "E305", "d", "for each side"),
    (TOTAL + "total more = sum(sent) over day", "E305", "sent", "order and cross rules"),
    ("total t = sum(order.qty * order.price) over day", "E304", "order.price", "`where order.is_limit`"),
    ("total t = sum(order.is_buy) over day", "E301", "order.is_buy", "an amount"),
    ("total t = count(clients) over day", "E301", "clients", "count(orders)"),
    ("total t = count(orders) for each tier over day", "E206", "tier", "`owner`"),
    ("total t = count(orders) over week", "E206", "week", "`day`"),
    (rule("require sum(order.qty) < 5"), "E203", "sum", "total NAME"),
    (pricing("keep buy at most order.qty"), "E302", "order.qty", "a price"),
    (pricing("keep buy at most day.high"), "E304", "day.high", "follow it with `when day.is_known`"),
    (pricing("keep buy at most quote.mid when order.age < 1s"), "E305", "order.age", "cross rule"),
    ("priority {\nby size\nby price\nby time\n}", "E507", "by price", "by size"),
    (rule("require order.is_buy\notherwise bypass"), "E203", "otherwise bypass", "validate order"),
    (rule("require order.is_buy\notherwise reject", "guarantee order"), "E203", "otherwise reject", "decides nothing"),
    (rule("require order.is_buy", "guarantee every order"), "E206", "every order", "order"),
    ("rate HKD = HKD 1", "E303", "HKD", "other than HKD"),
    ("rate USD = JPY 150", "E303", "JPY 150", "rate USD = HKD"),
    ("rate USD = 0", "E303", "0", "rate USD = HKD"),
    ("sessions {\na 09:00 to 12:00 crossing\nb 12:00 to 13:00 no_cancel at SHEK\n}", "E206", "SHEK", "`SEHK`"),
    ("symbols {\ndefault lot 100\nlot required\n}", "E205", "lot required", "keep only one"),
    ('symbols {\nignore suffix ""\n}', "E107", '""', "delete it"),
]


@pytest.mark.parametrize(("text", "code", "underlined", "help"), MISTAKES, ids=[each[2] for each in MISTAKES])
def test_one_mistake_gets_one_message(text, code, underlined, help):
    (found,) = [each for each in diagnostics(f"policy p extends hk\n{text}") if each.code.is_error]
    assert (found.code, found.underlined) == (code, underlined)
    assert help in found.help


def test_a_peg_that_fix_cannot_carry_goes_to_no_other_pool():
    text = edited("hk", "cross at near_touch, exchange", "cross at near_touch + 1 tick, exchange")
    assert {code for code, *_ in said(text)} == {"E107"}
    policy = compile_text(edited("hk", "cross at near_touch\n", "cross at far_touch - 2 ticks\n")).policy
    assert (policy.indicators.rows[-1].peg, policy.indicators.rows[-1].offset) == ("far_touch", -2)


def test_every_word_of_the_language_is_still_a_name():
    names = sorted(keywords() - {"not"} | {"abs", "bps", "sum", "alert", "newer"})
    limits = "".join(f"limit {name} = 5 shares\n" for name in names)
    rules = "".join(f"rule {name} require order.qty % {name} == {name} and 7 % {name} - 1 > 0\n" for name in names)
    policy = overlay("hk", f"{limits}validate every order {{\n{rules}}}")
    for name, found in zip(names, policy.every_order_rules.rules, strict=True):
        assert (
            render(found.require, "HKD") == f"order.qty % {name} == {name} and 7 shares % {name} - 1 share > 0 shares"
        )


def test_an_overlay_adds_to_its_bases_attributes(tmp_path):
    from crossrule.dsl import load_policy

    (tmp_path / "base.policy").write_text(f"policy base extends hk\n{ATTRIBUTES}")
    changes = "attributes {\ninstrument adv lots\nremove client region\norder late yes/no\n}"
    (tmp_path / "p.policy").write_text(f'policy p extends "base.policy"\n{changes}')
    rows = load_policy(tmp_path / "p.policy").attributes.rows
    assert [(row.name, row.type) for row in rows] == [("adv", "lots"), ("account", "choice"), ("late", "boolean")]


def test_a_bases_guarantee_does_not_stop_an_overlay_that_drops_its_limit():
    text = "policy p extends hk\nremove limit max_trade_size\n" + pricing("").replace(
        "trade at most max_trade_size", ""
    )
    compiled = compile_text(text)
    assert [(each.code, each.underlined) for each in compiled.warnings] == [("W116", "rule size_cap")]
    assert "size_cap" not in [each.name for each in compiled.policy.cross_guarantees.rules]


CANONICAL = """\
policy p extends hk
  review by 2030-01-01

rate USD = HKD 7.8 from 2026-01-01
total sent "sent" = sum(order.qty where order.is_buy) for each client, symbol over 1s

attributes {
  instrument  adv       "average daily volume"  shares
  order       no_house  "avoids the house"      yes/no  default no fix tag 7001
}

validate every order {
  rule adv "At most 5% of a day's volume"
    acknowledge W101 "A reason."
    when instrument.adv is known otherwise fail
    require sent + order.qty <= 5% of instrument.adv and order.qty % 5 == 0
}

validate cross {
  rule near
    require abs(cross.price - quote.mid) <= 2.5% of (quote.bid + 1 tick)
    otherwise cancel newer
}
"""


def test_the_additions_have_one_layout():
    assert format_text(CANONICAL) == CANONICAL
    assert format_text(re.sub(r"(?<=\d)%(?= of [i(])|(?<=sum)(?=\()|/", r" \g<0> ", CANONICAL)) == CANONICAL
