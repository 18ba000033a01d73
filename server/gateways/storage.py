"""The gateways' state in the journal: dictionaries, and FIX sessions with their sent messages."""

import asyncio
from collections.abc import Callable, Iterator
from datetime import date, datetime, timedelta
from functools import partial
from itertools import islice
from typing import Literal, TypeVar

import msgspec

from ...control.messages import ConnectionStatus
from ...engine.errors import InputError
from ...engine.events import Clock, CrossingSwitch, Input, Instrument
from ...engine.view import EngineView
from ...fix.application import Application, SessionClock
from ...fix.message import SOH, to_wire
from ...fix.recovery import SessionState
from ...fix.session import FixSession
from ...journal.errors import JournalError
from ..host import Host

Stored = TypeVar("Stored")
FIRST_OF_A_DAY = frozenset((Clock, CrossingSwitch))
"""A day's first event is one of these, so a gateway checks its `Daily` on them."""
AT_ONCE = 200
ConnectionKind = Literal["client", "drop copy", "hub", "market"]


class StoredDict(dict[str, Stored]):
    """A dictionary that outlives the process. Change it only by `[]` and `del`, and assign a changed value again."""

    def __init__(self, host: Host, space: str, kind: type[Stored]) -> None:
        decode = msgspec.json.Decoder(kind).decode
        super().__init__((key, decode(value)) for key, value in host.load(space).items())
        self._host, self._space, self._put = host, space, host.put

    def __setitem__(self, key: str, value: Stored) -> None:
        dict.__setitem__(self, key, value)
        self._put(self._space, key, value)

    def __delitem__(self, key: str) -> None:
        dict.__delitem__(self, key)
        self._host.delete(self._space, key)


def session_clock(host: Host) -> SessionClock:
    return SessionClock(host.wall_time, asyncio.get_running_loop().time)


class _JournalStore:
    def __init__(self, host: Host, space: str, key: str, state: SessionState) -> None:
        self._host, self.state = host, state
        self._name = f"{space}{SOH}{key}"
        self.changed: Callable[[], None] = partial(host.put, space, key, state)

    def keep(self, log: int, number: int, data: bytes) -> None:
        self._host.store_message(self._log(log), number, data)

    def kept(self, log: int, first: int, last: int) -> list[tuple[int, bytes]]:
        return self._host.messages(self._log(log), first, last)

    def forget(self, log: int, last: int) -> None:
        self._host.forget_messages(self._log(log), last)

    def _log(self, log: int) -> str:
        return f"{self._name}{SOH}{log}" if log else self._name


class Sessions:
    """Stored sessions, by client or market as well as by CompID, so that a reassigned CompID inherits nothing."""

    def __init__(self, host: Host, space: str, application: Application[FixSession]) -> None:
        self._host, self._space, self._application = host, space, application
        self._states = StoredDict(host, space, SessionState)
        self._open: dict[tuple[str, str], FixSession] = {}
        self.names: dict[FixSession, tuple[str, str]] = {}
        """Each session's owner, and its counterparty's CompID."""

    def get(self, owner: str, ours: str, theirs: str) -> FixSession:
        if (session := self._open.get((owner, theirs))) is None:
            key = f"{owner}{SOH}{theirs}"
            store = _JournalStore(self._host, self._space, key, self._states.get(key) or SessionState())
            skew = self._host.settings.fix.limits.clock_skew_seconds
            session = FixSession(
                to_wire(ours), to_wire(theirs), store, self._application, skew, session_clock(self._host)
            )
            self._open[owner, theirs], self.names[session] = session, (owner, theirs)
        return session

    def close(self, session: FixSession) -> None:
        """Puts a session away. It keeps its sequence numbers, should it be opened again."""
        owner, theirs = self.names.pop(session)
        del self._open[owner, theirs]
        self._states[f"{owner}{SOH}{theirs}"] = session.state

    def open_known(self, ours: str) -> None:
        """Opens every stored session, so that operators see those that have not logged on since a restart."""
        for key in self._states:
            owner, _, theirs = key.rpartition(SOH)
            self.get(owner, ours, theirs)

    def named(self, comp_id: str) -> list[FixSession]:
        return [session for session, (_, theirs) in self.names.items() if theirs == comp_id]

    def status(self, session: FixSession, name: str, kind: ConnectionKind) -> ConnectionStatus:
        status = ConnectionStatus(name, kind, session.phase, "", session.state.next_in, session.state.next_out)
        if session.last_heard is not None:
            status.last_heard = self._host.now() - timedelta(
                seconds=asyncio.get_running_loop().time() - session.last_heard
            )
        return status

    def reset(self, sessions: list[FixSession], next_in: int, next_out: int) -> bool:
        """Sets sequence numbers for an operator. Returns whether there was a session."""
        if any(session.phase in ("logged on", "logging out") for session in sessions):
            raise InputError("the session is logged on; disconnect it first")
        for session in sessions:
            session.drop("an operator has reset the sequence numbers")
            session.outbox.reset(next_in, next_out)
        return bool(sessions)

    def enter_day(self) -> Iterator[None]:
        for session in list(self.names):
            session.outbox.enter_day(self._host.now().toordinal())
            yield

    def settled_before(self, session: FixSession, last_day: date) -> date:
        """The day before which nothing can still be resent on a session. It is no later than `last_day`."""
        if session.logged_on and not session.in_gap:
            return last_day
        logon = local_date(self._host, session.state.last_logon)
        return logon if logon <= last_day else date.min


class Daily:
    """Runs a piece of tidying in slices, once in each local day. It is given the last day on which the venue ran."""

    def __init__(self, host: Host, name: str, work: Callable[[date], Iterator[None]]) -> None:
        self._host, self._name, self._work = host, name, work
        self._days = StoredDict(host, "fix.days", tuple[date, date])
        self._day: date | None = None

    def check(self) -> None:
        if (today := self._host.now().date()) != self._day:
            before, latest = self._days.get(self._name, (date.min, date.min))
            self._day, last_day = today, before if latest == today else latest
            self._days[self._name] = last_day, today
            self._host.run_in_slices(self._work(last_day))


def local_date(host: Host, wall_time: float) -> date:
    """The venue's date at a past real time. Its clock may be shifted, so the time is placed by how long ago it was."""
    now = host.now()
    return datetime.fromtimestamp(max(now.timestamp() - (host.wall_time() - wall_time), 0), now.tzinfo).date()


def find_instrument(view: EngineView, code: str) -> Instrument | None:
    """Finds an instrument by any spelling of its symbol, or by its ISIN or RIC."""
    book = view.listed(code) or view.books.get(view.symbol_for(code) or "")
    return book.instrument if book else None


def try_submit(host: Host, event: Input, by: str) -> InputError | None:
    """Submits an event, and returns the error if the engine refuses it. A lost journal still raises."""
    try:
        host.submit(event, by)
    except JournalError:
        raise
    except InputError as error:
        return error
    return None


def begin_in_slices(host: Host, steps: Iterator[None]) -> None:
    """Takes the first steps at once, and the rest in later turns of the loop."""
    if len(list(islice(steps, AT_ONCE))) == AT_ONCE:
        host.run_in_slices(steps)
