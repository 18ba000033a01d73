from datetime import timedelta
from decimal import Decimal

import pytest

from crossrule.dsl import load_policy
from crossrule.engine import InputError, outputs
from crossrule.engine import events as e
from tests.dsl.editing import overlay
from tests.engine.procedures.floor import Floor


def test_method_1_requests_waits_and_enters_both_sides():
    floor = Floor()
    assert floor.request() == "ok"
    assert floor.outputs[1:] == [outputs.QuoteRequested(floor.venue.now, "1", "market_makers", "O", 50)]
    floor.wait(seconds=14, microseconds=999_999)
    assert (floor.enter("sell"), floor.reason) == ("quote_wait", "the wait of 15s ends at 11:00:15")
    floor.wait(microseconds=1)
    assert floor.enter("sell", qty=49) == "crossed_quantity"
    assert floor.enter("sell") == "ok"
    assert floor.outputs[1:] == [outputs.Routed(floor.venue.now, "4", "ASX", 50, Decimal(1))]
    assert floor.enter("sell") == floor.request() == "previous_crossing_open"
    assert floor.enter("buy", price="0.99") == "crossing_price"
    assert floor.enter("buy", price="1.01") == "ok"
    assert floor.venue.procedures.open_crossings() == []


def test_method_2_enters_one_side_first():
    floor = Floor()
    floor.list("O", "option", market_makers=False)
    assert floor.enter("buy") == "ok"
    floor.wait(minutes=1)
    assert floor.enter("sell") == "quote_request_required"
    assert floor.request(qty=51) == "crossed_quantity"
    assert (floor.request(), floor.outputs[1].to) == ("ok", "all")
    assert floor.enter("buy") == "previous_crossing_open"
    assert floor.enter("sell") == "quote_wait"
    floor.wait(seconds=15)
    assert floor.enter("sell", price="1.01") == "crossing_price"
    assert floor.enter("sell") == "ok"


def test_each_participant_and_symbol_stands_alone():
    floor = Floor()
    floor.give_up_method_1()
    assert floor.enter("buy", by="P2") == floor.enter("buy", symbol="P") == "ok"
    assert floor.abandon() == "no_open_crossing"


def test_method_2_waits_after_one_uncompleted_method_1_even_if_another_is_effected():
    floor = Floor()
    floor.give_up_method_1()
    floor.complete_method_1()
    floor.wait(minutes=4, seconds=44)
    assert (floor.enter("buy"), floor.reason) == ("method2_cooling_off", "the wait of 5min ends at 11:05:00")
    floor.wait(seconds=1)
    assert floor.enter("buy") == "ok"


def test_both_methods_wait_after_a_second_and_then_the_count_restarts():
    floor = Floor()
    floor.give_up_method_1()
    floor.wait(minutes=10)
    floor.give_up_method_1()
    floor.wait(seconds=299)
    assert floor.request() == floor.enter("buy") == "repeat_cooling_off"
    floor.wait(seconds=1)
    floor.give_up_method_1()
    floor.give_up_method_1()
    assert floor.request() == "repeat_cooling_off"


def test_an_effected_crossing_restarts_the_count():
    floor = Floor()
    floor.give_up_method_1()
    floor.complete_method_1()
    floor.give_up_method_1()
    assert floor.request() == "ok"


def test_so_does_serving_the_wait_before_method_2_which_itself_never_counts():
    floor = Floor()
    floor.give_up_method_1()
    floor.wait(minutes=5)
    assert {floor.enter("buy"), floor.abandon(), floor.enter("buy"), floor.abandon()} == {"ok"}
    floor.give_up_method_1()
    assert floor.request() == "ok"


def test_a_crossing_still_open_at_midnight_was_not_completed():
    floor = Floor()
    floor.request()
    assert floor.wait(hours=13, minutes=4) == []
    assert floor.venue.procedures.open_crossings() == []
    assert (floor.enter("buy"), floor.reason) == ("method2_cooling_off", "the wait of 5min ends at 00:05:00")


def test_only_an_accepted_message_uses_up_its_id():
    floor = Floor()
    assert [floor.request(0, id="a"), floor.request(id="a"), floor.abandon(id="a")] == [
        "bad_quantity",
        "ok",
        "duplicate_id",
    ]


def test_a_watcher_sees_each_countdown():
    floor = Floor()
    floor.give_up_method_1()
    floor.request()
    start, desk = floor.venue.now, floor.venue.procedures
    (crossing,), (cooling,) = desk.open_crossings(), desk.cooling_offs()
    assert (crossing.title, crossing.next, crossing.wait_ends - start) == (
        "Method 1",
        "enter one side",
        timedelta(seconds=15),
    )
    assert (cooling.before, cooling.ends - start) == (("Method 2",), timedelta(minutes=5))
    floor.wait(minutes=5)
    assert (desk.open_crossings()[0].wait_ends, desk.cooling_offs()) == (None, [])


def test_the_market_answers_for_an_entered_side():
    floor = Floor()
    floor.enter("buy")
    (fill,) = floor.venue.apply(e.ExchangeFill(floor.now, "1", 20, Decimal(1)))
    assert (fill.qty, fill.market, fill.leaves) == (20, "ASX", 30)
    answers = [
        e.ExchangeFill(floor.now, "1", 31, Decimal(1)),
        e.ExchangeDone(floor.now, "1"),
        e.ExchangeDone(floor.now, "1"),
    ]
    assert [type(*floor.venue.apply(answer)) for answer in answers] == [outputs.Alert, outputs.Cancelled, outputs.Alert]


def methods(*rows):
    return overlay("au_eto", "methods {\n" + "\n".join(rows) + "\n}")


def test_a_new_policy_governs_the_crossings_that_are_open():
    floor = Floor()
    floor.request()
    second = "method_2 enter one side, enter other side"
    assert (
        floor.venue.replace_policy(methods("method_1 request quote, wait 2s, enter one side, enter other side", second))
        == []
    )
    floor.wait(seconds=2)
    assert floor.enter("buy") == floor.enter("buy", by="P2") == "ok"
    assert (floor.request(by="P2"), floor.reason) == ("no_method", "method_2 has no step `request quote`")
    assert floor.enter("sell", by="P2") == "ok"


def test_a_crossing_ends_with_an_alert_when_its_method_is_gone():
    floor = Floor()
    floor.request()
    (alert,) = floor.venue.replace_policy(load_policy("au"))
    assert alert.reason == "the crossing of P1 in O has ended: the policy has no method_1"
    assert floor.enter("buy") == "unsupported_event"


def test_a_policy_that_the_instruments_do_not_satisfy_is_not_adopted():
    floor = Floor()
    floor.list("F", "future", None)
    kinds = "\n".join(f"{kind.name} needs class" for kind in floor.venue.policy.kinds.rows)
    with pytest.raises(InputError, match="class: F has none"):
        floor.venue.replace_policy(overlay("au_eto", f"kinds {{\n{kinds}\n}}"))
    assert floor.venue.policy.name == "au_eto"
