"""Market data and the operator's switches."""

from ..errors import InputError
from ..rulebook.units import parse_units, to_units
from . import events
from .handlers import handles
from .state import State
from .sweep import sweep
from .vetting import vet_price


def vet_quote(state: State, event: events.Quote) -> None:
    # A side of zero is how some feeds write an empty one.
    vet_price("bid", event.bid, least=0)
    vet_price("ask", event.ask, least=0)


@handles(events.Quote, vet=vet_quote)
def quote(state: State, event: events.Quote) -> None:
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


def vet_range(state: State, event: events.Range) -> None:
    vet_price("low", event.low)
    vet_price("high", event.high)
    if event.low > event.high:
        raise InputError(f"{event.low} is above the high, {event.high}", field="low")


@handles(events.Range, vet=vet_range)
def day_range(state: State, event: events.Range) -> None:
    book = state.book(event.symbol)
    book.set_range(to_units(event.low), to_units(event.high))
    state.unsettled.add(book)


@handles(events.Status)
def status(state: State, event: events.Status) -> None:
    book = state.book(event.symbol)
    book.status = event.status
    state.unsettled.add(book)


@handles(events.Halt)
def halt(state: State, event: events.Halt) -> None:
    book = state.book(event.symbol)
    book.halted = event.halted
    state.unsettled.add(book)


def _vet_feed(state: State, event: events.Feed) -> None:
    _vet_name("source", event.source, "quote source", state.policy.venue.quote_sources)


@handles(events.Feed, vet=_vet_feed)
def feed(state: State, event: events.Feed) -> None:
    if event.state != "up":
        clear_quotes(state, {event.source})
    state.switch(feeds={**state.switches.feeds, event.source: event.state})


def clear_quotes(state: State, sources: set[str]) -> None:
    for book in state.books.values():
        book.sources = {source: prices for source, prices in book.sources.items() if source not in sources}
        if book.requote():
            state.unsettled.add(book)


def _vet_destination(state: State, event: events.Destination | events.ReportTo) -> None:
    _vet_name("name", event.name, "reporting destination", state.policy.venue.report_to)


@handles(events.Destination, vet=_vet_destination)
def destination(state: State, event: events.Destination) -> None:
    down = set(state.switches.down)
    state.switch(down=tuple(sorted(down - {event.name} if event.up else down | {event.name})))


@handles(events.ReportTo, vet=_vet_destination)
def report_to(state: State, event: events.ReportTo) -> None:
    state.switch(report_first=event.name)


@handles(events.CrossingSwitch)
def crossing_switch(state: State, event: events.CrossingSwitch) -> None:
    state.switch(enabled=event.enabled)


@handles(events.PassThrough)
def pass_through(state: State, event: events.PassThrough) -> None:
    state.switch(pass_through=event.enabled)


def _vet_mode(state: State, event: events.Mode) -> None:
    if event.exchange != state.exchange and (state.orders or state.crosses or state.recalls):
        raise InputError("how the exchange answers cannot change while orders are open", field="exchange")


@handles(events.Mode, vet=_vet_mode)
def mode(state: State, event: events.Mode) -> None:
    if event.exchange != state.exchange:
        state.exchange = event.exchange
        for book in state.books.values():
            book.status = state.initial_status
        state.decide_stopped()


def _vet_name(field: str, name: str, kind: str, known: tuple[str, ...]) -> None:
    if name not in known:
        raise InputError(f"{name} is not a {kind} of this policy, which has {', '.join(known)}", field=field)
