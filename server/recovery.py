"""Replaces a live venue's engine with one that the journal gives: after a fault, and after an import."""

from ..engine.events import Input, PassThrough
from ..journal import Journal, records
from ..journal.store import ChainRow
from .log import log
from .recorder import Recorder
from .state import ServerState


def rebuild(recorder: Recorder) -> None:
    """For an engine that may have stopped half way through a change."""
    journal = Journal(recorder.writer.store)
    with recorder.guard():
        rebuilt = ServerState.recover(journal, recorder.beat)
        rebuilt.catch_up(journal, list(map(ChainRow._make, recorder.writer.batch.rows)))
    recorder.state.replay = rebuilt.replay
    recorder.take_venue()


def undo(recorder: Recorder, event: Input, error: Exception) -> PassThrough | None:
    """Undoes an event on which matching raised. Returns the switch under which to try it again, if that may help."""
    log.exception("matching failed")
    recorder.metrics.faults += 1
    rebuild(recorder)
    now, cause = recorder.now(), f"matching raised {type(error).__name__} on a {event.__struct_config__.tag} event"
    recorder.record(records.Fault(now, event, ascii(error)))
    retry = not recorder.venue.view.switches.pass_through and not isinstance(event, PassThrough)
    if retry:
        recorder.alert(f"{cause}. Crossing is disabled, and orders are only passed through")
    else:
        recorder.alert(f"{cause}, which was not applied (record {recorder.writer.number})")
    # So that the next fault has little to read.
    recorder.snapshot()
    return PassThrough(recorder.venue.now or now, True, cause) if retry else None


def finish_import(recorder: Recorder) -> None:
    """Records the state that an earlier format's records left. Until that is committed, the journal is unchanged."""
    with recorder.guard():
        state, alerts = recorder.state.replay.finish_import()
    recorder.record(records.Imported(recorder.now(), state))
    recorder.take_venue()
    for reason in alerts:
        recorder.alert(reason)
    recorder.snapshot()
