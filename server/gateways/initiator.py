"""The connections to markets, each of which reconnects when it is lost."""

import asyncio
import secrets
import ssl
from collections import deque
from datetime import date
from typing import NamedTuple

from msgspec import Struct

from ...engine.errors import InputError
from ...engine.events import CrossingSwitch, Input
from ...fix.logon import credential_fields
from ...fix.own_ids import own_id
from ...fix.session import FixSession
from ...journal.loopback import is_loopback
from ..fix_settings import MarketSettings
from ..host import Host
from ..log import log, printable
from .link import SocketLink, log_out
from .order_updates import TradeIds
from .storage import StoredDict, local_date, try_submit

_CONNECT_SECONDS = 10
_HOLD_SECONDS = 30
_FIRST_PAUSE, _LONGEST_PAUSE = 0.1, 5.0


class Endpoint(NamedTuple):
    settings: MarketSettings
    password: str | None
    tls: ssl.SSLContext | None = None


def read_endpoint(name: str, settings: MarketSettings) -> Endpoint:
    field, secured = f"fix.markets.{name}", settings.tls or settings.ca_file is not None
    if not (secured or settings.allow_plaintext or is_loopback(settings.host)):
        cause = "orders would travel in the clear. Set `tls: true`, or `allow_plaintext: true` on a private line"
        raise InputError(cause, field=field)
    try:
        tls = ssl.create_default_context(cafile=settings.ca_file) if secured else None
    except OSError:
        raise InputError("it is not a readable PEM certificate", str(settings.ca_file), field=field) from None
    try:
        password = settings.password_file.read_text("utf-8-sig").strip() if settings.password_file else None
    except (OSError, UnicodeError):
        raise InputError("the password cannot be read", str(settings.password_file), field=field) from None
    return Endpoint(settings, password, tls)


class Initiator:
    def __init__(self, host: Host, name: str, endpoint: Endpoint, session: FixSession) -> None:
        self._host, self._name, self.endpoint = host, name, endpoint
        self.settings, self.session = endpoint.settings, session
        self.last_error = ""
        """Why it is not connected."""
        self.opened_at = 0.0
        """By the loop's clock. Nothing on the connection is older."""
        self._link: SocketLink | None = None
        self._task: asyncio.Task[None] | None = None
        self._held_until = 0.0
        self._logon_day = local_date(host, session.state.last_logon)
        """By the venue's clock, so that a step of the machine's cannot bring a second reset in a day."""
        self._attempt = session.state.last_logon, date.min
        """The time of the last logon as it stood before the latest attempt, and that attempt's day."""
        self.stopping = False

    def start(self) -> None:
        self._task = self._task or asyncio.create_task(self._keep_connected())

    def disconnect(self, reason: str) -> None:
        """Logs out, and stays away long enough for an operator to reset the sequence numbers."""
        self._held_until = asyncio.get_running_loop().time() + _HOLD_SECONDS
        if self._link:
            self._link.connection.leave(reason)

    async def stop(self, reason: str) -> None:
        self._stop_connecting()
        await log_out([self._link] if self._link else [], reason)

    def end(self, reason: str) -> None:
        """Logs out for good, without waiting for the answer."""
        self._stop_connecting()
        if self._link:
            self._link.guarded(self._link.connection.end, reason)

    def abort(self) -> None:
        self._stop_connecting()
        if self._link:
            self._link.abort()

    def _stop_connecting(self) -> None:
        self.stopping = True
        if self._task:
            self._task.cancel()

    async def _keep_connected(self) -> None:
        pause, loop = _FIRST_PAUSE, asyncio.get_running_loop()
        while True:
            started, last_error = loop.time(), printable(await self._connect_once(), 200)
            if last_error != self.last_error:
                log.warning("FIX market %s is not connected: %s", self._name, last_error)
            self.last_error = last_error
            pause = _FIRST_PAUSE if loop.time() - started > _LONGEST_PAUSE else min(2 * pause, _LONGEST_PAUSE)
            await asyncio.sleep(pause)
            while loop.time() < self._held_until:
                await asyncio.sleep(self._held_until - loop.time())

    async def _connect_once(self) -> str:
        try:
            async with asyncio.timeout(_CONNECT_SECONDS):
                _, link = await asyncio.get_running_loop().create_connection(
                    lambda: SocketLink(self._host, self.session, None, self._opened),
                    self.settings.host,
                    self.settings.port,
                    ssl=self.endpoint.tls,
                )
        except (OSError, ValueError) as error:
            return str(error) or "the connection timed out"
        return await asyncio.shield(link.closed)

    def _opened(self, link: SocketLink) -> None:
        if self.stopping:
            link.abort()
            return
        self.opened_at = asyncio.get_running_loop().time()
        self._link, settings, today = link, self.settings, self._host.now().date()
        if self.session.state.last_logon != self._attempt[0]:
            self._logon_day = self._attempt[1]
        self._attempt = self.session.state.last_logon, today
        reset = settings.reset_daily and self._logon_day < today
        credentials = credential_fields(settings.version, settings.username, self.endpoint.password)
        self.session.initiate(
            link.connection, settings.version, settings.heartbeat, credentials, reset, settings.says_next_expected
        )


