"""Trade reports, their withdrawals and acknowledgements, and quote requests. None of them names a client.

FIX 4.2 has no TradeCaptureReport, so there a cross is reported as an ExecutionReport with Side 8.
"""

from ..engine.outputs import QuoteRequested, Report
from ..engine.rulebook.units import plain
from . import codes, msg_types, tags
from .executions import event_of
from .message import FIX42, Fields, Message, to_wire, write_time

ACCEPTED, REFUSED = "01"
"""Values of TrdRptStatus."""
_CROSS = "8"
_SUBMIT, _CANCEL = "06"
"""Values of TradeReportType."""


def trade_report(version: str, id: str, report: Report, code: str, withdraws: str | None = None) -> tuple[str, Fields]:
    """The MsgType and the fields that report a cross, or that withdraw the report whose id is `withdraws`."""
    transaction, trade_id = codes.CANCEL_TRANSACTION if withdraws else codes.NEW_TRANSACTION, withdraws or id
    terms: Fields = [
        (tags.SYMBOL, to_wire(report.symbol)),
        (tags.LAST_QTY, report.qty),
        (tags.LAST_PX, plain(report.price)),
        (tags.LAST_MKT, to_wire(code)),
        (tags.TRADE_DATE, f"{report.time:%Y%m%d}"),
        (tags.TRANSACT_TIME, write_time(report.time.timestamp())),
    ]
    if version == FIX42:
        return msg_types.EXECUTION_REPORT, [
            (tags.ORDER_ID, trade_id),
            (tags.CL_ORD_ID, id),
            (tags.EXEC_ID, id),
            (tags.EXEC_TRANS_TYPE, transaction),
            (tags.EXEC_REF_ID, withdraws),
            (tags.EXEC_TYPE, codes.FILLED),
            (tags.ORD_STATUS, codes.FILLED),
            (tags.SIDE, _CROSS),
            (tags.ORDER_QTY, report.qty),
            (tags.LEAVES_QTY, 0),
            (tags.CUM_QTY, report.qty),
            (tags.AVG_PX, plain(report.price)),
            *terms,
        ]
    fields = [
        (tags.TRADE_REPORT_ID, id),
        (tags.TRADE_REPORT_TRANS_TYPE, transaction),
        (tags.TRADE_REPORT_TYPE, _CANCEL if withdraws else _SUBMIT),
        (tags.TRADE_REPORT_REF_ID, withdraws),
        (tags.TRD_MATCH_ID, trade_id),
        (tags.SECONDARY_EXEC_ID, trade_id),
        (tags.PREVIOUSLY_REPORTED, "N"),
        *terms,
        (tags.NO_LEGS, len(report.legs) or None),
    ]
    for leg in report.legs:
        qty, price = sum(leg.buyers.values()), plain(leg.price)
        fields += [(tags.LEG_SYMBOL, to_wire(leg.symbol)), (tags.LEG_QTY, qty), (tags.LEG_LAST_PX, price)]
    fields.append((tags.NO_SIDES, 2))
    for side in (codes.BUY, codes.SELL):
        fields += [(tags.SIDE, side), (tags.ORDER_ID, f"{trade_id}-{side}")]
    return msg_types.TRADE_REPORT, fields


def report_id(message: Message) -> str:
    """The id of the report that a message is, or that it answers."""
    if message.kind in (msg_types.TRADE_REPORT, msg_types.TRADE_REPORT_ACK):
        return message.get(tags.TRADE_REPORT_ID, "")
    return message.get(tags.EXEC_ID if message.kind == msg_types.DONT_KNOW_TRADE else tags.CL_ORD_ID, "")


def read_ack(message: Message) -> bool | None:
    """Whether the report was accepted. None if the acknowledgement does not say."""
    status, event = message.get(tags.TRD_RPT_STATUS), event_of(message)
    if status == REFUSED or event == codes.REJECTED or message.kind == msg_types.DONT_KNOW_TRADE:
        return False
    done = event in (codes.NEW, codes.TRADE, codes.TRADE_CANCELLED, codes.CANCELLED)
    return True if status == ACCEPTED or (status is None and done) else None


def cancels_trade(message: Message) -> bool:
    """Whether a market says that a trade no longer stands."""
    transaction = message.get(tags.TRADE_REPORT_TRANS_TYPE)
    return event_of(message) == codes.TRADE_CANCELLED or transaction == codes.CANCEL_TRANSACTION


def acknowledgement(message: Message, accepted: bool, text: str | None = None) -> Fields:
    """The TradeCaptureReportAck for a TradeCaptureReport."""
    event = codes.REJECTED if not accepted else codes.TRADE_CANCELLED if cancels_trade(message) else codes.TRADE
    return [
        (tags.TRADE_REPORT_ID, report_id(message) or codes.NO_ORDER),
        (tags.EXEC_TYPE, event),
        (tags.TRD_RPT_STATUS, ACCEPTED if accepted else REFUSED),
        (tags.SYMBOL, message.get(tags.SYMBOL, codes.NO_ORDER)),
        (tags.TEXT, text),
    ]


def quote_request(version: str, id: str, request: QuoteRequested) -> Fields:
    symbols: Fields = [(tags.NO_RELATED_SYM, 1), (tags.SYMBOL, to_wire(request.symbol)), (tags.ORDER_QTY, request.qty)]
    return [(tags.QUOTE_REQ_ID, id), *symbols, (tags.TEXT, None if version == FIX42 else request.to)]
