"""The `audit` report."""

from collections.abc import Iterable

from ...engine.errors import InputError
from ...engine.matching.events import ExchangeMode
from ...formats.plurals import counted
from ..reports.document import Document
from ..reports.history import Happening
from ..reports.layout import text_table
from ..reports.period import ReportPeriod
from .attempts import with_attempts
from .auditor import Auditor, Finding

_COLUMNS = ("time", "cross", "symbol", "qty", "price", "buy", "sell", "kind", "rule", "reason", "policy", "fingerprint")


def audit_report(history: Iterable[Happening], period: ReportPeriod, exchange: ExchangeMode = "auto") -> Document:
    rows: list[list[object]] = []
    versions: list[tuple[str, str]] = []
    checked = breached = 0

    def found(finding: Finding) -> None:
        nonlocal checked, breached
        cross, policy = finding.cross, finding.policy
        if period.covers(cross.time, policy):
            checked, breached = checked + 1, breached + bool(finding.faults)
            terms = cross.time, cross.cross, cross.symbol, cross.qty, cross.price, cross.buy, cross.sell
            rows.extend([*terms, *fault, policy.name, policy.fingerprint] for fault in finding.faults)

    auditor = None
    for happening, attempts in with_attempts(history):
        policy = happening.policy
        if not policy.has_book:
            raise InputError(f"policy {policy.name} matches no orders, so there are no crosses to audit")
        if auditor is None or policy is not auditor.shadow.rules.policy:
            versions.append((policy.name, policy.fingerprint))
        auditor = auditor or Auditor(policy, exchange, found)
        auditor.follow(happening, attempts)

    verdict = f"{counted(len(rows), 'breach', 'breaches')} in {breached:,} of them" if rows else "no breach"
    text = [
        f"Audit against {', then '.join(f'{name} ({fingerprint[:12]})' for name, fingerprint in versions)}",
        f"{counted(checked, 'cross', 'crosses')} checked for window, price, quantity, rules and priority: {verdict}",
    ]
    if rows:
        text += ["", *text_table([column.title() for column in _COLUMNS[:-2]], [row[:-2] for row in rows])]
    used = [{"name": name, "fingerprint": fingerprint} for name, fingerprint in versions]
    return Document("audit", text, _COLUMNS, rows, "breaches", {"policies": used, "crosses": checked}, bool(rows))
