"""`GET /preflight`: the start-of-day check. A finding needs a person's attention; a note is only for information."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date, timedelta

from msgspec import Struct

from ...engine.errors import InputError
from ...engine.rulebook.calendar import DayPlan, day_kind
from ...engine.rulebook.clause import Dated
from ...engine.rulebook.model import Policy
from ...engine.rulebook.reviews import overdue
from ...formats.display import counted
from ..held_changes import held_changes
from ..reloading import unknown_clients
from ..request import RequestContext

_NAMED = 20
_REGULAR = timedelta(days=7)
"""A client that has logged on within this time is expected again."""
_CALENDAR_NOTICE = timedelta(days=30)


class PreflightFinding(Struct):
    check: str
    text: str


def preflight(request: RequestContext) -> object:
    sequencer = request.sequencer
    policy, today = sequencer.policy, sequencer.now().date()
    checks = {
        "switches": _switches(request),
        "feeds": _feeds(request),
        "orders": _leftovers(request, today) if request.sees_book else (),
        "instruments": _lots(request),
        "rates": _rates(request, today),
        "sessions": _sessions(request),
        "calendar": _calendar(policy, today),
        "rules": _rules(request, today),
    }
    findings = [PreflightFinding(check, text) for check, found in checks.items() for text in found]
    notes = [_hours(policy, today), f"policy {sequencer.state.replay.version} is running"]
    if activation := sequencer.control.activation:
        notes.append(f"policy {sequencer.control.staged} will be activated at {activation.time:%F %T}")
    if not request.sees_book:
        notes.append("open orders and crosses were not checked, since this role may not see the book")
    return {"findings": findings, "notes": notes + [each.cause for each in overdue(policy, today)]}


def last_trading_day(policy: Policy, today: date) -> date:
    """The last day before today on which the market was open, looking back a month at most."""
    days = [today - timedelta(days=back) for back in range(1, 32)]
    return next((day for day in days if day_kind(policy.venue, day) != "closed"), days[-1])


def _switches(request: RequestContext) -> Iterator[str]:
    view, switches = request.view, request.view.switches
    if switches.killed:
        yield "the kill switch is on"
    if not switches.enabled:
        yield "crossing is disabled"
    if switches.pass_through:
        yield "the venue is only passing orders through"
    if switches.blocked:
        yield f"blocked: {_some(switches.blocked)}"
    if halted := [symbol for symbol, book in view.books.items() if book.halted]:
        yield f"halted by an operator: {_some(halted)}"
    if switches.report_first not in (None, *view.policy.venue.report_to[:1]):
        yield f"reports go to {switches.report_first} first, and not to {view.policy.venue.report_to[0]}"
    if alerts := request.sequencer.control.alerts:
        yield f"{counted(len(alerts), 'alert')} not cleared"


def _feeds(request: RequestContext) -> Iterator[str]:
    for source in request.view.policy.venue.data_sources:
        if (state := request.view.feed(source)) != "up":
            yield f"{source} is marked closed" if state == "closed" else f"nothing has been heard from {source}"
    doubted = defaultdict(list)
    for doubt in request.view.doubts.values():
        doubted[doubt.sentence].append(doubt.symbol or "")
    for sentence, symbols in doubted.items():
        yield f"{_some(symbols)}: {sentence}" if all(symbols) else sentence


def _leftovers(request: RequestContext, today: date) -> Iterator[str]:
    view = request.view
    if overnight := [id for id, order in view.orders.items() if order.as_confirmed().time.date() < today]:
        yield f"{counted(len(overnight), 'overnight order')}, entered before today: {_some(overnight)}"
    if old := [str(number) for number, cross in view.crosses.items() if cross.started.date() < today]:
        yield f"crosses in flight since an earlier day: {_some(old)}"
    if busts := list(map(str, sorted(view.withdrawals))):
        yield f"busts that wait for the exchange's answer: {_some(busts)}"


def _lots(request: RequestContext) -> Iterator[str]:
    if request.view.policy.has_book and (
        bare := [name for name, book in request.view.books.items() if not (book.has_lot or book.retired)]
    ):
        yield f"no board lot, so nothing crosses: {_some(bare)}"


def _rates(request: RequestContext, today: date) -> Iterator[str]:
    view, since = request.view, last_trading_day(request.view.policy, today)
    for currency in (currency for currency, figure in view.rules.rates.items() if figure is None):
        if (given := view.rates.get(currency)) is None:
            yield f"no rate has been given for {currency}, so nothing crosses in it"
        elif given.time and given.time.date() < since:
            yield f"the rate for {currency}, {given.price}, dates from {given.time.date()}"


def _sessions(request: RequestContext) -> Iterator[str]:
    sequencer = request.sequencer
    since, configured = sequencer.now() - _REGULAR, sequencer.settings.fix.connections
    retired = {id for id, client in request.view.clients.items() if client.retired}
    regular = {name for name, time in sequencer.control.last_logons.items() if time > since} - retired
    yield from unknown_clients(sequencer.settings.fix, request.view.clients)
    states = {each.name: each.state for each in sequencer.connections() if each.kind not in ("market", "listener")}
    for each in sequencer.connections():
        if each.kind == "market" and each.state != "logged on":
            yield f"market {each.name} is not logged on: {each.state}"
    if silent := [name for name in sorted({*configured, *regular}) if states.get(name) != "logged on"]:
        yield f"not logged on: {_some(silent)}"


def _calendar(policy: Policy, today: date) -> Iterator[str]:
    try:
        if (kind := day_kind(policy.venue, today)) != "full":
            yield f"{today} is a half day" if kind == "half" else f"{today} is not a trading day"
        day_kind(policy.venue, today + _CALENDAR_NOTICE)
    except InputError as error:
        yield error.cause


def _rules(request: RequestContext, today: date) -> Iterator[str]:
    policy = request.sequencer.policy
    before = last_trading_day(policy, today)
    for what, version in _dated(policy):
        if version.covers(today) != version.covers(before):
            change = f"is in force from {version.since}" if version.covers(today) else f"ended on {version.until}"
            yield f"a version of {what} {change}"
    control = request.sequencer.control
    if control.staged and not control.activation:
        yield f"policy {control.staged} is staged and not activated"
    for held in held_changes(request.sequencer).values():
        yield f"a change to clients by {held.by} waits for a second token: `ctl held`"


def _dated(policy: Policy) -> Iterator[tuple[str, Dated]]:
    for field, value in policy:
        for each in value if isinstance(value, tuple) else getattr(value, "rules", ()):
            if isinstance(each, Dated):
                name = getattr(each, "name", None)
                yield f"`{name}` ({field.replace('_', ' ')})" if name else f"the {field}", each


def _hours(policy: Policy, today: date) -> str:
    plan = DayPlan(policy, today)
    windows = ", ".join(f"{span.start:%H:%M} to {span.end:%H:%M}" for span in plan.windows)
    kind = "not a trading day" if plan.kind == "closed" else f"a {plan.kind} trading day"
    return f"{today:%A} {today} is {kind}" + (f"; crossing is from {windows}" if windows else "")


def _some(names: Sequence[str]) -> str:
    more = f" and {len(names) - _NAMED:,} more" if len(names) > _NAMED else ""
    return ", ".join(names[:_NAMED]) + more
