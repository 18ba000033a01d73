"""`crossrule eod`: the end of a day."""

from collections.abc import Iterator
from datetime import date, datetime
from itertools import count
from pathlib import Path
from typing import Annotated

import typer

from ..analysis.views.in_flight import in_flight
from ..engine.errors import InputError
from ..engine.rulebook.calendar import DayPlan
from ..formats.display import counted, some_of
from ..formats.escaping import printable
from ..journal import open_journal
from ..journal.backups import back_up
from ..journal.records import PolicyActivated
from ..journal.whole_files import keep_stdout_private
from ..server.api.preflight import last_trading_day
from ..server.state import ServerState
from .dispatch import app as crossrule
from .journal import Location
from .report import ReportFormat, ReportKind


def command(
    location: Location,
    to: Annotated[Path, typer.Option(metavar="FOLDER", help="Where to make the day's folder.", show_default=False)],
    day: Annotated[
        datetime | None,
        typer.Option(formats=["%Y-%m-%d"], metavar="DATE", help="By default, the last trading day that has begun."),
    ] = None,
    format: Annotated[
        ReportFormat,
        typer.Option("--format", "-f", case_sensitive=False, help="The format of the reports. The audit is text."),
    ] = ReportFormat.csv,
    without_archives: Annotated[
        bool, typer.Option("--without-archives", help="Leave the archived days out of the backup.")
    ] = False,
) -> None:
    """End the day: check what is in flight, back up, audit and write the reports. Exits 1 on a finding.

    It only reads the journal, so it is safe while the venue runs, and may be run again.
    """
    with open_journal(location) as journal:
        state, activated = ServerState.recover(journal), journal.policies()
    keep_stdout_private()
    now = state.control.time
    if now is None or not state.replay.has_policy:
        raise InputError("the journal is empty", location)
    ended = day.date() if day else _last_day(state, now)
    if ended > now.date():
        raise InputError(f"the journal ends on {now.date()}", field="--day")
    findings, folder = list(_unfinished(state, ended)), _new_folder(to, ended)
    try:
        head = back_up(location, folder / "journal.db", not without_archives)
        print(f"{folder / 'journal.db'}: {head.number:,} records, last hash {head.hash.hex()}")
    except (InputError, OSError) as error:
        findings.append(f"the backup failed: {error}")
    for kind in _reports_for(ended, activated):
        # The audit is always text, since a table with no breach in it would not show the verdict.
        suffix = "txt" if kind is ReportKind.audit or format is ReportFormat.text else format
        findings += _write_report(kind, location, ended, folder / f"{kind}.{suffix}")
    for finding in findings:
        print(printable(f"finding: {finding}"))
    print(f"{ended}: {counted(len(findings), 'finding') if findings else 'nothing was found'}")
    raise typer.Exit(1 if findings else 0)


def _last_day(state: ServerState, now: datetime) -> date:
    plan = DayPlan(state.replay.policy, now.date())
    has_begun = plan.kind != "closed" and (not plan.sessions or plan.sessions[0].start <= now)
    return now.date() if has_begun else last_trading_day(state.replay.policy, now.date())


def _reports_for(day: date, activated: list[PolicyActivated]) -> list[ReportKind]:
    """The reports that apply under the policies that ran on a day."""
    earlier = [each for each in activated if each.time.date() < day]
    ran = [each.version.policy() for each in (*earlier[-1:], *activated[len(earlier) :]) if each.time.date() <= day]
    applies = {
        ReportKind.outage: False,
        ReportKind.routing: any(policy.has_book for policy in ran),
        ReportKind.firm_ups: any(policy.conditionals for policy in ran),
    }
    return [kind for kind in ReportKind if applies.get(kind, True)]


def _unfinished(state: ServerState, day: date) -> Iterator[str]:
    """What still waits for a market or an operator, as of the journal's last record."""
    view, waiting = state.replay.venue.view, in_flight(state.replay.venue)
    for cross in waiting.crosses:
        yield f"cross {cross.cross} in {cross.symbol} waits for the {cross.waiting_for}"
    for hold in waiting.holds:
        yield f"a match of {hold.buy} and {hold.sell} is held, and waits for {hold.waiting_for}"
    for number in sorted(view.withdrawals):
        yield f"the bust of cross {number} waits for the exchange's answer"
    for crossing in waiting.crossings:
        yield f"the crossing of {crossing.participant} in {crossing.symbol} is still open"
    if left := [id for id, order in view.orders.items() if order.day <= day]:
        yield f"{counted(len(left), 'order')} of the day, still open at {state.control.time:%F %T}: {some_of(left)}"
    for alert in state.control.alerts:
        yield f"an alert of {alert.time:%F %T} is not cleared: {alert.reason}"


def _new_folder(parent: Path, day: date) -> Path:
    """A second run for a day replaces nothing that the first wrote."""
    names = (f"{day}.{run}" if run > 1 else str(day) for run in count(1))
    folder = next(parent / name for name in names if not (parent / name).exists())
    folder.mkdir(0o700, parents=True)
    return folder


def _write_report(kind: ReportKind, location: str, day: date, path: Path) -> Iterator[str]:
    """Yields its finding, if it has one. A report that fails must not cost the others."""
    arguments = ["report", kind, "--data", location, "--from", str(day), "--to", str(day), "--output", str(path)]
    try:
        status = crossrule(arguments, standalone_mode=False)
    except (InputError, OSError) as error:
        yield f"the {kind} report failed: {error}"
        return
    print(path, flush=True)
    if status:
        yield f"the {kind} has found a breach: see {path}"
