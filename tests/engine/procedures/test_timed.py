from datetime import timedelta
from decimal import Decimal

import pytest

from crossrule.dsl import load_policy
from crossrule.engine import InputError, Venue, outputs
from crossrule.engine import events as e
from tests.dsl.editing import overlay
from tests.engine.procedures.driver import Driver, leg, options


def test_method_1_requests_waits_and_enters_both_sides():
    driver = Driver()
    assert driver.request() == "ok"
    assert driver.outputs[1:] == [outputs.QuoteRequested(driver.venue.now, "1", "market_makers", "O", 50)]
    driver.wait(seconds=14, microseconds=999_999)
    assert (driver.enter("sell"), driver.reason) == ("quote_wait", "the wait of 15s ends at 11:00:15")
    driver.wait(microseconds=1)
    assert driver.enter("sell", qty=49) == "crossed_quantity"
    assert driver.enter("sell") == "ok"
    assert driver.outputs[1:] == [outputs.Routed(driver.venue.now, "4", "ASX", 50, Decimal(1))]
    assert driver.enter("sell") == driver.request() == "previous_crossing_open"
    assert driver.enter("buy", price="0.99") == "crossing_price"
    assert driver.enter("buy", price="1.01") == "ok"
    assert driver.venue.procedures.open_crossings() == []


def test_method_2_enters_one_side_first():
    driver = Driver()
    driver.list("O", "option", market_makers=False)
    assert driver.enter("buy") == "ok"
    driver.wait(minutes=1)
    assert driver.enter("sell") == "quote_request_required"
    assert driver.request(qty=51) == "crossed_quantity"
    assert (driver.request(), driver.outputs[1].to) == ("ok", "all")
    assert driver.enter("buy") == "previous_crossing_open"
    assert driver.enter("sell") == "quote_wait"
    driver.wait(seconds=15)
    assert driver.enter("sell", price="1.01") == "crossing_price"
    assert driver.enter("sell") == "ok"


def test_each_participant_and_symbol_stands_alone():
    driver = Driver()
    driver.give_up_method_1()
    assert driver.enter("buy", by="P2") == driver.enter("buy", symbol="P") == "ok"
    assert driver.abandon() == "no_open_crossing"


def test_method_2_waits_after_one_uncompleted_method_1_even_if_another_is_effected():
    driver = Driver()
    driver.give_up_method_1()
    driver.complete_method_1()
    driver.wait(minutes=4, seconds=44)
    assert (driver.enter("buy"), driver.reason) == ("method2_cooling_off", "the wait of 5min ends at 11:05:00")
    driver.wait(seconds=1)
    assert driver.enter("buy") == "ok"


def test_both_methods_wait_after_a_second_and_then_the_count_restarts():
    driver = Driver()
    driver.give_up_method_1()
    driver.wait(minutes=10)
    driver.give_up_method_1()
    driver.wait(seconds=299)
    assert driver.request() == driver.enter("buy") == "repeat_cooling_off"
    driver.wait(seconds=1)
    driver.give_up_method_1()
    driver.give_up_method_1()
    assert driver.request() == "repeat_cooling_off"


def test_an_effected_crossing_restarts_the_count():
    driver = Driver()
    driver.give_up_method_1()
    driver.complete_method_1()
    driver.give_up_method_1()
    assert driver.request() == "ok"


def test_so_does_serving_the_wait_before_method_2_which_itself_never_counts():
    driver = Driver()
    driver.give_up_method_1()
    driver.wait(minutes=5)
    assert {driver.enter("buy"), driver.abandon(), driver.enter("buy"), driver.abandon()} == {"ok"}
    driver.give_up_method_1()
    assert driver.request() == "ok"


def test_a_crossing_still_open_at_midnight_was_not_completed():
    driver = Driver()
    driver.request()
    assert driver.wait(hours=13, minutes=4) == []
    assert driver.venue.procedures.open_crossings() == []
    assert [each.ends.isoformat() for each in driver.venue.procedures.cooling_offs()] == ["2014-06-03T00:05:00+10:00"]


def test_only_an_accepted_message_uses_up_its_id():
    driver = Driver()
    assert [driver.request(0, id="a"), driver.request(id="a"), driver.abandon(id="a")] == [
        "bad_quantity",
        "ok",
        "duplicate_id",
    ]


