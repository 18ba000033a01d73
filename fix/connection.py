"""One connection: frames its bytes, hands the messages to a session, and enforces size and rate limits."""

from collections.abc import Callable
from typing import NamedTuple

from . import msg_types, tags
from .application import LogonRefused, SessionClock, Transport
from .framing import Framer, StreamError
from .message import Message, from_wire, read_whole
from .session import FixSession

MOST_GARBLED = 20
"""Garbled messages in a row."""
BURST_SECONDS = 5
"""How far ahead of its rate a counterparty may get."""

_LEAST_COST = dict.fromkeys(msg_types.SESSION_LEVEL - {msg_types.SEQUENCE_RESET, msg_types.RESEND_REQUEST}, 1 / 1000)
"""In seconds. No engine needs more of these."""
_REPEATED_RESEND_COST = 1 / 5
"""For a ResendRequest that does not go on from the last one. A client that recovers in chunks never pays it."""


class Limits(NamedTuple):
    message_bytes: int
    logon_seconds: float
    messages_per_second: int | None


Admit = Callable[[Transport, Message], FixSession]
"""Finds the session that a Logon is for and has it accept, or raises LogonRefused."""


class Connection:
    """`owner` is an initiator's session, or for an acceptor the function that finds the session from the Logon."""

    def __init__(self, transport: Transport, limits: Limits, owner: Admit | FixSession, clock: SessionClock) -> None:
        self._transport, self._limits, self._owner, self._clock = transport, limits, owner, clock
        self.session = owner if isinstance(owner, FixSession) else None
        self.claimed = ""
        """Who the first message said it was from."""
        self.heard = False
        self.ended: str | None = None
        self._framer = Framer(limits.message_bytes)
        self._opened = self._paid_until = clock.monotonic()
        self._garbled = self._resent_until = 0

    def receive(self, data: bytes) -> None:
        if self.ended is not None:
            return
        self.heard = True
        try:
            for message in self._framer.feed(data):
                self._take(message)
                if self.ended is not None:
                    return
            if self._framer.error:
                raise self._framer.error
        except (StreamError, LogonRefused) as error:
            self.end(str(error))

    def tick(self) -> None:
        if self.ended is not None:
            return
        if self.session and self.session.phase != "logging on":
            self.session.tick()
        elif self._clock.monotonic() - self._opened >= self._limits.logon_seconds:
            self.end(f"there was no logon within {self._limits.logon_seconds:g} s")

    def leave(self, reason: str) -> None:
        """Logs out, if there is a session, which closes the connection in its own time."""
        if self.ended is None and self.session:
            self.session.logout(reason)
        else:
            self.close(reason)

    def end(self, reason: str) -> None:
        """Logs out and closes, without waiting for the answer."""
        self.leave(reason)
        self.close(reason)

    def write(self, data: bytes) -> None:
        self._transport.write(data)

    def close(self, reason: str) -> None:
        """Closes with no Logout. From here on the session may belong to another connection."""
        if self.ended is None:
            self.ended = reason
            self._transport.close(reason)
            if self.session:
                self.session.drop(reason)

    def _take(self, message: Message | None) -> None:
        if message is None:
            self._garbled += 1
            if self.session is None or self._garbled > MOST_GARBLED:
                raise StreamError("what was sent is garbled")
        elif self.session:
            self._garbled = 0
            self._charge(message)
            self.session.receive(message)
        else:
            self.claimed = from_wire(message.get(tags.SENDER_COMP_ID, ""))
            if message.kind != msg_types.LOGON:
                raise LogonRefused("the first message is not a Logon")
            assert not isinstance(self._owner, FixSession)
            self.session = self._owner(self, message)

    def _charge(self, message: Message) -> None:
        if rate := self._limits.messages_per_second:
            now, cost = self._clock.monotonic(), 1 / rate
            if message.kind in msg_types.SESSION_LEVEL:
                resend = message.kind == msg_types.RESEND_REQUEST
                cost = max(cost, self._resend_cost(message) if resend else _LEAST_COST.get(message.kind, 0))
            self._paid_until = (self._paid_until if self._paid_until > now else now) + cost
            if self._paid_until - now > BURST_SECONDS:
                raise StreamError("messages came faster than the limit allows")

    def _resend_cost(self, request: Message) -> float:
        assert self.session
        first, last = (read_whole(request.get(tag, "")) or 0 for tag in (tags.BEGIN_SEQ_NO, tags.END_SEQ_NO))
        # Some engines begin a chunk with the last number of the one before.
        goes_on, self._resent_until = first > self._resent_until, (last or self.session.state.next_out) - (last > first)
        return 0 if goes_on else _REPEATED_RESEND_COST
