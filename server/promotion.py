"""Promotion to primary: what is checked beforehand, and what is then journaled in one transaction."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from importlib.metadata import version as release
from pathlib import Path

from ..analysis.proof import refutations
from ..control import credentials
from ..dsl.approvals import NotApproved, waiver_notes
from ..engine.errors import InputError
from ..engine.events import CrossingSwitch, Mode
from ..engine.rulebook.model import Policy
from ..engine.venue import Venue
from ..engine.view import YEARS
from ..formats.list_changes import ReferenceList
from ..formats.signatures import read_signers
from ..journal import records
from ..journal.records import ApprovalRule, PolicyVersion
from ..journal.store import Head
from ..simulator.flow import busy_moment
from .list_files import submit_files
from .log import log
from .policies import check_approved, check_waived
from .recovery import finish_import
from .reference import vet_reference
from .seals import seal
from .sequencer import Sequencer
from .settings import Settings
from .state import ServerState

_SPACE = "opening"


@dataclass(frozen=True)
class Launch:
    """What a process is started with."""

    directory: Path
    journal: str | Path
    settings: Settings
    version: PolicyVersion | None
    """A new journal starts under it. One that has a policy keeps its own, and this one is staged."""
    reference: Callable[[Policy], Sequence[ReferenceList]]
    """Reads the client and instrument lists, whose layout the policy may describe."""
    clock: datetime | None
    """With no offset, the venue's local time."""
    wall_time: Callable[[], float] = time.time
    """Seconds since 1970. The server reads the real time nowhere else."""


def vet_launch(launch: Launch, state: ServerState) -> Sequence[ReferenceList]:
    """Checks the launch against the journal, so that a standby fails now and not when needed. Returns the lists."""
    given = launch.version
    running = state.replay.version if state.replay.has_policy else given
    if running is None:
        raise InputError("a new venue needs --policy")
    policy = state.replay.policy if state.replay.has_policy else running.policy()
    if given and given.fingerprint != running.fingerprint and _market(given.policy()) != _market(policy):
        raise InputError(f"this journal is of a venue that runs {running}, and {given} is for another market")
    rule = _approval_rule(launch.settings, state.control.approval, datetime.min)
    if rule and rule != state.control.approval and rule.signers:
        read_signers(Path(rule.signers))
    # A restart is never refused for the policy that is already running.
    if not state.head.number:
        if rule:
            check_approved(running, rule)
        check_waived(running, refutations.refuted_in_child(policy))
    for note in waiver_notes(running.approval):
        log.warning("policy %s: %s", running, note)
    if key := launch.settings.signing_key:
        seal(key, date.min, Head())
    listed = launch.reference(policy)
    list(vet_reference(Venue(policy), [entry.record for each in listed for entry in each.entries]))
    return listed


def begin_promotion(sequencer: Sequencer, launch: Launch, takeover: bool) -> None:
    """Journals the start. In a takeover the launch may be older than the journal, so little of it is applied."""
    new = sequencer.writer.number == 0
    _mark_demo(sequencer, new)
    if not takeover:
        _set_clock(sequencer, launch.clock, new)
    sequencer.record(records.Started(sequencer.now(), sequencer.writer.store.epoch, release("crossrule")))
    if new:
        sequencer.record(records.PolicyActivated(sequencer.now(), sequencer.state.replay.version, by="file"))
        sequencer.apply(Mode("live"))
        sequencer.snapshot()
    elif sequencer.state.replay.is_importing:
        finish_import(sequencer)
    _keep_approval_rule(sequencer, launch.version, takeover)
    if new:
        sequencer.timekeeper.catch_up(sequencer.now())


def complete_promotion(
    sequencer: Sequencer, launch: Launch, listed: Sequence[ReferenceList], takeover: bool = False
) -> None:
    """Does what fell due in the outage, applies the launch's lists, stages its policy, and commits."""
    try:
        sequencer.timekeeper.catch_up(sequencer.now(), "restart")
    except InputError as error:
        # A timer on which matching fails must not make every restart fail. A lost journal shows at the commit.
        log.error("the clock cannot move on: %s", error)
    submit_files(sequencer, listed, takeover)
    if launch.version and not takeover:
        _stage_if_edited(sequencer, launch.version)
    _issue_tokens(sequencer, launch.directory)


def _market(policy: Policy) -> tuple[str, str, bool]:
    return policy.venue.timezone, policy.venue.currency, policy.has_book


def _approval_rule(settings: Settings, kept: ApprovalRule | None, now: datetime) -> ApprovalRule | None:
    """The rule that the settings make of the journal's. Only an explicit `require_approval: false` lifts it."""
    if settings.require_approval is False or not (kept or settings.require_approval or settings.signers):
        return None
    signers = str(settings.signers.absolute()) if settings.signers else kept.signers if kept else ""
    return kept if kept and kept.signers == signers else ApprovalRule(now, True, signers)


