"""Changes to the policy, to reference data and to who may connect."""

from collections.abc import Generator
from datetime import datetime
from functools import partial
from typing import Annotated, Any, Literal, cast

import msgspec
from msgspec import Meta, Raw

from ...analysis.backdating import backdated
from ...analysis.proof import process, refutations
from ...control import credentials
from ...control.messages import HttpError, Name
from ...control.policies import load_version
from ...dsl.approvals import NotApproved, waiver_notes
from ...dsl.diff import as_json, compare
from ...dsl.loader import compile_bundle
from ...dsl.sources import Bundle
from ...engine.errors import InputError
from ...engine.events import Client, Clock, Instrument
from ...engine.outputs import Bypassed, Cancelled
from ...engine.rulebook.calendar import in_zone
from ...engine.rulebook.in_force import RulesInForce
from ...engine.rulebook.model import Policy
from ...engine.view import YEARS
from ...formats.escaping import quoted
from ...formats.list_changes import ListEntry, Reference, name_of, tag_of
from ...formats.records import fields_of
from ...formats.symbols import lacks_lot, lots_missing
from ...journal import records
from ...journal.approval import Approval
from ...journal.records import PolicyVersion
from ..coming_rules import compile_from
from ..committer import SLICE
from ..held_changes import require_second_token
from ..list_files import note_retirement, note_update
from ..policies import check_approved, check_waived
from ..reference import changes_of, present_record, submit_record, vet_reference
from ..request import Pause, RequestContext, off_the_loop

_RECORDS_PER_TURN = 20
"""Few, since each has the resting orders checked again."""
_NULL = Raw(b"null")
TokenName = Annotated[str, Meta(pattern=r"\A[A-Za-z0-9][A-Za-z0-9_.@-]{0,63}\Z")]
Role = Literal["support", "compliance", "trader", "feed"]


def stage(
    request: RequestContext, sources: dict[str, Any], approval: Approval | None = None, dry_run: bool = False
) -> Generator[Pause, None, object]:
    policy = yield from off_the_loop(lambda: compile_bundle(cast(Bundle, sources)).policy)
    version = yield from off_the_loop(lambda: PolicyVersion.of(policy, sources, approval))
    request.subject = f"{version.name} {version.fingerprint}"
    if dry_run:
        request.subject += " (dry run)"
    else:
        yield from _require_approval(request, version, policy)
    _kept = yield from _compile_rules(request, policy)
    _vet(request, policy)
    notes = waiver_notes(approval)
    if refusal := (yield from _unkept_guarantees(version, policy)):
        if not dry_run:
            raise HttpError(409, refusal)
        notes.append(refusal)
    if not dry_run:
        request.sequencer.record(records.PolicyStaged(request.sequencer.now(), version, request.token.name))
        request.has_acted = True
    # The comparison comes last, since what was vetted may no longer hold when it ends.
    running, today = request.sequencer.policy, request.sequencer.now().date()
    comparer = process.compare_in_child if request.number("prove", 1) else compare
    changes = yield from off_the_loop(lambda: as_json(comparer(running, policy)))
    notes += yield from off_the_loop(lambda: backdated(running, policy, today))
    answer = {"name": version.name, "fingerprint": version.fingerprint, "changes": changes, "notes": notes}
    return answer | ({"warning": cause} if (cause := _not_yet(request, policy)) else {})


