"""Detail panels: text that opens in place of a view, and is refreshed with each frame."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from textual.content import Content
from textual.message import Message

from ..analysis.reports.orders import OrderHistory
from .formatting import format_attributes, format_moment, format_price, format_time, format_value
from .sources.frame import Frame, OrderView
from .styles import BAD, BLANK, BUY, GOOD, MUTED, SELL, STRONG, WARN, line, styled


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


def fields(title: str, values: Mapping[str, Any]) -> Details:
    """Returns a panel of a record's fields, and of its attributes."""
    given = {name: value for name, value in values.items() if name != "time" and value not in (None, (), "")}
    attributes = given.pop("attributes", {})
    return labelled(title, [(name, styled(format_value(value))) for name, value in (given | attributes).items()])


def alerts() -> Details:
    def lines(frame: Frame | None) -> list[Content]:
        raised, now = (frame.status.alerts, frame.status.time) if frame else ([], None)
        listed = [
            line(styled(f"▲ {format_moment(alert.time, now or alert.time)} ", BAD), alert.reason) for alert in raised
        ]
        return listed[::-1] or [styled("No alerts.", MUTED)]

    return Details("Alerts, newest first", lines)


def preflight(findings: Sequence[str], notes: Sequence[str]) -> Details:
    found = [line(styled("▲ ", BAD), text) for text in findings] or [styled("✓ Nothing is left over.", GOOD)]
    return fixed("Start-of-day check", [*found, BLANK, *(styled(note, MUTED) for note in notes)])


def history(order: OrderHistory) -> Details:
    """Returns an order's story, and for an open one also why it is not crossing."""
    story = [line(styled(f"{format_time(step.time)}  ", MUTED), step.text) for step in order.steps]

    def lines(frame: Frame | None) -> list[Content]:
        is_open = frame and frame.query.order == order.id and frame.order
        heading = _describe(is_open) if is_open else [line(styled(f"Order {order.id}", STRONG), f"  {order.status}")]
        return [*heading, BLANK, *story]

    return Details("The order's story", lines, order.id if order.status == "open" else None)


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
        "conditional" if order.conditional else f"firms up {order.invitation}" if order.invitation else "",
        f"{order.posted:,} posted at {order.destination}" if order.posted else "",
        f"{order.reserved:,} reserved" if order.reserved else "",
        f"{order.pending} pending" if order.pending else "",
        f"{order.tif} until the next auction" if order.waits_for_auction else order.tif if order.tif != "day" else "",
        "all or none" if order.all_or_none else f"at least {order.min_qty:,}" if order.min_qty else "",
        format_attributes(order.attributes),
        f"account {order.account}" if order.account else "",
        f"trader {order.trader}" if order.trader else "",
        f"known as {', '.join(order.known_as)}" if order.known_as else "",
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
