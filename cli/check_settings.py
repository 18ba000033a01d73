"""`crossrule check`, for a venue's settings."""

from collections.abc import Sequence
from pathlib import Path

from ..engine.errors import InputError
from ..engine.events import Client
from ..engine.rulebook.model import Policy
from ..formats.display import counted
from ..formats.escaping import printable
from ..formats.list_changes import name_of
from ..formats.lists import read_list
from ..formats.signatures import read_signers
from ..server.reloading import unknown_clients, vet_settings
from ..server.settings import read_settings
from .options import warn


def check_settings(
    path: Path, policies: Sequence[Policy], clients: str | None, encoding: str | None, strict: bool
) -> int:
    """Prints the problems and the verdict, and returns the exit status. It opens no connection."""
    if not path.is_file():
        raise InputError("there is no such file", str(path))
    if clients and not policies:
        raise InputError("name the policy too, since it says how to read the list", field="--clients")
    warnings: list[str] = []
    try:
        settings = read_settings(path, encoding)
        vet_settings(settings, None)
        for policy in policies:
            vet_settings(settings, policy)
        if settings.signers:
            read_signers(settings.signers)
        if settings.signing_key and not settings.signing_key.is_file():
            raise InputError("there is no such file", str(settings.signing_key), field="signing_key")
    except InputError as error:
        print(printable(f"error: {error}"), printable(f"{path}: 1 error"), sep="\n")
        return 1
    if clients:
        warnings += unknown_clients(
            settings.fix,
            {name_of(each.record) for each in read_list(Client, clients, policies[0], encoding, warn).entries},
        )
    for warning in warnings:
        print(printable(f"{path}: warning: {warning}"))
    print(printable(f"{path}: {counted(len(warnings), 'warning') if warnings else 'ok'}"))
    return int(strict and bool(warnings))
