"""The `outage` report: the clients who had orders in the pool, and a draft of the notice that they are owed."""

import textwrap
from collections.abc import Iterable
from datetime import datetime, time
from itertools import chain

from ...engine.errors import InputError
from ...engine.rulebook.model import Policy
from ...formats.display import counted, text_table
from .affected_clients import OutageLog
from .document import Document
from .history import HistoryEvent
from .period import ReportPeriod
from .selection import EVERYTHING, Selection

_COLUMNS = ("client", "tier", "orders", "dark", "pass_through", "turned_away", "symbols", "order_ids")
_WIDTH = 100


def outage_report(history: Iterable[HistoryEvent], period: ReportPeriod, only: Selection = EVERYTHING) -> Document:
    log, policy = _read_log(history, period, only)
    rows = [
        [client, seen.tier, len(seen.orders), seen.dark, seen.pass_through, seen.turned_away,
         ", ".join(sorted(seen.symbols)), ", ".join(seen.orders)]
        for client, seen in sorted(log.clients.items())
    ]  # fmt: skip
    notice = _notice(log, policy)
    text = [
        f"Outage: {policy.title} ({policy.name}), {_when(log.start)} to {_when(log.end)}",
        f"{counted(len(rows), 'client')} had orders in the pool",
    ]
    if rows:
        header = ["Client", "Tier", "Orders", "Dark", "Pass-through", "Turned away", "Symbols"]
        text += ["", *text_table(header, [row[:-1] for row in rows])]
    if log.timeline:
        text += ["", *text_table(["Time", "On record"], log.timeline)]
    text += ["", "DRAFT NOTICE (it names no client; complete what is in square brackets)"]
    for heading, paragraph in notice.items():
        text += ["", heading.replace("_", " ").capitalize()]
        text += textwrap.wrap(paragraph, _WIDTH, initial_indent="  ", subsequent_indent="  ")
    timeline = [{"time": moment, "event": said} for moment, said in log.timeline]
    facts = {"policy": policy.name, "from": log.start, "to": log.end, "timeline": timeline, "notice": notice}
    return Document("outage", text, _COLUMNS, rows, "clients", facts)


def _read_log(history: Iterable[HistoryEvent], period: ReportPeriod, only: Selection) -> tuple[OutageLog, Policy]:
    items, untimed = iter(history), []
    for first in items:
        if first.time:
            break
        untimed.append(first)
    else:
        raise InputError("no event has a time, so there is no period to report on")
    policy, last = first.policy, first.time
    if not policy.has_book:
        raise InputError(f"policy {policy.name} has no book, so no client has orders in a pool")
    start, end = period.on(first.time, policy)
    assert start and end
    log = OutageLog(start, end, only)
    for item in chain(untimed, [first], items):
        log.follow(item)
        last = item.time or last
        policy = item.policy if last <= end else policy
    if isinstance(period.start, time) and last.date() != first.time.date():
        raise InputError("the record covers several days, so give a date as well as a time", field="--from")
    if end <= first.time or start.date() > last.date():
        raise InputError(f"the record runs from {_when(first.time)} to {_when(last)}, outside that period")
    log.reach(start)
    return log, policy


def _notice(log: OutageLog, policy: Policy) -> dict[str, str]:
    """Drafts the notice from the record alone, with square brackets for what a person must add."""
    exchanges, incidents = " or ".join(policy.venue.exchanges), list(log.incidents.values())
    during = f"Between {_when(log.start)} and {_when(log.end)} ({policy.venue.timezone})"
    cause = f"Our records show that {'; '.join(incidents)}." if incidents else "[Describe the problem.]"
    crossed = (
        f"{counted(log.crosses, 'cross was', 'crosses were')} made in that time; other orders may have missed one."
        if log.crosses
        else "No orders were crossed in that time."
    )
    routing = f"Orders that may go to the exchange were still routed to {exchanges}. " if log.routed else ""
    if "down" in log.incidents:
        routing += "While the system was not running it took no orders or cancels. [Say how orders were re-routed.] "
    orders = (
        "Every order was cancelled, here and on the exchange, and must be sent again."
        if "kill switch" in log.incidents
        else f"Orders already posted on {exchanges} stayed there and could trade. Dark orders stayed in the book and "
        "were not shown to any exchange."
    )
    unresolved = "; ".join(log.unresolved.values())
    return {
        "effect": f"{during}, our crossing system, {policy.title}, was not working normally. {cause} {crossed}",
        "handling": f"{routing}{orders} [Say what was done about the cause.]",
        "alternative_arrangements": (
            f"You may leave a dark order resting, cancel it, or ask us to send it to {exchanges}. "
            "[Give the desk's contact details and any other arrangement.]"
        ),
        "time_of_resolution": (
            f"[Confirm the time. At {_when(log.end)} the record shows no end to this: {unresolved}.]"
            if unresolved
            else f"The problem was resolved at {_when(log.timeline[-1][0] if log.timeline else log.end)}."
        ),
    }


def _when(moment: datetime) -> str:
    return f"{moment:%Y-%m-%d %H:%M:%S}"
