"""No change to the model goes unreported. A field that the diff has no words for fails here."""

from collections import defaultdict
from functools import cache
from itertools import chain

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from crossrule.dsl.diff import compare
from crossrule.dsl.diff.comparison import OTHER
from crossrule.dsl.prose.outline import all_rules, periods, subjects
from crossrule.dsl.sources import bundled_policies
from crossrule.engine.rulebook.in_force import policy_on
from crossrule.engine.rulebook.model import InstrumentList, Policy
from crossrule.engine.rulebook.reads import nodes
from tests.dsl.checker import test_mechanisms as mechanisms
from tests.dsl.diff.alterations import all_fields, alterations
from tests.dsl.diff.edits import bundled, opened, overlay

# The compiler sorts these and removes repeats, so no policy can differ from another in their order alone.
SORTED = {
    *("Policy.limits", "Policy.timetables", "Policy.ticks", "Policy.tables", "Policy.definitions"),
    *("Timetable.sessions", "TickTable.bands", "Indicators.rows", "Tiers.rows", "Pool.indicators", "Table.rows"),
    *("Policy.totals", "Policy.rates", "Attributes.rows", "Attribute.choices", "Timetable.order_hours"),
    *("VenueSpec.closed_days", "VenueSpec.half_days", "Kinds.rows", "Methods.rows", "CoolingOffs.rows"),
    "Pricing.session_prices",
}


@cache
def policies():
    others = {"extras": opened(), "unused term": overlay("au", 'define small "is small" = order.qty < 5 shares')}
    others |= {"mechanisms": mechanisms.overlay(""), "auctions": mechanisms.overlay(mechanisms.AUCTIONS)}
    return {name: bundled(name) for name in ("au", "au_eto", "hk", "jp")} | others


@cache
def by_field():
    found = defaultdict(list)
    for name, policy in policies().items():
        for alteration in alterations(policy, Policy):
            found[alteration.field].append((name, alteration))
    return found


def compilable(policy, alteration):
    """Rules out what no policy text can give: a namesake on one day, an empty block, or a table out of shape."""
    if alteration.how == "swap" and (alteration.field in SORTED or alteration.field.endswith(".notes")):
        return False
    if alteration.field == "Rule.otherwise" and alteration.path[0].endswith("guarantees"):
        return False
    tiers = {tier.code for tier in policy.tiers.rows}
    if alteration.field == "Matrix.meets":
        rows = policy.matrix.meets
        return alteration.how == "drop" and rows.keys() == tiers
    if alteration.field == "Row.values" and alteration.how in ("add", "drop"):
        return False
    if policy.minimums and not (policy.minimums.add_ups or policy.minimums.remainders):
        return False
    for row in policy.indicators.rows:
        if (row.own_offset and abs(row.offset) != 1) or (row.conditional and not row.crosses):
            return False
    if any(kind.listed_in.keys() - set(kind.needs) for kind in policy.kinds.rows):
        return False
    if not all(term.cases for term in policy.definitions) or policy.instrument_list == InstrumentList():
        return False
    parts = [*chain(*map(nodes, all_rules(policy))), *chain(*(term.body.walk() for term in policy.definitions))]
    used = {part.value for part in parts if part.op == "definition"}
    if policy.has_procedures and used - {term.name for term in policy.definitions}:
        return False
    named = ([name for name, _ in subjects(policy_on(policy, period.since))] for period in periods(policy))
    return all(len(names) == len(set(names)) for names in named)


def in_words(old, new):
    return [change[:1] + change[2:] for change in compare(old, new) if change.section != OTHER]


@pytest.mark.parametrize("field", sorted(set(all_fields(Policy))))
def test_every_way_of_altering_a_field_is_reported(field):
    tried = set()
    for name, alteration in by_field()[field]:
        old = policies()[name]
        if alteration.how not in tried and compilable(new := alteration.apply(old), alteration):
            assert in_words(old, new), f"{name}: {alteration.how} at {alteration.path} is not reported"
            tried.add(alteration.how)
    assert tried, "no policy here uses this field"


@st.composite
def altered_policies(draw):
    field = draw(st.sampled_from(sorted(set(all_fields(Policy)))))
    name, alteration = draw(st.sampled_from(by_field()[field]))
    old = policies()[name]
    assume(compilable(alteration.apply(old), alteration))
    return old, alteration


@settings(max_examples=25)
@given(altered_policies())
def test_any_alteration_is_reported_in_both_directions(drawn):
    old, alteration = drawn
    new = alteration.apply(old)
    assert old.fingerprint != new.fingerprint
    assert in_words(old, new)
    assert in_words(new, old)


@settings(max_examples=20)
@given(altered_policies(), st.data())
def test_one_change_does_not_hide_another_in_the_same_clause(drawn, data):
    old, first = drawn
    beside = [
        each
        for found in by_field().values()
        for name, each in found
        if policies()[name] is old and each.path[:-1] == first.path[:-1] and each.path != first.path
    ]
    # A version that is dated out of force has nothing more to report.
    assume(beside and first.path[-1] not in ("since", "until"))
    second = data.draw(st.sampled_from(beside))
    both = second.apply(first.apply(old))
    assume(compilable(both, first) and compilable(both, second))
    assert in_words(old, both) != in_words(old, first.apply(old))


def test_a_difference_with_no_words_of_its_own_is_still_reported():
    old = bundled("hk")
    new = old.model_copy(update={"limits": old.limits[::-1]})
    assert [change.summary for change in compare(old, new)] == ["written differently: limits"]


@pytest.mark.parametrize("name", bundled_policies())
def test_a_policy_does_not_differ_from_itself(name):
    policy = bundled(name)
    assert compare(policy, policy) == []
    for period in periods(policy):
        assert compare(policy, policy, period.since, period.until) == []
