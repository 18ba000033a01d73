"""Changes to the policy, to reference data and to who may connect."""

from collections.abc import Generator, Mapping
from typing import Annotated, Any, Literal, cast

import msgspec
from msgspec import Meta, Raw
from msgspec.structs import replace

from ...control import credentials
from ...control.messages import HttpError, Name
from ...control.policies import load_version
from ...dsl.loader import compile_bundle
from ...dsl.sources import Bundle
from ...engine.errors import InputError
from ...engine.events import Client, Clock, Instrument
from ...engine.outputs import Bypassed, Cancelled
from ...engine.rulebook.model import Policy
from ...formats.symbols import UNSTATED_LOT, lots_missing, settle_lot
from ...journal import records
from ...journal.approval import Approval
from ...journal.records import PolicyVersion
from ..committer import SLICE
from ..log import log
from ..policies import check_approved
from ..reference import Reference, changes_of, submit_record, vet_reference
from ..request import Pause, RequestContext

_RECORDS_PER_TURN = 20
"""Few, since each has the resting orders checked again."""
TokenName = Annotated[str, Meta(pattern=r"\A[A-Za-z0-9][A-Za-z0-9_.@-]{0,63}\Z")]
Role = Literal["support", "compliance", "trader", "feed"]


def stage(
    request: RequestContext, sources: dict[str, Any], approval: Approval | None = None, dry_run: bool = False
) -> Generator[Pause, None, object]:
    from ...analysis.proof.process import compare_in_child
    from ...dsl.diff import Change, as_json, compare

    policy = compile_bundle(cast(Bundle, sources)).policy
    version = PolicyVersion.of(policy, sources, approval)
    request.subject = f"{version.name} {version.fingerprint}"
    if dry_run:
        request.subject += " (dry run)"
    _vet(request, version, policy, needs_approval=not dry_run)
    if not dry_run:
        request.sequencer.record(records.PolicyStaged(request.sequencer.now(), version, request.token.name))
    # The comparison comes last, since what was vetted may no longer hold when it ends.
    running, changes = request.sequencer.policy, list[Change]()
    comparer = compare_in_child if request.number("prove", 1) else compare
    yield lambda: changes.extend(comparer(running, policy))
    answer = {"name": version.name, "fingerprint": version.fingerprint, "changes": as_json(changes)}
    return answer | ({"warning": cause} if (cause := _not_yet(request, policy)) else {})


def activate(request: RequestContext, fingerprint: Annotated[str, Meta(min_length=8, max_length=64)]) -> object:
    request.subject, sequencer = fingerprint, request.sequencer
    version = sequencer.control.staged
    # The caller names what they reviewed, in case someone has staged another since.
    if version is None or not version.fingerprint.startswith(fingerprint):
        staged = f"the staged policy is {version.fingerprint[:12]}" if version else "no policy is staged"
        raise HttpError(409, f"{staged}, so {fingerprint} cannot be activated")
    request.subject = f"{version.name} {version.fingerprint}"
    policy = load_version(version)
    _vet(request, version, policy)
    sequencer.submit(Clock(sequencer.now()))
    if cause := _not_yet(request, policy):
        raise HttpError(409, cause)
    try:
        sequencer.timekeeper.pin_again(policy)
        outputs = sequencer.activate(version, request.token.name)
    except InputError:
        sequencer.timekeeper.pin_again(sequencer.policy)
        raise
    removed = sum(isinstance(output, Bypassed | Cancelled) for output in outputs)
    return {"name": version.name, "fingerprint": version.fingerprint, "orders_removed": removed}


def clients(request: RequestContext, clients: list[Client], dry_run: bool = False, itemise: bool = False) -> object:
    return _change_list(request, {client.id: client for client in clients}, dry_run, itemise)


def instruments(
    request: RequestContext, instruments: list[Raw], dry_run: bool = False, itemise: bool = False
) -> Generator[None, None, object]:
    listed, lotless = {}, []
    for place, text in enumerate(instruments):
        try:
            instrument = msgspec.json.decode(text, type=Instrument)
        except msgspec.DecodeError as error:
            raise InputError(f"the body cannot be read: {error}, in instrument {place + 1}") from None
        if "lot" not in msgspec.json.decode(text):
            instrument = replace(instrument, **UNSTATED_LOT)
        if settle_lot(instrument, request.sequencer.policy):
            lotless.append(instrument.symbol)
        listed[instrument.symbol] = instrument
        if not (place + 1) % SLICE:
            yield
    if lotless:
        log.warning("%s", lots_missing(lotless))
    answer = yield from _change_list(request, listed, dry_run, itemise)
    return answer | ({"warning": lots_missing(lotless)} if lotless and "changes" in answer else {})


