"""The unit of work: one file of events, which starts from an empty venue."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from ...engine.rulebook.model import Policy
from ...formats.batches import EventBatch
from ...formats.event_stream import EventStream, Sources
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
        """Read as the old policy reads it, but a client or instrument need suit only one of the two."""
        old, new = self.old, self.new
        known = {tier.code for tier in old.tiers.rows}
        tiers = (*old.tiers.rows, *(tier for tier in new.tiers.rows if tier.code not in known))
        either = {"tiers": old.tiers.model_copy(update={"rows": tiers}), "ticks": (*old.ticks, *new.ticks)}
        return EventStream(self.sources, old.model_copy(update=either), warn)

    def run(self, advance: Callable[[float], object] = float) -> Impact:
        """`advance` is told what share of the file has been read."""
        warnings: list[str] = []
        flow = self.flow(warnings.append)

        def batches() -> Iterator[EventBatch]:
            size = flow.size
            for batch in flow.batches():
                yield batch
                advance(flow.done / size if size else 0)

        impact = compare(self.old, self.new, self.name, batches())
        impact.warnings += warnings
        return impact
