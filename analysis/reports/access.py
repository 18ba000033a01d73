"""The `access` report: who viewed or changed what, and when."""

from collections.abc import Iterable
from datetime import datetime, timedelta
from typing import NamedTuple

from ...dsl.approvals import waiver_notes
from ...engine import events
from ...formats.display import counted, text_table
from ...formats.list_changes import Reference, name_of, record_changes
from ...journal import records
from .document import Document
from .history import HistoryEvent, local
from .period import ReportPeriod
from .selection import EVERYTHING, Selection

_VIEWS = ("view ", "find ")
_ITEMISED = ("change clients", "change instruments", "stage policy", "send events")
"""The requests that change nothing but what has a record of its own, and that may take long."""
_NO_CHANGE = "no change"
_ONE_COMMAND = timedelta(seconds=5)


class AccessRow(NamedTuple):
    time: datetime
    name: str
    role: str
    action: str
    subject: str
    outcome: str
    reason: str
    address: str
    detail: str = ""
    """What changed."""


class _AccessLog:
    """A command has a row for the request, and another for what it did."""

    def __init__(self) -> None:
        self.rows: list[AccessRow] = []
        self._known: dict[tuple[type, str], Reference] = {}

    def follow(self, item: HistoryEvent) -> None:
        event, detail = item.event, _detail(item.event, self._known)
        if not (time := local(event.time, item.policy) if isinstance(event, records.Timed) else item.time):
            return
        if isinstance(event, records.Access):
            what = event.action, event.subject, event.outcome, event.reason
            self._asked(AccessRow(time, event.name, event.role, *what, event.address))
        elif change := _change(event):
            by, reason = item.by or getattr(event, "by", ""), getattr(event, "reason", None) or ""
            self._done(AccessRow(time, by, "", *change, "done", reason, "", detail), event)

    def _asked(self, row: AccessRow) -> None:
        self.rows.append(row)

    def _done(self, row: AccessRow, event: object) -> None:
        self.rows.append(row)


class _ChangeLog(_AccessLog):
    """Each change once: what was done, with the role, the reason and the address of the request that did it."""

    def __init__(self) -> None:
        super().__init__()
        self._unclaimed: list[int] = []
        """The places of the rows since the last command."""

    def _asked(self, row: AccessRow) -> None:
        if row.outcome != "ok" or row.role == "client" or row.action.startswith(_VIEWS) or "(dry run)" in row.subject:
            return
        is_itemised = row.action in _ITEMISED
        # The records of a password and of a token do not say who made them.
        names = (row.name, "") if row.action.endswith(("password", "token")) else (row.name,)
        own = [
            place
            for place in self._unclaimed
            if self.rows[place].name in names and (is_itemised or row.time - self.rows[place].time < _ONE_COMMAND)
        ]
        own = own if is_itemised else own[-1:]
        for place in own:
            self.rows[place] = self.rows[place]._replace(
                name=row.name, role=row.role, reason=row.reason, address=row.address
            )
        self._unclaimed = [place for place in self._unclaimed if self.rows[place].name not in ("", row.name)]
        if not (own or is_itemised):
            self.rows.append(row._replace(outcome="done"))

    def _done(self, row: AccessRow, event: object) -> None:
        # A doubt is a market's doing. An operator who lifts one has the command's row.
        if row.detail != _NO_CHANGE and not isinstance(event, events.Doubt):
            self._unclaimed.append(len(self.rows))
            self.rows.append(row)


def access_report(
    history: Iterable[HistoryEvent], period: ReportPeriod, only: Selection = EVERYTHING, changes_only: bool = False
) -> Document:
    log, journaled = _ChangeLog() if changes_only else _AccessLog(), False
    for item in history:
        policy, journaled = item.policy, journaled or isinstance(item.event, records.Timed)
        log.follow(item)
    entries = [
        entry
        for entry in log.rows
        if period.covers(entry.time, policy)
        and (not only or only.is_named_in(entry.subject) or (entry.role == "client" and only.is_named_in(entry.name)))
    ]

    refused = sum(entry.outcome == "refused" for entry in entries)
    text = [
        f"Access: {policy.title} ({policy.name})",
        f"{counted(len(entries), 'entry', 'entries')}, {refused:,} refused",
    ]
    if not journaled:
        text.append("Events show changes but no names or views; a journal has those.")
    if entries:
        text += ["", *text_table([column.title() for column in AccessRow._fields], entries)]
    return Document("access", text, AccessRow._fields, entries, "entries", {"policy": policy.name})


def _detail(event: object, known: dict[tuple[type, str], Reference]) -> str:
    """Says what a change consists of. It keeps each client's and instrument's latest record in `known`."""
    match event:
        case events.Client() | events.Instrument():
            key = type(event), name_of(event)
            changes, known[key] = list(record_changes(known.get(key), event)), event
            return "; ".join(change.words for change in changes) or _NO_CHANGE
        case records.PolicyStaged() | records.PolicyActivated():
            return "".join(waiver_notes(event.version.approval))
        case records.TokenIssued():
            grants = {"clients": event.clients, "participants": event.participants}
            return "; ".join(f"{what} {', '.join(names)}" for what, names in grants.items() if names)
        case records.ApprovalRule() if event.signers:
            return f"signers {event.signers}"
    return ""


def _change(event: object) -> tuple[str, str] | None:
    """Returns the action and its subject. Never includes the hash of a password or a token."""
    match event:
        case records.PolicyStaged() | records.PolicyActivated():
            version = event.version
            approved = f", approved by {version.approval.approver}" if version.approval else ""
            action = "policy staged" if isinstance(event, records.PolicyStaged) else "policy activated"
            if isinstance(event, records.PolicyStaged) and event.activate_at:
                action = f"activation set for {event.activate_at:%F %T}"
            return action, f"{version.name} {version.fingerprint[:12]}{approved}"
        case records.PasswordSet():
            return "password set" if event.hash else "password revoked", event.client
        case events.CurrencyRate():
            return "rate set", f"{event.currency} {event.price}"
        case records.TokenIssued():
            return "token issued", f"{event.name} ({event.role})"
        case records.TokenRevoked():
            return "token revoked", event.name
        case records.AlertsCleared():
            return "alerts cleared", ""
        case events.CrossingSwitch():
            own = "" if event.cause == "operator" else f"by the venue itself ({event.cause})"
            return f"crossing {'enabled' if event.enabled else 'disabled'}", own
        case events.PassThrough():
            return f"pass-through {'started' if event.enabled else 'ended'}", ""
        case events.Halt():
            return f"symbol {'halted' if event.halted else 'resumed'}", event.symbol
        case events.Block():
            return f"client {'blocked' if event.blocked else 'unblocked'}", event.client
        case events.KillSwitch():
            return f"kill switch {'on' if event.enabled else 'off'}", ""
        case events.Bust():
            return "bust asked for", f"cross {event.cross}"
        case events.Doubt():
            subject = " ".join(filter(None, (event.source, event.about, event.symbol, *event.symbols)))
            return f"market data {'trusted again' if event.cleared else 'in doubt'}", subject
        case records.ApprovalRule():
            return f"approval {'required' if event.required else 'no longer required'}", ""
        case events.ReportTo():
            return "reporting destination switched", event.name
        case events.Client():
            return "client record set", event.id
        case events.Instrument():
            return "instrument record set", event.symbol
    return None
