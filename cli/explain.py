"""`crossrule explain`: why an order did or did not cross."""

import sys
from enum import StrEnum
from typing import Annotated

import typer

from ..analysis.explain.recorded import recorded_traces
from ..analysis.explain.stories import TracingVenue
from ..analysis.explain.trace import trace_lines
from ..analysis.reports.document import json_text
from ..control.policies import load_version
from ..engine.rulebook.model import Policy
from ..formats.event_stream import EventStream
from ..journal import open_journal
from ..journal.records import PolicyVersion
from .options import (
    EncodingOption,
    EventsArgument,
    ReplayOptions,
    ReplayPolicyOption,
    open_policy,
    warn,
)
from .progress import progress

FORMAT = 1


class ExplainFormat(StrEnum):
    text = "text"
    json = "json"


def command(
    events: EventsArgument,
    order_id: Annotated[
        str, typer.Argument(metavar="ORDER_ID", help="An order's or a message's id.", show_default=False)
    ],
    policy: ReplayPolicyOption = None,
    format: Annotated[ExplainFormat, typer.Option("--format", "-f", case_sensitive=False)] = ExplainFormat.text,
    *,
    options: ReplayOptions,
    encoding: EncodingOption = None,
) -> None:
    """Tell one order's story: each rule, its place in the queue, whom it met, and why it did not cross."""
    flow = EventStream(
        options.sources(events, encoding), None if policy is None else open_policy(policy, encoding), warn
    )
    if options.confirm is not True and flow.is_record():
        with open_journal(events) as journal, progress("Reading", flow.size) as update:
            traces = recorded_traces(journal, order_id, _with_lines, update, warn)
    else:
        venue = TracingVenue(flow.policy, order_id, options.mode)
        with progress("Replaying", flow.size) as update:
            for _ in flow.play(venue, confirm=options.confirm):
                update(flow.done)
        traces = venue.stories.traces()
    if format is ExplainFormat.json:
        sys.stdout.write(json_text({"format": FORMAT, "stories": traces}))
    else:
        print("\n\n".join("\n".join(trace_lines(trace)) for trace in traces))


def _with_lines(version: PolicyVersion) -> Policy:
    policy = load_version(version)
    if policy.venue.at is None:
        warn("this release cannot compile a policy's recorded text, so its rules are named without their lines")
    return policy
