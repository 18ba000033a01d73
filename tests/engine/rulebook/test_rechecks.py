"""An order that the rules refuse after a list has changed makes no cross, whatever it is in the middle of."""

from datetime import datetime
from unittest.mock import patch

import pytest

from crossrule.analysis.reports.history import replayed
from crossrule.engine import events as e
from tests.analysis.audit.records import breaches
from tests.engine.matching import story
from tests.engine.matching.policies import overlay

CREDIT = """attributes {
client credit shares default 9_000
}
validate every order {
rule credit
require order.qty <= order.client.credit
}
validate cross {
rule small
require cross.qty != 300 shares
otherwise cancel newer
}"""


def audited(text, exchange, tell, at="2026-03-02T10:15:00"):
    """Tells a story under an overlay of `hk`, in which the audit must find no breach."""
    policy = overlay(text)

    def play(venue):
        with patch.multiple(story, Venue=lambda *_: venue, policy=lambda _: policy):
            tell(story.Story(exchange=exchange, at=at))
        yield

    assert breaches(list(replayed(policy, exchange, play)), exchange) == []


@pytest.mark.parametrize("exchange", ["manual", "live"])
def test_an_order_that_is_cancelled_as_the_newer_still_meets_the_rules_for_every_order(exchange):
    def tell(day):
        day.sell("s1", 200, "30.05", indicator=1)
        day.sell("s2", 300, "30.05", client="C")
        assert "recall s1 200 0 1" in day.buy("b", 1000, "30.05")
        assert "cross_abandoned 1 withdrawn" in day.client("A", attributes={"credit": 500})

    audited(CREDIT, exchange, tell)


@pytest.mark.parametrize("exchange", ["manual", "live"])
def test_a_cross_is_not_made_on_terms_that_fail_while_an_amendment_waits(exchange):
    def tell(day):
        day.sell("s", 200, "30.05", indicator=1)
        day.buy("b", 1000, "30.05")
        assert day.amend("b", qty=400) == ["amend_pending b"]
        assert "cross_abandoned 1 withdrawn" in day.client("A", attributes={"credit": 500})
        day.send(e.Recalled, "s", 200, 1)

    audited(CREDIT, exchange, tell)


def test_an_order_is_not_expelled_for_what_a_cross_in_flight_would_leave_of_it():
    def tell(day):
        day.sell("s", 200, "30.05", indicator=1)
        day.buy("b", 250, "30.05")
        assert day.client("A") == []

    audited("validate order {\nrule left\nrequire order.leaves >= 200 shares\notherwise reject\n}", "manual", tell)


def test_the_policy_that_is_in_force_checks_orders_again_when_it_replaces_itself():
    def tell(day):
        day.buy("b", 200, "30.05")
        day.amend("b", qty=50)
        assert [each.rule for each in day.venue.replace_policy(day.venue.policy)] == ["board_lot"]

    audited("", "auto", tell)


@pytest.mark.parametrize(
    ("first", "second", "answer"),
    [("until 2026-03-02", "from 2026-03-03", "second"), ("from 2026-03-03", "until 2026-03-02", "first")],
)
def test_an_order_for_the_next_day_must_pass_one_days_rules_as_a_whole(first, second, answer):
    text = f"validate every order {{\nrule first {first}\nrequire order.qty < 500 shares\n}}\n"
    text += f"validate order {{\nrule second {second}\nrequire order.qty < 500 shares\notherwise reject\n}}"

    def tell(day):
        assert day.buy("b", 1000, "30.05") == [f"rejected b {answer}"]

    audited(text, "auto", tell, at="2026-03-02T20:00:00")


@pytest.mark.parametrize(
    ("hours", "applies_at"),
    [
        ("17:00 and 08:00", {0, 8, 17, 23}),
        ("08:00 and 17:00", {8, 12, 17}),
        ("night and 08:00", {0, 8, 23}),
        ("night and night + 2h", {0, 23}),
        ("night - 24h and night", {0, 8, 12, 17, 23}),
    ],
)
def test_hours_run_forward_from_their_start_past_midnight(hours, applies_at):
    text = f"define night = 23:00\nvalidate every order {{\nrule quiet\nrequire not (clock.time between {hours})\n}}"

    def tell(day):
        for hour in (0, 8, 12, 17, 23):
            day.now = datetime(2026, 3, 2, hour)
            assert (f"rejected {hour} quiet" in day.buy(str(hour), 100)) == (hour in applies_at)

    audited(text, "auto", tell, at="2026-03-02T00:00:00")
