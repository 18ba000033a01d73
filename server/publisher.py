"""Applies each input to the engine, has it recorded, and publishes its outputs to the components."""

from collections import deque
from collections.abc import Callable, Sequence

import msgspec

from ..engine.errors import InputError
from ..engine.events import CrossingSwitch, Input
from ..engine.outputs import Alert, Output
from ..engine.rulebook.model import Policy
from ..engine.vetting import MAX_NAME, vet_lengths
from ..journal import records
from ..journal.errors import JournalError
from ..journal.records import PolicyVersion
from ..journal.writer import JournalWriter
from . import recovery
from .doubts import Doubts
from .host import Component
from .log import log
from .metrics import Metrics
from .recorder import Recorder
from .state import ServerState

_decode_event = msgspec.json.Decoder(Input).decode


class Publisher(Recorder):
    def __init__(
        self, writer: JournalWriter, state: ServerState, metrics: Metrics, wall_time: Callable[[], float]
    ) -> None:
        super().__init__(writer, state, metrics, wall_time)
        self.components: list[Component] = []
        self.doubts = Doubts(self)
        self._waiting: deque[tuple[Input, str]] = deque()
        self._publishing = self._draining = False

    def submit_next(self, event: Input, by: str = "") -> None:
        self._waiting.append((event, by))
        if not self._publishing:
            self._drain()

    def apply(self, event: Input, by: str = "") -> list[Output]:
        """Applies, journals and publishes an event, without first bringing the clock and the feeds up to date."""
        if self.failure.done():
            raise self.failure.result()
        journaled = self._as_journaled(event)
        try:
            outputs = self.venue.apply_decoded(journaled)
        except InputError:
            raise
        except Exception as error:
            if (switch := recovery.undo(self, journaled, error)) is None:
                raise InputError("the venue could not process it, and has raised an alert") from None
            self.apply(switch)
            return self.apply(event, by)
        self.record(records.Applied(self.now(), journaled, outputs, by, self.venue.changes(), self.venue.by_clock))
        self.metrics.events[type(event)] += 1
        self._publish(event, outputs)
        return outputs

    def apply_first(self, event: Input, by: str = "") -> None:
        """Applies an event ahead of any timer that has fallen due, which it may be meant to stop."""
        if event.time and self.venue.due and self.venue.due <= event.time:
            event.time = self.venue.view.now
        self.apply(event, by)

    def activate(self, version: PolicyVersion, by: str, policy: Policy | None = None) -> list[Output]:
        try:
            outputs = self.state.replay.activate(version, policy)
        except InputError:
            raise
        except Exception as error:
            log.exception("activating a policy failed")
            recovery.rebuild(self)
            raise InputError(
                f"the policy could not be activated ({type(error).__name__}); the old one stands"
            ) from None
        self.record(records.PolicyActivated(self.now(), version, outputs, by, self.venue.changes()))
        self._publish(None, outputs)
        return outputs

    def fail(self, error: JournalError) -> None:
        if not self.failure.done():
            super().fail(error)
            # From the next turn, since one of them may be the caller.
            for component in self.components:
                self._loop.call_soon(component.abort)

    def _as_journaled(self, event: Input) -> Input:
        """Copies an event as a replay will read it, so that nothing is applied that the journal could not give back."""
        try:
            copy: Input = _decode_event(data := records.encode(event))
        except (msgspec.MsgspecError, ValueError, TypeError, OverflowError) as error:
            raise InputError(f"the event is not valid: {error}") from None
        if len(data) > MAX_NAME:
            vet_lengths(copy)
        # An event may have been stamped before the ones that overtook it.
        if copy.time is not None and (latest := self.venue.now) and copy.time < latest:
            copy.time = latest
        return copy

    def _publish(self, event: Input | None, outputs: Sequence[Output]) -> None:
        for output in outputs:
            self.metrics.events[type(output)] += 1
            if type(output) is Alert:
                log.warning("alert: %s", output.reason)
        self._publishing = True
        for component in self.components:
            try:
                component.on_outputs(event, outputs)
            except Exception as error:
                self._component_failed(component, error)
        self._publishing = False
        if self._waiting:
            self._drain()

    def _drain(self) -> None:
        if self._draining:
            return
        self._draining = True
        try:
            while self._waiting:
                event, by = self._waiting.popleft()
                # At the instant of its cause, so that it cannot carry the clock past something that is due.
                if event.time is not None and self.venue.now:
                    event.time = self.venue.now
                try:
                    self.apply(event, by)
                except InputError as error:
                    self.alert(f"a {event.__struct_config__.tag} event from {by or 'the venue'} was refused: {error}")
        finally:
            self._draining = False

    def _component_failed(self, component: Component, error: Exception) -> None:
        """Disables crossing, since a client or a market may not have been told something."""
        log.exception("%s failed", type(component).__name__)
        self.alert(f"{type(component).__name__} failed with {type(error).__name__}; crossing is disabled")
        if self.venue.view.switches.enabled:
            self.submit_next(CrossingSwitch(self.now(), False, "a message could not be passed on", "fault"))
