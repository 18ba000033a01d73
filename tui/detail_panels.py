"""What opens in place of a view, to be read. Each is kept up to date while it is open."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from textual.content import Content
from textual.message import Message

from .formatting import clock, figure, when
from .sources.frame import Frame, OrderView
from .styles import BAD, BLANK, BUY, MUTED, SELL, STRONG, WARN, ink, line


@dataclass
class Reading(Message):
    """Post one to have it shown."""

    title: str
    lines: Callable[[Frame | None], Sequence[Content]]
    order: str | None = None
    """The order that each frame must then tell of."""


def fixed(title: str, lines: Sequence[Content]) -> Reading:
    return Reading(title, lambda frame: lines)


def labelled(title: str, fields: Sequence[tuple[str, Content]]) -> Reading:
    width = max(len(label) for label, _ in fields)
    return fixed(title, [line(ink(f"{label:<{width}}  ", MUTED), value) for label, value in fields])


def alerts() -> Reading:
    def lines(frame: Frame | None) -> list[Content]:
        raised, now = (frame.status.alerts, frame.status.time) if frame else ([], None)
        listed = [line(ink(f"▲ {when(alert.time, now or alert.time)} ", BAD), alert.reason) for alert in raised]
        return listed[::-1] or [ink("No alerts.", MUTED)]

    return Reading("Alerts, newest first", lines)


def why(order: str) -> Reading:
    def lines(frame: Frame | None) -> list[Content]:
        if frame is None or frame.query.order != order:
            return [ink(f"Order {order}", STRONG)]
        gone = f"Order {order} is no longer open." if frame.viewer.sees_book else "The book is confidential."
        return _told(frame.order) if frame.order else [ink(gone, WARN)]

    return Reading("Why is it not crossing?", lines, order)


def _told(view: OrderView) -> list[Content]:
    order = view.order
    limit = "at market" if order.limit is None else f"limit {figure(order.limit)}"
    facts = [
        f"client {order.client}, tier {order.tier}",
        f"indicator {order.indicator}{', dark' if order.dark else ''}",
        f"{order.posted:,} posted at {order.destination}" if order.posted else "",
        f"{order.reserved:,} reserved" if order.reserved else "",
        f"{order.pending} pending" if order.pending else "",
        f"since {clock(order.time)}",
    ]
    what = ink(f"{order.side} {order.leaves:,} of {order.qty:,}", BUY if order.side == "buy" else SELL)
    summary, *reasons = view.standing.lines()
    return [
        line(ink(f"Order {order.id}", STRONG), "  ", what, f" {order.symbol}, {limit}"),
        ink(" · ".join(filter(None, facts)), MUTED),
        BLANK,
        ink(summary),
        *(part for reason in reasons for part in (BLANK, line(ink("▸ ", WARN), reason))),
    ]
