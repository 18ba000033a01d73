"""Rebuilding a venue from its journal, record by record."""

from collections.abc import Callable

import msgspec

from ..engine import RULES_VERSION
from ..engine.matching.outputs import Output
from ..engine.rulebook.model import Policy
from ..engine.venue import Venue
from .errors import JournalError
from .reader import Entry
from .records import Applied, PolicyActivated, PolicyVersion, StoredSnapshot, encode

PolicyLoader = Callable[[PolicyVersion], Policy]


class Diverged(JournalError):
    """A record's input no longer gives its outputs."""


class Replay:
    """An engine and the policy version that it runs. There is neither until the first activation."""

    def __init__(self, load: PolicyLoader = PolicyVersion.policy) -> None:
        self._load = load
        self._running: tuple[Venue, Policy, PolicyVersion] | None = None

    @property
    def has_policy(self) -> bool:
        return self._running is not None

    @property
    def venue(self) -> Venue:
        return self._current()[0]

    @property
    def policy(self) -> Policy:
        return self._current()[1]

    @property
    def version(self) -> PolicyVersion:
        return self._current()[2]

    def activate(self, version: PolicyVersion) -> list[Output]:
        policy = self._load(version)
        if self._running is None:
            self._running = Venue(policy, exchange="live"), policy, version
            return []
        outputs = self.venue.replace_policy(policy)
        self._running = self.venue, policy, version
        return outputs

    def restore(self, snapshot: StoredSnapshot) -> bool:
        """Starts from a snapshot. False if this release cannot read it; the records before it can still be replayed."""
        try:
            policy = self._load(snapshot.version)
            self._running = Venue.restore(policy, snapshot.venue), policy, snapshot.version
        except Exception:
            return False
        return True

    def follow(self, entry: Entry) -> None:
        record = entry.record
        if not isinstance(record, Applied | PolicyActivated):
            return
        try:
            outputs = self._apply(record, min(entry.rules, RULES_VERSION))
        except Exception as error:
            raise Diverged(f"record {entry.number} cannot be replayed: {type(error).__name__}: {error}") from error
        if outputs != record.outputs and not _same(outputs, record.outputs, entry.rules < RULES_VERSION):
            raise Diverged(
                f"record {entry.number} replays as {encode(outputs).decode()[:500]},"
                f" but holds {encode(record.outputs).decode()[:500]}"
            )

    def _apply(self, record: Applied | PolicyActivated, rules: int) -> list[Output]:
        """Applies a record under the version of the matching rules that made it."""
        if self._running:
            self.venue.rules_version = rules
        try:
            return self.venue.apply(record.event) if isinstance(record, Applied) else self.activate(record.version)
        finally:
            if self._running:
                self.venue.rules_version = RULES_VERSION

    def _current(self) -> tuple[Venue, Policy, PolicyVersion]:
        if self._running is None:
            raise JournalError("the journal holds no policy yet")
        return self._running


def _same(replayed: list[Output], recorded: list[Output], earlier: bool) -> bool:
    """Compares outputs as stored. An earlier release may have worded a reason otherwise, and lacked later fields."""
    if not earlier:
        return encode(replayed) == encode(recorded)
    new, old = msgspec.to_builtins(replayed), msgspec.to_builtins(recorded)
    return len(new) == len(old) and all(
        now.get(name) == value
        for now, then in zip(new, old, strict=True)
        for name, value in then.items()
        if name != "reason"
    )
