"""The bodies of Reject and BusinessMessageReject."""

from . import tags
from .message import Fields, Message
from .validation import SessionReject

# SenderSubID and TargetSubID, their locations, and OnBehalfOf and DeliverTo with theirs.
_OPPOSITES = {"50": "57", "142": "143", "115": "128", "116": "129", "144": "145"}
_OPPOSITES |= {back: there for there, back in _OPPOSITES.items()}
_UNSUPPORTED_TYPE = 3


def way_back(message: Message) -> list[tuple[str, str]]:
    """The header fields that take an answer back through whatever hub brought the message."""
    if message.fields.keys().isdisjoint(_OPPOSITES):
        return []
    return [(back, value) for there, back in _OPPOSITES.items() if (value := message.get(there))]


def reject(message: Message, problem: SessionReject, version: str) -> Fields:
    return [
        *way_back(message),
        (tags.REF_SEQ_NUM, message.number),
        (tags.TEXT, problem.reason.text),
        (tags.REF_TAG_ID, problem.tag),
        (tags.REF_MSG_TYPE, message.kind),
        (tags.SESSION_REJECT_REASON, problem.reason.code(version)),
    ]


def unsupported(message: Message) -> Fields:
    return [
        *way_back(message),
        (tags.REF_SEQ_NUM, message.number),
        (tags.TEXT, "Unsupported Message Type"),
        (tags.REF_MSG_TYPE, message.kind),
        (tags.BUSINESS_REJECT_REASON, _UNSUPPORTED_TYPE),
    ]