def activate(
    request: RequestContext, fingerprint: Annotated[str, Meta(min_length=8, max_length=64)], at: datetime | None = None
) -> Generator[Pause, None, object]:
    request.subject, sequencer = fingerprint, request.sequencer
    version = sequencer.control.staged
    # The caller names what they reviewed, in case someone has staged another since.
    if version is None or not version.fingerprint.startswith(fingerprint):
        staged = f"the staged policy is {version.fingerprint[:12]}" if version else "no policy is staged"
        raise HttpError(409, f"{staged}, so {fingerprint} cannot be activated")
    request.subject = f"{version.name} {version.fingerprint}"
    policy = yield from off_the_loop(partial(load_version, version))
    yield from _require_approval(request, version, policy)
    _kept = yield from _compile_rules(request, policy)
    # A restart, or an earlier release, may have staged it with no proof.
    if refusal := (yield from _unkept_guarantees(version, policy)):
        raise HttpError(409, refusal)
    if sequencer.control.staged is not version:
        raise HttpError(409, "the staged policy has just changed; review it again")
    _vet(request, policy)
    if at:
        return _schedule(request, version, policy, at)
    sequencer.submit(Clock(sequencer.now()))
    if sequencer.control.staged is not version:
        raise HttpError(409, "the staged policy has just been activated, at the time that was set")
    if cause := _not_yet(request, policy):
        raise HttpError(409, cause)
    outputs = sequencer.timekeeper.activate(version, policy, request.token.name)
    removed = sum(isinstance(output, Bypassed | Cancelled) for output in outputs)
    answer = {"name": version.name, "fingerprint": version.fingerprint, "orders_removed": removed}
    return answer | {"notes": waiver_notes(version.approval)}


def _schedule(request: RequestContext, version: PolicyVersion, policy: Policy, at: datetime) -> object:
    sequencer = request.sequencer
    if (
        at.year not in YEARS
        or (at := in_zone(at, sequencer.clock.zone).astimezone(sequencer.clock.zone)) <= sequencer.now()
    ):
        raise InputError(f"it must be later than the venue's time, {sequencer.now():%F %T}", field="at")
    request.subject += f" at {at:%F %T}"
    sequencer.record(records.PolicyStaged(sequencer.now(), version, request.token.name, at))
    notes = waiver_notes(version.approval)
    notes += [f"it could not be activated just now: {cause}"] if (cause := _not_yet(request, policy)) else []
    return {"name": version.name, "fingerprint": version.fingerprint, "activate_at": at, "notes": notes}


def clients(
    request: RequestContext, clients: list[Raw], dry_run: bool = False, itemise: bool = False, file: str = ""
) -> object:
    return _change_list(request, Client, clients, dry_run, itemise, file)


def instruments(
    request: RequestContext, instruments: list[Raw], dry_run: bool = False, itemise: bool = False, file: str = ""
) -> object:
    return _change_list(request, Instrument, instruments, dry_run, itemise, file)


def _change_list(
    request: RequestContext, kind: type[Reference], rows: list[Raw], dry_run: bool, itemise: bool, file: str
) -> Generator[None, None, dict[str, object]]:
    """Checks every record before it applies the first."""
    sequencer, changed, changes, lotless = request.sequencer, 0, [], []

    def whole(entry: ListEntry) -> Reference:
        return entry.applied_to(present_record(sequencer, entry.record), sequencer.policy)

    entries = yield from _entries(request, kind, rows)
    request.subject = " ".join([*(["(dry run)"] if dry_run else []), *entries])
    for count, _ in enumerate(vet_reference(sequencer.venue, map(whole, entries.values())), 1):
        if not count % SLICE:
            yield
    if kind is Client and sequencer.control.approval and not dry_run:
        asked = []
        for count, entry in enumerate(entries.values(), 1):
            asked += changes_of(sequencer, whole(entry))
            if not count % SLICE:
                yield
        if first := require_second_token(
            sequencer, request.token, asked, {"clients": rows, "file": file}, request.reason
        ):
            request.subject = f"(asked by {first}) {request.subject}"
    if file and not dry_run:
        note_update(sequencer, kind, file, entries.values())
    # Each record is made again as its turn comes, since another request may have changed its other fields.
    for count, record in enumerate(map(whole, entries.values()), 1):
        if isinstance(record, Instrument) and lacks_lot(record, sequencer.policy):
            lotless.append(record.symbol)
        if found := changes_of(sequencer, record):
            changed += 1
            changes += [each._asdict() | {"text": str(each)} for each in found]
            if not dry_run:
                submit_record(sequencer, record, request.token.name)
        if "retired" in entries[name_of(record)].given and not dry_run:
            note_retirement(sequencer, record)
        if (found and not changed % _RECORDS_PER_TURN) or not count % SLICE:
            yield
    answer: dict[str, object] = {"changed": changed} | ({"changes": changes} if itemise or dry_run else {})
    return answer | ({"warning": lots_missing(lotless)} if lotless else {})


