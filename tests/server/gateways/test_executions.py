"""Whatever an exchange says of a routed order, the client's view of it follows."""

import pytest

from tests.server.gateways.scripted import order, values
from tests.server.gateways.test_reporting import event


@pytest.mark.parametrize(
    ("kind", "status", "cum", "leaves", "more"),
    [
        ("F", 4, 300, 0, "32=300|31=5.00"),
        ("F", 1, 300, 0, "32=300|31=5.00"),
        ("F", 2, 300, 0, "32=300|31=5.00"),
        (3, 3, 0, 0, ""),
        ("B", "B", 0, 0, ""),
        ("D", "C", 0, 0, ""),
        ("D", 0, 0, 0, ""),
        ("I", 4, 0, 0, ""),
        ("I", 8, 0, 0, "103=5"),
    ],
)
def test_each_way_of_saying_that_an_order_is_over_ends_it(venue, kind, status, cum, leaves, more):
    client, child = venue.routed()
    venue.asx.report(child, kind, status, cum, leaves, more)
    assert values(client.read("8"), 39, 14, 151)[-1] == ("4", str(cum), "0")


@pytest.mark.parametrize(
    ("answer", "told"),
    [("39=4|102=0", "4"), ("39=8|102=1", "4"), ("39=0|102=2", "0"), ("39=8", "0"), ("39=9|102=1", "0")],
)
def test_a_refused_cancel_may_say_that_the_order_is_over(venue, answer, told):
    client, _ = venue.routed()
    client.send("F", "11=Y|41=X")
    cancel = venue.asx.one("F")
    venue.asx.send("9", f"37=X1|11={cancel['11']}|41={cancel['41']}|434=1|{answer}")
    assert client.read()[-1]["39"] == told


@pytest.mark.parametrize(
    "answer",
    [
        "9|39=2|102=1",
        "9|39=2|102=0",
        "8|17=R|150=8|39=2|103=5",
        "8|17=R|150=4|39=2|14=0|151=0",
        "8|17=0|150=I|39=2|14=0",
    ],
)
def test_an_order_that_its_exchange_calls_filled_is_never_reported_as_cancelled(venue, answer):
    client, child = venue.routed()
    client.send("F", "11=Y|41=X")
    kind, fields = answer.split("|", 1)
    venue.asx.send(kind, f"37=X1|11={venue.asx.one('F')['11']}|41={child['11']}|{fields}")
    venue.asx.report(child, "I", 8, 0, 0, "103=5")
    venue.asx.report(child, "F", 2, 1000, more="32=1000|31=5.00")
    assert values(client.read(), 35, 39) == [("8", "6"), ("8", "2"), ("9", "2")] and not venue.asx.read("D", "F")


def test_a_last_fill_that_overtakes_the_answer_to_a_replace_cancels_nothing(venue):
    client, _ = venue.routed()
    client.send("G", "41=X|" + order("Y", 1, 300))
    venue.asx.report(venue.asx.one("G"), "F", 2, 300, more="32=300|31=5.00")
    assert values(client.read("8"), 150, 39, 38)[1:] == [("F", "E", "1000"), ("5", "2", "300")]


def test_an_order_that_its_exchange_suspends_stays_open_with_one_alert(either):
    client, child = either.routed()
    for event_type in (9, "I"):
        either.asx.report(child, event_type, 9, 0, 0, "58=halt")
    assert either.alerts() == "ASX has suspended order A:X: halt" and not client.read()
    either.asx.report(child, "F", 2, 1000, more="32=1000|31=5.00")
    assert client.one("8")["39"] == "2"


@pytest.mark.parametrize("what", ["55=RIO|54=1", "55=BHP|65=WI|54=1", "55=BHP|54=2"])
def test_a_fill_of_another_security_or_side_is_not_applied(venue, what):
    client, child = venue.routed()
    venue.asx.send("8", f"11={child['11']}|17=E9|150=F|39=2|{what}|32=1000|31=5.00")
    assert not client.read() and "is not the order's" in venue.alerts()


def test_a_report_that_names_its_order_only_by_the_markets_id_is_applied(venue):
    client, _ = venue.routed()
    venue.asx.send("8", "37=X1|17=E8|150=F|39=1|55=BHP|54=1|32=100|31=5.00|14=100|151=900")
    venue.asx.send("8", "37=X1|11=NONE|17=E9|150=4|39=4|55=BHP|54=1|14=100|151=0")
    assert values(client.read(), 150, 14) == [("F", "100"), ("4", "100")]


@pytest.mark.parametrize("qty", [700, 200])
def test_a_replace_down_to_what_is_filled_ends_the_order(either, qty):
    client, child = either.routed()
    either.asx.report(child, "F", 1, 700, more="32=700|31=5.00")
    client.send("G", "41=X|" + order("Y", 1, qty))
    either.asx.report(either.asx.one("F"), 4, 4, 700, 0)
    assert values(client.read("8"), 150, 39, 11, 38, 151)[-1] == ("5", "2", "Y", "700", "0")
    assert not either.get("/orders")["orders"]


