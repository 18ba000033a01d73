"""The health of the quote sources. One that is not heard from in time stops crossing, unless it is marked closed."""

from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING

import msgspec

from ..engine.matching.events import Feed, Quote

if TYPE_CHECKING:
    from .sequencer import Sequencer

_SPACE = "feeds"
_NEVER = datetime.max.replace(tzinfo=UTC) - timedelta(days=1)


class FeedWatch:
    def __init__(self, venue: "Sequencer") -> None:
        self._venue = venue
        self._timeout = timedelta(seconds=venue.settings.feed_timeout)
        self._deadlines = {
            source: msgspec.json.decode(heard, type=datetime) + self._timeout
            for source, heard in venue.load(_SPACE).items()
        }
        self.due = min(self._deadlines.values(), default=_NEVER)
        """No source falls silent before this."""

    def quoted(self, quote: Quote) -> None:
        self.heard(quote.source or self._venue.policy.venue.exchanges[0], quote.time, quoting=True)

    def heard(self, source: str, time: datetime, quoting: bool = False) -> None:
        venue = self._venue
        if source not in venue.policy.venue.quote_sources:
            return
        # A closed market's gateway still sends heartbeats. A quote shows that it is open, and must be watched again.
        state = venue.venue.state.feed(source)
        if state == "closed" and not quoting:
            return
        self._deadlines[source] = deadline = time.astimezone(UTC) + self._timeout
        self.due = min(self.due, deadline)
        venue.put(_SPACE, source, time)
        if state != "up":
            venue.apply(Feed(time, source, "up"))

    def postpone(self, by: timedelta) -> None:
        """Time that the clock has skipped is not silence."""
        self._deadlines = {source: deadline + by for source, deadline in self._deadlines.items()}
        self.due = min(self._deadlines.values(), default=_NEVER)

    def silence_overdue(self, now: datetime) -> None:
        """Before the matcher's clock moves on, so that no timer on the way crosses on a stale quote."""
        venue = self._venue
        for source in [source for source, deadline in self._deadlines.items() if deadline <= now]:
            del self._deadlines[source]
            venue.delete(_SPACE, source)
            if source in venue.policy.venue.quote_sources and venue.venue.state.feed(source) == "up":
                venue.apply(Feed(venue.timekeeper.before_anything_due(now), source, "silent"))
                venue.alert(f"nothing has been heard from {source} for {self._timeout.total_seconds():g} s")
        self.due = min(self._deadlines.values(), default=_NEVER)
