"""Notices a journal that is a copy. The original may have gone on trading, and filled the orders in it."""

from ..engine.events import CrossingSwitch
from ..journal.checkpoint import HeadCheckpoint
from .sequencer import Sequencer

_SPACE, _KEY = "opening", "place"


def guard_copy(sequencer: Sequencer, checkpoint: HeadCheckpoint, is_whole: bool) -> None:
    """Disables crossing unless the journal is where it was last written, or is known to be whole.

    The new place is committed together with the switch, so a start that fails cannot lose the mark of a copy.
    """
    store = sequencer.writer.store
    with sequencer.guard():
        place, last = store.place().encode(), sequencer.load(_SPACE).get(_KEY)
        has_moved = store.is_from_dump() if last is None else place != last
    # A journal file is always written beside its checkpoint. A database may be led from any directory.
    is_copy = has_moved or not (store.shared or checkpoint.path.exists())
    sequencer.put(_SPACE, _KEY, place)
    if not sequencer.state.head.number:
        checkpoint.write(sequencer.state.head)
    elif is_copy and not is_whole:
        # At the time of the last event, so that nothing that fell due since can cross first.
        time = sequencer.venue.now or sequencer.now()
        sequencer.apply(CrossingSwitch(time, False, "the journal was restored from a copy", "restore"))
        sequencer.alert(
            f"the journal was restored or copied, and knows nothing after {time:%F %T}. Its orders may have traded"
            " since, and tokens and passwords that were revoked since work again. Crossing is disabled, and FIX clients"
            " can only cancel. Reconcile with each client and market, revoke those again, then `ctl enable`"
        )
