"""Sends trade reports and their withdrawals, and acts on what the markets say of them."""

from collections.abc import Iterator, Mapping
from datetime import date
from decimal import Decimal

from msgspec.structs import replace

from ...engine.errors import InputError
from ...engine.events import ReportCorrected, Reported, ReportFailed, ReportWithdrawn, WithdrawalRefused
from ...engine.order import CompletedCross
from ...engine.outputs import Fill, FillBusted, Report, WithdrawReport
from ...engine.rulebook.units import to_decimal
from ...engine.vetting import vet_price
from ...fix import codes, msg_types, tags
from ...fix.dictionary import set_of
from ...fix.executions import TRADE_ID, event_of
from ...fix.fields import Declined
from ...fix.message import FIX42, Message, to_wire
from ...fix.own_ids import is_own_id
from ...fix.trade_answers import ACCEPTED_WITH_ERRORS, Verdict, read_terms, read_verdict
from ...fix.trade_reports import Sides, TradeReport, acknowledgement, report_id, trade_report
from ..log import printable
from .executions import text_of
from .initiator import MarketLinks
from .market_tags import Dealer, tags_for, values_of
from .order_updates import TradeIds
from .router import is_house
from .sent_reports import SentReport, SentReports

_NOT_CONNECTED = "it is not connected"
_TOLD = set_of("11 17 19 571 572 880 1003 1126 55 32 31 20 150 487 573 856 939")
"""The fields that an alert gives: the trade's names, its terms, and what is said of it."""
_NAMING_IN_FIX42 = (tags.CL_ORD_ID, tags.EXEC_REF_ID, tags.ORDER_ID)

Answer = Reported | ReportFailed | ReportWithdrawn | WithdrawalRefused


