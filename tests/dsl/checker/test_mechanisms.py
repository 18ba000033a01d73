"""Allocation keys, minimums, session prices, auctions, conditional orders and blocks of shares, as they are checked."""

from datetime import date, timedelta
from functools import cache
from pathlib import Path

import pytest

from crossrule.dsl.formatter import format_text
from crossrule.dsl.lint import warnings_of
from crossrule.dsl.loader import compile_text
from crossrule.dsl.sources import Files
from crossrule.dsl.tokens import keywords
from crossrule.engine.rulebook.vocabulary import LATER_FIELDS
from tests.dsl.editing import diagnostics

PATH = Path(__file__).parents[1] / "mechanisms.policy"
TEXT = PATH.read_text(encoding="utf-8")
TRIGGERS = "on order, amend, quote"
NO_CONDITIONALS = (
    'indicators {\n 2 "Dark" cross\n 6 "Pegged" cross at near_touch + order.offset\n default 2\n}\n'
    "remove conditionals\nremove total invited\nremove total firmed\n"
    "validate order {\n remove rule firm_up_rate\n}\nvalidate cross {\n remove rule locked\n}\n"
)
PLAIN = NO_CONDITIONALS + "remove minimums\n"
AUCTIONS = PLAIN + "crossing {\n auction every 5s to 10s\n}"


def laid_over(text):
    return f'policy changed extends "{PATH.name}"\n{text}\n', str(PATH.with_name("changed.policy")), Files()


@cache
def overlay(text):
    return compile_text(*laid_over(text)).policy


def cross_rule(condition):
    return f"validate cross {{\n rule r\n for each side\n {condition}\n}}"


def special_rule(condition):
    return f"validate special_cross {{\n rule r require {condition}\n}}"


