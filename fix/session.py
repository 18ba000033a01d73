"""The FIX session layer: logon, sequence numbers, heartbeats and recovery, across connections."""

from functools import partial
from typing import Literal

from . import msg_types, tags
from .application import Application, LogonRefused, SessionClock, Transport
from .heartbeat import HeartbeatTimer
from .logon import check_logon, logon_fields, next_expected, wrong_application
from .message import Fields, Message, encode, from_wire, read_time, read_whole
from .recovery import Gaps, MessageStore, Outbox
from .validation import SessionReject, SessionRejectReason, business_reject, find_problem, session_reject

LOGOUT_SECONDS = 2
RECEIPT_SECONDS = 1
"""How long a Logout's answer waits for a receipt. It is less than engines wait for that answer."""
LONGEST_UNCONFIRMED = 60
"""The most seconds between the TestRequests that find out what a counterparty has read."""
_RECEIPT = "RECEIPT-"
_NEVER_UNSUPPORTED = msg_types.SESSION_LEVEL | {msg_types.BUSINESS_REJECT}


class FixSession:
    def __init__(
        self,
        sender: str,
        target: str,
        store: MessageStore,
        application: Application["FixSession"],
        most_skew: float,
        clock: SessionClock,
    ) -> None:
        self.sender, self.target, self.state = sender, target, store.state
        self.outbox = Outbox(sender, target, store)
        self.phase: Literal["disconnected", "logging on", "logged on", "logging out"] = "disconnected"
        self._store, self._application, self._most_skew, self._clock = store, application, most_skew, clock
        self._transport: Transport | None = None
        self._gaps, self._heartbeat = Gaps(), HeartbeatTimer(0, 0)
        self._initiated = self._said_expected = self._was_logged_on = False
        self._own_logon = 0
        self._leaving, self._leave_by, self._receipt_due = "", 0.0, 0.0
        self._their_logout: Message | None = None
        """A Logout that is answered once any gap has closed and a receipt has come, or at `_leave_by`."""
        self._awaits_receipt = False
        self.in_gap = False
        self.last_heard: float | None = None
        """The monotonic time of the last message."""

    @property
    def logged_on(self) -> bool:
        return self.phase == "logged on"

    @property
    def has_more_to_send(self) -> bool:
        return self.logged_on and bool(self.outbox.resending or self.state.backlog)

    @property
    def unique_id(self) -> str:
        """An id for the next message to be sent, unique in this session across resets."""
        return f"{self.target}-{self.state.resets}-{self.state.next_out}"

    def accept(self, transport: Transport, logon: Message, always_reset: bool = False) -> None:
        """Answers an authenticated Logon."""
        if self._transport:
            raise LogonRefused("the session is already logged on")
        version = logon[tags.BEGIN_STRING]
        self._check_logon(logon, version)
        # To most engines, another version is another session, with its own numbers.
        other_version = self.state.version not in ("", version)
        reset = always_reset or (other_version and logon.number == 1) or logon.flag(tags.RESET_SEQ_NUM_FLAG)
        if other_version and not reset:
            raise LogonRefused(f"the session is {self.state.version}; to change that, start again at MsgSeqNum 1")
        if refusal := self._refusal(logon, reset, self.state.next_out):
            text = encode([(tags.TEXT, refusal)])
            transport.write(
                self.outbox.compose(msg_types.LOGOUT, self.state.next_out, text, self._clock.time(), version)
            )
            raise LogonRefused(refusal)
        self._attach(transport, version, int(logon[tags.HEART_BT_INT]), initiated=False)
        self._answer_logon(logon, reset)

    def initiate(
        self,
        transport: Transport,
        version: str,
        heartbeat: int,
        credentials: Fields,
        reset: bool = False,
        says_expected: bool = False,
    ) -> None:
        """Sends a Logon. With `says_expected`, it has NextExpectedMsgSeqNum."""
        reset = reset or self.state.resetting or self.state.version not in ("", version)
        self._attach(transport, version, heartbeat, initiated=True)
        if reset:
            self.outbox.reset()
        self.state.resetting = reset
        self._send_logon(reset, self.state.next_in if says_expected else None, credentials)

    def send(self, kind: str, fields: Fields) -> None:
        """Sends an application message. If nobody is logged on, it is stored for a resend."""
        self.send_encoded(kind, encode(fields))

    def send_encoded(self, kind: str, body: str) -> None:
        if self.state.backlog:
            self.outbox.queue(kind, body, self._clock.time())
        elif self.phase == "logged on":
            self._write(self.outbox.add(kind, body, self._clock.time()))
        else:
            self.outbox.add(kind, body, self._clock.time(), deliverable=False)

    def receive(self, message: Message) -> None:
        self.last_heard = now = self._clock.monotonic()
        self._heartbeat.heard(now)
        if self._is_ordinary(message):
            self.state.next_in += 1
            self._store.changed()
            self._deliver(message)
        elif self.phase == "logging out":
            if message.kind == msg_types.LOGOUT:
                self._count(message)
                self.drop(self._leaving)
            elif message.kind == msg_types.HEARTBEAT:
                self._count(message)
                self._take_receipt(message)
        elif self.phase == "logging on":
            self._logon_answered(message)
        elif self._check_header(message):
            self._sequence(message)
        if self._gaps.open:
            self._close_gaps(now)

    def tick(self) -> None:
        now = self._clock.monotonic()
        if self.phase == "logging out" and now >= self._leave_by:
            self.drop(self._leaving)
        if self._their_logout and now >= self._leave_by:
            self._answer_logout(self._their_logout)
        if not self.logged_on:
            return
        if not self.outbox.has_unconfirmed:
            self._plan_receipt()
        elif now >= self._receipt_due:
            self._ask_receipt()
        match self._heartbeat.due(now):
            case "heartbeat":
                self._send_admin(msg_types.HEARTBEAT)
            case "test":
                self._send_admin(msg_types.TEST_REQUEST, [(tags.TEST_REQ_ID, "TEST")])
            case "give up":
                self.drop("a test request had no answer")
        if self._gaps.open:
            self._close_gaps(now)

    def resend_more(self) -> None:
        """Sends the next page of a resend, or of the backlog. The transport calls it when it has room."""
        if self.logged_on and self.outbox.resending:
            page = self.outbox.resend_page(self._clock.time(), partial(self._application.is_withdrawn, self))
            self._write(b"".join(page))
        elif self.logged_on:
            self._send_backlog()

    def logout(self, reason: str) -> None:
        """Sends a Logout. Until it is answered, other messages are not counted, and so come again later."""
        if self.logged_on:
            if self._wants_last_receipt:
                self._ask_receipt()
            self._send_admin(msg_types.LOGOUT, [(tags.TEXT, reason)])
            self.phase, self._leaving = "logging out", reason
            self._leave_by = self._clock.monotonic() + LOGOUT_SECONDS
        elif self.phase == "logging on":
            self.drop(reason)

    def drop(self, reason: str) -> None:
        if transport := self._transport:
            if self.phase == "logging out":
                reason = self._leaving
            self._transport, self.phase, self._gaps, self.outbox.resending = None, "disconnected", Gaps(), None
            self._their_logout, self.in_gap, self._awaits_receipt = None, False, False
            transport.close(reason)
            if self._was_logged_on:
                self._application.logged_out(self, reason)

    def _attach(self, transport: Transport, version: str, heartbeat: int, initiated: bool) -> None:
        self._transport, self.phase, self.state.version = transport, "logging on", version
        self._heartbeat = HeartbeatTimer(heartbeat, self._clock.monotonic())
        self._initiated, self._was_logged_on = initiated, False

    def _check_logon(self, logon: Message, version: str) -> None:
        check_logon(logon, version)
        if problem := self._header_problem(logon):
            raise LogonRefused(str(problem))

    def _refusal(self, logon: Message, reset: bool, first_unsent: int) -> str | None:
        """Why a well-formed Logon gets a Logout, if it does. A reset makes its numbers beside the point."""
        if not reset and logon.number < self.state.next_in:
            return self._too_low(logon)
        if not reset and (expected := next_expected(logon)) > first_unsent:
            return f"NextExpectedMsgSeqNum too high, expecting at most {first_unsent} but received {expected}"
        return wrong_application(logon)

    def _send_logon(self, reset: bool, expected: int | None, credentials: Fields = ()) -> None:
        self._own_logon, self._said_expected = self.state.next_out, expected is not None
        fields = logon_fields(self.state.version, self._heartbeat.interval, reset, expected, credentials)
        self._send_admin(msg_types.LOGON, fields)

    def _answer_logon(self, logon: Message, reset: bool) -> None:
        if reset:
            self.outbox.reset()
        self._gaps, self.in_gap = Gaps(), False
        theirs, ours = next_expected(logon), self.state.next_in + (logon.number == self.state.next_in)
        self._send_logon(logon.flag(tags.RESET_SEQ_NUM_FLAG), ours if theirs else None)
        # If it lacks only the answer, that is on its way.
        self._begin(logon, 0 if reset else theirs + (theirs == self._own_logon))

    def _logon_answered(self, message: Message) -> None:
        try:
            if message.kind != msg_types.LOGON:
                self._count(message)
                raise LogonRefused(f"the logon was refused: {from_wire(message.get(tags.TEXT, 'no reason given'))}")
            self._check_logon(message, self.state.version)
        except LogonRefused as refused:
            self.drop(str(refused))
            return
        reset = message.flag(tags.RESET_SEQ_NUM_FLAG) and not self.state.resetting
        if refusal := self._refusal(message, reset, self._own_logon + 1):
            self._logout_and_drop(refusal)
        elif reset:
            self._answer_logon(message, reset=True)
        else:
            self._begin(message, next_expected(message))
            if self.state.owed:
                # Shows the gap now, and not a heartbeat interval from now.
                self._send_admin(msg_types.HEARTBEAT)

    def _begin(self, logon: Message, resend_from: int) -> None:
        """Starts the session. `resend_from` is the first message that the counterparty lacks, if it has said."""
        self.phase, self._was_logged_on, self.state.last_logon = "logged on", True, self._clock.time()
        self.state.resetting = False
        self._store.changed()
        self._plan_receipt()
        if resend_from:
            passed = self.outbox.confirm(resend_from - 1)
            self._resend(resend_from, 0)
            self._renumber(passed)
        if not self._count(logon):
            self._gaps.hold(logon)
            if self._said_expected and next_expected(logon):
                self._gaps.await_resend(self.state.next_in, self._clock.monotonic())
            self._close_gaps(self._clock.monotonic())
        self._send_backlog()
        self._application.logged_on(self)

    def _send_backlog(self) -> None:
        """Sends a page of what a reset has left, under new numbers."""
        page: list[Message] = []
        while self.state.backlog and not page:
            page = self.outbox.backlog_page()
        self._renumber(page)

    def _renumber(self, messages: list[Message]) -> None:
        """Sends messages again under new numbers."""
        for message in messages:
            if fields := self._application.restate(self, message):
                data = self.outbox.add(message.kind, encode(fields), self._clock.time(), self.logged_on)
                if self.logged_on:
                    self._write(data)

    @property
    def _receipt(self) -> str:
        """How the TestReqID begins that asks for a receipt. The TestRequest's own number follows."""
        return f"{_RECEIPT}{self.state.resets}-"

    @property
    def _wants_last_receipt(self) -> bool:
        return self._application.recovers_before_logout and self.outbox.has_unconfirmed

    def _ask_receipt(self) -> None:
        self._send_admin(msg_types.TEST_REQUEST, [(tags.TEST_REQ_ID, f"{self._receipt}{self.state.next_out}")])
        self._plan_receipt()

    def _take_receipt(self, heartbeat: Message) -> None:
        before, _, number = heartbeat.get(tags.TEST_REQ_ID, "").partition(self._receipt)
        if not before and (confirmed := read_whole(number)):
            self._renumber(self.outbox.confirm(confirmed))
            if self._their_logout and self._awaits_receipt and self.logged_on:
                self._answer_logout(self._their_logout)

    def _plan_receipt(self) -> None:
        wait = min(self._heartbeat.interval or LONGEST_UNCONFIRMED, LONGEST_UNCONFIRMED)
        self._receipt_due = self._clock.monotonic() + wait

    def _is_ordinary(self, message: Message) -> bool:
        """Whether this is an application message in its turn that needs no further check, as nearly all are."""
        fields, state = message.fields, self.state
        return (
            message.valid_in == state.version
            and message.number == state.next_in
            and self.phase == "logged on"
            and message.kind not in msg_types.SESSION_LEVEL
            and tags.POSS_DUP_FLAG not in fields
            and fields[tags.SENDER_COMP_ID] == self.target
            and fields[tags.TARGET_COMP_ID] == self.sender
            # To the second, since that is quick to look up.
            and abs((read_time(fields[tags.SENDING_TIME][:17]) or 0) - self._clock.time()) < self._most_skew - 1
        )

    def _check_header(self, message: Message) -> bool:
        if message[tags.BEGIN_STRING] != self.state.version:
            self._count(message)
            self.logout("Incorrect BeginString")
        elif message.number < 0:
            self._logout_and_drop("MsgSeqNum is missing or is not a number")
        elif problem := self._header_problem(message):
            # The clock at fault may be ours, so a market's fill stays uncounted and is asked for after the next logon.
            if not (self._initiated and problem.reason is SessionRejectReason.SENDING_TIME):
                self._count(message)
                self._reject(message, problem)
            self.logout(problem.reason.text)
        return self.logged_on

    def _header_problem(self, message: Message) -> SessionReject | None:
        """Finds a fault that ends the session. An absent or unreadable field only has its message rejected."""
        sender, target = message.get(tags.SENDER_COMP_ID), message.get(tags.TARGET_COMP_ID)
        if (sender and sender != self.target) or (target and target != self.sender):
            return SessionReject(SessionRejectReason.COMP_ID)
        if (sent := read_time(message.get(tags.SENDING_TIME, ""))) is None:
            return None
        if abs(sent - self._clock.time()) > self._most_skew:
            return SessionReject(SessionRejectReason.SENDING_TIME)
        # A market's fill is not refused because the market's clock has stepped back since it was first sent.
        if message.flag(tags.POSS_DUP_FLAG) and message.kind != msg_types.SEQUENCE_RESET and not self._initiated:
            first_sent = read_time(message.get(tags.ORIG_SENDING_TIME, ""))
            # In whole seconds, since the two need not be written to the same precision.
            if first_sent and int(first_sent) > int(sent):
                return SessionReject(SessionRejectReason.SENDING_TIME)
        return None

    def _sequence(self, message: Message) -> None:
        kind, behind = message.kind, message.number < self.state.next_in
        if kind in msg_types.SESSION_LEVEL and self._acts_out_of_turn(message, behind):
            return
        if message.number == self.state.next_in:
            self._process(message)
        elif not behind:
            self._gaps.hold(message)
        elif message.flag(tags.POSS_DUP_FLAG):
            if kind != msg_types.SEQUENCE_RESET and not message.get(tags.ORIG_SENDING_TIME):
                self._reject(message, SessionReject(SessionRejectReason.MISSING, tags.ORIG_SENDING_TIME))
        elif kind != msg_types.RESEND_REQUEST:
            self._logout_and_drop(self._too_low(message))

    def _acts_out_of_turn(self, message: Message, behind: bool) -> bool:
        """Handles a session message that cannot wait for a gap to close. Returns whether it is finished with."""
        kind = message.kind
        if behind and message.flag(tags.POSS_DUP_FLAG):
            return False
        if kind == msg_types.LOGOUT:
            if message.number > self.state.next_in and self._application.recovers_before_logout:
                self._gaps.hold(message)
                self._their_logout, self._leave_by = message, self._clock.monotonic() + LOGOUT_SECONDS
            else:
                self._count(message)
                self._prepare_logout(message)
        elif kind == msg_types.LOGON and message.flag(tags.RESET_SEQ_NUM_FLAG):
            try:
                self._check_logon(message, self.state.version)
                if refusal := wrong_application(message):
                    raise LogonRefused(refusal)
                self._answer_logon(message, reset=True)
            except LogonRefused as refused:
                self._logout_and_drop(str(refused))
        elif kind == msg_types.SEQUENCE_RESET and not message.flag(tags.GAP_FILL_FLAG):
            if self._is_valid(message):
                self._skip_to(message)
        else:
            # If both sides waited for their own gap to close first, neither ever would.
            if kind == msg_types.RESEND_REQUEST and not find_problem(message, self.state.version):
                self._resend(max(int(message[tags.BEGIN_SEQ_NO]), 1), int(message[tags.END_SEQ_NO]))
            return False
        return True

    def _process(self, message: Message) -> None:
        self._count(message)
        kind = message.kind
        if not self._is_valid(message):
            return
        if kind == msg_types.TEST_REQUEST:
            self._send_admin(msg_types.HEARTBEAT, [(tags.TEST_REQ_ID, message[tags.TEST_REQ_ID])])
        elif kind == msg_types.SEQUENCE_RESET:
            self._skip_to(message)
        elif kind == msg_types.HEARTBEAT:
            self._application.received(self, message)
            self._take_receipt(message)
        else:
            self._deliver(message)

    def _deliver(self, message: Message) -> None:
        if not (self._application.received(self, message) or message.kind in _NEVER_UNSUPPORTED):
            self.send(msg_types.BUSINESS_REJECT, business_reject(message))

    def _prepare_logout(self, logout: Message) -> None:
        """A Logout does not show what its sender has read, so a receipt is asked for before it is answered."""
        if self._wants_last_receipt and not self._awaits_receipt:
            self._count(logout)
            self._ask_receipt()
            self._their_logout, self._awaits_receipt = logout, True
            self._leave_by = self._clock.monotonic() + RECEIPT_SECONDS
        else:
            self._answer_logout(logout)

    def _answer_logout(self, logout: Message) -> None:
        self._count(logout)
        self._send_admin(msg_types.LOGOUT)
        self.drop(": ".join(filter(None, ("logged out", from_wire(logout.get(tags.TEXT, ""))))))

    def _close_gaps(self, now: float) -> None:
        while self.logged_on and (message := self._gaps.take(self.state.next_in)):
            self._process(message)
        if self._their_logout and not self._awaits_receipt and self._their_logout.number <= self.state.next_in:
            self._prepare_logout(self._their_logout)
        if self.logged_on and self._gaps.must_ask(self.state.next_in, now):
            self._send_admin(msg_types.RESEND_REQUEST, [(tags.BEGIN_SEQ_NO, self.state.next_in), (tags.END_SEQ_NO, 0)])
        if self.logged_on and self.in_gap != self._gaps.open:
            self.in_gap = self._gaps.open
            self._application.gap_changed(self)

    def _resend(self, first: int, last: int) -> None:
        """Sends messages again. A `last` of 0 means all that follow."""
        latest = self.state.next_out - 1
        last = min(last or latest, latest)
        if first <= last:
            self.outbox.ask(first, last)
            self.resend_more()

    def _skip_to(self, message: Message) -> None:
        following = int(message[tags.NEW_SEQ_NO])
        if following < self.state.next_in:
            self._reject(message, SessionReject(SessionRejectReason.OUT_OF_RANGE))
            return
        gap_fill = message.flag(tags.GAP_FILL_FLAG)
        # A gap fill stands in for the message whose number it bears.
        expected = message.number if gap_fill else self.state.next_in
        self.state.next_in = following
        self._store.changed()
        for held in self._gaps.take_below(following):
            if held.number > expected:
                self._application.skipped(self, gap_fill)
            expected = held.number + 1
            if not find_problem(held, self.state.version):
                self._application.passed_over(self, held)
        if following > expected:
            self._application.skipped(self, gap_fill)

    def _count(self, message: Message) -> bool:
        """Uses up the message's number, if it is the one expected."""
        if in_turn := message.number == self.state.next_in:
            self.state.next_in += 1
            self._store.changed()
        return in_turn

    def _is_valid(self, message: Message) -> bool:
        if problem := find_problem(message, self.state.version):
            self._reject(message, problem)
        return problem is None

    def _reject(self, message: Message, problem: SessionReject) -> None:
        self._send_admin(msg_types.REJECT, session_reject(message, problem, self.state.version))
        self._application.unreadable(self, message, str(problem))

    def _too_low(self, message: Message) -> str:
        return f"MsgSeqNum too low, expecting {self.state.next_in} but received {message.number}"

    def _logout_and_drop(self, reason: str) -> None:
        self._send_admin(msg_types.LOGOUT, [(tags.TEXT, reason)])
        self.drop(reason)

    def _send_admin(self, kind: str, fields: Fields = ()) -> None:
        self._write(self.outbox.add(kind, encode(fields), self._clock.time()))

    def _write(self, data: bytes) -> None:
        if self._transport:
            self._heartbeat.last_sent = self._clock.monotonic()
            self._transport.write(data)
