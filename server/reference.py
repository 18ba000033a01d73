"""Clients and instruments coming into a live venue."""

from collections.abc import Sequence

from msgspec.structs import replace

from ..engine.matching.events import Client, Instrument
from ..engine.matching.reference_data import vet_client, vet_instrument
from ..engine.rulebook.model import Policy
from ..journal.records import encode
from .sequencer import Sequencer

Reference = Client | Instrument
_FROM_FILES = "reference_files"


def vet_reference(policy: Policy, listed: Sequence[Reference]) -> None:
    for record in listed:
        if isinstance(record, Client):
            vet_client(policy, record)
        else:
            vet_instrument(policy, record)


def submit_reference(venue: Sequencer, listed: Sequence[Reference], by: str) -> int:
    """All of them or, if one is wrong, none. Returns how many were new or different."""
    vet_reference(venue.policy, listed)
    changed = 0
    for record in listed:
        current = _current(venue, record)
        if current is None or replace(current, time=record.time) != record:
            venue.submit(replace(record, time=venue.now()), by)
            changed += 1
    return changed


def submit_files(venue: Sequencer, listed: Sequence[Reference]) -> int:
    """Only what the files say anew, so that a restart does not undo a change made through the API."""
    before = venue.load(_FROM_FILES)
    latest = {_key(record): record for record in listed}
    edited = {key: record for key, record in latest.items() if before.get(key) != encode(record)}
    changed = submit_reference(venue, list(edited.values()), "file")
    for key, record in edited.items():
        venue.put(_FROM_FILES, key, record)
    return changed


def submit_missing(venue: Sequencer, listed: Sequence[Reference], by: str) -> int:
    return submit_reference(venue, [record for record in listed if _current(venue, record) is None], by)


def _key(record: Reference) -> str:
    return f"client {record.id}" if isinstance(record, Client) else f"instrument {record.symbol}"


def _current(venue: Sequencer, record: Reference) -> Reference | None:
    if isinstance(record, Client):
        return venue.client(record.id)
    book = venue.venue.state.books.get(record.symbol)
    return book.instrument if book else None
