"""`crossrule report`: the reports that a regulator asks for."""

import os
import stat
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Annotated, Any, TextIO

import typer

from ..analysis.audit.auditor import audit
from ..analysis.audit.by_day import audit_by_day
from ..analysis.audit.report import audit_report
from ..analysis.cluster import check_protected, cluster_workers
from ..analysis.days import cuts_in
from ..analysis.reports.access import access_report
from ..analysis.reports.document import Document
from ..analysis.reports.firm_ups import firm_ups_report
from ..analysis.reports.history import HistoryEvent, as_listed, recorded, replayed
from ..analysis.reports.order_ids import candidates
from ..analysis.reports.orders import orders_report
from ..analysis.reports.outage import outage_report
from ..analysis.reports.period import ReportPeriod
from ..analysis.reports.routing import routing_report
from ..analysis.reports.selection import Selection, select
from ..analysis.reports.totals import clients_report, daily_report
from ..analysis.reports.trades import activity_report, trades_report
from ..analysis.workers import LONG_JOURNAL, cores, local_workers
from ..engine.errors import InputError
from ..engine.events import ExchangeMode
from ..engine.rulebook.model import Policy
from ..formats.event_stream import EventStream
from ..journal import Journal, is_journal, open_journal
from ..journal.reader import Entry
from ..journal.whole_files import PRIVATE, keep_stdout_private, spare, sparing_inputs, whole_file
from .options import (
    EncodingOption,
    JobsOption,
    ReplayOptions,
    ReplayPolicyOption,
    SchedulerOption,
    open_policy,
    warn,
)
from .plaintext import AllowPlaintext
from .progress import progress


class ReportKind(StrEnum):
    trades = "trades"
    activity = "activity"
    orders = "orders"
    clients = "clients"
    daily = "daily"
    firm_ups = "firm-ups"
    routing = "routing"
    access = "access"
    outage = "outage"
    audit = "audit"


class ReportFormat(StrEnum):
    text = "text"
    csv = "csv"
    json = "json"
    xlsx = "xlsx"


Report = Callable[[Iterable[HistoryEvent], ReportPeriod, Selection], Document]
_REPORTS: dict[ReportKind, Report] = {
    ReportKind.trades: trades_report,
    ReportKind.activity: activity_report,
    ReportKind.orders: orders_report,
    ReportKind.clients: clients_report,
    ReportKind.daily: daily_report,
    ReportKind.firm_ups: firm_ups_report,
    ReportKind.routing: routing_report,
    ReportKind.access: access_report,
    ReportKind.outage: outage_report,
}
_WRITERS = {
    ReportFormat.text: Document.write_text,
    ReportFormat.csv: Document.write_csv,
    ReportFormat.json: Document.write_json,
}
_VENUE_FILES = ("journal.head", "journal.lock", "venue.json", "tokens/*", "archive/*")


def _only(option: str, help: str) -> Any:
    return typer.Option(option, metavar="ID", help=f"{help} May be repeated.")


