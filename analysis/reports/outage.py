"""The `outage` report: the clients who had orders in the pool, and a draft of the notice that they are owed."""

import textwrap
from collections.abc import Iterable
from datetime import datetime, time
from itertools import chain

from ...engine.errors import InputError
from ...engine.rulebook.model import Policy
from ...formats.plurals import counted
from .affected_clients import Watch
from .document import Document
from .history import Happening
from .layout import text_table
from .period import ReportPeriod

_COLUMNS = ("client", "tier", "orders", "dark", "pass_through", "turned_away", "symbols", "order_ids")
_WIDTH = 100


def outage_report(history: Iterable[Happening], period: ReportPeriod) -> Document:
    watch, policy = _watch(history, period)
    rows = [
        [client, seen.tier, len(seen.orders), seen.dark, seen.pass_through, seen.turned_away,
         ", ".join(sorted(seen.symbols)), ", ".join(seen.orders)]
        for client, seen in sorted(watch.clients.items())
    ]  # fmt: skip
    notice = _notice(watch, policy)
    text = [
        f"Outage: {policy.title} ({policy.name}), {_when(watch.start)} to {_when(watch.end)}",
        f"{counted(len(rows), 'client')} had orders in the pool",
    ]
    if rows:
        header = ["Client", "Tier", "Orders", "Dark", "Pass-through", "Turned away", "Symbols"]
        text += ["", *text_table(header, [row[:-1] for row in rows])]
    if watch.timeline:
        text += ["", *text_table(["Time", "On record"], watch.timeline)]
    text += ["", "DRAFT NOTICE (it names no client; complete what is in square brackets)"]
    for heading, paragraph in notice.items():
        text += ["", heading.replace("_", " ").capitalize()]
        text += textwrap.wrap(paragraph, _WIDTH, initial_indent="  ", subsequent_indent="  ")
    timeline = [{"time": moment, "event": said} for moment, said in watch.timeline]
    facts = {"policy": policy.name, "from": watch.start, "to": watch.end, "timeline": timeline, "notice": notice}
    return Document("outage", text, _COLUMNS, rows, "clients", facts)


def _watch(history: Iterable[Happening], period: ReportPeriod) -> tuple[Watch, Policy]:
    happenings, untimed = iter(history), []
    for first in happenings:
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
    watch = Watch(start, end)
    for happening in chain(untimed, [first], happenings):
        watch.follow(happening)
        last = happening.time or last
        policy = happening.policy if last <= end else policy
    if isinstance(period.start, time) and last.date() != first.time.date():
        raise InputError("the record covers several days, so give a date as well as a time", field="--from")
    if end <= first.time or start.date() > last.date():
        raise InputError(f"the record runs from {_when(first.time)} to {_when(last)}, outside that period")
    watch.reach(start)
    return watch, policy


def _notice(watch: Watch, policy: Policy) -> dict[str, str]:
    """It says only what the record shows, and leaves a gap for what a person must add."""
    exchanges, troubles = " or ".join(policy.venue.exchanges), list(watch.troubles.values())
    during = f"Between {_when(watch.start)} and {_when(watch.end)} ({policy.venue.timezone})"
    cause = f"Our records show that {'; '.join(troubles)}." if troubles else "[Describe the problem.]"
    crossed = (
        f"{counted(watch.crosses, 'cross was', 'crosses were')} made in that time; other orders may have missed one."
        if watch.crosses
        else "No orders were crossed in that time."
    )
    routing = f"Orders that may go to the exchange were still routed to {exchanges}. " if watch.routed else ""
    if "down" in watch.troubles:
        routing += "While the system was not running it took no orders or cancels. [Say how orders were re-routed.] "
    unresolved = "; ".join(watch.holding.values())
    return {
        "effect": f"{during}, our crossing system, {policy.title}, was not working normally. {cause} {crossed}",
        "handling": (
            f"{routing}Orders already posted on {exchanges} stayed there and could trade. Dark orders stayed in "
            "the book and were not shown to any exchange. [Say what was done about the cause.]"
        ),
        "alternative_arrangements": (
            f"You may leave a dark order resting, cancel it, or ask us to send it to {exchanges}. "
            "[Give the desk's contact details and any other arrangement.]"
        ),
        "time_of_resolution": (
            f"[Confirm the time. At {_when(watch.end)} the record shows no end to this: {unresolved}.]"
            if unresolved
            else f"The problem was resolved at {_when(watch.timeline[-1][0] if watch.timeline else watch.end)}."
        ),
    }


def _when(moment: datetime) -> str:
    return f"{moment:%Y-%m-%d %H:%M:%S}"
