"""UTCTimestamp fields."""

import re
import time
from datetime import UTC, datetime
from functools import lru_cache

_TIMESTAMP = re.compile(r"([0-9]{8}-[0-9]{2}:[0-9]{2}):([0-5][0-9]|60)(\.[0-9]{1,12})?")


def write_time(seconds: float) -> str:
    whole, milliseconds = divmod(int(seconds * 1000), 1000)
    return f"{_write_second(whole)}.{milliseconds:03}"


@lru_cache(maxsize=64)
def read_time(text: str) -> float | None:
    """Seconds since 1970, or None if it is no timestamp."""
    found = _TIMESTAMP.fullmatch(text)
    minute = _read_minute(found[1]) if found else None
    return None if found is None or minute is None else minute + float(found[2] + (found[3] or ""))


@lru_cache(maxsize=16)
def _write_second(seconds: int) -> str:
    return time.strftime("%Y%m%d-%H:%M:%S", time.gmtime(seconds))


@lru_cache(maxsize=16)
def _read_minute(text: str) -> float | None:
    try:
        year, month, day, hour, minute = map(int, (text[:4], text[4:6], text[6:8], text[9:11], text[12:]))
        return datetime(year, month, day, hour, minute, tzinfo=UTC).timestamp()
    except ValueError:
        return None
