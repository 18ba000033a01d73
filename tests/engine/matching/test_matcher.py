"""Time, bad events, tracing and changes of policy. The day-to-day rules are in each policy's scenarios."""

from datetime import UTC, date, datetime
from decimal import Decimal
from random import Random

import msgspec
import pytest

from crossrule.engine import InputError, Venue
from crossrule.engine import events as e
from tests.engine.matching.days import RandomDay
from tests.engine.matching.policies import ALL, overlay, policy
from tests.engine.matching.story import Story, told


@pytest.mark.parametrize(
    ("sent", "shown"),
    [
        ("2026-03-02T10:00:00", "2026-03-02T10:00:00+11:00"),
        ("2026-06-01T00:00:00Z", "2026-06-01T10:00:00+10:00"),
        ("2026-04-05T01:30:00", "2026-04-05T01:30:00+11:00"),
        ("2026-04-04T16:30:00Z", "2026-04-05T02:30:00+10:00"),
        ("2026-10-04T00:30:00", "2026-10-04T00:30:00+10:00"),
    ],
)
@pytest.mark.parametrize("earlier", [[], ["2026-03-01T12:00:00"]])
def test_outputs_carry_the_venues_offset(sent, shown, earlier):
    venue = Venue(policy("au"))
    for time in earlier:
        venue.apply(e.Clock(datetime.fromisoformat(time)))
    (refusal,) = venue.apply(e.Cancel(datetime.fromisoformat(sent), "none"))
    assert refusal.time.isoformat() == shown


def test_a_pinned_day_overrides_the_calendar():
    story = Story("hk", at="2024-03-03T10:15:00")
    story.venue.apply(e.Day(date(2024, 3, 4), "closed", 8 * 3600))
    story.buy("b", 100)
    story.sell("s", 100)
    assert story.wait(days=1) + story.wait(days=1) == []
    assert story.quote("30.00", "30.10") + story.send(e.Range, "X", Decimal(29), Decimal(31)) == []
    assert story.wait(seconds=30)[1] == "cross 1 b s 100 30.1"


@pytest.mark.parametrize(
    ("event", "field", "cause"),
    [
        (e.Clock(datetime(2024, 3, 4, 10, 14)), "time", "is before the last event"),
        (e.Clock(datetime(2042, 3, 4, tzinfo=UTC)), "time", "over 3,660 days"),
        (e.Clock(datetime.max), "time", "not between the years"),
        (e.Clock(datetime.min.replace(tzinfo=UTC)), "time", "not between the years"),
        (e.Client("A", "Z", time=datetime(2024, 3, 5)), "tier", "has tier Z; the policy has"),
        (e.Instrument("X", ticks="fine"), "ticks", "the policy has standard, etp"),
        (e.Instrument("X", lot=0), "lot", "not positive"),
        (e.Quote(datetime(2024, 3, 5), "X", Decimal(-1), Decimal(1)), "bid", "not a positive price"),
        (e.Quote(datetime(2024, 3, 5), "X", Decimal(1), Decimal("NaN")), "ask", "not a number"),
        (e.Range(datetime(2024, 3, 5), "X", Decimal(2), Decimal(1)), "low", "above the high"),
        (e.Destination(datetime(2024, 3, 5), "ASX", False), "name", "not a reporting destination"),
        (e.Mode("live"), "exchange", "while orders are open"),
    ],
)
def test_an_event_that_cannot_be_acted_on_changes_nothing(event, field, cause):
    story = Story("hk")
    story.buy("b", 100)
    before = story.venue.snapshot()
    with pytest.raises(InputError, match=cause) as raised:
        story.venue.apply(event)
    assert raised.value.field == field
    assert story.venue.snapshot() == before


def test_a_year_that_the_calendar_does_not_cover_is_refused():
    with pytest.raises(InputError, match="XHKG calendar covers 2014"):
        Venue(policy("hk")).apply(e.Clock(datetime(2005, 3, 4)))


@pytest.mark.parametrize("price", ["0", "-1", "1e15", "1e-18", "1e999999", "NaN", "0.0004"])
def test_a_price_that_cannot_be_held_is_rejected(price):
    assert Story("hk").buy("b", 100, price) == ["rejected b bad_price"]


def test_rules_see_the_price_as_sent():
    story = Story("au")
    assert story.buy("b", 100, "30.05000000000000001") == ["rejected b price_step"]
    assert "the order's limit price, 30.05000000000000001, is not on a tick" in story.outputs[0].reason


def test_a_rejected_orders_id_is_used_up():
    story = Story("hk")
    story.buy("b", 0)
    assert story.buy("b", 100) == ["rejected b duplicate_id"]


def test_tracing_names_the_first_rule_to_fail_for_each_pair():
    story = Story("hk", trace=True)
    story.send(e.Status, "X", "suspended")
    story.quote("30.00", "30.10")
    story.buy("b", 100)
    assert story.sell("s", 100, client="A") == ["accepted s", "blocked b s 30.1 trading"]
    story.send(e.Status, "X", "trading")
    assert story.wait(seconds=15) == ["blocked b s 30.1 self_cross"]


def test_an_operators_halt_outlasts_the_exchanges_status():
    story = Story("hk")
    story.send(e.Halt, "X")
    story.buy("b", 100)
    story.sell("s", 100)
    assert story.send(e.Status, "X", "trading") + story.wait(minutes=1) == []
    story.send(e.Halt, "X", False)
    assert story.wait(seconds=30)[1] == "cross 1 b s 100 30.1"


def test_passing_through_routes_what_it_can_and_still_cancels():
    story = Story("hk")
    story.sell("s", 100)
    story.send(e.PassThrough, True)
    assert story.buy("lit", 100, indicator=1) == ["accepted lit", "bypassed lit pass_through", "routed lit SEHK 100"]
    assert story.buy("dark", 100) == ["rejected dark pass_through"]
    assert story.send(e.Cancel, "s") == ["cancelled s"]


def test_a_new_policy_checks_resting_orders_again_and_keeps_their_places():
    story = Story("hk")
    story.buy("large", 1000, "30.05")
    story.buy("lit", 1000, "30.05", indicator=1)
    story.buy("first", 100, "30.05", client="C")
    story.buy("second", 100, "30.05", client="D")
    outputs = story.venue.replace_policy(overlay("limit max_order_value = HKD 10_000"))
    assert told(outputs) == ["cancelled large order_value", "bypassed lit order_value"]
    assert story.sell("s", 100)[2] == "cross 1 first s 100 30.05"


def test_a_policy_that_lacks_a_clients_tier_is_not_adopted():
    story = Story("au")
    story.client("A", tier="L")
    with pytest.raises(InputError, match="client A has tier L"):
        story.venue.replace_policy(policy("au_2018"))
    assert story.venue.policy.name == "au"


@pytest.mark.parametrize("name", ALL)
def test_tracing_and_restarting_change_no_other_output(name):
    for seed in range(10):
        day = RandomDay(policy(name), Random(seed))
        plain, traced, restarted = (Venue(policy(name), trace=trace) for trace in (False, True, False))
        for n, event in enumerate([*day.opening(), *(day.next() for _ in range(150))]):
            if n % 40 == 0:
                restarted = Venue.restore(policy(name), restarted.snapshot())
            expected = plain.apply(event)
            assert [
                output for output in traced.apply(event) if not hasattr(output, "rule") or output in expected
            ] == expected
            assert msgspec.json.encode(restarted.apply(event)) == msgspec.json.encode(expected)
