"""Reads a venue's settings again while it runs. Everything is checked before anything changes."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

from ..engine.errors import InputError
from ..engine.rulebook.model import Policy
from ..formats.display import listed, some_of
from .fix_settings import FixSettings
from .gateways.markets import read_endpoints
from .listening import Certificate, check_protected
from .settings import Config, Settings, read_settings

_OF_FIX = {"connections": "connection", "markets": "market"}
"""The parts of `fix` that a reload applies, and the word for an entry of each."""


class Reloaded(NamedTuple):
    settings: Settings
    """The present ones, with what a reload applies taken from the file."""
    certificate: Certificate | None
    changes: list[str]
    warnings: list[str]


def vet_settings(settings: Config, policy: Policy | None) -> None:
    """Raises what a start would, for anything but a port that is in use. Without a policy, any market is allowed."""
    check_protected(settings)
    if settings.tls:
        Certificate(settings.tls)
    read_endpoints(settings.fix, policy)


def read_again(present: Settings, certificate: Certificate | None, policy: Policy | None) -> Reloaded:
    source = present.source
    if source is None:
        raise InputError("the venue was started without --config, so it has no settings to read again")
    # An editor or a failed copy may leave a file empty, which would end every connection.
    if source.path.is_file() and not source.path.stat().st_size:
        raise InputError("the file is empty", str(source.path))
    read = read_settings(source.path, source.encoding, **source.given)
    vet_settings(read, policy)
    fix = present.fix.model_copy(update={part: getattr(read.fix, part) for part in _OF_FIX})
    settings = present.model_copy(update={"fix": fix, "tls": read.tls if read.tls and present.tls else present.tls})
    renewed = Certificate(read.tls) if read.tls and certificate else None
    changes = list(_changes(present.fix, fix))
    if renewed and certificate and renewed.pem != certificate.pem:
        changes.append("the certificate is replaced")
    kept = [name for name in Config.model_fields if name != "fix" and getattr(read, name) != getattr(settings, name)]
    kept += [f"fix.{name}" for name, value in read.fix if value != getattr(fix, name)]
    warnings = [f"the settings change {listed(kept)}, which only a restart applies"] if kept else []
    return Reloaded(settings, renewed, changes, warnings)


def unknown_clients(fix: FixSettings, clients: Collection[str]) -> Iterator[str]:
    """Says of each connection which of its clients are not the venue's. A misspelt one would lose its drop copy."""
    for name, terms in fix.connections.items():
        own = () if fix.has_own_password(name) else (terms.client or name,)
        if unknown := [each for each in (*own, *terms.on_behalf_of, *terms.drop_copy) if each not in clients]:
            yield f"the settings of connection {name} name a client that the venue does not have: {some_of(unknown)}"


def _changes(before: FixSettings, after: FixSettings) -> Iterator[str]:
    for part, word in _OF_FIX.items():
        old, new = getattr(before, part), getattr(after, part)
        for name in old | new:
            if name not in new:
                yield f"{word} {name} is removed"
            elif old.get(name) != new[name]:
                terms = new[name].model_dump_json(exclude_defaults=True)
                yield f"{word} {name} is {'changed to' if name in old else 'added, with'} {terms}"
