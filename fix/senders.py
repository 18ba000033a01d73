"""Reads who sent a request, and what can be kept of one that is refused."""

import re
from datetime import datetime
from decimal import Decimal
from typing import Literal

from ..engine.events import Invalid, InvalidRule
from . import codes, dictionary, msg_types, parties, tags
from .message import Message, from_wire

_SENDER_SUB_ID, _ON_BEHALF_OF_SUB_ID, _ENCODED_TEXT = "50", "116", "355"
TAGS = parties.NAMING | {tags.ACCOUNT, tags.TEXT, _ENCODED_TEXT, _SENDER_SUB_ID, _ON_BEHALF_OF_SUB_ID}
"""Those that say who ordered, or hold a remark."""
REQUESTS: dict[str, Literal["order", "amend", "cancel"]] = {
    msg_types.NEW_ORDER: "order",
    msg_types.REPLACE: "amend",
    msg_types.CANCEL: "cancel",
}
_FRAME = dictionary.HEADER | dictionary.TRAILER
_NUMBER = re.compile(r"-?[0-9]{1,15}(\.[0-9]{0,15})?").fullmatch
_LONGEST_NAME, _LONGEST_MESSAGE = 190, 2000


def text_in(message: Message, tag: str) -> str | None:
    return from_wire(message.get(tag, "")) or None


def trader_of(message: Message) -> str | None:
    """The sender's sub-id, or else the party in a trader's role. A hub's own sub-id comes last."""
    own = _ON_BEHALF_OF_SUB_ID if tags.ON_BEHALF_OF_COMP_ID in message.fields else _SENDER_SUB_ID
    traders = (from_wire(party.id) for party in parties.named_in(message) if party.role in parties.TRADER_ROLES)
    return text_in(message, own) or next(traders, None) or text_in(message, _SENDER_SUB_ID)


def parties_of(message: Message) -> tuple[str, ...]:
    return tuple(from_wire(f"{party.role}={party.id}") for party in parties.named_in(message))


def remark_of(message: Message) -> str | None:
    return text_in(message, tags.TEXT) or text_in(message, _ENCODED_TEXT)


def signed(message: Message) -> tuple[str | None, str | None, str | None]:
    """The last three fields of an `Amend` or a `Cancel`."""
    name = text_in(message, tags.CL_ORD_ID)
    if TAGS.isdisjoint(message.layout):
        return name, None, None
    return name, trader_of(message), remark_of(message)


def refused(
    message: Message, time: datetime, id: str, client: str, reason: str, rule: InvalidRule = "invalid_message"
) -> Invalid:
    """The event for a refused order, replace or cancel. The message need not have passed validation."""
    qty, price = (
        Decimal(text) if _NUMBER(text := message.get(tag, "")) else None for tag in (tags.ORDER_QTY, tags.PRICE)
    )
    request, symbol = REQUESTS[message.kind], text_in(message, tags.SYMBOL) or text_in(message, tags.SECURITY_ID)
    body = "|".join(f"{tag}={value}" for tag, value in message.pairs if tag not in _FRAME)
    return Invalid(
        time,
        id[:_LONGEST_NAME],
        reason,
        request,
        client[:_LONGEST_NAME] or None,
        symbol and symbol[:_LONGEST_NAME],
        rule,
        codes.SIDES.get(message.get(tags.SIDE, "")),
        None if qty is None or qty % 1 else int(qty),
        price,
        text_in(message, tags.ACCOUNT),
        trader_of(message),
        text_in(message, tags.CL_ORD_ID),
        from_wire(body[:_LONGEST_MESSAGE]),
    )
