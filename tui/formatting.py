"""Numbers and times as an operator reads them."""

from collections.abc import Iterable
from datetime import datetime, timedelta
from decimal import Decimal

_SECOND = timedelta(seconds=1)


def places(prices: Iterable[Decimal]) -> int:
    """The decimals that show every one of these exactly, so that their points line up."""
    return max((len(f"{price:f}".partition(".")[2].rstrip("0")) for price in prices), default=0)


def figure(price: Decimal, decimals: int | None = None) -> str:
    return f"{price:,.{places([price]) if decimals is None else decimals}f}"


def clock(time: datetime) -> str:
    return f"{time:%H:%M:%S}"


def when(time: datetime, now: datetime) -> str:
    return clock(time) if time.date() == now.date() else f"{time:%a %Y-%m-%d} {clock(time)}"


def countdown(until: datetime, now: datetime) -> str:
    """Rounded up, so it reads zero only once the moment has come."""
    minutes, seconds = divmod(max(-((now - until) // _SECOND), 0), 60)
    hours, minutes = divmod(minutes, 60)
    days, hours = divmod(hours, 24)
    return (f"{days}d " if days else "") + f"{hours}:{minutes:02}:{seconds:02}"


def cells(part: int | Decimal, whole: int | Decimal, width: int) -> int:
    """A bar's length. Anything above nothing shows."""
    return max(int(part * width // whole), 1) if part and whole else 0
