"""The `access` report: who viewed or changed what, and when."""

from collections.abc import Iterable
from datetime import datetime
from typing import NamedTuple

from ...dsl.approvals import waiver_notes
from ...engine import events
from ...formats.display import counted, text_table
from ...formats.list_changes import Reference, name_of, record_changes
from ...journal import records
from .document import Document
from .history import HistoryEvent, local
from .period import ReportPeriod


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


def access_report(history: Iterable[HistoryEvent], period: ReportPeriod) -> Document:
    entries, journaled, known = [], False, dict[tuple[type, str], Reference]()
    for item in history:
        event, policy = item.event, item.policy
        journaled = journaled or isinstance(event, records.Timed)
        time = local(event.time, policy) if isinstance(event, records.Timed) else item.time
        detail = _detail(event, known)
        if time is None:
            continue
        if isinstance(event, records.Access):
            entry = AccessRow(
                time, event.name, event.role, event.action, event.subject, event.outcome, event.reason, event.address
            )
        elif change := _change(event):
            by, reason = item.by or getattr(event, "by", ""), getattr(event, "reason", None) or ""
            entry = AccessRow(time, by, "", *change, "done", reason, "", detail)
        else:
            continue
        if period.covers(time, policy):
            entries.append(entry)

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
            return "; ".join(change.words for change in changes) or "no change"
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
