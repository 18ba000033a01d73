"""Group commit: what one turn of the event loop has written becomes durable at the start of the next.

The commit blocks the loop on purpose. Requests gather in the sockets meanwhile and make the next group, and no
reader can ever see state that is half committed.
"""

import asyncio
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import islice

from ..journal.archiving import serve_archiver
from ..journal.errors import JournalError
from ..journal.writer import JournalWriter
from .log import log
from .metrics import Metrics

_BEAT_SECONDS = _SLOW_SECONDS = 1
SLICE = 500
"""Steps of background work in one turn of the loop."""


class Committer:
    def __init__(self, writer: JournalWriter, metrics: Metrics) -> None:
        self.writer, self.metrics = writer, metrics
        self._loop = asyncio.get_running_loop()
        self.failure: asyncio.Future[JournalError] = self._loop.create_future()
        self._callbacks: list[Callable[[], object]] = []
        self._scheduled = False
        self._last_commit = self._loop.time()
        self.put, self.delete, writer.on_write = writer.put, writer.delete, self._schedule
        self.forget_messages = writer.forget_messages
        self.store_message, self.clear_messages = writer.store_message, writer.clear_messages

    def load(self, space: str) -> dict[str, bytes]:
        # Loading a large day takes a while, and the standby must not take that for a frozen primary.
        self.beat()
        with self.guard():
            return self.writer.load(space)

    def messages(self, session: str, first: int, last: int) -> list[tuple[int, bytes]]:
        with self.guard():
            return self.writer.messages(session, first, last)

    def after_commit(self, callback: Callable[[], object]) -> None:
        self._callbacks.append(callback)
        self._schedule()

    def commit(self) -> None:
        """Commits now, for a caller that is about to answer. Raises if the journal is lost."""
        started = self._loop.time()
        with self.guard():
            if self.writer.commit():
                self._last_commit, seconds = started, self._loop.time() - started
                self.metrics.commit_seconds.observe(seconds)
                if seconds > _SLOW_SECONDS:
                    log.warning("a commit took %.1f s, and the venue did nothing else meanwhile", seconds)
        # A process that has been frozen may have lost the lead, and must then send nothing.
        self.beat()
        callbacks, self._callbacks = self._callbacks, []
        for callback in callbacks:
            try:
                callback()
            except Exception:
                log.exception("sending failed after a commit")

    def run_in_slices(self, work: Iterable[object]) -> None:
        self._loop.call_soon(self._run_slice, iter(work))

    def tidy(self) -> None:
        """Deletes a slice of the stored messages, state and archived records that are no longer wanted."""
        with self.guard():
            serve_archiver(self.writer.store)
        if self.writer.untidy:
            self.commit()
            with self.guard():
                self.writer.tidy()

    def beat(self) -> None:
        """Writes a heartbeat if nothing has been committed lately. Raises if the process no longer leads."""
        now = self._loop.time()
        if now - self._last_commit >= _BEAT_SECONDS or self.failure.done():
            with self.guard():
                self.writer.store.keep_lead()
            self._last_commit = now

    def fail(self, error: JournalError) -> None:
        """Gives up the journal: nothing written since the last commit will be committed or sent."""
        if not self.failure.done():
            self.failure.set_result(error)

    def _run_slice(self, work: Iterator[object]) -> None:
        if self.failure.done():
            return
        try:
            if len(list(islice(work, SLICE))) == SLICE:
                # After the commit that this slice has scheduled.
                self._loop.call_soon(self._run_slice, work)
        except JournalError as error:
            self.fail(error)
        except Exception:
            log.exception("background work failed")

    def _schedule(self) -> None:
        if not self._scheduled:
            self._scheduled = True
            self._loop.call_soon(self._commit_scheduled)

    def _commit_scheduled(self) -> None:
        self._scheduled = False
        with suppress(JournalError):
            self.commit()

    @contextmanager
    def guard(self) -> Iterator[None]:
        if self.failure.done():
            raise self.failure.result()
        try:
            yield
        except JournalError as error:
            self.fail(error)
            raise
