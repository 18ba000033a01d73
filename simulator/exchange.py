"""A simulated exchange that takes orders and trade reports over FIX. As another pool, it only holds orders."""

from collections import defaultdict
from collections.abc import Callable, MutableMapping
from decimal import Decimal
from itertools import chain, count
from random import Random
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from ..engine.rulebook.units import plain, to_decimal
from ..engine.view import EngineView
from ..fix import codes, exchange_terms, msg_types, tags
from ..fix.message import Fields, Message, from_wire
from ..fix.session import FixSession
from ..fix.trade_reports import acknowledgement
from .lit_book import LitBook, LitOrder

Share = Annotated[float, Field(ge=0, le=1)]
_REFUSAL = (tags.TEXT, "the stand-in was told to refuse")


class StandInSettings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    delay: float = Field(default=0, ge=0, le=3600, description="Seconds before it reads each message.")
    version: Literal["FIX.4.4", "FIXT.1.1"] = "FIX.4.4"
    refuse_orders: Share = 0
    refuse_recalls: Share = 0
    refuse_reports: Share = 0
    refusing: tuple[str, ...] | None = Field(
        default=None, description="The markets that refuse. By default, all of them."
    )
    fill_at_quote: bool = Field(default=False, description="Fill orders that the quote reaches, as `--demo` does.")


