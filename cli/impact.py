"""`crossrule impact`: what a change of policy would have done to the same order flow."""

from datetime import date
from enum import StrEnum
from typing import Annotated

import typer

from ..analysis.cluster import check_protected
from ..analysis.impact.job import measure_impact
from ..engine.errors import InputError
from .options import (
    POLICY_HELP,
    EncodingOption,
    JobsOption,
    SchedulerOption,
    SourceOptions,
    open_policy,
    parse_day,
    warn,
)
from .plaintext import AllowPlaintext
from .progress import progress

_STEPS_IN_A_FILE = 1_000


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
    *,
    options: SourceOptions,
    encoding: EncodingOption = None,
    on: Annotated[
        date | None,
        typer.Option("--on", metavar="DATE", parser=parse_day, help="Replay every day under this day's rules."),
    ] = None,
    jobs: JobsOption = None,
    scheduler: SchedulerOption = None,
    allow_plaintext: AllowPlaintext = False,
) -> None:
    """Replay order flow under two policies, and report the crosses lost, gained and repriced."""
    if events.count("-") + (options.market or []).count("-") * len(events) > 1:
        raise InputError("standard input can be read only once")
    if scheduler and not allow_plaintext:
        check_protected(scheduler)
    before, after = open_policy(old, encoding), open_policy(new, encoding)
    sources = [options.sources(path, encoding) for path in events]
    with progress("Replaying", len(sources) * _STEPS_IN_A_FILE) as update:
        summary = measure_impact(
            before, after, sources, on, lambda files: update(int(files * _STEPS_IN_A_FILE)), jobs, scheduler
        )
    forms = {
        ImpactFormat.text: lambda: summary.text(old, new),
        ImpactFormat.markdown: summary.markdown,
        ImpactFormat.json: summary.json,
    }
    print(forms[format](), end="", flush=True)
    for warning in summary.impact.all_warnings():
        warn(warning)
