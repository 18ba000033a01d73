"""What a session is given: a clock, a transport, and the application that it calls back."""

from collections.abc import Callable
from typing import Generic, NamedTuple, Protocol, TypeVar

from .message import Fields, Message
from .recovery import as_resent

Session = TypeVar("Session")
"""Always `FixSession`, which imports this module."""


class SessionClock(NamedTuple):
    """Wall and monotonic time in seconds. SendingTime is the real time, wherever the venue's clock has been set."""

    time: Callable[[], float]
    monotonic: Callable[[], float]


class Transport(Protocol):
    def write(self, data: bytes) -> None: ...

    def close(self, reason: str) -> None:
        """Closes once what has been written has left."""


class Application(Generic[Session]):
    """The callbacks of a session."""

    recovers_before_logout = True
    """Whether a gap is asked for, and a receipt for what has been sent, before a Logout is answered or sent."""

    def logged_on(self, session: Session) -> None: ...

    def logged_out(self, session: Session, reason: str) -> None: ...

    def received(self, session: Session, message: Message) -> bool:
        """Takes each valid message, once and in order. Returns False if its type is not supported."""
        return False

    def unreadable(self, session: Session, message: Message, problem: str) -> None:
        """Hears of a message that has been answered with a Reject."""

    def restate(self, session: Session, message: Message) -> Fields | None:
        """The fields with which to resend a message after a reset, or None to drop it."""
        return as_resent(message)

    def is_withdrawn(self, session: Session, data: bytes) -> bool:
        """Whether a stored message must be left out of a resend."""
        return False

    def gap_changed(self, session: Session) -> None:
        """Hears that `session.in_gap` has changed."""

    def skipped(self, session: Session, gap_fill: bool) -> None:
        """Hears that a SequenceReset has passed over messages that never came."""

    def passed_over(self, session: Session, message: Message) -> None:
        """Hears of a valid message that came ahead of its turn, and that a SequenceReset has then passed over."""


class LogonRefused(Exception):
    """A Logon that is turned down. No sequence number has changed."""
