"""The option by which a command that connects to another machine may do without TLS."""

from typing import Annotated

import typer

AllowPlaintext = Annotated[bool, typer.Option("--allow-plaintext", help="Connect to another machine without TLS.")]
