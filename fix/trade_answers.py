"""Reads what a market says of a trade that was reported to it.

A market answers with a TradeCaptureReportAck, a TradeCaptureReport of its own or, in FIX 4.2, an ExecutionReport.
Several fields can each say what it has done, and markets differ in which they use.
"""

from decimal import Decimal
from typing import Literal, NamedTuple

from . import codes, msg_types, tags
from .executions import TRADE_ID, event_of
from .fields import read_quantity
from .message import Message

Subject = Literal["report", "cancel", "correction"]
Outcome = Literal["accepted", "refused", "pending", "doubtful"]

FIRM_TRADE_ID, REJECT_REASON = "1041", "751"
ACCEPTED, REFUSED, ACCEPTED_WITH_ERRORS = "013"
"""Values of TrdRptStatus."""
_MATCH_STATUS, _ACK_STATUS, _ORIG_TRADE_DATE = "573", "1523", "1125"

_MEANINGS: dict[str, dict[str, tuple[Subject | None, Outcome | None]]] = {
    tags.TRADE_REPORT_TRANS_TYPE: {
        **dict.fromkeys("03", (None, None)),  # New, release.
        **dict.fromkeys("145", ("cancel", None)),  # Cancel, reverse, back out.
        "2": ("correction", None),
    },
    tags.TRADE_REPORT_TYPE: {
        **dict.fromkeys(("0", "18"), (None, None)),  # Submit, an update that is not material.
        **dict.fromkeys(("1", "10", "11", "16"), (None, "pending")),  # Alleged, pended, to be verified.
        "2": (None, "accepted"),
        "3": (None, "refused"),
        **dict.fromkeys("45", ("correction", None)),  # Addendum, no/was.
        **dict.fromkeys("67", ("cancel", None)),  # Cancel, break.
    },
    tags.TRD_RPT_STATUS: {
        **dict.fromkeys((ACCEPTED, ACCEPTED_WITH_ERRORS, "9", "10"), (None, "accepted")),  # The last two are verified.
        REFUSED: (None, "refused"),
        **dict.fromkeys("27", ("cancel", "accepted")),  # Cancelled, terminated.
        **dict.fromkeys("4568", (None, "pending")),
    },
    _ACK_STATUS: {"0": (None, "accepted"), "1": (None, "refused"), "2": (None, "pending")},
    tags.EXEC_TYPE: {
        **dict.fromkeys((codes.NEW, codes.TRADE, "K"), (None, "accepted")),  # K is released to clearing.
        **dict.fromkeys((codes.TRADE_CANCELLED, codes.CANCELLED), ("cancel", "accepted")),
        **dict.fromkeys((codes.TRADE_CORRECTED, codes.REPLACED), ("correction", "accepted")),
        **dict.fromkeys((codes.REJECTED, codes.EXPIRED), (None, "refused")),
        **dict.fromkeys((codes.PENDING_NEW, codes.PENDING_CANCEL, codes.PENDING_REPLACE, "J"), (None, "pending")),
        **dict.fromkeys((codes.STATUS, codes.RESTATED, codes.DONE_FOR_DAY, codes.CALCULATED), (None, None)),
    },
}
"""What each value says. Any other, such as a dispute or an alleged cancel, is for a person to look at."""
_OUTCOMES: tuple[Outcome, ...] = ("refused", "doubtful", "pending", "accepted")
"""Where fields disagree, the first of these counts."""

_NAMES = (
    tags.TRADE_REPORT_ID,
    tags.EXEC_ID,
    tags.TRD_MATCH_ID,
    tags.SECONDARY_EXEC_ID,
    TRADE_ID,
    FIRM_TRADE_ID,
    "818",
    "1040",
)
"""The fields in which a market names a trade, or its own message about one."""
_REFERENCES = {
    tags.TRADE_REPORT_REF_ID: tags.TRADE_REPORT_ID,
    tags.EXEC_REF_ID: tags.EXEC_ID,
    "1126": TRADE_ID,
    "881": "818",
    "1127": "1040",
}
"""The fields that refer to an earlier message, each with the field in which that one had the name."""


class Verdict(NamedTuple):
    subject: Subject
    outcome: Outcome


def read_verdict(message: Message) -> Verdict:
    if message.kind == msg_types.DONT_KNOW_TRADE:
        return Verdict("report", "refused")
    given = {tag: message.get(tag) for tag in _MEANINGS} | {tags.EXEC_TYPE: event_of(message)}
    said = [_MEANINGS[tag].get(value, (None, "doubtful")) for tag, value in given.items() if value]
    about = {subject for subject, _ in said}
    subject: Subject = "cancel" if "cancel" in about else "correction" if "correction" in about else "report"
    outcomes, is_report = {outcome for _, outcome in said}, message.kind == msg_types.TRADE_REPORT
    if message.get(REJECT_REASON, "0") != "0" and tags.TRD_RPT_STATUS not in message.fields:
        outcomes.add("refused")
    if subject != "cancel" and (match := message.get(_MATCH_STATUS, "0")) != "0":
        # An acknowledgement comes before any matching.
        outcomes.add("doubtful" if match != "1" else "pending" if is_report else None)
    otherwise: Outcome = "accepted" if is_report or subject != "report" else "pending"
    return Verdict(subject, next((each for each in _OUTCOMES if each in outcomes), otherwise))


def names_in(message: Message) -> dict[str, str]:
    """The names that a message gives to its trade and to itself, by tag."""
    return {tag: name for tag in _NAMES if (name := message.get(tag, "0")) not in ("0", codes.NO_ORDER)}


def references_in(message: Message) -> dict[str, str]:
    """The names by which a message refers to a trade, by the tag in which an earlier message would have had each."""
    return names_in(message) | {tag: message[own] for own, tag in _REFERENCES.items() if own in message.fields}


def trade_date_of(message: Message) -> str | None:
    return message.get(_ORIG_TRADE_DATE) or message.get(tags.TRADE_DATE)


def read_terms(message: Message) -> tuple[int | None, Decimal | None]:
    """The trade's quantity and price, as far as a message gives them."""
    price = message.get(tags.LAST_PX)
    return read_quantity(message, tags.LAST_QTY), None if price is None else Decimal(price)
