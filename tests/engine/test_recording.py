"""The rows that each event changes rebuild the venue, and a rebuilt venue goes on as the live one does."""

from itertools import cycle

import pytest

from crossrule.engine import Venue, events, lifecycle, outputs
from crossrule.engine.handlers import requests
from crossrule.engine.state import State
from tests.analysis.audit.records import RandomFlow
from tests.engine.matching.days import RandomDay
from tests.engine.matching.features import MECHANISMS, mechanism_mixture, mixture
from tests.engine.matching.markets import BusyDay
from tests.engine.matching.policies import ALL, policy
from tests.engine.matching.story import Story
from tests.engine.self_check import Standby, check_state


def follow_a_day(policies, exchange, seed, length=200, day=RandomDay):
    venue, seen = Venue(policies[0], exchange), set()
    standby = Standby(venue)
    for _ in RandomFlow(policies, seed, length, day=day).play(venue):
        standby.follow()
        seen.update(map(type, venue.view.out))
    return seen


@pytest.mark.parametrize("exchange", ["auto", "manual", "live"])
def test_a_standby_has_the_whole_state_after_every_event(exchange):
    rotations = [[policy(name)] for name in ALL] + [[policy("hk"), policy("awkward"), policy("patient")]]
    days = enumerate([*rotations, *([mixture(seed)] for seed in range(8))])
    seen = set().union(*(follow_a_day(policies, exchange, seed) for seed, policies in days))
    assert {outputs.Cross, outputs.Recall, outputs.Amended, outputs.FillBusted, outputs.Expired} <= seen


def test_and_under_every_mechanism():
    days = zip(range(len(MECHANISMS)), cycle(["live", "manual", "auto"]))
    seen = set().union(
        *(follow_a_day([mechanism_mixture(seed)], exchange, seed, 100, BusyDay) for seed, exchange in days)
    )
    assert {outputs.Cross, outputs.CrossAbandoned, outputs.Invited} <= seen


def test_and_while_a_backlog_is_worked_off(monkeypatch):
    monkeypatch.setattr(State, "is_full", property(lambda state: state.live and len(state.out) >= 2))
    monkeypatch.setattr(requests, "MAX_OUTPUTS", 2)
    backlogs = 0
    for seed in range(6):
        venue = Venue(policy("hk"), "live")
        standby = Standby(venue)
        for _ in RandomFlow([policy("hk")], seed, 200).play(venue):
            standby.follow()
            if venue.view.backlog:
                backlogs += 1
                venue.apply(events.Clock(venue.now))
                standby.follow()
    assert backlogs > 10


def test_a_change_that_is_not_noted_is_caught(monkeypatch):
    monkeypatch.setattr(lifecycle, "bust", lambda state, order, qty: setattr(order, "qty", order.qty - qty))
    with pytest.raises(AssertionError):
        for seed in range(20):
            follow_a_day([policy("hk")], "auto", seed)


def test_a_move_that_the_table_lacks_is_a_fault():
    story = Story()
    story.buy("b", 100, "30.00")
    order = story.venue.view.orders["b"]
    with pytest.raises(KeyError, match="expired"):
        lifecycle.close(story.venue.view, order, "expired")
    check_state(story.venue)
