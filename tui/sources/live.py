"""A live venue, polled over its control API."""

from typing import TypeVar, cast
from urllib.parse import quote

from msgspec import Struct

from ...analysis.views.activity import Activity, Tape
from ...analysis.views.book import BookView
from ...analysis.views.in_flight import InFlight
from ...analysis.views.symbols import SymbolList
from ...control.client import ControlClient
from ...control.commands import COMMANDS, Command
from ...control.lists import read_update
from ...control.messages import HttpError
from ...control.policies import read_version
from ...dsl.sources import Bundle
from ...engine.events import Client
from ...journal.records import PolicyVersion
from .frame import FoundOrders, OrderView, Policies, PolicyText, Query, RefusedLogon, SourceStatus, Viewer
from .source import ACTIVATE, LISTS, MAX_FOUND, STAGE, ConsoleSource, ListPreview

T = TypeVar("T")

TIMEOUT = 5
"""Seconds that a request may take."""


class _Versions(Struct):
    active: PolicyVersion
    staged: PolicyVersion | None


class _Sessions(Struct):
    refused: list[RefusedLogon]


class LiveSource(ConsoleSource):
    label = "LIVE"
    interval = 0.5
    timeout = 3

    def __init__(self, client: ControlClient) -> None:
        self._client = client
        self._viewer: tuple[str, Viewer] | None = None
        self._policies: tuple[tuple[str, str | None], Policies] | None = None

    def status(self) -> SourceStatus:
        return self._get("/state", SourceStatus)

    def viewer(self, status: SourceStatus) -> Viewer:
        # A new policy may change who sees the book.
        if self._viewer is None or self._viewer[0] != status.fingerprint:
            self._viewer = status.fingerprint, self._get("/whoami", Viewer)
        return self._viewer[1]

    def commands(self, viewer: Viewer) -> tuple[Command, ...]:
        return tuple(
            command for command in (*COMMANDS.values(), STAGE, ACTIVATE, *LISTS) if viewer.role in command.roles
        )

    def find(self, text: str) -> FoundOrders:
        return self._get("/find", FoundOrders, text=text, limit=MAX_FOUND)

    def clients(self) -> list[Client]:
        return self._get("/clients", dict[str, list[Client]])["clients"]

    def refused_logons(self) -> list[RefusedLogon]:
        return self._get("/sessions", _Sessions).refused

    def preview_list(self, command: Command, file: str) -> ListPreview:
        warnings: list[str] = []
        body, notes = read_update(self._client, command.name, file, None, warnings.append)

        def send(reason: str) -> str:
            return command.done({}, self._client.post(command.path, body | {"reason": reason}))

        answer = self._client.post(command.path, body | {"dry_run": True})
        lines = [*(f"warning: {each}" for each in warnings), *(each["text"] for each in answer["changes"]), *notes]
        return ListPreview(command, file, lines, answer["changed"], send)

    def preflight(self) -> tuple[list[str], list[str]]:
        answer = self._client.get("/preflight")
        return [finding["text"] for finding in answer["findings"]], answer["notes"]

    def symbols(self, query: Query) -> SymbolList:
        return self._get("/symbols", SymbolList, match=query.match, offset=query.offset, limit=query.rows)

    def book(self, symbol: str, query: Query) -> BookView | None:
        offsets = {"buy_offset": query.buy_offset, "sell_offset": query.sell_offset}
        return self._find("/book", symbol, BookView, limit=query.rows, **offsets)

    def order(self, id: str) -> OrderView | None:
        return self._find("/orders", id, OrderView)

    def in_flight(self) -> InFlight:
        return self._get("/in-flight", InFlight)

    def activity(self) -> Activity:
        return self._get("/activity", Activity)

    def tape(self, query: Query) -> Tape:
        return self._get("/crosses", Tape, match=query.match, offset=query.offset, limit=query.rows)

    def policies(self, status: SourceStatus) -> Policies:
        fingerprints = status.fingerprint, status.staged
        if self._policies is None or self._policies[0] != fingerprints:
            versions = self._get("/policy", _Versions)
            staged = _text(versions.staged) if versions.staged else None
            self._policies = fingerprints, Policies(_text(versions.active), staged)
        return self._policies[1]

    def act(self, command: Command, values: dict[str, str], reason: str) -> str:
        body, path = command.body(values, reason), command.path
        if command is STAGE:
            # No frame is fetched while this waits, and the policy view makes its own comparison.
            path += "?prove=0"
            version = read_version(values["policy"])
            body = {"sources": version.sources, "approval": version.approval, "reason": reason}
        return command.done(values, self._client.post(path, body))

    def _get(self, path: str, type: type[T], **query: object) -> T:
        return cast(T, self._client.get(path, type, **query))

    def _find(self, route: str, name: str, type: type[T], **query: object) -> T | None:
        try:
            return self._get(f"{route}/{quote(name, safe='')}", type, **query)
        except HttpError as refusal:
            if refusal.status in (403, 404):
                return None
            raise


def _text(version: PolicyVersion) -> PolicyText:
    return PolicyText(version.policy(), cast(Bundle, version.sources))