def _entries(
    request: RequestContext, kind: type[Reference], rows: list[Raw]
) -> Generator[None, None, dict[str, ListEntry]]:
    """Reads the records of a body. Of two with one name, the fields of the later count."""
    tag, entries, policy = tag_of(kind), dict[str, ListEntry](), request.sequencer.policy
    known = set(request.view.clients if kind is Client else request.view.books)
    by_case = {name.casefold(): name for name in known}
    for place, row in enumerate(rows, 1):
        try:
            entry = _entry(request, kind, row)
        except msgspec.DecodeError as error:
            raise InputError(f"the body cannot be read: {error}, in {tag} {place}") from None
        name = name_of(entry.record)
        # A restriction meant for the record that is there would go to a new one.
        if name not in known and (like := by_case.get(name.casefold())):
            raise InputError(f"there is no {tag} {quoted(name)}, but there is {quoted(like)}: letter case counts")
        if first := entries.get(name):
            entry = ListEntry(entry.applied_to(first.record, policy), [*first.given, *entry.given])
        entries[name] = entry
        if not place % SLICE:
            yield
    return entries


def _entry(request: RequestContext, kind: type[Reference], row: Raw) -> ListEntry:
    """Reads one record. A field that is null goes back to its default, and one that is left out stays as it is."""
    fields = msgspec.json.decode(row, type=dict[str, Raw])
    values = {name: value for name, value in fields.items() if value != _NULL or name not in fields_of(kind)}
    id = msgspec.json.decode(values.get("id", _NULL), type=str | None) if kind is Client else None
    if id and "tier" not in fields and (present := request.sequencer.client(id)):
        values["tier"] = Raw(msgspec.json.encode(present.tier))
    record: Reference = msgspec.json.decode(msgspec.json.encode(values), type=kind)
    record.attributes = record.attributes or None
    return ListEntry.of_fields(record, fields.keys() & fields_of(kind), request.sequencer.policy)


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


def _require_approval(request: RequestContext, version: PolicyVersion, policy: Policy) -> Generator[Pause, None, None]:
    def check(rule: records.ApprovalRule) -> None:
        try:
            check_approved(version, rule, policy)
        except InputError as error:
            raise HttpError(409, error.cause) from None

    if rule := request.sequencer.control.approval:
        yield partial(check, rule)


def _compile_rules(request: RequestContext, policy: Policy) -> Generator[Pause, None, list[RulesInForce]]:
    """Compiles what vetting or activating a policy would. Keep the result until that is done."""
    today = request.sequencer.now().date()
    return off_the_loop(partial(compile_from, policy, today))


def _vet(request: RequestContext, policy: Policy) -> None:
    if policy.has_book != request.sequencer.policy.has_book:
        raise InputError("a running venue cannot gain or lose its order book")
    request.sequencer.venue.vet_policy(policy, later=True)


def _unkept_guarantees(version: PolicyVersion, policy: Policy) -> Generator[Pause, None, str | None]:
    """Why a policy's own guarantees keep it from running. The venue goes on while they are proved."""
    refuted = yield from off_the_loop(lambda: refutations.refuted_in_child(policy))
    try:
        check_waived(version, refuted)
    except NotApproved as error:
        return error.cause
    return None


def _not_yet(request: RequestContext, policy: Policy) -> str | None:
    """Why a policy that has been vetted cannot be activated just now."""
    try:
        request.sequencer.venue.vet_policy(policy)
    except InputError as error:
        return error.cause
    return None