def test_a_watcher_sees_each_countdown():
    driver = Driver()
    driver.give_up_method_1()
    driver.request()
    start, desk = driver.venue.now, driver.venue.procedures
    (crossing,), (cooling,) = desk.open_crossings(), desk.cooling_offs()
    assert (crossing.title, crossing.next, crossing.wait_ends - start) == (
        "Method 1",
        "enter one side",
        timedelta(seconds=15),
    )
    assert (cooling.before, cooling.ends - start) == (("Method 2",), timedelta(minutes=5))
    driver.wait(minutes=5)
    assert (desk.open_crossings()[0].wait_ends, desk.cooling_offs()) == (None, [])


def test_the_market_answers_for_an_entered_side():
    driver = Driver()
    driver.enter("buy")
    (fill,) = driver.venue.apply(e.ExchangeFill(driver.now, "1", 20, Decimal(1)))
    assert (fill.qty, fill.market, fill.leaves) == (20, "ASX", 30)
    answers = [
        e.ExchangeFill(driver.now, "1", 31, Decimal(1)),
        e.ExchangeDone(driver.now, "1"),
        e.ExchangeDone(driver.now, "1"),
    ]
    assert [type(*driver.venue.apply(answer)) for answer in answers] == [
        outputs.Alert,
        outputs.Cancelled,
        outputs.Alert,
    ]


def methods(*rows):
    return overlay("au_eto", "methods {\n" + "\n".join(rows) + "\n}")


def test_a_new_policy_governs_the_crossings_that_are_open():
    driver = Driver()
    driver.request()
    second = "method_2 enter one side, enter other side"
    assert (
        driver.venue.replace_policy(
            methods("method_1 request quote, wait 2s, enter one side, enter other side", second)
        )
        == []
    )
    driver.wait(seconds=2)
    assert driver.enter("buy") == driver.enter("buy", by="P2") == "ok"
    assert (driver.request(by="P2"), driver.reason) == ("no_method", "method_2 has no step `request quote`")
    assert driver.enter("sell", by="P2") == "ok"


def test_a_crossing_ends_with_an_alert_when_its_method_is_gone():
    driver = Driver()
    driver.enter("buy")
    alert, cancelled, _ = driver.venue.replace_policy(load_policy("au"))
    assert alert.reason == "the crossing of P1 in O has ended: the policy has no method_2"
    assert (cancelled.id, cancelled.reason) == ("1", "the policy has no method_2")
    assert driver.enter("buy") == "unsupported_event"


def test_a_policy_that_the_instruments_do_not_satisfy_is_not_adopted():
    driver = Driver()
    driver.list("F", "future", None)
    kinds = "\n".join(f"{kind.name} needs class" for kind in driver.venue.policy.kinds.rows)
    with pytest.raises(InputError, match="class: F has none"):
        driver.venue.replace_policy(overlay("au_eto", f"kinds {{\n{kinds}\n}}"))
    assert driver.venue.policy.name == "au_eto"


def kinds(results):
    return [(each.__struct_config__.tag, getattr(each, "id", None)) for each in results]


def test_with_no_sessions_only_closed_days_are_refused():
    policy = options().model_copy(update={"timetables": ()})
    assert Driver(policy, at="2014-06-02T03:00:00").request() == "ok"
    assert Driver(policy, at="2014-12-25T11:00:00").request() == "outside_window"


@pytest.mark.parametrize("filled", [0, 20, 50])
def test_abandoning_cancels_what_is_left_of_the_entered_side_even_after_a_restart(filled):
    driver = Driver()
    driver.enter("buy", id="B")
    if filled:
        driver.venue.apply(e.ExchangeFill(driver.now, "B", filled, Decimal(1)))
    driver.venue = Venue.restore(options(), driver.venue.snapshot())
    driver.abandon(id="A")
    assert kinds(driver.outputs) == [("accepted", "A"), *[("cancelled", "B"), ("exchange_cancel", "B")] * (filled < 50)]
    assert not driver.venue.procedures.is_in_market("B")


@pytest.mark.parametrize(
    ("filled", "back", "told"),
    [
        (0, 50, ["cancelled"]),
        (20, 30, ["fill", "cancelled"]),
        (50, 0, ["fill", "cancel_rejected"]),
        (0, 0, ["cancel_rejected", "alert"]),
    ],
)
def test_a_live_venue_asks_the_exchange_for_the_side_back(filled, back, told):
    driver = Driver(exchange="live")
    driver.enter("buy", id="B")
    driver.abandon()
    assert driver.outputs[2] == outputs.Recall(driver.venue.now, "B", 50, 0)
    driver.venue = Venue.restore(options(), driver.venue.snapshot())
    answers = [*[e.ExchangeFill(driver.now, "B", filled, Decimal(1))] * bool(filled), e.Recalled(driver.now, "B", back)]
    assert [kind for answer in answers for kind, _ in kinds(driver.venue.apply(answer))] == told
    assert driver.venue.procedures.is_in_market("B") == (filled + back < 50)
    assert driver.wait(minutes=1) == []


