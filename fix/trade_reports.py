"""Trade reports and quote requests. Neither names a client."""

from ..engine.matching.outputs import QuoteRequested, Report
from ..engine.rulebook.units import plain
from . import codes, tags
from .message import Fields, Message, to_wire, write_time

ACCEPTED, REFUSED = "01"
"""Values of TrdRptStatus."""


def trade_report(id: str, report: Report, market_code: str) -> Fields:
    fields: list[tuple[str, str | int | None]] = [
        (tags.TRADE_REPORT_ID, id),
        (tags.TRADE_REPORT_TRANS_TYPE, 0),
        (tags.PREVIOUSLY_REPORTED, "N"),
        (tags.SYMBOL, to_wire(report.symbol)),
        (tags.LAST_QTY, report.qty),
        (tags.LAST_PX, plain(report.price)),
        (tags.LAST_MKT, to_wire(market_code)),
        (tags.TRADE_DATE, f"{report.time:%Y%m%d}"),
        (tags.TRANSACT_TIME, write_time(report.time.timestamp())),
        (tags.NO_LEGS, len(report.legs) or None),
    ]
    for leg in report.legs:
        qty, price = sum(leg.buyers.values()), plain(leg.price)
        fields += [(tags.LEG_SYMBOL, to_wire(leg.symbol)), (tags.LEG_QTY, qty), (tags.LEG_LAST_PX, price)]
    fields.append((tags.NO_SIDES, 2))
    for side in (codes.BUY, codes.SELL):
        fields += [(tags.SIDE, side), (tags.ORDER_ID, f"{id}-{side}")]
    return fields


def read_ack(message: Message) -> bool | None:
    """Whether the report was accepted. None if the acknowledgement does not say."""
    status, event = message.get(tags.TRD_RPT_STATUS), message.get(tags.EXEC_TYPE)
    if status == REFUSED or event == codes.REJECTED:
        return False
    return True if status == ACCEPTED or (status is None and event in (codes.NEW, codes.TRADE)) else None


def quote_request(id: str, request: QuoteRequested) -> Fields:
    symbols: Fields = [(tags.NO_RELATED_SYM, 1), (tags.SYMBOL, to_wire(request.symbol)), (tags.ORDER_QTY, request.qty)]
    return [(tags.QUOTE_REQ_ID, id), *symbols, (tags.TEXT, request.to)]
