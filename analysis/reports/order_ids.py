"""Finds an order by any of its ids: its own, each ClOrdID of its chain, its ids at a market, and its trade ids."""

import re
from collections.abc import Iterable, Iterator

from ...engine.events import Amend, Cancel, Invalid, NewOrder, ProcedureInput
from ...fix.own_ids import stem_of
from ...journal import Journal
from ...journal.records import Alias, Applied, OrderRefused, encode

_COUNT = re.compile(r"~[0-9]+$")
"""Ends the id of an order whose ClOrdID had been used before."""
_LEAST_PART = 6


def orders_known_as(events: Iterable[object], text: str) -> list[str]:
    """The ids of the orders that have exactly this id, in any of its forms. An order's own id needs no other."""
    found = {getattr(event, "id", ""): None for event in events if not {text, stem_of(text)}.isdisjoint(_ids(event))}
    return [text] if text in found and ":" not in text else list(found)


def candidates(journal: Journal, text: str) -> Iterator[object]:
    """The events and records that may name an id. Most are passed over without being decoded."""
    hint = encode(hint_for(text))[1:-1]
    records = (journal.entry(row).record for row in journal.rows() if hint in row.body)
    return (record.event if isinstance(record, Applied) else record for record in records)


def hint_for(text: str) -> str:
    """A part of an id that is in the record of whatever has that id."""
    return stem_of(text).rpartition(":")[2]


def has_id_like(order: str, other: str, wanted: str) -> bool:
    """Whether a search finds an order by another of its ids. A few letters would be in most ids that a venue gives."""
    other = other.casefold()
    if len(wanted) < _LEAST_PART:
        return wanted in (other, _qualified(order.casefold(), other))
    return stem_of(wanted) in _qualified(order.casefold(), other)


def other_id(event: object) -> str | None:
    """The id that an event or a record gives to its order, beside the order's own."""
    if isinstance(event, Alias):
        return event.name
    if isinstance(event, NewOrder):
        return event.invitation
    return event.cl_ord_id if isinstance(event, Amend | Cancel | Invalid) else None


def _ids(event: object) -> Iterator[str]:
    if isinstance(event, NewOrder | ProcedureInput | Invalid | OrderRefused):
        first = _COUNT.sub("", event.id)
        yield from (event.id, first, first.partition(":")[2] or first)
    if other := other_id(event):
        yield from (other, _qualified(getattr(event, "id", ""), other))


def _qualified(order: str, other: str) -> str:
    """An id with its order's client in front, as the order's own has."""
    client, colon, _ = order.partition(":")
    return f"{client}:{other}" if colon else other
