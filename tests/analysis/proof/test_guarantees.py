from datetime import date

import pytest

from crossrule.analysis.proof.guarantees import prove
from crossrule.dsl.sources import bundled_policies
from crossrule.dsl.syntax import ALWAYS, DateRange
from crossrule.engine import Venue, outputs
from tests.analysis.proof.search import from_file
from tests.dsl.diff.edits import bundled, edited
from tests.dsl.editing import overlay

TODAY = date(2026, 3, 2)
WITH_JAPANESE_TICKS = DateRange(date.min, date(2027, 2, 28))


def only(policy, block, body):
    """The policy with one guarantee and no other."""
    stated = overlay(policy[0], f"{policy[1]}\nguarantee {block} {{\nrule claim\n{body}\n}}")
    kept = {
        field: each.model_copy(update={"rules": tuple(rule for rule in each.rules if rule.name == "claim")})
        for field in ("order_guarantees", "cross_guarantees", "special_guarantees")
        if (each := getattr(stated, field))
    }
    return stated.model_copy(update=kept)


@pytest.mark.parametrize("name", bundled_policies())
def test_every_bundled_policy_proves_its_promises(name):
    proofs = [each for each in prove(bundled(name), TODAY) if each.days.since <= WITH_JAPANESE_TICKS.until]
    assert {(each.answer.status, each.answer.remark) for each in proofs} == {("proved", "")}


@pytest.mark.parametrize(
    ("name", "edit", "broken"),
    [
        ("jp", ("require buy.client.owner != sell.client.owner", "require buy.client.id != sell.client.id"),
         "two_owners"),
        ("jp", ("    require order.qty * cross.price", "    when order.is_limit\nrequire order.qty * cross.price"),
         "value_cap"),
        ("au", ("permit tick inside quote, midpoint", "permit any within quote"), "improves_on_quote"),
        ("au_eto", ("max(classes[leg.class].premium, block_sizes[leg.block_tier].value)",
                    "classes[leg.class].premium"),
         "tier_1_premium"),
    ],
)  # fmt: skip
def test_a_slip_in_a_rule_refutes_the_promise_that_rests_on_it(name, edit, broken):
    failed = [each for each in prove(edited(name, edit), TODAY) if each.answer.status != "proved"]
    assert {(each.rule.name, each.answer.status) for each in failed} == {(broken, "refuted")}


ATTRIBUTES = """attributes {
  instrument adv shares
  client with clients
  order shy yes/no default no
}
"""
SHY = ATTRIBUTES + "validate cross {\nrule shy for each side\nrequire not (order.shy and contra.client.tier == P)\n}"
ADV = ATTRIBUTES + (
    "validate every order {\nrule adv\nwhen instrument.adv is known otherwise fail\n"
    "require order.qty <= 5% of instrument.adv\n}"
)
UPTICK = (
    "validate cross {\nremove rule price_improvement\n}\n"
    "pricing {\ndecimals 4\npermit any within quote\nexecute at resting\n"
    "keep sell at least quote.bid + 1 tick when order.is_short\n}"
)
CREDIT = (
    "total sent = sum(order.qty) for each client over day\n"
    "validate every order {\nrule credit\nrequire sent + order.qty <= 1_000 shares\n}"
)
FRESH = "validate cross {\nrule fresh\nrequire quote.age <= 10s\n}"
WATCHED = "validate cross {\nrule small\nrequire cross.qty <= 5 lots\notherwise alert\n}"
UNRULED = "validate cross {\nremove rule min_size\n}"


