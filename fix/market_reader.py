"""Turns one source's snapshots (W), updates (X) and statuses (f, h) into events, or else into doubts."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping
from datetime import date, datetime

from msgspec import Struct

from ..engine.events import Doubt, Feed, Instrument, MarketAttributes, Quote, Range, Status, TradingStatus
from ..engine.rulebook.model import Policy
from . import market_fields as fields
from . import msg_types, tags
from .market_books import Books
from .market_close import AfterClose
from .market_conditions import Conditions
from .market_day import DAY_TYPES, DayPrices
from .market_depth import ACTIONS, DELETE, NEW, SIDES, Level
from .market_fields import ATTRIBUTE, CLOSE, DAY_PRICES, QUOTE, STATUS, Entry, MarketData, split
from .market_names import NOT_OURS, Names, Unreadable, ask_which, session_of
from .market_status import STATUS_TAGS, UNKNOWN_SESSION, is_closed, scope_of, security_status, session_status
from .message import Message, from_wire, read_whole

QUOTES = (msg_types.MARKET_DATA, msg_types.MARKET_DATA_INCREMENT)
MARKET_DATA = (*QUOTES, msg_types.SECURITY_STATUS, msg_types.TRADING_SESSION_STATUS)
Reading = MarketData | Doubt | Feed

_EMPTY_BOOK, _TRADE = "J", "2"
_PRICE_LIMITS = ("1148", "1149")
_QUEUE_DROPPED = ("1", "2")


class Memory(Struct):
    """What a reader must still know after a restart."""

    day: date | None = None
    """When the source last sent market data."""
    stops: dict[str, dict[str, TradingStatus]] = {}
    """By symbol, each part of the market in which it is not trading that day."""
    deep: bool = False
    """Whether one update may fail to give a side's best price."""
    ranks: bool = False
    """Whether it has shown several levels by position or price that day, so that a book with one is only thin."""
    snapshots: bool = False
    statuses: bool = False
    sessions: bool = False
    main_session: bool = False
    """Whether the source sends snapshots, and the status of securities, of any session, and of the main one."""


