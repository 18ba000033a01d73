"""Tells an order's story from a journal. What happened is always what the record says.

Where today's matching rules made a record, its input is also run again, to show each pair that was tried.
"""

from collections.abc import Callable
from contextlib import suppress

from ...engine import RULES_VERSION
from ...engine.errors import InputError
from ...engine.events import Invalid
from ...engine.outputs import Rejected
from ...engine.rows import Changes
from ...formats.batches import Warn
from ...journal import Journal
from ...journal.records import Alias, Applied, Fault, Imported, OrderRefused, PolicyActivated, Started
from ...journal.replay import PolicyLoader, Replay
from .stories import Stories
from .trace import OrderTrace


class _DecidedOtherwise(Exception):
    pass


def recorded_traces(
    journal: Journal, id: str, load: PolicyLoader, progress: Callable[[int], object], warn: Warn
) -> list[OrderTrace]:
    with suppress(_DecidedOtherwise):
        return _traces(journal, id, load, progress, warn, RULES_VERSION)
    return _traces(journal, id, load, progress, warn, None)


def _traces(
    journal: Journal, id: str, load: PolicyLoader, progress: Callable[[int], object], warn: Warn, rerun: int | None
) -> list[OrderTrace]:
    """`rerun` is the version of the matching rules whose inputs are run again."""
    replay, stories, only_read = Replay(journal.store, load), None, False
    for entry in journal.entries():
        record = entry.record
        if stories and isinstance(record, Applied):
            is_wanted = stories.concerns(record.event)
            if is_wanted and entry.rules == rerun:
                try:
                    if stories.decide(record.event) != record.outputs:
                        raise _DecidedOtherwise
                except InputError:
                    raise _DecidedOtherwise from None
            else:
                only_read |= is_wanted
                stories.before_record(record.event)
                replay.follow(entry)
                stories.after_record(record.event, record.outputs)
        else:
            replay.follow(entry)
            if stories and isinstance(record, Imported):
                stories.watch(replay.venue)
            elif stories and isinstance(record, Alias):
                stories.named(record)
            elif stories and isinstance(record, OrderRefused):
                refusal = Rejected(record.time, record.id, "invalid_message", record.reason)
                stories.after_record(Invalid(record.time, record.id, record.reason), [refusal])
            elif stories and isinstance(record, PolicyActivated):
                stories.policy_changed(record.outputs)
            elif stories and stories.is_tracing and isinstance(record, Started | Fault):
                # The live venue went on from its rows here, with every book still to be swept.
                replay.venue.put(Changes(), replay.policy)
            elif not stories and replay.has_policy:
                stories = Stories(replay.venue, id)
        progress(entry.number)
    if stories is None:
        raise InputError("the journal holds no policy yet", journal.name)
    if only_read:
        warn("other matching rules made this record, so it is told without each pair that the matcher tried")
    return stories.traces()
