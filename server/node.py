"""The live process. It leads if it can, and otherwise follows the journal until it can."""

import asyncio
import os
import signal
import socket
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

from ..control.address import Address, Announcement, locate
from ..engine.errors import InputError
from ..formats.list_changes import ReferenceList
from ..journal import Journal
from ..journal.checkpoint import HeadCheckpoint
from ..journal.errors import ArchiveMissing, JournalError, Unavailable
from ..journal.location import open_store
from ..journal.records import TokenIssued
from ..journal.store import Head, JournalStore
from . import listening
from .api.server import ApiServer
from .api.stream import Streams
from .log import log
from .metrics import Metrics
from .primary import Primary
from .promotion import Launch, vet_launch
from .reloading import Reloaded, read_again, unknown_clients
from .sequencer import Sequencer
from .state import ServerState

_POLL_SECONDS = 0.2
_RECONNECT_SECONDS = 0.5


class Node:
    """The process. `announce` tells whoever started it where it listens."""

    streams: Streams
    _state: ServerState

    def __init__(self, launch: Launch, announce: Callable[[str], object]) -> None:
        listening.check_protected(launch.settings)
        self._launch, self._announce = launch, announce
        self._certificate = listening.Certificate(launch.settings.tls) if launch.settings.tls else None
        self._tls = self._certificate.context if self._certificate else None
        self._checkpoint, self._announcement = HeadCheckpoint(launch.directory), Announcement(launch.directory)
        self._stopping: asyncio.Future[str] = asyncio.get_running_loop().create_future()
        self._api = ApiServer(self, self._tls)
        self._fix_port = launch.settings.fix_port
        self._listed: Sequence[ReferenceList] = ()
        self._takeover = self._is_starting = self._owes_reload = False
        self._why_not, self._following = "it is starting", False
        self.metrics = Metrics(self._gauges)
        self._primary: Primary | None = None
        self._last_led: int | None = None

    @property
    def sequencer(self) -> Sequencer | None:
        return self._primary.sequencer if self._primary else None

    async def run(self) -> None:
        """Runs until SIGTERM or SIGINT, and reloads on SIGHUP.

        It waits for a database that goes away. Any other lost journal raises.
        """
        launch = self._launch
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, self._ask_to_stop, number.name)
        asyncio.get_running_loop().add_signal_handler(signal.SIGHUP, self._hang_up)
        launch.directory.mkdir(0o700, parents=True, exist_ok=True)
        store: JournalStore | None = open_store(launch.journal, write=True)
        try:
            assert store
            self._api.bind(launch.settings.host, launch.settings.api_port)
            self._recover(store)
            Journal(store).check_recent()
            self._listed = vet_launch(launch, self._state)
            while store and not await self._serve(store):
                store.close()
                store = await self._reconnect()
        finally:
            self._announcement.withdraw()
            await self._api.stop()
            self._checkpoint.close()
            if store:
                store.close()

    def tokens(self) -> dict[str, TokenIssued]:
        return self._state.control.tokens

    def health(self) -> dict[str, object]:
        if self._primary:
            with suppress(JournalError):
                self._primary.sequencer.beat()
                return {"role": "primary", "ready": True}
        role = "primary" if self._stopping.done() and not self._following else "standby"
        return {"role": role, "ready": False, "following": self._following, "reason": self._why_not}

    def reload(self) -> Reloaded:
        """Applies the connections, markets and certificate that the settings file has now, or raises."""
        replay, sequencer = self._state.replay, self.sequencer
        reloaded = read_again(self._launch.settings, self._certificate, replay.policy if replay.has_policy else None)
        if sequencer:
            steps = [component.prepare_reload(reloaded.settings) for component in sequencer.components]
            sequencer.settings = reloaded.settings
            for step in steps:
                step()
            reloaded.warnings.extend(unknown_clients(reloaded.settings.fix, sequencer.venue.view.clients))
        self._launch = replace(self._launch, settings=reloaded.settings)
        if self._certificate and reloaded.certificate:
            self._certificate.renew(reloaded.certificate)
            self._publish_address()
        log.info("the settings were read again: %s", "; ".join(reloaded.changes) or "nothing has changed")
        for warning in reloaded.warnings:
            self._warn(warning)
        return reloaded

    def _hang_up(self) -> None:
        if self._launch.settings.demo and not self._launch.settings.source:
            # Its terminal has been closed.
            self._ask_to_stop("SIGHUP")
            return
        self._owes_reload = self._is_starting
        if self._is_starting or self._stopping.done():
            return
        try:
            changes = self.reload().changes
        except InputError as error:
            self._warn(f"the settings could not be read again, and nothing has changed: {error}")
            return
        if self.sequencer:
            self.sequencer.access.write("SIGHUP", "", "reload settings", "ok", "; ".join(changes))

    def _warn(self, text: str) -> None:
        if self.sequencer:
            self.sequencer.alert(text)
        else:
            log.warning("%s", text)

    async def _serve(self, store: JournalStore) -> bool:
        """Follows or leads on one connection. Returns whether the process is to stop, and not to connect again."""
        try:
            if await self._try_to_lead(store) or await self._follow(store):
                with self._bind_fix_port() as listener:
                    await self._lead(store, listener)
        except Unavailable as error:
            if not store.shared:
                cause = f"{error.cause}. The venue has stopped, and has acknowledged nothing that is not in the journal"
                raise Unavailable(cause, error.file) from None
            log.error("%s; this process accepts nothing, and will try again", error)
            self._why_not, self._following = error.cause, False
        return self._stopping.done()

    async def _try_to_lead(self, store: JournalStore, tries: int = 2) -> bool:
        """A database is asked from a thread, so that one that stalls holds up neither `/health` nor a signal."""
        if not store.shared:
            return store.lead()
        # The first try may only end this process's own stalled connection, which still has the lock.
        for attempt in range(tries):
            await asyncio.sleep(_POLL_SECONDS if attempt else 0)
            if await asyncio.to_thread(store.lead):
                return True
        return False

    async def _follow(self, store: JournalStore) -> bool:
        """Follows the journal as the standby. Returns whether this process has taken the lead."""
        self._why_not, self._following = "another process leads", True
        log.info("standing by: another process leads %s", store.name)
        await self._listen()
        while not self._stopping.done():
            self._catch_up(store)
            if self._state.replay.has_policy:
                self._takeover = True
            if await self._try_to_lead(store, 1):
                return True
            await asyncio.wait([self._stopping], timeout=_POLL_SECONDS)
        return False

    def _catch_up(self, store: JournalStore) -> None:
        try:
            self._state.catch_up(Journal(store))
        except ArchiveMissing:
            # It has fallen behind by a day that another machine has archived. The latest snapshot is after that day.
            self._recover(store)
        # So that it never takes over a database that has lost what it has seen there.
        if self._state.head.number > (self._checkpoint.read() or Head()).number:
            self._checkpoint.write(self._state.head)

    def _bind_fix_port(self) -> socket.socket:
        try:
            listener = listening.bind(self._launch.settings.host, self._fix_port)
        except InputError as error:
            # Once it is relied on, the process gives the lead back and tries again.
            raise Unavailable(error.cause) if self._api.started else error from None
        self._fix_port = listener.getsockname()[1]
        return listener

    async def _lead(self, store: JournalStore, listener: socket.socket) -> None:
        self._why_not, self._following = "it is taking the lead", False
        primary = Primary(self._launch, store, self._state, self.metrics, self._checkpoint, self._tls, self._last_led)
        primary.sequencer.reload, self._is_starting = self.reload, True
        try:
            await primary.start(listener, self._listed, self._takeover)
            self._primary, self.streams, self._takeover = primary, Streams(primary.sequencer), True
            self._last_led, self._is_starting = store.epoch, False
            if self._owes_reload:
                self._hang_up()
            await self._listen()
            now = f"{primary.sequencer.now():%F %T}"
            log.info("leading with policy %s; the venue's time is %s", self._state.replay.version, now)
            await primary.run(self._stopping)
            self._primary, self._why_not = None, "it is stopping"
            await primary.stop("the venue is shutting down")
            log.info("stopped on %s", self._stopping.result())
        finally:
            self._primary, self._is_starting = None, False
            await primary.abort()

    async def _reconnect(self) -> JournalStore | None:
        """Waits for the database, and reads the state again: what was in memory may never have been committed."""
        await self._listen()
        while not (await asyncio.wait([self._stopping], timeout=_RECONNECT_SECONDS))[0]:
            store = None
            try:
                store = await asyncio.to_thread(open_store, self._launch.journal, True)
                self._recover(store)
                return store
            except Unavailable as error:
                self._why_not = error.cause
                if store:
                    store.close()
        return None

    def _recover(self, store: JournalStore) -> None:
        self._checkpoint.check(store)
        self._state = ServerState.recover(Journal(store))

    async def _listen(self) -> None:
        await self._api.start()
        address = self._publish_address()
        self._announce(
            f"primary  api {address.url}  fix {address.fix}" if self._primary else f"standby  api {address.url}"
        )

    def _publish_address(self) -> Address:
        fix = listening.address(self._launch.settings.host, self._fix_port) if self._primary else ""
        address = Address(self._api.url, os.getpid(), fix, self._certificate.pem if self._certificate else "")
        # A directory that two processes share points to the primary.
        found = None if self._primary else locate(self._launch.directory)
        if found is None or found.url == address.url:
            self._announcement.publish(address)
        return address

    def _ask_to_stop(self, cause: str) -> None:
        if not self._stopping.done():
            self._stopping.set_result(cause)

    def _gauges(self) -> dict[str, int]:
        if self._primary is None:
            return {"primary": 0, "crossing_open": 0, "journal_records": self._state.head.number}
        return self._primary.gauges() | {"stream_readers": self.streams.readers}
