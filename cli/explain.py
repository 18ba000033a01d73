"""`crossrule explain`: why an order did or did not cross."""

import sys
from enum import StrEnum
from typing import Annotated

import typer

from ..analysis.explain.recorded import recorded_traces
from ..analysis.explain.stories import TracingVenue
from ..analysis.explain.trace import OrderTrace, trace_lines
from ..analysis.reports.document import json_text
from ..analysis.reports.order_ids import candidates, orders_known_as
from ..control.policies import load_version
from ..engine.errors import InputError
from ..engine.events import NewOrder, ProcedureInput
from ..engine.rulebook.model import Policy
from ..formats.display import some_of
from ..formats.event_stream import EventStream
from ..journal import is_journal, open_journal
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
_MOST_STORIES = 10


class ExplainFormat(StrEnum):
    text = "text"
    json = "json"


def command(
    events: EventsArgument,
    order_id: Annotated[
        str,
        typer.Argument(metavar="ORDER_ID", help="Any id of an order or a message, or a trade id.", show_default=False),
    ],
    policy: ReplayPolicyOption = None,
    format: Annotated[ExplainFormat, typer.Option("--format", "-f", case_sensitive=False)] = ExplainFormat.text,
    *,
    options: ReplayOptions,
    encoding: EncodingOption = None,
) -> None:
    """Show one order's history: each rule's result, its place in the queue, the orders that it met, and its end."""
    sources, given = options.sources(events, encoding), None if policy is None else open_policy(policy, encoding)
    flow = EventStream(sources, given, warn)
    if is_journal(events):
        with open_journal(events) as journal:
            ids = orders_known_as(candidates(journal, order_id), order_id)
    else:
        # A pipe cannot be read twice, so there an order goes by its own id.
        ids = [] if flow.size is None else _known_as(EventStream(sources, given), order_id)
    if len(ids) > _MOST_STORIES:
        raise InputError(f"{len(ids):,} orders have this id, so name one of them: {some_of(ids, _MOST_STORIES)}")
    traces = []
    for id in ids or [order_id]:
        traces += _traces(flow, events, id, options)
        flow = EventStream(sources, given)
    if format is ExplainFormat.json:
        sys.stdout.write(json_text({"format": FORMAT, "stories": traces}))
    else:
        print("\n\n".join("\n".join(trace_lines(trace)) for trace in traces))


def _known_as(flow: EventStream, text: str) -> list[str]:
    """Reads no further than an order that has the text as its own id."""
    seen = []
    for event, _, _ in flow:
        if isinstance(event, NewOrder | ProcedureInput) and event.id == text:
            return [text]
        seen += [event] if orders_known_as([event], text) else []
    return orders_known_as(seen, text)


def _traces(flow: EventStream, location: str, id: str, options: ReplayOptions) -> list[OrderTrace]:
    if options.confirm is not True and flow.is_record():
        with open_journal(location) as journal, progress("Reading", flow.size) as update:
            return recorded_traces(journal, id, _with_lines, update, warn)
    venue = TracingVenue(flow.policy, id, options.mode)
    with progress("Replaying", flow.size) as update:
        for _ in flow.play(venue, confirm=options.confirm):
            update(flow.done)
    return venue.stories.traces()


def _with_lines(version: PolicyVersion) -> Policy:
    policy = load_version(version)
    if policy.venue.at is None:
        warn("this release cannot compile a policy's recorded text, so its rules are named without their lines")
    return policy
