"""What the markets really had, and the check that the venue crosses on nothing else."""

import asyncio
from collections import defaultdict
from itertools import product

from crossrule.analysis.views.symbols import block_reason, price
from crossrule.engine import events, outputs

FEED_TIMEOUT = 4
_LONGEST_LAG = 1.4
"""How far a busy venue may be behind what has reached its machine: `feed_lag`, and a few slow steps."""
_SLOWEST_LINK = 1


class Truth:
    """Each value that one source has had for a subject, and how many of its changes have reached the venue."""

    def __init__(self, world):
        self._world, self._history, self._arrivals = world, defaultdict(list), [(0, 0)]
        self.changes = 0

    def note(self, subject, value):
        """Comes just before the message that says it."""
        self.changes += 1
        self._history[subject].append((self.changes, self._world.now, value))

    def arrived(self, changes):
        """A message has come that followed so many changes. The venue has them, or can tell that it lacks some."""
        self._arrivals.append((self._world.now, max(changes, self._arrivals[-1][1])))

    def possible(self, subject, read_by, known_at):
        """The values that the venue may believe, if it has read what came before one time and knew all at another."""
        heard = next(changes for time, changes in reversed(self._arrivals) if time < read_by)
        found = []
        for change, time, value in reversed(self._history[subject]):
            found.append(value)
            if change <= heard or time < known_at:
                break
        return found


class Witness:
    """Holds each cross against the markets' own books, and so too the market in which each new order could cross."""

    def __init__(self, world, database, feeds, counts):
        self._world, self._database, self._feeds, self._counts = world, database, feeds, counts
        self._last_quotes = {}
        """By source, symbol and day. Until a source has quoted a symbol, the venue cannot know that it has a price."""

    def __call__(self, recorder, record, before):
        view, event = recorder.venue.view, getattr(record, "event", None)
        if recorder.writer.store is not self._database.leader:
            return
        if isinstance(event, events.Quote):
            self._last_quotes[event.source, event.symbol, view.now.date()] = event
        elif isinstance(event, events.Feed) and event.state == "silent":
            self._last_quotes = {
                key: quote
                for key, quote in self._last_quotes.items()
                if quote.bid or quote.ask or quote.source != event.source
            }
        for report in getattr(record, "outputs", ()):
            if isinstance(report, outputs.Report):
                for symbol in [leg.symbol for leg in report.legs] or [report.symbol]:
                    self._check(f"cross {report.cross} is made", view, symbol, report.price)
        if isinstance(event, events.NewOrder) and not (
            view.stopped or block_reason(view.books[event.symbol], view.now)
        ):
            self._check(f"order {event.id} could cross", view, event.symbol)

    def _check(self, what, view, symbol, cross_price=None):
        now, book = self._world.now, view.books[symbol]
        read_by = max(asyncio.get_running_loop().awake_since, now - _LONGEST_LAG)
        # Nothing outlives its feed's silence, or the process that heard it.
        known_at = max(self._database.led_at, now - FEED_TIMEOUT - _SLOWEST_LINK)
        self._counts["market_checks"] += 1
        for feed in (feed for feed in self._feeds if feed.lists):
            subjects = "session", ("status", symbol), ("band", symbol)
            is_open, trades, bands = (feed.truth.possible(each, read_by, known_at) for each in subjects)
            if not (any(is_open) and any(trades)):
                self._world.fail(f"{what} in {symbol}, and {feed.name} has halted it")
            if cross_price and all(band and band < cross_price for band in bands):
                self._world.fail(f"{what} in {symbol} at {cross_price}, and its band is {bands}")
        quotes = [
            feed.truth.possible(("quote", symbol), read_by, known_at)
            + [(None, None)] * ((feed.name, symbol, view.now.date()) not in self._last_quotes)
            for feed in self._feeds
            if feed.quotes
        ]
        if not quotes:
            return
        bids, asks = _best_of(quotes, 0, max), _best_of(quotes, 1, min)
        if price(book.bid) not in bids or price(book.ask) not in asks:
            used = f"{price(book.bid)} / {price(book.ask)}"
            self._world.fail(f"{what} in {symbol} on a quote of {used}, and the markets have {quotes}")
        elif cross_price and not price(book.bid) <= cross_price <= price(book.ask):
            self._world.fail(f"{what} in {symbol} at {cross_price}, and the markets have {quotes}")


def _best_of(quotes, side, best):
    """Each price that can be the best of a side, given the quotes that each source may have."""
    return {best(filter(None, (quote[side] for quote in each)), default=None) for each in product(*map(set, quotes))}
