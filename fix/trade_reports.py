"""Writes trade reports, their withdrawals and acknowledgements, and quote requests.

FIX 4.2 has no TradeCaptureReport, so there a cross is reported as an ExecutionReport with Side 8.
"""

from typing import NamedTuple

from ..engine.outputs import QuoteRequested, Report
from ..engine.rulebook.units import plain
from . import codes, msg_types, tags
from .child_order import capacity_code
from .executions import TRADE_ID
from .message import FIX42, FIX50SP2, Fields, Message, to_wire, write_time
from .own_tags import OwnTags, placed
from .trade_answers import ACCEPTED, FIRM_TRADE_ID, REFUSED, REJECT_REASON, read_verdict

_CROSS, _CROSS_SHORT = "89"
_SUBMIT, _CANCEL = "06"
"""Values of TradeReportType."""
_LAST_CAPACITY, _TRD_TYPE, _LEG_LAST_QTY = "29", "828", "1418"
_AFTER_HOURS, _OTHER_REASON = 10, 99
_CROSS_AS_AGENT, _CROSS_AS_PRINCIPAL = "23"


class Sides(NamedTuple):
    """How the two sides of a cross dealt. One with both the house and a client on it counts as principal."""

    buys_as_principal: bool = False
    sells_as_principal: bool = False
    is_short: bool = False
    buyer: OwnTags = ()
    seller: OwnTags = ()
    both: OwnTags = ()
    """Those of the report as a whole."""


class TradeReport(NamedTuple):
    id: str
    terms: Report
    sides: Sides
    code: str
    """The cross's mark."""
    withdraws: str | None = None
    """The id of the report that this one withdraws."""
    market_id: str | None = None
    """The market's TradeID for that one."""


def trade_report(version: str, firm: str, written: TradeReport) -> tuple[str, Fields]:
    """The MsgType and the fields that report a cross, or that withdraw its report. `firm` is the venue's CompID."""
    id, report, sides, code, withdraws, market_id = written
    transaction, trade_id = codes.CANCEL_TRANSACTION if withdraws else codes.NEW_TRANSACTION, withdraws or id
    terms: Fields = [
        (tags.SYMBOL, to_wire(report.symbol)),
        (tags.LAST_QTY, report.qty),
        (tags.LAST_PX, plain(report.price)),
        (tags.LAST_MKT, to_wire(code)),
        (tags.TRADE_DATE, f"{report.time:%Y%m%d}"),
        (tags.TRANSACT_TIME, write_time(report.time.timestamp())),
    ]
    header, who, rest = placed(sides.both, version, None)
    if version == FIX42:
        # It has one Account, which could be taken for that of either side.
        accounts = {"buyer": dict(sides.buyer).get(tags.ACCOUNT), "seller": dict(sides.seller).get(tags.ACCOUNT)}
        remark = "; ".join(f"{side} {account}" for side, account in accounts.items() if account)
        as_principal = sides.buys_as_principal or sides.sells_as_principal
        return msg_types.EXECUTION_REPORT, [
            *header,
            (tags.ORDER_ID, trade_id),
            (tags.CL_ORD_ID, id),
            (tags.EXEC_ID, id),
            (tags.EXEC_TRANS_TYPE, transaction),
            (tags.EXEC_REF_ID, withdraws),
            (tags.EXEC_TYPE, codes.FILLED),
            (tags.ORD_STATUS, codes.FILLED),
            (tags.SIDE, _CROSS_SHORT if sides.is_short else _CROSS),
            (tags.RULE_80A, capacity_code(as_principal)),
            (_LAST_CAPACITY, _CROSS_AS_PRINCIPAL if as_principal else _CROSS_AS_AGENT),
            (tags.ORDER_QTY, report.qty),
            (tags.LEAVES_QTY, 0),
            (tags.CUM_QTY, report.qty),
            (tags.AVG_PX, plain(report.price)),
            *terms,
            *who,
            *({tags.TEXT: remark} | dict(rest)).items(),
        ]
    is_fix50 = version == FIX50SP2
    fields = [
        *header,
        (tags.TRADE_REPORT_ID, id),
        *([(TRADE_ID, market_id), (FIRM_TRADE_ID, trade_id)] if is_fix50 else []),
        (tags.TRADE_REPORT_TRANS_TYPE, transaction),
        (tags.TRADE_REPORT_TYPE, _CANCEL if withdraws else _SUBMIT),
        (_TRD_TYPE, _AFTER_HOURS if report.late else None),
        (tags.TRADE_REPORT_REF_ID, withdraws),
        (tags.TRD_MATCH_ID, trade_id),
        (tags.SECONDARY_EXEC_ID, trade_id),
        (tags.PREVIOUSLY_REPORTED, "N"),
        *terms,
        *rest,
        (tags.NO_LEGS, len(report.legs) or None),
    ]
    for leg in report.legs:
        qty = sum(leg.buyers.values())
        fields += [
            (tags.LEG_SYMBOL, to_wire(leg.symbol)),
            (tags.LEG_QTY, None if is_fix50 else qty),
            (tags.LEG_LAST_PX, plain(leg.price)),
            (_LEG_LAST_QTY, qty if is_fix50 else None),
        ]
    fields.append((tags.NO_SIDES, 2))
    for number, side, as_principal, own in (
        (codes.BUY, codes.BUY, sides.buys_as_principal, sides.buyer),
        (codes.SELL, codes.SHORT if sides.is_short else codes.SELL, sides.sells_as_principal, sides.seller),
    ):
        (_, who, rest), name = placed(own, version, firm), (tags.ORDER_ID, f"{trade_id}-{number}")
        # Each version's dictionary has its own order within a side.
        names = [*who, name] if is_fix50 else [name, *who]
        fields += [(tags.SIDE, side), *names, (tags.ORDER_CAPACITY, capacity_code(as_principal)), *rest]
    return msg_types.TRADE_REPORT, fields


def report_id(ours: Message) -> str:
    """The id of a report or a withdrawal that the venue has written."""
    return ours.get(tags.TRADE_REPORT_ID if ours.kind == msg_types.TRADE_REPORT else tags.CL_ORD_ID, "")


def acknowledgement(message: Message, accepted: bool, text: str | None = None) -> Fields:
    """The TradeCaptureReportAck for a TradeCaptureReport."""
    events = {"report": codes.TRADE, "cancel": codes.TRADE_CANCELLED, "correction": codes.TRADE_CORRECTED}
    is_fix50 = message[tags.BEGIN_STRING] == FIX50SP2
    return [
        (tags.TRADE_REPORT_ID, message.get(tags.TRADE_REPORT_ID, None if is_fix50 else codes.NO_ORDER)),
        *((tag, message.get(tag)) for tag in (TRADE_ID, FIRM_TRADE_ID) if is_fix50),
        (tags.EXEC_TYPE, events[read_verdict(message).subject] if accepted else codes.REJECTED),
        (tags.TRD_RPT_STATUS, ACCEPTED if accepted else REFUSED),
        (REJECT_REASON, None if accepted else _OTHER_REASON),
        (tags.SYMBOL, message.get(tags.SYMBOL, codes.NO_ORDER)),
        (tags.TEXT, text),
    ]


def quote_request(version: str, id: str, request: QuoteRequested) -> Fields:
    symbols: Fields = [(tags.NO_RELATED_SYM, 1), (tags.SYMBOL, to_wire(request.symbol)), (tags.ORDER_QTY, request.qty)]
    return [(tags.QUOTE_REQ_ID, id), *symbols, (tags.TEXT, None if version == FIX42 else request.to)]
