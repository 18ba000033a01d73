"""Finds the crosses of a replay that rest on a stale quote.

A live venue drops the quotes of a source that falls silent. A file has no heartbeats, so a quiet stock looks the same
as missing data, and only the person who made the file knows which it is.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo
from functools import lru_cache
from itertools import groupby
from operator import attrgetter
from typing import Any

from ..engine.events import Quote
from ..engine.outputs import Cross, Output
from ..engine.rulebook.calendar import DayPlan
from ..engine.view import EngineView
from .display import counted

STALE_AFTER = timedelta(hours=1)
_MAX_WARNINGS = _MAX_NAMED = 20


@dataclass
class StaleQuote:
    """One quote, with the numbers of the crosses that were made on it once it was stale."""

    symbol: str
    time: datetime
    crosses: list[int]
    last_used: datetime

    def __str__(self) -> str:
        numbers = ", ".join(map(str, self.crosses[:_MAX_NAMED]))
        if more := self.crosses[_MAX_NAMED:]:
            numbers += f" and {len(more):,} more up to {more[-1]}"
        noun, verb = ("crosses", "rest") if self.crosses[1:] else ("cross", "rests")
        hours, minutes = divmod((self.last_used - self.time) // timedelta(minutes=1), 60)
        return (
            f"{noun} {numbers} in {self.symbol} {verb} on a stale quote: it is from {self.time:%Y-%m-%d %H:%M:%S}, and"
            f" was {hours} h {minutes} min old. Add the missing quotes, or give the policy a rule on `quote.age`"
        )


class StaleQuotes:
    """Follows one venue's events, with their outputs."""

    def __init__(self, view: EngineView) -> None:
        self._view = view
        self._latest: defaultdict[str, dict[str | None, Quote]] = defaultdict(dict)
        self._fresh_until: dict[str, datetime] = {}
        """Until when none of a symbol's quotes can be stale. A later quote only adds to that time."""
        self.found: dict[tuple[str, datetime], StaleQuote] = {}

    def follow(self, events: Sequence[Any], caused: Sequence[Sequence[Output]]) -> None:
        """Takes the events that have just been applied."""
        # A live venue's journal has recorded whether each source was alive.
        if self._view.exchange == "live":
            return
        for event, outputs in zip(events, caused, strict=False):
            # A cross comes with its two fills.
            crosses = [each for each in outputs if type(each) is Cross] if len(outputs) > 2 else None
            if type(event) is Quote:
                # Its outputs begin with what a timer crossed before it came.
                came = _aware(event.time, crosses[0].time.tzinfo) if crosses else event.time
                if crosses and (earlier := [each for each in crosses if each.time < came]):
                    self._check(earlier)
                    del crosses[: len(earlier)]
                self._latest[event.symbol][event.source] = event
            if crosses:
                self._check(crosses)

    def warnings(self) -> list[str]:
        """Gives one line for each stale quote."""
        found = list(self.found.values())
        more = sum(len(each.crosses) for each in found[_MAX_WARNINGS:])
        rest = [f"{counted(more, 'more cross rests', 'more crosses rest')} on a stale quote"] if more else []
        return [*map(str, found[:_MAX_WARNINGS]), *rest]

    def _check(self, crosses: list[Cross]) -> None:
        """A cross is as stale as the older side of its quote. Each side is as fresh as any source that shows it."""
        if self._view.policy.pricing.session_prices:
            crosses = [each for each in crosses if not self._is_at_own_price(each)]
        for (symbol, bid, ask), group in groupby(crosses, attrgetter("symbol", "bid", "ask")):
            alike, quotes = list(group), self._latest[symbol].values()
            if (now := alike[-1].time) < self._fresh_until.get(symbol, now):
                continue
            oldest = min([_aware(each.time, now.tzinfo) for each in quotes], default=now)
            self._fresh_until[symbol] = oldest + STALE_AFTER
            bids = [_aware(each.time, now.tzinfo) for each in quotes if each.bid == bid]
            asks = [_aware(each.time, now.tzinfo) for each in quotes if each.ask == ask]
            time = min(max(bids, default=now), max(asks, default=now))
            if now >= (stale_from := time + STALE_AFTER):
                stale = self.found.setdefault((symbol, time), StaleQuote(symbol, time, [], now))
                stale.crosses += [each.cross for each in alike if each.time >= stale_from]
                stale.last_used = now

    def _is_at_own_price(self, cross: Cross) -> bool:
        """Whether a cross was made at its session's own price, which needs no quote."""
        policy, plan, day = self._view.policy, self._view.plan, cross.time.date()
        span = (plan if plan and plan.date == day else DayPlan(policy, day)).session_at(cross.time)
        return any(span and span.session.name == each.session for each in policy.pricing.session_prices)


@lru_cache
def _aware(time: datetime, zone: tzinfo | None) -> datetime:
    return time.astimezone(zone) if time.tzinfo else time.replace(tzinfo=zone)