def _keep_approval_rule(sequencer: Sequencer, given: PolicyVersion | None, takeover: bool) -> None:
    kept = sequencer.control.approval
    rule = _approval_rule(sequencer.settings, kept, sequencer.now())
    if rule and rule != kept:
        sequencer.record(rule)
        if kept and kept.signers:
            sequencer.alert(f"the settings have changed the allowed signers from {kept.signers} to {rule.signers}")
        _stop_if_unapproved(sequencer, given, rule)
    elif kept and not rule and not takeover:
        sequencer.record(ApprovalRule(sequencer.now(), False))
        sequencer.alert("the settings have lifted the requirement that a policy be approved")


def _stop_if_unapproved(sequencer: Sequencer, given: PolicyVersion | None, rule: ApprovalRule) -> None:
    """Disables crossing if the running policy does not meet a new rule. It may have been approved since it began."""
    running = sequencer.state.replay.version
    try:
        check_approved(
            given if given and given.approval and given.fingerprint == running.fingerprint else running, rule
        )
    except NotApproved as error:
        # At the time of the last event, so that nothing that fell due since can cross first.
        sequencer.apply(CrossingSwitch(sequencer.venue.now or sequencer.now(), False, "the policy is not approved"))
        sequencer.alert(f"{error}. Crossing is disabled: stage and activate an approved policy, then `ctl enable`")


def _mark_demo(sequencer: Sequencer, new: bool) -> None:
    if sequencer.settings.demo and new:
        sequencer.put(_SPACE, "demo", True)
    elif sequencer.settings.demo and "demo" not in sequencer.load(_SPACE):
        raise InputError("--demo would put invented clients and orders in this venue's journal; give it its own --data")


def _set_clock(sequencer: Sequencer, asked: datetime | None, new: bool) -> None:
    zone, control = sequencer.clock.zone, sequencer.control
    if asked is None:
        if new and sequencer.settings.demo:
            today = datetime.fromtimestamp(sequencer.wall_time(), zone).date()
            sequencer.timekeeper.move_to(busy_moment(sequencer.policy, today))
        return
    if asked.year not in YEARS:
        raise InputError(f"the year must be from {YEARS[0]} to {YEARS[-1]}", field="--clock")
    start = asked if asked.tzinfo else asked.replace(tzinfo=zone)
    if start == control.clock_asked:
        return
    if not new and start <= sequencer.now():
        log.warning(
            "the clock never goes back, so it carries on from %s", sequencer.now().isoformat(timespec="seconds")
        )
    elif not new and not control.clock_shift:
        raise InputError("this venue runs on the real clock, and could never come back to it", field="--clock")
    else:
        sequencer.timekeeper.move_to(start, start)


def _stage_if_edited(sequencer: Sequencer, given: PolicyVersion) -> None:
    """Stages a policy file that has changed. Only compliance activates one, so a restart never does."""
    before = sequencer.load(_SPACE).get("policy")
    sequencer.put(_SPACE, "policy", given.fingerprint.encode())
    running = sequencer.state.replay.version
    if given.fingerprint == running.fingerprint:
        return
    log.warning("the journal's policy, %s, is running, and not the one given, %s", running, given)
    if before == given.fingerprint.encode():
        return
    try:
        sequencer.venue.vet_policy(given.policy(), later=True)
    except InputError as error:
        sequencer.alert(f"the policy file has changed to {given}, which cannot be staged: {error}")
        return
    sequencer.record(records.PolicyStaged(sequencer.now(), given, "file"))
    sequencer.alert(f"the policy file has changed to {given}. It is staged, and {running} runs until it is activated")


def _issue_tokens(sequencer: Sequencer, directory: Path) -> None:
    """Issues a token for each role at the first start in a directory. Tokens issued before stay valid."""
    taken = {token.name for token in sequencer.control.tokens.values()}
    if taken and credentials.has_tokens(directory):
        sequencer.commit()
        return
    # Tokens of another journal must not pass for these, should the process die before they are written.
    credentials.remove_tokens(directory)
    secrets = {role: credentials.new_token() for role in credentials.ROLES}
    for role, secret in secrets.items():
        name = f"{role}-{sequencer.writer.store.epoch}" if taken else role
        participants = (credentials.ANY,) if role == credentials.TRADER else ()
        sequencer.record(records.TokenIssued(sequencer.now(), name, role, credentials.digest(secret), (), participants))
    sequencer.commit()
    credentials.write_tokens(directory, secrets)