@pytest.mark.parametrize("exchange", ["auto", "live"])
@pytest.mark.parametrize(
    ("steps", "ended", "next_step", "cooling"),
    [
        ("Q", ["Q"], [], 0),
        ("QB", ["Q", "B"], [], 1),
        ("QBS", ["B", "S"], [], 0),
        ("BQ", ["Q"], ["request quote"], 0),
        ("BQS", ["S"], [], 0),
        ("B", [], ["request quote"], 0),
    ],
)
def test_a_failed_request_voids_what_relied_on_it_even_after_a_restart(exchange, steps, ended, next_step, cooling):
    driver = Driver(exchange=exchange)
    driver.request(by="P2")
    for id in steps:
        assert (driver.request(id=id) if id == "Q" else driver.enter("buy" if id == "B" else "sell", id=id)) == "ok"
        driver.wait(seconds=15)
    venue = Venue.restore(options(), driver.venue.snapshot())
    alert, *told = kinds(venue.apply(e.QuoteRequestFailed(driver.now, "Q")))
    assert alert == ("alert", None)
    assert [id for kind, id in told if kind in ("cancelled", "cancel_pending")] == ended
    assert [each.next for each in venue.procedures.open_crossings()] == [*next_step, "enter one side"]
    assert len(venue.procedures.cooling_offs()) == cooling
    assert kinds(venue.apply(e.QuoteRequestFailed(driver.now, "Q"))) == [alert]


def test_an_unanswered_cancel_raises_an_alert():
    driver = Driver(exchange="live")
    driver.enter("buy")
    driver.abandon()
    assert kinds(driver.wait(seconds=10)) == [("alert", None)]


@pytest.mark.parametrize(
    ("control", "ended"),
    [
        (lambda now: e.KillSwitch(now, True), ["1", "2"]),
        (lambda now: e.Block(now, "P2"), ["2"]),
        (lambda now: e.Cancel(now, "1"), ["1"]),
    ],
)
def test_an_operators_control_cancels_the_orders_and_ends_their_crossings(control, ended):
    driver = Driver()
    driver.venue.apply(e.Client("P2", "I"))
    assert driver.enter("buy") == driver.enter("buy", by="P2") == "ok"
    assert [id for kind, id in kinds(driver.venue.apply(control(driver.now))) if kind == "cancelled"] == ended
    assert len(driver.venue.procedures.open_crossings()) == 2 - len(ended)


def test_a_combination_takes_a_net_price_and_stops_with_any_of_its_series():
    driver = Driver()
    driver.list("T", "combination", components=("O", "P"))
    assert [driver.enter("buy", price="-1", symbol=symbol, id=symbol) for symbol in "OT"] == ["bad_price", "ok"]
    (fill,) = driver.venue.apply(e.ExchangeFill(driver.now, "T", 10, Decimal(-1)))
    assert (fill.price, fill.leaves) == (-1, 40)
    driver.venue.apply(e.Halt(driver.now, "P"))
    assert (driver.request(symbol="T"), driver.reason) == ("halted", "an operator has halted P")


def test_an_ordinary_request_is_free_of_the_cooling_off_periods_and_starts_none():
    driver = Driver()
    driver.give_up_method_1()
    driver.give_up_method_1()
    assert [driver.request(None), driver.request(None), driver.abandon()] == ["ok", "ok", "no_open_crossing"]


def test_a_live_venue_keeps_a_side_overnight_until_the_exchange_has_answered_for_it():
    driver = Driver(exchange="live")
    driver.enter("buy", id="B")
    pending, recall, _ = driver.wait(hours=23)
    assert (pending.time.isoformat(), recall.qty, driver.venue.by_clock) == ("2014-06-03T00:00:00+10:00", 50, 3)
    assert driver.enter("buy", id="B") == "duplicate_id"
    answers = [e.ExchangeFill(driver.now, "B", 20, Decimal(1)), e.Recalled(driver.now, "B", 30)]
    assert [kinds(driver.venue.apply(answer)) for answer in answers] == [[("fill", "B")], [("cancelled", "B")]]


def test_a_doubt_about_the_whole_market_stops_every_crossing_until_it_is_cleared():
    driver = Driver()
    driver.venue.apply(e.Doubt(driver.now, "ASX", reason="halted"))
    assert driver.request() == driver.enter("buy") == driver.special(leg("O", 1500)) == "market_in_doubt"
    driver.venue.apply(e.Doubt(driver.now, "ASX", cleared=True))
    assert driver.request() == "ok"
