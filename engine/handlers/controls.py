"""The operator's controls, and the switches that connections set."""

from collections.abc import Iterable

from .. import events
from ..errors import InputError
from ..order import Order, Request
from ..state import State
from ..vetting import vet_name
from . import handles, requests

_BY_THE_VENUE = "cancelled by the venue"
"""What a client is told. The operator's own reason is for the journal."""


@handles(events.CrossingSwitch)
def crossing_switch(state: State, event: events.CrossingSwitch) -> None:
    was_catching_up, was_restored = state.catching_up, state.switches.restored
    state.switch(enabled=event.enabled, cause="restore" if was_restored and not event.enabled else event.cause)
    if was_restored:
        requests.route_waiting(state)
    if was_catching_up and not state.catching_up:
        for asked in list(state.awaiting.timed.values()):
            state.expect(asked)


@handles(events.PassThrough)
def pass_through(state: State, event: events.PassThrough) -> None:
    state.switch(pass_through=event.enabled)


@handles(events.Halt)
def halt(state: State, event: events.Halt) -> None:
    state.book(event.symbol).update(halted=event.halted)


def _vet_block(state: State, event: events.Block) -> None:
    if event.client not in state.clients and not state.policy.has_procedures:
        raise InputError(f"there is no client {event.client}", field="client")


@handles(events.Block, vet=_vet_block)
def block(state: State, event: events.Block) -> None:
    state.switch(blocked=_with(state.switches.blocked, event.client, event.blocked))
    if event.blocked:
        cancel_orders(
            state, (order for order in state.orders.values() if order.client.id == event.client), "client_blocked"
        )


@handles(events.KillSwitch)
def kill_switch(state: State, event: events.KillSwitch) -> None:
    state.switch(killed=event.enabled)
    if event.enabled:
        cancel_orders(state, state.orders.values(), "kill_switch")


def cancel_orders(state: State, orders: Iterable[Order], rule: str) -> None:
    requests.end_all(state, orders, Request("drop", _BY_THE_VENUE, rule))


def _vet_destination(state: State, event: events.Destination | events.ReportTo) -> None:
    vet_name("name", event.name, "reporting destination", state.policy.venue.report_to)


@handles(events.Destination, vet=_vet_destination)
def destination(state: State, event: events.Destination) -> None:
    state.switch(down=_with(state.switches.down, event.name, not event.up))


@handles(events.ReportTo, vet=_vet_destination)
def report_to(state: State, event: events.ReportTo) -> None:
    state.switch(report_first=event.name)


def _vet_mode(state: State, event: events.Mode) -> None:
    if event.exchange != state.exchange and (state.orders or state.crosses or state.recalls):
        raise InputError("how the exchange answers cannot change while orders are open", field="exchange")


@handles(events.Mode, vet=_vet_mode)
def mode(state: State, event: events.Mode) -> None:
    if event.exchange != state.exchange:
        state.exchange = event.exchange
        for book in state.all_books():
            book.update(status=state.initial_status)
        state.decide_stopped()


def _with(names: tuple[str, ...], name: str, present: bool) -> tuple[str, ...]:
    return tuple(sorted({*names, name} if present else set(names) - {name}))
