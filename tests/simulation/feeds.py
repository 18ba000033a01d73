"""A source of market data, which sends its true books and statuses over FIX or posts them."""

from datetime import timedelta
from itertools import count

from .books import SHAPES, SIDES, Book
from .truth import Truth


class Feed:
    """It `quotes`, or it `lists` the symbols and so gives their statuses and day prices, or both."""

    def __init__(self, world, name, symbols, quotes, lists):
        self.world, self.name, self.quotes, self.lists, self.truth = world, name, quotes, lists, Truth(world)
        ids = count(1)
        self.books = {name: Book(world, symbol, ids) for name, symbol in symbols.items()}
        self.open, self.silent_until = True, 0
        self.truth.note("session", True)
        for name, book in self.books.items():
            self.truth.note(("status", name), True)
            self.truth.note(("band", name), book.symbol.band)
            self.truth.note(("quote", name), book.quote)

    def move(self, symbols):
        books = [self.books[symbol.name] for symbol in symbols]
        for book in books if self.quotes else ():
            book.move()
        if self.quotes:
            self._moved(books)

    def change_status(self, symbol):
        if self.lists:
            self.truth.note(("status", symbol.name), not symbol.halted)
            self.truth.note(("band", symbol.name), symbol.band)
            self.send_status(symbol)

    def refresh(self):
        self.send_statuses()
        self.send_snapshots()

    def send_statuses(self):
        for book in self.books.values() if self.lists else ():
            self.send_status(book.symbol)

    def send_snapshots(self):
        for book in self.books.values() if self.quotes or self.lists else ():
            self.send_snapshot(book)

    def _moved(self, books):
        for book in books:
            self.truth.note(("quote", book.symbol.name), book.quote)
            self.send_snapshot(book)


def _day_range(symbol):
    return symbol.bid - 30 * symbol.tick, symbol.ask + 30 * symbol.tick


class FixFeed(Feed):
    def __init__(self, session, mic, *arguments):
        super().__init__(session.world, session.name, *arguments)
        self._session, self._shape = session, self.world.random.choice(SHAPES)(self.world, session.version, mic)
        self._by_isin = self.world.random.choice([0, 0, 0.5])
        self._stopped_by, self.statuses_wait_until = 1, 0
        self._shown = {}
        """The levels that this connection has been sent, by symbol and side."""

    def logged_on(self):
        """Statuses and snapshots may each be a while in coming."""
        self._shown = {}
        for send in (self.send_statuses, self.send_snapshots):
            self.world.after(self.world.random.uniform(0, 1.5) if self.world.fault(0.3) else 0, send)

    def requested(self, message):
        if message.kind == "V":
            self.send_snapshot(self.books[message["55"]])
        elif message.kind == "e":
            self.send_status(self.books[message["55"]].symbol)
        else:
            self._send_session()

    def halt_market(self, halted):
        """A halt or an early close, during which the session for odd lots may open."""
        self.open, self._stopped_by = not halted, self.world.random.choice([1, 1, 3])
        self.truth.note("session", self.open)
        self._send_session()
        if halted and self.world.chance(0.5):
            self._session.send("h", "336=ODDLOT|340=2")

    def send_statuses(self):
        if self.lists:
            self._send_session()
        super().send_statuses()

    def send_status(self, symbol):
        if self.world.now < self.statuses_wait_until and self._session.logged_on:
            self.world.at(self.statuses_wait_until, self.send_status, symbol)
            return
        band = f"|1149={symbol.band}" if symbol.band else ""
        self._session.send("f", f"55={symbol.name}|326={2 if symbol.halted else 17}{band}")

    def send_snapshot(self, book):
        if not self._session.logged_on:
            return
        entries = []
        for side in SIDES if self.quotes else ():
            self._shown[book.symbol.name, side] = levels = self._shape.shown(book, side)
            entries += self._shape.snapshot(side, levels)
        if self.lists:
            low, high = _day_range(book.symbol)
            entries += [f"269=7|270={high}", f"269=8|270={low}"]
        self._session.send("W", f"55={book.symbol.name}|268={len(entries)}|{'|'.join(entries)}")

    def garble(self):
        if self._session.logged_on and self.quotes:
            self._session.send("W", f"55={self.world.random.choice(list(self.books))}|268=2|269=0|270=-1|269=1|270=1")

    def mention_another_security(self):
        """Says something of a security that is not the venue's, in a way that could be taken for one that is."""
        symbol = self.world.random.choice(list(self.books.values())).symbol
        bid, ask = (f"270={price + 5 * symbol.tick}|271=900" for price in (symbol.bid, symbol.ask))
        name = self.world.random.choice([f"55={symbol.name}|65=WI", "48=XS0000000009|22=4"])
        messages = [
            ("W", f"55={symbol.name}|65=WI|268=2|269=0|{bid}|269=1|{ask}"),
            (
                "X",
                f"268=3|279=0|269=2|55={symbol.name}|270={symbol.mid}|271=100|279=0|269=0|{name}|{bid}|279=0|269=1|{ask}",
            ),
            ("f", f"55={symbol.name}|65=WI|326={17 if symbol.halted else 2}"),
        ]
        if self._session.logged_on and self.quotes:
            self._session.send(*self.world.random.choice(messages))

    def _moved(self, books):
        if not all((book.symbol.name, side) in self._shown for book in books for side in SIDES) or self.world.chance(
            0.25
        ):
            super()._moved(books)
            return
        entries = []
        for book in books:
            self.truth.note(("quote", book.symbol.name), book.quote)
            entries += self._update(book)
        if entries and self._session.logged_on:
            self._session.send("X", f"268={len(entries)}|{'|'.join(entries)}")

    def _update(self, book):
        """An entry that names no instrument is for that of the one before it."""
        symbol, named = book.symbol, False
        name = f"48={symbol.isin}|22=4" if self.world.chance(self._by_isin) else f"55={symbol.name}"
        if not any(book.quote) and self._session.version != "FIX.4.2":
            self._shown |= {(symbol.name, side): [] for side in SIDES}
            yield f"279=0|269=J|{name}"
        for side in SIDES:
            old, self._shown[symbol.name, side] = self._shown[symbol.name, side], self._shape.shown(book, side)
            for entry in self._shape.update(side, old, self._shown[symbol.name, side]):
                says_name = entry.named and not (named and entry.action == "0" and self.world.chance(0.5))
                named = entry.named
                yield "|".join(filter(None, (f"279={entry.action}", entry.before, says_name and name, entry.after)))

    def _send_session(self):
        self._session.send("h", f"336=MAIN|340={2 if self.open else self._stopped_by}")


