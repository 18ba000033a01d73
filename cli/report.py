"""`crossrule report`: the reports that a regulator asks for."""

import sys
from collections.abc import Callable, Iterator
from enum import StrEnum
from typing import Annotated

import typer

from ..analysis.audit.report import audit_report
from ..analysis.reports.access import access_report
from ..analysis.reports.document import Document
from ..analysis.reports.history import HistoryEvent, recorded, replayed
from ..analysis.reports.outage import outage_report
from ..analysis.reports.period import ReportPeriod
from ..analysis.reports.trades import activity_report, trades_report
from ..engine.errors import InputError
from ..engine.matching.events import ExchangeMode
from ..engine.rulebook.model import Policy
from ..engine.venue import Venue
from ..formats.event_stream import EventStream, Sources
from ..journal import Journal, is_journal, open_journal
from ..journal.records import Record
from .options import (
    ClientsOption,
    EncodingOption,
    Exchange,
    ExchangeOption,
    InstrumentsOption,
    MarketOption,
    ReplayPolicyOption,
    exchange_mode,
    open_policy,
    warn,
)
from .progress import progress


class ReportKind(StrEnum):
    trades = "trades"
    activity = "activity"
    access = "access"
    outage = "outage"
    audit = "audit"


class ReportFormat(StrEnum):
    text = "text"
    csv = "csv"
    json = "json"


_REPORTS = {
    ReportKind.trades: trades_report,
    ReportKind.activity: activity_report,
    ReportKind.access: access_report,
    ReportKind.outage: outage_report,
}
_WRITERS = {
    ReportFormat.text: Document.write_text,
    ReportFormat.csv: Document.write_csv,
    ReportFormat.json: Document.write_json,
}


def command(
    kind: Annotated[ReportKind, typer.Argument(case_sensitive=False, show_default=False)],
    source: Annotated[
        str | None,
        typer.Argument(metavar="[JOURNAL|EVENTS]", help="A journal or, with --policy, events.", show_default=False),
    ] = None,
    policy: ReplayPolicyOption = None,
    format: Annotated[ReportFormat, typer.Option("--format", "-f", case_sensitive=False)] = ReportFormat.text,
    start: Annotated[str | None, typer.Option("--from", metavar="TIME", help="A date, a local time, or both.")] = None,
    end: Annotated[str | None, typer.Option("--to", metavar="TIME", help="A date is included; a time is not.")] = None,
    data: Annotated[
        str | None, typer.Option("--data", "--journal", metavar="JOURNAL", help="The journal, named as for serve.")
    ] = None,
    clients: ClientsOption = None,
    instruments: InstrumentsOption = None,
    market: MarketOption = None,
    exchange: ExchangeOption = None,
    encoding: EncodingOption = None,
) -> None:
    """Write a report from a journal, or from a policy with events.

    \b
    trades    each cross, with both clients, the quote and the price improvement
    activity  totals by day, symbol and tier, with the principal share
    access    who viewed or changed what, and when
    outage    who had orders in the pool between --from and --to, and a draft notice
    audit     rechecks every cross against the policy in force; exits 1 on a breach
    """
    if not (location := source or data) or (source and data):
        raise InputError("name one journal, or one file of events with --policy")
    if kind is ReportKind.outage and not (start and end):
        raise InputError("an outage report needs --from and --to")
    period, given = ReportPeriod.parse(start, end), None if policy is None else open_policy(policy, encoding)
    mode: ExchangeMode = exchange_mode(exchange)

    if data or is_journal(location):
        if clients or instruments or market:
            raise InputError("a journal holds its own clients, instruments and market data; leave those options out")
        history, mode = _from_journal(location, given, judged=kind is ReportKind.audit), "live"
    else:
        flow = EventStream(Sources(location, market or (), clients, instruments, encoding), given, warn)
        history = _from_events(flow, Venue(flow.policy, mode), confirm=exchange is Exchange.auto)
    document = audit_report(history, period, mode) if kind is ReportKind.audit else _REPORTS[kind](history, period)
    _WRITERS[format](document, sys.stdout)
    if document.finding:
        raise typer.Exit(1)


def _from_events(flow: EventStream, venue: Venue, confirm: bool) -> Iterator[HistoryEvent]:
    with progress("Replaying", flow.size) as update:
        for item in replayed(venue, flow.play(venue, confirm)):
            update(flow.done)
            yield item


def _from_journal(location: str, given: Policy | None, judged: bool) -> Iterator[HistoryEvent]:
    """Reads what was recorded. Only the audit uses another policy, to check the crosses against."""
    with open_journal(location) as journal, progress("Reading", journal.store.head().number) as update:
        if given and journal.policy_sources().keys() == {given.fingerprint}:
            given = None
        if given:
            use = "the crosses are held to it all the same" if judged else "the report is of what was recorded"
            warn(f"{journal.name} did not run under this version of {given.name} throughout; {use}")
        yield from recorded(_records(journal, update), given if judged else None)


def _records(journal: Journal, update: Callable[[int], None]) -> Iterator[Record]:
    for entry in journal.entries():
        update(entry.number)
        yield entry.record
