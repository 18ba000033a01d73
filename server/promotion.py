"""What a process writes when it becomes the primary, all in one transaction."""

from collections.abc import Sequence
from datetime import datetime
from importlib.metadata import version as release
from pathlib import Path

from ..engine.errors import InputError
from ..engine.matching.clock import YEARS
from ..engine.matching.events import Mode
from ..engine.matching.matcher import RULES_VERSION
from ..engine.matching.reference_data import vet_policy
from ..engine.rulebook.model import Policy
from ..journal import records
from ..journal.records import PolicyVersion
from ..simulator.flow import busy_moment
from . import credentials
from .launch import Launch
from .log import log
from .policies import check_approved
from .reference import Reference, submit_files, vet_reference
from .sequencer import Sequencer
from .state import ServerState

_SPACE = "opening"


def vet_launch(launch: Launch, state: ServerState) -> Sequence[Reference]:
    """Finds at the start what would otherwise stop a standby at the moment that it is needed."""
    given = launch.version
    running = state.replay.version if state.replay.has_policy else given
    if running is None:
        raise InputError("a new venue needs --policy")
    policy = state.replay.policy if state.replay.has_policy else running.policy()
    if given and given.fingerprint != running.fingerprint and _market(given.policy()) != _market(policy):
        raise InputError(f"this journal is of a venue that runs {running}, and {given} is for another market")
    if launch.settings.require_approval:
        # The running policy may have been approved since it was activated.
        approved_since = given and given.approval and given.fingerprint == running.fingerprint
        check_approved(given if given and approved_since else running)
    listed = launch.reference(policy)
    vet_reference(policy, listed)
    return listed


def open_venue(venue: Sequencer, launch: Launch, listed: Sequence[Reference] | None) -> None:
    """`listed` is None after a takeover: what the process was started with may be older than what the journal says."""
    new = venue.writer.number == 0
    _mark_demo(venue, new)
    if listed is not None:
        _set_clock(venue, launch.clock, new)
    venue.record(records.Started(venue.now(), venue.writer.store.epoch, release("crossrule")))
    if new:
        venue.record(records.PolicyActivated(venue.now(), venue.state.replay.version, by="file"))
        venue.apply(Mode("live"))
    if new or venue.state.rules != RULES_VERSION:
        venue.snapshot()
    try:
        venue.timekeeper.catch_up(venue.now())
    except InputError as error:
        # A timer on which matching fails must not make every restart fail. A lost journal shows at the commit.
        if new:
            raise
        log.error("the clock cannot move on: %s", error)
    if listed is not None:
        submit_files(venue, listed)
        if launch.version:
            _stage_if_edited(venue, launch.version)
    _issue_tokens(venue, launch.directory)


def _market(policy: Policy) -> tuple[str, str, bool]:
    return policy.venue.timezone, policy.venue.currency, policy.has_book


def _mark_demo(venue: Sequencer, new: bool) -> None:
    if venue.settings.demo and new:
        venue.put(_SPACE, "demo", True)
    elif venue.settings.demo and "demo" not in venue.load(_SPACE):
        raise InputError("--demo would put invented clients and orders in this venue's journal; give it its own --data")


def _set_clock(venue: Sequencer, asked: datetime | None, new: bool) -> None:
    zone, ledger = venue.clock.zone, venue.ledger
    if asked is None:
        if new and venue.settings.demo:
            venue.timekeeper.move_to(busy_moment(venue.policy, datetime.now(zone).date()))
        return
    if asked.year not in YEARS:
        raise InputError(f"the year must be from {YEARS[0]} to {YEARS[-1]}", field="--clock")
    time = asked if asked.tzinfo else asked.replace(tzinfo=zone)
    if time == ledger.clock_asked:
        return
    if not new and time <= venue.now():
        log.warning("the clock never goes back, so it carries on from %s", venue.now().isoformat(timespec="seconds"))
    elif not new and not ledger.clock_shift:
        raise InputError("this venue runs on the real clock, and could never come back to it", field="--clock")
    else:
        venue.timekeeper.move_to(time, time)


def _stage_if_edited(venue: Sequencer, given: PolicyVersion) -> None:
    """Only compliance activates a policy. A restart neither does so nor undoes what was activated."""
    before = venue.load(_SPACE).get("policy")
    venue.put(_SPACE, "policy", given.fingerprint.encode())
    running = venue.state.replay.version
    if given.fingerprint == running.fingerprint:
        return
    log.warning("the journal's policy, %s, is running, and not the one given, %s", running, given)
    if before == given.fingerprint.encode():
        return
    try:
        vet_policy(venue.venue.state, given.policy())
    except InputError as error:
        venue.alert(f"the policy file has changed to {given}, which cannot be staged: {error}")
        return
    venue.record(records.PolicyStaged(venue.now(), given, "file"))
    venue.alert(f"the policy file has changed to {given}. It is staged, and {running} runs until it is activated")


def _issue_tokens(venue: Sequencer, directory: Path) -> None:
    """One for each role, at the first start in a directory. Tokens issued before stay valid."""
    taken = {token.name for token in venue.ledger.tokens.values()}
    if taken and credentials.has_tokens(directory):
        venue.commit()
        return
    # Tokens of another journal must not pass for these, should the process die before they are written.
    credentials.remove_tokens(directory)
    secrets = {role: credentials.new_token() for role in credentials.ROLES}
    for role, secret in secrets.items():
        name = f"{role}-{venue.writer.store.epoch}" if taken else role
        participants = (credentials.ANY,) if role == credentials.TRADER else ()
        venue.record(records.TokenIssued(venue.now(), name, role, credentials.digest(secret), (), participants))
    venue.commit()
    credentials.write_tokens(directory, secrets)
