"""Passwords and tokens, and sending events with a feed's or a trader's token."""

import sys
from pathlib import Path
from typing import Annotated

import msgspec
import typer

from ...control.credentials import FEED, MAY_ISSUE, ROLES, STAFF, TRADER
from ...engine.errors import InputError
from ...formats.text import decode
from ..options import EncodingOption
from .remote import Reason, remote

app = typer.Typer()


@app.command()
def password(context: typer.Context, name: str) -> None:
    """Set a new FIX password for a client, a hub or a drop copy, and print it."""
    answer = remote(context).client(*STAFF).post("/password", {"client": name})
    remote(context).show_secret(answer, "password")


@app.command()
def revoke_password(context: typer.Context, name: str, reason: Reason = "") -> None:
    """Revoke a FIX password at once, and log out the sessions that used it."""
    answer = remote(context).client(*STAFF).post("/password/revoke", {"client": name, "reason": reason})
    remote(context).show(answer, lambda _: [f"revoked the password of {name}"])


@app.command()
def tokens(context: typer.Context) -> None:
    """List the tokens, by name."""
    remote(context).show(remote(context).client(*STAFF).get("/tokens"))


@app.command()
def issue_token(
    context: typer.Context,
    name: Annotated[str, typer.Argument(help="Who holds it. The access log shows this.")],
    role: Annotated[str, typer.Argument(help=f"One of {', '.join(ROLES)}.")],
    client: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="A client whose orders a trader sees. May be repeated.")
    ] = None,
    participant: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="A participant that a trader acts for. May be repeated.")
    ] = None,
) -> None:
    """Make a token, and print it."""
    body = {"name": name, "role": role, "clients": client or [], "participants": participant or []}
    venue = remote(context)
    issuer = venue.book_client() if client and not participant else venue.client(*_issuers(role))
    answer = issuer.post("/tokens", body)
    venue.show_secret(answer, "token")


@app.command()
def revoke_token(context: typer.Context, name: str) -> None:
    """Revoke a token at once."""
    venue = remote(context)
    role = next((each["role"] for each in venue.client(*STAFF).get("/tokens")["tokens"] if each["name"] == name), FEED)
    venue.show(venue.client(*_issuers(role)).post("/tokens/revoke", {"name": name}), lambda _: [f"revoked {name}"])


@app.command()
def send(
    context: typer.Context,
    file: Annotated[str, typer.Argument(metavar="EVENTS", help="JSON Lines; - is standard input.")],
    trader: Annotated[
        bool, typer.Option("--trader", help="With --data, use the trader's token, not the feed's.")
    ] = False,
    encoding: EncodingOption = None,
) -> None:
    """Send market data or, as a trader, negotiated crossings. The venue stamps their time."""
    text = decode(sys.stdin.buffer.read() if file == "-" else Path(file).read_bytes(), file, encoding)
    answer = remote(context).client(TRADER if trader else FEED).post("/events", text.encode())
    outputs = [msgspec.json.encode(output).decode() for output in answer.get("outputs", ())]
    remote(context).show(answer, lambda _: outputs or [f"sent {answer['accepted']:,} events"])


def _issuers(role: str) -> list[str]:
    if role not in ROLES:
        raise InputError(f"there is no role {role}; the roles are {', '.join(ROLES)}")
    return [issuer for issuer, roles in MAY_ISSUE.items() if role in roles]
