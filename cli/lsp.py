"""`crossrule lsp`: the language server."""

import logging
from typing import Annotated

import typer

from ..lsp.server import server


def command(
    stdio: Annotated[bool, typer.Option("--stdio", hidden=True, help="Some editors always pass this.")] = True,
) -> None:
    """Serve the Language Server Protocol on standard input and output. An editor starts this."""
    logging.basicConfig(level=logging.ERROR)
    server.start_io()
