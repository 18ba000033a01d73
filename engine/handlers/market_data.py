"""Market data, and the health of its sources."""

from msgspec.structs import replace

from .. import events
from ..book.book import Book
from ..errors import InputError
from ..execution import routing
from ..execution.sweep import sweep, sweep_at_new_price
from ..rulebook.attributes import overlaid, vet_attributes
from ..rulebook.market import DAY_PRICES
from ..rulebook.units import to_units
from ..state import State
from ..vetting import vet_name, vet_price
from . import handles

_NAMED = 5


def vet_quote(state: State, event: events.Quote) -> None:
    # A side of zero is how some feeds write an empty one.
    state.vetted_quote = vet_price("bid", event.bid, 0), vet_price("ask", event.ask, 0)


@handles(events.Quote, vet=vet_quote)
def quote(state: State, event: events.Quote) -> None:
    rules = state.rules
    source = event.source or rules.exchanges[0]
    if source not in rules.quote_sources:
        return
    book = state.books.get(event.symbol) or state.book(event.symbol)
    may_cross = book.set_quote(source, state.vetted_quote, state.now)
    if rules.quote_times:
        state.wake_for(book)
    if may_cross and rules.on_quote:
        sweep(state, book)


def vet_range(state: State, event: events.Range) -> None:
    prices = {name: getattr(event, name) for name in DAY_PRICES}
    for field, price in prices.items():
        vet_price(field, price)
    if event.low and event.high:
        if event.low > event.high:
            raise InputError(f"{event.low} is above the high, {event.high}", field="low")
    elif event.low or event.high or not any(prices.values()):
        cause = "a range needs both a low and a high, or else another price of the day"
        raise InputError(cause, field="high" if event.low else "low")


@handles(events.Range, vet=vet_range)
def day_range(state: State, event: events.Range) -> None:
    given = {name: to_units(price) for name in DAY_PRICES if (price := getattr(event, name))}
    _update(state, state.book(event.symbol), **given)


def _vet_attributes(state: State, event: events.MarketAttributes) -> None:
    vet_attributes(state.policy, "instrument", event.attributes)
    for name in event.attributes:
        if not state.policy.attributes.of("instrument")[name].market_data:
            raise InputError("the policy does not mark this attribute as `market data`", field=name)


@handles(events.MarketAttributes, vet=_vet_attributes)
def market_attributes(state: State, event: events.MarketAttributes) -> None:
    book = state.book(event.symbol)
    _update(state, book, fed_attributes=overlaid(book.fed_attributes, event.attributes))


def _update(state: State, book: Book, **facts: object) -> None:
    """Changes a market. An order to which a `keep` bound now applies comes back from any other pool."""
    is_bound, before = state.rules.is_bound, book.trading_quote
    examples = [each for each in book.pegs if each and not is_bound(each, book)] if is_bound else ()
    book.update(**facts)
    if is_bound and any(is_bound(each, book) for each in examples):
        for order in state.index.find(state.orders, book.symbol):
            routing.leave_forbidden_pools(state, order)
    sweep_at_new_price(state, book, before)


@handles(events.Status)
def status(state: State, event: events.Status) -> None:
    book = state.book(event.symbol)
    stops = book.status == "trading" and event.status != "trading"
    _update(state, book, status=event.status, sources={} if stops else book.sources)


def _vet_feed(state: State, event: events.Feed) -> None:
    vet_name("source", event.source, "data source", state.policy.venue.data_sources)


@handles(events.Feed, vet=_vet_feed)
def feed(state: State, event: events.Feed) -> None:
    if event.state != "up":
        clear_quotes(state, {event.source})
    state.switch(feeds={**state.switches.feeds, event.source: event.state})
    state.apply_doubts()


@handles(events.Doubt)
def doubt(state: State, event: events.Doubt) -> None:
    symbols: tuple[str | None, ...] = event.symbols or (event.symbol,)
    if not event.cleared:
        if not (new := [each for each in symbols if (event.source, event.about, each) not in state.doubts]):
            return
        for symbol in new:
            state.doubts[event.source, event.about, symbol] = replace(event, symbol=symbol, symbols=())
        named = ", ".join(filter(None, new[:_NAMED])) + (f" and {len(new) - _NAMED:,} more" if new[_NAMED:] else "")
        state.alert(f"nothing crosses{f' in {named}' if named else ''}: {event.sentence}")
    elif event.about:
        for symbol in symbols:
            state.doubts.pop((event.source, event.about, symbol), None)
    else:
        lifted = [key for key in state.doubts if key[0] == event.source and (None in symbols or key[2] in symbols)]
        for key in lifted:
            del state.doubts[key]
    state.apply_doubts()


def clear_quotes(state: State, sources: set[str]) -> None:
    for book in state.all_books():
        book.drop_quotes(sources)


def end_day(state: State) -> None:
    """At midnight: no price outlives its day, nor does the seed, or an operator's word that a feed is closed."""
    for code, book in list(state.by_code.items()):
        book.clear_prices()
        if not (book.instrument or book.halted or book.status != state.initial_status):
            state.touch(state.by_code.pop(code))
        book.forget_pegs()
    feeds = {source: feed for source, feed in state.switches.feeds.items() if feed != "closed"}
    state.switch(feeds=feeds, seed=None)
    state.apply_doubts()
