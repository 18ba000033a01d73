"""Checks of names, prices and reference data that need no running venue."""

import re
from decimal import Decimal

from msgspec import Struct

from .errors import InputError
from .events import Client, CurrencyRate, ExchangeBust, ExchangeDone, ExchangeFill, Instrument, Recalled
from .rulebook.attributes import vet_attributes
from .rulebook.model import Policy
from .rulebook.units import parse_units

MAX_NAME = 200
"""Characters in an id, a symbol or any other name."""
_NOT_NAMES = frozenset(
    (
        "reason",
        "bypass",
        "about",
        "exchange_terms",
        "attributes",
        "account",
        "trader",
        "parties",
        "text",
        "cl_ord_id",
        "message",
        "value",
    )
)
_NEVER_REFUSED = (ExchangeFill, ExchangeDone, ExchangeBust, Recalled)
"""These say what has happened at an exchange."""


def vet_lengths(event: Struct) -> None:
    """Raises if an event holds a name that is too long."""
    if type(event) in _NEVER_REFUSED:
        return
    for field in event.__struct_fields__:
        if not (value := getattr(event, field)) or field in _NOT_NAMES:
            continue
        for name in value if isinstance(value, tuple | dict) else (value,):
            if isinstance(name, Struct):
                vet_lengths(name)
            elif isinstance(name, str) and len(name) > MAX_NAME:
                cause = f"{name[:20]!r}… has {len(name):,} characters, and a name may have at most {MAX_NAME}"
                raise InputError(cause, field=field.removesuffix("_"))


def vet_price(field: str, price: Decimal | None, least: int = 1) -> int | None:
    """Returns a price in units, or None for none or zero."""
    if price is None:
        return None
    try:
        units = parse_units(str(price))
    except InputError as error:
        raise InputError(error.cause, field=field) from None
    if units < least:
        raise InputError(f"{price} is not a positive price", field=field)
    return units or None


def vet_client(policy: Policy, record: Client) -> None:
    vet_tier(policy, record)
    vet_attributes(policy, "client", record.attributes)


def vet_tier(policy: Policy, record: Client) -> None:
    tiers = [tier.code for tier in policy.tiers.rows]
    if policy.has_book and record.tier not in tiers:
        raise InputError(f"client {record.id} has tier {record.tier}; the policy has {', '.join(tiers)}", field="tier")


def vet_instrument(policy: Policy, record: Instrument) -> None:
    if record.lot is None and policy.symbols.lot_required:
        raise InputError(f"{record.symbol} has no board lot, and the policy requires one", field="lot")
    if record.lot is not None and record.lot <= 0:
        raise InputError(f"the board lot of {record.symbol} is not positive", field="lot")
    if record.currency is not None and not re.fullmatch("[A-Z]{3}", record.currency):
        raise InputError(f"the currency of {record.symbol} is not three capital letters", field="currency")
    if record.listing_exchange is not None:
        vet_name("listing_exchange", record.listing_exchange, "listing exchange", policy.venue.exchanges)
    vet_ticks(policy, record)
    vet_attributes(policy, "instrument", record.attributes)


def vet_rate(record: CurrencyRate) -> None:
    if not re.fullmatch("[A-Z]{3}", record.currency):
        raise InputError("a currency is three capital letters", field="currency")
    vet_price("price", record.price)


def vet_ticks(policy: Policy, record: Instrument) -> None:
    names = dict.fromkeys(table.name for table in policy.ticks)
    if record.ticks is not None and record.ticks not in names:
        cause = f"{record.symbol} has tick table {record.ticks}; the policy has {', '.join(names) or 'none'}"
        raise InputError(cause, field="ticks")


def vet_name(field: str, name: str, kind: str, known: tuple[str, ...]) -> None:
    if name not in known:
        raise InputError(f"{name} is not a {kind} of this policy, which has {', '.join(known)}", field=field)
