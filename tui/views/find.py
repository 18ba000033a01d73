"""View 5: one search through symbols, clients, sessions, rules, the day's orders and crosses, and the alerts."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from msgspec.structs import asdict
from textual.app import ComposeResult
from textual.content import Content
from textual.message import Message

from ...analysis.reports.orders import OrderHistory
from ...analysis.views.activity import Tape
from ...dsl.prose.conditions import Prose
from ...dsl.prose.outline import all_rules
from ...dsl.prose.text import sentence
from ...engine.events import Client
from ...engine.outputs import Cross
from ...engine.rulebook.model import Policy
from .. import detail_panels
from ..formatting import format_price, format_time
from ..sources.frame import Frame, Query
from ..sources.source import MAX_FOUND
from ..styles import BAD, BUY, MUTED, SELL, line, styled
from ..widgets.columns import TableColumn
from ..widgets.table import Subjects, WindowedTable
from .activity import trade_subjects
from .sessions import connection_state, connection_subjects
from .view import View, symbol_state

_HINT = "Type any id of an order or a trade, a client, a symbol, a session or a rule."


class Hit(NamedTuple):
    kind: str
    name: str
    about: Content
    subjects: Subjects
    record: OrderHistory | Client | None = None
    serial: object = None
    """Tells apart two of one name."""


class FindView(View):
    NAME = "Find"
    FILTERS = "everything"

    @dataclass
    class GoToSymbol(Message):
        symbol: str

    def __init__(self) -> None:
        super().__init__(id="find")
        columns = [
            TableColumn[Hit]("Kind", lambda hit: styled(hit.kind, MUTED)),
            TableColumn("Name", lambda hit: hit.name),
            TableColumn("About", lambda hit: hit.about),
        ]
        self._hits = WindowedTable(
            "found", "Found", columns, lambda hit: (hit.kind, hit.name, hit.serial), subjects=lambda hit: hit.subjects
        )

    def compose(self) -> ComposeResult:
        yield self._hits

    def query_for(self, rows: int) -> Query:
        return Query(("symbols", "policies", "search"), self.match, MAX_FOUND) if self.match else Query()

    def set_filter(self, match: str) -> None:
        super().set_filter(match)
        self._hits.reset()

    def show(self, frame: Frame) -> None:
        if not self.match:
            self._hits.remark = ""
            self._hits.show([], _HINT)
        elif frame.found and frame.query.match == self.match:
            more = f"only the newest {MAX_FOUND} orders" if frame.found.orders.more else ""
            self._hits.remark = more if frame.viewer.sees_book else "orders and crosses are hidden from this role"
            self._hits.show(list(_hits(frame, self.match.casefold())), "Nothing matches.")

    def on_windowed_table_chosen(self, chosen: WindowedTable.Chosen) -> None:
        hit: Hit = chosen.row
        if hit.kind == "symbol":
            self.post_message(self.GoToSymbol(hit.name))
        elif isinstance(hit.record, OrderHistory):
            self.post_message(detail_panels.history(hit.record))
        elif hit.record:
            self.post_message(detail_panels.fields(f"Client {hit.name}", asdict(hit.record)))
        else:
            return
        chosen.stop()


def _hits(frame: Frame, wanted: str) -> Iterator[Hit]:
    status = frame.status
    assert frame.found and frame.symbols and frame.policies
    for symbol in frame.symbols.rows:
        quote = f"  {format_price(symbol.bid)} / {format_price(symbol.ask)}" if symbol.bid and symbol.ask else ""
        yield Hit("symbol", symbol.symbol, line(symbol_state(symbol), quote), {"symbol": symbol.symbol})
    for client in frame.found.clients[:MAX_FOUND]:
        about = line(f"tier {client.tier}", styled("  blocked" * (client.id in status.blocked), BAD))
        yield Hit("client", client.id, about, {"client": client.id}, client)
    for each in status.connections:
        if wanted in each.name.casefold() and each.kind != "listener":
            yield Hit("session", each.name, connection_state(each), connection_subjects(each))
    yield from _rules(frame.policies.running.policy, wanted)
    yield from sorted(map(_order, frame.found.orders.orders), key=lambda hit: str(hit.serial), reverse=True)
    tape = frame.tape or Tape(0, 0, [])
    for trade in tape.crosses:
        sides = f", {trade.buy} from {trade.sell}" if isinstance(trade, Cross) else ""
        terms = f"{format_time(trade.time)} {trade.symbol} {trade.qty:,} at {format_price(trade.price)}{sides}"
        yield Hit(
            "cross",
            str(trade.cross),
            line(styled("busted " * (trade.cross in tape.busted), BAD), terms),
            trade_subjects(trade),
        )
    for alert in reversed(status.alerts):
        if wanted in alert.reason.casefold():
            yield Hit("alert", format_time(alert.time), styled(alert.reason, BAD), {}, serial=alert.reason)


def _rules(policy: Policy, wanted: str) -> Iterator[Hit]:
    found = {rule.name: rule for rule in all_rules(policy) if wanted in f"{rule.name} {rule.title}".casefold()}
    for name, rule in found.items():
        yield Hit("rule", name, line(f"{rule.title}. ", styled(sentence(Prose(policy).rule(rule)), MUTED)), {})


def _order(order: OrderHistory) -> Hit:
    terms = styled(f"{order.side} {order.qty or 0:,}", BUY if order.side == "buy" else SELL)
    price = "" if order.price is None else f" at {format_price(order.price)}"
    subjects = {"order": order.id} if order.status == "open" else {}
    subjects |= {kind: name for kind, name in (("client", order.client), ("symbol", order.symbol)) if name}
    return Hit(
        "order",
        order.id,
        line(f"{order.status}: ", terms, f" {order.symbol}{price}, {order.client}"),
        subjects,
        order,
        order.steps[0].time if order.steps else None,
    )
