"""Validates messages against the dictionary, and writes Reject and BusinessMessageReject."""

import re
from collections.abc import Callable
from enum import Enum
from functools import lru_cache
from typing import NamedTuple

from . import dictionary, msg_types, tags
from .message import DATA_FIELDS, FIX42, FIX44, FIX50SP2, VERSIONS, Fields, Message, to_wire

_MOST_FIELDS_REMEMBERED = 100
_FORMATS = {tag: re.compile(pattern).fullmatch for tag, pattern in dictionary.FORMATS.items()}
_LAST_FIX42_REASON = 11
# SenderSubID and TargetSubID, their locations, and OnBehalfOf and DeliverTo with theirs.
_OPPOSITES = {"50": "57", "142": "143", "115": "128", "116": "129", "144": "145"}
_OPPOSITES |= {back: there for there, back in _OPPOSITES.items()}
_ROUTING = frozenset(_OPPOSITES)
_OTHER, _UNSUPPORTED_TYPE = 0, 3
_REQUEST_IDS = (tags.CL_ORD_ID, tags.MASS_STATUS_REQ_ID, tags.TRAD_SES_REQ_ID)
_ANY_HEADER = ("A", "B", "20000101-00:00:00")


class SessionRejectReason(Enum):
    INVALID_TAG = 0, "Invalid tag number"
    MISSING = 1, "Required tag missing"
    NOT_FOR_THIS_TYPE = 2, "Tag not defined for this message type"
    EMPTY = 4, "Tag specified without a value"
    OUT_OF_RANGE = 5, "Value is incorrect (out of range) for this tag"
    BAD_FORMAT = 6, "Incorrect data format for value"
    COMP_ID = 9, "CompID problem"
    SENDING_TIME = 10, "SendingTime accuracy problem"
    INVALID_TYPE = 11, "Invalid MsgType"
    REPEATED = 13, "Tag appears more than once"
    OUT_OF_ORDER = 14, "Tag specified out of required order"
    GROUP_COUNT = 16, "Incorrect NumInGroup count for repeating group"
    APPL_VERSION = 18, "Invalid/Unsupported Application Version"

    def __init__(self, number: int, text: str) -> None:
        self.number, self.text = number, text

    def code(self, version: str) -> int | None:
        return None if version == FIX42 and self.number > _LAST_FIX42_REASON else self.number


class SessionReject(NamedTuple):
    reason: SessionRejectReason
    tag: str | None = None

    def __str__(self) -> str:
        return f"{self.reason.text} ({self.tag})" if self.tag else self.reason.text


class _Plan(NamedTuple):
    """The checks for one layout of tags. A counterparty uses few layouts, so each is worked out once."""

    problem: SessionReject | None
    formats: tuple[tuple[int, Callable[[str], object]], ...] = ()
    choices: tuple[tuple[int, frozenset[str]], ...] = ()
    counts: tuple[tuple[int, int], ...] = ()


def find_problem(message: Message, version: str) -> SessionReject | None:
    if message.valid_in == version:
        return None
    layout, values = message.layout, message.values
    if "" in values:
        return SessionReject(SessionRejectReason.EMPTY, layout[values.index("")])
    plan = (_remembered_plan if len(layout) <= _MOST_FIELDS_REMEMBERED else _plan)(version, message.kind[:8], layout)
    if plan.problem:
        return plan.problem
    for place, read in plan.formats:
        if read(values[place]) is None:
            return SessionReject(SessionRejectReason.BAD_FORMAT, layout[place])
    for place, choices in plan.choices:
        if values[place] not in choices:
            if layout[place] == tags.APPL_VER_ID:
                return SessionReject(SessionRejectReason.APPL_VERSION, tags.APPL_VER_ID)
            return SessionReject(SessionRejectReason.OUT_OF_RANGE, layout[place])
    for place, entries in plan.counts:
        if int(values[place]) != entries:
            return SessionReject(SessionRejectReason.GROUP_COUNT, layout[place])
    return None


def field_problem(message: Message) -> SessionReject | None:
    """Checks the body of a message that did not come through a session, such as one in a log."""
    header = [(tags.MSG_TYPE, message.kind), *zip(dictionary.REQUIRED_IN_HEADER, _ANY_HEADER, strict=True)]
    body = [field for field in message.pairs if field[0] not in dictionary.HEADER | dictionary.TRAILER]
    return find_problem(Message(header + body), FIX44)


def pattern_for(message: Message) -> re.Pattern[str] | None:
    """An expression that matches just the valid messages of this one's version, type and layout, a group to a field.

    One match then splits and validates a message. None if the message is not valid, or is not of an ordinary kind.
    """
    version, layout = message.values[0], message.layout
    ordinary = len(layout) <= _MOST_FIELDS_REMEMBERED and DATA_FIELDS.keys().isdisjoint(layout) and message.number >= 0
    return _pattern(version, message.kind, layout) if ordinary and version in VERSIONS else None


