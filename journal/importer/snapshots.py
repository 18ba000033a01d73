"""Reads the engine's part of a snapshot of format 1 or 2."""

from datetime import date, datetime, timedelta
from typing import Any

import msgspec

from ...engine.awaited import Awaited, OpenOffer, OpenRecall, OpenReport, OpenWithdrawal
from ...engine.outputs import Report
from ...engine.rows import Changes
from ...engine.rulebook.model import Policy
from ...engine.rulebook.units import to_decimal
from ...engine.venue import Venue
from .editor import pinned_day, status_of

_TERMS = ("tif", "min_qty", "desk", "capacity", "all_or_none")
_USUAL = ("day", 0, "electronic", "agency", False)


def is_old(data: bytes) -> bool:
    return data.startswith(b'{"version":1,')


def restore(policy: Policy, data: bytes) -> Venue:
    """Raises KeyError for 0.1.0's snapshot of a timed crossing's open order, of which only its record has the terms."""
    saved, venue = msgspec.json.decode(data), Venue(policy)
    old, negotiated, view = saved["matching"], saved.get("procedures", {}), venue.view

    def put(**rows: Any) -> None:
        venue.put(msgspec.convert(rows, Changes))

    put(
        **{name: old[name] for name in ("now", "exchange", "sequence", "cross_count")},
        switches=old,
        pinned_days=[(pin["date"], pin) for pin in old["pinned_days"]],
    )
    if old["day"]:
        # Whichever release made the snapshot, 0.2.0 read its day in this way.
        venue.put(Changes(day=pinned_day(view, datetime.fromisoformat(old["day"]).date(), policy_first=True)))
    orders = {order["id"]: order for order in old["orders"]}
    totals = {compiled.meaning: name for name, compiled in view.rules.totals.items()}
    entered = negotiated.get("entered", {})
    if old["sequence"]:
        venue.put(Changes(last_activity=(view.now, _last_active_day(old, view.trading_day))))
    put(
        doubts=[((each["source"], each.get("about", ""), each.get("symbol")), each) for each in old.get("doubts", ())],
        clients=[(record["id"], record) for record in old["clients"]],
        books=[(book["symbol"], {"lot": 1} | book["instrument"]) for book in old["books"] if book["instrument"]],
        markets=[(book["symbol"], book) for book in old["books"]],
        orders=[_order(order, view.trading_day.isoformat()) for order in old["orders"]],
        finished=[(id, True) for id in old["finished"]],
        deferred=[(id, True) for id in old["deferred"]],
        end_queue=[
            (number, ([id], orders[id]["day"], request))
            for number, (id, request) in enumerate(old.get("endings", ()), 1)
        ],
        cut_short=[(symbol, True) for symbol in old.get("unswept", ())],
        crosses=[(cross["number"], cross | {"quote": _quote(cross)}) for cross in old["crosses"]],
        barred=[(pair, True) for pair in old["barred"]],
        trades=[(int(number), trade) for number, trade in old.get("trades", {}).items()],
        totals=[(totals[total["meaning"]], *entry) for total in old.get("totals", ()) for entry in total["entries"]],
        standings=list(negotiated.get("standings", {}).items()),
        in_market=[(id, entered[id] | {"leaves": left}) for id, left in negotiated.get("in_market", {}).items()],
        cancelling=list(negotiated.get("cancelling", {}).items()),
    )
    venue.put(Changes(awaited=_with_deadlines(_awaited(venue, old, negotiated), dict(old["deadlines"]))))
    return venue


def _last_active_day(old: dict[str, Any], trading_day: date) -> date:
    """A snapshot does not say when its last order came. But it keeps each order's id until that day's expiry."""
    today = trading_day.isoformat()
    is_active = old["finished"] or any(order.get("day", today) == today for order in old["orders"])
    return trading_day if is_active else trading_day - timedelta(days=1)


def _quote(holder: dict[str, Any]) -> tuple[int, int] | None:
    return (holder["quote"]["bid"], holder["quote"]["ask"]) if holder["quote"] else None


def _order(old: dict[str, Any], trading_day: str) -> dict[str, Any]:
    kind = old["pending"] and old["pending"]["kind"]
    return old | {
        "indicator": old["handling"]["code"],
        "day": old.get("day", trading_day),
        "quote": _quote(old),
        "status": status_of(kind) if old["leaves"] else "filled",
        "in_pool": old["slot"],
        "terms": {name: old[name] for name, usual in zip(_TERMS, _USUAL, strict=True) if old.get(name, usual) != usual},
    }


def _awaited(venue: Venue, old: dict[str, Any], negotiated: dict[str, Any]) -> list[Awaited]:
    view, symbols = venue.view, {order["id"]: order["symbol"] for order in old["orders"]}
    found: list[Awaited] = [OpenRecall(id, symbols[id], qty, cross) for id, qty, cross in old["recalls"]]
    found += [OpenOffer(order.id, order.offers[0]) for order in view.orders.values() if order.offered]
    for saved, cross in zip(old["crosses"], view.crosses.values(), strict=True):
        if cross.to:
            terms = cross.buy.symbol, cross.qty, to_decimal(cross.price)
            report = Report(cross.started, cross.number, cross.to, *terms, mark=cross.mark)
            found.append(OpenReport(report, tuple(saved["refused_by"])))
    for report, refused_by in negotiated.get("reports", {}).values():
        found.append(OpenReport(msgspec.convert(report, Report), tuple(refused_by)))
    found += [OpenWithdrawal(int(number)) for number, trade in old.get("trades", {}).items() if trade["withdrawing"]]
    for id in venue.procedures.ledger.cancelling:
        order = venue.procedures.ledger.in_market.get(id)
        found.append(OpenRecall(id, order.symbol if order else "", order.leaves if order else 0))
    return found


def _with_deadlines(awaited: list[Awaited], deadlines: dict[str, str]) -> list[tuple[int, Awaited | None]]:
    """Deadlines were kept under the sentence that names what is awaited, until they had passed."""
    places = {name: place for place, name in enumerate(deadlines)}
    awaited.sort(key=lambda asked: places.get(str(asked), -1))
    for number, asked in enumerate(awaited, 1):
        asked.number = number
        if str(asked) in deadlines:
            asked.deadline = datetime.fromisoformat(deadlines[str(asked)])
    return [(asked.number, asked) for asked in awaited]
