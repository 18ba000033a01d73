"""What a session needs from the world around it."""

from typing import TYPE_CHECKING, Protocol

from .message import Fields, Message
from .outbox import as_resent

if TYPE_CHECKING:
    from .session import FixSession


class SessionClock(Protocol):
    """The `time` module is one. SendingTime is always the real time, wherever the venue's own clock has been set."""

    def time(self) -> float: ...

    def monotonic(self) -> float: ...


class Wire(Protocol):
    def write(self, data: bytes) -> None: ...

    def close(self, reason: str) -> None:
        """After what has been written."""


class Application:
    def logged_on(self, session: "FixSession") -> None:
        pass

    def logged_out(self, session: "FixSession", reason: str) -> None:
        pass

    def received(self, session: "FixSession", message: Message) -> bool:
        """Each valid application message, Heartbeat and Reject, once and in order. False if its type is not taken."""
        return False

    def unreadable(self, session: "FixSession", message: Message, problem: str) -> None:
        """A message that has been answered with a Reject."""

    def restate(self, session: "FixSession", message: Message) -> Fields | None:
        """The fields with which to send again what a reset would otherwise lose, or None if it no longer matters."""
        return as_resent(message)


class LogonRefused(Exception):
    """No sequence number has changed."""
