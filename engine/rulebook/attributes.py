"""Reads the values of a policy's attributes.

A record keeps its attributes as its event gave them, and they are read under whichever policy is in force. Any value
may be given as text, so a table's cell and a FIX field need no conversion.
"""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import date, time
from decimal import Decimal
from functools import lru_cache, partial
from typing import Any

from ..errors import InputError
from .declarations import Attribute
from .expression import Expr, Type
from .model import Policy
from .operands import SCALES, NoValue, constant, time_of_day
from .units import EXACT, PERCENTS, SECONDS, parse_units, plain
from .vocabulary import WORDS

RawAttributes = Mapping[str, Any] | None

_ANSWERS = dict.fromkeys(("yes", "y", "true", "1"), True) | dict.fromkeys(("no", "n", "false", "0"), False)
_AMOUNT = re.compile(r"([a-z]{3}\b)? ?([-+]?(?:\d[\d_]*\.?\d*|\.\d+)(?:e[-+]?\d{1,3})?) ?([a-z]+|%)?", re.ASCII)
_THOUSANDS = re.compile(r"(?<![\d,.])\d{1,3}(,\d{3})+(?![\d,])")
# The year comes first, since 01/02/2026 is another day in each of two countries. A spreadsheet may add midnight.
_DATE = re.compile(r"(\d{4})(?:[-/](\d\d?)[-/](\d\d?)|(\d\d)(\d\d))(?:[T ]00:00(?::00)?)?", re.ASCII)
_COUNTS = (Type.SHARES, Type.LOTS, Type.CONTRACTS)
_SAMPLES: dict[Type, tuple[Any, ...]] = {
    Type.BOOLEAN: (False, True),
    Type.PRICE: ("1", "50", "5000"),
    Type.MONEY: (100_000, 10_000_000, 10_000_000_000),
    Type.SHARES: (1_000, 100_000, 10_000_000),
    Type.DURATION: ("0s", "1s", "30s"),
    Type.TIME: ("10:30", "14:30"),
    Type.DATE: ("2020-01-02", "2000-01-03"),
    Type.TEXT: ("A", "B"),
    Type.CLIENT: ("A", "B"),
}


def vet_attributes(policy: Policy, subject: str, raw: RawAttributes) -> None:
    """Raises `InputError` for an attribute that the policy does not declare, or a value that it cannot read."""
    declared = policy.attributes.of(subject) if raw else {}
    for name, value in raw.items() if raw else ():
        if name not in declared:
            known = f"it declares {', '.join(declared)}" if declared else "declare it in an `attributes` block"
            raise InputError(f"the policy has no {subject} attribute of this name; {known}", field=str(name)[:80])
        read_attribute(policy, declared[name], value)


def overlaid(listed: RawAttributes, fed: RawAttributes) -> dict[str, Any] | None:
    """An instrument's attributes: those of its record, unless a feed has sent another value."""
    return {**(listed or {}), **(fed or {})} or None


def read_attribute(policy: Policy, attribute: Attribute, raw: object) -> Any:
    """Returns a value as rules hold it, or None if it is empty. Lots are still a count of lots."""
    if raw is None or (isinstance(raw, str) and not raw.strip()):
        return None
    try:
        if attribute.element is None:
            return _single(policy, attribute, attribute.type, raw)
        if isinstance(raw, str):
            raw = re.split(r"[;,|\s]" if _words(policy, attribute, attribute.element) else "[;,|]", raw)
        members = raw if isinstance(raw, list | tuple) else [raw]
        return frozenset(_single(policy, attribute, attribute.element, each) for each in members if str(each).strip())
    except InputError as error:
        raise InputError(error.cause, field=attribute.name) from None


def attribute_reader(policy: Policy, attribute: Attribute) -> Callable[[RawAttributes], Any]:
    """Returns a function from a record's attributes to this one's value: the default, or None, if it is not given."""
    name, given = attribute.name, attribute.default
    default = given and (frozenset(map(constant, given.args)) if given.op == "set" else constant(given))
    parse = lru_cache(maxsize=1 << 14, typed=True)(partial(read_attribute, policy, attribute))

    def read(attributes: RawAttributes) -> Any:
        if not attributes or (raw := attributes.get(name)) is None:
            return default
        try:
            value = parse(tuple(raw) if isinstance(raw, list) else raw)
        except InputError as error:
            raise NoValue(f"the {attribute.subject}'s {name} cannot be read: {error.cause}") from None
        return default if value is None else value

    return read


