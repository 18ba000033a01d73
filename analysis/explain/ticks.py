"""The moments between two events at which the timetable or the timer acts, for a replay that must look at each."""

from collections.abc import Iterator, Sequence
from datetime import datetime

from ...engine.matching.clock import localise
from ...engine.matching.events import Clock
from ...engine.venue import Venue


def ticks_until(time: datetime | None, venues: Sequence[Venue]) -> Iterator[Clock]:
    """Apply each to every venue before asking for the next. They change no result, and stop once no order is open."""
    dues = [due for venue in venues if (due := venue.due)]
    if time is None or len(dues) < len(venues):
        return
    first = min(dues)
    if (time if time.tzinfo else time.replace(tzinfo=first.tzinfo)) < first:
        return
    end = min(localise(venue.state, time) for venue in venues)
    while any(venue.state.orders for venue in venues) and (tick := min(venue.state.due for venue in venues)) <= end:
        yield Clock(tick)
