"""Tells a primary that is busy from one that is frozen."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress

from .errors import JournalError

LONGEST_TURN = 300
"""Seconds. A venue that computes for longer, with no commit, is taken to be in an endless loop."""
_OVERDUE = 2
_WORKING = 0.001
"""Seconds of processor time in one step."""


class Pulse:
    """Writes the heartbeat from a thread, while the venue's own is overdue and the process is computing.

    A process that is stopped, or is waiting for something that does not come, uses no processor time, and falls silent.
    """

    def __init__(self, beat: Callable[[], object]) -> None:
        self.last_beat = time.monotonic()
        """When the venue itself last committed or beat."""
        self._beat, self._used, self._ended = beat, 0.0, threading.Event()
        self._thread = threading.Thread(target=self._run, name="pulse", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._ended.set()
        if self._thread.is_alive():
            self._thread.join()

    def step(self) -> None:
        before, self._used = self._used, _processor_seconds()
        if self._used - before > _WORKING and _OVERDUE <= time.monotonic() - self.last_beat < LONGEST_TURN:
            self._beat()

    def _run(self) -> None:
        # The venue meets the same error at its next commit.
        with suppress(JournalError):
            while not self._ended.wait(1):
                self.step()


def _processor_seconds() -> float:
    """What the other threads have used."""
    return time.process_time() - time.thread_time()
