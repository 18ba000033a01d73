"""The live process. It leads if it can, and otherwise follows the journal until it can."""

import asyncio
import os
import signal
import socket
from collections.abc import Sequence
from contextlib import suppress

from ..engine.errors import InputError
from ..engine.matching.matcher import RULES_VERSION
from ..journal import Journal
from ..journal.checkpoint import HeadCheckpoint
from ..journal.errors import JournalError, Unavailable
from ..journal.location import open_store
from ..journal.records import TokenIssued
from ..journal.store import JournalStore
from ..journal.writer import JournalWriter
from . import listening
from .address import Address, Announcement, locate
from .api.server import ApiServer
from .launch import Launch
from .log import log
from .metrics import Metrics
from .primary import Primary
from .promotion import open_venue, vet_launch
from .reference import Reference
from .sequencer import Sequencer
from .state import ServerState

_POLL_SECONDS = 0.2
_RECONNECT_SECONDS = 0.5


class Node:
    def __init__(self, launch: Launch) -> None:
        listening.check_exposure(launch.settings)
        self._launch, self.compiler = launch, launch.compiler
        self._tls = listening.server_context(launch.settings.tls) if launch.settings.tls else None
        self._witness, self._announcement = HeadCheckpoint(launch.directory), Announcement(launch.directory)
        self._stopping: asyncio.Future[str] = asyncio.get_running_loop().create_future()
        self._state = ServerState(launch.compiler.load)
        self._api = ApiServer(self, self._tls)
        self._fix_port = launch.settings.fix_port
        self._listed: Sequence[Reference] | None = None
        self._why_not, self._following = "it is starting", False
        self.metrics = Metrics(self._gauges)
        self.term: Primary | None = None

    async def run(self) -> None:
        """Until SIGTERM or SIGINT. A database that goes away is waited for; any other loss of the journal raises."""
        launch = self._launch
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, self._ask_to_stop, number.name)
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
            self._witness.close()
            if store:
                store.close()

    def tokens(self) -> dict[str, TokenIssued]:
        return self._state.ledger.tokens

    def health(self) -> dict[str, object]:
        if self.term:
            with suppress(JournalError):
                self.term.venue.beat()
                return {"role": "primary", "ready": True}
        role = "primary" if self._stopping.done() and not self._following else "standby"
        return {"role": role, "ready": False, "following": self._following, "reason": self._why_not}

    async def _serve(self, store: JournalStore) -> bool:
        """Returns whether the process is to stop, and not to connect again."""
        try:
            if store.lead() or await self._follow(store):
                with self._bind_fix_port() as listener:
                    await self._lead(store, listener)
        except Unavailable as error:
            if not store.shared:
                cause = f"{error.cause}. The venue has stopped, and has acknowledged nothing that is not in the journal"
                raise Unavailable(cause, error.file) from None
            log.error("%s; this process accepts nothing, and will try again", error)
            self._why_not, self._following = error.cause, False
        return self._stopping.done()

    async def _follow(self, store: JournalStore) -> bool:
        """Returns whether this process has taken the lead."""
        self._why_not, self._following = "another process leads", True
        log.info("standing by: another process leads %s", store.name)
        await self._listen()
        while not self._stopping.done():
            self._state.catch_up(Journal(store))
            if self._state.replay.has_policy:
                self._listed = None
            if store.lead():
                return True
            await asyncio.wait([self._stopping], timeout=_POLL_SECONDS)
        return False

    def _bind_fix_port(self) -> socket.socket:
        try:
            listener = listening.bind(self._launch.settings.host, self._fix_port)
        except InputError as error:
            # Once it is relied on, the process gives the lead back and tries again.
            raise Unavailable(error.cause) if self._api.started else error from None
        self._fix_port = listener.getsockname()[1]
        return listener

    async def _lead(self, store: JournalStore, listener: socket.socket) -> None:
        launch, state = self._launch, self._state
        self._why_not, self._following = "it is taking the lead", False
        state.catch_up(Journal(store))
        if not state.replay.has_policy:
            if launch.version is None:
                raise InputError("a new venue needs --policy")
            state.replay.activate(launch.version)
        writer = JournalWriter(store, RULES_VERSION, self._witness)
        term = Primary(Sequencer(writer, state, launch.settings, self.metrics, self._tls))
        try:
            open_venue(term.venue, launch, self._listed)
            self._listed = None
            await term.start(listener)
            self.term = term
            await self._listen()
            log.info(
                "leading with policy %s; the venue's time is %s", state.replay.version, f"{term.venue.now():%F %T}"
            )
            await term.run(self._stopping)
            self.term, self._why_not = None, "it is stopping"
            await term.stop("the venue is shutting down")
            log.info("stopped on %s", self._stopping.result())
        finally:
            self.term = None
            await term.abort()

    async def _reconnect(self) -> JournalStore | None:
        """What was in memory may never have been committed, so the state is read again."""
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
        self._witness.check(store)
        self._state = ServerState.recover(Journal(store), self.compiler.load)

    async def _listen(self) -> None:
        launch, tls = self._launch, self._launch.settings.tls
        await self._api.start()
        fix = listening.address(launch.settings.host, self._fix_port) if self.term else ""
        address = Address(self._api.url, os.getpid(), fix, listening.own_certificate(tls) if tls else "")
        # A directory that two processes share points to the primary.
        if self.term or locate(launch.directory) is None:
            self._announcement.publish(address)
        role = f"primary  api {address.url}  fix {fix}" if self.term else f"standby  api {address.url}"
        launch.announce(role)

    def _ask_to_stop(self, cause: str) -> None:
        if not self._stopping.done():
            self._stopping.set_result(cause)

    def _gauges(self) -> dict[str, int]:
        if self.term is None:
            return {"primary": 0, "crossing_open": 0, "journal_records": self._state.head.number}
        return self.term.gauges()
