"""Orders that wait for their exchange to open, and terms that only the exchange reads."""

import pytest

from crossrule.analysis.explain.status import order_status
from crossrule.engine import events as e
from crossrule.engine.view import MAX_OUTPUTS
from tests.engine.matching.policies import overlay
from tests.engine.matching.story import Story
from tests.engine.self_check import restored

LUNCH = "2024-03-04T12:30:00"
ICEBERG = {"exchange_terms": {"111": "100"}, "bypass": "the pool shows no part of an order"}


def test_many_waiting_orders_go_in_slices_in_order_of_arrival_across_a_restart():
    story, ids = Story("hk", "live", at=LUNCH), [f"o{n}" for n in range(MAX_OUTPUTS + 5)]
    for id in ids:
        assert story.buy(id, 100, "29", indicator=0) == [f"accepted {id}"]
    assert "SEHK takes no orders" in order_status(story.venue, "o0").summary
    first = story.wait(minutes=30)
    story.venue = restored(story.venue)
    assert len(first) == MAX_OUTPUTS
    assert first + story.wait(seconds=0) == [f"routed {id} SEHK 100 29" for id in ids]


def test_quantity_that_comes_back_after_the_exchange_has_shut_waits_too():
    story = Story("hk", "live", at="2024-03-04T11:59:40")
    story.buy("b", 100, "30.04", indicator=1)
    assert story.sell("s", 100)[1:] == ["recall b 100 0 1"]
    story.wait(seconds=25)
    assert story.send(e.Recalled, "b", 100) == ["cross_abandoned 1 outside_window"]
    assert story.wait(minutes=59, seconds=55) == ["routed b SEHK 100 30"]


def test_a_restored_venue_routes_no_waiting_order_until_crossing_is_enabled():
    story = Story("hk", "live", at=LUNCH)
    story.buy("b", 100, "29", indicator=1)
    story.send(e.CrossingSwitch, False, cause="restore")
    assert story.wait(hours=1) + story.send(e.CrossingSwitch, False) == []
    assert story.send(e.CrossingSwitch, True) == ["routed b SEHK 100 29"]


def test_terms_that_the_pool_cannot_honour_keep_an_order_out_of_it_and_go_to_the_exchange():
    story = Story()
    story.client("A", pools=("POSIT",))
    story.sell("s", 500)
    assert story.buy("dark", 500, **ICEBERG) == ["rejected dark exchange_terms"]
    assert story.buy("ice", 500, "30.10", indicator=1, **ICEBERG)[1:] == [
        "bypassed ice exchange_terms",
        "routed ice SEHK 500 30.1 {'111': '100'}",
    ]


def test_an_order_with_such_terms_is_raised_as_one_order():
    story = Story("hk", "live")
    story.buy("ice", 500, "30", indicator=0, **ICEBERG)
    assert story.amend("ice", qty=800) == ["amend_pending ice", "recall ice 500 0"]
    story.venue = restored(story.venue)
    assert story.send(e.Recalled, "ice", 500)[1:] == ["routed ice SEHK 800 30 {'111': '100'}"]


@pytest.mark.parametrize("exchange", ["auto", "manual", "live"])
def test_an_amendment_that_brings_an_order_under_a_bound_takes_it_back_from_another_pool(exchange):
    bound = "pricing {\nkeep buy at most quote.mid when order.qty >= 3 lots\n}"
    story = Story(overlay(f'{bound}\npools {{\nPOSIT "Another pool" for dark\n}}'), exchange)
    story.client("A", pools=("POSIT",))
    assert story.buy("b", 100, "30.1")[1:] == ["routed b POSIT 100 30.1"]
    assert story.amend("b", qty=300) == ["amended b 300 30.1", "recall b 100 0"]
