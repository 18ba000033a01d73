"""Runs tasks on this machine's cores or on a cluster, and gives their results in order."""

import multiprocessing
import os
import signal
import zlib
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from typing import Any, NamedTuple, Self

import msgspec

from ..engine.errors import InputError
from ..engine.events import Input
from .days import Cut, pack

LONG_JOURNAL = 50_000
"""Records. A shorter journal is read sooner than other processes would start."""
_TASKS_AHEAD = 2
"""For each worker. More would only fill memory with days that wait."""
_PARTS_HELD = 3
"""How far back a part may depend on another. An exchange may bust a cross until the end of the next trading day."""


class Packed(NamedTuple):
    """A `DayPart`, or several in a row, encoded for another process."""

    prologue: bytes
    days: list[list[bytes]]
    next_scene: bytes | None

    @classmethod
    def of(cls, scene: list[Any], body: list[bytes], end: Cut | None) -> Self:
        return cls(pack(scene), [body], msgspec.json.encode(end.scene) if end else None)

    @property
    def is_last(self) -> bool:
        return self.next_scene is None

    def ends_as(self) -> list[Input]:
        return msgspec.json.decode(self.next_scene or b"[]", type=list[Input])

    def unpack(self, kind: Any) -> tuple[list[Any], Iterator[Any]]:
        decode = msgspec.json.Decoder(list[kind]).decode
        body = (item for day in self.days for chunk in day for item in decode(zlib.decompress(chunk)))
        return decode(zlib.decompress(self.prologue)), body


class TaskResult(NamedTuple):
    value: Any
    open_at_end: bool = False
    """Whether something was left open, so that the next part cannot stand alone."""
    remembers: frozenset[object] = frozenset()
    """The ids or cross numbers that are still known at its end."""
    names: frozenset[object] = frozenset()
    """Those that would have mattered to it, had an earlier part remembered them."""


class Task(NamedTuple):
    """`work` must be picklable. It is called with `part`, unless that is None."""

    work: Callable[..., TaskResult]
    part: Packed | None = None

    def run(self) -> TaskResult:
        return self.work(self.part) if self.part else self.work()


class Workers(NamedTuple):
    size: int
    submit: Callable[[Task], Callable[[], TaskResult]]
    """Starts a task, and returns a function that waits for its result."""


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def local_workers(size: int) -> Iterator[Workers]:
    # A fork could inherit a lock that the progress bar's thread holds.
    pool, others = ProcessPoolExecutor(size, multiprocessing.get_context("spawn")), multiprocessing.active_children()

    def submit(task: Task) -> Callable[[], TaskResult]:
        # A worker that starts here inherits the mask, so Ctrl-C is left to this process.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            return pool.submit(task.run).result
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)

    try:
        yield Workers(size, submit)
    except BrokenProcessPool:
        raise InputError("a worker process was killed, perhaps for lack of memory; try fewer --jobs") from None
    except KeyboardInterrupt:
        for worker in set(multiprocessing.active_children()).difference(others):
            worker.kill()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def results_in_order(tasks: Iterable[Task], workers: Workers) -> Iterator[Any]:
    """Parts that turn out not to stand alone are joined and run again, so the results are those of one long run."""
    queue, reach = _Queue(iter(tasks), workers), 1
    held: list[tuple[Task, TaskResult]] = []
    while queue.fill():
        task, result = queue.take()
        while task.part:
            needed = (n for n, (_, earlier) in enumerate(held) if not earlier.remembers.isdisjoint(result.names))
            first = next(needed, len(held))
            if first == len(held) and (task.part.is_last or not result.open_at_end):
                break
            # Doubling keeps the cost linear where many days in a row depend on each other.
            joined = [*(each for each, _ in held[first:]), task, *queue.skip(0 if task.part.is_last else reach)]
            del held[first:]
            task, reach = _joined(joined), reach * 2
            result = workers.submit(task)()
        reach = reach if task.part and len(task.part.days) > 1 else 1
        held.append((task, result))
        while len(held) > (_PARTS_HELD if task.part and not task.part.is_last else 0):
            yield held.pop(0)[1].value
    if queue.unread:
        raise queue.unread


def _joined(tasks: list[Task]) -> Task:
    parts = [task.part for task in tasks if task.part]
    days = [day for part in parts for day in part.days]
    return Task(tasks[0].work, Packed(parts[0].prologue, days, parts[-1].next_scene))


class _Queue:
    """Keeps a few tasks running ahead of the one whose result is wanted."""

    def __init__(self, tasks: Iterator[Task], workers: Workers) -> None:
        self._tasks, self._workers = tasks, workers
        self._running: deque[tuple[Task, Callable[[], TaskResult]]] = deque()
        self.unread: InputError | None = None
        """Why no more tasks could be made. The error of an earlier task comes first."""

    def fill(self) -> bool:
        try:
            while len(self._running) < _TASKS_AHEAD * self._workers.size and (task := next(self._tasks, None)):
                self._running.append((task, self._workers.submit(task)))
        except InputError as error:
            self.unread = error
        return bool(self._running)

    def take(self) -> tuple[Task, TaskResult]:
        self.fill()
        task, wait = self._running.popleft()
        return task, wait()

    def skip(self, most: int) -> list[Task]:
        """Takes the next parts of the same record, without their results."""
        taken: list[Task] = []
        while len(taken) < most and not (taken and taken[-1].part and taken[-1].part.is_last) and self.fill():
            taken.append(self._running.popleft()[0])
        return taken