def test_a_correction_and_then_a_bust_reach_the_client_after_a_restart(either):
    client, child = either.routed()
    first = either.asx.report(child, "F", 2, 1000, more="32=1000|31=5.00|851=1")
    fill = client.one("8")
    assert fill.get("527", fill.get("198")) == first
    either.restart()
    client.log_on(either.port)
    either.asx.accept().report(child, "G", 2, 1000, more=f"19={first}|32=1000|31=4.99")
    corrected = client.one("8")
    assert (event(corrected), *values([corrected], 19, 6, 14, 39)[0]) == ("G", fill["17"], "4.99", "1000", "2")
    either.asx.report(child, "H", 4, 0, 0, f"19={first}")
    bust = client.one("8")
    assert (event(bust), *values([bust], 19, 32, 31, 14, 6)[0]) == ("H", corrected["17"], "1000", "4.99", "0", "0")


def test_busted_quantity_that_the_exchange_puts_back_to_work_is_withdrawn(venue):
    client, child = venue.routed()
    fill = venue.asx.report(child, "F", 1, 300, more="32=300|31=5.00")
    venue.asx.report(child, "H", 0, 0, 1000, f"19={fill}")
    assert values(client.read("8"), 150, 38, 14, 151)[-1] == ("H", "700", "0", "700")
    venue.asx.report(venue.asx.one("F"), 4, 4, 0, 0)
    assert venue.asx.one("D")["38"] == "700" and not client.read("8")


def test_a_fill_through_the_limit_is_applied_with_an_alert(venue):
    client, child = venue.routed()
    venue.asx.report(child, "F", 2, 1000, more="32=1000|31=5.10")
    assert client.one("8")["31"] == "5.1" and "through its limit of 5" in venue.alerts()


@pytest.mark.parametrize("reset", [False, True])
def test_an_order_that_is_being_cancelled_is_not_sent_again(venue, reset):
    client = venue.client("A").send("D", order("X"))
    lost = venue.asx.one("D")
    venue.asx.hang_up()
    client.send("F", "11=Y|41=X")
    venue.asx.accept(reset)
    if not reset:
        venue.asx.send("2", f"7={lost['34']}|16=0")
    (cancel,) = venue.asx.read("D", "F")
    venue.asx.send("9", f"37=NONE|11={cancel['11']}|41={cancel['41']}|39=8|434=1|102=1")
    assert cancel.kind == "F" and values(client.read(), 39, 11)[-1] == ("4", "Y")


def test_after_a_reset_open_orders_are_asked_after_and_a_duplicate_is_no_rejection(venue):
    client, known = venue.routed()
    client.send("D", order("Z")).read()
    venue.asx.hang_up()
    again, status = venue.asx.accept(reset=True).read("D", "H")
    assert (again["97"], status["11"]) == ("Y", known["11"])
    venue.asx.report(again, 8, 8, 0, 0, "103=6")
    venue.asx.report(known, "I", 1, 400)
    assert not client.read("8") and "has filled more of order A:X than it has reported" in venue.alerts()


@pytest.mark.parametrize(
    ("terms", "sent"), [("110=400", ("400", "0", None)), ("59=4", (None, "4", None)), ("18=G", (None, "0", "G"))]
)
def test_a_condition_on_size_goes_to_the_exchange(either, terms, sent):
    _, child = either.routed(terms=f"40=2|44=5.00|{terms}")
    assert values([child], 110, 59, 18) == [sent]


def test_a_logout_that_shows_a_gap_is_answered_once_the_missing_fill_has_come(venue):
    client, child = venue.routed()
    asx = venue.asx
    missing = asx.number = asx.number + 1
    assert values(asx.send("5").read(), 35, 7) == [("2", str(missing))]
    asx.send("8", f"43=Y|122=NOW|11={child['11']}|17=E9|150=F|39=2|32=1000|31=5.00", missing)
    asx.send("0", f"112={asx.one('1')['112']}")
    assert client.one("8")["39"] == "2" and asx.one("5") and not asx.connected


def test_an_operator_can_disconnect_a_market_and_reset_its_numbers(venue):
    venue.post("/sessions/disconnect", name="ASX")
    venue.asx.send("5")
    venue.post("/sessions/reset", name="ASX")
    venue.asx.number = venue.asx.last_in = 0
    venue.asx.accept().quote().send("f", "55=BHP|326=17")
    assert venue.asx.last_in == 1 and venue.crosses_at() == "5.005"


def test_orders_that_waited_for_a_market_go_in_slices_and_in_order(venue, monkeypatch):
    monkeypatch.setattr("crossrule.server.gateways.storage.AT_ONCE", 2)
    venue.asx.hang_up()
    client = venue.client("A")
    for qty in range(1, 7):
        client.send("D", order(qty, qty=qty))
    client.send("F", "11=c|41=4")
    assert values(venue.asx.accept().read("D"), 38) == [(qty,) for qty in "12356"]


def test_a_withdrawal_that_is_answered_the_next_day_still_reaches_the_clients(venue):
    venue.crosses_at()
    venue.post("/bust", cross=1)
    withdrawal = venue.asx.one("AE")
    venue.restart("2026-03-03T09:00")
    b = venue.client("B").log_on(venue.port)
    venue.asx.accept().acknowledge(withdrawal)
    assert b.read("8")[-1]["150"] == "H"


def test_an_exchanges_bust_of_yesterdays_cross_is_not_lost(venue):
    (report,) = venue.try_cross()
    venue.asx.acknowledge(report)
    venue.restart("2026-03-03T09:00")
    b = venue.client("B").log_on(venue.port)
    venue.asx.accept().send("AR", f"571={report['571']}|150=H")
    assert b.read("8")[-1]["150"] == "H" or "cross 1" in venue.alerts()
