"""Message recovery: numbering, storing and resending what is sent, and holding what arrives after a gap."""

from collections.abc import Callable, Iterator
from typing import Protocol

from msgspec import Struct

from . import msg_types, tags
from .dictionary import TRAILER
from .framing import frame
from .message import SOH, Message, decode, encode, write_time

PAGE = 1000
"""How many sequence numbers are resent at a time, so that a long resend neither stalls the venue nor floods a link."""

ASK_AGAIN_SECONDS = 20
UNASKED_RESEND_SECONDS = 5
"""How long the resend that NextExpectedMsgSeqNum calls for may take to begin, before it is asked for."""
_MOST_HELD_BYTES = 1024 * 1024
"""A message that does not fit is not lost: it leaves a gap, which is asked for later."""
_OWN_HEADER = 7
"""BeginString, BodyLength, MsgType, MsgSeqNum, SenderCompID, SendingTime and TargetCompID."""


class SessionState(Struct):
    """The durable state of a session. It is stored by field name, so a new field needs a default."""

    version: str = ""
    next_in: int = 1
    next_out: int = 1
    resets: int = 0
    last_logon: float = 0
    owed: tuple[int, int] | None = None
    """The first and last of the messages that were numbered while nobody was logged on, and not yet asked for."""
    confirmed: int | None = None
    """The last message that the counterparty is known to have read."""
    log: int = 0
    """The log that holds the present sequence's messages. Each reset starts another."""
    backlog: list[tuple[int, int, int]] = []
    """What resets have left to send under new numbers, oldest first: a log, and its first and last number."""
    kept_from: tuple[int, int] = (0, 0)
    """A day's ordinal, and the first number of that day."""
    resetting: bool = False
    """Whether our Logon has asked for a reset and has had no answer, so that the next must ask again."""


class MessageStore(Protocol):
    state: SessionState

    @property
    def changed(self) -> Callable[[], None]:
        """Saves `state`, before any message written from now on leaves."""

    def keep(self, log: int, number: int, data: bytes) -> None: ...

    def kept(self, log: int, first: int, last: int) -> list[tuple[int, bytes]]: ...

    def forget(self, log: int, last: int) -> None: ...


class Outbox:
    def __init__(self, sender: str, target: str, store: MessageStore) -> None:
        self._store, self._state = store, store.state
        self._sender, self._target = encode([(tags.SENDER_COMP_ID, sender)]), encode([(tags.TARGET_COMP_ID, target)])
        self.resending: tuple[int, int] | None = None
        """What is left of the range that was asked for."""
        if store.state.confirmed is None:
            store.state.confirmed = (store.state.owed[0] if store.state.owed else store.state.next_out) - 1
        self._last_kept = store.state.next_out - 1

    def compose(self, kind: str, number: int, body: str, now: float, version: str = "") -> bytes:
        text = f"35={kind}{SOH}34={number}{SOH}{self._sender}52={write_time(now)}{SOH}{self._target}{body}"
        return frame(version or self._state.version, text)

    def add(self, kind: str, body: str, now: float, deliverable: bool = True) -> bytes:
        """Gives a message the next number, and stores it for a resend."""
        state = self._state
        number, state.next_out = state.next_out, state.next_out + 1
        data = self.compose(kind, number, body, now)
        # A Reject is the one session-level message that is sent again when asked for.
        if kind not in msg_types.SESSION_LEVEL or kind == msg_types.REJECT:
            self._store.keep(state.log, number, data)
            self._last_kept = number
        if not deliverable:
            state.owed = (state.owed[0] if state.owed else number, number)
        self._store.changed()
        return data

    def queue(self, kind: str, body: str, now: float) -> None:
        """Puts a message behind the backlog. Its number is 0 until its turn comes."""
        log, first, last = self._state.backlog[-1]
        self._state.backlog[-1] = log, first, last + 1
        self._store.keep(log, last + 1, self.compose(kind, 0, body, now))
        self._store.changed()

    def sent(self, number: int) -> Message | None:
        return next((decode(data) for _, data in self._store.kept(self._state.log, number, number)), None)

    @property
    def has_unconfirmed(self) -> bool:
        return self._last_kept > (self._state.confirmed or 0)

    def confirm(self, number: int) -> list[Message]:
        """Notes that the counterparty has read everything up to a number.

        Returns the messages that it has passed although they never left, as after a restore from a backup.
        """
        state = self._state
        state.confirmed = last = max(state.confirmed or 0, min(number, state.next_out - 1))
        owed = state.owed
        passed = self._messages(state.log, owed[0], min(owed[1], last)) if owed and owed[0] <= last else []
        self._delivered(last)
        self._store.changed()
        return passed

    def reset(self, next_in: int = 1, next_out: int = 1) -> None:
        """Starts both sequences again. What is not confirmed joins the backlog, since nobody can ask for it now."""
        state = self._state
        state.backlog.insert(0, (state.log, (state.confirmed or 0) + 1, state.next_out - 1))
        state.log = state.resets = state.resets + 1
        state.next_in, state.next_out, state.confirmed = next_in, next_out, next_out - 1
        state.resetting = False
        state.owed, state.kept_from, self.resending, self._last_kept = None, (0, 0), None, 0
        self._store.changed()

    def backlog_page(self) -> list[Message]:
        """Takes the next messages from the backlog."""
        backlog = self._state.backlog
        log, first, last = backlog[0]
        end = min(last, first + PAGE - 1)
        found = self._messages(log, first, end)
        if end < last:
            backlog[0] = log, end + 1, last
        else:
            del backlog[0]
            self._store.forget(log, last)
        self._store.changed()
        return found

    def enter_day(self, day: int) -> None:
        """Forgets the confirmed messages from before the last day on which the venue ran."""
        state = self._state
        if day > state.kept_from[0]:
            if (last := min(state.kept_from[1] - 1, state.confirmed or 0)) > 0:
                self._store.forget(state.log, last)
            state.kept_from = day, state.next_out
            self._store.changed()

    def ask(self, first: int, last: int) -> None:
        if self.resending:
            first, last = min(first, self.resending[0]), max(last, self.resending[1])
        self.resending = (first, last)

    def resend_page(self, now: float, withdrawn: Callable[[bytes], bool]) -> Iterator[bytes]:
        """Gap fills stand for session messages, and for those that have been withdrawn."""
        assert self.resending
        first, last = self.resending
        expected, end = first, min(last, first + PAGE - 1)
        self.resending = (end + 1, last) if end < last else None
        for number, data in self._store.kept(self._state.log, first, end):
            if withdrawn(data):
                continue
            if number > expected:
                yield self._gap_fill(expected, number, now)
            _, _, kind, _, _, sent, _, rest = data.decode("latin-1").split(SOH, _OWN_HEADER)
            body = rest[: -len("10=000\x01")]
            # After a step back of the clock, a first time that is later than this one would end the session.
            first_sent = min(sent.removeprefix("52="), write_time(now))
            yield self.compose(kind.removeprefix("35="), number, _duplicate(first_sent) + body, now)
            expected = number + 1
        if expected <= end:
            yield self._gap_fill(expected, end + 1, now)
        if self._state.owed and first <= self._state.owed[0]:
            self._delivered(end)

    def _messages(self, log: int, first: int, last: int) -> list[Message]:
        """The application messages within a range."""
        found = self._store.kept(log, first, last)
        return [message for _, data in found if (message := decode(data)) and message.kind != msg_types.REJECT]

    def _delivered(self, last: int) -> None:
        if (owed := self._state.owed) and owed[0] <= last:
            self._state.owed = (last + 1, owed[1]) if last < owed[1] else None
            self._store.changed()

    def _gap_fill(self, number: int, following: int, now: float) -> bytes:
        body = _duplicate(write_time(now)) + encode([(tags.NEW_SEQ_NO, following), (tags.GAP_FILL_FLAG, "Y")])
        return self.compose(msg_types.SEQUENCE_RESET, number, body, now)


