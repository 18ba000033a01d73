"""Plays a run against the wall clock: pause, step, speed and jump."""

import time
from collections.abc import Callable
from datetime import UTC, datetime, timedelta

from ...analysis.views.activity import DayTotals
from ...control.messages import KEPT_ALERTS
from ...engine.errors import InputError
from ...engine.events import Clock, Input
from ...engine.outputs import Alert, Output
from ...formats.batches import PolicyChange
from ...formats.blotter import describe
from ...formats.stale_quotes import StaleQuotes
from .frame import Playback
from .history import OrderSearch
from .runs import Item, JournalRun, LocalRun

SPEEDS = (1, 2, 5, 10, 30, 60, 300, 1_000, 3_600)


class Player:
    def __init__(self, start: Callable[[], LocalRun], wall: Callable[[], float] = time.monotonic) -> None:
        """`start` returns a new run from the beginning, which is how a jump goes back in time."""
        self._start, self._wall = start, wall
        self.paused, self.speed = False, 1
        self._seeking: datetime | None = None
        self._rewind()
        if self._fault:
            raise self._fault

    def state(self) -> Playback:
        fault = str(self._fault) if self._fault else None
        return Playback(self.paused, self.speed, self._seeking, self._ended, fault, self._played, self._step)

    @property
    def finished(self) -> bool:
        """Whether every event has been played."""
        return self._ended and not self._fault

    def toggle_pause(self) -> None:
        self.paused, self._step, self._last_tick = not self.paused, "", self._wall()

    def change_speed(self, steps: int) -> None:
        self.speed = SPEEDS[max(0, min(SPEEDS.index(self.speed) + steps, len(SPEEDS) - 1))]

    def step(self) -> None:
        self.paused, self._seeking = True, None
        if not self._ended and (played := self._play()):
            self._step = _describe(*played)

    def jump(self, to: datetime) -> None:
        if self.run.venue.now and to < self.run.venue.now:
            self._rewind()
        self._seeking, self._step = to, ""

    def advance(self, interrupted: Callable[[], bool] = bool) -> bool:
        """Catches up with the clock or a jump, and says whether it is still behind."""
        last, self._last_tick = self._last_tick, self._wall()
        target, now = self._seeking, self.run.venue.now
        if target is None and now and not self.paused:
            target = now + timedelta(seconds=(self._last_tick - last) * self.speed)
        if target is None:
            return False
        while not self._ended and (due := self.run.due) and due <= target:
            self._play()
            if interrupted():
                return True
        now = self.run.venue.now
        # The clock stops with the last event, so a replay ends just as `run` does.
        if not self._ended and now and target > now:
            self._pass_time(target)
        self._seeking = None
        return False

    def apply(self, event: Input) -> None:
        self._note(event, self.run.apply(event))

    def _rewind(self) -> None:
        self.run, self.totals, self._played = self._start(), DayTotals(), 0
        self.orders, self._stale = OrderSearch(), StaleQuotes(self.run.venue.view)
        if isinstance(self.run, JournalRun):
            self.run.on_alias = self.orders.follow
        self.alerts: list[Alert] = []
        self._fault: InputError | None = None
        self._step, self._last_tick = "", self._wall()
        self._ended = self.run.due is None
        while not self._ended and self.run.venue.now is None:
            self._play()

    def _play(self) -> tuple[Item, list[Output]] | None:
        """Plays one event, and any that follow it with no time of their own."""
        played = None
        try:
            played = self._play_one()
            while not self.run.timed:
                self._play_one()
            self._ended = self.run.due is None
        except InputError as error:
            self._fault, self._ended = error, True
        return played

    def _play_one(self) -> tuple[Item, list[Output]]:
        played = self.run.play()
        self._played += 1
        self._note(*played)
        return played

    def _pass_time(self, to: datetime) -> None:
        try:
            self.apply(Clock(to.astimezone(UTC)))
        except InputError as error:
            self._fault, self._ended = error, True

    def _note(self, cause: Item, outputs: list[Output]) -> None:
        self.totals.record(outputs, cause)
        self.orders.follow(cause, outputs)
        self.alerts += [output for output in outputs if type(output) is Alert]
        self._stale.follow([cause], [outputs])
        self.alerts += [Alert(each.last_used, str(each)) for each in self._stale.found.values()]
        self._stale.found.clear()
        del self.alerts[:-KEPT_ALERTS]


def _describe(item: Item, outputs: list[Output]) -> str:
    kind = "new policy" if isinstance(item, PolicyChange) else str(item.__struct_config__.tag)
    subject = getattr(item, "id", None) or getattr(item, "symbol", "")
    caused = "; ".join(" ".join(describe(output).split()) for output in outputs)
    return f"{kind} {subject}".strip() + (f" → {caused}" if caused else "")
