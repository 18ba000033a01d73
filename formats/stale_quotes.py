"""Finds the crosses of a replay that rest on a stale quote.

A live venue drops the quotes of a source that falls silent. A file has no heartbeats, so a quiet stock cannot be told
from missing data, and only the person who made the file knows which it is.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from ..engine.events import Quote
from ..engine.outputs import Cross, Output
from ..engine.view import EngineView
from .display import counted, some_of

STALE_AFTER = timedelta(hours=1)
_MAX_WARNINGS = 20


class StaleCross(NamedTuple):
    cross: Cross
    quoted_at: datetime


class StaleQuotes:
    """Follows one venue's events, with their outputs."""

    def __init__(self, view: EngineView) -> None:
        self._view = view
        self._latest: defaultdict[str, dict[str | None, Quote]] = defaultdict(dict)
        self.found: list[StaleCross] = []

    def follow(self, events: Iterable[Any], caused: Iterable[Sequence[Output]]) -> None:
        latest = self._latest
        for event, outputs in zip(events, caused, strict=False):
            if type(event) is not Quote:
                for output in outputs:
                    if type(output) is Cross:
                        self._check(output)
            elif outputs:
                self._follow_quote(event, [output for output in outputs if type(output) is Cross])
            else:
                latest[event.symbol][event.source] = event

    def _follow_quote(self, quote: Quote, crosses: list[Cross]) -> None:
        """A quote's outputs include what a timer crossed before it came."""
        earlier = sum(cross.time < _aware(quote.time, cross.time) for cross in crosses)
        for cross in crosses[:earlier]:
            self._check(cross)
        self._latest[quote.symbol][quote.source] = quote
        for cross in crosses[earlier:]:
            self._check(cross)

    def warnings(self) -> list[str]:
        """Gives one line for each stale quote."""
        by_quote: dict[tuple[str, datetime], list[StaleCross]] = {}
        for each in self.found:
            by_quote.setdefault((each.cross.symbol, each.quoted_at), []).append(each)
        groups = list(by_quote.values())
        lines = list(map(describe_stale, groups[:_MAX_WARNINGS]))
        if more := sum(map(len, groups[_MAX_WARNINGS:])):
            lines.append(f"and {counted(more, 'more cross rests', 'more crosses rest')} on a stale quote")
        return lines

    def _check(self, cross: Cross) -> None:
        """A cross is as stale as the older side of its quote. Each side is as fresh as any source that shows it."""
        quotes, now = self._latest[cross.symbol].values(), cross.time
        bids = [_aware(each.time, now) for each in quotes if each.bid == cross.bid]
        asks = [_aware(each.time, now) for each in quotes if each.ask == cross.ask]
        quoted_at = min(max(bids, default=now), max(asks, default=now))
        # A live venue's journal has recorded whether each source was alive.
        if now - quoted_at >= STALE_AFTER and self._view.exchange != "live":
            self.found.append(StaleCross(cross, quoted_at))


def describe_stale(found: Sequence[StaleCross]) -> str:
    """Describes crosses that rest on one quote."""
    cross, quoted_at = found[-1]
    numbers = some_of([str(each.cross.cross) for each in found], 10)
    subject = f"crosses {numbers} in {cross.symbol} rest" if found[1:] else f"cross {numbers} in {cross.symbol} rests"
    hours, minutes = divmod((cross.time - quoted_at) // timedelta(minutes=1), 60)
    return (
        f"{subject} on a stale quote: it is from {quoted_at:%Y-%m-%d %H:%M:%S}, and was {hours} h {minutes} min old."
        " Add the missing quotes, or give the policy a rule on `quote.age`"
    )


def _aware(time: datetime, like: datetime) -> datetime:
    return time.astimezone(like.tzinfo) if time.tzinfo else time.replace(tzinfo=like.tzinfo)
