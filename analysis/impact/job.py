"""Measures the impact of a change on files of events, each of which starts from an empty venue."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from datetime import date
from functools import partial
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple

from ...engine.events import Input
from ...engine.rulebook.model import Policy
from ...formats.batches import PlacedEvent, Warn
from ...formats.event_stream import EventStream, Sources
from ...journal import is_journal, open_journal
from ...journal.location import describe
from ..cluster import cluster_workers
from ..days import Cut, cuts_in, divide
from ..workers import LONG_JOURNAL, Packed, Task, TaskResult, cores, local_workers, results_in_order
from .comparison import compare
from .dates import as_on
from .findings import Impact
from .render import ImpactSummary

Advance = Callable[[float], object]
"""Takes the number of files done, with a fraction for the current one."""

_UNKNOWN = {"unknown_client": "--clients", "unknown_symbol": "--instruments"}


def measure_impact(
    old: Policy,
    new: Policy,
    sources: Sequence[Sources],
    on: date | None = None,
    advance: Advance = float,
    processes: int | None = None,
    scheduler: str | None = None,
) -> ImpactSummary:
    """With `on`, both policies apply that day's rules throughout. `scheduler` is a Dask cluster's address."""
    before, after = (as_on(policy, on) if on else policy for policy in (old, new))
    jobs, impact = [Job(before, after, each) for each in sources], Impact()
    if scheduler is None and ((processes or cores()) == 1 or not _is_worth_spreading(jobs, processes)):
        for done, job in enumerate(jobs):
            impact.add(job.run(partial(_advance_within, advance, done)).value)
    else:
        with cluster_workers(scheduler) if scheduler else local_workers(processes or cores()) as workers:
            for part in results_in_order(_tasks(jobs, impact, advance, shared_disk=not scheduler), workers):
                impact.add(part)
    for rule, option in _UNKNOWN.items():
        if (counts := impact.refusals.get(rule)) and (both := min(counts.old, counts.new)):
            impact.warnings.append(
                f"both policies reject {both:,} as {rule}; each file needs its own records, or {option}"
            )
    return ImpactSummary(impact, old, new, [job.name for job in jobs], on)


class Job(NamedTuple):
    old: Policy
    new: Policy
    sources: Sources

    @property
    def name(self) -> str:
        return describe(self.sources.events)

    def run(self, advance: Advance = float) -> TaskResult:
        """Replays the whole file, calling `advance` with the share of it that has been read."""
        notes = Impact()
        impact = compare(self.old, self.new, self.name, self.events(notes, advance)).value
        impact.add(notes)
        return TaskResult(impact)

    def run_part(self, part: Packed) -> TaskResult:
        prologue, body = part.unpack(tuple[Input, str, int])
        return compare(self.old, self.new, self.name, body, prologue, part.ends_as())

    def events(self, notes: Impact, advance: Advance) -> Iterator[PlacedEvent]:
        """Reads the file, and leaves its warnings and the gaps in its data in `notes`."""
        warnings: list[str] = []
        flow = self._stream(warnings.append)
        size = flow.size
        for events, file, lines in flow.batches():
            yield from (PlacedEvent(event, file, line) for event, line in zip(events, lines, strict=True))
            advance(flow.done / size if size else 0)
        notes.add(Impact(warnings=warnings, gaps=[f"{self.name}: {gap}" for gap in flow.data_gaps()]))
        notes.add(Impact(overruled={file: set(names) for file, names in flow.overruled().items()}))

    def _stream(self, warn: Warn) -> EventStream:
        """Reads the events as the old policy does, but with the tiers, tick tables and attributes of both."""
        old, new = self.old, self.new
        known, declared = (
            {tier.code for tier in old.tiers.rows},
            {(row.subject, row.name) for row in old.attributes.rows},
        )
        tiers = (*old.tiers.rows, *(tier for tier in new.tiers.rows if tier.code not in known))
        attributes = (
            *old.attributes.rows,
            *(row for row in new.attributes.rows if (row.subject, row.name) not in declared),
        )
        either = {
            "tiers": old.tiers.model_copy(update={"rows": tiers}),
            "attributes": old.attributes.model_copy(update={"rows": attributes}),
            "ticks": (*old.ticks, *new.ticks),
        }
        return EventStream(replace(self.sources, lists_first=True), old.model_copy(update=either), warn)


def _tasks(jobs: Sequence[Job], notes: Impact, advance: Advance, shared_disk: bool) -> Iterator[Task]:
    """A worker reads a plain file itself if it can. Anything else is read here, and sent a day at a time."""
    for done, job in enumerate(jobs):
        if shared_disk and _can_be_reopened(job.sources):
            yield Task(job.run)
            advance(done)
        else:
            events = job.events(notes, partial(_advance_within, advance, done))
            for start, body, end in divide(events, attrgetter("line"), _cuts(job.sources)):
                scene = [PlacedEvent(event, job.name, start.number) for event in start.scene] if start else []
                yield Task(job.run_part, Packed.of(scene, body, end))


def _cuts(sources: Sources) -> Iterator[Cut]:
    """Only a journal can be cut, and only if no other file adds to its state."""
    is_alone = not (sources.market or sources.clients or sources.instruments)
    if is_alone and sources.events != "-" and is_journal(sources.events):
        with open_journal(sources.events) as journal:
            yield from cuts_in(journal)


def _is_worth_spreading(jobs: Sequence[Job], processes: int | None) -> bool:
    if len(jobs) > 1:
        return True
    if (location := jobs[0].sources.events) == "-" or not is_journal(location):
        return False
    with open_journal(location) as journal:
        return bool(processes) or journal.store.head().number >= LONG_JOURNAL


def _advance_within(advance: Advance, done: int, part: float) -> None:
    advance(done + part)


def _can_be_reopened(sources: Sources) -> bool:
    """Whether these are all plain files: no journal, standard input or pipe."""
    paths = filter(None, (sources.events, sources.clients, sources.instruments, *sources.market))
    return all(
        path != "-" and not path.startswith("/dev/") and Path(path).is_file() and not is_journal(path) for path in paths
    )