class _Counter(Struct):
    prefix: str
    """Keeps this journal's ids apart from those of any other that a market has seen."""
    last: int = 0
    key: bytes = b""


class MarketLinks(dict[str, Initiator]):
    """Each market's connection, with the ids given to markets and the queue of their answers to the engine."""

    def __init__(self, host: Host) -> None:
        self.host, self._stored = host, StoredDict(host, "fix.ids", _Counter)
        stored = self._stored.get("") or _Counter("")
        self._counter = stored if stored.key else self._new_counter(stored.last)
        self._own: dict[int, tuple[Input, TradeIds | None]] = {}
        self._submitting = False
        self._answers: deque[tuple[Input, str]] = deque()
        """Events wait here until the router's step is over, since the engine's outputs come straight back to it."""

    def logged_on(self, name: str) -> FixSession | None:
        return self[name].session if name in self and self[name].session.logged_on else None

    def new_id(self) -> str:
        self._counter.last += 1
        self._stored[""] = self._counter
        return own_id(self._counter.prefix, self._counter.key, self._counter.last)

    @property
    def count(self) -> int:
        """How many ids have been given."""
        return self._counter.last

    def answer(self, event: Input, by: str = "", ids: TradeIds | None = None) -> None:
        self._answers.append((event, by))
        self._own[id(event)] = event, ids

    def is_own(self, event: Input) -> bool:
        """Whether the event that is being applied is a market's answer, and not an operator's."""
        return id(event) in self._own

    def applied(self, event: Input | None) -> TradeIds | None:
        """Hears of each event, and returns the ids that came with it if it is a market's answer."""
        if type(event) is CrossingSwitch and event.cause == "restore":
            # Markets have seen the ids that were given after the backup.
            self._stored[""] = self._counter = self._new_counter(self._counter.last)
        return self._own.pop(id(event))[1] if id(event) in self._own else None

    def queue_answers(self) -> None:
        """Has the answers follow the event that is being applied."""
        while self._answers and not self._submitting:
            self.host.submit_next(*self._answers.popleft())

    def submit_answers(self) -> None:
        self._submitting = True
        try:
            while self._answers:
                event, by = self._answers.popleft()
                if error := try_submit(self.host, event, by):
                    self.applied(event)
                    self.host.alert(f"an answer from {by or 'a market'} was not applied: {error}")
        finally:
            self._submitting = False

    def _new_counter(self, last: int) -> _Counter:
        return _Counter(f"{int(self.host.wall_time() * 1000) % 16**8:08X}", last, secrets.token_bytes(16))
