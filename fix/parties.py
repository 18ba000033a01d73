"""The Parties group, which from FIX 5.0 takes the place of ClientID, ExecBroker and the like."""

from collections.abc import Sequence
from typing import NamedTuple

from .message import Fields, Message

NO_PARTY_IDS, PARTY_ID, PARTY_ID_SOURCE, PARTY_ROLE = TAGS = "453", "448", "447", "452"
EXECUTING_FIRM, CLIENT = "13"
COUNTERPARTY_ROLES = frozenset(("56", "57", "84", "85"))
"""The roles that say with whom an order may or may not trade."""
TRADER_ROLES = ("11", "12", "36")
"""The traders who originate, execute and enter an order."""

_PROPRIETARY = "D"
_ROLES = frozenset(map(str, range(1, 128))) - {"23", "108"}
_SOURCES = frozenset("123456789ABCDEFGHIJKLMNOPQRSTU")
_OLD_FIELDS = {"109": CLIENT, "76": EXECUTING_FIRM}
NAMING = frozenset((PARTY_ID, *_OLD_FIELDS))


class Party(NamedTuple):
    id: str
    role: str
    source: str = _PROPRIETARY


def read_parties(message: Message) -> tuple[Party, ...]:
    """Those that a message names and that are valid in 5.0 SP2."""
    return tuple(party for party in named_in(message) if party.role in _ROLES and party.source in _SOURCES)


def named_in(message: Message) -> list[Party]:
    """The parties that a message names, by the group or by the old fields."""
    found: list[Party] = []
    for tag, value in message.pairs:
        if tag == PARTY_ID:
            found.append(Party(value, ""))
        elif found and tag == PARTY_ROLE:
            found[-1] = found[-1]._replace(role=value)
        elif found and tag == PARTY_ID_SOURCE:
            found[-1] = found[-1]._replace(source=value)
    return found + [Party(message[tag], role) for tag, role in _OLD_FIELDS.items() if tag in message.fields]


def write_parties(parties: Sequence[Party]) -> Fields:
    entries = (((PARTY_ID, each.id), (PARTY_ID_SOURCE, each.source), (PARTY_ROLE, each.role)) for each in parties)
    return [(NO_PARTY_IDS, len(parties) or None), *(field for entry in entries for field in entry)]