def _change_list(
    request: RequestContext, listed: Mapping[str, Reference], dry_run: bool, itemise: bool
) -> Generator[None, None, dict[str, object]]:
    """Checks every record before it applies the first. Of two with one name, the later counts."""
    sequencer, changed, changes = request.sequencer, 0, []
    request.subject = " ".join([*(["(dry run)"] if dry_run else []), *listed])
    for count, _ in enumerate(vet_reference(sequencer.venue, listed.values()), 1):
        if not count % SLICE:
            yield
    for record in listed.values():
        if found := changes_of(sequencer, record):
            changed += 1
            changes += [each._asdict() | {"text": str(each)} for each in found]
            if not dry_run:
                submit_record(sequencer, record, request.token.name)
            if not changed % _RECORDS_PER_TURN:
                yield
    return {"changed": changed} | ({"changes": changes} if itemise or dry_run else {})


def password(request: RequestContext, client: Name) -> object:
    request.subject = client
    # Whoever has a password can log on, and read that client's executions or a drop copy of them all.
    if not request.runs_sessions:
        request.require_book()
    if not request.sequencer.settings.fix.has_own_password(client):
        request.require_client(client)
    secret = credentials.new_password()
    request.sequencer.record(records.PasswordSet(request.sequencer.now(), client, credentials.digest(secret)))
    return {"client": client, "password": secret}


def issue_token(
    request: RequestContext,
    name: TokenName,
    role: Role,
    clients: tuple[Name, ...] = (),
    participants: tuple[Name, ...] = (),
) -> object:
    sequencer = request.sequencer
    request.subject = " ".join((name, role, *clients, *participants))
    _require_issuer(request, role)
    if role != credentials.TRADER and (clients or participants):
        raise InputError("only a trader's token has clients or participants")
    # Otherwise a role that is kept from the book could read it through a trader's token.
    if clients:
        request.require_book()
    if participants and request.token.role != credentials.COMPLIANCE:
        raise HttpError(403, "only the compliance role names the participants that a trader acts for")
    if any(token.name == name for token in sequencer.control.tokens.values()):
        raise HttpError(409, f"there is already a token named {name}")
    for client in clients:
        request.require_client(client)
    secret = credentials.new_token()
    digest = credentials.digest(secret)
    sequencer.record(records.TokenIssued(sequencer.now(), name, role, digest, clients, participants))
    return {"name": name, "role": role, "token": secret}


def revoke_token(request: RequestContext, name: Name) -> object:
    request.subject = name
    token = next((token for token in request.sequencer.control.tokens.values() if token.name == name), None)
    if token is None:
        raise HttpError(404, f"there is no token named {name}")
    _require_issuer(request, token.role)
    # So each role always keeps a token that can issue others.
    if name == request.token.name:
        raise HttpError(409, "a token cannot revoke itself: issue its successor, and use that")
    request.sequencer.record(records.TokenRevoked(request.sequencer.now(), name))
    return {"name": name}


def _require_issuer(request: RequestContext, role: str) -> None:
    if role not in credentials.MAY_ISSUE[request.token.role]:
        raise HttpError(403, f"the {request.token.role} role does not manage {role} tokens")


def _vet(request: RequestContext, version: PolicyVersion, policy: Policy, needs_approval: bool = True) -> None:
    if needs_approval and (rule := request.sequencer.control.approval):
        try:
            check_approved(version, rule)
        except InputError as error:
            raise HttpError(409, error.cause) from None
    if policy.has_book != request.sequencer.policy.has_book:
        raise InputError("a running venue cannot gain or lose its order book")
    request.sequencer.venue.vet_policy(policy, later=True)


def _not_yet(request: RequestContext, policy: Policy) -> str | None:
    """Why a policy that has been vetted cannot be activated just now."""
    try:
        request.sequencer.venue.vet_policy(policy)
    except InputError as error:
        return error.cause
    return None