EDITS = [
    ("  pro rata\n", "  by size\n  pro rata\n", "E205 E507", "out of place"),
    ("  by size\n", "  first when order.is_buy\n", "E507", "out of place"),
    ("  by time\n", "  by time\n  regroup same client\n", "E510", "`regroup` cannot be used with `pro rata`"),
    ("  pro rata\n", "  regroup same client\n", "E510", "reads `contra` cannot be used with `regroup`"),
    ("order.client.broker ==", '"x" ==', "E510", "reads only `contra`"),
    *(
        ("order.client.broker == contra.client.broker", key, "E305", "a priority key cannot read")
        for key in ("order.is_resting", "contra.is_adding_up", "contra.leaves > 5", "contra.qty > 5", "quote.is_locked")
    ),
    *(
        ("when order.adds_up", f"when {condition}", "E305", "`minimums` cannot read")
        for condition in ("contra.is_buy", "order.is_adding_up", "order.leaves > 5", "invited > 1", "order.age > 1s")
    ),
    ("cancels when order.is_short", "cancels", "E203", "never reached"),
    ("add up when", "add up\n add up when", "E203", "never reached"),
    ("remainder trades", "remainder crosses", "E206", "unknown kind of remainder"),
    (TRIGGERS, "every 1s", "E510", "no order crosses when it arrives"),
    (TRIGGERS, TRIGGERS + "\n auction every 1s", "E510", "nothing crosses between auctions"),
    (TRIGGERS, "auction every 1s", "E510", "cannot add up its minimum in an auction"),
    (TRIGGERS, "auction every 1s", "E510", "cannot take conditional orders"),
    (TRIGGERS, "auction every 0s", "E107", "out of range"),
    (TRIGGERS, "auction every 1.5ms", "E107", "out of range"),
    (TRIGGERS, "auction every 5 to 10s", "E302", "length of time"),
    (TRIGGERS, "auction every 10s to 5s", "E107", "shorter than the first"),
    (TRIGGERS, "auction every 7h", "E502 E510", "long enough to hold an auction"),
    ("in after", "in afer", "E206", "unknown session `afer`"),
    ("in after", "in late", "E510", "nothing crosses in the session `late`"),
    ("permit day.close", "permit day.last in after\n permit day.close", "E205", "the price for the session `after`"),
    *(
        ("permit day.close", f"permit {price}", "E305", "a session's price cannot")
        for price in ("quote.mid", "midpoint", "order.price", "cross.price", "invited", "clock.time")
    ),
    ("permit day.close", "permit instrument.adv", "E302", "this is shares"),
    ("permit day.close", "permit 10", "E107", "the same price for every instrument"),
    ("any within quote, locked", "locked", "E204", "needs `permit any within quote`"),
    ("permit any within quote, locked quote", "", "E204", "needs `permit any within quote`"),
    ("any within quote, locked quote", "midpont", "E101", "did not expect `midpont`"),
    ("any within quote, locked quote\n  permit day.close in after", "midpoint", "E510", "nothing crosses at a locked"),
    ("execute at halfway", "", "E204", "needs `execute at resting`"),
    ("+ order.offset", "+ order.adds_up", "E107 E302", "cannot be a peg's offset"),
    ("+ order.offset", "+ instrument.adv", "E107 E206", "not an attribute of the order"),
    ("+ order.offset", "+ 1 tick", "E107", "no indicator uses it as one"),
    ("fix tag 211", "fix tag 44", "E107", "cannot be 44"),
    ("default 0 fix", "default 0.5 fix", "E107", "whole numbers"),
    ("conditional at midpoint", "conditional, exchange", "E510", "never trades and is never routed"),
    ("conditional at midpoint", "cross, conditional", "E510", "never trades and is never routed"),
    ("conditional at midpoint", "cross", "E204", "no indicator is `conditional`"),
    ('cross\n  6 "Pegged"       cross', 'cross, exchange\n  6 "Pegged" exchange, cross', "E204", "no dark indicator"),
    ("tiers {", "pools {\n OTHER for 2, 8\n}\ntiers {", "E510", "indicator 8 is conditional"),
    ("firm up within 1s", "", "E204", "needs `firm up within 1s`"),
    ("firm up within 1s", "firm up within 0s", "E107", "out of range"),
    ("when order.client.tier == I", "when order.is_conditional", "E305", "`meet firm orders` cannot read"),
    ("tag 7002", "tag 7000", "E205", "the crossing indicator"),
    ("tag 7002", "tag 7001", "E205", "the attribute `adds_up`"),
    ("tag 7002", "tag 38", "E107", "cannot be 38"),
    ("when order.is_conditional and", "when order.is_adding_up and", "E305", "an order rule cannot read"),
    ("count(firm_ups)", "count(crosses where order.is_adding_up)", "E305", "a total of crosses cannot read"),
]
OVERLAYS = [
    ("minimums {\n}", "E204", "needs `add up` or `remainder cancels`"),
    ("remove conditionals", "E204 E510", "needs a time to firm up in"),
    ("remove conditionals", "E204 E510", "no firm_ups to count"),
    (cross_rule("require cross.qty >= order.min_qty"), "E510", "`remainder trades` has no effect"),
    (cross_rule("require max(1 lot, order.min_qty) <= cross.qty"), "E510", "`add up` has no effect"),
    (cross_rule("require cross.qty >= min(order.leaves, order.min_qty)"), "E510", "`add up` has no effect"),
    (special_rule("quote.is_known"), "E305", "cannot read `quote.is_known`"),
    (special_rule("legs.count * 1 lot > 5 shares"), "E305", "has no order book"),
    (special_rule("all(leg.price == day.close)"), "E304", "may have no value"),
    (special_rule("all(leg.qty + 5 contracts > 5 shares)"), "E302", "cannot compare contracts with shares"),
]


def assert_refused(found, codes, message):
    errors = [each for each in found if each.code.is_error]
    assert {each.code for each in errors} == set(codes.split())
    assert any(message in each.message for each in errors), [each.message for each in errors]


@pytest.mark.parametrize(("old", "new", "codes", "message"), EDITS, ids=[each[3] for each in EDITS])
def test_a_statement_without_meaning_is_refused_with_the_reason(old, new, codes, message):
    assert TEXT.count(old) == 1
    assert_refused(diagnostics(TEXT.replace(old, new)), codes, message)


