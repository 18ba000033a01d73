"""`crossrule ctl`: the control API from the command line."""

from pathlib import Path
from typing import Annotated

import typer
from typer.main import get_command_name

from ..plaintext import AllowPlaintext
from . import access, actions, changes, queries, upkeep
from .remote import Remote

GROUPS = {
    "For operators: the state of the venue": "state preflight sessions symbols in-flight activity",
    "For operators and traders: orders and crosses": "orders order find book crosses",
    "For operators: stop and start trading": (
        "disable enable halt resume block unblock cancel kill-switch pass-through bust clear-alerts"
    ),
    "For operators: feeds and FIX sessions": "feed clear-doubt report-to disconnect reset-sequence reload",
    "For operators: when a market has not answered": "settle settle-order settle-bust",
    "For compliance officers: the policy": "policy stage activate cancel-activation",
    "For compliance officers: the lists": "clients instruments rates retire reinstate held confirm",
    "For operators and compliance officers: access": "password revoke-password tokens issue-token revoke-token",
    "For engineers": "send stream health metrics",
}

app = typer.Typer(name="ctl", add_completion=False, no_args_is_help=True)
_commands = {
    command.name or get_command_name(getattr(command.callback, "__name__", "")): command
    for module in (queries, actions, changes, upkeep, access)
    for command in module.app.registered_commands
}
for heading, names in GROUPS.items():
    for name in names.split():
        _commands[name].rich_help_panel = heading
        app.registered_commands.append(_commands.pop(name))
app.registered_commands += _commands.values()


@app.callback()
def _connect(
    context: typer.Context,
    data: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The data directory of a venue on this machine, with its tokens.")
    ] = None,
    connect: Annotated[str | None, typer.Option(metavar="URL", help="The control API of any venue.")] = None,
    token_file: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Your token. It may be in CROSSRULE_TOKEN instead.")
    ] = None,
    ca: Annotated[Path | None, typer.Option(metavar="FILE", help="The certificates to trust for https.")] = None,
    allow_plaintext: AllowPlaintext = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the venue's answer as JSON.")] = False,
) -> None:
    """Control a live venue. The journal records each request, with the name of the token that made it."""
    context.obj = Remote(data, connect, token_file, ca, allow_plaintext, as_json)
