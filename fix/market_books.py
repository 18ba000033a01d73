"""One source's books for a day, and the ids by which its updates name their entries."""

from collections import defaultdict
from collections.abc import Callable, Container
from decimal import Decimal

from . import market_fields as fields
from . import tags
from .market_depth import (
    BID,
    CHANGE,
    DELETE,
    NEW,
    OFFER,
    SIDES,
    Depth,
    Level,
    SourceBook,
    position_of,
)
from .market_fields import Entry
from .market_names import Names, Unreadable
from .message import read_whole

_IDS_A_GENERATION = 100_000
_PLACING = fields.NAMING.union(
    fields.REGULAR, (tags.MD_ENTRY_TYPE, fields.MD_MKT, tags.TRADING_SESSION_ID, fields.MD_SUB_BOOK_TYPE)
)
"""What an update need not repeat of the entry whose id it gives."""
_TOP_OF_BOOK = "1"
_Known = dict[tuple[str, str], Entry]
"""The entries that have one id, by symbol and type. Some feeds keep an id unique only within a book."""


class Books:
    """With `missed`, a book is incomplete until both its sides are stated and, with `deep`, until a snapshot."""

    def __init__(self, names: Names, missed: bool, deep: bool, ranks: bool) -> None:
        self.ranks = ranks
        self._names, self._missed, self._deep = names, missed, deep
        self._books: dict[str, SourceBook] = {}
        self._ids: dict[str, _Known] = {}
        self._older_ids: dict[str, _Known] = {}
        """Trades are never deleted, so the ids of the generation before this one are dropped."""
        self._consolidated = False
        """Whether a snapshot has had several exchanges. If not, each is taken to be of its own exchange alone."""

    def symbols(self) -> list[str]:
        return list(self._books)

    def best(self, symbol: str) -> tuple[Decimal | None, Decimal | None] | None:
        book = self._books.get(symbol)
        return (book.best(BID), book.best(OFFER)) if book and not book.missing else None

    def is_partial(self, symbol: str) -> bool:
        return symbol in self._books and bool(self._books[symbol].missing)

    def settle(self, symbol: str) -> bool:
        """Ends a message. Returns whether the book has more than one level a side."""
        if (book := self._books.get(symbol)) is None:
            return False
        for ladder in book.ladders.values():
            if not ladder.settled:
                ladder.settle()
                if (
                    ladder.ranked
                    and len(ladder.levels) > 1
                    and fields.MD_ENTRY_ORIGINATOR not in ladder.levels[0].entry
                ):
                    self.ranks = True
        self._deep |= (deep := book.depth.several or book.shared)
        return deep

    def forget(self, symbol: str | None) -> None:
        self._missed |= symbol is None
        for book in self._books.values() if symbol is None else [self._book(symbol)]:
            book.forget()

    def snapshot(
        self, symbol: str, common: Entry, levels: list[Level], entries: list[Entry], tags_in: Container[str]
    ) -> None:
        """A side that a snapshot leaves out is empty. `tags_in` are those of its whole message."""
        book, sides = self._book(symbol), defaultdict(list)
        named = not fields.EXCHANGE.isdisjoint(common) or fields.MD_MKT in tags_in
        for level in levels:
            sides[level.entry[tags.MD_ENTRY_TYPE], self._names.quoter(level.entry) if named else ""].append(level)
        exchanges = {exchange for _, exchange in sides} or {
            self._names.quoter(common | each) for each in entries or [{}]
        }
        self._consolidated |= len(exchanges) > 1
        others = {key: ladder for key, ladder in book.ladders.items() if key[1] not in exchanges} if named else {}
        is_whole = not named or self._consolidated or tags.MD_REQ_ID in common
        book.ladders, book.merged = {} if is_whole else others, len(exchanges) > 1 and _share_positions(levels)
        if book.merged:
            sides.clear()
            for level in levels:
                sides[level.entry[tags.MD_ENTRY_TYPE], ""].append(level)
        self._note_depth(book.depth, common)
        book.depth.unknown = book.depth.unknown is not False and not levels
        for (side, exchange), same in sides.items():
            book.ladder(side, exchange).fill(same)
        book.missing = set() if is_whole else book.missing - {*SIDES, *(f"of {each}" for each in exchanges)}
        book.sequence = None
        if fields.RPT_SEQ in tags_in:
            book.sequence = max((read_whole(each.get(fields.RPT_SEQ, "")) or 0 for each in entries), default=0) or None
        if others and self._consolidated and len(exchanges) == 1 and tags.MD_REQ_ID not in common:
            for (side, _), ladder in others.items():
                old, new = ladder.best(), book.best(side)
                if old and (not new or (old > new if side == BID else old < new)):
                    raise Unreadable("a snapshot of one exchange may or may not replace another's better price")

    def update(self, symbol: str, entry: Entry, read_level: Callable[[Entry], Level]) -> None:
        action, side = entry[tags.MD_UPDATE_ACTION], entry[tags.MD_ENTRY_TYPE]
        if action == CHANGE and symbol not in self._books:
            # The source had a book before anything of it was heard.
            self.forget(symbol)
        book = self._book(symbol)
        self._note_depth(book.depth, entry)
        ladder = book.ladder(side, self._names.quoter(entry))
        old = ladder.take(action, entry)
        if (
            action != NEW
            and not old
            and any(each.levels for key, each in book.ladders.items() if key[0] == side and each is not ladder)
            and (action == CHANGE or fields.MD_MKT not in entry)
        ):
            raise Unreadable("an entry changes the quote of an exchange that the book does not have")
        if action != DELETE:
            if old and tags.MD_ENTRY_PX not in entry:
                entry = {tag: value for tag, value in old.entry.items() if tag not in fields.POSITION} | entry
            level = read_level(entry)
            level.id = level.id or (old.id if old and action != NEW else None)
            ladder.put(level)
        if book.missing and (self._deep or book.depth.several or book.shared):
            raise Unreadable("updates have been missed, and no snapshot has come since")
        book.missing.discard(side)

    def empty(self, symbol: str, entry: Entry) -> None:
        """Empties a book, or one exchange's part of it."""
        book, exchange = self._book(symbol), self._names.quoter(entry)
        if fields.MD_MKT not in entry and not exchange:
            book.ladders, book.missing = {}, set()
            return
        for ladder in book.ladders.values():
            ladder.levels = [level for level in ladder.levels if self._names.quoter(level.entry) != exchange]
        if not book.shared:
            book.missing = set()

    def empty_all(self, entry: Entry) -> list[str]:
        """Empties every book, and returns their symbols."""
        self._missed = False
        for symbol in self._books:
            self.empty(symbol, entry)
        return self.symbols()

    def leave_aside(self, symbol: str, entry: Entry) -> None:
        """Hears of a bid or an offer outside the regular market, such as an odd lot."""
        if position_of(entry) and self._book(symbol).depth.several and tags.MD_ENTRY_ID not in entry:
            raise Unreadable("an entry outside the regular market may shift its positions; leave such out with `only`")

    def count(self, symbol: str, entry: Entry) -> None:
        """Checks RptSeq, which counts a symbol's updates. The entries of one message may share a number."""
        if fields.RPT_SEQ in entry:
            book = self._book(symbol)
            last, book.sequence = book.sequence, read_whole(entry[fields.RPT_SEQ])
            if last is not None and book.sequence not in (last, last + 1):
                raise Unreadable(f"its RptSeq has gone from {last} to {entry[fields.RPT_SEQ]}")

    def note_id(self, entry: Entry, symbol: str) -> None:
        """Remembers what an entry's id stands for, or forgets it once the entry has gone."""
        action, key = entry.get(tags.MD_UPDATE_ACTION, NEW), (symbol, entry.get(tags.MD_ENTRY_TYPE, ""))
        id, former = entry.get(tags.MD_ENTRY_ID), entry.get(tags.MD_ENTRY_REF_ID)
        if action != NEW and (gone := former or (id if action == DELETE else None)):
            for ids in (self._ids, self._older_ids):
                ids.get(gone, {}).pop(key, None)
                if ids.get(gone) == {}:
                    del ids[gone]
        if id and action != DELETE:
            if len(self._ids) >= _IDS_A_GENERATION:
                self._older_ids, self._ids = self._ids, {}
            known = self._ids[id] = self._known(id)
            known[key] = {tag: entry[tag] for tag in _PLACING & entry.keys()}

    def complete(self, entry: Entry, previous: Entry) -> Entry | None:
        """An update with what it leaves to its id or to the entry before it, or None if it can change nothing."""
        action, named = entry.get(tags.MD_UPDATE_ACTION), tags.SYMBOL in entry or tags.SECURITY_ID in entry
        id = entry.get(tags.MD_ENTRY_REF_ID) or (entry.get(tags.MD_ENTRY_ID) if action != NEW else None)
        if not id or (named and action == NEW):
            return entry if named else _naming(previous) | entry
        known = [
            (symbol, each)
            for (symbol, kind), each in self._known(id).items()
            if (action == NEW or entry.get(tags.MD_ENTRY_TYPE, kind) == kind)
            and not (named and symbol != self._names.symbol(entry))
        ]
        held = [each for each in known if self._holds(each[0], id)] if len(known) > 1 else known
        if len(held) == 1:
            return (_naming(held[0][1]) if action == NEW else held[0][1]) | entry
        if named:
            return entry
        if known:
            raise Unreadable(f"several entries have MDEntryID {id}", (symbol for symbol, _ in known if symbol))
        if action != DELETE:
            raise Unreadable(f"no entry has MDEntryID {id}", self._names.symbols())
        # It may be a level that came with no id, as the levels of a snapshot do before FIX 5.0.
        possible = [
            symbol for symbol, book in self._books.items() if any(each.id in (None, id) for each in book.levels())
        ]
        if possible and entry.get(tags.MD_ENTRY_TYPE, BID) in SIDES:
            raise Unreadable(f"no entry has MDEntryID {id}", possible)
        return None

    def _note_depth(self, depth: Depth, entry: Entry) -> None:
        if tags.MARKET_DEPTH in entry:
            depth.stated = read_whole(entry[tags.MARKET_DEPTH])
        elif entry.get(fields.MD_BOOK_TYPE) == _TOP_OF_BOOK:
            depth.stated = 1
        if depth.stated is not None:
            depth.several = depth.stated != 1
        elif self.ranks or fields.MD_BOOK_TYPE in entry:
            depth.several = True

    def _known(self, id: str) -> _Known:
        return self._ids.get(id) or self._older_ids.get(id) or {}

    def _holds(self, symbol: str, id: str) -> bool:
        return symbol not in self._books or any(level.id == id for level in self._books[symbol].levels())

    def _book(self, symbol: str) -> SourceBook:
        if symbol not in self._books:
            self._books[symbol] = SourceBook(Depth(), set(SIDES) if self._missed else set())
        return self._books[symbol]


def _naming(entry: Entry) -> Entry:
    return {tag: entry[tag] for tag in fields.NAMING & entry.keys()}


def _share_positions(levels: list[Level]) -> bool:
    """Whether no two levels on a side have the same position, and some side has several."""
    places = {(level.entry[tags.MD_ENTRY_TYPE], position_of(level.entry)) for level in levels}
    return (
        len(places) == len(levels)
        and all(position for _, position in places)
        and any(position != 1 for _, position in places)
    )