@pytest.mark.parametrize(("text", "codes", "message"), OVERLAYS, ids=[each[2] for each in OVERLAYS])
def test_an_overlay_without_meaning_is_refused_with_the_reason(text, codes, message):
    assert_refused(diagnostics(*laid_over(text)), codes, message)


@pytest.mark.parametrize(
    ("text", "codes"),
    [
        ("", ""),
        (cross_rule("require cross.price <= quote.ask"), "W120"),
        (cross_rule("when quote.spread > 1\n require order.is_dark"), "W120"),
        (cross_rule("when quote.is_known\n require cross.price <= quote.ask"), ""),
        (cross_rule("require not quote.is_known or cross.price <= quote.ask"), ""),
        (cross_rule("when clock.time < 16:00\n require cross.price <= quote.ask"), ""),
        (cross_rule("when not order.is_adding_up\n require cross.qty >= order.min_qty + 1 lot"), ""),
        (PLAIN + cross_rule("require not order.is_adding_up"), "W102"),
        (PLAIN + "crossing {\n auction every 10min to 20min\n}", "W112"),
        (AUCTIONS, ""),
        (AUCTIONS + "\npricing {\n decimals 4\n permit midpoint\n}", ""),
        (AUCTIONS + "\npricing {\n decimals 4\n permit midpoint\n execute at halfway\n}", "W101"),
    ],
)  # fmt: skip
def test_a_way_to_match_that_the_policy_defeats_gets_a_warning(text, codes):
    found = warnings_of(compile_text(*laid_over(text)), date(2026, 3, 2))
    assert [each.code for each in found if each.code != "W118" and "never read" not in each.message] == codes.split()


def test_an_overlay_replaces_a_block_or_only_a_sessions_price():
    base = compile_text(TEXT).policy
    pricing = overlay("pricing {\n permit day.last in after\n permit day.open in day\n}").pricing
    prices = [(each.session, each.price.value) for each in pricing.session_prices]
    assert (prices, pricing.permit) == ([("after", "day.last"), ("day", "day.open")], base.pricing.permit)
    assert overlay("minimums {\n remainder rests\n}").minimums.add_ups == ()
    plain = overlay(AUCTIONS)
    assert (plain.minimums, plain.conditionals, plain.crossing.triggers) == (None, None, ())
    assert plain.crossing.auction == (timedelta(seconds=5), timedelta(seconds=10))


def test_another_pool_takes_no_conditional_order():
    text = 'indicators {\n 2 "Dark" cross\n 8 "If" conditional\n default 2\n}\npools {\n OTHER for dark\n}\n'
    assert overlay(text + "attributes {\n remove order offset\n}").pools.rows[0].indicators == (2,)


def test_the_formatter_lays_out_each_new_statement():
    squeezed = "\n".join(" ".join(line.replace("order.", "order . ").split()) for line in TEXT.split("\n"))
    assert format_text(squeezed) == TEXT


def test_every_keyword_is_still_a_name():
    names = sorted(keywords() - {"not", "or", "and"})
    declared = "".join(f"limit {name} = 5\n" for name in names)
    rules = "".join(f" rule {name}\n require cross.price > 1 + {name}\n" for name in names)
    policy = overlay(f"{declared}validate cross {{\n{rules}}}")
    assert [limit.name for limit in policy.limits] == names


@pytest.mark.parametrize("path", sorted(LATER_FIELDS))
def test_an_attribute_keeps_its_meaning_when_a_field_takes_its_name(path):
    declared = f"attributes {{\n {path.replace('.', ' ')} yes/no default no\n}}\n"
    used = f"validate order {{\n rule r require {path} otherwise reject\n}}\n"
    policy = overlay(declared + used + f"priority {{\n by price\n first when {path}\n by time\n}}")
    assert policy.order_rules.rules[-1].require.op == policy.priority.preferences[0].when.op == "attribute"
