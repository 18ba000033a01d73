"""Reads the status of a security, and of a market's trading session."""

from datetime import datetime

from ..engine.events import Doubt, Feed, Quote, TradingStatus
from . import market_fields as fields
from . import tags
from .dictionary import set_of
from .market_fields import Entry
from .market_names import Names, Unreadable, is_continuous, session_of

UNKNOWN_SESSION = "session status"
"""What the doubt is about when it is not known whether the market is open."""

_STATUSES: dict[str, TradingStatus] = {
    **dict.fromkeys(("3", "17"), "trading"),
    **dict.fromkeys(("1", "2"), "suspended"),
    **dict.fromkeys(("4", "14", "18", "19", "21", "26"), "unopened"),
    **dict.fromkeys(("22", "24", "25", "27"), "auction"),
}
_NOTICES = set_of("5 6 7 8 9 10 11 12 13 15 16 23")
"""Imbalances, indications and a fast market. They say nothing of whether the symbol trades."""
_INTERRUPTIONS = set_of("1 3")
"""Values of SecurityTradingEvent: an auction is extended, or volatility has interrupted trading."""
_END_OF_SESSION = set_of("18 26")
_HALTED, _OPEN, _CLOSED = "123"
_NOT_OPEN = {_CLOSED: "closed", "4": "in its pre-open", "5": "in its pre-close"}
STATUS_TAGS = frozenset(
    (tags.SECURITY_TRADING_STATUS, fields.MD_SECURITY_TRADING_STATUS, fields.SECURITY_TRADING_EVENT)
)


def security_status(entry: Entry, is_fix50: bool) -> TradingStatus | None:
    """The status that an entry or a message gives, or None for a mere notice."""
    value = _value(entry)
    if value and value not in _STATUSES and value not in _NOTICES:
        raise Unreadable(f"SecurityTradingStatus is {value}")
    status = _STATUSES.get(value or "")
    interrupted = entry.get(fields.SECURITY_TRADING_EVENT) in _INTERRUPTIONS
    if status in (None, "trading") and (interrupted or not is_continuous(entry, is_fix50)):
        return "auction"
    return status


def is_closed(entry: Entry) -> bool:
    """Whether a security's status is one that markets send for every security at the end of a session."""
    return _value(entry) in _END_OF_SESSION


def _value(entry: Entry) -> str | None:
    return entry.get(tags.SECURITY_TRADING_STATUS) or entry.get(fields.MD_SECURITY_TRADING_STATUS)


def scope_of(entry: Entry, names: Names, is_fix50: bool) -> str | None:
    """The part of the market that a status is for: "" for the regular market, and None for what is known not to be."""
    if (session := session_of(entry, is_fix50)) is None:
        return None
    parts = (
        session,
        *(
            names.unknown_code(entry, tag)
            for tag in (tags.SECURITY_EXCHANGE, fields.MARKET_ID, fields.MARKET_SEGMENT_ID)
        ),
        entry.get(fields.TRAD_SES_METHOD, "1").replace("1", ""),
    )
    return " ".join(filter(None, parts))


def session_status(
    entry: Entry,
    text: str,
    scope: str,
    symbol: str | None,
    names: Names,
    is_fix50: bool,
    time: datetime,
    may_close: bool,
) -> list[Doubt | Feed | Quote]:
    """Each part of the market is open or not by itself, and nothing crosses unless all are.

    With `may_close`, the rest of the day's crossing needs no open market, so its close only takes its quotes away.
    """
    source, status = names.source, entry.get(tags.TRAD_SES_STATUS, "")
    halt, session = f"halt {scope}".strip(), f"session {scope}".strip()
    who = f"{source} ({scope}; if that is not the regular market, leave it out with `only`)" if scope else source

    def doubt(about: str, reason: str | None) -> Doubt:
        return Doubt(time, source, about, symbol, reason, cleared=reason is None)

    if status == _HALTED:
        return [doubt(halt, f"{who} has halted trading: {text}")]
    if status != _OPEN and status not in _NOT_OPEN:
        raise Unreadable(f"TradSesStatus is {status or 'missing'}: {text}")
    state = _NOT_OPEN.get(status) or (None if is_continuous(entry, is_fix50) else "not in continuous trading")
    # Journals hold halts by the session's own name as well.
    lifted = [doubt(halt, None), doubt(f"halt {entry.get(tags.TRADING_SESSION_ID, '')}".strip(), None)]
    is_over = status == _CLOSED or (is_fix50 and entry.get(fields.TRADING_SESSION_SUB_ID) == fields.POST_TRADING)
    of_session = doubt(session, f"{who} is {state}" if state and not (may_close and is_over) else None)
    if scope or symbol:
        return [of_session, *lifted]
    is_main = source in (names.venue.status_source, names.venue.exchanges[0])
    listed = () if is_main else tuple(filter(names.gives_status, names.symbols()))
    # The engine heeds no doubt about a closed feed, so only a source that has nothing but quotes is marked as one.
    if state and not (is_main or listed or source == names.venue.day_source):
        return [Feed(time, source, "closed"), *lifted]
    of_session.symbols = listed
    loses_quotes = state and (listed or of_session.cleared)
    return [*(Quote(time, each, source=source) for each in names.symbols() if loses_quotes), of_session, *lifted]
