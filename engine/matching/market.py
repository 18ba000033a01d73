"""Market data and the operator's switches."""

from decimal import Decimal

from ..errors import InputError
from ..rulebook.units import parse_units, to_units
from .events import (
    CrossingSwitch,
    Destination,
    ExchangeFill,
    Feed,
    Halt,
    PassThrough,
    Quote,
    Range,
    ReportTo,
    Status,
)
from .state import State
from .sweep import sweep


def quote(state: State, event: Quote) -> None:
    venue = state.policy.venue
    source = event.source or venue.exchanges[0]
    if source not in venue.quote_sources:
        return
    book, bid, ask = state.book(event.symbol), event.bid, event.ask
    book.sources[source] = (parse_units(str(bid)) if bid else None, parse_units(str(ask)) if ask else None)
    if book.requote() and book.buys.best + book.sells.best <= 0:
        state.unsettled.add(book)
        if book.rules.on_quote:
            sweep(state, book)


def day_range(state: State, event: Range) -> None:
    book = state.book(event.symbol)
    book.set_range(to_units(event.low), to_units(event.high))
    state.unsettled.add(book)


def status(state: State, event: Status) -> None:
    book = state.book(event.symbol)
    book.status = event.status
    state.unsettled.add(book)


def halt(state: State, event: Halt) -> None:
    book = state.book(event.symbol)
    book.halted = event.halted
    state.unsettled.add(book)


def feed(state: State, event: Feed) -> None:
    if event.state != "up":
        clear_quotes(state, {event.source})
    state.switch(feeds={**state.switches.feeds, event.source: event.state})


def clear_quotes(state: State, sources: set[str]) -> None:
    for book in state.books.values():
        book.sources = {source: prices for source, prices in book.sources.items() if source not in sources}
        if book.requote():
            state.unsettled.add(book)


def destination(state: State, event: Destination) -> None:
    down = set(state.switches.down)
    state.switch(down=tuple(sorted(down - {event.name} if event.up else down | {event.name})))


def report_to(state: State, event: ReportTo) -> None:
    state.switch(report_first=event.name)


def crossing_switch(state: State, event: CrossingSwitch) -> None:
    state.switch(enabled=event.enabled)


def pass_through(state: State, event: PassThrough) -> None:
    state.switch(pass_through=event.enabled)


def vet_quote(state: State, event: Quote) -> None:
    """A side of zero is how some feeds write an empty one."""
    _vet_price("bid", event.bid, least=0)
    _vet_price("ask", event.ask, least=0)


def vet_range(state: State, event: Range) -> None:
    _vet_price("low", event.low)
    _vet_price("high", event.high)
    if event.low > event.high:
        raise InputError(f"{event.low} is above the high, {event.high}", field="low")


def vet_fill(state: State, event: ExchangeFill) -> None:
    _vet_price("price", event.price, least=0)


def vet_feed(state: State, event: Feed) -> None:
    _vet_name("source", event.source, "quote source", state.policy.venue.quote_sources)


def vet_destination(state: State, event: Destination | ReportTo) -> None:
    _vet_name("name", event.name, "reporting destination", state.policy.venue.report_to)


def _vet_price(field: str, price: Decimal | None, least: int = 1) -> None:
    try:
        if price is not None and parse_units(str(price)) < least:
            raise InputError(f"{price} is not a positive price")
    except InputError as error:
        raise InputError(error.cause, field=field) from None


def _vet_name(field: str, name: str, kind: str, known: tuple[str, ...]) -> None:
    if name not in known:
        raise InputError(f"{name} is not a {kind} of this policy, which has {', '.join(known)}", field=field)
