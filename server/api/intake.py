"""`POST /events`: market data from a feed, and negotiated crossings from a trader."""

import asyncio
from codecs import BOM_UTF8
from collections import defaultdict, deque
from collections.abc import Generator
from datetime import datetime
from typing import Any, NamedTuple, get_args

from ...control.credentials import ANY, FEED, TRADER
from ...control.messages import HttpError
from ...engine.errors import InputError
from ...engine.events import INPUT_TYPES, Event, Input, MarketAttributes, ProcedureInput, Quote, Range, Status
from ...engine.outputs import Output
from ...fix.market_fields import MarketData, subjects_of
from ...formats.json_lines import parse_object
from ...formats.records import to_struct
from ..committer import SLICE
from ..doubts import BEHIND, source_of
from ..request import RequestContext

MAX_EVENTS = 5000
CLOCK_ALLOWANCE_SECONDS = 5
"""How far a feed's `time` may be from the venue's, unless `feed_lag` is more."""


class Heartbeat(Event, tag="heartbeat"):
    time: datetime
    source: str | None = None


class _Line(NamedTuple):
    number: int
    event: Any
    fault: str | None
    """What is wrong with the time that it gave."""


class _Overtaken(NamedTuple):
    """A quote that a halt follows in the same request."""

    quote: Quote


_TYPES: dict[str, type[Input | Heartbeat]] = {**INPUT_TYPES, "heartbeat": Heartbeat}
_MAY_SEND = {FEED: (*get_args(MarketData), Heartbeat), TRADER: get_args(ProcedureInput)}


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
    read = [_read(request, number, line, now) for number, line in lines]
    if request.token.role == TRADER:
        return {"accepted": len(read), "outputs": _negotiate(request, read)}
    untimely = [line for line in read if line.fault]
    # Old or not, word that a symbol has stopped trading is acted on.
    yield from _feed(request, [line.event for line in read if not line.fault or _stops(line.event)], untimely)
    if untimely:
        first, others = untimely[0], len(read) - len(untimely)
        raise InputError(
            f"line {first.number}: time: {first.fault}; the {others:,} lines that are on time were applied"
        )
    return {"accepted": len(read)}


def _feed(request: RequestContext, posted: list[Any], untimely: list[_Line]) -> Generator[None, None, None]:
    """Applies market data while clients wait. Past `feed_lag`, nothing crosses until it ends."""
    sequencer, route, loop = request.sequencer, request.token.name, asyncio.get_running_loop()
    lag, left = sequencer.precedence.measure(route), deque(_conflated(request, posted))
    lag.read()
    _doubt(request, untimely)
    sequencer.precedence.first(lambda: bool(left))
    try:
        while left:
            if lag.is_late:
                sequencer.doubts.add(route, BEHIND, "the venue is behind the events that have been posted")
            part = [left.popleft() for _ in range(min(SLICE, len(left)))]
            for event in part:
                if type(event) is Heartbeat:
                    sequencer.heard(event.source or sequencer.policy.venue.exchanges[0], route)
                elif type(event) is _Overtaken:
                    sequencer.overtaken(event.quote, route)
                else:
                    sequencer.submit_data(event, route, route)
            sequencer.doubts.answer(event for event in part if type(event) not in (Heartbeat, _Overtaken))
            if left:
                yield
    finally:
        left.clear()
    # A feed waits for each answer, so its next request comes after this.
    lag.empty_at = loop.time()
    sequencer.heard_late(route, lag.age)
    sequencer.doubts.lift(route, BEHIND)


def _conflated(request: RequestContext, posted: list[Any]) -> list[Any]:
    """Leaves out each quote that a later quote or a halt replaces, where resting orders could cross at it."""
    kept: list[Any] = []
    replaced: set[tuple[str, str | None]] = set()
    books = {
        symbol: request.view.listed(symbol) for symbol in {event.symbol for event in posted if type(event) is Quote}
    }
    two_sided = {symbol: book for symbol, book in books.items() if book and book.count(True) and book.count(False)}
    for event in reversed(posted):
        if (type(event) is Quote or _stops(event)) and (book := two_sided.get(event.symbol)):
            key = book.symbol, source_of(event, request.view) if type(event) is Quote else None
            if key[1] and key in replaced:
                continue
            replaced.add(key)
            if key[1] and book.status == "trading" and (book.symbol, None) in replaced:
                event = _Overtaken(event)
        kept.append(event)
    return kept[::-1]


def _doubt(request: RequestContext, untimely: list[_Line]) -> None:
    """Doubts what the lines would have replaced, since their feed has left it behind."""
    doubted, venue = defaultdict(list), request.view.policy.venue
    for event in (line.event for line in untimely if isinstance(line.event, Quote | Range | MarketAttributes)):
        for about in subjects_of(event):
            doubted[source_of(event, request.view), about].append(event.symbol)
    for (source, about), symbols in doubted.items():
        if source in (*venue.data_sources, *venue.exchanges):
            reason = f"{request.token.name} has posted its {about} with a time that is not the present"
            request.sequencer.doubts.add(source, about, reason, symbols)


def _stops(event: object) -> bool:
    return type(event) is Status and event.status != "trading"


def _negotiate(request: RequestContext, read: list[_Line]) -> list[Output]:
    request.subject = " ".join(event.id for _, event, _ in read)
    outputs: list[Output] = []
    for done, (number, event, _) in enumerate(read):
        try:
            caused = request.sequencer.submit(event, request.token.name)
        except InputError as error:
            raise InputError(f"line {number}: {error}; the {done} events before it were applied") from None
        outputs += [output for output in caused if getattr(output, "id", None) == event.id]
    return outputs


def _read(request: RequestContext, number: int, line: bytes, now: datetime) -> _Line:
    try:
        fields = parse_object(line.decode())
        event: Input | Heartbeat = to_struct(fields | {"time": now}, _permitted_type(request, fields.get("type")))
        _vet(request, event)
        fault = _time_fault(request, fields.get("time"), now) if request.token.role == FEED else None
    except HttpError as refusal:
        raise HttpError(refusal.status, f"line {number}: {refusal}") from None
    except (InputError, UnicodeDecodeError) as error:
        raise InputError(f"line {number}: {error}") from None
    return _Line(number, event, fault)


def _time_fault(request: RequestContext, given: object, now: datetime) -> str | None:
    """Says so if a feed's `time` is neither the venue's nor, where `--clock` has shifted that, the real one."""
    if given is None:
        return None
    sequencer = request.sequencer
    time = to_struct({"time": given}, Heartbeat).time
    stated = (time if time.tzinfo else time.replace(tzinfo=now.tzinfo)).timestamp()
    limit, age = max(CLOCK_ALLOWANCE_SECONDS, sequencer.settings.feed_lag), now.timestamp() - stated
    if min(abs(age), abs(sequencer.wall_time() - stated)) <= limit:
        return None
    return f"it is {abs(age):,.0f} s {'old' if age > 0 else 'in the future'}, and the most allowed is {limit:g} s"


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
    if isinstance(event, MarketData):
        request.sequencer.venue.vet(event)
    elif isinstance(event, ProcedureInput) and not {ANY, event.participant} & set(request.token.participants):
        raise HttpError(403, f"this token is not for participant {event.participant}")
