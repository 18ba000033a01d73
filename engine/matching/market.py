"""Market data, and the health of its sources."""

from ..errors import InputError
from ..rulebook.units import to_units
from . import events
from .handlers import handles
from .state import State
from .sweep import sweep
from .vetting import vet_name, vet_price


def vet_quote(state: State, event: events.Quote) -> None:
    # A side of zero is how some feeds write an empty one.
    state.vetted_quote = vet_price("bid", event.bid, least=0), vet_price("ask", event.ask, least=0)


@handles(events.Quote, vet=vet_quote)
def quote(state: State, event: events.Quote) -> None:
    venue = state.policy.venue
    source = event.source or venue.exchanges[0]
    if source not in venue.quote_sources:
        return
    book = state.books.get(event.symbol) or state.book(event.symbol)
    book.sources[source] = state.vetted_quote
    book.quote_time = state.now
    if book.rules.quote_times:
        state.wake_for(book)
    if (book.requote() or book.rules.reads_quote_age) and book.buys.best + book.sells.best <= 0:
        state.unsettled.add(book)
        if book.rules.on_quote:
            sweep(state, book)


def vet_range(state: State, event: events.Range) -> None:
    prices = {"low": event.low, "high": event.high, "last": event.last, "previous_close": event.previous_close}
    for field, price in prices.items():
        vet_price(field, price)
    if event.low and event.high:
        if event.low > event.high:
            raise InputError(f"{event.low} is above the high, {event.high}", field="low")
    elif event.low or event.high or not any(prices.values()):
        cause = "a range needs both a low and a high, or else a last price or a previous close"
        raise InputError(cause, field="high" if event.low else "low")


@handles(events.Range, vet=vet_range)
def day_range(state: State, event: events.Range) -> None:
    book = state.book(event.symbol)
    if event.last:
        book.last = to_units(event.last)
    if event.previous_close:
        book.previous_close = to_units(event.previous_close)
    given = event.low and event.high and (to_units(event.low), to_units(event.high))
    book.set_range(*given or (book.low, book.high))
    state.unsettled.add(book)


@handles(events.Status)
def status(state: State, event: events.Status) -> None:
    book = state.book(event.symbol)
    if book.status == "trading" and event.status != "trading" and not state.old_rules:
        book.sources.clear()
        book.requote()
    book.set_status(event.status)
    state.unsettled.add(book)


def _vet_feed(state: State, event: events.Feed) -> None:
    vet_name("source", event.source, "quote source", state.policy.venue.quote_sources)


@handles(events.Feed, vet=_vet_feed)
def feed(state: State, event: events.Feed) -> None:
    if event.state != "up":
        clear_quotes(state, {event.source})
    state.switch(feeds={**state.switches.feeds, event.source: event.state})
    state.apply_doubts()


@handles(events.Doubt)
def doubt(state: State, event: events.Doubt) -> None:
    key = (event.source, event.about, event.symbol)
    if not event.cleared:
        if key in state.doubts:
            return
        state.doubts[key] = event
        state.alert(f"nothing crosses{f' in {event.symbol}' if event.symbol else ''}: {event.sentence}")
    elif event.about:
        state.doubts.pop(key, None)
    else:
        lifted = [key for key in state.doubts if key[0] == event.source and event.symbol in (None, key[2])]
        for key in lifted:
            del state.doubts[key]
    state.apply_doubts()


def clear_quotes(state: State, sources: set[str]) -> None:
    for book in state.all_books():
        book.sources = {source: prices for source, prices in book.sources.items() if source not in sources}
        if book.requote():
            state.unsettled.add(book)


def clear_prices(state: State) -> None:
    """Forgets every quote and day range."""
    for book in state.all_books():
        book.sources.clear()
        book.requote()
        book.last = book.previous_close = None
        book.set_range(None, None)


def end_day(state: State) -> None:
    """At midnight: no price outlives its day, nor does an operator's word that a feed is closed."""
    clear_prices(state)
    state.by_code = {
        code: book
        for code, book in state.by_code.items()
        if book.instrument or book.halted or book.status != state.initial_status
    }
    for book in state.books.values():
        book.forget_pegs()
    state.switch(feeds={source: feed for source, feed in state.switches.feeds.items() if feed != "closed"})
    state.apply_doubts()
