"""Follows matched crosses. Until one ended, its outputs named only those of its orders that were recalled."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import islice

from ...engine.awaited import OpenReport
from ...engine.order import CompletedCross, OpenCross, Order, Terms
from ...engine.outputs import Cross, CrossAbandoned, Output, Recall, Report
from ...engine.rows import CrossRow
from ...engine.rulebook.units import to_decimal, to_units
from ...engine.view import ReadOnlyBook
from .editor import RowEditor

_OTHERS_TRIED = 10_000
"""Pairs. With more than this left untried, some other pair is taken to fit."""


Parties = Mapping[int, Sequence[str]]
"""The buy and the sell of each cross for which the market gateway noted them."""


class CrossFollower:
    def __init__(self, editor: RowEditor, parties: Parties) -> None:
        self._editor, self._view, self._parties = editor, editor.view, parties
        self._doubtful: set[int] = set()
        """Crosses that more than one pair of orders could have made."""

    def begin(self, number: int, outputs: Sequence[Output]) -> None:
        """Finds a new cross's orders: the first pair in priority that gives these recalls, or else this report."""
        view = self._view
        recalled = {each.id: each.qty for each in outputs if type(each) is Recall and each.cross == number}
        report = next((each for each in outputs if type(each) is Report and each.cross == number), None)
        book = view.books[report.symbol if report else view.orders[next(iter(recalled))].symbol]
        self._editor.put(cross_count=number)
        tried = self._pairs(book, self._parties.get(number) or list(recalled), recalled, report)
        if (terms := next(filter(None, tried), None)) is None:
            return
        if self._editor.first_release or terms.buy.rank or terms.sell.rank:
            others = list(islice(tried, _OTHERS_TRIED))
            if any(others) or len(others) == _OTHERS_TRIED:
                self._doubtful.add(number)
            for other in filter(None, others):
                terms = other if _gives_way(terms, other) else terms
        held = {order.id: terms.qty - recalled.get(order.id, 0) for order in (terms.buy, terms.sell)}
        self._hold(number, book, terms, held, len(recalled))

    def reported(self, report: Report, refused_by: tuple[str, ...]) -> None:
        self._editor.expect(OpenReport(report, refused_by))
        if cross := self._view.crosses.get(report.cross):
            self._restate(report, cross.buy, cross.sell)

    def ended(self, output: Cross | CrossAbandoned, report: Report | None) -> None:
        """`report` is the one that has just been acknowledged."""
        view, number = self._view, output.cross
        cross = view.crosses.get(number)
        buy, sell = (output.buy, output.sell) if output.buy or not cross else (cross.buy.id, cross.sell.id)
        if isinstance(output, Cross):
            assert report
            if not cross or (cross.buy.id, cross.sell.id) != (buy, sell):
                self._restate(report, view.orders[output.buy], view.orders[output.sell])
            market, price = report.mark or view.policy.venue.cross_code, to_units(output.price)
            trade = CompletedCross(output.symbol, output.buy, sell, output.qty, price, report.to, market)
            self._editor.put(trades=[(number, trade)])
        elif cross:
            view.totals.remove_cross(number)
            self._editor.put(barred=[((cross.buy.symbol, buy, sell), True)])
        self._drop(view.crosses.get(number))
        self._doubtful.discard(number)

    def finish(self, parties: Parties) -> Iterator[str]:
        """Settles the orders of each reported cross, and yields an alert for each that stays in doubt.

        A cross that has not been reported is checked again before it is, so any pair that fits will do.
        """
        view = self._view
        for asked in [asked for asked in view.awaiting.reports.values() if asked.report.id is None]:
            report, cross = asked.report, view.crosses.get(asked.report.cross)
            if ids := parties.get(report.cross):
                if not cross or (cross.buy.id, cross.sell.id) != tuple(ids):
                    self._restate(report, view.orders[ids[0]], view.orders[ids[1]])
                continue
            if cross and report.cross not in self._doubtful:
                continue
            if cross:
                advice = (
                    f"It is taken to be between {cross.buy.id} and {cross.sell.id}, which had priority, though other"
                    " orders fit it too. Check it, and bust it if it is wrong"
                )
            else:
                self._editor.answered(asked)
                advice = f"No orders fit it, so no client will be told of it. Ask {report.to} to cancel it"
            yield (
                f"the journal does not name the orders of cross {report.cross}, for {report.qty:,} {report.symbol} at"
                f" {report.price}. {advice}. {report.symbol} is halted until you resume it"
            )
            self._editor.halt(report.symbol)
        for cross in [cross for cross in view.crosses.values() if cross.to is None]:
            if any(order.leaves and order.reserved > order.leaves for order in (cross.buy, cross.sell)):
                # A reported cross has turned out to hold this quantity. What the recalls bring back is matched again.
                view.totals.remove_cross(cross.number)
                self._drop(cross)

    def _pairs(
        self, book: ReadOnlyBook, known: Sequence[str], recalled: Mapping[str, int], report: Report | None
    ) -> Iterator[Terms | None]:
        """For each overlapping pair in priority order, its terms if they fit the record."""

        def side(is_buy: bool) -> list[tuple[int, Order]]:
            named = [id for id in known if self._view.orders[id].is_buy == is_buy]
            # An order with anything posted would have been recalled.
            return [
                (working, order)
                for working, order in book.queue(is_buy, book.front(not is_buy))
                if (order.id in named if named else not order.posted)
                and not order.pending
                and order.leaves - order.reserved >= (report.qty if report else 1)
            ]

        if (permitted := book.permitted()) is None:
            return
        sells = side(False)
        for highest, buy in side(True):
            for lowest, sell in sells:
                if lowest > highest:
                    break
                price = permitted.trade_price(highest, lowest, buy.sequence < sell.sequence)
                qty = book.tradable(min(buy.leaves - buy.reserved, sell.leaves - sell.reserved), price)
                fits = (
                    qty > 0
                    and all(min(qty, order.posted) == recalled.get(order.id, 0) for order in (buy, sell))
                    and all(qty == order.leaves for order in (buy, sell) if order.all_or_none)
                    and (report is None or (report.qty, report.price) == (qty, to_decimal(price)))
                    and (book.symbol, buy.id, sell.id) not in self._view.barred
                    and not book.rules.check_cross(buy, sell, book, price, qty, self._view.now)
                )
                yield Terms(buy, sell, price, qty) if fits else None

    def _restate(self, report: Report, buy: Order, sell: Order) -> None:
        """Gives a cross the terms of its report, and these orders."""
        before = self._view.crosses.get(report.cross)
        self._drop(before)
        terms = Terms(buy, sell, to_units(report.price), report.qty)
        self._hold(
            report.cross, self._view.books[report.symbol], terms, dict.fromkeys((buy.id, sell.id), report.qty), 0
        )
        cross = self._view.crosses[report.cross]
        ending = next((f"order {o.id}: {o.pending.reason}" for o in (buy, sell) if o.pending and o.is_ending), None)
        started, withdrawn = (before.started, before.withdrawn) if before else (cross.started, ending)
        self._editor.edit_cross(cross, started=started, withdrawn=withdrawn, to=report.to, mark=report.mark)

    def _hold(self, number: int, book: ReadOnlyBook, terms: Terms, held: dict[str, int], recalls: int) -> None:
        view, buy, sell, price = self._view, terms.buy, terms.sell, terms.price
        quote = (book.quote.bid, book.quote.ask) if book.quote else (price, price)
        row = CrossRow(buy.id, sell.id, terms.qty, price, quote, view.now, held, recalls)
        self._editor.put(crosses=[(number, row)])
        view.totals.remove_cross(number)
        view.totals.add_cross(number, buy, sell, book, price, terms.qty, view.now)
        for id in held:
            self._editor.edit(id)

    def _drop(self, cross: OpenCross | None) -> None:
        if cross:
            self._editor.put(crosses=[(cross.number, None)])
            for id in cross.held:
                self._editor.edit(id)


def _gives_way(terms: Terms, other: Terms) -> bool:
    """Whether the other pair has one of the same orders, the same price, and a better-ranked counterparty."""
    return terms.price == other.price and (
        (terms.sell is other.sell and other.buy.rank < terms.buy.rank)
        or (terms.buy is other.buy and other.sell.rank < terms.sell.rank)
    )
