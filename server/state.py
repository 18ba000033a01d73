"""The state of a live venue, apart from its connections, built from the journal's records.

The primary folds each record as it writes it, and a restart or a standby as it reads it, so the two cannot differ.
"""

from collections.abc import Callable, Sequence
from datetime import date, datetime
from itertools import chain

import msgspec
from msgspec import Struct, field

from ..analysis.views.activity import DayTotals
from ..control.messages import KEPT_ALERTS
from ..control.policies import load_version
from ..engine.events import Day, Input
from ..engine.outputs import Alert, Output
from ..journal import Entry, Journal, records
from ..journal.records import PolicyVersion, Record, StoredSnapshot, TokenIssued
from ..journal.replay import Replay
from ..journal.store import ChainRow, Head, JournalStore

KEPT_REFUSALS = 100
FIX_LOGON = "fix logon"


class Activation(Struct):
    """When the staged policy is to be put in force, and who said so."""

    time: datetime
    by: str


class ControlState(Struct):
    """What the server knows and the engine does not. Snapshots store it by field name."""

    time: datetime | None = None
    clock_shift: int = 0
    clock_asked: datetime | None = None
    pinned: date | None = None
    """The last day whose calendar is in the journal."""
    staged: PolicyVersion | None = None
    passwords: dict[str, str] = {}
    tokens: dict[str, TokenIssued] = {}
    """By hash."""
    alerts: list[Alert] = []
    tally: DayTotals = field(default_factory=DayTotals)
    approval: records.ApprovalRule | None = None
    refused_logons: list[records.Access] = []
    last_logons: dict[str, datetime] = {}
    running: bool = False
    """Whether a primary has started and has not stopped in good order."""
    activation: Activation | None = None

    def fold(self, record: Record) -> None:
        self.time = record.time
        if type(record) is records.Applied:
            if type(record.event) is Day:
                self.pinned = max(self.pinned or date.min, record.event.date)
            self._note_outputs(record.outputs, record.event)
            return
        match record:
            case records.Access(outcome="ok") if record.action == FIX_LOGON:
                self.last_logons[record.name] = record.time
            case records.Access() if record.action == FIX_LOGON:
                self.refused_logons = [*self.refused_logons[1 - KEPT_REFUSALS :], record]
            case records.Started() | records.Stopped():
                self.running = isinstance(record, records.Started)
            case records.ApprovalRule():
                self.approval = record if record.required else None
            case records.PolicyStaged():
                if self.activation and not record.activate_at:
                    text = f"the policy {self.staged} will not be activated at {self.activation.time:%F %T}"
                    self._alert(Alert(record.time, text))
                self.staged = record.version
                self.activation = Activation(record.activate_at, record.by) if record.activate_at else None
            case records.PolicyActivated():
                self.staged = self.activation = None
                self._note_outputs(record.outputs)
            case records.ClockSet():
                self.clock_shift, self.clock_asked = record.shift, record.asked
            case records.Raised():
                self._alert(Alert(record.time, record.reason))
            case records.AlertsCleared():
                self.alerts.clear()
            case records.PasswordSet(hash=""):
                self.passwords.pop(record.client, None)
                self.last_logons.pop(record.client, None)
            case records.PasswordSet():
                self.passwords[record.client] = record.hash
            case records.TokenIssued() | records.TokenRevoked():
                self.tokens = {key: token for key, token in self.tokens.items() if token.name != record.name}
                if isinstance(record, TokenIssued):
                    self.tokens[record.hash] = record

    def _note_outputs(self, outputs: Sequence[Output], event: Input | None = None) -> None:
        self.tally.record(outputs, event)
        for output in outputs:
            if type(output) is Alert:
                self._alert(output)

    def _alert(self, alert: Alert) -> None:
        self.alerts.append(alert)
        del self.alerts[:-KEPT_ALERTS]


class ServerState:
    """The engine and the control state, as of one record."""

    def __init__(self, store: JournalStore) -> None:
        self.replay = Replay(store, load_version)
        self.control = ControlState()
        self.head = Head()
        """The last record read from the journal."""
        self.snapshot_at = self.day_ended_at = 0
        """The record whose state the latest snapshot holds, and the last that ended a day."""

    @classmethod
    def recover(cls, journal: Journal, meanwhile: Callable[[], object] = int) -> "ServerState":
        """Restores the latest snapshot, and follows the records after it."""
        state = cls(journal.store)
        for number in reversed(journal.store.snapshot_numbers()):
            if state._restore(journal, number):
                break
        state.catch_up(journal, meanwhile=meanwhile)
        return state

    def catch_up(
        self, journal: Journal, uncommitted: Sequence[ChainRow] = (), meanwhile: Callable[[], object] = int
    ) -> None:
        for row in chain(journal.rows(self.head), uncommitted):
            meanwhile()
            self._follow(journal.entry(row))
            self.head = Head(row.number, row.hash)

    def snapshot(self) -> bytes:
        return StoredSnapshot(self.replay.version, self.replay.venue.snapshot(), records.encode(self.control)).pack()

    def _restore(self, journal: Journal, number: int) -> bool:
        found = journal.snapshot(number)
        if found is None:
            return False
        head, snapshot = found
        try:
            control = msgspec.json.decode(snapshot.service, type=ControlState)
        except msgspec.DecodeError:
            return False
        if not self.replay.restore(snapshot):
            return False
        self.control, self.head, self.snapshot_at = control, head, head.number
        return True

    def _follow(self, entry: Entry) -> None:
        self.replay.follow(entry)
        self.control.fold(entry.record)
        if isinstance(entry.record, records.SnapshotTaken):
            self.snapshot_at = entry.record.at or entry.number
        elif isinstance(entry.record, records.DayEnded):
            self.day_ended_at = entry.number
