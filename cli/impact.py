"""`crossrule impact`: what a change of policy would have done to the same order flow."""

import os
import shlex
import subprocess
from collections.abc import Sequence
from datetime import date
from enum import StrEnum
from typing import Annotated

import typer

from ..analysis.cluster import check_protected
from ..analysis.impact.job import measure_impact
from ..analysis.impact.render import ImpactSummary
from ..engine.errors import InputError
from ..engine.rulebook.model import Policy
from ..formats.escaping import printable
from ..formats.event_stream import Sources
from ..journal import is_journal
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
        ImpactFormat.text: lambda: summary.text() + _suggestion(summary, (old, new), sources),
        ImpactFormat.markdown: summary.markdown,
        ImpactFormat.json: summary.json,
    }
    print(forms[format](), end="", flush=True)
    for warning in summary.impact.all_warnings():
        warn(warning)


def _suggestion(summary: ImpactSummary, names: tuple[str, str], sources: Sequence[Sources]) -> str:
    """Gives the `explain` command for the first example, if `explain` can replay it as it was replayed here."""
    impact = summary.impact
    if summary.on or not impact.examples or (example := impact.examples[0]).file in impact.skipped:
        return ""
    given = sources[summary.files.index(example.file)]
    options = [("--clients", given.clients), ("--instruments", given.instruments)]
    options += [("--market", each) for each in given.market]
    # A pipe has been used up.
    if not all(os.path.isfile(path) or is_journal(path) for _, path in [*options, ("", given.events)] if path):
        return ""
    options += [("--encoding", given.encoding), *(("--map", each) for each in given.maps)]
    # The policy that stops the cross tells more, but it may not know a column or a tier that the other one has.
    sides = [(names[0], summary.old, summary.new), (names[1], summary.new, summary.old)]
    readers = [name for name, policy, other in sides if _declared(policy) >= _declared(other)]
    if not readers:
        return ""
    words = ["crossrule", "explain", "--policy", readers[0 if example.change == "gained" else -1]]
    words += [word for option, value in options if value for word in (option, value)]
    words += ["--lists-first"] * bool(impact.overruled)
    words += ["--"] * any(each.startswith("-") for each in (example.file, example.order))
    join = subprocess.list2cmdline if os.name == "nt" else shlex.join
    return f"\nFor one order's story: {printable(join([*words, example.file, example.order]))}\n"


def _declared(policy: Policy) -> set[object]:
    attributes = ((row.subject, row.name) for row in policy.attributes.rows)
    return {*attributes, *(tier.code for tier in policy.tiers.rows), *(("ticks", each.name) for each in policy.ticks)}
