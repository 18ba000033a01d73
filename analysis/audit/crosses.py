"""Follows each cross from its match through its reports to its fills, and checks it at every step."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Any

from ...engine import events
from ...engine.outputs import Cross, CrossAbandoned, Fill, FillBusted, Output, Recall, Report, WithdrawReport
from .admission import units
from .book import UnnamedCross
from .breach import Discrepancy, Found, differences
from .conditions import conditions, wrong_quote
from .ledger import Ledger
from .lookahead import Crosses, RecordedCross
from .market import RecordedMarket
from .priority import Queues
from .venue import RecordedVenue


@dataclass
class StandingTrade:
    """A completed cross, which may yet be busted."""

    ids: tuple[str, ...]
    symbol: str
    qty: int
    price: Decimal
    to: str
    mark: str
    day: date
    withdrawing: bool = False


class CrossChecker:
    def __init__(self, venue: RecordedVenue, ledger: Ledger, found: Found) -> None:
        self._venue, self._ledger, self._found = venue, ledger, found
        self.in_flight: Crosses = {}
        self.last_number: int | None = None
        self._answered: RecordedCross | None = None
        self.standing: dict[int, StandingTrade] = {}
        self.unknown_busts: set[int] = set()
        """The crosses that busts have named, and that are not in this part of the record."""
        self._days: deque[date] = deque(maxlen=3)
        self._owed_withdrawal: WithdrawReport | None = None

    def apply(self, event: Any, caused: Sequence[Output]) -> None:
        """Follows an answer to a recall or a report, or a bust."""
        if isinstance(event, events.Reported | events.ReportFailed):
            cross = self.in_flight.get(event.cross)
            if cross and cross.awaits and event.to in (None, cross.awaits):
                cross.acknowledged = isinstance(event, events.Reported)
                cross.refused_by += () if cross.acknowledged else (cross.awaits,)
                cross.awaits, self._answered = None, cross
        elif isinstance(event, events.Recalled):
            cross = self.in_flight.get(event.cross or 0)
            if cross and not any(each.cross == cross.number for order in cross.held for each in order.recalls):
                self._answered = cross
        elif (trade := self.standing.get(event.cross)) is None:
            self.unknown_busts.add(event.cross)
        elif trade.withdrawing or trade.day == self._venue.now.date():
            self._bust(event, trade)
        elif isinstance(event, events.ReportWithdrawn) and any(type(each) is FillBusted for each in caused):
            # A destination may bust an earlier day's trade, for as long as the venue remembers it.
            self._bust(event, trade)

    def _bust(
        self, event: events.Bust | events.ReportWithdrawn | events.WithdrawalRefused, trade: StandingTrade
    ) -> None:
        venue, number = self._venue, event.cross
        if isinstance(event, events.Bust):
            self._owed_withdrawal = WithdrawReport(venue.now, number, trade.to, trade.symbol, trade.qty, trade.price)
            trade.withdrawing = True
        elif event.to not in (None, trade.to):
            return
        if isinstance(event, events.WithdrawalRefused):
            trade.withdrawing = False
        elif isinstance(event, events.ReportWithdrawn) or venue.exchange == "auto":
            del self.standing[number]
            venue.totals.remove_cross(number)
            self._ledger.busted_day = trade.day if trade.day < venue.now.date() else date.max
            self._ledger.owed += [
                FillBusted(venue.now, id, trade.qty, trade.price, trade.mark, number) for id in trade.ids
            ]

    def completed(self, number: int, trade: StandingTrade) -> None:
        if trade.day not in self._days:
            self._days.append(trade.day)
            self.standing = {n: each for n, each in self.standing.items() if each.withdrawing or each.day in self._days}
        self.standing[number] = trade

    def withdrawal(self, output: WithdrawReport) -> None:
        due, self._owed_withdrawal = self._owed_withdrawal, None
        if wrong := differences(output, due) if due else "no operator bust it":
            self._found(
                Discrepancy("report", "wrong_withdrawal", f"its withdrawal is wrong: {wrong}"), cross=output.cross
            )

    def end_event(self) -> None:
        if (cross := self._answered) and cross.number in self.in_flight and not cross.awaits:
            self._report(
                cross, [Discrepancy("report", "unanswered", "nothing followed the last answer that it awaited")]
            )
        if due := self._owed_withdrawal:
            self._found(Discrepancy("report", "not_withdrawn", "it was bust, and its report stands"), cross=due.cross)
        self._answered = self._owed_withdrawal = None

    def objections(self, cross: RecordedCross) -> list[Discrepancy]:
        """What is wrong with matching a cross now. Changes nothing."""
        terms, ids = cross.terms, cross.ids
        if terms is None:
            return []
        book = self._venue.book(terms.symbol)
        found = list(conditions(self._venue, book.market, ids, terms.qty, terms.price, matching=cross))
        if ids and not any(discrepancy.rule in ("unknown_order", "no_quote") for discrepancy in found):
            buy, sell = (self._venue.orders[id] for id in ids)
            if not self.totals_unsure and (jumped := Queues(book, self._venue.now).jumped(buy, sell, terms.qty)):
                found.append(jumped)
        if cross.reports and (self._venue.exchange == "auto" or cross.first is cross.reports[-1]):
            found += wrong_quote(terms, book.market)
        return found

    @property
    def totals_unsure(self) -> bool:
        """Whether running totals include crosses in flight, whose size the record does not always show."""
        totals = self._venue.rules.totals
        waiting = self._venue.exchange != "auto" and self.in_flight
        return bool(totals and waiting) and any(each.total.over == "crosses" for each in totals.values())

    def begin(self, cross: RecordedCross) -> None:
        venue, terms = self._venue, cross.terms
        self._report(cross, self.objections(cross))
        self.count(cross.number)
        self.in_flight[cross.number] = cross
        cross.held = [venue.orders[id] for id in cross.ids or cross.recalled if id in venue.orders]
        symbol = terms.symbol if terms else next((order.market.symbol for order in cross.held), None)
        book = cross.book = None if symbol is None else venue.book(symbol)
        for order in cross.held:
            order.crosses[cross.number] = 0
            venue.touch(order)
        if book:
            book.crossed.update(cross.held)
            if len(sides := {order.is_buy for order in cross.held}) < 2:
                arrivals = 1 + max((order.arrival for order in venue.orders.values()), default=0)
                book.unnamed[cross.number] = UnnamedCross(arrivals, sides)
        if terms and venue.rules.alert_rules and book and len(cross.held) == 2:
            self._report(cross, self._unalerted(cross, terms, book.market))
        if terms:
            self._add_to_totals(cross, terms)

    def _unalerted(self, cross: RecordedCross, terms: Cross | Report, market: RecordedMarket) -> Iterator[Discrepancy]:
        """A cross that fails an `otherwise alert` rule must raise its alert."""
        venue = self._venue
        if market.quote and not self.totals_unsure and (venue.exchange == "auto" or not cross.recalled):
            buy, sell = sorted(cross.held, key=lambda order: not order.is_buy)
            for rule in venue.rules.alerts(buy, sell, market, units(terms.price), terms.qty, venue.now):
                if (cross.number, rule.name) not in self._ledger.watch_alerts:
                    yield Discrepancy("report", rule.name, f'it fails "{rule.title}", and raised no alert')

    def count(self, number: int) -> None:
        """Checks that crosses are numbered in turn, so that none can drop out of the record."""
        if self.last_number is not None and number != self.last_number + 1:
            self._found(Discrepancy("report", "numbering", f"it follows cross {self.last_number}"), cross=number)
        self.last_number = number

    def follow(self, cross: RecordedCross, output: Output) -> None:
        if isinstance(output, Report):
            self._report(cross, self._reported(cross, output))
        elif isinstance(output, Cross):
            self._report(cross, self._completed_as(cross, output))
            self._release(cross)
        elif isinstance(output, CrossAbandoned):
            self._report(cross, self._abandoned(cross, output))
            self._venue.totals.remove_cross(cross.number)
            self._release(cross)
        elif isinstance(output, Recall) and cross.ids and output.id not in cross.ids:
            self._report(
                cross, [Discrepancy("order", "wrong_recall", f"order {output.id} is recalled, and is not in it")]
            )

    def _reported(self, cross: RecordedCross, report: Report) -> Iterator[Discrepancy]:
        venue, terms = self._venue, cross.terms
        assert terms
        to = next((name for name in venue.destinations() if name not in cross.refused_by), None)
        if cross.awaits or cross.acknowledged:
            yield Discrepancy("report", "reported_twice", f"it is reported to {report.to}, and no refusal came first")
        elif report.to != to:
            yield Discrepancy("report", "wrong_destination", f"it is reported to {report.to}, not {to}")
        if (report.symbol, report.qty, report.price) != (terms.symbol, terms.qty, terms.price):
            wrong = differences(report, terms, "symbol", "qty", "price")
            yield Discrepancy("report", "wrong_terms", f"its report has other terms: {wrong}")
        market = venue.book(terms.symbol).market
        if venue.exchange != "auto":
            venue.totals.remove_cross(cross.number)
            if report is not cross.first:
                yield from conditions(self._venue, market, cross.ids, terms.qty, terms.price)
                yield from wrong_quote(terms, market) if report is cross.reports[-1] else ()
        for order in cross.held:
            order.crosses[cross.number] = terms.qty
            if sum(order.crosses.values()) > order.leaves:
                text = f"{terms.qty:,} is more than was left of order {order.id}"
                yield Discrepancy("quantity", "overfill", text)
        cross.mark = report.mark or venue.rules.policy.venue.cross_code
        if venue.rules.policy.venue.cross_marks and len(cross.held) == 2 and market.quote:
            buy, sell = sorted(cross.held, key=lambda order: not order.is_buy)
            code = venue.rules.cross_code(buy, sell, market, units(terms.price), terms.qty, venue.now)
        else:
            code = cross.mark if venue.rules.policy.venue.cross_marks else venue.rules.policy.venue.cross_code
        if code != cross.mark:
            yield Discrepancy("report", "wrong_terms", f"it is marked as {cross.mark}, not {code}")
        if venue.exchange == "auto":
            cross.acknowledged = True
        else:
            cross.awaits = report.to
            self._add_to_totals(cross, terms)

    def _completed_as(self, cross: RecordedCross, made: Cross) -> Iterator[Discrepancy]:
        venue = self._venue
        if not cross.acknowledged:
            why = "before its report was acknowledged" if cross.reports else "and was never reported"
            yield Discrepancy("report", "not_reported", f"it was filled {why}")
        mark = (
            cross.mark if venue.rules.policy.venue.cross_marks and cross.mark else venue.rules.policy.venue.cross_code
        )
        for id in (made.buy, made.sell):
            if order := venue.orders.get(id):
                fill = Fill(venue.now, id, made.qty, made.price, mark, order.leaves - made.qty, made.cross)
                self._ledger.owed.append(fill)
        to = cross.reports[-1].to if cross.reports else ""
        ids, day = (made.buy, made.sell), venue.now.date()
        self.completed(made.cross, StandingTrade(ids, made.symbol, made.qty, made.price, to, mark, day))

    def _abandoned(self, cross: RecordedCross, output: CrossAbandoned) -> Iterator[Discrepancy]:
        if cross.awaits or cross.acknowledged:
            yield Discrepancy("report", "abandoned", "it was abandoned, though its report had not been refused")
        elif not (cross.reports or cross.recalled):
            yield Discrepancy("report", "abandoned", "it was abandoned, and had never begun")
        elif cross.book and output.rule not in self._grounds_to_abandon(cross, cross.book.market):
            yield Discrepancy("report", "abandoned", f"it was abandoned as {output.rule}, with no such ground")
        if cross.ids and sorted(
            order.is_buy for order in cross.held if order.id == cross.ids[order.is_buy is False]
        ) != [0, 1]:
            yield Discrepancy("rules", "unknown_order", f"{' and '.join(cross.ids)} were not an open buy and sell")

    def _grounds_to_abandon(self, cross: RecordedCross, market: RecordedMarket) -> set[str]:
        venue, terms = self._venue, cross.terms
        grounds = {code for code, _ in venue.closed(market)} | {"ending_orders"}
        if (
            len(cross.held) < 2
            or venue.rules.cancels_newer
            or any(order.ineligible or order.grounds for order in cross.held)
        ):
            grounds.add("withdrawn")
        if not set(venue.destinations()) - set(cross.refused_by):
            grounds.add("report_failed")
        if terms is None:
            grounds.add("recall_failed")
        if (
            terms is None
            or len(cross.held) < 2
            or any(conditions(self._venue, market, cross.ids, terms.qty, terms.price))
        ):
            grounds |= {
                "no_quote",
                "no_rate",
                "price_moved",
                "size_changed",
                "all_or_none",
                *(rule.name for rule in venue.rules.cross_rules),
            }
        return grounds

    def _release(self, cross: RecordedCross) -> None:
        self.in_flight.pop(cross.number, None)
        for order in cross.held:
            order.crosses.pop(cross.number, None)
            self._venue.touch(order)
        if cross.book and isinstance(cross.end, CrossAbandoned):
            self._venue.unsettle(cross.book)
            cross.book.crossed.update(cross.held)
            if unnamed := cross.book.unnamed.get(cross.number):
                unnamed.in_flight = False
            elif len(cross.held) == 2:
                buy, sell = sorted(cross.held, key=lambda order: not order.is_buy)
                cross.book.barred.add((buy.id, sell.id))
        elif cross.book:
            cross.book.unnamed.pop(cross.number, None)

    def _add_to_totals(self, cross: RecordedCross, terms: Cross | Report) -> None:
        venue = self._venue
        if venue.rules.totals and cross.ids and len(cross.held) == 2:
            buy, sell = cross.held
            venue.totals.add_cross(cross.number, buy, sell, buy.market, units(terms.price) or 0, terms.qty, venue.now)

    def _report(self, cross: RecordedCross, discrepancies: Iterable[Discrepancy]) -> None:
        for discrepancy in discrepancies:
            if discrepancy[:2] not in cross.found:
                cross.found.add(discrepancy[:2])
                about = {name: getattr(cross.terms, name, None) for name in ("symbol", "qty", "price")}
                buy, sell = cross.ids or (None, None)
                self._found(
                    discrepancy, time=(cross.end or cross.first).time, cross=cross.number, buy=buy, sell=sell, **about
                )
