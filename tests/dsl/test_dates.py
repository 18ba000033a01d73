"""Dates as values: in attributes, limits and conditions."""

from datetime import date, datetime

import pytest

from crossrule.analysis.proof.guarantees import prove
from crossrule.dsl import load_policy
from crossrule.dsl.formatter import format_text
from crossrule.dsl.prose.conditions import Prose
from crossrule.engine import InputError, Venue, events

from .editing import overlay, said

GIVEN = "attributes {\n  client  given  date\n}\n"


def rule(condition, block="validate every order"):
    return f"{block} {{\n  rule dated\n    require order.client.given is known and {condition}\n}}\n"


def is_accepted(policy, given):
    venue = Venue(policy)
    venue.apply(events.Instrument("X", 100))
    venue.apply(events.Client("A", "I", True, attributes={"given": given}))
    (answer,) = venue.apply(events.NewOrder(datetime(2026, 3, 2, 7), "1", "A", "X", "buy", 100, indicator=2))
    return type(answer).__name__ == "Accepted"


@pytest.mark.parametrize("given", ["2026-03-02", "2026/3/2", "20260302", 20260302, "2026-03-02 00:00:00"])
def test_a_date_is_read_year_first_and_the_clocks_is_the_venues(given):
    # At 07:00 in Hong Kong it is still 1 March in UTC.
    assert is_accepted(overlay("hk", GIVEN + rule("order.client.given == clock.date")), given)


@pytest.mark.parametrize("given", ["02/03/2026", "2026-02-30", "2026-03", "46083", "2026-03-02T23:00:00Z", "yes"])
def test_a_date_that_could_be_misread_is_refused(given):
    with pytest.raises(InputError, match="is not a date; write YYYY-MM-DD"):
        is_accepted(overlay("hk", GIVEN), given)


def test_dates_are_ordered_as_days_are():
    policy = overlay(
        "hk", GIVEN + "limit first = 2025-09-30\n" + rule("order.client.given between first and 2025-10-02")
    )
    days = ["2025/9/29", "2025/9/30", "2025/10/2", "2025/10/10"]
    assert [is_accepted(policy, day) for day in days] == [False, True, True, False]


@pytest.mark.parametrize(
    ("condition", "message"),
    [
        ('order.client.given > "2026-01-05"', "cannot compare a date with text"),
        ("order.client.given > 20260105", "cannot compare a date with a number"),
        ("order.client.given + 24h > clock.date", "cannot add a duration to a date"),
        ("order.client.given > 2026-02-30", "`2026-02-30` is not a date"),
        ('"POSTI" in order.client.pools', "unknown pool `POSTI`"),
    ],
)
def test_what_is_no_date_is_an_error(condition, message):
    assert [each[2] for each in said(f"policy p extends hk\n{GIVEN}{rule(condition)}")] == [message]


def test_a_dated_limit_may_hold_a_date():
    text = "policy p extends hk\nlimit first until 2025-12-31 = 2025-01-06\nlimit first = 2026-01-01 from 2026-01-01\n"
    assert format_text(text) == text
    limits = [each for each in overlay("hk", text.partition("\n")[2]).limits if each.name == "first"]
    assert [(each.since, each.value.value) for each in limits] == [
        (None, "2025-01-06"),
        (date(2026, 1, 1), "2026-01-01"),
    ]


def test_dates_are_worded_as_before_and_after():
    policy = load_policy("hk_onboarding")
    (first,) = [each for each in policy.order_rules.rules if each.name == "guidelines_first"]
    assert Prose(policy).condition(first.require).endswith("were given” is not after the local date")


@pytest.mark.parametrize(
    ("promise", "status"),
    [
        ("order.client.given > 2025-12-31", "proved"),
        ("order.client.given > 2026-01-01", "refuted"),
        ("order.client.given < clock.date", "refuted"),
    ],
)
def test_the_prover_reasons_about_dates(promise, status):
    rules = rule("order.client.given between 2026-01-01 and clock.date") + rule(promise, "guarantee order")
    policy = overlay("us_midpoint", GIVEN + rules)
    assert [each.answer.status for each in prove(policy, date(2026, 3, 2)) if each.rule.name == "dated"] == [status]
