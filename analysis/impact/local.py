"""Running the jobs on this machine's cores."""

import multiprocessing
import os
import signal
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from functools import partial
from pathlib import Path

from ...engine.errors import InputError
from ...journal import is_journal
from .findings import Impact
from .job import Job

Advance = Callable[[float], object]
"""Is told how many files are done, with a fraction for one in hand."""


def run_locally(jobs: Sequence[Job], advance: Advance, workers: int | None = None) -> Iterator[Impact]:
    """In the order of the jobs, so that of two bad files it is always the first that is reported."""
    workers = min(workers or _cores(), len(jobs))
    if workers == 1 or not all(map(_can_be_reopened, jobs)):
        for done, job in enumerate(jobs):
            yield job.run(partial(_advance_within, advance, done))
        return
    # A fork could inherit a lock that the progress bar's thread holds.
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(
        workers, context, initializer=signal.signal, initargs=(signal.SIGINT, signal.SIG_DFL)
    ) as pool:
        try:
            for done, impact in enumerate(pool.map(Job.run, jobs), 1):
                advance(done)
                yield impact
        except BrokenProcessPool:
            raise InputError("a worker process was killed, perhaps for lack of memory; try fewer --jobs") from None
        finally:
            pool.shutdown(cancel_futures=True)


def _advance_within(advance: Advance, done: int, part: float) -> None:
    advance(done + part)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _can_be_reopened(job: Job) -> bool:
    """Another process does not have this one's standard input, or a pipe from the shell."""
    sources = job.sources
    paths = filter(None, (sources.events, sources.clients, sources.instruments, *sources.market))
    return all(
        path != "-" and not path.startswith("/dev/") and (Path(path).is_file() or is_journal(path)) for path in paths
    )