def as_resent(message: Message) -> list[tuple[str, str]]:
    """The fields with which to send a message of ours again under a new number."""
    kept = [(tag, value) for tag, value in message.pairs[_OWN_HEADER:] if tag not in TRAILER | {tags.POSS_RESEND}]
    return [(tags.POSS_RESEND, "Y"), *kept] if message.number else kept


def _duplicate(first_sent: str) -> str:
    return encode([(tags.POSS_DUP_FLAG, "Y"), (tags.ORIG_SENDING_TIME, first_sent)])


class Gaps:
    """Holds the messages that arrive ahead of their turn, and decides when to ask for the missing ones."""

    def __init__(self) -> None:
        self._held: dict[int, Message] = {}
        self._bytes = 0
        self._highest = 0
        self._asked_until = 0
        self._expected, self._ask_at = 0, 0.0
        self.open = False

    def hold(self, message: Message) -> None:
        self.open, self._highest = True, max(self._highest, message.number)
        if message.number not in self._held and self._bytes + message.size <= _MOST_HELD_BYTES:
            self._held[message.number] = message
            self._bytes += message.size

    def take(self, number: int) -> Message | None:
        if message := self._held.pop(number, None):
            self._bytes -= message.size
        return message

    def take_below(self, number: int) -> list[Message]:
        return [message for each in sorted(self._held) if each < number and (message := self.take(each))]

    def await_resend(self, expected: int, now: float) -> None:
        """Notes that the counterparty knows of the gap, and should fill it unasked."""
        self._expected, self._asked_until, self._ask_at = expected, self._highest, now + UNASKED_RESEND_SECONDS

    def must_ask(self, expected: int, now: float) -> bool:
        """Whether to send a ResendRequest. One is out at a time, unless it has brought nothing for too long."""
        if expected > self._highest:
            self._held, self._bytes, self.open = {}, 0, False
            return False
        if expected != self._expected:
            self._expected, self._ask_at = expected, now + ASK_AGAIN_SECONDS
        if expected <= self._asked_until and now < self._ask_at:
            return False
        self._asked_until, self._ask_at = self._highest, now + ASK_AGAIN_SECONDS
        self.take_below(expected)
        return True
