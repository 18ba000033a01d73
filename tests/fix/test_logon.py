"""FIXT's application version, and recovery by NextExpectedMsgSeqNum."""

from random import Random

import pytest

from crossrule.fix.application import Application
from crossrule.fix.connection import Connection
from crossrule.fix.framing import LEARN_AFTER
from crossrule.fix.recovery import PAGE
from crossrule.fix.session import FixSession
from tests.fix.echo import LIMITS, Clock, EchoVenue, MemoryStore

LOGON = "98=0|108=30|1137=9|"
AGAIN = "43=Y|122=<TIME>|"
ORDER = "21=1|40=1|54=1|55=X|60=<TIME>|"


@pytest.fixture
def venue():
    with EchoVenue("FIXT.1.1", reset=False) as venue:
        yield venue


def log_on(venue, number=1, more=""):
    line = venue.connect()
    line.send(number, "A", LOGON + more)
    return line


def away_with(venue, *ids):
    """Leaves the client away, with its Logon answered and some messages owed from number 2."""
    log_on(venue).hang_up()
    for id in ids:
        venue.session.send("D", [("11", id)])


@pytest.mark.parametrize("other", ["6", "7", "8", "10", "FIX.5.0SP2"])
def test_a_logon_for_another_application_version_is_told_so(venue, other):
    line = venue.connect()
    line.send(1, "A", f"98=0|108=30|1137={other}|")
    assert line.read_all(35, 58) == [("5", "DefaultApplVerID must be 9, which is FIX 5.0 SP2")]
    assert line.connection.ended and (venue.session.state.next_in, venue.session.state.next_out) == (1, 1)


@pytest.mark.parametrize("before", [1, LEARN_AFTER + 1], ids=["read field by field", "read by a pattern"])
def test_a_message_of_another_application_version_is_rejected(venue, before):
    line = log_on(venue)
    for number in range(2, before + 2):
        line.send(number, "D", f"1128=9|11={number}|{ORDER}")
    assert line.read_all(35)[1:] == [("D",)] * before
    line.send(before + 2, "D", f"1128=6|11=old|{ORDER}")
    assert line.read_all(35, 371, 373) == [("3", "1128", "18")]


@pytest.mark.parametrize(
    ("version", "more", "answer"),
    [("FIXT.1.1", "", None), ("FIXT.1.1", "789=1|", "2"), ("FIX.4.4", "789=1|", "2"), ("FIX.4.2", "789=7|", None)],
)
def test_the_answer_says_what_is_expected_only_if_the_logon_did(version, more, answer):
    with EchoVenue(version, reset=False) as venue:
        assert log_on(venue, 1, more).read_all(35, 789) == [("A", answer)]


def test_what_the_client_lacks_comes_unasked_and_a_gap_fill_covers_the_logon(venue):
    away_with(venue, "a", "b")
    assert log_on(venue, 2, "789=2|").read_all(35, 34, 43, 11, 36) == [
        ("A", "4", None, None, None),
        ("D", "2", "Y", "a", None),
        ("D", "3", "Y", "b", None),
        ("4", "4", "Y", None, "5"),
    ]


def test_a_client_that_expects_what_was_never_sent_is_logged_out(venue):
    away_with(venue, "a")
    line = log_on(venue, 2, "789=4|")
    assert line.read_all(35, 58) == [("5", "NextExpectedMsgSeqNum too high, expecting at most 3 but received 4")]
    assert line.connection.ended and (venue.session.state.next_in, venue.session.state.next_out) == (2, 3)


def test_the_clients_resend_is_awaited_and_is_asked_for_only_if_it_does_not_come(venue):
    away_with(venue)
    line = log_on(venue, 4, "789=2|")
    assert line.read_all(35, 789) == [("A", "2")] and line.read(4) is None
    assert line.read(2)[35] == "2"
    line.send(2, "D", f"{AGAIN}11=missed|{ORDER}")
    line.send(3, "4", AGAIN + "123=Y|36=5|")
    line.send(5, "D", f"11=next|{ORDER}")
    assert line.read_all(11) == [("missed",), ("next",)]


