"""Watches the routes by which market data comes, and stops crossing on whatever came by one that has gone silent.

A route is a market's gateway, or a token that posts events. Being heard from vouches for that route's data alone.
"""

from collections import defaultdict
from datetime import date
from math import inf

import msgspec
from msgspec.structs import replace

from ..engine.events import Feed, MarketAttributes, Quote, Range
from ..fix.market_fields import QUOTE, MarketData
from . import venue_clock
from .doubts import GATEWAY, source_of
from .publisher import Publisher

_ROUTES, _CARRIED = "feeds.routes", "feeds.carried"


class FeedWatch:
    def __init__(self, publisher: Publisher, timeout: float) -> None:
        self._publisher, self._timeout = publisher, timeout
        self._routes = {source: route.decode() for source, route in publisher.load(_ROUTES).items()}
        """The route of each source's latest quote, or of a vendor's latest data."""
        self._quoted: defaultdict[str, dict[str, tuple[str, Quote]]] = defaultdict(dict)
        """By source and symbol, each quote that stands, with its route."""
        self._deadlines: dict[tuple[str, str], float] = {}
        """By source and route."""
        self._carried = {
            key: msgspec.json.decode(value, type=tuple[str, date]) for key, value in publisher.load(_CARRIED).items()
        }
        """By type of event and symbol, the route and the day of each status, range and set of attributes."""
        self._unheard = {route for route, _ in self._carried.values()}
        self._route_deadlines = dict.fromkeys(self._unheard, -inf)
        self._restarted = True
        self.due = -inf
        """Nothing falls silent before this time of `venue_clock.steady`."""

    def carried(self, event: MarketData, route: str) -> None:
        """Notes the route of an event that is about to be applied, or of a quote that a halt has overtaken."""
        venue, view = self._publisher.policy.venue, self._publisher.venue.view
        source = source_of(event, view)
        if type(event) is Quote:
            if source in venue.quote_sources:
                self.heard(source, route, speaking=True)
                self._quoted[source][(view.listed(event.symbol) or event).symbol] = route, event
            return
        self._route_heard(route)
        if source not in venue.quote_sources and type(event) is not MarketAttributes:
            self.heard(source, route, speaking=True)
        # The open and the previous close do not move, so nobody need vouch for them.
        if type(event) is Range and not (event.last or event.low or event.close):
            return
        key, now = f"{event.__struct_config__.tag} {event.symbol}", (route, event.time.date())
        if (before := self._carried.get(key)) != now:
            self._carried[key] = now
            self._publisher.put(_CARRIED, key, now)
            if before and before[0] in self._unheard:
                self._publisher.doubts.lift(venue.status_source, _silence_of(before[0]), [event.symbol])

    def with_dropped(self, fresh: Quote) -> list[Quote]:
        """A quote, and those of other sources that the engine has dropped at a halt though they still stand.

        Otherwise one exchange's quote would pass for the best. The bids go first, and then the best ask, so that no
        sweep sees a part of the market.
        """
        view, quotes = self._publisher.venue.view, [fresh]
        if len(self._quoted) > 1 and fresh.bid and fresh.ask and (book := view.listed(fresh.symbol)):
            for source, quoted in self._quoted.items():
                old = fresh if source in book.sources else quoted.get(book.symbol, ("", fresh))[1]
                if old is not fresh and old.time.date() == fresh.time.date() and view.feed(source) == "up":
                    quotes.append(replace(old, time=fresh.time))
        if len(quotes) == 1:
            return quotes
        return [*(replace(each, ask=None) for each in quotes), *sorted(quotes, key=lambda each: each.ask or inf)]

    def heard(self, source: str, route: str, speaking: bool = False) -> None:
        """Notes a heartbeat or, with `speaking`, the data by which a source is known to be open."""
        publisher, venue = self._publisher, self._publisher.policy.venue
        deadline = self._route_heard(route)
        if source not in venue.quote_sources and source not in venue.data_sources:
            return
        state = publisher.venue.view.feed(source)
        if speaking and self._routes.get(source) != route:
            self._routes[source] = route
            publisher.put(_ROUTES, source, route.encode())
        elif not speaking and (state == "closed" or not self._vouches(source, route)):
            return
        self._deadlines[source, route] = deadline
        if state != "up":
            self._quoted.pop(source, None)
            publisher.apply(Feed(publisher.now(), source, "up"))
            self.review()

    def heard_late(self, route: str, seconds: float) -> None:
        """Counts a route's silence from when its last message came, and not from when the venue got round to it."""
        deadline = venue_clock.steady() - seconds + self._timeout
        self._deadlines |= {key: deadline for key in self._deadlines if key[1] == route}
        if route in self._route_deadlines:
            self._route_deadlines[route] = deadline
        self.review()

    def lost(self, route: str) -> None:
        """Stops relying on a route at once, since its connection has ended or has skipped messages."""
        self._route_deadlines[route] = self.due = -inf
        for source in [source for source, each in self._deadlines if each == route]:
            self._end(source, route)

    def review(self) -> None:
        """Silences what is overdue. It comes before the clock moves on, so that no timer crosses on a stale quote."""
        publisher, now = self._publisher, venue_clock.steady()
        sources = publisher.policy.venue.data_sources
        if self._restarted:
            self._restarted = False
            self._clear_stored()
        for source, route in [key for key, deadline in self._deadlines.items() if deadline <= now]:
            if self._end(source, route):
                publisher.alert(f"nothing has been heard from {source} for {self._timeout:g} s")
        # While a source is silent nothing crosses anyway, and one alert is enough.
        if "silent" not in map(publisher.venue.view.feed, sources):
            for route in [route for route, deadline in self._route_deadlines.items() if deadline <= now]:
                self._doubt_route(route)
        self.due = min((*self._deadlines.values(), *self._route_deadlines.values()), default=inf)

    def _clear_stored(self) -> None:
        """No quote outlives the process that heard it."""
        for source in self._publisher.policy.venue.data_sources:
            self._silence(source)

    def _vouches(self, source: str, route: str) -> bool:
        """Whether a heartbeat counts. A gateway's shows only that its session is up, so it must first have quoted."""
        if (source, route) in self._deadlines:
            return True
        unproven = route.startswith(GATEWAY) and source in self._publisher.policy.venue.quote_sources
        return not unproven and self._routes.get(source, route) == route

    def _route_heard(self, route: str) -> float:
        self._route_deadlines[route] = deadline = venue_clock.steady() + self._timeout
        self.due = min(self.due, deadline)
        if route in self._unheard:
            self._unheard.remove(route)
            source = self._publisher.policy.venue.status_source
            self._publisher.doubts.lift(source, _silence_of(route), self._publisher.venue.view.books)
        return deadline

    def _end(self, source: str, route: str) -> bool:
        """Ends the watch on one of a source's routes. Returns whether that has silenced the source."""
        if self._deadlines.pop((source, route), None) is None:
            return False
        replaced = all(route != each for each, _ in self._quoted[source].values()) and any(
            each == source for each, _ in self._deadlines
        )
        return not replaced and self._silence(source)

    def _silence(self, source: str) -> bool:
        publisher, view = self._publisher, self._publisher.venue.view
        self._quoted.pop(source, None)
        self._deadlines = {key: deadline for key, deadline in self._deadlines.items() if key[0] != source}
        if source not in publisher.policy.venue.data_sources or view.feed(source) != "up":
            return False
        # Once the source is up again, another's quote alone must not pass for the best.
        if len(publisher.policy.venue.quote_sources) > 1 and view.now.date() == publisher.now().date():
            quoted = [symbol for symbol, book in view.books.items() if any(book.sources.get(source, ()))]
            publisher.doubts.add(source, QUOTE, f"{source} has not quoted since its quotes were cleared", quoted)
        publisher.apply_first(Feed(publisher.now(), source, "silent"))
        return True

    def _doubt_route(self, route: str) -> None:
        publisher, today = self._publisher, (route, self._publisher.now().date())
        del self._route_deadlines[route]
        self._unheard.add(route)
        symbols = [key.partition(" ")[2] for key, carried in self._carried.items() if carried == today]
        books = filter(None, map(publisher.venue.view.listed, symbols))
        trading = [book.symbol for book in books if book.status == "trading" or book.close]
        reason = f"nothing has been heard from {route}, which sent statuses, day prices or attributes"
        publisher.doubts.add(publisher.policy.venue.status_source, _silence_of(route), reason, trading)


def _silence_of(route: str) -> str:
    return f"silence of {route}"
