"""Generates special and timed crossings. Most follow the procedure, and some make a mistake."""

import heapq
from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import count
from random import Random

from ..engine.events import (
    CrossingAbandon,
    CrossingOrder,
    Input,
    Leg,
    ProcedureInput,
    QuoteRequest,
    SpecialCross,
)
from ..engine.outputs import Output
from ..engine.rulebook.calendar import DayPlan
from ..engine.rulebook.model import Policy
from ..engine.rulebook.procedures import Method
from ..engine.rulebook.units import EXACT
from .series import Series, market_at, series_for, trades_stocks

_PARTICIPANTS = [f"BROKER{number}" for number in range(1, 7)]
_CLIENTS = [f"FUND{number}" for number in range(1, 13)]
_GAPS_PER_CROSSING = 6
_LEG_COUNTS = (1, 1, 1, 1, 1, 2, 2, 2, 3, 4)
_SIZE_IN_TENTHS = (4, 10, 10, 10, 12, 15, 20, 20, 30, 50)
_MISTAKES = ("hurry", "repeat", "skip", "quantity", "price", "give up", "give up")


class ProcedureFlow:
    def __init__(self, policy: Policy, moment: datetime, random: Random, prefix: str) -> None:
        self.policy, self.random = policy, random
        self.series, self._has_quotes = series_for(policy, moment), trades_stocks(policy)
        self.ids = (f"{prefix}{number}" for number in count(1))
        self._planned: list[tuple[datetime, int, ProcedureInput]] = []
        self._order = count()

    def reference_data(self) -> list[Input]:
        return [series.instrument for series in self.series]

    def observe(self, output: Output) -> None:
        """Ignores the output: participants send what they planned."""

    def day(self, plan: DayPlan, start: datetime, gap: timedelta) -> Iterator[Input]:
        now = start
        while now < plan.end:
            self._start_crossing(now)
            now = min(now + self._about(gap * _GAPS_PER_CROSSING), plan.end)
            while self._planned and self._planned[0][0] < now:
                event = heapq.heappop(self._planned)[2]
                event.id = next(self.ids)
                if self._has_quotes and isinstance(event, SpecialCross):
                    for leg in event.legs:
                        yield from market_at(self.policy, event.time, leg.symbol, leg.price)
                yield event

    def _start_crossing(self, now: datetime) -> None:
        random, methods = self.random, self.policy.methods.rows
        who, series = random.choice(_PARTICIPANTS), random.choice(self.series)
        if methods and random.random() < 0.05:
            qty = random.choice((None, series.usual_qty))
            self._plan(QuoteRequest(now, "", who, series.instrument.symbol, qty, ordinary=qty is not None))
            return
        if self.policy.special_rules.rules and (not methods or random.random() < 0.5):
            self._plan(self._special(now, who, series))
            return
        again: datetime | None = now
        while again:
            if self.policy.special_rules.rules and random.random() < 0.1:
                self._plan(self._special(again + self._pause(), who, series))
            again = self._timed(again, who, series, random.choice(methods))

    def _timed(self, now: datetime, who: str, series: Series, method: Method) -> datetime | None:
        """Plans one attempt. Returns when to try again, if it is abandoned and retried."""
        random, symbol = self.random, series.instrument.symbol
        qty, buys_first = max(1, series.usual_qty * random.choice(_SIZE_IN_TENTHS) // 10), random.random() < 0.5
        mistake = random.choice(_MISTAKES) if random.random() < 0.3 else None

        def message(action: str, time: datetime, qty: int = qty, misses: bool = False) -> ProcedureInput:
            if action == "request quote":
                return QuoteRequest(time, "", who, symbol, qty)
            buys = buys_first == (action == "enter one side")
            price = (EXACT.divide if buys else EXACT.multiply)(series.price, 2) if misses else series.price
            return CrossingOrder(time, "", who, symbol, "buy" if buys else "sell", qty, price)

        for place, step in enumerate(method.steps):
            last = place == len(method.steps) - 1
            if last and mistake == "give up":
                self._plan(CrossingAbandon(now, "", who, symbol))
                return now + self._pause() * 10 if random.random() < 0.7 else None
            if last and mistake in ("quantity", "price"):
                self._plan(message(step.action, now, qty * 2 if mistake == "quantity" else qty, mistake == "price"))
                now += self._pause()
            self._plan(message(step.action, now))
            if place == 0 and mistake in ("repeat", "skip"):
                self._plan(message(step.action if mistake == "repeat" else method.steps[-1].action, now))
            if step.then_wait and mistake == "hurry" and not last:
                self._plan(message(method.steps[place + 1].action, now + step.then_wait / 2))
            now += (step.then_wait or timedelta(0)) + self._pause()
        return None

    def _special(self, now: datetime, who: str, first: Series) -> SpecialCross:
        random = self.random
        singles = [each for each in self.series if each is not first and not each.instrument.components]
        related = [each for each in singles if each.instrument.class_ == first.instrument.class_]
        chosen = [first, *random.sample(related, min(len(related), random.choice(_LEG_COUNTS) - 1))]
        if combined := [each for each in singles if each.instrument.symbol in first.instrument.components]:
            chosen = combined
        if random.random() < 0.02:
            chosen.append(chosen[0])
        principal, *others = random.sample(_CLIENTS, 4)
        if random.random() < 0.1:
            principal = who
        others = others[: random.choice((1, 1, 2))]
        legs = []
        for series in chosen:
            each = max(
                1, (series.special_qty or series.usual_qty) * random.choice(_SIZE_IN_TENTHS) // 10 // len(others)
            )
            alone, facing = {principal: each * len(others)}, dict.fromkeys(others, each)
            match random.randrange(30):
                case 0:
                    facing[others[0]] += 1
                case 1:
                    alone, facing = {principal: each * 3}, {others[0]: each * 2, _CLIENTS[0] + "A": each}
                case 2:
                    alone, facing = {principal: each, principal + "A": each}, {others[0]: each, others[0] + "A": each}
            buyers, sellers = random.sample((alone, facing), 2)
            legs.append(Leg(series.instrument.symbol, series.price, buyers, sellers))
        return SpecialCross(now, "", who, tuple(legs))

    def _plan(self, event: ProcedureInput) -> None:
        heapq.heappush(self._planned, (event.time, next(self._order), event))

    def _pause(self) -> timedelta:
        return timedelta(milliseconds=self.random.randrange(1_000, 6_000))

    def _about(self, mean: timedelta) -> timedelta:
        return timedelta(milliseconds=round(self.random.expovariate(timedelta(milliseconds=1) / mean)))
