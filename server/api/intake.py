"""`POST /events`: market data from a feed, and negotiated crossings from a trader."""

from codecs import BOM_UTF8
from collections.abc import Generator
from datetime import datetime
from typing import Any, get_args

from ...control.credentials import ANY, FEED, TRADER
from ...control.messages import HttpError
from ...engine.errors import InputError
from ...engine.events import INPUT_TYPES, Event, Input, ProcedureInput, Quote, Range, Status
from ...engine.outputs import Output
from ...formats.json_lines import parse_object
from ...formats.records import to_struct
from ..committer import SLICE
from ..request import RequestContext

MAX_EVENTS = 5000


class Heartbeat(Event, tag="heartbeat"):
    time: datetime
    source: str | None = None


_TYPES: dict[str, type[Input | Heartbeat]] = {**INPUT_TYPES, "heartbeat": Heartbeat}
_MAY_SEND = {FEED: (Quote, Range, Status, Heartbeat), TRADER: get_args(ProcedureInput)}


def events(request: RequestContext) -> Generator[None, None, object]:
    """Applies a body of JSON Lines. Every line is read and checked before the first is applied."""
    policy = request.sequencer.policy
    if request.token.role == TRADER and not policy.has_procedures:
        raise HttpError(403, f"policy {policy.name} has no use for a trader's events; only a feed sends any")
    numbered = enumerate(request.data.removeprefix(BOM_UTF8).splitlines(), 1)
    lines = [(number, line) for number, line in numbered if line.strip()]
    if len(lines) > MAX_EVENTS:
        raise HttpError(413, f"a request holds at most {MAX_EVENTS:,} events")
    now = request.sequencer.now()
    read = [(number, _read(request, number, line, now)) for number, line in lines]
    if request.token.role == TRADER:
        return {"accepted": len(read), "outputs": _negotiate(request, read)}
    for count, (_, event) in enumerate(read, 1):
        if isinstance(event, Heartbeat):
            request.sequencer.heard(event.source or policy.venue.exchanges[0])
        else:
            request.sequencer.submit(event, request.token.name)
        if not count % SLICE:
            yield
    return {"accepted": len(read)}


def _negotiate(request: RequestContext, read: list[tuple[int, Any]]) -> list[Output]:
    request.subject = " ".join(event.id for _, event in read)
    outputs: list[Output] = []
    for done, (number, event) in enumerate(read):
        try:
            caused = request.sequencer.submit(event, request.token.name)
        except InputError as error:
            raise InputError(f"line {number}: {error}; the {done} events before it were applied") from None
        outputs += [output for output in caused if getattr(output, "id", None) == event.id]
    return outputs


def _read(request: RequestContext, number: int, line: bytes, now: datetime) -> Input | Heartbeat:
    try:
        fields = parse_object(line.decode())
        event: Input | Heartbeat = to_struct(fields | {"time": now}, _permitted_type(request, fields.get("type")))
        _vet(request, event)
    except HttpError as refusal:
        raise HttpError(refusal.status, f"line {number}: {refusal}") from None
    except (InputError, UnicodeDecodeError) as error:
        raise InputError(f"line {number}: {error}") from None
    return event


def _permitted_type(request: RequestContext, tag: object) -> type[Input | Heartbeat]:
    permitted = _MAY_SEND[request.token.role]
    kind = _TYPES.get(tag) if isinstance(tag, str) else None
    names = ", ".join(str(each.__struct_config__.tag) for each in permitted)
    if kind is None:
        raise InputError(f"it must be one of {names}", field="type")
    if kind not in permitted:
        raise HttpError(403, f"the {request.token.role} role sends {names}, and not {tag}")
    return kind


def _vet(request: RequestContext, event: Input | Heartbeat) -> None:
    if isinstance(event, Quote | Range):
        request.sequencer.venue.vet(event)
    elif isinstance(event, ProcedureInput) and not {ANY, event.participant} & set(request.token.participants):
        raise HttpError(403, f"this token is not for participant {event.participant}")
