from datetime import date

import pytest

from crossrule.analysis.proof.equivalence import overall, same_as, unmodelled
from crossrule.cli.prove import generated_day
from crossrule.engine import Venue
from crossrule.engine.rulebook.model import Policy
from tests.dsl.diff.alterations import alterations
from tests.dsl.diff.edits import bundled, compare, edited, opened, overlay

TODAY = date(2026, 3, 2)
PRICING = "decimals 4\npermit tick inside quote, midpoint\nkeep within day range\nexecute at resting"
OWNERS = "require buy.client.owner != sell.client.owner"


def cross_rule(body, name="extra"):
    return f"validate cross {{\nrule {name}\n{body}\n}}"


def not_same(base, text, flow=None):
    found = same_as(bundled(base), overlay(base, text), ("old", "new"), TODAY, flow)
    return {each.matter: each.answer for each in found if each.answer.status != "proved"}


@pytest.mark.parametrize(
    ("base", "text"),
    [
        ("au", cross_rule("require not (sell.client.owner == buy.client.owner)", "self_cross")),
        ("au", "validate cross {\nremove rule within_quote\n}"),
        ("au", cross_rule("require cross.qty >= 1 lot")),
        ("au", "guarantee cross {\nremove rule two_owners\n}"),
        ("au_eto", "validate special_cross {\nrule cross_market\nrequire all(leg.kind != non_asx)\n}"),
    ],
)
def test_a_rewording_is_the_same(base, text):
    assert not_same(base, text) == {}


@pytest.mark.parametrize(
    ("base", "text", "matter"),
    [
        ("au", cross_rule("require cross.qty != 77_700 shares"), "pairs"),
        ("au", cross_rule(f"{OWNERS}\notherwise cancel newer", "self_cross"), "pairs"),
        ("au", cross_rule("require cross.qty < 9 lots\notherwise alert"), "pairs"),
        ("au", "validate order {\nrule qualified\nrequire order.client.qualified\notherwise reject\n}", "orders"),
        ("au", "validate every order {\nrule large\nrequire order.qty < 5_000_000 shares\n}", "orders"),
        ("au", "rate USD = AUD 1.5", "orders"),
        ("au", f"pricing {{\n{PRICING}\ntrade at most 9 lots\n}}", "largest_trade"),
        ("au_eto", "validate special_cross {\nremove rule same_proportions\n}", "special_crossings"),
    ],
)
def test_a_change_has_events_on_which_the_engine_differs(base, text, matter):
    events = not_same(base, text)[matter].example.events
    old, new = (Venue(policy) for policy in (bundled(base), overlay(base, text)))
    assert [old.apply(event) for event in events] != [new.apply(event) for event in events]


def test_a_difference_in_priority_is_never_the_same_and_generated_flow_may_show_it():
    text = "priority {\nby price\nby size\nby time\n}"
    assert not_same("au", text)["the_rest"][:2] == ("undecided", "no proof covers a difference in: priority")
    assert not_same("au", text, generated_day)["the_rest"].status == "refuted"


def test_a_limit_that_only_priority_reads_is_not_the_same():
    text = "limit favoured = {}\npriority {{\nby price\nfirst when order.indicator == favoured\nby time\n}}".format
    assert unmodelled(overlay("au", text(1)), overlay("au", text(2)), TODAY) == ["priority"]


def test_rules_that_agree_but_sweep_at_other_times_are_not_the_same():
    old, new = (overlay("au", cross_rule(f"require {test}")) for test in ("buy.age >= 5s", "buy.age + 1s >= 6s"))
    assert unmodelled(old, new, TODAY) == ["sweeps at an age"]


def test_a_timed_rule_that_differs_is_undecided():
    assert (
        not_same("au_eto", "validate procedure {\nremove rule quote_wait\n}")["timed_crossings"].status == "undecided"
    )


COVERED = {
    *("name", "title", "notes", "since", "until", "limits", "tables", "definitions", "matrix", "rates", "totals"),
    *("cross_marks", "cross_code", "max_trade", "bounds", "preferences", "regroup_when", "default", "clauses"),
}


