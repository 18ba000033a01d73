"""The parts of the control API's requests and answers that both ends know."""

from datetime import datetime
from typing import Annotated, Literal

from msgspec import Meta, Struct

from ..engine.errors import InputError

KEPT_ALERTS = 200
"""How many of the latest alerts a venue shows."""

Name = Annotated[str, Meta(min_length=1, max_length=200)]


class HttpError(InputError):
    """A refusal with its own status. Any other InputError is answered with 400."""

    def __init__(self, status: int, cause: str) -> None:
        super().__init__(cause)
        self.status = status


class ConnectionStatus(Struct):
    """A listener or a session, as operators see it."""

    name: str
    kind: Literal["listener", "client", "market", "drop copy", "hub"]
    state: str
    address: str = ""
    next_in: int = 0
    next_out: int = 0
    clients: tuple[str, ...] = ()
    last_heard: datetime | None = None