def sample_values(policy: Policy, attribute: Attribute) -> tuple[Any, ...]:
    """Returns a few valid values, as an event would give them."""
    kind = attribute.element or attribute.type
    values = _words(policy, attribute, kind) or _SAMPLES.get(kind, (1, 2, 10))
    if kind is Type.DATE:
        values = (*(limit.value.value for limit in policy.limits if limit.value.type is kind), *values)
    return (values, values[:1], ()) if attribute.element else values


def _words(policy: Policy, attribute: Attribute, kind: Type) -> tuple[str, ...]:
    return tuple(tier.code for tier in policy.tiers.rows) if kind is Type.TIER else WORDS.get(kind, attribute.choices)


def _single(policy: Policy, attribute: Attribute, kind: Type, raw: object) -> Any:
    if not isinstance(raw, str | int | Decimal) or (isinstance(raw, bool) and kind is not Type.BOOLEAN):
        raise InputError(f"{raw!r:.40} is the wrong kind of value; give it as text")
    text = str(raw).strip()
    if kind is Type.BOOLEAN:
        if text.lower() not in _ANSWERS:
            raise InputError(f"{text!r:.40} is neither yes nor no")
        return _ANSWERS[text.lower()]
    if kind in SCALES:
        return constant(Expr(op="constant", type=kind, value=plain(_amount(text, kind, policy.venue.currency))))
    if kind is Type.DATE:
        return _date(text)
    if kind is Type.TIME:
        if not re.fullmatch(r"([01]\d|2[0-3])(:[0-5]\d){1,2}", padded := text.zfill(5 + 3 * (text.count(":") > 1))):
            raise InputError(f"{text!r:.40} is not a time of day; write HH:MM")
        return time_of_day(time.fromisoformat(padded))
    if (words := _words(policy, attribute, kind)) and text not in words:
        alike = [word for word in words if word.lower() == text.lower()]
        if len(alike) != 1:
            raise InputError(f"{text!r:.40} is not one of {', '.join(words)}")
        return alike[0]
    return text


def _date(text: str) -> str:
    if found := _DATE.fullmatch(text):
        with suppress(ValueError):
            return date(*map(int, filter(None, found.groups()))).isoformat()
    raise InputError(f"{text!r:.40} is not a date; write YYYY-MM-DD")


def _amount(text: str, kind: Type, currency: str) -> Decimal:
    """Reads a number that is bare, or has a unit that fits."""
    own = {Type.DURATION: SECONDS, Type.PERCENT: PERCENTS, Type.MONEY: {currency.lower(): Decimal(1)}}
    units = own.get(kind, dict.fromkeys((kind.value, kind.removesuffix("s")), Decimal(1)))
    # In a price or a percentage a comma may be a decimal point, so it is not taken for a separator.
    digits = _THOUSANDS.sub(lambda found: found[0].replace(",", ""), text) if kind in (*_COUNTS, Type.MONEY) else text
    found = _AMOUNT.fullmatch(digits.lower())
    if not found or (found[1] and found[3]) or (unit := found[1] or found[3]) not in (None, *units):
        wanted = {Type.MONEY: f"an amount in {currency}", Type.PERCENT: "a percentage"}
        plural = kind in (*_COUNTS, Type.TICKS)
        raise InputError(f"{text!r:.40} is not {wanted.get(kind, f'a number of {kind}' if plural else f'a {kind}')}")
    number = found[2].replace("_", "")
    parse_units(number)
    value = EXACT.multiply(Decimal(number), units[unit] if unit else 1)
    if kind in (*_COUNTS, Type.TICKS) and value % 1:
        raise InputError(f"{kind} come in whole numbers, not {text!r:.40}")
    if kind in (*_COUNTS, Type.DURATION) and value < 0:
        raise InputError(f"{text!r:.40} is below zero")
    return value
