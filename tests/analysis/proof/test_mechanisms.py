"""The prover on locked quotes, session prices, offsets, minimums, allocation, auctions and conditional orders."""

import re
from datetime import date
from functools import cache

import pytest

from crossrule.analysis.proof import solving
from crossrule.analysis.proof.equivalence import overall, unmodelled
from crossrule.analysis.proof.guarantees import prove
from crossrule.analysis.proof.lint import findings
from crossrule.analysis.proof.unknowns import Wish
from crossrule.dsl.loader import compile_bundle
from crossrule.dsl.sources import BUNDLE_FORMAT
from crossrule.engine import Venue, outputs
from tests.analysis.proof.search import from_file
from tests.dsl.diff.edits import compare

TODAY = date(2026, 3, 2)
PLAIN = """policy p "Plain"
venue {
exchange EX
calendar weekdays
timezone "Europe/London"
currency GBP
quotes from EX
report to EX
mark crosses as X
}
sessions {
main 09:00 to 16:00 crossing
after 16:10 to 16:30 crossing
}
crossing {
on order, amend, quote
}
ticks standard {
above step 0.01
}
indicators {
2 "Dark" cross
4 "Midpoint" cross at midpoint
default 2
}
tiers {
I "Institutional"
}
priority {
by price
by time
}
pricing {
decimals 4
permit any within quote
execute at resting
}
"""


@cache
def policy(text):
    files = {"plain.policy": PLAIN, "p.policy": f'policy p "Changed" extends "plain.policy"\n{text}\n'}
    return compile_bundle({"format": BUNDLE_FORMAT, "entry": "p.policy", "files": files, "bundled": {}}).policy


def block(word, *lines):
    return "\n".join([f"{word} {{", *lines, "}\n"])


def rule(body, word="validate cross"):
    return block(word, "rule claim", *["for each side"] * ("cross" in word and "order." in body), body)


def pricing(permit, execute="resting"):
    return block("pricing", "decimals 4", f"permit {permit}", f"execute at {execute}")


def offsets(type="ticks", default=""):
    rows = block("indicators", '2 "Dark" cross', '6 "Pegged" cross at near_touch + order.offset', "default 2")
    return block("attributes", f"order offset {type} {default}") + rows


def minimums(*lines):
    return block("attributes", "order adds yes/no default no", "client adds yes/no default no") + block(
        "minimums", *lines
    )


def conditionals(*lines):
    rows = block("indicators", '2 "Dark" cross', '8 "Conditional" conditional at midpoint', "default 2")
    return rows + block("conditionals", "firm up within 1s", *lines)


LOCKED = pricing("tick inside quote, locked quote")
CLOSE = block("pricing", "permit day.close in after")
PRO_RATA = block("priority", "by price", "pro rata", "by time")
WITHIN = "require quote.is_known and cross.price between quote.bid and quote.ask"
MINIMUM = "require cross.qty >= order.min_qty"
PEGGED = "when buy.indicator == 6\nrequire cross.price <= quote.bid"


