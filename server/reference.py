"""Applies changes of clients and instruments to a live venue."""

from collections.abc import Iterable, Iterator, Sequence

from msgspec.structs import replace

from ..engine.errors import InputError
from ..engine.events import Client
from ..engine.venue import Venue
from ..formats.client_names import ClientNames
from ..formats.list_changes import FieldChange, Reference, record_changes
from .sequencer import Sequencer


def vet_reference(venue: Venue, records: Iterable[Reference]) -> Iterator[None]:
    """Raises unless the records fit the venue and one another. It yields after each step."""
    together, names, renamed = Venue(venue.policy), ClientNames(venue.policy), []
    for profile in list(venue.view.clients.values()):
        names.add(profile.record)
        yield
    for record in records:
        venue.vet(record)
        together.apply(replace(record, time=None))
        if isinstance(record, Client):
            # A name that is wrong already must not hold up a change of something else.
            was = names.clients.get(record.id)
            if not was or was.owner != record.owner or set(names.named_by(record)) - set(names.named_by(was)):
                renamed.append(record)
            names.add(record)
        yield
    for record in renamed:
        try:
            names.check(record)
        except InputError as error:
            raise InputError(f"client {record.id}: {error}") from None
        yield


def present_record(sequencer: Sequencer, record: Reference) -> Reference | None:
    """Finds the venue's record of the same client or instrument."""
    if isinstance(record, Client):
        return sequencer.client(record.id)
    book = sequencer.venue.view.books.get(record.symbol)
    return book.instrument if book else None


def changes_of(sequencer: Sequencer, record: Reference) -> list[FieldChange]:
    """Lists what a whole record would change."""
    present = present_record(sequencer, record)
    return [] if present and replace(present, time=record.time) == record else list(record_changes(present, record))


def submit_record(sequencer: Sequencer, record: Reference, by: str) -> None:
    sequencer.submit(replace(record, time=sequencer.now()), by)
    sequencer.beat()


def submit_reference(sequencer: Sequencer, records: Sequence[Reference], by: str) -> None:
    """Applies those whole records that are new or different or, if one is wrong, none."""
    for _ in vet_reference(sequencer.venue, records) if records else ():
        sequencer.beat()
    for record in records:
        if changes_of(sequencer, record):
            submit_record(sequencer, record, by)


def submit_missing(sequencer: Sequencer, records: Sequence[Reference], by: str) -> None:
    submit_reference(sequencer, [record for record in records if present_record(sequencer, record) is None], by)
