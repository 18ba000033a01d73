"""Rebuilding a venue from its journal. Each record's rows are put in place, and no matching runs."""

from collections.abc import Callable
from datetime import datetime

from ..engine.outputs import Output
from ..engine.rows import Changes
from ..engine.rulebook.model import Policy
from ..engine.venue import Venue
from .errors import Damaged, JournalError
from .importer import snapshots
from .importer.importer import Importer, noted_parties
from .reader import Entry
from .records import Applied, Imported, PolicyActivated, PolicyVersion, StoredSnapshot
from .store import JournalStore

PolicyLoader = Callable[[PolicyVersion], Policy]


class Replay:
    """An engine and the policy version that it runs. There is neither until the first activation."""

    def __init__(self, store: JournalStore, load: PolicyLoader = PolicyVersion.policy, imports: bool = True) -> None:
        """Without `imports`, records of an earlier format are passed over, and the state is known only after them."""
        self.store, self._load, self._imports = store, load, imports
        self._running: tuple[Venue, PolicyVersion] | None = None
        self._importer: Importer | None = None

    @property
    def has_policy(self) -> bool:
        return self._running is not None

    @property
    def is_importing(self) -> bool:
        """Whether the state comes from records of an earlier format, which did not hold it."""
        return self._importer is not None

    @property
    def venue(self) -> Venue:
        """It is replaced after an import, so do not keep it."""
        return self._current()[0]

    @property
    def policy(self) -> Policy:
        return self.venue.policy

    @property
    def version(self) -> PolicyVersion:
        return self._current()[1]

    def activate(self, version: PolicyVersion, policy: Policy | None = None) -> list[Output]:
        """Puts a policy in force now, as opposed to following a record of that. `policy` saves loading it."""
        policy = policy or self._load(version)
        if self._running is None:
            self._running = Venue(policy, exchange="live"), version
            return []
        outputs = self.venue.replace_policy(policy)
        self._running = self.venue, version
        return outputs

    def restore(self, snapshot: StoredSnapshot) -> bool:
        """Starts from a snapshot. False if that cannot be done; the records before it can still be followed."""
        is_old = snapshots.is_old(snapshot.venue)
        try:
            venue = (snapshots.restore if is_old else Venue.restore)(self._load(snapshot.version), snapshot.venue)
        except Exception:
            return False
        self._running, self._importer = (
            (venue, snapshot.version),
            Importer(venue, noted_parties(self.store)) if is_old else None,
        )
        return True

    def follow(self, entry: Entry) -> None:
        record = entry.record
        try:
            if type(record) is Applied and record.changes is not None:
                self.venue.put(record.changes)
            elif isinstance(record, Imported):
                self._start_from(record.state)
            elif isinstance(record, Applied | PolicyActivated):
                self._follow_other(record, entry.rules)
        except JournalError:
            raise
        except Exception as error:
            raise Damaged(f"record {entry.number} does not fit those before it: {error!r}", self.store.name) from error

    def pass_time(self, to: datetime) -> None:
        """Moves the clock on, to a time before the next record's."""
        if self._importer:
            self._importer.pass_time(self.venue.localise(to))
        else:
            self.venue.put(Changes(now=self.venue.localise(to)))

    def finish_import(self) -> tuple[Changes, list[str]]:
        """Returns the state to go on from, and an alert for whatever an operator must check."""
        assert self._importer
        alerts, state = self._importer.finish(noted_parties(self.store)), self.venue.rows()
        self._start_from(state)
        return state, alerts

    def _follow_other(self, record: Applied | PolicyActivated, rules: int) -> None:
        if isinstance(record, PolicyActivated) and self._running is None:
            self.activate(record.version)
            return
        cause = record.event if isinstance(record, Applied) else self._load(record.version)
        if record.changes is None and self._imports:
            self._importer = self._importer or Importer(self.venue, noted_parties(self.store))
            self._importer.follow(cause, record.outputs, rules)
        elif isinstance(cause, Policy):
            self.venue.put(record.changes or Changes(), cause)
        if isinstance(record, PolicyActivated):
            self._running = self.venue, record.version

    def _start_from(self, state: Changes) -> None:
        venue = Venue(self.policy)
        venue.put(state)
        self._running, self._importer = (venue, self.version), None

    def _current(self) -> tuple[Venue, PolicyVersion]:
        if self._running is None:
            raise JournalError("the journal holds no policy yet")
        return self._running