class PostedFeed(Feed):
    """Makes one request at a time. When one fails, it keeps the statuses for the next and drops the prices."""

    def __init__(self, api, *arguments):
        super().__init__(api.world, *arguments)
        self._api, self._waiting, self._posting = api, [], False
        self.world.after(1.5, self._beat)

    def send_status(self, symbol):
        self._add("status", symbol=symbol.name, status="suspended" if symbol.halted else "trading")

    def send_snapshot(self, book):
        if self.lists:
            low, high = map(str, _day_range(book.symbol))
            self._add("range", symbol=book.symbol.name, low=low, high=high)
        if self.quotes:
            bid, ask = (price and str(price) for price in book.quote)
            self._add("quote", symbol=book.symbol.name, bid=bid, ask=ask, source=self.name)

    def garble(self):
        """Posts a quote of last week, as a feed does that is started on an old file."""
        symbol = self.world.random.choice(list(self.books.values())).symbol
        bid, ask = (str(price + 4 * symbol.tick) for price in (symbol.bid, symbol.ask))
        then = self.world.local_time() - timedelta(days=7)
        self._add("quote", symbol=symbol.name, bid=bid, ask=ask, source=self.name, time=then.isoformat())

    def _beat(self):
        self.world.after(2, self._beat)
        self._add("heartbeat", source=self.name)

    def _add(self, kind, **fields):
        self._waiting.append({"type": kind, **fields})
        self.world.after(0, self._post)

    def _post(self):
        if self._posting or not self._waiting or self.world.now < self.silent_until:
            return
        events, changes, self._waiting, self._posting = self._waiting, self.truth.changes, [], True

        def answered(answer):
            self.truth.arrived(changes)
            self._posting = False
            self._post()

        def failed():
            self._waiting = [event for event in events if event["type"] == "status"] + self._waiting
            self._posting = False

        self._api.request("/events", events, answered, "feed", failed)
