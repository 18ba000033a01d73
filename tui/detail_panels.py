"""Detail panels: text that opens in place of a view, and is refreshed with each frame."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from textual.content import Content
from textual.message import Message

from .formatting import format_moment, format_price, format_time
from .sources.frame import Frame, OrderView
from .styles import BAD, BLANK, BUY, MUTED, SELL, STRONG, WARN, line, styled


@dataclass
class Details(Message):
    """A detail panel. Post it as a message to open it."""

    title: str
    lines: Callable[[Frame | None], Sequence[Content]]
    order: str | None = None
    """The order to fetch with each frame while the panel is open."""


def fixed(title: str, lines: Sequence[Content]) -> Details:
    return Details(title, lambda frame: lines)


def labelled(title: str, fields: Sequence[tuple[str, Content]]) -> Details:
    width = max(len(label) for label, _ in fields)
    return fixed(title, [line(styled(f"{label:<{width}}  ", MUTED), value) for label, value in fields])


def alerts() -> Details:
    def lines(frame: Frame | None) -> list[Content]:
        raised, now = (frame.status.alerts, frame.status.time) if frame else ([], None)
        listed = [
            line(styled(f"▲ {format_moment(alert.time, now or alert.time)} ", BAD), alert.reason) for alert in raised
        ]
        return listed[::-1] or [styled("No alerts.", MUTED)]

    return Details("Alerts, newest first", lines)


def why(order: str) -> Details:
    def lines(frame: Frame | None) -> list[Content]:
        if frame is None or frame.query.order != order:
            return [styled(f"Order {order}", STRONG)]
        gone = f"Order {order} is no longer open." if frame.viewer.sees_book else "The book is confidential."
        return _describe(frame.order) if frame.order else [styled(gone, WARN)]

    return Details("Why is it not crossing?", lines, order)


def _describe(view: OrderView) -> list[Content]:
    order = view.order
    limit = "at market" if order.limit is None else f"limit {format_price(order.limit)}"
    facts = [
        f"client {order.client}, tier {order.tier}",
        f"indicator {order.indicator}{', dark' if order.dark else ''}",
        f"{order.posted:,} posted at {order.destination}" if order.posted else "",
        f"{order.reserved:,} reserved" if order.reserved else "",
        f"{order.pending} pending" if order.pending else "",
        f"since {format_time(order.time)}",
    ]
    what = styled(f"{order.side} {order.leaves:,} of {order.qty:,}", BUY if order.side == "buy" else SELL)
    summary, *reasons = view.standing.lines()
    return [
        line(styled(f"Order {order.id}", STRONG), "  ", what, f" {order.symbol}, {limit}"),
        styled(" · ".join(filter(None, facts)), MUTED),
        BLANK,
        styled(summary),
        *(part for reason in reasons for part in (BLANK, line(styled("▸ ", WARN), reason))),
    ]
