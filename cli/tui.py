"""`crossrule tui`: the operator console."""

import sys
from datetime import date
from http import HTTPStatus
from pathlib import Path
from typing import Annotated

import typer

from ..control.client import Unreachable
from ..control.credentials import STAFF
from ..control.messages import HttpError
from ..engine.errors import InputError
from ..policies import SHOWCASE
from ..tui.app import Console
from ..tui.sources import local
from ..tui.sources.frame import open_policy
from ..tui.sources.live import TIMEOUT, LiveSource
from ..tui.sources.source import ConsoleSource
from .ctl.remote import Remote
from .main import shorten_gc_pauses
from .options import (
    EncodingOption,
    ReplayOptions,
    ReplayPolicyOption,
    warn,
)
from .plaintext import AllowPlaintext


def command(
    events: Annotated[
        str | None, typer.Argument(metavar="EVENTS", help="Events or a journal to replay.", show_default=False)
    ] = None,
    policy: ReplayPolicyOption = None,
    connect: Annotated[str | None, typer.Option(metavar="URL", help="The control API of a live venue.")] = None,
    data: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The data directory of a live venue on this machine.")
    ] = None,
    token_file: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Your token. It may be in CROSSRULE_TOKEN instead.")
    ] = None,
    ca: Annotated[Path | None, typer.Option(metavar="FILE", help="The certificates to trust for https.")] = None,
    allow_plaintext: AllowPlaintext = False,
    against: Annotated[
        str | None, typer.Option(metavar="POLICY", help="Open on the running policy's diff against this one.")
    ] = None,
    read_only: Annotated[bool, typer.Option("--read-only", help="Hide the actions.")] = False,
    *,
    options: ReplayOptions,
    encoding: EncodingOption = None,
) -> None:
    """Watch a demo venue, a replay of events or of a journal, or a live venue."""
    live, replaying = connect is not None or data is not None, options.names_files or options.exchange
    if live and (events or policy or replaying):
        raise InputError("a live venue has its own policy and events; to compare another policy, use --against")
    if replaying and not events:
        raise InputError("--clients, --instruments, --market, --map and --exchange are for a replay; name its events")
    if (token_file or ca) and not live:
        raise InputError("--token-file and --ca are for a live venue; name it with --connect URL")

    other = open_policy(against, encoding) if against else None
    source: ConsoleSource
    if live:
        source = _live(Remote(data, connect, token_file, ca, allow_plaintext, as_json=False, timeout=TIMEOUT))
    elif events:
        text = open_policy(policy, encoding) if policy else None
        source = local.replay(options.sources(events, encoding), text, options.mode, warn)
    else:
        source = local.demo(open_policy(policy or SHOWCASE, encoding), date.today())
    if not sys.stdin.isatty():
        raise InputError("the console needs a terminal; for a script, there are `crossrule ctl` and `crossrule run`")
    shorten_gc_pauses()
    console = Console(source, other, read_only)
    console.run()
    raise typer.Exit(console.return_code or 0)


def _live(remote: Remote) -> LiveSource:
    """Connects to a live venue. A wrong token is refused now; an unreachable venue is waited for, on screen."""
    client = remote.client(*STAFF)
    try:
        client.get("/state")
    except Unreachable:
        pass
    except HttpError as refused:
        if refused.status != HTTPStatus.SERVICE_UNAVAILABLE:
            raise
    return LiveSource(client)