@sparing_inputs()
def command(
    kind: Annotated[ReportKind, typer.Argument(case_sensitive=False, show_default=False)],
    source: Annotated[
        str | None,
        typer.Argument(metavar="JOURNAL|EVENTS", help="A journal or, with --policy, events.", show_default=False),
    ] = None,
    policy: ReplayPolicyOption = None,
    format: Annotated[
        ReportFormat | None,
        typer.Option("--format", "-f", case_sensitive=False, help="By default it follows --output's name, or is text."),
    ] = None,
    output: Annotated[Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write to this file.")] = None,
    start: Annotated[
        str | None, typer.Option("--from", metavar="TIME", help="Start at a date, a time or both.")
    ] = None,
    end: Annotated[str | None, typer.Option("--to", metavar="TIME", help="End after a date, or before a time.")] = None,
    data: Annotated[
        str | None, typer.Option("--data", "--journal", metavar="JOURNAL", help="The journal, as given to serve.")
    ] = None,
    client: Annotated[list[str] | None, _only("--client", "Only this client, by id or LEI.")] = None,
    symbol: Annotated[list[str] | None, _only("--symbol", "Only this instrument, by symbol, ISIN or RIC.")] = None,
    order: Annotated[list[str] | None, _only("--order", "Only this order, by any of its ids or a trade id.")] = None,
    changes: Annotated[bool, typer.Option("--changes", help="For access: list only the changes.")] = False,
    *,
    options: ReplayOptions,
    encoding: EncodingOption = None,
    jobs: JobsOption = None,
    scheduler: SchedulerOption = None,
    allow_plaintext: AllowPlaintext = False,
) -> None:
    """Write a report from a journal, or from a policy with events.

    \b
    trades    one row for each cross, with both clients, the quote and the price improvement
    activity  crosses only: totals by day, symbol and tier, with the principal share
    daily     orders received beside trades made: one row for each day and symbol
    clients   orders received beside trades made: one row for each client, largest first
    orders    every step in the life of each order
    firm-ups  how many invitations each client had, and how many it firmed up
    routing   for each fill, every market's prices when its order reached the pool
    access    who viewed or changed what, and when
    outage    who had orders in the pool between --from and --to, and a draft notice
    audit     checks the whole record against the policy; exits 1 on a breach
    """
    if not (location := source or data) or (source and data):
        raise InputError("name one journal, or one file of events with --policy")
    if kind is ReportKind.outage and not (start and end):
        raise InputError("an outage report needs --from and --to")
    if (jobs or scheduler) and not (kind is ReportKind.audit and (data or is_journal(location))):
        raise InputError("--jobs and --scheduler are for the audit of a journal")
    if changes and kind is not ReportKind.access:
        raise InputError("--changes is for the access report")
    if scheduler and not allow_plaintext:
        check_protected(scheduler)
    format = _format_for(format, output)
    period, given = ReportPeriod.parse(start, end), None if policy is None else open_policy(policy, encoding)

    names = client or (), symbol or (), order or ()
    report = partial(access_report, changes_only=True) if changes else _REPORTS.get(kind)

    if data or is_journal(location):
        if options.names_files:
            raise InputError("a journal holds its own clients, instruments and market data; leave those options out")
        with open_journal(location) as journal:
            only = select(*names, partial(candidates, journal))
            document = _of_journal(report, journal, given, period, only, jobs, scheduler)
    else:
        sources = options.sources(location, encoding)
        flow = EventStream(sources, given, warn)
        # A pipe cannot be read twice, so its clients, symbols and orders are found only by their own ids.
        only = select(
            *names, lambda text: () if flow.size is None else (each.event for each in EventStream(sources, given))
        )
        history = only.watch(_replaying(flow, options.mode, bool(options.confirm), with_changes=not report))
        document = (
            report(as_listed(history), period, only)
            if report
            else audit_report(audit(history, period, options.mode), only)
        )
    if only:
        document.text = [document.text[0], f"Only {only}", *document.text[1:]]
        document.facts["only"] = only.facts
    private = _is_private(location)
    if output:
        mode = PRIVATE if private else None
        with whole_file(output, mode) as draft, draft.open("w", encoding="utf-8", newline="") as file:
            _write(document, format, file)
    else:
        if private:
            keep_stdout_private()
        _write(document, format, sys.stdout)
    if document.finding:
        raise typer.Exit(1)


def _format_for(format: ReportFormat | None, output: Path | None) -> ReportFormat:
    suffix = output.suffix.lower().lstrip(".") if output else ""
    format = format or (ReportFormat(suffix) if suffix in ReportFormat.__members__ else ReportFormat.text)
    if format is ReportFormat.xlsx and output is None and sys.stdout.isatty():
        raise InputError("a workbook cannot be shown in a terminal; add --output FILE.xlsx")
    if output and not output.absolute().parent.is_dir():
        raise InputError(f"there is no folder {output.parent}", field="--output")
    return format


def _is_private(location: str) -> bool:
    """Whether a report is made from a journal, or from a file that not every user may read."""
    return is_journal(location) or (os.path.isfile(location) and not os.stat(location).st_mode & stat.S_IROTH)


def _write(document: Document, format: ReportFormat, stream: TextIO) -> None:
    if format is ReportFormat.xlsx:
        from ..analysis.reports.workbook import workbook_bytes

        stream.buffer.write(workbook_bytes(document))
    else:
        _WRITERS[format](document, stream)


def _replaying(flow: EventStream, mode: ExchangeMode, confirm: bool, with_changes: bool) -> Iterator[HistoryEvent]:
    with progress("Replaying", flow.size) as update:
        for item in replayed(flow.policy, mode, lambda venue: flow.play(venue, confirm), with_changes):
            update(flow.done)
            yield item


def _of_journal(
    report: Report | None,
    journal: Journal,
    given: Policy | None,
    period: ReportPeriod,
    only: Selection,
    jobs: int | None,
    scheduler: str | None,
) -> Document:
    """Reports what was recorded. With no `report` it audits, and may check the crosses against another policy."""
    with progress("Reading", journal.store.head().number) as update:
        if folder := journal.store.folder:
            spare(*(path for pattern in _VENUE_FILES for path in folder.glob(pattern)))
            spare(*(Path(journal.name + ending) for ending in ("", "-wal", "-shm")))
        if given and journal.policy_sources().keys() == {given.fingerprint}:
            given = None
        if given:
            use = "the report is of what was recorded" if report else "its crosses are held to it"
            warn(f"{journal.name} did not run under this version of {given.name} throughout; {use}")
        entries = _entries(journal, update)
        if report:
            return report(as_listed(only.watch(recorded(entries))), period, only)
        if only:
            deque(only.watch(recorded(journal.entries())), 0)
        processes = jobs or (cores() if journal.store.head().number >= LONG_JOURNAL else 1)
        if processes == 1 and not scheduler:
            return audit_report(audit(recorded(entries, given), period, "live", crosses_only=given is not None), only)
        with cluster_workers(scheduler) if scheduler else local_workers(processes) as workers:
            return audit_report(audit_by_day(entries, cuts_in(journal), period, given, workers), only)


def _entries(journal: Journal, update: Callable[[int], None]) -> Iterator[Entry]:
    for entry in journal.entries():
        update(entry.number)
        yield entry