class MarketReader:
    """`remember` is called when `memory` has changed."""

    def __init__(
        self,
        source: str,
        policy: Policy,
        find: Callable[[str], Instrument | None],
        symbols: Callable[[], Iterable[str]] | None = None,
        only: Mapping[str, Collection[str]] = {},
        ignored: Iterable[str] = (),
        memory: Memory | None = None,
        remember: Callable[[], object] = int,
        after_close: Callable[[str], AfterClose | None] = lambda symbol: None,
    ) -> None:
        self._after_close = after_close
        self.memory, self._remember, self._ignored = memory or Memory(), remember, frozenset(ignored)
        self._names = Names(source, policy.venue, find, symbols or (lambda: self._books.symbols()), only)
        self._source, self._today = source, date.min
        self._books, self._days = Books(self._names, False, False, False), defaultdict[str, DayPrices](DayPrices)
        self._scopes: defaultdict[tuple[str, str], list[str]] = defaultdict(list)
        """By symbol, the values that have come today in each tag that tells one book from another."""
        self._sequences: dict[str, int] = {}
        """The last ApplSeqNum of each ApplID."""
        self._events: list[Reading] = []
        self._changed: dict[str, set[str]] = {}
        """By symbol, what the present message has changed: its quote, or its prices of the day."""
        self._failed: set[str] = set()
        self.adopt(policy)

    def adopt(self, policy: Policy) -> None:
        self._names.adopt(policy.venue)
        fed = [row for row in policy.attributes.rows if row.market_data and row.fix_tag]
        self._mapped = {str(row.fix_tag): row.name for row in fed}
        self._mapped_tags = frozenset(self._mapped)

    def follows_a_loss(self, message: Message) -> bool:
        """Whether the market's own count of its messages, or its word, shows that some before this one were dropped."""
        lost = message.get(fields.APPL_QUEUE_RESOLUTION) in _QUEUE_DROPPED
        if (count := read_whole(message.get(fields.APPL_SEQ_NUM, ""))) is None or fields.APPL_SEQ_NUM in self._ignored:
            return lost
        if message.flag(fields.APPL_RESEND_FLAG):
            return lost
        last = self._sequences.get(application := message.get(fields.APPL_ID, ""))
        self._sequences[application] = count
        return lost or last not in (None, count - 1, read_whole(message.get(fields.APPL_LAST_SEQ_NUM, "")))

    def forget(self, symbol: str | None = None) -> None:
        """Drops a symbol's book or every book, since updates have been missed."""
        self._books.forget(symbol)
        if symbol is None:
            self._sequences.clear()
            # The word that a symbol trades there again may be lost, and to count a quote errs on the safe side.
            kept = {each: stops for each, stops in self.memory.stops.items() if self._names.gives_status(each)}
            if kept != self.memory.stops:
                self.memory.stops = kept
                self._remember()

    def trust(self) -> None:
        """Takes an operator's word that the prices which were withdrawn may stand."""
        for day in self._days.values():
            day.withdrawn.clear()

    def speaks_for(self, symbol: str) -> list[str]:
        """What a lost message may have said of a symbol that the source need never say again, as a doubt's `about`."""
        status = [STATUS] if self.memory.statuses and self._names.gives_status(symbol) else []
        return status + [f"{ATTRIBUTE} {name}" for name in self._mapped.values() if self._gives_attributes(symbol)]

    def read(self, message: Message, time: datetime, problem: str | None = None) -> list[Reading]:
        """A range comes before its quote, so that a sweep on the quote sees the range of the same moment.

        With a `problem`, the message is read only to find what it puts in doubt.
        """
        self.enter_day(time.date())
        self._time, self._conditions, self._message = time, Conditions(message, time), message
        self._events, self._changed, self._failed = [], {}, set()
        common, entries, fault = split(message, self._mapped_tags, self._ignored)
        problem = problem or fault
        if message.kind == msg_types.MARKET_DATA_INCREMENT:
            self._updates(common, entries, problem)
        elif message.kind == msg_types.TRADING_SESSION_STATUS:
            self._session(common, problem)
        else:
            self._about_one_symbol(common, entries, problem)
        for symbol, changed in self._changed.items():
            self._conclude(symbol, changed)
        return self._events

    def enter_day(self, today: date) -> None:
        """A new day starts with empty books, so what was missed before it no longer counts."""
        if today == self._today:
            return
        memory = self.memory
        missed = memory.day == today or (memory.deep and memory.snapshots)
        if memory.day != today:
            memory.day, memory.stops, memory.ranks = today, {}, False
            self._remember()
        self._today, self._books = today, Books(self._names, missed, missed and memory.deep, memory.ranks)
        self._days.clear()
        self._scopes.clear()

    def _note(self, fact: str) -> None:
        if not getattr(self.memory, fact):
            setattr(self.memory, fact, True)
            self._remember()

    def _about_one_symbol(self, common: Entry, entries: list[Entry], problem: str | None) -> None:
        symbol, is_snapshot = None, self._message.kind == msg_types.MARKET_DATA
        try:
            symbol = self._names.symbol(common) if self._names.admits(common) else NOT_OURS
            if symbol == NOT_OURS:
                for entry in entries:
                    self._books.note_id(common | entry, NOT_OURS)
                return
            if problem:
                raise Unreadable(problem)
            if is_snapshot:
                self._snapshot(symbol, common, entries)
            elif not self._news(symbol, common):
                raise Unreadable("SecurityTradingStatus is missing")
        except Unreadable as error:
            self._fail(QUOTE if is_snapshot else STATUS, error, symbol)

    def _snapshot(self, symbol: str, common: Entry, entries: list[Entry]) -> None:
        if not ((simple := fields.PLAIN.issuperset(common)) or self._is_regular(symbol, common, None)):
            return
        levels: list[Level] = []
        regular = not entries
        if fields.MD_ENTRY_TIME in self._message.fields:
            entries.sort(key=_stamp_of_trade)
        for own in entries:
            entry = common | own
            kind, checked = entry[tags.MD_ENTRY_TYPE], simple and fields.PLAIN.issuperset(own)
            if tags.MD_ENTRY_ID in entry:
                self._books.note_id(entry, symbol)
            if not (checked or (self._names.admits(entry) and self._is_regular(symbol, entry, kind))):
                continue
            regular = True
            if kind in SIDES:
                if checked and not levels:
                    self._check_session(symbol, "")
                levels.append(self._conditions.level(entry))
            elif kind in DAY_TYPES:
                self._day_price(symbol, NEW, entry)
        if regular:
            self._note("snapshots")
            self._books.snapshot(symbol, common, levels, entries, self._message.fields)
            self._changed.setdefault(symbol, set()).add(QUOTE)

    def _updates(self, common: Entry, entries: list[Entry], problem: str | None) -> None:
        previous: Entry = {}
        if not entries:
            entries, problem = [{}], problem or "it has no entry that begins with MDUpdateAction"
        elif self._message.flag(tags.POSS_RESEND) or self._message.flag(fields.APPL_RESEND_FLAG):
            problem = problem or "an update has been sent again, and may be old"
        for own in entries:
            symbol = None
            try:
                before, previous = previous, {}
                if (entry := self._books.complete(common | own, before)) is None:
                    continue
                if entry.get(tags.MD_ENTRY_TYPE) == _EMPTY_BOOK and fields.NAMING.isdisjoint(entry) and not problem:
                    for each in self._books.empty_all(entry):
                        self._changed.setdefault(each, set()).add(QUOTE)
                    continue
                previous, entry = entry, dict(entry)
                symbol = self._names.symbol(entry) if self._names.admits(entry) else NOT_OURS
                self._books.note_id(previous, symbol)
                if symbol == NOT_OURS:
                    continue
                if problem:
                    raise Unreadable(problem)
                self._update(symbol, entry)
            except Unreadable as error:
                self._fail(QUOTE, error, symbol)

    def _update(self, symbol: str, entry: Entry) -> None:
        action, kind = entry[tags.MD_UPDATE_ACTION], entry.get(tags.MD_ENTRY_TYPE)
        self._books.count(symbol, entry)
        if kind is None or action not in ACTIONS:
            raise Unreadable("an entry needs an MDEntryType, and an MDUpdateAction of 0, 1, 2 or 5")
        if not (fields.PLAIN.issuperset(entry) or self._is_regular(symbol, entry, kind)):
            if kind in SIDES and fields.differs(entry, fields.REGULAR):
                self._books.leave_aside(symbol, entry)
        elif kind in DAY_TYPES:
            self._day_price(symbol, action, entry)
        elif kind in SIDES or kind == _EMPTY_BOOK:
            if kind in SIDES:
                self._books.update(symbol, entry, self._conditions.level)
            else:
                self._books.empty(symbol, entry)
            self._changed.setdefault(symbol, set()).add(QUOTE)

    def _is_regular(self, symbol: str, entry: Entry, kind: str | None) -> bool:
        """Whether an entry, or with no `kind` a snapshot, is of the regular market. Reads any status or attribute."""
        if (session := session_of(entry, self._conditions.is_fix50)) is None or fields.differs(entry, fields.REGULAR):
            return False
        self._news(symbol, entry, required=False)
        if kind in (None, _EMPTY_BOOK, *SIDES) or (kind in DAY_TYPES and self._names.gives_day_prices(symbol)):
            self._check(symbol, entry)
            # An update need not repeat its snapshot's session.
            if kind and (session or (kind in SIDES and self._message.kind == msg_types.MARKET_DATA)):
                self._check_session(symbol, session)
            for tag in fields.ONE_BOOK & entry.keys():
                self._check_scope(symbol, tag, self._names.unknown_code(entry, tag))
        return True

    def _check(self, symbol: str, entry: Entry) -> None:
        self._names.check(entry, symbol, self._mapped)
        self._conditions.check_day(entry)

    def _check_session(self, symbol: str, session: str) -> None:
        """The main session is believed whenever it speaks, and one with a name of its own only while it is alone."""
        seen = self._scopes[symbol, tags.TRADING_SESSION_ID]
        if session not in seen:
            seen.append(session)
        if session and len(seen) > 1:
            raise ask_which("336 or 1173", *(each or "the main session" for each in seen[:2]))

    def _check_scope(self, symbol: str, tag: str, value: str) -> None:
        seen = self._scopes[symbol, tag]
        if value and value not in seen and len(seen) < 2:
            seen.append(value)
        if len(seen) > 1:
            raise ask_which(tag, *seen)

    def _day_price(self, symbol: str, action: str, entry: Entry) -> None:
        names = self._names
        if names.gives_day_prices(symbol) and not names.is_elsewhere(entry, symbol):
            if fields.MD_MKT in entry and not names.chooses(fields.MD_MKT):
                self._check_scope(symbol, fields.MD_MKT, names.unknown_code(entry, fields.MD_MKT))
            self._days[symbol].take(action, entry, self._conditions, lambda: self._after_close(symbol))
            self._changed.setdefault(symbol, set()).add(DAY_PRICES)

    def _news(self, symbol: str, entry: Entry, required: bool = True) -> bool:
        """Reads the status and the attributes that an entry or a message has. Returns whether it has any."""
        has_status = not STATUS_TAGS.isdisjoint(entry) or (required and fields.TRADING_SESSION_SUB_ID in entry)
        if not has_status and self._mapped_tags.isdisjoint(entry):
            return False
        scope = scope_of(entry, self._names, self._conditions.is_fix50)
        try:
            if scope is None:
                return True
            self._check(symbol, entry)
            if self._names.is_elsewhere(entry, symbol):
                return True
            if has_status and (status := security_status(entry, self._conditions.is_fix50)):
                # The close of the market does not end a suspension.
                stays = is_closed(entry) and self.memory.stops.get(symbol, {}).get(scope) == "suspended"
                self._status(symbol, scope, "suspended" if stays else status)
            self._attributes(symbol, entry)
        except Unreadable as error:
            self._fail(STATUS if has_status else QUOTE, error, symbol)
        return True

    def _status(self, symbol: str, scope: str, status: TradingStatus) -> None:
        """Only the regular market, or the part that stopped a symbol, can say that it trades again."""
        stops = before = self.memory.stops.get(symbol, {})
        if status != "trading":
            stops = stops | {scope: status}
        elif before and (self._message.flag(tags.POSS_RESEND) or self._message.flag(fields.APPL_RESEND_FLAG)):
            raise Unreadable("word that it is trading has been sent again, and may be older than its halt")
        else:
            stops = {part: each for part, each in stops.items() if scope not in ("", part)}
        if stops != before:
            self.memory.stops[symbol] = stops
            if not stops:
                del self.memory.stops[symbol]
            self._remember()
        if not self._names.gives_status(symbol):
            self._changed.setdefault(symbol, set()).update([QUOTE] if stops != before else [])
        elif status == "trading" and stops:
            raise Unreadable(f"it trades in {scope}, and not in all sessions; say which count with `only`")
        else:
            self._note("statuses")
            self._events.append(Status(self._time, symbol, status))

    def _gives_attributes(self, symbol: str) -> bool:
        return self._names.gives_status(symbol) or self._names.gives_day_prices(symbol)

    def _attributes(self, symbol: str, entry: Entry) -> None:
        if not ((found := self._mapped_tags & entry.keys()) and self._gives_attributes(symbol)):
            return
        if entry.get(fields.PRICE_LIMIT_TYPE, "0") != "0" and (limits := found.intersection(_PRICE_LIMITS)):
            for tag in sorted(limits):
                self._doubt(f"{ATTRIBUTE} {self._mapped[tag]}", "its limits are not given as prices", [symbol])
            return
        deleted = entry.get(tags.MD_UPDATE_ACTION) == DELETE and entry.get(tags.MD_ENTRY_TYPE) not in (*SIDES, _TRADE)
        values = {self._mapped[tag]: None if deleted else from_wire(entry[tag]) for tag in sorted(found)}
        self._events.append(MarketAttributes(self._time, symbol, dict(values)))

    def _session(self, entry: Entry, problem: str | None) -> None:
        names, is_fix50 = self._names, self._conditions.is_fix50
        if not names.admits(entry) or (scope := scope_of(entry, names, is_fix50)) is None:
            return
        self._note("sessions")
        try:
            named = tags.SYMBOL in entry or tags.SECURITY_ID in entry
            if (symbol := names.symbol(entry) if named else None) == NOT_OURS:
                return
            if problem:
                raise Unreadable(problem)
            self._check(symbol or "", entry)
            if not names.is_elsewhere(entry, symbol or ""):
                text = from_wire(self._message.get(tags.TEXT, "no reason given"))
                ended = self._after_close(symbol or "")
                expected = bool(ended and ended.only_own_prices)
                self._events += session_status(entry, text, scope, symbol, names, is_fix50, self._time, expected)
                if not (scope or symbol):
                    self._note("main_session")
                if not (symbol or (scope and self.memory.main_session)):
                    self._events.append(Doubt(self._time, self._source, UNKNOWN_SESSION, cleared=True))
        except Unreadable as error:
            reason = f"{self._source} has not said whether it is open: {error}"
            self._events.append(Doubt(self._time, self._source, UNKNOWN_SESSION, reason=reason))

    def _conclude(self, symbol: str, changed: set[str]) -> None:
        if DAY_PRICES in changed:
            day = self._days[symbol]
            if day.withdrawn:
                about = CLOSE if "close" in day.withdrawn else DAY_PRICES
                self._doubt(about, f"it has withdrawn its price for day.{min(day.withdrawn)}", [symbol])
            elif news := day.news():
                self._events.append(Range(self._time, symbol, **news))
        if QUOTE in changed and symbol not in self._failed:
            try:
                if self._books.settle(symbol):
                    self._note("deep")
                    if self._books.ranks:
                        self._note("ranks")
                if best := self._books.best(symbol):
                    # The status source's halt stops the symbol itself. Another's only takes its own quote away.
                    stopped = symbol in self.memory.stops and not self._names.gives_status(symbol)
                    self._events.append(Quote(self._time, symbol, *((None, None) if stopped else best), self._source))
                elif len(self._names.venue.quote_sources) > 1 and self._books.is_partial(symbol):
                    # Another source's quote must not pass for the best.
                    self._doubt(QUOTE, "only a part of its quote has come since updates were missed", [symbol])
            except Unreadable as error:
                self._fail(QUOTE, error, symbol)

    def _fail(self, about: str, error: Unreadable, symbol: str | None) -> None:
        symbols = [symbol or ""] if error.symbols is None else error.symbols
        if about == QUOTE:
            self._failed.update(symbols)
            for each in symbols:
                self._books.forget(each)
            self._doubt(QUOTE, f"its quote cannot be read: {error}", symbols)
        # A quote may have had a status or an attribute in it.
        if about == STATUS or not STATUS_TAGS.isdisjoint(self._message.fields):
            self._doubt(STATUS, f"its status cannot be read: {error}", list(filter(self._names.gives_status, symbols)))
        for tag in sorted(self._mapped_tags & self._message.fields.keys()):
            name, fed = self._mapped[tag], list(filter(self._gives_attributes, symbols))
            self._doubt(f"{ATTRIBUTE} {name}", f"its {name} cannot be read: {error}", fed)

    def _doubt(self, about: str, reason: str, symbols: list[str]) -> None:
        if symbols:
            self._events.append(Doubt(self._time, self._source, about, reason=reason, symbols=tuple(symbols)))


def _stamp_of_trade(entry: Entry) -> tuple[str, str]:
    """Sorts a snapshot's trades by their times, so that the latest is read last."""
    if entry[tags.MD_ENTRY_TYPE] != _TRADE:
        return "", ""
    return entry.get(fields.MD_ENTRY_DATE, ""), entry.get(fields.MD_ENTRY_TIME, "")
