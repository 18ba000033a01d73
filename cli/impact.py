"""`crossrule impact`: what a change of policy would have done to the same order flow."""

import sys
from enum import StrEnum
from typing import Annotated

import typer

from ..analysis.impact.findings import Impact
from ..analysis.impact.job import Job, run_locally
from ..analysis.impact.render import ImpactSummary
from ..engine.errors import InputError
from ..formats.event_stream import Sources
from .options import (
    POLICY_HELP,
    ClientsOption,
    EncodingOption,
    InstrumentsOption,
    MapOption,
    MarketOption,
    open_policy,
    warn,
)
from .progress import progress

_STEPS_IN_A_FILE = 1_000
_UNKNOWN = {"unknown_client": "--clients", "unknown_symbol": "--instruments"}


class ImpactFormat(StrEnum):
    text = "text"
    markdown = "markdown"
    json = "json"


def command(
    old: Annotated[str, typer.Argument(metavar="OLD", help=POLICY_HELP, show_default=False)],
    new: Annotated[str, typer.Argument(metavar="NEW", help="The proposed policy.", show_default=False)],
    events: Annotated[
        list[str],
        typer.Argument(
            metavar="EVENTS...",
            help="Files of events, FIX logs or journals. Each starts from an empty venue.",
            show_default=False,
        ),
    ],
    format: Annotated[ImpactFormat, typer.Option("--format", "-f", case_sensitive=False)] = ImpactFormat.text,
    clients: ClientsOption = None,
    instruments: InstrumentsOption = None,
    market: MarketOption = None,
    maps: MapOption = None,
    encoding: EncodingOption = None,
    jobs: Annotated[
        int | None,
        typer.Option(
            "--jobs", "-j", min=1, metavar="N", help="Files to replay at once; by default, one for each core."
        ),
    ] = None,
    scheduler: Annotated[
        str | None,
        typer.Option("--scheduler", metavar="ADDRESS", help="RecordedQuote the files over this Dask cluster."),
    ] = None,
) -> None:
    """Replay order flow under two policies, and report the crosses lost, gained and repriced."""
    if events.count("-") + (market or []).count("-") * len(events) > 1:
        raise InputError("standard input can be read only once")
    before, after = open_policy(old, encoding), open_policy(new, encoding)
    work = [
        Job(before, after, Sources(path, market or (), clients, instruments, encoding, maps or ())) for path in events
    ]
    impact = Impact()
    with progress("Replaying", len(work) * _STEPS_IN_A_FILE) as update:

        def advance(files: float) -> None:
            update(int(files * _STEPS_IN_A_FILE))

        if scheduler is None:
            parts = run_locally(work, advance, jobs)
        else:
            from ..analysis.impact.cluster import run_on_cluster

            parts = run_on_cluster(work, advance, scheduler)
        for part in parts:
            impact.add(part)

    for rule, option in _UNKNOWN.items():
        if (counts := impact.refusals.get(rule)) and (both := min(counts.old, counts.new)):
            impact.warnings.append(
                f"both policies reject {both:,} as {rule}; each file needs its own records, or {option}"
            )
    for warning in impact.warnings:
        warn(warning)
    summary = ImpactSummary(impact, before, after, [job.name for job in work])
    forms = {
        ImpactFormat.text: lambda: summary.text(old, new),
        ImpactFormat.markdown: summary.markdown,
        ImpactFormat.json: summary.json,
    }
    sys.stdout.write(forms[format]())
