"""Says which instrument, exchange and session a piece of market data is about."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping

from ..engine.events import Instrument
from ..engine.rulebook.model import VenueSpec
from . import market_fields as fields
from . import tags
from .dictionary import set_of
from .fields import SYMBOL_SFX
from .market_fields import Entry, plain
from .message import from_wire

NOT_OURS = ""
"""In place of a symbol: a security that the venue certainly does not list."""

_NO_SYMBOL = ("", "[N/A]")
_LISTED_AS = {"4": "isin", "5": "ric"}
_EXCHANGE_SYMBOL = "8"
_DERIVATIVES = set_of("OPT FUT MLEG OOF OOP OOC FORWARD")
_SHARES = {
    tags.SECURITY_TYPE: re.compile("CS|ETF|MF|DR|NONE"),
    tags.CFI_CODE: re.compile("[EC].*"),
    fields.PRODUCT: re.compile("5"),
}
_MIC = re.compile("[A-Z][A-Z0-9]{3}")
_MAIN = re.compile(r"1?|MAIN|CORE|REGULAR|NORMAL|CONT(INUOUS)?|DAY|MORNING|AFTERNOON|AM|PM", re.IGNORECASE)
_ASIDE = re.compile(r"ODD[ _-]?LOTS?", re.IGNORECASE)
_MAIN_IN_FIX50, _ASIDE_IN_FIX50 = set_of("2 3 4 7"), set_of("5 6")
"""Half day, morning, afternoon and holiday; evening and after hours. Before 5.0, the market chooses them."""
_CONTINUOUS, _OTHER_PHASES = "3", frozenset(map(str, (1, 2, *range(4, 14))))


class Unreadable(Exception):
    """Market data that cannot be trusted. `symbols` are those that it may be about, if it does not name just one."""

    def __init__(self, text: str, symbols: Iterable[str] | None = None) -> None:
        super().__init__(text)
        self.symbols = None if symbols is None else list(symbols)


def ask_which(tag: str, *values: str) -> Unreadable:
    return Unreadable(f"tag {tag} is {' and '.join(values)}; say which values count with `only`")


class Names:
    """`find` takes a symbol, an ISIN or a RIC. `only` has the values that count, for some tags."""

    def __init__(
        self,
        source: str,
        venue: VenueSpec,
        find: Callable[[str], Instrument | None],
        symbols: Callable[[], Iterable[str]],
        only: Mapping[str, Collection[str]],
    ) -> None:
        self.source, self.find, self.symbols, self._only = source, find, symbols, only
        self._learnt: dict[tuple[str, str], str] = {}
        """The symbol that has come with each SecurityIDSource and SecurityID."""
        self._ids: set[tuple[str, str]] = set()
        """The SecurityIDSource and the symbol of each of those."""
        self.adopt(venue)

    def adopt(self, venue: VenueSpec) -> None:
        self.venue = venue
        names = (*venue.exchanges, *venue.data_sources)
        self._markets = {code: name for name in names for code in (name, venue.mics.get(name, name))}

    def admits(self, entry: Entry) -> bool:
        """Applies `only`. A value that counts is taken out of the entry, which then reads as the regular market's."""
        for tag in self._only.keys() & entry.keys():
            if entry[tag] not in self._only[tag]:
                # Another phase of the session is news of this one.
                if tag != fields.TRADING_SESSION_SUB_ID:
                    return False
                entry[tag] = "other"
            elif tag != fields.MD_MKT:
                del entry[tag]
        return True

    def gives_status(self, symbol: str) -> bool:
        return self.source == self.venue.status_source_for(self._own_exchange(symbol))

    def gives_day_prices(self, symbol: str) -> bool:
        return self.source == self.venue.day_source_for(self._own_exchange(symbol))

    def chooses(self, tag: str) -> bool:
        return tag in self._only

    def symbol(self, entry: Entry) -> str:
        """The symbol as the venue lists it, or as it would. Raises `Unreadable` if that is not certain."""
        symbol = from_wire(entry.get(tags.SYMBOL, ""))
        if symbol not in _NO_SYMBOL and (suffix := from_wire(entry.get(SYMBOL_SFX, ""))):
            spellings = [symbol + separator + suffix for separator in ".-/ "]
            symbol = next(filter(self._listed, spellings), spellings[0])
        elif symbol in _NO_SYMBOL:
            symbol = self._symbol_by_id(entry)
        instrument = self._listed(symbol)
        if instrument and not instrument.kind and _is_derivative(entry):
            instrument, symbol = None, NOT_OURS
        symbol = instrument.symbol if instrument else symbol
        if tags.SECURITY_ID in entry and entry.get(tags.SYMBOL, "") not in _NO_SYMBOL:
            self._learn(entry, symbol, instrument)
        return symbol

    def check(self, entry: Entry, symbol: str, mapped: Mapping[str, str]) -> None:
        """Raises `Unreadable` if an entry may be about another listing of the symbol, or may mean something else."""
        instrument = self._listed(symbol)
        is_contract = bool(instrument and instrument.kind)
        for tag in () if is_contract else entry.keys() & _SHARES.keys():
            if not _SHARES[tag].fullmatch(entry[tag]):
                raise ask_which(tag, entry[tag])
        for tag in (tags.CURRENCY, tags.SETTL_CURRENCY):
            if tag in entry and entry[tag] != ((instrument and instrument.currency) or self.venue.currency):
                raise ask_which(tag, entry[tag])
        for tag in (tags.SECURITY_EXCHANGE, fields.MARKET_ID):
            if self._is_foreign(entry.get(tag, "")):
                raise ask_which(tag, entry[tag])
        if objection := fields.objection(entry, mapped, is_contract):
            raise Unreadable(objection)

    def quoter(self, entry: Entry) -> str:
        """The exchange whose bid or offer this is, or "" for the source itself."""
        if code := entry.get(fields.MD_MKT):
            name = self._markets.get(code, code)
        else:
            # SecurityExchange may only say where the instrument is listed.
            name = self._markets.get(entry.get(tags.SECURITY_EXCHANGE) or entry.get(fields.MARKET_ID, ""), "")
            name = "" if name == self.venue.exchanges[0] else name
        return "" if name == self.source else name

    def is_elsewhere(self, entry: Entry, symbol: str) -> bool:
        """Whether a status or a price of the day is known to be neither the listing exchange's nor the source's own."""
        if fields.MD_MKT in entry and self.chooses(fields.MD_MKT):
            return False
        code = entry.get(fields.MD_MKT) or entry.get(tags.SECURITY_EXCHANGE) or entry.get(fields.MARKET_ID, "")
        if not code:
            return False
        market = self.venue.listing(self._own_exchange(symbol))
        return self._markets.get(code, market) not in (market, self.source) or self._is_foreign(code)

    def unknown_code(self, entry: Entry, tag: str) -> str:
        """A tag's value, unless it is that of one of the policy's markets."""
        return "" if entry.get(tag) in self._markets else entry.get(tag, "")

    def _own_exchange(self, symbol: str) -> str | None:
        instrument = self._listed(symbol)
        return instrument.listing_exchange if instrument else None

    def _is_foreign(self, code: str) -> bool:
        return code not in self._markets and self.venue.exchanges[0] in self.venue.mics and bool(_MIC.fullmatch(code))

    def _listed(self, symbol: str) -> Instrument | None:
        return self.find(symbol) if symbol else None

    def _learn(self, entry: Entry, symbol: str, instrument: Instrument | None) -> None:
        scheme, code = key = _id_of(entry)
        if scheme in _LISTED_AS:
            own, other = instrument and getattr(instrument, _LISTED_AS[scheme]), self._listed(code)
            if own != code and (own or other):
                symbols = [each.symbol for each in (instrument, other) if each]
                raise Unreadable(f"its Symbol and its SecurityID, {code}, do not name the same instrument", symbols)
        self._learnt[key] = symbol
        self._ids.add((scheme, symbol))

    def _symbol_by_id(self, entry: Entry) -> str:
        scheme, code = key = _id_of(entry)
        if not code:
            raise Unreadable("it names no instrument", self.symbols())
        # A new ticker may have taken over the id of one that is retired.
        if key in self._learnt and not getattr(self._listed(self._learnt[key]), "retired", False):
            return self._learnt[key]
        if scheme == _EXCHANGE_SYMBOL or scheme in _LISTED_AS:
            if instrument := self._listed(code):
                return instrument.symbol if SYMBOL_SFX not in entry or scheme in _LISTED_AS else NOT_OURS
            if scheme == _EXCHANGE_SYMBOL and not code.isdigit():
                return code
        # It may be any instrument whose id of this kind is not known to be another.
        field = _LISTED_AS.get(scheme, "")
        unknown = (each for each in self.symbols() if (scheme, each) not in self._ids)
        if possible := [each for each in unknown if getattr(self._listed(each), field, None) in (None, code)]:
            raise Unreadable(f"it names its instrument only by SecurityID {code}, which is not known", possible)
        return NOT_OURS


