"""Holds a change to whom a client may cross with, on a venue that requires approval, until a second token sends it."""

import hashlib
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any

import msgspec
from msgspec import Struct

from ..control.messages import HttpError
from ..formats.list_changes import FieldChange
from ..journal.records import TokenIssued, encode
from .sequencer import Sequencer

GUARDED = ("tier", "qualified", "exclude", "cross_with", "owner")
"""The fields of a client that need a second token. So does a new client, which sets them all."""
_SPACE = "held_changes"
_KEPT = timedelta(days=7)
_NAMED = 20


class HeldChange(Struct):
    code: str
    time: datetime
    by: str
    reason: str
    changes: list[str]
    body: dict[str, Any]
    """What a second token must post to `/clients`."""
    token: str = ""
    """The hash of the first. The change lapses if that is revoked."""


def held_changes(sequencer: Sequencer) -> dict[str, HeldChange]:
    """Returns the changes that wait, by code, and forgets those that have lapsed."""
    found = {}
    for code, stored in sequencer.load(_SPACE).items():
        held = msgspec.json.decode(stored, type=HeldChange)
        if held.token in sequencer.control.tokens and sequencer.now() - held.time < _KEPT:
            found[code] = held
        else:
            sequencer.delete(_SPACE, code)
    return found


def require_second_token(
    sequencer: Sequencer, token: TokenIssued, changes: Sequence[FieldChange], body: dict[str, Any], reason: str
) -> str:
    """Returns the name of the token that asked first, if one was needed. Otherwise holds the request, and raises."""
    if all(change.field and change.field not in GUARDED for change in changes):
        return ""
    texts = sorted(map(str, changes))
    code = hashlib.sha256(b"\n".join(sorted(map(encode, changes)))).hexdigest()[:12]
    held = held_changes(sequencer).get(code)
    if held and held.token != token.hash:
        sequencer.delete(_SPACE, code)
        return held.by
    sequencer.put(_SPACE, code, HeldChange(code, sequencer.now(), token.name, reason, texts, body, token.hash))
    lines = [
        "nothing has changed yet: this venue requires approval, so these changes wait for a second compliance token,"
        f" which must send them again or run `ctl confirm {code}`",
        *texts[:_NAMED],
        *(["`ctl held` lists them all"] if len(texts) > _NAMED else []),
    ]
    raise HttpError(409, "\n".join(lines))
