"""Takes snapshots without pausing the venue: a forked child encodes its copy of the state while the venue goes on."""

import asyncio
import gc
import os
import signal
import warnings
from contextlib import suppress

from .log import log
from .recorder import Recorder

FORK_ABOVE = 3000
"""Today's orders and crosses, and symbols. Fewer are encoded sooner than a process is forked."""
_RETRY_SECONDS = 60


class Snapshotter:
    def __init__(self, recorder: Recorder, every: int) -> None:
        self._recorder, self._every, self._loop = recorder, every, asyncio.get_running_loop()
        self._child: tuple[int, int] | None = None
        """Its process id, and the pipe that it writes to."""
        self._not_before = 0.0

    def tick(self) -> None:
        """Starts a snapshot after enough records, and after each day's end so that the day can be archived."""
        recorder, view = self._recorder, self._recorder.venue.view
        last = recorder.state.snapshot_at
        due = recorder.writer.number - last >= max(self._every, len(view.orders)) or recorder.state.day_ended_at > last
        if not due or self._child or self._loop.time() < self._not_before:
            return
        if sum(map(len, (view.orders, view.finished, view.trades, view.books))) <= FORK_ABOVE or not self._fork():
            recorder.snapshot()

    def cancel(self) -> None:
        if self._child:
            with suppress(ProcessLookupError):
                os.kill(self._child[0], signal.SIGKILL)
            self._reap()

    def _fork(self) -> bool:
        pipe: tuple[int, ...] = ()
        try:
            pipe = os.pipe()
            with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
                # Other threads only look up names or compare policies, and the child takes none of their locks.
                pid = os.fork()
        except OSError as error:
            for end in pipe:
                os.close(end)
            log.warning("a snapshot will pause the venue, since no process could be started for it: %s", error.strerror)
            return False
        if not pid:
            self._encode(pipe[1])
        os.close(pipe[1])
        self._child = pid, pipe[0]
        self._loop.add_reader(pipe[0], self._read, pipe[0], bytearray(), self._recorder.writer.number)
        return True

    def _encode(self, pipe: int) -> None:
        status = 1
        try:
            signal.set_wakeup_fd(-1)
            # It must not keep the journal's lock, a port or a connection alive if the venue dies.
            os.closerange(0, pipe)
            os.closerange(pipe + 1, os.sysconf("SC_OPEN_MAX"))
            gc.disable()
            os.nice(5)
            with open(pipe, "wb", closefd=False) as file:
                file.write(self._recorder.state.snapshot())
            status = 0
        finally:
            os._exit(status)

    def _read(self, pipe: int, data: bytearray, at: int) -> None:
        if chunk := os.read(pipe, 1 << 20):
            data += chunk
        elif status := self._reap():
            log.error("a snapshot failed with status %s, and will be tried again", status)
            self._not_before = self._loop.time() + _RETRY_SECONDS
        elif at > self._recorder.state.snapshot_at:
            self._recorder.keep_snapshot(bytes(data), at)

    def _reap(self) -> int:
        assert self._child
        (pid, pipe), self._child = self._child, None
        self._loop.remove_reader(pipe)
        os.close(pipe)
        return os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
