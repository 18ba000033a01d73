"""The thread that polls the source and runs jobs on it. It posts messages and never touches a widget."""

import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from textual.message import Message

from ..control.client import Unreachable
from ..engine.errors import InputError
from .sources.frame import Frame, Query
from .sources.source import ConsoleSource

RETRY_SECONDS = 1

Job = Callable[[], str | Message | None]
"""Work on the source. It may return a sentence for the operator, or a message to post."""


@dataclass
class FrameReceived(Message):
    frame: Frame


@dataclass
class ConnectionLost(Message):
    cause: str


@dataclass
class JobFinished(Message):
    """A job's outcome, in words for the operator."""

    text: str
    failed: bool = False


class SourcePoller:
    def __init__(self, source: ConsoleSource, post: Callable[[Message], object]) -> None:
        self._source, self._post = source, post
        self._query = Query()
        self._jobs: deque[Job] = deque()
        self._wake, self._drawn = threading.Event(), threading.Event()
        self._stopped = False
        self._requests = self._serving = self._served = 0

    @property
    def caught_up(self) -> bool:
        """Whether the frame on screen was fetched after every query and job so far."""
        return self._served == self._requests

    def start(self) -> None:
        # Not one of Textual's workers, for which quitting would wait out a request to a venue that has hung.
        threading.Thread(target=self._run, name="poller", daemon=True).start()

    def stop(self) -> None:
        self._stopped = True
        self._wake.set()
        self._drawn.set()

    def ask(self, query: Query) -> None:
        if query != self._query:
            self._query, self._requests = query, self._requests + 1
            self._wake.set()

    def run(self, job: Job) -> None:
        self._jobs.append(job)
        self._requests += 1
        self._wake.set()

    def drawn(self) -> None:
        """Marks the frame as drawn. The next poll waits for this, so frames never pile up behind a slow terminal."""
        self._served = self._serving
        self._drawn.set()

    def _run(self) -> None:
        while not self._stopped:
            self._wake.clear()
            self._serving = self._requests
            while self._jobs:
                self._do(self._jobs.popleft())
            message, pause = self._poll()
            self._post(message)
            self._drawn.wait()
            self._drawn.clear()
            if not self._stopped:
                self._wake.wait(pause)

    def _poll(self) -> tuple[Message, float]:
        source = self._source
        deadline = time.monotonic() + source.interval
        try:
            behind = source.player and source.player.advance(lambda: self._wake.is_set() or time.monotonic() > deadline)
            return FrameReceived(source.fetch(self._query)), 0 if behind else source.interval
        except Exception as error:
            # Whatever went wrong, a thread that died of it would leave a frozen screen that looks healthy.
            return ConnectionLost(_cause(error)), RETRY_SECONDS

    def _do(self, job: Job) -> None:
        self._source.last_search = None
        try:
            if said := job():
                self._post(JobFinished(said) if isinstance(said, str) else said)
        except Unreachable as error:
            self._post(JobFinished(f"No answer, so this may or may not have taken effect: {error}", failed=True))
        except Exception as error:
            self._post(JobFinished(f"Not done: {_cause(error)}", failed=True))


def _cause(error: Exception) -> str:
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
