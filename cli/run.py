"""`crossrule run`: events in, outputs out, as they are read."""

import sys
from collections.abc import Callable
from datetime import date
from enum import StrEnum
from typing import Annotated, Any

import typer

from ..engine.errors import InputError
from ..engine.outputs import Output
from ..engine.rulebook.reviews import overdue
from ..engine.venue import Venue
from ..formats.batches import EventBatch
from ..formats.event_stream import EventStream
from ..formats.stale_quotes import StaleQuotes
from ..formats.writers import CsvWriter, JsonLinesWriter, OutputWriter
from .options import (
    EncodingOption,
    EventsArgument,
    ReplayOptions,
    ReplayPolicyOption,
    open_policy,
    warn,
)
from .progress import progress


class RunFormat(StrEnum):
    text = "text"
    jsonl = "jsonl"
    csv = "csv"


def command(
    events: EventsArgument,
    policy: ReplayPolicyOption = None,
    format: Annotated[
        RunFormat,
        typer.Option("--format", "-f", case_sensitive=False, help="text is for people, and the others for programs."),
    ] = RunFormat.text,
    *,
    options: ReplayOptions,
    trace: Annotated[bool, typer.Option("--trace", help="Also show each pair that a rule kept apart.")] = False,
    encoding: EncodingOption = None,
) -> None:
    """Run events through a policy, and write what the venue does."""
    stream = EventStream(
        options.sources(events, encoding), None if policy is None else open_policy(policy, encoding), warn
    )
    venue = Venue(stream.policy, options.mode, trace)
    apply, stale = stream.applier(venue, confirm=options.confirm), StaleQuotes(venue.view)
    for review in overdue(stream.policy, date.today()):
        warn(review.message)
    writer, out = _writer(format, venue), sys.stdout.buffer
    on_screen = sys.stdout.isatty()
    prompt = on_screen or stream.size is None
    try:
        out.write(writer.start())
        # Where the outputs scroll by, they are the progress, and a bar would be drawn through them.
        with progress("Running", stream.size, show=not on_screen) as update:
            for batch in stream.batches():
                caused, error = _apply_all(apply, batch)
                out.write(writer.render(batch.events, caused))
                stale.follow(batch.events, caused)
                if error:
                    raise error
                if prompt:
                    out.flush()
                update(stream.done)
        out.write(writer.finish())
    finally:
        out.flush()
        for warning in stale.warnings():
            warn(warning)
    for gap in stream.data_gaps():
        warn(gap)


def _writer(format: RunFormat, venue: Venue) -> OutputWriter:
    def currency_of(symbol: str) -> str:
        instrument = venue.view.books[symbol].instrument
        return (instrument and instrument.currency) or venue.policy.venue.currency

    if format is RunFormat.text:
        from ..formats.blotter import Blotter

        return Blotter(currency_of, sys.stdout.encoding)
    return JsonLinesWriter() if format is RunFormat.jsonl else CsvWriter()


def _apply_all(apply: Callable[[Any], list[Output]], batch: EventBatch) -> tuple[list[list[Output]], InputError | None]:
    caused: list[list[Output]] = []
    try:
        for event in batch.events:
            caused.append(apply(event))
    except InputError as error:
        return caused, error.at(batch.file, batch.lines[len(caused)])
    return caused, None
