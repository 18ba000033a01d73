"""FIX sessions whose sequence numbers and sent messages are kept in the journal."""

import time
from typing import TypeVar

import msgspec

from ...fix.message import SOH, to_wire
from ...fix.recovery import SessionState
from ...fix.session import Application, FixSession
from ..host import Host

Stored = TypeVar("Stored")
CLOCK = time


def load(host: Host, space: str, kind: type[Stored]) -> dict[str, Stored]:
    decode = msgspec.json.Decoder(kind).decode
    return {key: decode(value) for key, value in host.load(space).items()}


class _JournalStore:
    def __init__(self, host: Host, space: str, key: str, state: SessionState) -> None:
        self._host, self._space, self._key, self.state = host, space, key, state
        self._name = f"{space}{SOH}{key}"

    def changed(self) -> None:
        self._host.put(self._space, self._key, self.state)

    def keep(self, number: int, data: bytes) -> None:
        self._host.store_message(self._name, number, data)

    def kept(self, first: int, last: int) -> list[tuple[int, bytes]]:
        return self._host.messages(self._name, first, last)

    def clear(self) -> None:
        self._host.clear_messages(self._name)


class Sessions:
    """Each belongs to an `owner`, a client or a market, so that a CompID given to another inherits nothing."""

    def __init__(self, host: Host, space: str, application: Application) -> None:
        self._host, self._space, self._application = host, space, application
        self._states = load(host, space, SessionState)
        self._open: dict[tuple[str, str], FixSession] = {}
        self.names: dict[FixSession, tuple[str, str]] = {}
        """Each session's owner, and its counterparty's CompID."""

    def get(self, owner: str, ours: str, theirs: str) -> FixSession:
        if (session := self._open.get((owner, theirs))) is None:
            key = f"{owner}{SOH}{theirs}"
            store = _JournalStore(self._host, self._space, key, self._states.get(key) or SessionState())
            skew = self._host.settings.fix.limits.clock_skew_seconds
            session = FixSession(to_wire(ours), to_wire(theirs), store, self._application, skew, CLOCK)
            self._open[owner, theirs], self.names[session] = session, (owner, theirs)
        return session

    def open_known(self, ours: str) -> None:
        """So that operators see those that have not logged on since a restart."""
        for key in self._states:
            owner, _, theirs = key.rpartition(SOH)
            self.get(owner, ours, theirs)
