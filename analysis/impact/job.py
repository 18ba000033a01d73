"""A job replays one file of events from an empty venue. Runs jobs on this machine's cores."""

import multiprocessing
import os
import signal
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from functools import partial
from pathlib import Path
from typing import NamedTuple

from ...engine.errors import InputError
from ...engine.rulebook.model import Policy
from ...formats.batches import EventBatch
from ...formats.event_stream import EventStream, Sources
from ...journal import is_journal
from ...journal.location import describe
from .comparison import compare
from .findings import Impact


class Job(NamedTuple):
    old: Policy
    new: Policy
    sources: Sources

    @property
    def name(self) -> str:
        return describe(self.sources.events)

    def flow(self, warn: Callable[[str], object]) -> EventStream:
        """Reads the events as the old policy does, but a client or instrument need suit only one of the two."""
        old, new = self.old, self.new
        known = {tier.code for tier in old.tiers.rows}
        tiers = (*old.tiers.rows, *(tier for tier in new.tiers.rows if tier.code not in known))
        either = {"tiers": old.tiers.model_copy(update={"rows": tiers}), "ticks": (*old.ticks, *new.ticks)}
        return EventStream(self.sources, old.model_copy(update=either), warn)

    def run(self, advance: Callable[[float], object] = float) -> Impact:
        """Replays the file, calling `advance` with the share of it that has been read."""
        warnings: list[str] = []
        flow = self.flow(warnings.append)

        def batches() -> Iterator[EventBatch]:
            size = flow.size
            for batch in flow.batches():
                yield batch
                advance(flow.done / size if size else 0)

        impact = compare(self.old, self.new, self.name, batches())
        impact.warnings += [*warnings, *flow.data_gaps()]
        return impact


Advance = Callable[[float], object]
"""Takes the number of files done, with a fraction for the current one."""


def run_locally(jobs: Sequence[Job], advance: Advance, workers: int | None = None) -> Iterator[Impact]:
    """Yields results in the jobs' order, so that the first bad file is always the one reported."""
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
    """Whether another process can open the job's files: not standard input or a pipe."""
    sources = job.sources
    paths = filter(None, (sources.events, sources.clients, sources.instruments, *sources.market))
    return all(
        path != "-" and not path.startswith("/dev/") and (Path(path).is_file() or is_journal(path)) for path in paths
    )
