"""Checks the `tiers` and `matrix` blocks."""

from itertools import combinations

from ...engine.rulebook.model import Matrix, Tier, Tiers
from ..diagnostics import Code, DiagnosticCollector
from ..syntax import Statement, Word
from .clauses import chosen, clause, distinct, missing


def check_tiers(block: Statement, report: DiagnosticCollector) -> Tiers:
    rows = distinct(block.body, lambda row: row.name, "tier", report)
    if not rows:
        missing(block, 'CODE "name"', report)
    tiers = (
        Tier(code=code, name=row.text or code, principal=bool(row.phrase("principal")), **clause(row))
        for code, row in sorted(rows.items())
    )
    return Tiers(rows=tuple(tiers), **clause(block))


def check_matrix(block: Statement, tiers: list[str], report: DiagnosticCollector) -> Matrix:
    cells = _cells(block, tiers, report)
    for one, other in combinations(tiers, 2):
        pair = [cells.get((one, other)), cells.get((other, one))]
        if pair[0] and pair[1] and pair[0].value != pair[1].value:
            first, second = sorted(filter(None, pair), key=lambda cell: cell.span)
            message = f"{one} and {other} meet in one row of the matrix but not in the other"
            help = f"line {first.span.line} says {first.value}; a cross has two sides, so both must agree"
            report.add(Code.ASYMMETRIC_MATRIX, second.span, message, help)
    meeting = {pair for pair, cell in cells.items() if cell.value == "yes"}
    facts = [Statement("meets", row.span, [], row.notes) for row in block.body]
    return Matrix(
        meets={one: tuple(other for other in tiers if (one, other) in meeting) for one in tiers}, **clause(block, facts)
    )


def _cells(block: Statement, tiers: list[str], report: DiagnosticCollector) -> dict[tuple[str, str], Word]:
    if block.damaged:
        return {}
    if not block.body or block.body[0].name.lower() != "tier":
        missing(block, f"tier {' '.join(tiers)}", report)
        return {}
    header, *rows = block.body
    columns = header.all(Word)[1:]
    _check_heads(columns, tiers, "column", header, report)
    _check_heads([row.one(Word) for row in rows], tiers, "row", block, report)
    cells = {}
    for row in rows:
        words = row.all(Word)[1:]
        if len(words) != len(columns):
            message = f"row {row.name} has {len(words)} cells, and the matrix has {len(columns)} columns"
            report.add(Code.RAGGED_MATRIX, row.span, message, "write `yes` or `no` under each tier")
            continue
        for column, word in zip(columns, words, strict=True):
            if answer := chosen(word, ("yes", "no"), "answer", report):
                cells[row.name, column.value] = Word(word.span, answer)
    return cells


def _check_heads(heads: list[Word], tiers: list[str], what: str, place: Statement, report: DiagnosticCollector) -> None:
    named = distinct(heads, lambda word: word.value, f"the {what} for", report)
    unknown = [word for word in named.values() if word.value not in tiers]
    for word in unknown:
        report.unknown(word.span, "tier", word.value, tiers)
    if (absent := [tier for tier in tiers if tier not in named]) and not unknown:
        message = f"the matrix has no {what} for {', '.join(absent)}"
        report.add(Code.RAGGED_MATRIX, place.span, message, "every tier needs a row and a column")
