"""Writes the account, and the tags that a market's settings add, into routed orders and trade reports."""

from typing import NamedTuple

from . import dictionary, parties, tags
from .message import FIX50SP2, Fields

OwnTags = tuple[tuple[str, str], ...]
"""Values as on the wire, each with its tag or with `party` and a role."""
PARTY = "party "
IN_HEADER = dictionary.set_of("50 57 115 116 128 129 142 143 144 145")
WRITTEN_BY_THE_VENUE = (
    (dictionary.HEADER | dictionary.TRAILER) - IN_HEADER
    | dictionary.set_of("11 18 21 37 38 40 41 44 47 54 55 59 60 110 528")
    | dictionary.set_of("6 14 17 19 20 29 30 31 32 39 75 150 151 487 527 552 555 570 571 572 600 637 687 828 856 880")
    | {"1003", "1041", "1418", *parties.TAGS}
)


class Placed(NamedTuple):
    """Own tags, by where they go in a message."""

    header: Fields = ()
    who: Fields = ()
    """The parties and the account."""
    rest: Fields = ()


def placed(own: OwnTags, version: str, firm: str | None) -> Placed:
    """From 5.0, `firm` is the executing firm, unless the tags name another."""
    if not own and version != FIX50SP2:
        return _NOTHING
    named = [parties.Party(value, key.removeprefix(PARTY)) for key, value in own if key.startswith(PARTY)]
    if firm and version == FIX50SP2 and all(party.role != parties.EXECUTING_FIRM for party in named):
        named.insert(0, parties.Party(firm, parties.EXECUTING_FIRM))
    plain = {key: value for key, value in own if not key.startswith(PARTY)}
    header = [(tag, plain.pop(tag)) for tag in list(plain) if tag in IN_HEADER]
    who = [*parties.write_parties(named), (tags.ACCOUNT, plain.pop(tags.ACCOUNT, None))]
    return Placed(header, who, list(plain.items()))


_NOTHING = Placed()
