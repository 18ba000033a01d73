"""`serve --demo`: generated clients, quotes and orders, and a clock that skips the hours with no crossing."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta

from msgspec.structs import replace

from ..engine.errors import InputError
from ..engine.events import Client, Clock, Input, Instrument, Range, Seed, Status
from ..engine.outputs import Output
from ..journal.errors import JournalError
from ..simulator.flow import GeneratedFlow, busy_spans
from .host import Component
from .log import log
from .reference import submit_missing
from .sequencer import Sequencer

_ORDERS_PER_MINUTE = 480
_STEP_SECONDS = 0.1
_EVENTS_PER_STEP = 2000
_STALE = timedelta(seconds=5)
_LINGER = timedelta(seconds=1)
"""Time at each skipped transition for the exchange to answer what it caused, such as the recalls of an expiry."""


class Demo(Component):
    def __init__(self, sequencer: Sequencer) -> None:
        self._sequencer = sequencer
        self._task: asyncio.Task[None] | None = None
        self._next_beat = self._next_skip = sequencer.now()
        self._flow = self._new_flow()

    async def start(self) -> None:
        self._step()
        self._task = asyncio.create_task(self._run())

    def on_outputs(self, event: Input | None, outputs: Sequence[Output]) -> None:
        self._flow.observe(outputs)

    def abort(self) -> None:
        if self._task:
            self._task.cancel()

    def _new_flow(self) -> GeneratedFlow:
        sequencer = self._sequencer
        self._policy, self._listed = sequencer.policy, False
        # The record's number keeps ids apart from those of an earlier run.
        prefix = f"demo-{sequencer.writer.number}-"
        return GeneratedFlow(sequencer.policy, sequencer.now(), 1, _ORDERS_PER_MINUTE, prefix, exchange_fills=False)

    async def _run(self) -> None:
        try:
            while True:
                await asyncio.sleep(_STEP_SECONDS)
                self._step()
        except JournalError:
            return
        except Exception:
            log.exception("the demo's flow has ended")

    def _step(self) -> None:
        sequencer = self._sequencer
        if sequencer.policy is not self._policy:
            self._flow = self._new_flow()
        if not self._listed:
            listed = [record for record in self._flow.reference_data() if isinstance(record, Client | Instrument)]
            submit_missing(sequencer, listed, "demo")
            self._listed = True
        # Whoever has named a time wants to see that time.
        if sequencer.control.clock_asked is None:
            self._skip_quiet_hours()
        now = sequencer.now()
        self._beat(now)
        for _ in range(_EVENTS_PER_STEP):
            if (due := self._flow.due) > now:
                break
            event = self._flow.pop()
            # The venue keeps its own time, and draws its own seed.
            if not isinstance(event, Clock | Seed) and (now - due < _STALE or isinstance(event, Status | Range)):
                self._submit(event)

    def _submit(self, event: Input) -> None:
        # A person may have changed the reference data under the flow. A lost journal shows at the next beat.
        with suppress(InputError):
            self._sequencer.submit(replace(event, time=self._sequencer.now()), "demo")

    def _beat(self, now: datetime) -> None:
        if now >= self._next_beat:
            self._next_beat = now + timedelta(seconds=self._sequencer.settings.feed_timeout / 5)
            for source in self._policy.venue.data_sources:
                self._sequencer.heard(source, "demo")

    def _skip_quiet_hours(self) -> None:
        sequencer = self._sequencer
        plan, now = sequencer.venue.view.plan, sequencer.now()
        if plan is None or now < self._next_skip:
            return
        ahead = [span.start for span in busy_spans(self._policy, plan) if now < span.end]
        if (to := min([plan.next_transition(sequencer.venue.view.now), *ahead])) > now:
            sequencer.timekeeper.move_to(to)
            sequencer.timekeeper.catch_up(sequencer.now())
            self._next_skip = sequencer.now() + _LINGER
