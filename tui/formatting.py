"""Formats prices and times, and parses a time that the operator types."""

import re
from collections.abc import Iterable, Mapping
from datetime import datetime, time, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

from ..engine.errors import InputError
from ..engine.view import MAX_GAP
from ..formats.escaping import quoted
from .sources.frame import SourceStatus

_SECOND = timedelta(seconds=1)
_UNITS = ((86_400, "d"), (3_600, "h"), (60, "m"))


def decimal_places(prices: Iterable[Decimal]) -> int:
    """Returns how many decimals show every price exactly, so that their points line up."""
    return max((len(f"{price:f}".partition(".")[2].rstrip("0")) for price in prices), default=0)


def format_price(price: Decimal, decimals: int | None = None) -> str:
    return f"{price:,.{decimal_places([price]) if decimals is None else decimals}f}"


def format_time(time: datetime) -> str:
    return f"{time:%H:%M:%S}"


def format_moment(time: datetime, now: datetime) -> str:
    return format_time(time) if time.date() == now.date() else f"{time:%a %Y-%m-%d} {format_time(time)}"


def countdown(until: datetime, now: datetime) -> str:
    """Formats the time left. It is rounded up, so it reads zero only once the moment has come."""
    minutes, seconds = divmod(max(-((now - until) // _SECOND), 0), 60)
    hours, minutes = divmod(minutes, 60)
    days, hours = divmod(hours, 24)
    return (f"{days}d " if days else "") + f"{hours}:{minutes:02}:{seconds:02}"


def format_age(since: datetime | None, now: datetime | None) -> str | None:
    """Formats the time since a moment in its largest whole unit: `7s`, `12m`, `3h`, `2d`."""
    if since is None or now is None:
        return None
    seconds = max((now - since) // _SECOND, 0)
    return next((f"{seconds // size}{unit}" for size, unit in _UNITS if seconds >= 2 * size), f"{seconds}s")


def format_value(value: object) -> str:
    """Formats a field or an attribute of a record."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    return ", ".join(map(str, value)) if isinstance(value, tuple | list) else str(value)


def format_attributes(attributes: Mapping[str, object]) -> str:
    return " · ".join(f"{name} {format_value(value)}" for name, value in attributes.items() if value is not None)


def bar_length(part: int | Decimal, whole: int | Decimal, width: int) -> int:
    """Scales `part` to a bar of at most `width`. Any part above zero gets at least one cell."""
    return max(int(part * width // whole), 1) if part and whole else 0


def parse_moment(text: str, status: SourceStatus) -> datetime:
    """Parses a time to jump to. A time of day is on the day that is showing."""
    if status.time is None:
        raise InputError("no event has a time")
    zone = ZoneInfo(status.timezone)
    try:
        if re.fullmatch(r"[0-9]{1,2}:[0-9:.]+", text):
            moment = datetime.combine(status.time.date(), time.fromisoformat(text if text[2] == ":" else f"0{text}"))
        else:
            moment = datetime.fromisoformat(text)
    except ValueError:
        raise InputError(f"{quoted(text)} is not a time: write HH:MM, HH:MM:SS or YYYY-MM-DD HH:MM") from None
    moment = moment if moment.tzinfo else moment.replace(tzinfo=zone)
    if abs(moment - status.time) > MAX_GAP:
        raise InputError(f"{quoted(text)} is over {MAX_GAP.days:,} days away")
    return moment.astimezone(zone)
