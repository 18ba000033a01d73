"""Checks the `clauses` block."""

from ...engine.rulebook.model import SourceClause, SourceClauses
from ..diagnostics import Code, DiagnosticCollector
from ..syntax import Statement, Word
from .clauses import clause, distinct, single


def check_source_clauses(block: Statement, report: DiagnosticCollector) -> SourceClauses:
    rows = distinct(block.body, lambda row: " ".join(row.name.split()), "clause", report)
    return SourceClauses(rows=tuple(_row(number, row, report) for number, row in rows.items()), **clause(block))


def _row(number: str, row: Statement, report: DiagnosticCollector) -> SourceClause:
    if not number:
        report.add(Code.BAD_VALUE, row.one(Word).span, "this clause has no number", "give it as a `source` cites it")
    left_out = single(row.all(Statement), report, "`out of scope`")
    if left_out and not left_out.text.strip():
        report.add(Code.MISSING, left_out.span, "this gives no reason", "say why the policy leaves the clause out")
    return SourceClause(number=number, title=row.text, out_of_scope=left_out.text if left_out else "", **clause(row))
