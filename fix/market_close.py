"""Tells today's closing price from yesterday's, which markets send as the same type of entry."""

from collections.abc import Mapping
from datetime import datetime, timedelta
from decimal import Decimal
from typing import NamedTuple

from ..engine.rulebook.units import to_decimal
from ..engine.view import EngineView
from . import market_fields as fields
from . import tags
from .market_conditions import Conditions
from .market_fields import POST_TRADING, Entry

_PREVIOUS_CLOSING_PRICE = "e"
_DAILY, _OF_A_SESSION, _OF_THE_DAY_BEFORE = "0", "1", "4"
_OFFICIAL, _PREVIOUS = {"AJ", "AN"}, "BD"
"""Values of TradeCondition."""
_CLOCKS_DIFFER = timedelta(seconds=5)


class AfterClose(NamedTuple):
    """What the venue knows of a symbol once the day's ordinary trading has ended."""

    since: timedelta
    previous_close: Decimal | None = None
    close: Decimal | None = None
    only_own_prices: bool = False
    """Whether crossing windows remain today, and each has a price of its own."""


def after_close(view: EngineView, now: datetime, symbol: str) -> AfterClose | None:
    """Ordinary trading ends with the last crossing session before the one that crosses at the close."""
    plan, own = view.plan, {each.session: each.price for each in view.policy.pricing.session_prices}
    if plan is None or plan.date != now.date() or not plan.sessions:
        return None
    at_close = [name for name, price in own.items() if any(node.value == "day.close" for node in price.walk())]
    start = next((span.start for span in plan.sessions if span.session.name in at_close), plan.end)
    before = [span for span in plan.sessions if span.start < start]
    ordinary = [span for span in before if span.session.crossing and span.session.name not in own] or before
    if (since := now - (ordinary[-1].end if ordinary else start) + _CLOCKS_DIFFER) < timedelta():
        return None
    left = {span.session.name for span in plan.windows if span.end > now + _CLOCKS_DIFFER}
    known = (book.previous_close, book.close) if (book := view.listed(symbol)) else (None, None)
    previous, close = (to_decimal(price) if price else None for price in known)
    return AfterClose(since, previous, close, bool(left) and left <= own.keys())


def is_previous(entry: Entry, conditions: Conditions) -> bool:
    """Whether an entry itself says that it is the close of an earlier day."""
    return (
        entry[tags.MD_ENTRY_TYPE] == _PREVIOUS_CLOSING_PRICE
        or _OF_THE_DAY_BEFORE in _flags(entry)
        or _PREVIOUS in entry.get(fields.TRADE_CONDITION, "").split()
        or not conditions.is_of_today(entry)
    )


def is_of_a_session(entry: Entry) -> bool:
    """Whether it may be the close of a part of the day, such as the morning."""
    return _flags(entry) == {_OF_A_SESSION}


def is_todays(
    entry: Entry, price: Decimal, conditions: Conditions, after: AfterClose, earlier: Mapping[Decimal, bool]
) -> bool:
    """Whether an entry that came after the end of ordinary trading is certainly today's close.

    `earlier` has the closes that came before that end, each with whether it was always marked as an earlier day's.
    Many markets repeat yesterday's close unmarked, or under today's date, until they have a new one.
    """
    final = _DAILY in _flags(entry) or not _OFFICIAL.isdisjoint(entry.get(fields.TRADE_CONDITION, "").split())
    if not final and (is_of_a_session(entry) or entry.get(fields.TRADING_SESSION_SUB_ID, POST_TRADING) != POST_TRADING):
        return False
    if (dated := fields.MD_ENTRY_DATE in entry) and not conditions.is_within(entry, after.since):
        return False
    if price in earlier:
        return dated and earlier[price]
    return price != after.previous_close and (dated or bool(earlier))


def _flags(entry: Entry) -> set[str]:
    return set(entry.get(fields.OPEN_CLOSE_SETTL_FLAG, "").split())
