"""What the support role does. Each command ends by saying whether the venue is crossing."""

from enum import StrEnum
from typing import Annotated

import typer

from ...server.credentials import SUPPORT
from .display import crossing
from .remote import Lines, Reason, remote

app = typer.Typer()


class OnOff(StrEnum):
    on = "on"
    off = "off"


class OpenClosed(StrEnum):
    open = "open"
    closed = "closed"


class SettleOutcome(StrEnum):
    reported = "reported"
    failed = "failed"


def _act(context: typer.Context, path: str, lines: Lines = crossing, **body: object) -> None:
    remote(context).show(remote(context).client(SUPPORT).post(path, body), lines)


@app.command()
def disable(context: typer.Context, reason: Reason) -> None:
    """Stop crossing. Orders are still admitted and routed."""
    _act(context, "/crossing", enabled=False, reason=reason)


@app.command()
def enable(context: typer.Context, reason: Reason) -> None:
    """Allow crossing again."""
    _act(context, "/crossing", enabled=True, reason=reason)


@app.command()
def halt(context: typer.Context, symbol: str, reason: Reason) -> None:
    """Stop crossing in one symbol."""
    _act(context, "/halt", lambda _: [f"{symbol} is halted"], symbol=symbol, halted=True, reason=reason)


@app.command()
def resume(context: typer.Context, symbol: str, reason: Reason) -> None:
    """Lift a halt."""
    _act(context, "/halt", symbol=symbol, halted=False, reason=reason)


@app.command()
def report_to(context: typer.Context, destination: str, reason: Reason) -> None:
    """Report crosses to this destination first."""
    _act(context, "/report-to", name=destination, reason=reason)


@app.command()
def feed(context: typer.Context, source: str, state: OpenClosed, reason: Reason) -> None:
    """Mark a quote source as closed, so that crossing goes on without it, or as open again."""
    _act(context, "/feed", source=source, closed=state is OpenClosed.closed, reason=reason)


@app.command()
def cancel(context: typer.Context, client: str, reason: Reason) -> None:
    """Cancel all of a client's open orders."""
    _act(context, "/cancel", lambda answer: [f"cancelling {answer['orders']:,} orders"], client=client, reason=reason)


@app.command()
def settle(
    context: typer.Context,
    cross: Annotated[int, typer.Argument(help="Its number, from `in-flight`.")],
    outcome: Annotated[SettleOutcome, typer.Argument(help="What the exchange says became of it.")],
    reason: Reason,
) -> None:
    """Settle a cross whose recall or report has had no answer."""
    _act(context, "/settle", cross=cross, reported=outcome is SettleOutcome.reported, reason=reason)


@app.command()
def pass_through(context: typer.Context, state: OnOff, reason: Reason) -> None:
    """Only pass orders through to the exchange, as after a fault, or go back to matching."""
    _act(context, "/pass-through", enabled=state is OnOff.on, reason=reason)


@app.command()
def clear_alerts(context: typer.Context, reason: Reason) -> None:
    """Clear the alerts. They stay in the journal."""
    _act(context, "/alerts/clear", reason=reason)