@pytest.mark.parametrize(
    ("text", "true", "false"),
    [
        (LOCKED, "require quote.is_locked or cross.price > quote.bid", "require cross.price > quote.bid"),
        (LOCKED, "when quote.is_locked\nrequire cross.price == quote.ask", "require quote.spread > 0"),
        (CLOSE, f"when clock.time < 16:00\n{WITHIN}", WITHIN),
        (CLOSE, "when buy.indicator == 4\nrequire cross.price <= quote.mid", "require quote.ask > 0"),
        (CLOSE, "when clock.time > 16:00\nrequire day.close is known and cross.price == day.close",
         "when quote.is_known\nrequire cross.price <= quote.ask"),
        (CLOSE + rule("require cross.price <= quote.ask"), "require quote.is_known", WITHIN),
        (block("pricing", "permit day.high in after"), "when clock.time > 16:00\nrequire day.is_known", WITHIN),
        (pricing("any within quote", "halfway"), WITHIN,
         "when buy.indicator == 4 and buy.is_market and sell.is_market\nrequire cross.price == quote.mid"),
        (offsets(default="default 0"), f"{PEGGED} + buy.offset", PEGGED),
        (offsets("price", "default 0"), f"{PEGGED} + buy.offset", PEGGED),
        (minimums("add up"), f"when order.is_resting\n{MINIMUM}", MINIMUM),
        (minimums("add up when order.adds"), f"when not order.adds\n{MINIMUM}", "require not order.is_adding_up"),
        (minimums("remainder trades"), f"when order.leaves >= order.min_qty\n{MINIMUM}", MINIMUM),
        (minimums("remainder cancels"), MINIMUM, "require cross.qty > order.min_qty"),
        (PRO_RATA, "require cross.qty <= order.leaves", "require cross.qty + 1 lot > min(buy.leaves, sell.leaves)"),
        (block("crossing", "auction every 10s"), WITHIN, "require cross.price == quote.mid"),
        (block("crossing", "auction every 5s to 9s"), WITHIN, "require not (buy.is_ioc and sell.is_ioc)"),
        (conditionals("meet firm orders"), "require not order.is_conditional", "require not order.is_firm_up"),
    ],
)  # fmt: skip
def test_a_true_claim_is_proved_and_its_neighbour_is_refuted_by_the_engine(text, true, false):
    claims = rule(true, "guarantee cross")[:-2] + rule(false, "cross").replace("claim", "slip").removeprefix("cross {")
    proved, refuted = prove(stated := policy(text + claims), TODAY)
    assert (proved.answer[:2], refuted.answer.status) == (("proved", ""), "refuted")
    venue = Venue(stated)
    assert outputs.Cross in [
        type(output) for event in from_file(refuted.answer.example, stated) for output in venue.apply(event)
    ]


@pytest.mark.parametrize("wishes", [list(Wish), [Wish.REPRODUCIBLE]])
def test_an_example_has_plain_names_even_if_the_solver_can_grant_little_else(wishes, monkeypatch):
    monkeypatch.setattr(solving, "Wish", wishes)
    valued = rule("require cross.value between GBP 50_000 and GBP 9_000_000 and instrument.status == trading")
    claim = rule("when quote.is_known\nrequire cross.price >= quote.bid", "guarantee cross").replace("claim", "slip")
    (proof,) = prove(stated := policy(CLOSE + valued + claim), TODAY)
    events = from_file(proof.answer.example, stated)
    names = {getattr(event, field, None) for event in events for field in ("symbol", "client", "owner")} - {None}
    assert names <= {"XYZ", "BUYER", "SELLER", "OWNER", "OWNER2"}
    assert len(wishes) == 1 or re.search(r"crosses \d,\d00 at 19 ", proof.answer.example.story[-1])


BLOCKS = rule(
    "require all(leg.value >= GBP 50_000 and leg.price between quote.bid and quote.ask)", "validate special_cross"
)


@pytest.mark.parametrize(
    ("true", "false"),
    [
        ("all(quote.is_known and leg.price >= quote.bid)", "all(leg.price > quote.bid)"),
        ("all(instrument.status == trading) and clock.time >= 09:00", "all(leg.qty >= 50 lots)"),
        ("all(leg.has_known_clients and not leg.has_exclusion)", "not any(leg.has_principal)"),
        ("all(quote.bid > 5) or any(quote.bid <= 5)", "all(quote.bid > 5) or all(quote.bid <= 5)"),
    ],
)
def test_each_leg_of_a_block_has_its_own_market(true, false):
    claims = block("guarantee special_cross", "rule claim", f"require {true}", "rule slip", f"require {false}")
    assert [each.answer[:2] for each in prove(policy(BLOCKS + claims), TODAY)] == [("proved", ""), ("refuted", "")]


def test_a_rate_changes_what_a_block_is_worth():
    old, new = (policy(f"rate USD = GBP {rate}\n{BLOCKS}") for rate in ("0.7", "0.8"))
    assert overall(old, new) is None


