"""Sends trade reports and their withdrawals, and matches the markets' answers to them."""

from collections.abc import Iterator, Mapping
from datetime import date
from typing import Literal

from msgspec import Struct

from ...engine.events import Reported, ReportFailed, ReportWithdrawn, WithdrawalRefused
from ...engine.outputs import Fill, FillBusted, Report, WithdrawReport
from ...fix import codes, msg_types, tags
from ...fix.executions import event_of
from ...fix.message import FIX42, Message
from ...fix.trade_reports import acknowledgement, cancels_trade, read_ack, report_id, trade_report
from .executions import text_of
from .initiator import MarketLinks
from .order_updates import TradeIds
from .storage import StoredDict

_NOT_CONNECTED = "it is not connected"

Answer = Reported | ReportFailed | ReportWithdrawn | WithdrawalRefused


# Stored by position: a new field goes last, with a default.
class SentReport(Struct, array_like=True):
    """A trade report or a withdrawal. It is kept after its answer, for as long as the market could refer to it."""

    cross: int
    to: str
    state: Literal["open", "accepted", "refused", "withdrawn"] = "open"
    by_operator: bool = False
    """Whether an operator gave that answer, and the market has yet to."""
    terms: Report | None = None
    code: str = ""
    resting_side: str | None = None
    withdraws: str | None = None
    answered_on: date | None = None
    orders: tuple[str, ...] = ()


