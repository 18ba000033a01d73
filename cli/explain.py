"""`crossrule explain`: why an order did or did not cross."""

import sys
from enum import StrEnum
from typing import Annotated

import typer

from ..analysis.explain.trace import trace_lines
from ..analysis.explain.tracing_venue import TracingVenue
from ..analysis.reports.document import json_text
from ..dsl.loader import compile_bundle
from ..engine.errors import InputError
from ..engine.rulebook.model import Policy
from ..formats.event_stream import EventStream
from ..journal import is_journal, open_journal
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
    texts = _recorded_texts(events) if policy is None and is_journal(events) else []
    venue = TracingVenue(flow.policy, order_id, options.mode, texts)
    with progress("Replaying", flow.size) as update:
        for _ in flow.play(venue, confirm=options.confirm):
            update(flow.done)
    traces = venue.traces()
    if format is ExplainFormat.json:
        sys.stdout.write(json_text({"format": FORMAT, "stories": traces}))
    else:
        print("\n\n".join("\n".join(trace_lines(trace)) for trace in traces))


def _recorded_texts(location: str) -> list[Policy]:
    """Compiles a journal's policies from their text, to get their line numbers."""
    with open_journal(location) as journal:
        bundles = journal.policy_sources()
    policies = []
    for bundle in bundles.values():
        try:
            policies.append(compile_bundle(bundle).policy)
        except InputError:
            warn("this release cannot compile a policy's recorded text, so its rules are named without their lines")
    return policies
