"""One authenticated request, as its handler sees it."""

from collections.abc import Callable, Generator, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, TypeVar

from msgspec import Meta

from ..control.commands import CommandRequest
from ..control.credentials import STAFF, SUPPORT
from ..control.messages import HttpError
from ..engine.errors import InputError
from ..engine.events import Input
from ..engine.outputs import Output
from ..engine.rulebook.model import Policy
from ..engine.view import EngineView
from ..journal.records import TokenIssued
from .host import Component
from .sequencer import Sequencer

T = TypeVar("T")

Reason = Annotated[str, Meta(max_length=500)]
Pause = Callable[[], None] | None
"""What a handler yields: None to give the loop a turn, or slow work to be done in a thread before it goes on."""


def off_the_loop(work: Callable[[], T]) -> Generator[Pause, None, T]:
    """A handler's way to get the result of slow work. The venue goes on, and may change, meanwhile."""
    results: list[T] = []
    yield lambda: results.append(work())
    return results[0]


def sees_book(policy: Policy, role: str) -> bool:
    """Whether a role may see every order and cross. A policy with no book need not say who sees it."""
    return role in (policy.venue.book_roles or (() if policy.has_book else STAFF))


@dataclass
class RequestContext(CommandRequest):
    sequencer: Sequencer
    token: TokenIssued
    query: Mapping[str, str]
    data: bytes
    subject: str
    """For the access log, as `reason` is. It starts as the symbol or id in the path."""
    reason: str = ""
    address: str = ""
    has_acted: bool = False
    """Set by a handler that pauses for slow work after it has changed something, and so can no longer refuse."""

    @property
    def view(self) -> EngineView:
        return self.sequencer.venue.view

    @property
    def gateways(self) -> Sequence[Component]:
        return self.sequencer.components

    @property
    def sees_book(self) -> bool:
        return sees_book(self.sequencer.policy, self.token.role)

    @property
    def runs_sessions(self) -> bool:
        """Whether the caller may set FIX passwords and read sequence numbers, either of which tells of the flow."""
        return self.sees_book or self.token.role == SUPPORT

    def require_book(self) -> None:
        if not self.sees_book:
            raise HttpError(
                403, f"policy {self.sequencer.policy.name} does not let the {self.token.role} role see the book"
            )

    def require_symbol(self, symbol: str) -> str:
        """Returns the listed spelling."""
        if (book := self.view.listed(symbol)) is None:
            raise HttpError(404, f"there is no symbol {symbol}")
        return book.symbol

    def require_client(self, client: str) -> None:
        if self.sequencer.client(client) is None:
            raise HttpError(404, f"there is no client {client}")

    def number(self, name: str, default: int) -> int:
        text = self.query.get(name)
        if text is None:
            return default
        if not (text.isascii() and text.removeprefix("-").isdigit() and len(text) < 19):
            raise InputError("it must be a whole number", field=name)
        return int(text)

    def about(self, subject: str) -> None:
        """Names a command's subject for the access log, and insists that it has a reason."""
        self.subject = subject
        if not self.reason.strip():
            raise InputError("say why, for the journal", field="reason")

    def submit(self, event: Callable[..., Input], *fields: object) -> list[Output]:
        """Submits an event under the caller's name, stamped with the present time."""
        return self.sequencer.submit(event(self.sequencer.now(), *fields), self.token.name)

    def clear_alerts(self) -> None:
        self.about(f"{len(self.sequencer.control.alerts)} alerts")
        self.sequencer.clear_alerts(self.token.name)

    def reload(self) -> tuple[list[str], list[str]]:
        """Returns the changes and the warnings."""
        reloaded = self.sequencer.reload()
        self.subject = "; ".join(reloaded.changes)
        return reloaded.changes, reloaded.warnings