def session_of(entry: Entry, is_fix50: bool) -> str | None:
    """Returns "" for the main session, None for one that is known to be another, and otherwise the session's name."""
    name = entry.get(tags.TRADING_SESSION_ID, "")
    if _ASIDE.fullmatch(name) or (is_fix50 and name in _ASIDE_IN_FIX50):
        return None
    name = "" if _MAIN.fullmatch(name) or (is_fix50 and name in _MAIN_IN_FIX50) else name
    return f"{name}/{entry[fields.MD_SUB_BOOK_TYPE]}" if fields.MD_SUB_BOOK_TYPE in entry else name


def is_continuous(entry: Entry, is_fix50: bool) -> bool:
    """Whether the phase of the session is continuous trading, and not an auction or a pause."""
    phase = entry.get(fields.TRADING_SESSION_SUB_ID, _CONTINUOUS)
    if phase == "other" or (is_fix50 and phase in _OTHER_PHASES):
        return False
    if phase == _CONTINUOUS or (phase != "1" and _MAIN.fullmatch(phase)):
        return True
    raise ask_which(fields.TRADING_SESSION_SUB_ID, phase)


def _id_of(entry: Entry) -> tuple[str, str]:
    return entry.get(tags.SECURITY_ID_SOURCE, ""), from_wire(entry.get(tags.SECURITY_ID, ""))


def _is_derivative(entry: Entry) -> bool:
    # A put is 201=0, and some feeds write 0 in the other fields for "none".
    described = any(plain(entry[tag]) != "0" for tag in entry.keys() & fields.CONTRACT)
    return described or entry.get(tags.SECURITY_TYPE) in _DERIVATIVES or entry.get(tags.CFI_CODE, "")[:1] in ("O", "F")