class Reporting:
    def __init__(self, markets: MarketLinks) -> None:
        self._host, self._markets = markets.host, markets
        self._sent = StoredDict(markets.host, "fix.trade_reports", SentReport)
        self._latest: dict[tuple[int, bool], str] = {}
        """The id of each cross's last report, and of its last withdrawal."""
        for id in sorted(self._sent, key=lambda id: (len(id), id)):
            self._latest[self._sent[id].cross, bool(self._sent[id].withdraws)] = id

    def send(self, report: Report) -> None:
        session = self._markets.logged_on(report.to)
        if session is None or (len(report.legs) > 1 and session.state.version == FIX42):
            reason = "FIX 4.2 cannot report a combination" if session else _NOT_CONNECTED
            self._markets.answer(ReportFailed(self._host.now(), report.cross, report.to, reason), report.to)
            return
        sent = SentReport(report.cross, report.to, terms=report, code=report.mark or self._host.policy.venue.cross_code)
        if cross := self._host.venue.view.crosses.get(report.cross):
            buy, sell = cross.as_matched(cross.buy), cross.as_matched(cross.sell)
            sent.resting_side = codes.BUY if buy.sequence < sell.sequence else codes.SELL
            sent.orders = cross.buy.id, cross.sell.id
        self._send(sent)

    def withdraw(self, request: WithdrawReport) -> None:
        id, now = self._latest.get((request.cross, False)), self._host.now()
        if id and self._markets.logged_on(request.to):
            self._withdraw(id, Report(now, request.cross, request.to, request.symbol, request.qty, request.price))
        else:
            reason = _NOT_CONNECTED if id else "the venue has no record of its report"
            self._markets.answer(WithdrawalRefused(now, request.cross, request.to, reason), request.to)

    def follow(self, event: Answer) -> None:
        """Notes an operator's answer. The markets' own have been noted before the engine hears them."""
        id = self._latest.get((event.cross, isinstance(event, ReportWithdrawn | WithdrawalRefused)), "")
        if (
            (sent := self._sent.get(id))
            and sent.state == "open"
            and event.to in (None, sent.to)
            and not self._markets.is_own(event)
        ):
            sent.by_operator = True
            self._close(id, isinstance(event, Reported | ReportWithdrawn))

    def is_about_a_report(self, message: Message) -> bool:
        return self._named(message) in self._sent

    def is_open(self, ours: Message) -> bool:
        return (sent := self._sent.get(report_id(ours))) is not None and sent.state == "open"

    def received(self, market: str, message: Message) -> None:
        """Takes an acknowledgement, or a market's own bust of a cross."""
        id = self._named(message)
        sent = self._sent.get(id)
        ours = sent is not None and sent.to == market
        bust = cancels_trade(message) and sent is not None and not sent.withdraws and read_ack(message) is not False
        if message.kind == msg_types.TRADE_REPORT:
            self._markets[market].session.send(msg_types.TRADE_REPORT_ACK, acknowledgement(message, ours))
        if ours and bust:
            self._busted(id)
        elif (
            message.get(tags.TRADE_REPORT_TRANS_TYPE) == codes.CORRECT_TRANSACTION
            or event_of(message) == codes.TRADE_CORRECTED
        ):
            self._host.alert(
                f"{market} has corrected a reported trade, which must be settled by hand: {text_of(message)}"
            )
        elif message.kind == msg_types.TRADE_REPORT:
            if cancels_trade(message):
                self._host.alert(f"{market} has cancelled a trade that the venue does not know: {text_of(message)}")
        elif (accepted := read_ack(message)) is not None:
            self.conclude(market, id, None if accepted else text_of(message))

    def conclude(self, market: str, id: str, refusal: str | None) -> None:
        """Gives the engine a market's answer. A second answer changes nothing."""
        sent, now, accepted = self._sent.get(id), self._host.now(), refusal is None
        if sent is None or sent.to != market or not (sent.state == "open" or sent.by_operator):
            return
        ruling, sent.by_operator = sent.state, False
        self._close(id, accepted)
        if ruling != "open":
            if accepted == (ruling == "refused"):
                self._contradicted(id, accepted)
        elif not sent.withdraws or self._stands(sent):
            yes, no = (ReportWithdrawn, WithdrawalRefused) if sent.withdraws else (Reported, ReportFailed)
            self._markets.answer(
                yes(now, sent.cross, market) if accepted else no(now, sent.cross, market, refusal), market
            )
        elif not accepted and self._sent.get(sent.withdraws, sent).state != "withdrawn":
            self._host.alert(f"{market} still has a report of cross {sent.cross} that should not stand: {refusal}")

    def describe(self, output: Fill | FillBusted, side: str) -> TradeIds | None:
        """A fill's ExecID is the OrderID of its side in the trade report."""
        if (id := self._latest.get((output.cross or 0, False))) is None:
            return None
        side, resting = codes.BUY if side == codes.BUY else codes.SELL, self._sent[id].resting_side
        if isinstance(output, FillBusted):
            return TradeIds(f"{id}-{side}-BUST", id, replaces=f"{id}-{side}")
        return TradeIds(
            f"{id}-{side}", id, resting and (codes.ADDED_LIQUIDITY if side == resting else codes.REMOVED_LIQUIDITY)
        )

    def orders(self) -> set[str]:
        """The orders of each cross whose report is still remembered."""
        return {order for sent in self._sent.values() for order in sent.orders}

    def forget_before(self, days: Mapping[str, date]) -> Iterator[None]:
        for id, sent in list(self._sent.items()):
            if sent.answered_on and sent.answered_on < days[sent.to]:
                del self._sent[id]
                if self._latest.get(key := (sent.cross, bool(sent.withdraws))) == id:
                    del self._latest[key]
            yield

    def _named(self, message: Message) -> str:
        """The id of ours that a market's message is about."""
        references = (
            (tags.TRADE_REPORT_REF_ID, tags.TRD_MATCH_ID, tags.EXEC_REF_ID)
            if message.kind != msg_types.EXECUTION_REPORT
            else ()
        )
        named = (report_id(message), *(message.get(tag, "") for tag in references))
        return next((id for id in named if id in self._sent), "")

    def _send(self, sent: SentReport) -> None:
        assert sent.terms
        id, session = self._markets.new_id(), self._markets[sent.to].session
        self._sent[id] = sent
        if not sent.withdraws or self._stands(sent):
            self._latest[sent.cross, bool(sent.withdraws)] = id
        session.send(*trade_report(session.state.version, id, sent.terms, sent.code, sent.withdraws))

    def _withdraw(self, id: str, terms: Report | None = None) -> None:
        sent = self._sent[id]
        self._send(SentReport(sent.cross, sent.to, terms=sent.terms or terms, code=sent.code, withdraws=id))

    def _stands(self, withdrawal: SentReport) -> bool:
        """Whether the engine holds the trade that a withdrawal is for."""
        trade = self._host.venue.view.trades.get(withdrawal.cross)
        return (
            trade is not None
            and trade.to == withdrawal.to
            and self._latest.get((withdrawal.cross, False)) == withdrawal.withdraws
        )

    def _close(self, id: str, accepted: bool) -> None:
        sent = self._sent[id]
        sent.state, sent.answered_on = "accepted" if accepted else "refused", self._host.now().date()
        self._sent[id] = sent

    def _contradicted(self, id: str, accepted: bool) -> None:
        """Deals with a market's answer that is the opposite of an operator's."""
        sent = self._sent[id]
        what = f"{'withdrawal' if sent.withdraws else 'report'} of cross {sent.cross}"
        text = f"{sent.to} has {'accepted' if accepted else 'refused'} the {what}, against an operator's word"
        if accepted and not sent.withdraws and sent.terms:
            self._withdraw(id)
            text += ". The report is being withdrawn"
        elif accepted and sent.withdraws and self._stands(sent):
            self._markets.answer(ReportWithdrawn(self._host.now(), sent.cross, sent.to), sent.to)
        self._host.alert(text)

    def _busted(self, id: str) -> None:
        sent, now = self._sent[id], self._host.now()
        if sent.state == "open":
            self.conclude(sent.to, id, "the trade was cancelled")
        elif sent.state == "accepted" and self._latest.get((sent.cross, False)) == id:
            sent.state = "withdrawn"
            self._sent[id] = sent
            self._markets.answer(ReportWithdrawn(now, sent.cross, sent.to), sent.to)
