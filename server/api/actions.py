"""What operators do. Each action needs a reason, and answers with whether the venue is now crossing."""

from ...analysis.views.state import venue_state
from ...engine.matching import events
from ...engine.matching.events import Input
from ...engine.matching.outputs import CancelRejected
from ...journal.records import AlertsCleared
from .request import Body, HttpError, Name, Reason, RequestContext


class Reasoned(Body):
    reason: Reason


class Switch(Reasoned):
    enabled: bool


class HaltRequest(Reasoned):
    symbol: Name
    halted: bool = True


class ReportToRequest(Reasoned):
    name: Name


class FeedMark(Reasoned):
    source: Name
    closed: bool = True


class CancelAll(Reasoned):
    client: Name


class Settlement(Reasoned):
    cross: int
    reported: bool


def crossing(call: RequestContext) -> object:
    body = call.body(Switch)
    call.about("enable" if body.enabled else "disable", body.reason)
    return _act(call, events.CrossingSwitch(call.venue.now(), body.enabled, body.reason))


def pass_through(call: RequestContext) -> object:
    body = call.body(Switch)
    call.about("on" if body.enabled else "off", body.reason)
    return _act(call, events.PassThrough(call.venue.now(), body.enabled, body.reason))


def halt(call: RequestContext) -> object:
    body = call.body(HaltRequest)
    call.about(body.symbol if body.halted else f"{body.symbol} lifted", body.reason)
    # A mistyped symbol must not look like a halt that worked.
    if body.symbol not in call.venue.venue.state.books:
        raise HttpError(404, f"there is no symbol {body.symbol}")
    return _act(call, events.Halt(call.venue.now(), body.symbol, body.halted, body.reason))


def report_to(call: RequestContext) -> object:
    body = call.body(ReportToRequest)
    call.about(body.name, body.reason)
    return _act(call, events.ReportTo(call.venue.now(), body.name, body.reason))


def feed(call: RequestContext) -> object:
    body = call.body(FeedMark)
    call.about(f"{body.source} {'closed' if body.closed else 'open'}", body.reason)
    matcher = call.venue.venue.state
    if not body.closed and body.source in matcher.policy.venue.quote_sources and matcher.feed(body.source) != "closed":
        raise HttpError(409, f"{body.source} is not marked closed")
    return _act(call, events.Feed(call.venue.now(), body.source, "closed" if body.closed else "silent"))


def cancel(call: RequestContext) -> object:
    body, venue = call.body(CancelAll), call.venue
    call.about(body.client, body.reason)
    call.require_client(body.client)
    asked = 0
    for order in [order for order in venue.venue.state.orders.values() if order.client.id == body.client]:
        if not order.pending or order.pending.kind == "amend":
            # The operator's own reason is for the journal, and the client is told this one.
            outputs = venue.submit(events.Cancel(venue.now(), order.id, "cancelled by the venue"), call.token.name)
            asked += not any(isinstance(output, CancelRejected) for output in outputs)
    return {"orders": asked} | _outcome(call)


def settle(call: RequestContext) -> object:
    body, now = call.body(Settlement), call.venue.now()
    call.about(f"cross {body.cross} {'reported' if body.reported else 'not reported'}", body.reason)
    matcher = call.venue.venue.state
    cross = matcher.crosses.get(body.cross)
    if cross is None:
        raise HttpError(404, f"cross {body.cross} is not in flight")
    if cross.to and body.reported:
        return _act(call, events.Reported(now, cross.number, cross.to))
    if cross.to:
        return _act(call, events.ReportFailed(now, cross.number, cross.to, body.reason))
    if body.reported:
        raise HttpError(409, f"cross {body.cross} waits for a recall, and no report of it has been sent")
    # Taking it that nothing came back is the one answer that cannot overfill an order.
    waiting = [id for id in cross.held for asked in matcher.recalls.get(id, ()) if asked.cross == cross.number]
    return _act(call, *(events.Recalled(now, id, 0, cross.number) for id in waiting))


def clear_alerts(call: RequestContext) -> object:
    call.about(f"{len(call.venue.ledger.alerts)} alerts", call.body(Reasoned).reason)
    call.venue.record(AlertsCleared(call.venue.now(), call.token.name))
    return _outcome(call)


def _act(call: RequestContext, *inputs: Input) -> dict[str, object]:
    for event in inputs:
        call.venue.submit(event, call.token.name)
    return _outcome(call)


def _outcome(call: RequestContext) -> dict[str, object]:
    return {"crossing": venue_state(call.venue.venue).crossing}
