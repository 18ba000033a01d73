"""Follows each cross from its match through its reports to its fills, and checks it at every step."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import Any

from ...engine.matching import events
from ...engine.matching.outputs import Cross, CrossAbandoned, Fill, FillBusted, Output, Recall, Report, WithdrawReport
from ...engine.rulebook.evaluate import cross_scope, judge
from ...engine.rulebook.model import Rule
from ...engine.rulebook.units import to_decimal
from ...engine.rulebook.wording import refusal
from ..reports.history import HistoryEvent
from .admission import units
from .book import RecordedBook, UnnamedCross
from .breach import Discrepancy, Found, differences
from .ledger import Ledger
from .market import RecordedMarket
from .order import RecordedOrder
from .priority import Queues, fills_whole
from .venue import RecordedVenue


@dataclass(eq=False)
class RecordedCross:
    number: int
    first: Output
    reports: list[Report] = field(default_factory=list)
    recalled: dict[str, int] = field(default_factory=dict)
    end: Cross | CrossAbandoned | None = None
    """None if the record stops while it is in flight."""
    held: list[RecordedOrder] = field(default_factory=list)
    book: RecordedBook | None = None
    awaits: str | None = None
    """The destination that has its report and has not answered."""
    acknowledged: bool = False
    refused_by: tuple[str, ...] = ()
    mark: str = ""
    found: set[tuple[str, str]] = field(default_factory=set)

    @property
    def ids(self) -> tuple[str, str] | None:
        end = self.end
        return (end.buy, end.sell) if end and end.buy is not None and end.sell is not None else None

    @property
    def terms(self) -> Cross | Report | None:
        return self.end if isinstance(self.end, Cross) else self.reports[0] if self.reports else None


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


Crosses = dict[int, RecordedCross]


def number_of(output: Any) -> int | None:
    """The matched cross whose course an output is a step of."""
    kind = type(output)
    matched = kind is Cross or kind is Recall or kind is CrossAbandoned or (kind is Report and output.id is None)
    return output.cross if matched else None


def with_outcomes(history: Iterable[HistoryEvent]) -> Iterator[tuple[HistoryEvent, Crosses]]:
    """Yields each item with the crosses that it touches, reading ahead: a cross names its orders only at its end."""
    in_flight: Crosses = {}
    held: deque[tuple[HistoryEvent, Crosses]] = deque()
    for item in history:
        touched = {}
        for output in item.outputs:
            if (number := number_of(output)) is None:
                continue
            if (cross := in_flight.get(number)) is None:
                cross = in_flight[number] = RecordedCross(number, output)
            touched[number] = cross
            if isinstance(output, Recall):
                cross.recalled[output.id] = output.qty
            elif isinstance(output, Report):
                cross.reports.append(output)
            elif isinstance(output, Cross | CrossAbandoned):
                cross.end = output
                del in_flight[number]
        if not (held or in_flight):
            yield item, touched
            continue
        held.append((item, touched))
        while held and all(cross.end for cross in held[0][1].values()):
            yield held.popleft()
    yield from held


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
        found = list(self._conditions(book.market, ids, terms.qty, terms.price, matching=cross))
        if ids and not any(discrepancy.rule in ("unknown_order", "no_quote") for discrepancy in found):
            buy, sell = (self._venue.orders[id] for id in ids)
            if not self.totals_unsure and (jumped := Queues(book, self._venue.now).jumped(buy, sell, terms.qty)):
                found.append(jumped)
        if cross.reports and (self._venue.exchange == "auto" or cross.first is cross.reports[-1]):
            found += _wrong_quote(terms, book.market)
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
                yield from self._conditions(market, cross.ids, terms.qty, terms.price)
                yield from _wrong_quote(terms, market) if report is cross.reports[-1] else ()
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
        if terms is None or len(cross.held) < 2 or any(self._conditions(market, cross.ids, terms.qty, terms.price)):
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

    def _conditions(
        self,
        market: RecordedMarket,
        ids: tuple[str, str] | None,
        qty: int,
        shown: Decimal,
        matching: RecordedCross | None = None,
    ) -> Iterator[Discrepancy]:
        """Checks the window, the price, the quantity and the rules. After `matching`, the price need only suit both."""
        venue, price = self._venue, units(shown) or 0
        for closed in venue.closed(market)[:1]:
            yield Discrepancy("window", *closed)
        orders = []
        for id, side in zip(ids or (), ("buy", "sell"), strict=False):
            order = venue.orders.get(id)
            if order is None or order.market is not market or order.is_buy != (side == "buy"):
                yield Discrepancy("rules", "unknown_order", f"{id} was not an open order to {side} {market.symbol}")
                return
            # An expiry waits for a cross that has begun.
            if order.ineligible and (matching or order.ineligible[0] != "expired"):
                yield Discrepancy("rules", order.ineligible[0], f"order {id} {order.ineligible[1]}")
            elif matching and order.amendment:
                yield Discrepancy("rules", "amendment_pending", f"order {id} had an amendment pending")
            orders.append(order)
        if market.quote is None or market.grid is None or not price:
            yield Discrepancy("price", "no_quote", "there was no two-sided quote with a spread")
            return
        if market.is_stale:
            yield Discrepancy(
                "price", "stale_quote", "the quote or the day range was from before a halt, or another day's"
            )
        if not market.is_permitted(price):
            yield Discrepancy(
                "price", "not_permitted", f"{shown} is not a permitted price on a quote of {market.shown}"
            )
        elif orders and (wrong := _wrong_price(orders[0], orders[1], price, bool(matching))):
            yield Discrepancy("price", wrong[0], f"{shown} {wrong[1]}")
        # A cross that waits for a recall may shrink, and the record shows only a floor for its size when matched.
        if matching and matching.recalled and venue.exchange != "auto":
            if venue.rules.fills_matter:
                return
            qty = market.tradable(max(qty, *matching.recalled.values()), price)
        elif qty <= 0 or market.tradable(qty, price) != qty:
            yield Discrepancy(
                "quantity", "trade_size", f"{qty:,} is not whole lots of {market.lot:,} within the maximum"
            )
        elif not fills_whole(qty, *orders):
            yield Discrepancy("quantity", "all_or_none", f"{qty:,} is not the whole of an order that is all or none")
        if orders:
            rules, terms = venue.rules, (orders[0], orders[1], market, price, qty, venue.now)
            if failed := rules.check_cross(*terms):
                yield Discrepancy("rules", failed.name, self._why(failed, terms))
            if rules.guarantees["cross"] and (failed := rules.check_guarantees("cross")(*terms)):
                yield Discrepancy("guarantee", failed.name, self._why(failed, terms))

    def _why(self, failed: Rule, terms: tuple[Any, ...]) -> str:
        rules = self._venue.rules
        return f"it {refusal(judge(failed, cross_scope(*terms), rules), rules.policy.venue.currency)}"


def _wrong_quote(terms: Cross | Report, market: RecordedMarket) -> Iterator[Discrepancy]:
    """A cross records the quote of the moment of its last report."""
    if isinstance(terms, Cross) and market.quote and (units(terms.bid), units(terms.ask)) != market.best:
        text = f"it is recorded against {terms.bid} / {terms.ask}; the quote was {market.shown}"
        yield Discrepancy("price", "wrong_quote", text)


def _wrong_price(buy: RecordedOrder, sell: RecordedOrder, price: int, matching: bool) -> tuple[str, str] | None:
    highest, lowest = buy.working(), sell.working()
    if highest is None or lowest is None:
        return "working_price", f"was paid although order {sell.id if highest else buy.id} had no working price"
    if not lowest <= price <= highest:
        prices = f"the buy's, {to_decimal(highest)}, and the sell's, {to_decimal(lowest)}"
        return "working_price", f"is not within both working prices: {prices}"
    if matching and price != (due := buy.market.trade_price(highest, lowest, buy.sequence < sell.sequence)):
        return "execution_price", f"is not the price that the policy sets, {to_decimal(due)}"
    return None
