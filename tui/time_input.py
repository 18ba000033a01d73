"""A time to jump to, as an operator types it."""

import re
from datetime import datetime, time
from zoneinfo import ZoneInfo

from ..engine.errors import InputError
from ..engine.matching.clock import MAX_GAP
from ..formats.escaping import quoted
from .sources.frame import SourceStatus


def read_moment(text: str, status: SourceStatus) -> datetime:
    """A time of day is on the day that is showing."""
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
