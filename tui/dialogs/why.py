"""Why an order is not crossing, kept up to date while it is open."""

from textual.content import Content

from ..figures import clock, figure
from ..ink import BLANK, BUY, MUTED, SELL, STRONG, WARN, ink, line
from ..sources.frame import Frame, OrderView
from .notice import Notice


class Why(Notice):
    def __init__(self, order: str) -> None:
        super().__init__("Why is it not crossing?", [ink(f"Order {order}", STRONG)])
        self.order = order

    def follow(self, frame: Frame) -> None:
        if frame.query.order == self.order:
            gone = f"Order {self.order} is no longer open." if frame.viewer.sees_book else "The book is confidential."
            self.show(_told(frame.order) if frame.order else [ink(gone, WARN)])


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
