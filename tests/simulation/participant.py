"""A simulated participant, which posts special and timed crossings and knows them only from the venue's answers."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta
from decimal import Decimal
from itertools import count

WAIT = timedelta(seconds=15)
_SPECIAL_SIZE = 1500


@dataclass
class Sent:
    event: dict
    allowed: bool = True
    accepted: bool | None = None
    """None if its day ended with no answer."""

    @property
    def legs(self):
        return tuple((leg["symbol"], sum(leg["buyers"].values()), Decimal(leg["price"])) for leg in self.event["legs"])


class Participant:
    """Each crossing has a quantity that no other has, since that is all that the exchange can know it by."""

    def __init__(self, world, name, api, numbers):
        self.world, self.name, self._api, self._numbers = world, name, api, numbers
        self.sent, self.busy, self._ids = {}, set(), count(1)

    def special_crossing(self, series):
        pick = self.world.random.choice
        flaw = pick([None] * 6 + ["small", "unbalanced"])
        qty = next(self._numbers) + (0 if flaw == "small" else _SPECIAL_SIZE)
        others = pick([{"Y": qty}, {"Y": qty - 1, "Z": 1}])
        single = {"X": qty + (flaw == "unbalanced")}
        legs = [
            {"symbol": symbol.name, "price": str(symbol.mid), "buyers": single, "sellers": others}
            for symbol in self.world.random.sample(series, min(pick([1, 1, 2, 3]), len(series)))
        ]
        self._start(qty, self._post("special_cross", not flaw, legs=legs))

    def timed_crossing(self, symbol):
        if symbol.name not in self.busy:
            self._start(symbol.name, self._timed(symbol))

    def _timed(self, symbol):
        """Either method. It does not know when a request has been refused, and may not wait long enough."""
        world, terms = self.world, {"symbol": symbol.name, "qty": 100 * next(self._numbers)}
        sides, price = world.random.sample(["buy", "sell"], 2), str(symbol.mid)
        going = world.chance(0.5) or (yield from self._post("crossing_order", side=sides.pop(), price=price, **terms))
        if going and (yield from self._post("quote_request", **terms)):
            for pause in world.random.choice([[15.1], [15.1], [3, 11, 1.1], [3]]):
                yield pause
                while sides and (yield from self._post("crossing_order", side=sides[-1], price=price, **terms)):
                    sides.pop()
        # What it took for a second side may have been the first of a new crossing.
        yield from self._post("crossing_abandon", symbol=symbol.name)

    def _post(self, kind, allowed=True, **fields):
        """Repeats a message, under its id, until it is answered. Returns whether it was accepted."""
        id = f"{self.name}-{next(self._ids)}"
        self.sent[id] = sent = Sent({"type": kind, "id": id, "participant": self.name, **fields}, allowed)
        repeat = False
        while (answer := (yield sent.event)) is None:
            repeat = True
            yield 0.5
        verdict = answer["outputs"][0]
        sent.accepted = verdict["type"] == "accepted" or (repeat and verdict["rule"] == "duplicate_id")
        return sent.accepted

    def _start(self, name, script):
        """Runs a script, which yields seconds to wait or a message to post. It is dropped when its day ends."""
        day = self.world.local_time().date()

        def resume(answer=None):
            step = None
            if self.world.local_time().date() == day:
                with suppress(StopIteration):
                    step = script.send(answer)
            if step is None:
                self.busy.remove(name)
            elif isinstance(step, dict):
                self._api.request("/events", step, resume, "trader", otherwise=resume)
            else:
                self.world.after(step, resume)

        self.busy.add(name)
        resume()
