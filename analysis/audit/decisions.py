"""Places among a record's outputs the matches that only its rows state: holds, and crosses that begin with no output.

Rows give the instant of each match, and the order of the crosses and of the holds, but not how the two interleave.
So each is taken to be decided at the first point at which it is right, and is a breach if there is none.
"""

from bisect import bisect_right
from collections import OrderedDict
from datetime import datetime
from itertools import islice

from ...engine.events import Recalled, Reported
from ...engine.order import BAR
from ...engine.outputs import CrossAbandoned, Recall
from ...engine.rows import CrossRow
from ...engine.rulebook.units import to_decimal
from ..reports.history import HistoryEvent
from .book import plain_order
from .breach import Discrepancy, Found
from .crosses import CrossChecker, RecordedCross
from .ledger import Ledger
from .matches import Match, Matches
from .venue import RecordedVenue


class Decisions:
    def __init__(self, venue: RecordedVenue, ledger: Ledger, crosses: CrossChecker, found: Found) -> None:
        self._venue, self._ledger, self._crosses, self._found = venue, ledger, crosses, found
        self._holds: dict[int, CrossRow] = {}
        """The latest row of each hold."""
        self._new: OrderedDict[int, CrossRow] = OrderedDict()
        """The present record's matches that are still to be placed: its crosses in turn, and then its holds."""
        self._new_holds: list[int] = []
        self._were_right: set[int] = set()
        """Those holds that were right at some point, even if a cross was then placed first."""
        self._times: list[datetime] = []
        """The instants of those matches, in order."""
        self._starting: dict[int, RecordedCross] = {}
        """The holds that it starts, by the numbers that they take."""
        self._dropping: dict[RecordedCross, tuple[int, ...]] = {}
        """The holds that it drops, each with what it was behind."""
        self._announced: set[int] = set()
        """The new crosses that begin at their first output, which places them."""
        self._numbers: list[int] = []
        self._hides_matches = self._has_changed = False

    @property
    def is_due(self) -> bool:
        """Whether a match of this instant is still to be placed."""
        return any(row.started <= self._venue.now for row in self._new.values())

    def next_time(self) -> datetime | None:
        later = bisect_right(self._times, self._venue.now)
        return self._times[later] if later < len(self._times) else None

    def begin_event(self, item: HistoryEvent, matches: Matches) -> None:
        known, changes = self._crosses.in_flight, item.changes if item.is_current else None
        self._numbers = [number for number in matches if number not in known]
        self._hides_matches = self._venue.hides_matches = False
        self._announced = set()
        self._has_changed = bool(changes and (changes.crosses or changes.holds or changes.barred))
        if not (changes and self._has_changed):
            return
        self._crosses.bars = {(buy, sell) for (_, buy, sell), is_barred in changes.barred if is_barred}
        self._new = OrderedDict(sorted((n, row) for n, row in changes.crosses if row and n not in known))
        self._hides_matches = any(not row and number not in known for number, row in changes.holds) or any(
            type(each) is CrossAbandoned and each.cross not in known for each in item.outputs
        )
        self._numbers = sorted({*self._numbers, *self._new})
        self._announced = {each.cross for each in item.outputs if type(each) is Recall and each.cross}
        ended = [number for number, row in changes.holds if not row and number in known]
        for number in sorted(ended, reverse=True):
            was = self._holds.pop(number)
            same = [n for n, row in self._new.items() if _terms(row) == _terms(was)]
            if same and isinstance(item.event, Reported):
                self._starting[same[0]] = known[number]
                del self._new[same[0]]
            else:
                self._dropping[known[number]] = was.behind
        written = {number: row for number, row in changes.holds if row}
        self._new |= {n: written[n] for n in sorted(written, reverse=True) if n not in self._holds}
        self._new_holds = [number for number in self._new if number < 0]
        self._times = sorted({row.started for row in self._new.values()})
        self._holds |= written
        # The clock may have dropped a hold and made another under its number, or made one that the event replaces.
        may_drop = isinstance(item.event, Recalled) or any(type(each) is CrossAbandoned for each in item.outputs)
        self._venue.hides_matches = self._hides_matches or bool(ended) or (may_drop and bool(self._new_holds))

    def end_clock(self) -> None:
        """Places what the clock has matched at the event's own instant. The event may have changed those rows since."""
        self.begin_due()
        self._place(None, False, as_stated=False)

    def begin_input(self, matches: Matches) -> None:
        self._venue.hides_matches = self._hides_matches
        self._announced.update(matches)
        for number in self._numbers:
            self._crosses.count(number)

    def drop_holds(self, behind: int | None = None) -> None:
        """Drops those that the record does, or only such of them as were behind one thing."""
        for hold, awaited in list(self._dropping.items()):
            if hold in self._dropping and (behind is None or behind in awaited):
                del self._dropping[hold]
                self._crosses.drop(hold)
                self.drop_holds(hold.number)

    def begin_before(self, number: int) -> None:
        """Places all that came before a cross's first output."""
        if number in self._crosses.in_flight:
            return
        self._start_holds(number)
        if number not in self._crosses.in_flight:
            self._ledger.foresee_amendments()
            self._place(number, False)
            self._new.pop(number, None)

    def begin_due(self, at_last: bool = False) -> None:
        """Places the matches of this instant that are right now or, `at_last`, all of them."""
        if self._crosses.in_flight or self._has_changed:
            self._start_holds(None)
            self._ledger.foresee_amendments()
            self._place(None, at_last)

    def end_event(self) -> None:
        venue, in_flight = self._venue, self._crosses.in_flight
        if not self._has_changed:
            return
        for number, row in self._new.items():
            self._crosses.begin(*self._judge(number))
            self._found(Discrepancy("order", "wrong_time", "it is timed after its record"), buy=row.buy, sell=row.sell)
        self._new, self._times, self._were_right = OrderedDict(), [], set()
        self._crosses.bars.clear()
        for number, row in self._holds.items():
            book = in_flight[number].book
            if not any(book.barred if other == BAR else other in in_flight for other in row.behind) and venue.in_window:
                about = {"symbol": book.market.symbol, "qty": row.qty, "price": to_decimal(row.price)}
                wrong = Discrepancy("missed", "needless_hold", "it is still held, and has nothing to wait for")
                self._found(wrong, buy=row.buy, sell=row.sell, **about)

    def _start_holds(self, up_to: int | None) -> None:
        """They start once the cross that the present event acknowledges has filled."""
        if self._starting and self._crosses.has_filled:
            for number in sorted(self._starting):
                if up_to is None or number <= up_to:
                    self._crosses.start(self._starting.pop(number), number)

    def _place(self, before: int | None, at_last: bool, as_stated: bool = True) -> None:
        """The crosses numbered `before` another are placed, right or wrong."""
        while self._new:
            holds = (number for number in self._new_holds if self._is_due(number))
            hold = list(islice((number for number in holds if number not in self._crosses.in_flight), 1))
            first = next(iter(self._new))
            cross = [first] if first > 0 and self._is_due(first) and (before is None or first < before) else []
            if cross and cross[0] in self._announced and not (at_last or before):
                cross = []
            rival = [before] if hold and not cross and before and self._is_due(before) else []
            judged = [self._judge(number) for number in (*hold, *cross, *rival)]
            right = [(match, wrong) for match, wrong in judged if not wrong and self._fits(match, as_stated)]
            self._were_right.update(match.number for match, _ in right if match.number < 0)
            right.sort(key=lambda each: _turn(each[0]))
            chosen = right or (judged[::-1] if at_last or (before and cross) else [])
            if not chosen or chosen[0][0].number == before:
                return
            del self._new[chosen[0][0].number]
            self._crosses.begin(*chosen[0])

    def _is_due(self, number: int) -> bool:
        return number in self._new and self._new[number].started <= self._venue.now

    def _judge(self, number: int) -> tuple[RecordedCross, list[Discrepancy]]:
        row = self._new[number]
        match, wrong = self._crosses.judge(number, Match((row.buy, row.sell), row), None)
        return match, [] if number in self._were_right else wrong

    def _fits(self, match: RecordedCross, as_stated: bool) -> bool:
        """Whether the audit has reached the state in which a row says that its match was decided."""
        row, in_flight = self._new[match.number], self._crosses.in_flight
        is_behind_later = any(number in self._new and number not in in_flight for number in row.behind)
        most = match.book.market.tradable(min((order.free for order in match.orders), default=0), row.price)
        is_same = row.free == match.free if as_stated else match.qty == most or self._venue.rules.pro_rata
        is_same &= row.figures == match.figures and set(row.amending) <= set(match.amending)
        return is_same and not is_behind_later


def _turn(match: RecordedCross) -> list[tuple[object, ...]]:
    """A sweep takes each buy in queue order, and goes down the sells."""
    return [((order.working() or 0) * (-1 if order.is_buy else 1), *plain_order(order)) for order in match.orders]


def _terms(row: CrossRow) -> tuple[object, ...]:
    return row.buy, row.sell, row.price, row.started
