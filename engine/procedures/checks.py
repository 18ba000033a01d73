"""Built-in checks of instruments and messages, made before the policy's own rules run."""

from collections.abc import Iterable
from decimal import Decimal

from msgspec.structs import replace

from ..errors import InputError
from ..events import Instrument, ProcedureInput, SpecialCross
from ..rulebook.calendar import Span
from ..rulebook.model import Policy
from ..rulebook.units import MAX_WHOLE_DIGITS, to_units
from ..state import State


class MessageRejected(Exception):
    def __init__(self, rule: str, reason: str) -> None:
        super().__init__(rule, reason)
        self.rule, self.reason = rule, reason


def known_instrument(state: State, symbol: str) -> Instrument:
    book = state.listed(symbol)
    if book is None or book.instrument is None:
        raise MessageRejected("unknown_symbol", f"there is no instrument {symbol}")
    return book.instrument


def components(state: State, symbol: str) -> list[str]:
    """Returns the series that a combination combines, as they are listed. A single series has none."""
    return [known_instrument(state, each).symbol for each in known_instrument(state, symbol).components]


def as_listed(state: State, event: ProcedureInput) -> ProcedureInput:
    """Gives a message's symbols their listed spelling, so that no other spelling escapes a rule."""
    if isinstance(event, SpecialCross):
        legs = (replace(leg, symbol=known_instrument(state, leg.symbol).symbol) for leg in event.legs)
        return replace(event, legs=tuple(legs))
    return replace(event, symbol=known_instrument(state, event.symbol).symbol)


def check_quantity(qty: int) -> None:
    if qty <= 0:
        raise MessageRejected("bad_quantity", "a quantity is not positive")
    if qty >= 10**MAX_WHOLE_DIGITS:
        raise MessageRejected("bad_quantity", f"a quantity has more than {MAX_WHOLE_DIGITS} digits")


def checked_price(price: Decimal, is_net: bool = False) -> int:
    """Returns a price in units. A combination's net price may be zero or negative."""
    try:
        units = to_units(price)
    except InputError as error:
        raise MessageRejected("bad_price", error.cause) from None
    if units <= 0 and not is_net:
        raise MessageRejected("bad_price", f"the price {price} is not positive")
    return units


def check_open(state: State, symbol: str) -> None:
    """Rejects the message if crossing is switched off, or the symbol or a series that it combines is stopped."""
    if state.switches.killed:
        raise MessageRejected("kill_switch", "the kill switch is on")
    if state.switches.pass_through or not state.switches.enabled:
        raise MessageRejected("crossing_disabled", "crossing is disabled")
    for each in (symbol, *components(state, symbol)):
        book = state.books[each]
        if book.retired:
            raise MessageRejected("symbol_retired", f"{each} has been retired from this venue")
        if book.halted:
            raise MessageRejected("halted", f"an operator has halted {each}")
        if doubt := state.doubt_about(each):
            raise MessageRejected("market_in_doubt", doubt)
        if book.status == "suspended":
            raise MessageRejected("suspended", f"the exchange has suspended {each}")


def check_hours(state: State) -> None:
    """Rejects a message for the market outside the crossing sessions or, if the policy has none, on a closed day."""
    assert state.plan
    if state.plan.kind == "closed":
        raise MessageRejected("outside_window", f"{state.plan.date} is not a trading day")
    if state.policy.timetables and not state.window:
        raise MessageRejected("outside_window", f"it is outside today's trading hours: {_hours(state.plan.windows)}")


def check_late_hours(state: State) -> None:
    """Rejects a late crossing outside the sessions that follow the close."""
    assert state.plan
    sessions = state.plan.after_close
    if not any(span.start <= state.now < span.end for span in sessions):
        raise MessageRejected("outside_window", f"it is outside today's hours for late crossings: {_hours(sessions)}")


def _hours(spans: Iterable[Span]) -> str:
    return " and ".join(f"{span.start:%H:%M} to {span.end:%H:%M}" for span in spans) or "none"


def check_parties(state: State, parties: Iterable[str]) -> None:
    for party in parties:
        if party in state.switches.blocked:
            raise MessageRejected("client_blocked", f"an operator has blocked {party}")
        if party in state.clients and state.clients[party].retired:
            raise MessageRejected("client_retired", f"{party} has been retired as a client")


def ending_rule(state: State, participant: str, symbol: str) -> str | None:
    """The rule under which a participant's open crossing in a symbol must end, if there is one."""
    rules = {
        "kill_switch": state.switches.killed,
        "client_blocked": participant in state.switches.blocked,
        "client_retired": participant in state.clients and state.clients[participant].retired,
        "symbol_retired": state.books[symbol].retired,
    }
    return next((rule for rule, applies in rules.items() if applies), None)


def vet_kind(policy: Policy, record: Instrument) -> None:
    """Refuses an instrument that lacks a field which the policy requires of its kind."""
    if record.components and len({record.symbol, *record.components}) <= max(len(record.components), 2):
        raise InputError(f"{record.symbol} must combine two or more other series, each once", field="components")
    kinds = {kind.name: kind for kind in policy.kinds.rows}
    if not kinds:
        return
    if (kind := kinds.get(record.kind or "")) is None:
        has = f"is of kind {record.kind}" if record.kind else "has no kind"
        raise InputError(f"{record.symbol} {has}; the policy has {', '.join(kinds)}", field="kind")
    given = {
        "class": record.class_ or None,
        "multiplier": record.multiplier,
        "block_tier": record.block_tier,
        "components": record.components or None,
    }
    for field in kind.needs:
        if given[field] is None:
            raise InputError(f"{record.symbol} has none, and kind {kind.name} needs one", field=field)
    for name, listed_in in kind.listed_in.items():
        keys = dict.fromkeys(row.key for table in policy.tables if table.name == listed_in for row in table.rows)
        if str(given[name]) not in keys:
            cause = f"{record.symbol} has {given[name]}; table {listed_in} has {', '.join(keys)}"
            raise InputError(cause, field=name)
    try:
        if record.multiplier is not None and to_units(record.multiplier) <= 0:
            raise InputError(f"the multiplier of {record.symbol} is not positive")
    except InputError as error:
        raise InputError(error.cause, field="multiplier") from None