@pytest.mark.parametrize(
    ("base", "text", "block", "true", "false"),
    [
        ("jp", "", "cross", "require cross.price >= quote.bid", "require cross.price > quote.bid"),
        ("jp", "", "cross", "require cross.qty % instrument.lot == 0", "require cross.qty != 77_700 shares"),
        ("jp", "", "cross", "when buy.indicator == 4\nrequire cross.price <= quote.mid",
         "require cross.price == quote.mid"),
        ("jp", "", "cross", "require clock.time >= 09:00", "require clock.time < 14:00"),
        ("jp", "", "cross", "when buy.tif == fok\nrequire cross.qty == buy.leaves", "require cross.qty == buy.leaves"),
        ("au", "", "cross", "require on_tick(cross.price) or cross.price == quote.mid", "require on_tick(cross.price)"),
        ("jp", "", "order", "require order.qty >= instrument.lot", "require order.qty % instrument.lot == 0"),
        ("jp", SHY, "cross", "when buy.shy\nrequire sell.client.tier != P",
         "when buy.shy\nrequire sell.client.tier != L"),
        ("jp", ADV, "cross", "require instrument.adv is known and cross.qty <= 5% of instrument.adv",
         "require instrument.adv is known and cross.qty <= 4% of instrument.adv"),
        ("au", UPTICK, "cross", "when sell.is_short\nrequire cross.price > quote.bid",
         "when sell.is_short\nrequire cross.price >= quote.bid + 2 ticks"),
        ("jp", CREDIT, "order", "require order.qty <= 1_000 shares", "require sent <= 300 shares"),
        ("jp", FRESH, "cross", "require quote.age <= 11s", "require quote.age <= 9s"),
        ("jp", WATCHED, "cross", "require cross.qty >= 1 lot", "require cross.qty <= 5 lots"),
        ("au_2018", "", "cross", "require sell.client.id not in buy.client.exclude",
         "require buy.client.id not in buy.client.exclude"),
        ("au_2018", "", "cross", "require sell.client.tier in buy.client.cross_with",
         "require buy.client.tier in buy.client.cross_with"),
        ("jp", UNRULED, "cross", "require cross.qty >= buy.min_qty", "require cross.qty > buy.min_qty"),
        ("us_midpoint", "", "order", "require order.desk not in order.client.opt_out",
         "require order.desk in order.client.opt_in"),
        ("au_eto", "", "special_cross", "require legs.are_late or count(leg.kind != equity) <= 4",
         "require legs.are_late or legs.count <= 4"),
        ("au_eto", "", "special_cross", "require legs.are_late or any(special)", "require any(special)"),
    ],
)  # fmt: skip
def test_a_true_claim_is_proved_and_its_neighbour_is_refuted_by_the_engine(base, text, block, true, false):
    proof = prove(only((base, text), block, true), TODAY)[0]
    assert (proof.days, proof.answer.status) == (WITH_JAPANESE_TICKS if base == "jp" else ALWAYS, "proved")
    policy = only((base, text), block, false)
    (proof,) = (each for each in prove(policy, TODAY) if each.days.since <= TODAY <= each.days.until)
    assert proof.answer.status == "refuted"
    venue = Venue(policy)
    results = [type(output) for event in from_file(proof.answer.example, policy) for output in venue.apply(event)]
    assert {"cross": outputs.Cross, "order": outputs.Accepted, "special_cross": outputs.Report}[block] in results
    assert proof.answer.example.story[-1].startswith("The engine ")


def test_each_range_of_dates_has_its_own_answer_and_example():
    policy = only(
        ("hk", "limit max_order_value = HKD 90_000_000 from 2030-01-05"),
        "cross",
        "require cross.value <= HKD 50_000_000",
    )
    before, after = prove(policy, TODAY)
    assert (before.days, before.answer.status) == (DateRange(date.min, date(2030, 1, 4)), "proved")
    assert (after.days.since, after.answer.status) == (date(2030, 1, 5), "refuted")
    assert after.answer.example.events[-1].time.date() == date(2030, 1, 7)


def test_an_order_rule_on_the_market_says_nothing_of_the_market_at_the_cross():
    """It is false, but only when the quote moves between two events, which no example tries."""
    text = "validate order {\nrule tight\nrequire quote.is_known and quote.spread <= 1\notherwise reject\n}"
    proofs = prove(only(("jp", text), "cross", "require quote.spread <= 1"), TODAY)
    assert {each.answer.status for each in proofs if each.days.since <= WITH_JAPANESE_TICKS.until} == {"undecided"}


def test_a_story_counts_the_orders_that_build_up_a_total():
    (proof,) = prove(only(("au", "total sent = count(orders) over day"), "order", "require sent != 30"), TODAY)
    assert proof.answer.example.story[-2] == "It follows 30 orders just like it."


def test_a_guarantee_that_holds_only_because_nothing_happens_says_so():
    (proof,) = prove(only(("hk", ""), "cross", "when sell.is_short\nrequire cross.qty == 7 shares"), TODAY)
    assert proof.answer[:2] == ("proved", "only because no cross is made to which it applies")


def test_an_example_gives_a_list_of_numbers_its_members():
    body = "require buy.client.codes is not known or not (2 in buy.client.codes and 7 not in buy.client.codes)"
    (proof,) = prove(only(("au", "attributes {\nclient codes numbers\n}"), "cross", body), TODAY)
    assert {"codes": ("2",)} in [getattr(event, "attributes", None) for event in proof.answer.example.events]