class SimulatedExchange:
    """`stored` keeps the open orders across restarts. `view` shows the market outside."""

    def __init__(
        self,
        settings: StandInSettings,
        stored: MutableMapping[str, LitOrder],
        view: Callable[[], EngineView],
        session_of: Callable[[str], FixSession],
    ) -> None:
        self._settings, self._stored, self._view, self._session_of = settings, stored, view, session_of
        self._random = Random(0)
        self._books: dict[tuple[str, str], LitBook] = defaultdict(LitBook)
        self._orders: dict[str, LitOrder] = {}
        for order in stored.values():
            self._orders[order.cl_ord_id] = order
            self._book(order).add(order)
        self._numbers = count(max((order.number for order in self._orders.values()), default=0) + 1)

    def enter(self, market: str, message: Message) -> None:
        name, side, price = message[tags.CL_ORD_ID], message[tags.SIDE], message.get(tags.PRICE)
        time_in_force = message.get(tags.TIME_IN_FORCE)
        if name in self._orders:
            return
        symbol, qty, limit = message[tags.SYMBOL], int(message[tags.ORDER_QTY]), Decimal(price) if price else None
        order = LitOrder(next(self._numbers), market, name, symbol, side, side == codes.BUY, qty, limit)
        whole = codes.ALL_OR_NONE in message.get(tags.EXEC_INST, "") or time_in_force == codes.FILL_OR_KILL
        order.min_qty = qty if whole else int(message.get(tags.MIN_QTY, 0))
        order.held = not exchange_terms.works_at_once(message)
        if self._refuses(market, self._settings.refuse_orders):
            self._report(order, codes.REJECTED, [_REFUSAL])
            return
        self._orders[name] = order
        self._book(order).add(order)
        self._report(order, codes.NEW)
        self._trade(market, symbol)
        if order.leaves and time_in_force in (codes.IMMEDIATE, codes.FILL_OR_KILL):
            self._report(order, codes.CANCELLED, [(tags.TEXT, "immediate or cancel")])

    def change(self, market: str, message: Message) -> None:
        """Takes a cancel or a replace. The venue's replaces only ever lower the quantity."""
        name, original = message[tags.CL_ORD_ID], message[tags.ORIG_CL_ORD_ID]
        order, total = self._orders.get(original), int(message[tags.ORDER_QTY])
        if order is None or (message.kind == msg_types.REPLACE and total <= order.filled):
            self._refuse_change(market, message, codes.TOO_LATE, (tags.TEXT, "too late"))
        elif self._refuses(market, self._settings.refuse_recalls):
            self._refuse_change(market, message, codes.VENUE_DECLINES_CHANGE, _REFUSAL)
        else:
            order.cl_ord_id = name
            self._orders[name] = self._orders.pop(original)
            if message.kind == msg_types.REPLACE:
                order.qty = total
            event = codes.REPLACED if message.kind == msg_types.REPLACE else codes.CANCELLED
            self._report(order, event, [(tags.ORIG_CL_ORD_ID, original)])

    def trade_report(self, market: str, message: Message) -> None:
        refused = self._refuses(market, self._settings.refuse_reports)
        fields = acknowledgement(message, not refused, _REFUSAL[1] if refused else None)
        self._session_of(market).send(msg_types.TRADE_REPORT_ACK, fields)

    def trade(self, symbol: str) -> None:
        """Matches a symbol's orders after a change in the market outside."""
        for market in self._view().policy.venue.exchanges:
            self._trade(market, symbol)

    def expire_strays(self) -> None:
        """Expires the orders of a venue with no book. One with a book recalls its own."""
        if not self._view().policy.has_book:
            for order in list(self._orders.values()):
                self._report(order, codes.EXPIRED)

    def _trade(self, market: str, symbol: str) -> None:
        policy, book = self._view().policy, self._books.get((market, symbol))
        outside = self._view().books.get(from_wire(symbol))
        if not (book and outside and market in policy.venue.exchanges):
            return
        if policy.has_book and outside.status != "trading":
            return
        executions = book.match()
        if outside.quote and self._settings.fill_at_quote:
            executions = chain(executions, book.take(to_decimal(outside.quote.bid), to_decimal(outside.quote.ask)))
        for order, qty, price in executions:
            self._report(order, codes.TRADE, [(tags.LAST_QTY, qty), (tags.LAST_PX, plain(price))])

    def _report(self, order: LitOrder, event: str, more: Fields = ()) -> None:
        """Sends an ExecutionReport, and stores or forgets the order."""
        ended = event in (codes.REJECTED, codes.CANCELLED, codes.EXPIRED)
        if ended or not order.leaves:
            self._orders.pop(order.cl_ord_id, None)
            self._book(order).remove(order)
            if str(order.number) in self._stored:
                del self._stored[str(order.number)]
        else:
            self._stored[str(order.number)] = order
        working = codes.FILLED if not order.leaves else codes.PARTLY_FILLED if order.filled else codes.NEW
        session = self._session_of(order.market)
        fields: Fields = [
            (tags.ORDER_ID, order.number),
            (tags.CL_ORD_ID, order.cl_ord_id),
            (tags.EXEC_ID, session.unique_id),
            (tags.EXEC_TYPE, event),
            (tags.ORD_STATUS, event if ended else working),
            (tags.SYMBOL, order.symbol),
            (tags.SIDE, order.side),
            (tags.ORDER_QTY, order.qty),
            (tags.LEAVES_QTY, 0 if ended else order.leaves),
            (tags.CUM_QTY, order.filled),
            (tags.AVG_PX, plain(round(order.value / order.filled, 6)) if order.filled else 0),
            *more,
        ]
        session.send(msg_types.EXECUTION_REPORT, fields)

    def _refuse_change(self, market: str, request: Message, code: int, text: tuple[str, str]) -> None:
        named = [(tag, request[tag]) for tag in (tags.CL_ORD_ID, tags.ORIG_CL_ORD_ID)]
        order = self._orders.get(request[tags.ORIG_CL_ORD_ID])
        state: Fields = [
            (tags.ORDER_ID, order.number if order else codes.NO_ORDER),
            (tags.ORD_STATUS, codes.REJECTED if order is None else codes.PARTLY_FILLED if order.filled else codes.NEW),
            (tags.CXL_REJ_RESPONSE_TO, 1 if request.kind == msg_types.CANCEL else 2),
        ]
        self._session_of(market).send(msg_types.CANCEL_REJECT, [*named, *state, (tags.CXL_REJ_REASON, code), text])

    def _refuses(self, market: str, share: float) -> bool:
        refusing = self._settings.refusing
        return bool(share) and (refusing is None or market in refusing) and self._random.random() < share

    def _book(self, order: LitOrder) -> LitBook:
        return self._books[order.market, order.symbol]
