"""A journal made without a server."""

from datetime import UTC, datetime
from pathlib import Path
from zoneinfo import ZoneInfo

from crossrule.dsl.loader import Compiled, compile_policy
from crossrule.engine import RULES_VERSION
from crossrule.engine.events import Mode
from crossrule.engine.venue import Venue
from crossrule.journal import records
from crossrule.journal.location import open_store
from crossrule.journal.writer import JournalWriter


def write_journal(location, steps, exchange="auto", rules=RULES_VERSION):
    """The first step is a policy (compiled, a name or a path). The rest are events, records and further policies."""
    if isinstance(location, Path):
        location.mkdir(parents=True, exist_ok=True)
    first, *rest = [compile_policy(step) if isinstance(step, str | Path) else step for step in steps]
    venue = Venue(first.policy, exchange="live")
    venue.record_changes()
    start = next((step.time for step in rest if getattr(step, "time", None)), datetime(2026, 1, 1, tzinfo=UTC))
    start = start if start.tzinfo else start.replace(tzinfo=ZoneInfo(first.policy.venue.timezone))
    store = open_store(location, write=True)
    try:
        assert store.lead()
        writer = JournalWriter(store, rules)
        writer.append(records.PolicyActivated(start, version_of(first)))
        for step in [Mode(exchange), *rest]:
            if isinstance(step, Compiled):
                outputs = venue.replace_policy(step.policy)
                writer.append(
                    records.PolicyActivated(venue.now or start, version_of(step), outputs, "", venue.changes())
                )
            elif isinstance(step, records.Timed):
                writer.append(step)
            else:
                outputs = venue.apply(step)
                writer.append(records.Applied(venue.now or start, step, outputs, "", venue.changes(), venue.by_clock))
        writer.commit()
    finally:
        store.close()
    return location


def version_of(compiled):
    return records.PolicyVersion.of(compiled.policy, compiled.bundle)
