"""Sequence faults that other engines have shipped."""

import msgspec
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from crossrule.fix.framing import frame
from crossrule.fix.message import encode
from crossrule.fix.recovery import Outbox, SessionState
from tests.fix.echo import EchoVenue, MemoryStore

LOGON = "98=0|108=30|"
AGAIN = "43=Y|122=<TIME>|"


def order(id):
    return f"11={id}|21=1|40=1|54=1|55=X|60=<TIME>|"


@pytest.fixture(params=["FIX.4.2", "FIX.4.4"])
def venue(request):
    with EchoVenue(request.param, reset=False) as venue:
        yield venue


def logged_on(venue, number=1):
    line = venue.connect()
    line.send(number, "A", LOGON)
    assert line.read()[35] == "A"
    return line


def test_both_sides_ask_for_a_resend_at_once(venue):
    logged_on(venue).hang_up()
    venue.session.send("D", [("11", "owed")])
    line = logged_on(venue, 3)
    assert line.read_all(35, 34, 7) == [("2", "4", "2")]

    line.send(4, "2", "7=2|16=0|")
    assert line.read_all(35, 34, 43, 11, 36) == [("D", "2", "Y", "owed", None), ("4", "3", "Y", None, "5")]
    line.send(2, "D", AGAIN + order("missed"))
    line.send(5, "D", order("next"))
    assert line.read_all(35, 34, 11) == [("D", "5", "missed"), ("D", "6", "next")]


def test_a_gap_fill_at_the_end_of_a_resend_releases_what_was_held(venue):
    line = logged_on(venue)
    line.send(5, "D", order("early"))
    assert line.read_all(35, 7) == [("2", "2")]
    line.send(2, "D", AGAIN + order("missed"))
    line.send(3, "4", AGAIN + "123=Y|36=5|")
    line.send(6, "D", order("next"))
    assert line.read_all(35, 11) == [("D", "missed"), ("D", "early"), ("D", "next")]


def test_our_own_resend_ends_with_a_gap_fill_over_session_messages(venue):
    line = logged_on(venue)
    line.send(2, "D", order("a"))
    line.send(3, "1", "112=x|")
    line.send(4, "1", "112=y|")
    line.read_all()
    line.send(5, "2", "7=2|16=0|")
    line.send(6, "D", order("b"))
    assert line.read_all(35, 34, 36) == [("D", "2", None), ("4", "3", "5"), ("D", "5", None)]


def test_a_duplicate_gap_fill_below_the_expected_number_is_ignored(venue):
    line = logged_on(venue)
    line.send(2, "4", AGAIN + "123=Y|36=4|")
    line.send(4, "D", order("a"))
    line.send(2, "4", AGAIN + "123=Y|36=4|")
    line.send(4, "D", AGAIN + order("a"))
    line.send(5, "D", order("b"))
    assert line.read_all(35, 11) == [("D", "a"), ("D", "b")]
    assert line.connection.ended is None


@pytest.mark.parametrize(("number", "fields"), [(1, LOGON), (3, "98=1|108=30|"), (3, "98=0|"), (1, "141=Y|108=x|")])
def test_a_failed_logon_changes_no_sequence_number(venue, number, fields):
    line = logged_on(venue)
    line.send(2, "D", order("a"))
    line.hang_up()
    line = venue.connect()
    line.send(number, "A", fields)
    assert line.connection.ended
    assert (venue.session.state.next_in, venue.session.state.next_out) == (3, 3)


def test_what_was_never_delivered_outlives_a_reset(venue):
    logged_on(venue).hang_up()
    venue.session.send("D", [("11", "owed")])
    line = venue.connect()
    line.send(1, "A", LOGON + "141=Y|")
    assert line.read_all(35, 34, 97, 11) == [("A", "1", None, None), ("D", "2", "Y", "owed")]


def test_a_silent_counterparty_is_asked_and_then_dropped(venue):
    line = logged_on(venue)
    assert [line.read(60)[35], line.read(60)[35], line.read(60)] == ["0", "1", None]
    assert line.connection.ended == "a test request had no answer"


def test_a_connection_that_never_logs_on_is_dropped(venue):
    line = venue.connect()
    assert line.read(60) is None
    assert line.connection.ended == "there was no logon within 10 s"


def test_a_message_may_come_a_byte_at_a_time(venue):
    line = logged_on(venue)
    for byte in frame(venue.version, f"35=1|34=2|49=TW42|52={venue.clock.stamp()}|56=ISLD|112=x|".replace("|", "\x01")):
        line.send_bytes(bytes([byte]))
    assert line.read_all(35, 112) == [("0", "x")]


def test_no_value_can_add_a_field():
    assert encode([("58", "no\x0139=2"), ("11", None), ("1", "x")]) == "58=no 39=2\x011=x\x01"


VALUES = st.sampled_from(
    ["", "Y", "N", "0", "1", "2", "9" * 30, "-1", "1.5", "²", "\xff", "x\x01y", "20260302-00:00:00"]
)
TAGS = st.sampled_from([7, 11, 16, 34, 36, 38, 43, 45, 52, 54, 78, 95, 96, 97, 98, 108, 112, 122, 123, 141, 0, -1])
MESSAGES = st.tuples(st.sampled_from([*"012345ADFGHj8", "", "ZZ"]), st.lists(st.tuples(TAGS, VALUES), max_size=6))


@settings(max_examples=300)
@given(st.booleans(), st.lists(MESSAGES | st.binary(max_size=40), max_size=6))
def test_altered_bytes_get_an_answer_or_end_the_connection(log_on, pieces):
    with EchoVenue() as venue:
        line = logged_on(venue) if log_on else venue.connect()
        for piece in pieces:
            if isinstance(piece, tuple):
                head = [(35, piece[0]), (34, venue.session.state.next_in), (49, "TW42"), (52, venue.clock.stamp())]
                piece = frame("FIX.4.2", "".join(f"{tag}={text}\x01" for tag, text in [*head, (56, "ISLD"), *piece[1]]))
            line.send_bytes(piece)
        assert {kind for (kind,) in line.read_all(35)} <= set("012345ADj")
        line.hang_up()
        assert venue.session.phase == "disconnected"


def test_a_logout_that_shows_a_gap_is_answered_after_the_resend_or_a_wait(venue):
    line = logged_on(venue)
    line.send(3, "5")
    assert line.read_all(35, 7) == [("2", "2")]
    line.send(2, "D", AGAIN + order("missed"))
    assert line.read_all(35, 11) == [("D", "missed"), ("1", None)]
    assert line.read(5)[35] == "5" and venue.session.state.next_in == 4

    line = logged_on(venue, 4)
    line.send(9, "5")
    assert [line.read(5)[35], line.read(5)[35]] == ["2", "5"] and venue.session.state.next_in == 5


def test_a_session_that_the_release_stored_owes_only_what_it_owed():
    store = MemoryStore()
    store.state = msgspec.json.decode(b'{"version": "FIX.4.2", "next_out": 9, "owed": [7, 8]}', type=SessionState)
    Outbox("A", "B", store).reset()
    assert store.state.backlog == [(0, 7, 8)]
