"""`crossrule ctl`: the control API from the command line."""

from pathlib import Path
from typing import Annotated

import typer

from ..plaintext import AllowPlaintext
from . import access, actions, changes, queries, upkeep
from .remote import Remote

app = typer.Typer(name="ctl", add_completion=False, no_args_is_help=True)
for panel, module in (
    ("Look", queries),
    ("Act (support)", actions),
    ("Change (compliance)", changes),
    ("Change (compliance)", upkeep),
    ("Access", access),
):
    for command in module.app.registered_commands:
        command.rich_help_panel = panel
        app.registered_commands.append(command)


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
    as_json: Annotated[bool, typer.Option("--json", help="Print the venue's answer as it is.")] = False,
) -> None:
    """Control a live venue. Each look and action is journaled under the token's name."""
    context.obj = Remote(data, connect, token_file, ca, allow_plaintext, as_json)
