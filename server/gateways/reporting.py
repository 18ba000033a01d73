"""Sends trade reports, and matches their acknowledgements to them."""

from ...engine.matching.events import Reported, ReportFailed
from ...engine.matching.outputs import Report
from ...fix import msg_types, tags
from ...fix.message import Message
from ...fix.trade_reports import read_ack, trade_report
from .executions import text_of
from .initiator import MarketLinks
from .storage import StoredDict


class Reporting:
    def __init__(self, markets: MarketLinks) -> None:
        self._host, self._markets, self._answer = markets.host, markets, markets.answer
        self._open = StoredDict(markets.host, "fix.trade_reports", tuple[int, str])
        """The cross and the destination of each TradeReportID."""

    def send(self, report: Report) -> None:
        if not (session := self._markets.logged_on(report.to)):
            self._answer(ReportFailed(self._host.now(), report.cross, report.to, "it is not connected"), report.to)
            return
        id = self._markets.new_id()
        self._open[id] = (report.cross, report.to)
        session.send(msg_types.TRADE_REPORT, trade_report(id, report, self._host.policy.venue.cross_code))

    def acknowledged(self, market: str, ack: Message) -> None:
        if (accepted := read_ack(ack)) is not None:
            self.conclude(market, ack[tags.TRADE_REPORT_ID], None if accepted else text_of(ack))

    def conclude(self, market: str, id: str, refusal: str | None) -> None:
        """Gives the engine the answer to a report. A second answer changes nothing."""
        if id in self._open and self._open[id][1] == market:
            cross, _ = self._open[id]
            del self._open[id]
            now = self._host.now()
            self._answer(ReportFailed(now, cross, market, refusal) if refusal else Reported(now, cross, market), market)

    def still_matters(self, ours: Message) -> bool:
        return ours[tags.TRADE_REPORT_ID] in self._open
