"""The trade reports and withdrawals that have been sent, found by any name that a market may use for them."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import date
from decimal import Decimal
from typing import Literal

from msgspec import Struct

from ...engine.outputs import Report
from ...engine.view import EngineView
from ...fix import tags
from ...fix.executions import is_of_another_security
from ...fix.message import Message, from_wire
from ...fix.trade_answers import names_in, references_in, trade_date_of
from ...fix.trade_reports import Sides
from ...journal.records import AliasKind
from ..host import Host
from .storage import StoredDict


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
    sides: Sides = Sides()
    withdrawal: str | None = None
    """The id of the last request to withdraw it."""
    names: tuple[tuple[str, str], ...] = ()
    """The market's own names for the trade, each with its tag."""
    corrections: dict[str, int] = {}
    """How many each side has been told of."""
    superseded: tuple[tuple[int, Decimal], ...] = ()
    """The quantities and prices that it has had before corrections."""
    number: int = 0
    """Its place among all that were sent. Without one, its id ends with that."""

    @property
    def is_combination(self) -> bool:
        return self.terms is not None and len(self.terms.legs) > 1

    def is_other_than(self, view: EngineView, message: Message) -> bool:
        """Whether a message names another security. A market may name a combination by any of its legs."""
        return bool(self.terms and not self.is_combination and is_of_another_security(view, message, self.terms.symbol))


class SentReports(StoredDict[SentReport]):
    def __init__(self, host: Host) -> None:
        super().__init__(host, "fix.trade_reports", SentReport)
        self.latest: dict[tuple[int, bool], str] = {}
        """The id of each cross's last report, and of its last withdrawal."""
        self._by_name: dict[tuple[str, str, str], list[str]] = defaultdict(list)
        for id in sorted(self, key=lambda id: (self[id].number, len(id), id)):
            self.latest[self[id].cross, bool(self[id].withdraws)] = id
            for tag, name in self[id].names:
                self._by_name[self[id].to, tag, name].append(id)

    def named(self, market: str, message: Message) -> str | None:
        """The id of the report that a market's message is about: by the venue's name for it, or else the market's."""
        names = references_in(message).items()
        # A side's OrderID is the report's id, a dash and the side.
        side = message.get(tags.ORDER_ID, "")
        exact = message.get(tags.TRADE_REPORT_ID), message.get(tags.CL_ORD_ID)
        for id in (*exact, *(name for _, name in names), side, side.rpartition("-")[0]):
            if id and id in self and self[id].to == market:
                return id
        found = ([id for id in self._by_name.get((market, *name), ()) if self._fits(id, message)] for name in names)
        ids = {each[0] for each in found if len(each) == 1}
        return ids.pop() if len(ids) == 1 else None

    def learn_names(self, id: str, message: Message) -> bool:
        """Keeps the market's own names for a trade. Returns whether any was new."""
        sent = self[id]
        new = [each for each in names_in(message).items() if each not in sent.names and not each[1].startswith(id)]
        if new and not sent.withdraws:
            sent.names += tuple(new)
            self[id] = sent
            for tag, name in new:
                self._by_name[sent.to, tag, name].append(id)
            for name in dict.fromkeys(name for _, name in new):
                self.alias(sent, "market_trade", from_wire(name))
        return bool(new)

    def alias(self, sent: SentReport, kind: AliasKind, name: str) -> None:
        """Records a name of a trade for each of its orders, or for the one id of a negotiated crossing."""
        for order in sent.orders or filter(None, [sent.terms.id if sent.terms else None]):
            self._host.alias(order, kind, name, sent.to, sent.cross)

    def forget_before(self, days: Mapping[str, date]) -> Iterator[None]:
        for id, sent in list(self.items()):
            if sent.answered_on and sent.answered_on < days[sent.to] and sent.cross not in self._host.venue.view.trades:
                del self[id]
                if self.latest.get(key := (sent.cross, bool(sent.withdraws))) == id:
                    del self.latest[key]
                for tag, name in sent.names:
                    self._by_name[sent.to, tag, name].remove(id)
                    if not self._by_name[sent.to, tag, name]:
                        del self._by_name[sent.to, tag, name]
            yield

    def _fits(self, id: str, message: Message) -> bool:
        """Whether a market's name means this trade. It may give the same on each day, or in each security."""
        sent = self[id]
        day = trade_date_of(message) or f"{self._host.now():%Y%m%d}"
        return bool(sent.terms and day == f"{sent.terms.time:%Y%m%d}") and not sent.is_other_than(
            self._host.venue.view, message
        )
