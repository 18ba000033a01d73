from datetime import date

import pytest

from crossrule.dsl import PolicyError, load_policy
from crossrule.dsl.loader import compile_bundle, compile_policy
from crossrule.dsl.sources import Files
from crossrule.engine import InputError
from tests.dsl.editing import overlay, said, source


def versions(found):
    return [(each.since and str(each.since), each.until and str(each.until)) for each in found]


def test_rules_merge_by_name():
    policy = overlay(
        "hk",
        """
        limit max_order_value = HKD 40_000_000

        validate cross {
          rule no_lp_principal "Liquidity providers do not meet principal flow" after self_cross
            for each side
            require not (order.client.tier == L and contra.client.tier == P)
          rule first before trading require cross.qty > 1
          rule tiers "Replaced" require buy.is_dark

          remove rule exclusions
        }
        """,
    )
    rules = policy.cross_rules.rules
    assert [rule.name for rule in rules[:6]] == [
        "first",
        "trading",
        "self_cross",
        "no_lp_principal",
        "tiers",
        "within_quote",
    ]
    assert rules[4].title == "Replaced"
    assert [limit.value.value for limit in policy.limits] == ["40000000", "3000"]


def test_an_undated_block_replaces_every_version_and_keeps_its_place():
    ticks = overlay("hk", "ticks standard { above step 0.01 }").ticks
    assert [(table.name, table.since) for table in ticks] == [("standard", None), ("etp", None)]


def test_a_dated_one_replaces_only_its_days():
    limits = overlay("jp", "limit max_order_value from 2026-03-02 until 2026-03-06 = JPY 5").limits
    assert versions(limits) == [(None, "2026-03-01"), ("2026-03-02", "2026-03-06"), ("2026-03-07", None)]


def test_a_rule_may_be_removed_from_a_date():
    rules = overlay("hk", "validate cross { remove rule exclusions from 2026-01-01 }").cross_rules.rules
    assert [rule.until for rule in rules if rule.name == "exclusions"] == [date(2025, 12, 31)]


def test_a_definition_replaces_one_of_either_form():
    terms = overlay("au_eto", "define special = leg.qty >= 5").definitions
    assert [len(term.cases) for term in terms if term.name == "special"] == [1]


def test_what_the_base_lacks_cannot_be_removed_or_followed():
    text = "policy x extends hk\nvalidate cross {\nremove rule exclusion\nrule a after tier require cross.qty > 1\n}"
    assert said(text) == [
        ("E206", "exclusion", "unknown rule of the base policy `exclusion`"),
        ("E206", "tier", "unknown rule `tier`"),
    ]
    assert said("policy x extends hkk") == [("E206", "hkk", "unknown bundled policy `hkk`")]


def test_a_limit_with_no_value_on_some_days_is_a_warning():
    text = source("jp").replace("limit max_order_value", "limit max_order_value from 2020-01-01")
    message = "limit `max_order_value` has no value until 2019-12-31"
    assert said(text)[0] == ("W104", "order.qty * order.price <= max_order_value", message)


@pytest.fixture
def split(tmp_path):
    text = source("au")
    start, end = text.index("ticks standard"), text.index("indicators {")
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts/ticks.policy").write_text(text[start:end])
    (tmp_path / "main.policy").write_text(text[:start] + 'include "parts/ticks.policy"\n' + text[end:])
    return tmp_path / "main.policy"


def test_splitting_a_policy_changes_nothing(split):
    assert load_policy(split).fingerprint == load_policy("au").fingerprint


def test_a_bundle_outlives_its_files(split):
    top = split.with_name("top.policy")
    top.write_text('policy top extends "main.policy"')
    compiled = compile_policy(top)
    split.unlink()
    assert compile_bundle(compiled.bundle).policy.fingerprint == compiled.policy.fingerprint
    with pytest.raises(InputError, match="not a policy bundle of format 1"):
        compile_bundle({**compiled.bundle, "format": 2})


def test_text_from_outside_cannot_read_the_disk(split):
    ((code, _, message),) = said(f'policy x extends "{split}"')
    assert (code, message) == ("E201", f"cannot read {split}: it was not supplied with the policy")


def test_a_problem_in_an_included_file_is_placed_there(split):
    (split.parent / "parts/ticks.policy").write_text("ticks standard {\n  above step 0\n}")
    with pytest.raises(PolicyError, match=r"parts/ticks\.policy:2:14: error E107: a step cannot be 0"):
        load_policy(split)


@pytest.mark.parametrize(
    ("a", "b", "underlined"),
    [
        ('policy a\ninclude "b.policy"', 'include "a.policy"', 'include "a.policy"'),
        ('policy a extends "b.policy"', 'policy b extends "./a.policy"', 'extends "./a.policy"'),
    ],
)
def test_a_cycle_is_named(tmp_path, a, b, underlined):
    (tmp_path / "b.policy").write_text(b)
    message = "these files form a cycle: a.policy → b.policy → a.policy"
    assert said(a, f"{tmp_path}/a.policy", Files()) == [("E202", underlined, message)]


def test_a_missing_file_is_the_only_problem(tmp_path):
    message = f"cannot read {tmp_path}/gone.policy: No such file or directory"
    text = 'policy a\ninclude "gone.policy"'
    assert said(text, f"{tmp_path}/a.policy", Files()) == [("E201", 'include "gone.policy"', message)]


def test_a_block_of_only_keep_lines_adds_them():
    base = load_policy("jp_controls").pricing
    pricing = overlay("jp_controls", 'pricing {\nsource "Ours"\nkeep buy at most quote.ask - 1 tick\n}').pricing
    assert [bound.side for bound in pricing.bounds] == ["sell", "buy"]
    assert pricing.model_dump(exclude={"bounds", "notes"}) == base.model_dump(exclude={"bounds", "notes"})
    assert {note.text for note in pricing.notes} == {"Ours", *(note.text for note in base.notes)}
    assert overlay("hk", "pricing {\nkeep within day range\n}").pricing.keep_within_day_range


def test_a_block_of_only_mark_lines_adds_them_and_they_prevail():
    venue = overlay("us_midpoint", "venue {\nmark crosses as HUGE when cross.qty >= 90_000\nmark crosses as M\n}").venue
    assert ([mark.code for mark in venue.cross_marks], venue.cross_code) == (["HUGE", "BLOCK"], "M")
    assert (venue.exchanges, venue.at) == (("NYSE",), load_policy("us_midpoint").venue.at)
    assert overlay("au", "venue {\nmark fills from CXA as CX\n}").venue.fill_codes == {"ASX": "AU", "CXA": "CX"}


def test_a_whole_block_still_replaces_the_bases():
    whole = "pricing {\ndecimals 2\npermit midpoint\nkeep buy at most quote.ask\nexecute at midpoint\n}"
    pricing = overlay("jp_controls", whole).pricing
    assert ([bound.side for bound in pricing.bounds], pricing.keep_within_day_range) == (["buy"], False)
    partial = said("policy p extends au\npricing {\ndecimals 4\npermit midpoint\nkeep buy at most quote.ask\n}")
    assert [each[2] for each in partial] == ["this block needs `execute at resting`"]


def test_a_venue_with_other_exchanges_keeps_the_listing_exchanges_order_hours():
    venue = 'venue {\nexchange X\ncalendar weekdays\ntimezone "UTC"\ncurrency AUD\nmark crosses as M\n}'
    assert {row.exchange for table in overlay("au", venue).timetables for row in table.order_hours} == {"X"}
