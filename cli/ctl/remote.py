"""The venue that a command is for, the token to use there, and its answers as text."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import msgspec
import typer

from ...control.client import TOKEN_VARIABLE, ControlClient, read_token
from ...control.credentials import STAFF, token_path
from ...engine.errors import InputError
from ...formats.display import text_table
from ...formats.escaping import printable
from ...journal.whole_files import keep_stdout_private

Lines = Callable[[Any], Iterable[str]]
Reason = Annotated[
    str, typer.Option("--reason", "-r", metavar="TEXT", help="Why, for the journal.", show_default=False)
]


@dataclass
class Remote:
    data: Path | None
    url: str | None
    token_file: Path | None
    ca: Path | None
    allow_plaintext: bool
    as_json: bool
    timeout: float = 60

    def client(self, *roles: str) -> ControlClient:
        """A client with the caller's own token or, failing that, the data directory's for the first of these roles."""
        if (self.data is None) == (self.url is None):
            raise InputError("name the venue with either --data DIR or --connect URL")
        token = self._own_token() if roles else ""
        if self.data is not None:
            role = next(iter(self._at_hand(roles) or roles), "")
            return ControlClient.local(self.data, role, token, self.timeout)
        if roles and not token:
            raise InputError(f"give a token with --token-file, or in {TOKEN_VARIABLE}")
        return ControlClient(self.url or "", token, self.ca, self.timeout, self.allow_plaintext)

    def book_client(self) -> ControlClient:
        """A client with a token that the policy lets see the book, if there is one at hand."""
        keep_stdout_private()
        clients = [] if self._own_token() else [self.client(role) for role in self._at_hand(STAFF)]
        return next((each for each in clients if each.get("/whoami")["sees_book"]), None) or self.client(*STAFF)

    def show(self, answer: Any, lines: Lines | None = None) -> None:
        if self.as_json:
            print(msgspec.json.format(msgspec.json.encode(answer)).decode())
        else:
            for line in (lines or outline)(answer):
                print(printable(line))

    def show_secret(self, answer: Mapping[str, Any], key: str) -> None:
        """Prints a token or a password. If it is going to a file, only the file's owner may then read that."""
        keep_stdout_private()
        self.show(answer, lambda _: [answer[key]])

    def _own_token(self) -> str:
        return read_token(self.token_file) if self.token_file else os.environ.get(TOKEN_VARIABLE, "").strip()

    def _at_hand(self, roles: Iterable[str]) -> list[str]:
        return [role for role in roles if self.data and os.access(token_path(self.data, role), os.R_OK)]


def remote(context: typer.Context) -> Remote:
    found: Remote = context.obj
    return found


def outline(answer: Mapping[str, Any], indent: str = "") -> Iterator[str]:
    for name, value in answer.items():
        if isinstance(value, dict) and value:
            yield f"{indent}{name}:"
            yield from outline(value, indent + "  ")
        elif isinstance(value, list) and value and isinstance(value[0], dict):
            yield f"{indent}{name}:"
            names = [key for key in dict.fromkeys(key for row in value for key in row) if key != "type"]
            yield from text_table(names, [[cell(row.get(key)) for key in names] for row in value], indent + "  ")
        else:
            yield f"{indent}{name}: {cell(value)}"


def cell(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, dict):
        value = [f"{name}={cell(item)}" for name, item in value.items()]
    if isinstance(value, list):
        return ", ".join(map(cell, value)) or "-"
    return "-" if value is None or value == "" else str(value)