class Reporting:
    def __init__(self, markets: MarketLinks) -> None:
        self._host, self._markets = markets.host, markets
        self._sent = SentReports(markets.host)
        self._latest = self._sent.latest

    def send(self, report: Report) -> None:
        session, view = self._markets.logged_on(report.to), self._host.venue.view
        if session is None or (len(report.legs) > 1 and session.state.version == FIX42):
            reason = "FIX 4.2 cannot report a combination" if session else _NOT_CONNECTED
            self._markets.answer(ReportFailed(self._host.now(), report.cross, report.to, reason), report.to)
            return
        sent = SentReport(report.cross, report.to, terms=report, code=report.mark or self._host.policy.venue.cross_code)
        buyer = seller = Dealer()
        if report.legs:
            first = report.legs[0]
            buys, sells = (any(is_house(view, each) for each in side) for side in (first.buyers, first.sellers))
            sent.sides = Sides(buys, sells)
            buyer, seller = Dealer.named(view, *first.buyers), Dealer.named(view, *first.sellers)
        elif cross := view.crosses.get(report.cross):
            buy, sell = cross.as_matched(cross.buy), cross.as_matched(cross.sell)
            sent.resting_side = codes.BUY if buy.sequence < sell.sequence else codes.SELL
            sent.orders = cross.buy.id, cross.sell.id
            sent.sides = Sides(buy.capacity == "principal", sell.capacity == "principal", sell.side == "short")
            buyer, seller = Dealer.of(buy), Dealer.of(sell)
        policy, settings = view.policy, self._markets[report.to].settings
        sent.sides = sent.sides._replace(
            buyer=tags_for(policy, settings.side_tags, buyer),
            seller=tags_for(policy, settings.side_tags, seller),
            both=values_of(policy, settings.report_tags, {"buy": buyer, "sell": seller}),
        )
        self._sent.alias(sent, "report", self._send(sent))

    def trade_id(self, cross: int) -> str | None:
        return self._latest.get((cross, False))

    def withdraw(self, request: WithdrawReport) -> None:
        id, now = self._latest.get((request.cross, False)), self._host.now()
        if id and self._markets.logged_on(request.to):
            terms = self._sent[id].terms or Report(
                now, request.cross, request.to, request.symbol, request.qty, request.price
            )
            self._withdraw(id, replace(terms, qty=request.qty, price=request.price))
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

    def is_about_a_report(self, execution_report: Message) -> bool:
        return not self._sent.keys().isdisjoint(map(execution_report.get, _NAMING_IN_FIX42))

    def is_open(self, ours: Message) -> bool:
        return (sent := self._sent.get(report_id(ours))) is not None and sent.state == "open"

    def received(self, market: str, message: Message) -> None:
        """Takes a market's answer to a report, or its own word on a trade. What cannot be applied raises an alert."""
        id, verdict, objection = self._sent.named(market, message), read_verdict(message), None
        is_copy_of_a_fill = verdict == Verdict("report", "accepted") and is_own_id(message.get(tags.CL_ORD_ID, ""))
        try:
            if id:
                self._apply(id, verdict, message)
            elif not is_copy_of_a_fill:
                raise Declined("it names no trade report of the venue's")
        except Declined as declined:
            objection, about = declined.text, f" about cross {self._sent[id].cross}" if id else ""
            told = [(tag, value) for tag, value in message.fields.items() if tag in _TOLD]
            details = printable(" ".join(f"{tag}={value}" for tag, value in told), 300)
            self._host.alert(
                f"a message{about} from {market} was not applied, and must be settled by hand: {objection}"
                f" ({details}; {text_of(message)})"
            )
        if message.kind == msg_types.TRADE_REPORT:
            answer = acknowledgement(message, objection is None, objection and to_wire(objection))
            self._markets[market].session.send(msg_types.TRADE_REPORT_ACK, answer)

    def conclude(self, market: str, id: str, refusal: str | None) -> None:
        """Gives the engine a market's answer. A second answer changes nothing."""
        sent, now, accepted = self._sent.get(id), self._host.now(), refusal is None
        if sent is None or sent.to != market or not (sent.state == "open" or sent.by_operator):
            return
        ruling, sent.by_operator = sent.state, False
        self._close(id, accepted)
        if ruling != "open":
            if accepted == (ruling == "refused"):
                self._contradicted(id, accepted, "against an operator's word")
        elif not sent.withdraws or self._standing(sent.withdraws):
            yes, no = (ReportWithdrawn, WithdrawalRefused) if sent.withdraws else (Reported, ReportFailed)
            self._markets.answer(
                yes(now, sent.cross, market) if accepted else no(now, sent.cross, market, refusal), market
            )
        elif not accepted and self._sent.get(sent.withdraws, sent).state != "withdrawn":
            self._host.alert(f"{market} still has a report of cross {sent.cross} that should not stand: {refusal}")
        if accepted and sent.withdraws and sent.withdraws in self._sent:
            self._mark_withdrawn(sent.withdraws)

    def describe(self, output: Fill | FillBusted, side: str) -> TradeIds | None:
        """Gives a client's report its ids, and counts a correction. A fill's ExecID is its side's OrderID."""
        if (id := self._latest.get((output.cross or 0, False))) is None:
            return None
        side, sent = codes.BUY if side == codes.BUY else codes.SELL, self._sent[id]
        fill, resting = f"{id}-{side}", sent.resting_side
        if isinstance(output, Fill):
            return TradeIds(
                fill, id, resting and (codes.ADDED_LIQUIDITY if side == resting else codes.REMOVED_LIQUIDITY)
            )
        count = sent.corrections.get(side, 0)
        if output.new_qty:
            sent.corrections[side] = count + 1
            self._sent[id] = sent
        exec_id = f"{fill}-C{count + 1}" if output.new_qty else f"{fill}-BUST"
        return TradeIds(exec_id, id, replaces=f"{fill}-C{count}" if count else fill)

    def orders(self) -> set[str]:
        """The orders of each cross whose report is still remembered."""
        return {order for sent in self._sent.values() for order in sent.orders}

    def forget_before(self, days: Mapping[str, date]) -> Iterator[None]:
        return self._sent.forget_before(days)

    def _apply(self, id: str, verdict: Verdict, message: Message) -> None:
        sent, (subject, outcome) = self._sent[id], verdict
        is_repeat = not self._sent.learn_names(id, message) and message.may_be_repeat
        if outcome == "doubtful":
            raise Declined("it neither accepts nor refuses the trade")
        if sent.is_other_than(self._host.venue.view, message):
            raise Declined("it names another security")
        if outcome == "pending":
            return
        withdrawal = self._sent.get(sent.withdrawal or "")
        if subject == "cancel" and sent.withdrawal and withdrawal and withdrawal.state == "open":
            id, sent = sent.withdrawal, withdrawal
        if sent.withdraws:
            self.conclude(sent.to, id, text_of(message) if outcome == "refused" else None)
        elif outcome == "refused":
            self._refused(id, verdict, message)
        elif subject == "cancel":
            self._cancelled(id, message)
        else:
            self._confirmed(id, subject == "correction", is_repeat, message)

    def _refused(self, id: str, verdict: Verdict, message: Message) -> None:
        sent = self._sent[id]
        if sent.state == "open" or sent.by_operator:
            self.conclude(sent.to, id, text_of(message))
        elif not self._standing(id):
            return
        elif message.kind == msg_types.TRADE_REPORT and verdict.subject == "report":
            # The acknowledgement only said that the report had arrived.
            self._busted(id)
        else:
            # It may have refused a second copy of the report, or a change that someone else asked for.
            raise Declined("it is a refusal, but the report had been accepted, so the cross stands")

    def _cancelled(self, id: str, message: Message) -> None:
        sent, trade = self._sent[id], self._standing(id)
        qty, _ = read_terms(message)
        if trade and qty and qty < trade.qty and not sent.is_combination:
            raise Declined(f"it cancels only part of the {trade.qty} that was traded")
        if sent.state == "open":
            self.conclude(sent.to, id, "the trade was cancelled")
            self._mark_withdrawn(id)
        elif sent.state == "accepted" and self._latest.get((sent.cross, False)) == id:
            self._busted(id)

    def _confirmed(self, id: str, is_correction: bool, is_repeat: bool, message: Message) -> None:
        """Takes a confirmation or a correction. The trade is on the terms that the market gives."""
        sent = self._sent[id]
        was, trade = sent.state, self._standing(id)
        if was == "refused" and not sent.by_operator:
            self._close(id, True)
            self._contradicted(id, True, "after it had refused it")
            return
        self.conclude(sent.to, id, None)
        if message.get(tags.TRD_RPT_STATUS) == ACCEPTED_WITH_ERRORS:
            self._host.alert(f"{sent.to} has accepted the report of cross {sent.cross} with errors: {text_of(message)}")
        if trade:
            held = trade.qty, to_decimal(trade.price)
        elif was == "open" and sent.terms:
            held = sent.terms.qty, sent.terms.price
        elif not is_repeat and (is_correction or (was == "withdrawn" and message.kind == msg_types.TRADE_REPORT)):
            raise Declined("the cross does not stand")
        else:
            return
        qty, price = read_terms(message)
        terms = held[0] if qty is None else qty, held[1] if price is None else price
        # A late copy of an earlier message must not undo a correction.
        is_stale = terms in sent.superseded and (is_repeat or not is_correction)
        if not is_stale and (is_correction or (qty and not sent.is_combination)):
            self._correct(id, held, terms, message)

    def _correct(self, id: str, held: tuple[int, Decimal], terms: tuple[int, Decimal], message: Message) -> None:
        sent, (qty, price), says_so = self._sent[id], terms, event_of(message) == codes.TRADE_CORRECTED
        if (terms != held or says_so) and sent.is_combination:
            raise Declined("a combination cannot be corrected")
        if terms == held:
            if says_so and not sent.superseded:
                self._host.alert(
                    f"{sent.to} has corrected cross {sent.cross}, but not its price or quantity: {text_of(message)}"
                )
        elif 0 < qty <= held[0] and _is_price(price):
            sent.superseded += (held,)
            self._sent[id] = sent
            self._markets.answer(ReportCorrected(self._host.now(), sent.cross, qty, price, sent.to), sent.to)
        else:
            raise Declined(f"it needs a valid price, and a quantity from 1 to the {held[0]} that was crossed")

    def _send(self, sent: SentReport, market_id: str | None = None) -> str:
        assert sent.terms
        id, session = self._markets.new_id(), self._markets[sent.to].session
        sent.number = self._markets.count
        self._sent[id] = sent
        if not sent.withdraws or self._standing(sent.withdraws):
            self._latest[sent.cross, bool(sent.withdraws)] = id
        written = TradeReport(id, self._as_written(sent.terms), sent.sides, sent.code, sent.withdraws, market_id)
        session.send(*trade_report(session.state.version, session.sender, written))
        return id

    def _as_written(self, terms: Report) -> Report:
        """A block in one stock is reported as any other cross is, with no legs."""
        book = self._host.venue.view.books.get(terms.symbol) if len(terms.legs) == 1 else None
        listed = book.instrument if book else None
        return replace(terms, legs=()) if listed and not (listed.multiplier or listed.kind or listed.class_) else terms

    def _withdraw(self, id: str, terms: Report) -> None:
        sent = self._sent[id]
        withdrawal = SentReport(sent.cross, sent.to, terms=terms, code=sent.code, withdraws=id, sides=sent.sides)
        sent.withdrawal = self._send(withdrawal, dict(sent.names).get(TRADE_ID))
        self._sent[id] = sent

    def _standing(self, id: str) -> CompletedCross | None:
        """The trade that the engine holds on the strength of a report."""
        if (sent := self._sent.get(id)) is None or self._latest.get((sent.cross, False)) != id:
            return None
        trade = self._host.venue.view.trades.get(sent.cross)
        return trade if trade and trade.to == sent.to else None

    def _close(self, id: str, accepted: bool) -> None:
        sent = self._sent[id]
        sent.state, sent.answered_on = "accepted" if accepted else "refused", self._host.now().date()
        self._sent[id] = sent

    def _mark_withdrawn(self, id: str) -> None:
        sent = self._sent[id]
        sent.state, sent.by_operator = "withdrawn", False
        self._sent[id] = sent

    def _contradicted(self, id: str, accepted: bool, how: str) -> None:
        """Deals with a market's answer that is the opposite of the one on which the engine has acted."""
        sent = self._sent[id]
        what = f"{'withdrawal' if sent.withdraws else 'report'} of cross {sent.cross}"
        text = f"{sent.to} has {'accepted' if accepted else 'refused'} the {what}, {how}"
        if accepted and not sent.withdraws and sent.terms:
            self._withdraw(id, sent.terms)
            text += ". The report is being withdrawn"
        elif accepted and sent.withdraws and self._standing(sent.withdraws):
            self._markets.answer(ReportWithdrawn(self._host.now(), sent.cross, sent.to), sent.to)
        self._host.alert(text)

    def _busted(self, id: str) -> None:
        sent = self._sent[id]
        self._mark_withdrawn(id)
        self._markets.answer(ReportWithdrawn(self._host.now(), sent.cross, sent.to), sent.to)


def _is_price(price: Decimal) -> bool:
    try:
        vet_price("price", price)
    except InputError:
        return False
    return True
