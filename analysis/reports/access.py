"""The `access` report: who viewed or changed what, and when."""

from collections.abc import Iterable
from datetime import datetime
from typing import NamedTuple

from ...engine.matching import events
from ...formats.plurals import counted
from ...journal import records
from .document import Document
from .history import Happening, local
from .layout import text_table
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


def access_report(history: Iterable[Happening], period: ReportPeriod) -> Document:
    entries, journaled = [], False
    for happening in history:
        what, policy = happening.what, happening.policy
        journaled = journaled or isinstance(what, records.Timed)
        time = local(what.time, policy) if isinstance(what, records.Timed) else happening.time
        if time is None:
            continue
        if isinstance(what, records.Access):
            entry = AccessRow(
                time, what.name, what.role, what.action, what.subject, what.outcome, what.reason, what.address
            )
        elif change := _change(what):
            by, reason = happening.by or getattr(what, "by", ""), getattr(what, "reason", None) or ""
            entry = AccessRow(time, by, "", *change, "done", reason, "")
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


def _change(what: object) -> tuple[str, str] | None:
    """What was changed, and in what. A password's or a token's hash is never given."""
    match what:
        case records.PolicyStaged() | records.PolicyActivated():
            version = what.version
            approved = f", approved by {version.approval.approver}" if version.approval else ""
            action = "policy staged" if isinstance(what, records.PolicyStaged) else "policy activated"
            return action, f"{version.name} {version.fingerprint[:12]}{approved}"
        case records.PasswordSet():
            return "password set", what.client
        case records.TokenIssued():
            return "token issued", f"{what.name} ({what.role})"
        case records.TokenRevoked():
            return "token revoked", what.name
        case records.AlertsCleared():
            return "alerts cleared", ""
        case events.CrossingSwitch():
            return f"crossing {'enabled' if what.enabled else 'disabled'}", ""
        case events.PassThrough():
            return f"pass-through {'started' if what.enabled else 'ended'}", ""
        case events.Halt():
            return f"symbol {'halted' if what.halted else 'resumed'}", what.symbol
        case events.ReportTo():
            return "reporting destination switched", what.name
        case events.Client():
            return "client record set", what.id
        case events.Instrument():
            return "instrument record set", what.symbol
    return None