@pytest.mark.parametrize("control", ["order.client.qualified", "instrument.lot > 1 share"])
def test_a_control_that_comes_to_read_the_order_stops_binding_blocks_and_is_not_tighter(control):
    word, small = "validate every order", f"require {control} and order.qty < 900 shares"
    old, new = (policy(BLOCKS + rule(body, word)) for body in (f"require {control}", small))
    assert (overall(policy(BLOCKS), old), overall(old, new)) == ("tighter", None)
    assert {change.effect for change in compare(old, new, TODAY)} == {None}
    both = policy(BLOCKS + block(word, "rule first", small, "rule second", f"require {control}"))
    assert [each.message for each in findings(both)] == ["rule `second` can never fail after `first`"]


def test_a_clients_record_may_change_while_its_order_adds_up():
    text = minimums("add up when order.client.adds") + rule(f"when not order.client.adds\n{MINIMUM}", "guarantee cross")
    assert [each.answer.status for each in prove(policy(text), TODAY)] == ["undecided"]


def test_an_example_of_a_firm_up_brings_its_own_invitation():
    claims = block("guarantee order", "rule dark", "require order.is_dark", "rule firm", "require not order.is_firm_up")
    assert [each.answer.status for each in prove(policy(conditionals() + claims), TODAY)] == ["proved", "refuted"]


@pytest.mark.parametrize(
    ("text", "body", "message"),
    [
        ("", "require cross.price > quote.ask", "can never pass"),
        (CLOSE, "require cross.price > quote.ask", None),
        ("", "require quote.spread > 0", "can never fail"),
        (LOCKED, "require quote.spread > 0", None),
        (CLOSE, "require quote.spread > 0", None),
        (minimums("add up"), "when order.is_adding_up and order.is_resting\nrequire order.is_limit", "can never apply"),
        (conditionals(), "when order.is_conditional\nrequire cross.qty >= 50 lots", None),
        (conditionals(), "require not (order.is_conditional and order.is_firm_up)", "can never fail"),
    ],
)
def test_a_rule_is_questioned_only_if_no_mechanism_gives_it_work(text, body, message):
    found = [each.message for each in findings(policy(text + rule(body)))]
    assert found == ([f"rule `claim` {message}"] if message else [])


@pytest.mark.parametrize(
    ("text", "body", "verdict"),
    [
        ("", "require quote.spread > 0", "the same"),
        (LOCKED, "require quote.spread > 0", "tighter"),
        (CLOSE, "require quote.is_known", "tighter"),
        (conditionals(), "when order.is_conditional\nrequire cross.qty >= 50 lots", "tighter"),
    ],
)
def test_a_new_rule_is_judged_with_the_mechanism(text, body, verdict):
    assert overall(policy(text), policy(text + rule(body))) == verdict


BIG = "order.min_qty >= big"


@pytest.mark.parametrize(
    ("text", "part"),
    [
        (minimums(f"add up when {BIG}"), "minimums"),
        (minimums(f"remainder cancels when {BIG}"), "minimums"),
        (conditionals(f"meet firm orders when {BIG}"), "conditionals"),
        (block("priority", "by price", f"first when {BIG} and contra.is_limit", "by time"), "priority"),
        ("limit extra = {} bps\n" + block("pricing", "permit day.close + extra of day.close in after"), "pricing"),
        (offsets(default="default {}"), "indicators"),
    ],
)
def test_a_figure_that_a_mechanism_reads_is_neither_the_same_nor_tighter(text, part):
    stated = text if "{}" in text else f"limit big = {{}} shares\n{text}"
    old, new = (policy(stated.replace("{}", figure)) for figure in ("5", "7"))
    assert unmodelled(old, new, TODAY) == [part]
    assert {change.effect for change in compare(old, new, TODAY)} == {None}


def test_a_key_that_reads_the_contra_differs_from_one_with_the_same_value_that_does_not():
    keys = ("order.is_limit", "order.is_limit and (contra.is_limit or contra.is_market)")
    old, new = (policy(block("priority", "by price", f"first when {key}", "by time")) for key in keys)
    assert unmodelled(old, new, TODAY) == ["priority"]
