"""Changes to the policy, to reference data and to who may connect."""

from typing import Annotated, Any, Literal

from msgspec import Meta

from ...dsl.approvals import Approval
from ...engine.errors import InputError
from ...engine.matching import reference_data
from ...engine.matching.events import Client, Clock, Instrument
from ...engine.matching.outputs import Bypassed, Cancelled
from ...engine.rulebook.model import Policy
from ...journal import records
from ...journal.records import PolicyVersion
from .. import credentials
from ..policies import check_approved
from ..reference import submit_reference
from .request import Body, HttpError, Name, Reason, RequestContext


class Staging(Body):
    sources: dict[str, Any]
    approval: Approval | None = None
    reason: Reason = ""


class Activation(Body):
    fingerprint: Annotated[str, Meta(min_length=8, max_length=64)]
    reason: Reason = ""


class Clients(Body):
    clients: list[Client]
    reason: Reason = ""


class Instruments(Body):
    instruments: list[Instrument]
    reason: Reason = ""


class Password(Body):
    client: Name


class Revocation(Body):
    name: Name


class NewToken(Body):
    name: Annotated[str, Meta(pattern=r"\A[A-Za-z0-9][A-Za-z0-9_.@-]{0,63}\Z")]
    role: Literal["support", "compliance", "trader", "feed"]
    clients: tuple[Name, ...] = ()
    participants: tuple[Name, ...] = ()


def stage(call: RequestContext) -> object:
    body = call.body(Staging)
    policy = call.compiler.compile(body.sources)
    version = PolicyVersion.of(policy, body.sources, body.approval)
    call.subject, call.reason = f"{version.name} {version.fingerprint}", body.reason
    _vet(call, version, policy)
    changes = call.compiler.compare(call.venue.policy, policy)
    call.venue.record(records.PolicyStaged(call.venue.now(), version, call.token.name))
    return {"name": version.name, "fingerprint": version.fingerprint, "changes": changes}


def activate(call: RequestContext) -> object:
    body, venue = call.body(Activation), call.venue
    call.subject, call.reason = body.fingerprint, body.reason
    version = venue.ledger.staged
    # The caller names what they reviewed, in case someone has staged another since.
    if version is None or not version.fingerprint.startswith(body.fingerprint):
        staged = f"the staged policy is {version.fingerprint[:12]}" if version else "no policy is staged"
        raise HttpError(409, f"{staged}, so {body.fingerprint} cannot be activated")
    call.subject = f"{version.name} {version.fingerprint}"
    policy = venue.state.load(version)
    _vet(call, version, policy)
    venue.submit(Clock(venue.now()))
    try:
        venue.timekeeper.pin_again(policy)
        outputs = venue.activate(version, call.token.name)
    except InputError:
        venue.timekeeper.pin_again(venue.policy)
        raise
    removed = sum(isinstance(output, Bypassed | Cancelled) for output in outputs)
    return {"name": version.name, "fingerprint": version.fingerprint, "orders_removed": removed}


def clients(call: RequestContext) -> object:
    body = call.body(Clients)
    call.subject, call.reason = " ".join(client.id for client in body.clients), body.reason
    return {"changed": submit_reference(call.venue, body.clients, call.token.name)}


def instruments(call: RequestContext) -> object:
    body = call.body(Instruments)
    call.subject, call.reason = " ".join(instrument.symbol for instrument in body.instruments), body.reason
    return {"changed": submit_reference(call.venue, body.instruments, call.token.name)}


def password(call: RequestContext) -> object:
    client = call.subject = call.body(Password).client
    call.require_client(client)
    secret = credentials.new_password()
    call.venue.record(records.PasswordSet(call.venue.now(), client, credentials.digest(secret)))
    return {"client": client, "password": secret}


def issue_token(call: RequestContext) -> object:
    body, venue = call.body(NewToken), call.venue
    call.subject = " ".join((body.name, body.role, *body.clients, *body.participants))
    _require_issuer(call, body.role)
    if body.role != credentials.TRADER and (body.clients or body.participants):
        raise InputError("only a trader's token has clients or participants")
    # Otherwise a role that is kept from the book could read it through a trader's token.
    if body.clients:
        call.require_book()
    if body.participants and call.token.role != credentials.COMPLIANCE:
        raise HttpError(403, "only the compliance role names the participants that a trader acts for")
    if any(token.name == body.name for token in venue.ledger.tokens.values()):
        raise HttpError(409, f"there is already a token named {body.name}")
    for client in body.clients:
        call.require_client(client)
    secret = credentials.new_token()
    digest = credentials.digest(secret)
    venue.record(records.TokenIssued(venue.now(), body.name, body.role, digest, body.clients, body.participants))
    return {"name": body.name, "role": body.role, "token": secret}


def revoke_token(call: RequestContext) -> object:
    name = call.subject = call.body(Revocation).name
    token = next((token for token in call.venue.ledger.tokens.values() if token.name == name), None)
    if token is None:
        raise HttpError(404, f"there is no token named {name}")
    _require_issuer(call, token.role)
    # So each role always keeps a token that can issue others.
    if name == call.token.name:
        raise HttpError(409, "a token cannot revoke itself: issue its successor, and use that")
    call.venue.record(records.TokenRevoked(call.venue.now(), name))
    return {"name": name}


def _require_issuer(call: RequestContext, role: str) -> None:
    if role not in credentials.MAY_ISSUE[call.token.role]:
        raise HttpError(403, f"the {call.token.role} role does not manage {role} tokens")


def _vet(call: RequestContext, version: PolicyVersion, policy: Policy) -> None:
    if call.venue.settings.require_approval:
        try:
            check_approved(version)
        except InputError as error:
            raise HttpError(409, error.cause) from None
    if policy.has_book != call.venue.policy.has_book:
        raise InputError("a running venue cannot gain or lose its order book")
    reference_data.vet_policy(call.venue.venue.state, policy)
