"""Applies client and instrument lists to a live venue."""

from collections.abc import Iterable, Iterator, Sequence

from msgspec.structs import replace

from ..engine.events import Client, Instrument
from ..engine.venue import Venue
from ..formats.list_changes import FieldChange, list_changes
from ..journal.records import encode
from .sequencer import Sequencer

Reference = Client | Instrument
_FROM_FILES = "reference_files"


def vet_reference(venue: Venue, listed: Iterable[Reference]) -> Iterator[None]:
    """Raises unless each record fits the venue and the records before it. It yields after each."""
    together = Venue(venue.policy)
    for record in listed:
        venue.vet(record)
        together.apply(replace(record, time=None))
        yield


def changes_of(sequencer: Sequencer, record: Reference) -> list[FieldChange]:
    """What a record would change. It replaces the present one whole, so a field that it leaves out is reset."""
    current = _current(sequencer, record)
    if current and replace(current, time=record.time) == record:
        return []
    name = record.id if isinstance(record, Client) else record.symbol
    return list(list_changes({name: current} if current else {}, [record]))


def submit_record(sequencer: Sequencer, record: Reference, by: str) -> None:
    sequencer.submit(replace(record, time=sequencer.now()), by)
    sequencer.beat()


def submit_reference(sequencer: Sequencer, listed: Sequence[Reference], by: str) -> None:
    """Applies those records that are new or different or, if one is wrong, none."""
    for _ in vet_reference(sequencer.venue, listed):
        sequencer.beat()
    for record in listed:
        if changes_of(sequencer, record):
            submit_record(sequencer, record, by)


def submit_files(sequencer: Sequencer, listed: Sequence[Reference]) -> None:
    """Applies only what is new in the files, so that a restart does not undo a change made through the API."""
    before = sequencer.load(_FROM_FILES)
    latest = {_key(record): record for record in listed}
    edited = {key: record for key, record in latest.items() if before.get(key) != encode(record)}
    submit_reference(sequencer, list(edited.values()), "file")
    for key, record in edited.items():
        sequencer.put(_FROM_FILES, key, record)


def submit_missing(sequencer: Sequencer, listed: Sequence[Reference], by: str) -> None:
    submit_reference(sequencer, [record for record in listed if _current(sequencer, record) is None], by)


def _key(record: Reference) -> str:
    return f"client {record.id}" if isinstance(record, Client) else f"instrument {record.symbol}"


def _current(sequencer: Sequencer, record: Reference) -> Reference | None:
    if isinstance(record, Client):
        return sequencer.client(record.id)
    book = sequencer.venue.view.books.get(record.symbol)
    return book.instrument if book else None
