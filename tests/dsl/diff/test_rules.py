import re

from crossrule.dsl.loader import compile_policy
from tests.dsl.diff.edits import after_edit, after_overlay, bundled, compare, edited


def rule_text(name):
    bundle = compile_policy("hk").bundle
    return re.search(rf"  rule {name} .*?\n\n", bundle["files"][bundle["entry"]], re.DOTALL)[0]


def moved(name, before):
    return after_edit("hk", (rule_text(name), ""), (f"  rule {before} ", f"{rule_text(name)}  rule {before} "))


def test_a_rule_that_moves_names_the_rules_that_it_passed():
    assert moved("day_range", before="tiers") == ["day_range now runs before tiers, exclusions and within_quote"]
    assert moved("exclusions", before="tiers") == ["exclusions now runs before tiers"]
    assert moved("trading", before="exclusions") == ["trading now runs after self_cross and tiers"]


def test_removing_a_rule_moves_no_other():
    assert after_overlay("hk", "validate cross {\nremove rule day_range\n}") == [
        'rule day_range "The price is within the day\'s low and high" removed (looser)'
    ]


def test_removing_a_rule_that_a_safeguard_replaces_is_not_called_looser():
    removed, safeguard = after_overlay("hk", "validate cross {\nremove rule self_cross\n}")
    assert removed == 'rule self_cross "Ownership changes hands" removed'
    assert safeguard.startswith("the matcher's safeguard requires: the buyer's beneficial owner differs from")


def test_a_renamed_rule_is_one_rule():
    assert after_edit("hk", ("rule self_cross ", "rule wash_trade ")) == [
        "rule self_cross is now named wash_trade (its test is the same)"
    ]


def test_a_changed_rule_is_given_before_and_after_in_words():
    (change,) = compare(bundled("au"), edited("au", ("cross.price > quote.bid", "cross.price >= quote.bid")))
    assert change.effect == "looser"
    assert change.details == (
        "was: the cross price is above the best bid, and the cross price is below the best ask",
        "now: the cross price is at least the best bid, and the cross price is below the best ask",
    )


def test_a_guard_that_skips_instead_of_failing_is_looser():
    assert after_edit("hk", ("when day.is_known otherwise fail", "when day.is_known")) == [
        'rule day_range "The price is within the day\'s low and high" changed (looser)'
    ]


def test_a_different_outcome():
    assert after_edit("hk", ("otherwise reject", "otherwise bypass")) == ["on failing capacity: reject → bypass"]
