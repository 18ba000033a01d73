"""Applies client and instrument lists to a live venue."""

from collections.abc import Sequence

from msgspec.structs import replace

from ..engine.matching.events import Client, Instrument
from ..engine.venue import Venue
from ..journal.records import encode
from .sequencer import Sequencer

Reference = Client | Instrument
_FROM_FILES = "reference_files"


def vet_reference(venue: Venue, listed: Sequence[Reference]) -> None:
    for record in listed:
        venue.vet(record)


def submit_reference(sequencer: Sequencer, listed: Sequence[Reference], by: str) -> int:
    """Applies all of the records or, if one is wrong, none. Returns how many were new or different."""
    vet_reference(sequencer.venue, listed)
    changed = 0
    for record in listed:
        current = _current(sequencer, record)
        if current is None or replace(current, time=record.time) != record:
            sequencer.submit(replace(record, time=sequencer.now()), by)
            changed += 1
    return changed


def submit_files(sequencer: Sequencer, listed: Sequence[Reference]) -> int:
    """Applies only what is new in the files, so that a restart does not undo a change made through the API."""
    before = sequencer.load(_FROM_FILES)
    latest = {_key(record): record for record in listed}
    edited = {key: record for key, record in latest.items() if before.get(key) != encode(record)}
    changed = submit_reference(sequencer, list(edited.values()), "file")
    for key, record in edited.items():
        sequencer.put(_FROM_FILES, key, record)
    return changed


def submit_missing(sequencer: Sequencer, listed: Sequence[Reference], by: str) -> int:
    return submit_reference(sequencer, [record for record in listed if _current(sequencer, record) is None], by)


def _key(record: Reference) -> str:
    return f"client {record.id}" if isinstance(record, Client) else f"instrument {record.symbol}"


def _current(sequencer: Sequencer, record: Reference) -> Reference | None:
    if isinstance(record, Client):
        return sequencer.client(record.id)
    book = sequencer.venue.view.books.get(record.symbol)
    return book.instrument if book else None