def test_no_alteration_outside_the_model_goes_unnoticed():
    old, tried = opened(), set()
    for each in alterations(old, Policy):
        covered = COVERED.intersection(each.path) - ({"default"} if each.path[0] == "indicators" else set())
        covered = covered or each.path[0].endswith(("_rules", "_guarantees"))
        lapsed = each.path[0] == "ticks" and not (each.path[1:] and old.ticks[each.path[1]].covers(TODAY))
        if not (covered or lapsed) and each.field not in tried and each.how in ("change", "set"):
            assert unmodelled(old, each.apply(old), TODAY), each
            tried.add(each.field)
    assert len(tried) > 40


def test_the_diff_is_told_tighter_or_looser_where_only_arithmetic_shows_it():
    def reworded(test):
        return edited("au", ("require cross.price > quote.bid and cross.price < quote.ask", test))

    old, new = (
        reworded("require cross.price > quote.bid"),
        reworded("require cross.price - quote.bid > quote.spread * 0.1"),
    )
    assert [change.effect for change in compare(old, new)] == ["tighter"]
    assert [change.effect for change in compare(new, old)] == ["looser"]


def test_a_limit_is_judged_through_the_rules_that_read_it():
    rule = cross_rule("require least * 2 - least <= cross.qty")
    old, new = (overlay("au", f"limit least = {least} shares\n{rule}") for least in (200, 300))
    assert [change.effect for change in compare(old, new)] == ["tighter"]


@pytest.mark.parametrize(
    ("text", "verdict"),
    [
        (cross_rule("require cross.qty >= 1 lot"), "the same"),
        (cross_rule("require cross.qty >= 2 lots"), "tighter"),
        ("validate order {\nremove rule capacity\n}", "looser"),
        (
            "attributes {\ninstrument barred yes/no default no\n}\n" + cross_rule("require not instrument.barred"),
            "tighter",
        ),
        ("validate order {\nremove rule capacity\n}\n" + cross_rule("require cross.qty >= 2 lots"), None),
        ("priority {\nby price\nby time\n}\n" + cross_rule("require cross.qty >= 2 lots"), None),
        (cross_rule("require cross.qty >= 2 lots\notherwise alert"), None),
        (cross_rule(f"{OWNERS}\notherwise cancel newer", "self_cross"), "tighter"),
    ],
)
def test_a_change_as_a_whole(text, verdict):
    assert overall(bundled("au"), overlay("au", text)) == verdict


def order_rule(condition):
    rule = f"rule extra\nrequire {condition}\notherwise bypass"
    return f"total sent = sum(order.qty) over day\nvalidate order {{\n{rule}\n}}"


def counting(what):
    return f"total used = {what} for each client over day\n" + cross_rule("for each side\nrequire used < 9 lots")


SMALL = cross_rule("require cross.qty <= 9 lots")
EARLIER = "limit big = {} shares until 2020-01-01\nlimit big = 5 shares from 2020-01-02\n"


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (SMALL, f"{SMALL}\npricing {{\n{PRICING}\ntrade at most 5 lots\n}}"),
        (order_rule("day.is_known"), order_rule("day.is_known and sent < 900 shares")),
        (counting("sum(cross.qty where contra.is_limit)"), counting("sum(cross.qty where sell.is_limit)")),
        (*(EARLIER.format(n) + counting("sum(order.qty where order.qty > big)") for n in (5, 6)),),
    ],
)
def test_a_change_that_may_go_either_way_is_given_no_direction(old, new):
    old, new = overlay("au", old), overlay("au", new)
    assert overall(old, new, TODAY) is None
    assert {change.effect for change in compare(old, new, TODAY)} <= {None}


@pytest.mark.parametrize(
    ("base", "block", "removed", "condition"),
    [
        ("au", "cross", "self_cross", "buy.client.id != sell.client.id"),
        ("au", "cross", "min_size", "buy.min_qty < 9 lots"),
        ("au_eto", "procedure", "quote_wait", "step.wait is over or step.qty < 9"),
    ],
)
def test_a_new_rule_that_takes_the_place_of_the_matchers_own_is_not_tighter(base, block, removed, condition):
    text = f"validate {block} {{{{\nremove rule {removed}\n{{}}\n}}}}".format
    old, new = overlay(base, text("")), overlay(base, text(f"rule extra\nrequire {condition}"))
    assert overall(old, new, TODAY) != "tighter"
    assert "tighter" not in {change.effect for change in compare(old, new, TODAY)}