def test_a_reset_sends_again_only_what_no_logon_has_confirmed(venue):
    away_with(venue, "read", "unread")
    log_on(venue, 2, "789=2|").hang_up()
    log_on(venue, 3, "789=3|").hang_up()
    # The number of the old sequence, which some engines leave in, confirms nothing.
    line = log_on(venue, 1, "141=Y|789=6|")
    assert line.read_all(35, 34, 789, 11) == [("A", "1", "2", None), ("D", "2", None, "unread")]


def test_what_a_client_passes_although_it_never_left_comes_under_a_new_number(venue):
    away_with(venue, "passed", "asked for")
    assert [each for each in log_on(venue, 2, "789=3|").read_all(34, 43, 97, 11) if each[3]] == [
        ("3", "Y", None, "asked for"),
        ("5", None, "Y", "passed"),
    ]
    assert venue.session.state.owed is None


def test_without_the_field_a_receipt_shows_what_a_client_has_passed(venue):
    away_with(venue, "passed")
    line = log_on(venue, 2)
    assert line.read()[34] == "3"
    line.send(3, "0", f"112={line.read(30)[112]}|")
    assert line.read_all(97, 11) == [("Y", "passed")]


def test_a_resend_after_the_clock_has_stepped_back_is_not_older_than_its_original(venue):
    away_with(venue, "a")
    venue.clock.now -= 100
    ((sent, first_sent),) = [each[1:] for each in log_on(venue, 2, "789=2|").read_all(35, 52, 122) if each[0] == "D"]
    assert first_sent <= sent


class Side(Application):
    """A session, and the bytes that it has written to a link that may be cut."""

    def __init__(self, ours, theirs, clock):
        self.session = FixSession(ours, theirs, MemoryStore(), self, 120, clock)
        self.taken, self.count, self.wire, self.asked = [], 0, b"", False

    def received(self, session, message):
        if message.kind == "B":
            self.taken.append(int(message["58"]))
        return True

    def write(self, data):
        self.wire += data
        self.asked |= b"\x0135=2\x01" in data

    def close(self, reason):
        pass

    def say(self, count):
        for _ in range(count):
            self.count += 1
            self.session.send("B", [("58", self.count)])

    def pass_to(self, other, most=None):
        data = self.wire[:most]
        self.wire = self.wire[len(data) :]
        other.connection.receive(data)
        self.session.resend_more()


def connect(caller, called, clock, version, says_expected):
    def admit(transport, logon):
        called.session.accept(transport, logon)
        return called.session

    limits = LIMITS._replace(messages_per_second=None)
    caller.connection = Connection(caller, limits, caller.session, clock)
    called.connection = Connection(called, limits, admit, clock)
    caller.session.initiate(caller.connection, version, 30, (), says_expected=says_expected)


def cut(*sides):
    for side in sides:
        assert side.connection.ended is None
        side.connection.close("cut")
        side.wire = b""


def test_a_change_of_version_asks_for_a_reset_until_a_logon_is_answered():
    clock = Clock()
    caller, called = Side("A", "B", clock), Side("B", "A", clock)
    asked = []
    for version, answered in [("FIX.4.4", True), ("FIXT.1.1", False), ("FIXT.1.1", True), ("FIXT.1.1", True)]:
        connect(caller, called, clock, version, False)
        asked.append(b"\x01141=Y" in caller.wire)
        if answered:
            caller.pass_to(called)
            called.pass_to(caller)
            assert caller.session.logged_on
        cut(caller, called)
    assert asked == [False, True, True, False]


@pytest.mark.parametrize("says_expected", [True, False])
@pytest.mark.parametrize("seed", range(20))
def test_across_cut_links_each_message_arrives_once_and_in_order(seed, says_expected):
    random, clock = Random(seed), Clock()
    sides = caller, called = Side("A", "B", clock), Side("B", "A", clock)
    for cuts_left in reversed(range(8)):
        connect(caller, called, clock, "FIXT.1.1", says_expected)
        for _ in range(random.randrange(12)):
            one, other = random.sample(sides, 2)
            one.say(PAGE + 5 if (seed, cuts_left, one.count < PAGE) == (0, 4, True) else random.randrange(3))
            one.pass_to(other, random.randrange(400))
        while not cuts_left and any(side.wire or side.session.has_more_to_send for side in sides):
            caller.pass_to(called)
            called.pass_to(caller)
        cut(*sides)
    assert (caller.taken, called.taken) == tuple(list(range(1, side.count + 1)) for side in (called, caller))
    assert not (says_expected and seed and (caller.asked or called.asked))