@lru_cache(maxsize=256)
def _pattern(version: str, kind: str, layout: tuple[str, ...]) -> re.Pattern[str] | None:
    plan = _remembered_plan(version, kind[:8], layout)
    if plan.problem or layout.count(tags.CHECK_SUM) != 1:
        return None
    known = dictionary.FORMATS | {tags.MSG_SEQ_NUM: dictionary.WHOLE, tags.CHECK_SUM: "[0-9]{3}"}
    values = [
        re.escape(version),
        dictionary.WHOLE,
        re.escape(kind),
        *(known.get(tag, r"[^\x01]+") for tag in layout[3:]),
    ]
    for place, choices in plan.choices:
        values[place] = "|".join(map(re.escape, sorted(choices)))
    for place, entries in plan.counts:
        values[place] = str(entries)
    return re.compile("".join(f"{tag}=({value})\x01" for tag, value in zip(layout, values, strict=True)))


def _plan(version: str, kind: str, layout: tuple[str, ...]) -> _Plan:
    if problem := _layout_problem(version, kind, layout):
        return _Plan(problem)
    choices = dictionary.CHOICES_IN[version] if kind in dictionary.ORDER_ENTRY else {}
    if version == FIX50SP2 and kind not in msg_types.SESSION_LEVEL:
        choices = choices | {tags.APPL_VER_ID: frozenset([dictionary.APPL_VERSION])}
    return _Plan(
        None,
        tuple((place, _FORMATS[tag]) for place, tag in enumerate(layout) if tag in dictionary.FORMATS),
        tuple((place, choices[tag]) for place, tag in enumerate(layout) if tag in choices),
        tuple(
            (layout.index(counter), layout.count(first))
            for counter, first in dictionary.GROUPS.items()
            if layout.count(counter) == 1
        ),
    )


_remembered_plan = lru_cache(maxsize=1024)(_plan)


def _layout_problem(version: str, kind: str, layout: tuple[str, ...]) -> SessionReject | None:
    if kind not in dictionary.KINDS[version] and kind not in dictionary.ALSO_IN_FIX42 and not kind.startswith("U"):
        return SessionReject(SessionRejectReason.INVALID_TYPE)
    only, seen, part = dictionary.ONLY.get(kind), set(), 0
    for tag in layout:
        belongs = 0 if tag in dictionary.HEADER else 2 if tag in dictionary.TRAILER else 1
        if tag.startswith(("-", "0")):
            return SessionReject(SessionRejectReason.INVALID_TAG, tag)
        if belongs < part:
            return SessionReject(SessionRejectReason.OUT_OF_ORDER, tag)
        if belongs == 1 and only and tag not in only:
            defined = (
                tag in dictionary.FIXT_TAGS if version == FIX50SP2 else int(tag) <= dictionary.HIGHEST_TAG[version]
            )
            return SessionReject(
                SessionRejectReason.NOT_FOR_THIS_TYPE if defined else SessionRejectReason.INVALID_TAG, tag
            )
        if tag in seen and not _may_repeat(kind, tag):
            return SessionReject(SessionRejectReason.REPEATED, tag)
        seen.add(tag)
        part = belongs
    if tags.SECURITY_ID in seen and kind in dictionary.ORDER_ENTRY:
        seen.add(tags.SYMBOL)
    required = dictionary.REQUIRED_IN_HEADER + dictionary.REQUIRED.get(kind, ())
    if version == FIX50SP2 and kind == msg_types.LOGON:
        required += (tags.DEFAULT_APPL_VER_ID,)
    return next((SessionReject(SessionRejectReason.MISSING, tag) for tag in required if tag not in seen), None)


def _may_repeat(kind: str, tag: str) -> bool:
    """Whether a tag may repeat. One that the venue does not read may belong to a group that it does not know."""
    if tag in dictionary.HEADER:
        return tag in ("628", "629", "630")
    if kind in dictionary.ORDER_ENTRY:
        return tag not in dictionary.ONCE_IN_ORDERS
    return kind not in dictionary.ONLY and tag not in (tags.PASSWORD, tags.RAW_DATA)


def return_route(message: Message) -> tuple[tuple[str, str], ...]:
    """The header fields that take an answer back through whatever hub brought the message."""
    if _ROUTING.isdisjoint(message.layout):
        return ()
    return tuple((back, value) for there, back in _OPPOSITES.items() if (value := message.get(there)))


def session_reject(message: Message, problem: SessionReject, version: str) -> Fields:
    return [
        *return_route(message),
        (tags.REF_SEQ_NUM, message.number),
        (tags.TEXT, problem.reason.text),
        (tags.REF_TAG_ID, problem.tag),
        (tags.REF_MSG_TYPE, message.kind),
        (tags.SESSION_REJECT_REASON, problem.reason.code(version)),
    ]


def business_reject(message: Message, text: str | None = None) -> Fields:
    """Without a `text`, the reason is that the type is not supported."""
    return [
        *return_route(message),
        (tags.REF_SEQ_NUM, message.number),
        (tags.TEXT, to_wire(text or "Unsupported Message Type")),
        (tags.REF_MSG_TYPE, message.kind),
        (tags.BUSINESS_REJECT_REF_ID, text and next(filter(None, map(message.get, _REQUEST_IDS)), None)),
        (tags.BUSINESS_REJECT_REASON, _OTHER if text else _UNSUPPORTED_TYPE),
    ]
