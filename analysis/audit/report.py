"""The `audit` report."""

from msgspec.structs import astuple

from ...formats.display import counted, text_table
from ...journal import Journal
from ..reports.document import Document
from ..reports.history import recorded
from ..reports.period import ReportPeriod
from ..reports.selection import EVERYTHING, Selection
from .auditor import Audit, audit
from .breach import Breach

_SHOWN = Breach.__struct_fields__.index("policy")


def audit_journal(journal: Journal) -> list[Breach]:
    """Audits the whole of an open journal in this process."""
    return audit(recorded(journal.entries()), ReportPeriod(), "live").breaches


def audit_report(found: Audit, only: Selection = EVERYTHING) -> Document:
    """The whole record is checked, whatever is selected."""
    rows, columns = [astuple(each) for each in found.breaches if _is_in(each, only)], Breach.__struct_fields__
    verdict = counted(len(rows), "breach", "breaches") if rows else "no breach"
    if others := len(found.breaches) - len(rows):
        verdict += f", and {others:,} outside the selection"
    text = [
        f"Audit against {', then '.join(f'{name} ({fingerprint[:12]})' for name, fingerprint in found.policies)}",
        f"{counted(found.crosses, 'cross', 'crosses')} checked, with {counted(found.orders, 'order')}: {verdict}",
    ]
    if found.crowded:
        text.append(
            f"In {counted(found.crowded, 'sweep or auction', 'sweeps or auctions')} the rules refused too many pairs "
            "for the audit to check who should have traded."
        )
    if rows:
        text += ["", *text_table([column.title() for column in columns[:_SHOWN]], [row[:_SHOWN] for row in rows])]
    policies = [{"name": name, "fingerprint": fingerprint} for name, fingerprint in found.policies]
    facts = {"policies": policies, "crosses": found.crosses, "orders": found.orders, "crowded": found.crowded}
    return Document("audit", text, columns, rows, "breaches", facts, bool(rows))


def _is_in(breach: Breach, only: Selection) -> bool:
    """One that names no order and no symbol may concern any."""
    if only and (orders := {breach.order, breach.buy, breach.sell} - {None}):
        return not only.chosen.isdisjoint(orders)
    return breach.symbol is None or only.takes_symbol(breach.symbol)
