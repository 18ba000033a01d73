"""A venue's settings: `venue.yaml`, with the command line's on top."""

import socket
from pathlib import Path
from typing import Annotated, Any, NamedTuple, TypeVar, cast

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from ..engine.errors import InputError
from ..formats.validation import validate
from ..formats.yaml_files import read_yaml
from .fix_settings import FixSettings

T = TypeVar("T")
Port = Annotated[int, Field(ge=0, le=65535)]
_IN_SECONDS: dict[str, Any] = {"type": ["number", "string"], "pattern": r"^[\d.]+ ?s$"}


def _without_unit(value: Any) -> Any:
    return value.removesuffix("s").strip() if isinstance(value, str) else value


class TlsSettings(BaseModel):
    """PEM files, for both the control API and the FIX acceptor. Paths are from the folder of `venue.yaml`."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    certificate: Path
    key: Path


class Config(BaseModel):
    """What `venue.yaml` may say."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    host: str = Field(default="127.0.0.1", min_length=1, description="The address that both ports listen on.")
    fix_port: Port = 9878
    api_port: Port = 8787
    tls: TlsSettings | None = None
    allow_plaintext: bool = Field(default=False, description="Listen beyond this machine without TLS.")
    feed_timeout: Annotated[float, BeforeValidator(_without_unit)] = Field(
        default=30,
        gt=0,
        le=86_400,
        description="Seconds.",
        json_schema_extra=_IN_SECONDS,
    )
    feed_lag: Annotated[float, BeforeValidator(_without_unit)] = Field(
        default=1,
        ge=0.2,
        le=86_400,
        description="Seconds by which the venue may be behind its market data. Past that, nothing crosses.",
        json_schema_extra=_IN_SECONDS,
    )
    require_approval: bool | None = Field(default=None, description="The journal keeps it, and only `false` lifts it.")
    signers: Path | None = Field(default=None, description="An allowed-signers file: each approval must be signed.")
    signing_key: Path | None = Field(default=None, description="An SSH private key that seals each day's last hash.")
    snapshot_every: int = Field(default=100_000, ge=10, description="Records between snapshots.")
    fix: FixSettings = Field(default_factory=FixSettings)


class SettingsSource(NamedTuple):
    """The arguments of `read_settings`, for a reload."""

    path: Path
    encoding: str | None
    given: dict[str, Any]


class Settings(Config):
    simulate_exchange: bool = False
    demo: bool = False
    source: SettingsSource | None = None


def read_settings(path: Path | None, encoding: str | None = None, **given: object) -> Settings:
    """Reads the file, and overrides it with whatever is `given` and not None."""
    document = read_yaml(path, encoding) if path else None
    config = _from_folder(validate(Config, document, str(path)), path.parent) if path and document else Config()
    chosen = {name: getattr(config, name) for name in config.model_fields_set}
    chosen |= {name: value for name, value in given.items() if value is not None}
    if chosen.get("host") == "":
        raise InputError("name an address", field="--host")
    settings = Settings(**chosen, source=SettingsSource(path, encoding, given) if path else None)
    if settings.signers and settings.require_approval is False:
        raise InputError("it cannot be false while `signers` is set", str(path), field="require_approval")
    if not settings.demo:
        return settings
    # A demo needs no set-up, even beside another venue.
    free = [name for name in ("fix_port", "api_port") if name not in chosen]
    ports = {name: 0 if _taken(settings, name) else getattr(settings, name) for name in free}
    return read_settings(path, encoding, **given | ports) if ports else settings


def _taken(settings: Settings, name: str) -> bool:
    try:
        socket.create_server((settings.host, getattr(settings, name))).close()
    except OSError:
        return True
    return False


def _from_folder(value: T, folder: Path) -> T:
    """Resolves every relative path in a value against a folder."""
    found: Any = value
    if isinstance(value, Path):
        found = folder / value.expanduser()
    elif isinstance(value, BaseModel):
        fields = {name: _from_folder(getattr(value, name), folder) for name in value.model_fields_set}
        found = value.model_copy(update=fields)
    elif isinstance(value, dict):
        found = {key: _from_folder(item, folder) for key, item in value.items()}
    elif isinstance(value, list | tuple):
        found = type(value)(_from_folder(item, folder) for item in value)
    return cast(T, found)
