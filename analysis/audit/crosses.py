"""Follows each cross from its match through its reports to its fills, and checks it at every step."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import Any

from ...engine import events
from ...engine.outputs import Cross, CrossAbandoned, Fill, FillBusted, Output, Recall, Report, WithdrawReport
from ...engine.rulebook.units import to_decimal
from .admission import units
from .book import UNNAMED_PAIR, RecordedBook
from .breach import Discrepancy, Found, differences
from .conditions import conditions
from .ledger import Ledger
from .matches import Match
from .order import RecordedOrder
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


@dataclass
class RecordedCross:
    """A cross in flight."""

    number: int
    book: RecordedBook
    ids: tuple[str, str] | None
    orders: list[RecordedOrder]
    """The buy and the sell, or none if either is not known."""
    qty: int = 0
    price: int = 0
    report: Report | None = None
    """The latest."""
    quote: tuple[int, int] = (0, 0)
    """The best bid and ask at that report."""
    awaits: str | None = None
    """The destination that has its report and has not answered."""
    acknowledged: bool = False
    refused_by: tuple[str, ...] = ()
    found: set[tuple[str, str]] = field(default_factory=set)


class CrossChecker:
    def __init__(self, venue: RecordedVenue, ledger: Ledger, found: Found) -> None:
        self._venue, self._ledger, self._found = venue, ledger, found
        self.in_flight: dict[int, RecordedCross] = {}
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
            order = self._venue.orders.get(event.id)
            for number in [event.cross] if event.cross else order.crosses if order else ():
                self._recalled(self.in_flight.get(number))
        elif (trade := self.standing.get(event.cross)) is None:
            self.unknown_busts.add(event.cross)
        elif trade.withdrawing or trade.day == self._venue.now.date():
            self._bust(event, trade)
        elif isinstance(event, events.ReportWithdrawn) and any(type(each) is FillBusted for each in caused):
            # A destination may bust an earlier day's trade, for as long as the venue remembers it.
            self._bust(event, trade)

    def _recalled(self, cross: RecordedCross | None) -> None:
        """Once its last recall is answered, a cross shrinks to what both orders have in hand."""
        if not (cross and cross.orders) or cross.report:
            return
        if not any(each.cross == cross.number for order in cross.orders for each in order.recalls):
            in_hand = min(order.crosses[cross.number] for order in cross.orders)
            cross.qty, self._answered = in_hand - in_hand % cross.book.market.lot, cross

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

    def count(self, number: int) -> None:
        """Checks that crosses are numbered in turn, so that none can drop out of the record."""
        if self.last_number is not None and number != self.last_number + 1:
            self._found(Discrepancy("report", "numbering", f"it follows cross {self.last_number}"), cross=number)
        self.last_number = number

    def forget_unnamed(self) -> None:
        """A cross that an import could not name is one that the venue no longer has."""
        for number in list(self._venue.unnamed):
            self._release(self.in_flight[number])

    def follow(self, number: int, match: Match, output: Output) -> None:
        cross = self.in_flight.get(number) or self._begin(number, match, output)
        if isinstance(output, Report):
            self._report(cross, self._reported(cross, output))
        elif isinstance(output, Cross):
            self._report(cross, self._completed_as(cross, output))
            self._release(cross)
        elif isinstance(output, CrossAbandoned):
            self._venue.totals.remove_cross(number)
            self._report(cross, self._abandoned(cross, output))
            self._release(cross)
            self._venue.unsettle(cross.book)
            cross.book.crossed.update(cross.orders)
            cross.book.barred.add(cross.ids or UNNAMED_PAIR)
        elif isinstance(output, Recall) and cross.ids and output.id not in cross.ids:
            text = f"order {output.id} is recalled, and is not in it"
            self._report(cross, [Discrepancy("order", "wrong_recall", text)])

    def _begin(self, number: int, match: Match, first: Output) -> RecordedCross:
        venue, terms = self._venue, match.terms
        named = [order for id in match.ids or [getattr(first, "id", "")] if (order := venue.orders.get(id))]
        book = venue.book(terms.symbol if terms else named[0].market.symbol if named else "")
        cross = self.in_flight[number] = RecordedCross(number, book, match.ids, named if len(named) == 2 else [])
        if terms and (first is terms or venue.exchange == "auto" or not cross.orders):
            cross.qty, cross.price = terms.qty, units(terms.price) or 0
        elif match.row and match.row.recalls:
            cross.qty, cross.price = match.row.qty, match.row.price
        elif cross.orders:
            # The record has no size from before the recalls were answered, and perhaps no price.
            buy, sell = cross.orders
            price = book.market.trade_price(buy.working() or 0, sell.working() or 0, buy.sequence < sell.sequence)
            cross.price = units(terms.price) or 0 if terms else price
            cross.qty = book.market.tradable(min(buy.unreserved, sell.unreserved), cross.price or 1)
        # A size that the audit has worked out may be wrong if another cross holds orders that are not named.
        if cross.qty and (first is terms or match.row or venue.exchange == "auto" or not venue.unnamed):
            self._report(cross, self._objections(cross))
        if isinstance(first, CrossAbandoned):
            self._report(cross, [Discrepancy("report", "abandoned", "it was abandoned, and had never begun")])
        self.count(number)
        if not match.ids:
            venue.unnamed[number] = book
        book.crossed.update(cross.orders)
        self._hold(cross)
        return cross

    def _objections(self, cross: RecordedCross) -> Iterator[Discrepancy]:
        """What is wrong with matching a cross now."""
        venue, market = self._venue, cross.book.market
        found = list(conditions(venue, market, cross.ids, cross.qty, cross.price, matching=True))
        yield from found
        if not (cross.orders and venue.shows_queues(cross.book)):
            return
        if any(discrepancy.rule in ("unknown_order", "no_quote") for discrepancy in found):
            return
        buy, sell = cross.orders
        if cross.qty > (free := min(buy.unreserved, sell.unreserved)):
            yield Discrepancy("order", "over_reserved", f"it is for {cross.qty:,}, and only {free:,} was free")
        if jumped := Queues(cross.book, venue.now).jumped(buy, sell):
            yield jumped
        if venue.rules.alert_rules:
            for rule in venue.rules.alerts(buy, sell, market, cross.price, cross.qty, venue.now):
                if (cross.number, rule.name) not in self._ledger.watch_alerts:
                    yield Discrepancy("report", rule.name, f'it fails "{rule.title}", and raised no alert')

    def _hold(self, cross: RecordedCross) -> None:
        """Reserves a cross's quantity in its orders, and counts it in the running totals."""
        venue = self._venue
        for order in cross.orders:
            order.crosses[cross.number] = cross.qty
            venue.touch(order)
        if venue.rules.totals and cross.orders:
            buy, sell = cross.orders
            venue.totals.add_cross(cross.number, buy, sell, buy.market, cross.price, cross.qty, venue.now)

    def _reported(self, cross: RecordedCross, report: Report) -> Iterator[Discrepancy]:
        venue, market, spec = self._venue, cross.book.market, self._venue.policy.venue
        to = next((name for name in venue.destinations() if name not in cross.refused_by), None)
        if cross.awaits or cross.acknowledged:
            yield Discrepancy("report", "reported_twice", f"it is reported to {report.to}, and no refusal came first")
        elif report.to != to:
            yield Discrepancy("report", "wrong_destination", f"it is reported to {report.to}, not {to}")
        if cross.report and (wrong := differences(report, cross.report, "symbol", "qty", "price")):
            yield Discrepancy("report", "wrong_terms", f"its report has other terms than before: {wrong}")
        elif (report.symbol, report.qty, units(report.price)) != (market.symbol, cross.qty, cross.price):
            text = f"it is reported as {report.qty:,} {report.symbol} at {report.price}, which is not what was matched"
            yield Discrepancy("report", "not_as_matched", text)
        cross.report, cross.quote, cross.qty, cross.price = report, market.best, report.qty, units(report.price) or 0
        if venue.exchange == "auto":
            cross.acknowledged = True
        else:
            cross.awaits = report.to
            venue.totals.remove_cross(cross.number)
            yield from conditions(venue, market, cross.ids, cross.qty, cross.price)
        for order in cross.orders:
            if sum(each.qty for number in order.crosses if (each := self.in_flight[number]).report) > order.leaves:
                yield Discrepancy("quantity", "overfill", f"{cross.qty:,} is more than was left of order {order.id}")
        code = mark = report.mark or spec.cross_code
        if not spec.cross_marks:
            code = spec.cross_code
        elif cross.orders and market.quote:
            code = venue.rules.cross_code(*cross.orders, market, cross.price, cross.qty, venue.now)
        if code != mark:
            yield Discrepancy("report", "wrong_terms", f"it is marked as {mark}, not {code}")
        if cross.awaits:
            self._hold(cross)

    def _completed_as(self, cross: RecordedCross, made: Cross) -> Iterator[Discrepancy]:
        venue, report, ids = self._venue, cross.report, (made.buy, made.sell)
        if not cross.acknowledged:
            why = "before its report was acknowledged" if report else "and was never reported"
            yield Discrepancy("report", "not_reported", f"it was filled {why}")
        if report and (wrong := differences(report, made, "symbol", "qty", "price")):
            yield Discrepancy("report", "wrong_terms", f"its report has other terms: {wrong}")
        if report and all(cross.quote) and (units(made.bid), units(made.ask)) != cross.quote:
            bid, ask = map(to_decimal, cross.quote)
            text = f"it is recorded against {made.bid} / {made.ask}; the quote was {bid} / {ask}"
            yield Discrepancy("price", "wrong_quote", text)
        yield from _other_orders(cross, made)
        mark = (report and report.mark) or venue.policy.venue.cross_code
        for id in ids:
            if order := venue.orders.get(id):
                fill = Fill(venue.now, id, made.qty, made.price, mark, order.leaves - made.qty, made.cross)
                self._ledger.owed.append(fill)
        to, day = report.to if report else "", venue.now.date()
        self.completed(made.cross, StandingTrade(ids, made.symbol, made.qty, made.price, to, mark, day))

    def _abandoned(self, cross: RecordedCross, output: CrossAbandoned) -> Iterator[Discrepancy]:
        if cross.awaits or cross.acknowledged:
            yield Discrepancy("report", "abandoned", "it was abandoned, though its report had not been refused")
        elif output.rule not in self._grounds_to_abandon(cross):
            yield Discrepancy("report", "abandoned", f"it was abandoned as {output.rule}, with no such ground")
        yield from _other_orders(cross, output)

    def _grounds_to_abandon(self, cross: RecordedCross) -> Iterator[str]:
        venue, market = self._venue, cross.book.market
        yield from (code for code, _ in venue.closed(market))
        if venue.backlog:
            yield "ending_orders"
        if any(order.ineligible or order.grounds for order in cross.orders):
            yield "withdrawn"
        if not set(venue.destinations()) - set(cross.refused_by):
            yield "report_failed"
        if not (cross.qty and all(order.leaves for order in cross.orders)):
            yield "recall_failed"
        elif any(conditions(venue, market, cross.ids, cross.qty, cross.price)):
            yield from ("no_quote", "no_rate", "price_moved", "size_changed", "all_or_none")
            yield from (rule.name for rule in venue.rules.cross_rules)

    def _release(self, cross: RecordedCross) -> None:
        del self.in_flight[cross.number]
        self._venue.unnamed.pop(cross.number, None)
        for order in cross.orders:
            order.crosses.pop(cross.number, None)
            self._venue.touch(order)

    def _report(self, cross: RecordedCross, discrepancies: Iterable[Discrepancy]) -> None:
        for discrepancy in discrepancies:
            if discrepancy[:2] not in cross.found:
                cross.found.add(discrepancy[:2])
                buy, sell = cross.ids or (None, None)
                about = {"symbol": cross.book.market.symbol, "qty": cross.qty, "price": to_decimal(cross.price)}
                self._found(discrepancy, cross=cross.number, buy=buy, sell=sell, **about)


def _other_orders(cross: RecordedCross, end: Cross | CrossAbandoned) -> Iterator[Discrepancy]:
    if cross.ids and (not cross.orders or (end.buy, end.sell) != cross.ids):
        yield Discrepancy("rules", "unknown_order", f"{end.buy} and {end.sell} were not the orders that it matched")
