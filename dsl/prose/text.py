"""Puts small things into words: sentences, dates, hours, tick bands, indicators and table cells."""

import re
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from typing import NamedTuple

from ...engine.rulebook.model import Crossing, Indicator, Note, OrderHours, Policy, Session, TickTable
from ...engine.rulebook.render import render_constant
from ...engine.rulebook.tables import Row, Table
from ...engine.rulebook.units import plain
from ...formats.display import counted, listed


def capital(text: str) -> str:
    return re.sub(r"^\(*.", lambda start: start[0].upper(), text)


def sentence(text: str) -> str:
    """Capitalises and ends a sentence. A name at its start keeps its case."""
    return f"{text if re.match(r'[a-z0-9]+_', text) else capital(text)}."


def long_date(day: date) -> str:
    return f"{day:%A} {day.day} {day:%B} {day.year}"


def number(value: Decimal) -> str:
    return f"{Decimal(plain(value)):,f}"


def rate_value(value: Decimal | None, currency: str) -> str:
    return f"{currency} {number(value)}" if value else "what the reference data says"


def clock(at: time) -> str:
    return at.isoformat("milliseconds" if at.microsecond else "seconds" if at.second else "minutes")


_ANY_DAY = date(2000, 1, 1)


class Hours(NamedTuple):
    start: time
    end: time

    def __str__(self) -> str:
        return f"{clock(self.start)}–{clock(self.end)}"

    def within(self, other: "Hours") -> bool:
        return other.start <= self.start and self.end <= other.end


def hours(session: Session) -> Hours:
    return Hours(session.start, session.end)


def window(session: Session, crossing: Crossing) -> Hours:
    return Hours(_shifted(session.start, crossing.start_after_open), _shifted(session.end, -crossing.stop_before_close))


def _shifted(at: time, by: timedelta) -> time:
    return (datetime.combine(_ANY_DAY, at) + by).time()


def price_range(above: Decimal | None, up_to: Decimal | None) -> str:
    ends = [f"{word} {number(price)}" for word, price in (("above", above), ("up to", up_to)) if price is not None]
    return " ".join(ends) or "every price"


def bands(table: TickTable) -> list[tuple[str, str]]:
    """Words each band's prices and step."""
    below = [None, *(band.up_to for band in table.bands)]
    return [
        (price_range(above, band.up_to), number(band.step)) for above, band in zip(below, table.bands, strict=False)
    ]


def crossing_terms(indicator: Indicator) -> str:
    eagerness = "more" if indicator.offset > 0 else "less"
    offset = f"{counted(abs(indicator.offset), 'tick')} {eagerness} eager than " if indicator.offset else ""
    if indicator.own_offset:
        offset = f"a price that is {eagerness} eager, by the order's attribute {indicator.own_offset}, than "
    peg = f" at {offset}the {(indicator.peg or 'quote').replace('_', ' ')} or better" if indicator.peg or offset else ""
    if indicator.conditional:
        return f"never trades, but is invited to firm up when it could cross{peg}"
    return ("may cross" if indicator.crosses else "does not cross") + peg


def note_text(note: Note) -> str:
    """Words a note as it is cited beside its statement."""
    if note.kind == "review":
        return f"to be reviewed by {note.text}"
    return f"acknowledges warning {note.text}" if note.kind == "acknowledge" else note.text


def handling(indicator: Indicator) -> str:
    return f"{crossing_terms(indicator)}, and {'goes' if indicator.exchange else 'never goes'} to the exchange"


def cells(row: Row, table: Table, policy: Policy) -> dict[str, str]:
    """Words a row by column, without the unit where the column is named for it."""
    return {
        column.name: render_constant(column.type, value, policy.venue.currency).removesuffix(f" {column.name}")
        for column, value in zip(table.columns, row.values, strict=False)
    }


def order_hours(row: OrderHours) -> str:
    return listed(Hours(*span) for span in row.spans)
