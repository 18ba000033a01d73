"""Helpers for checking any block: notes, single statements, known words, whole numbers and dated versions."""

from collections.abc import Callable, Iterable, Iterator
from datetime import date
from itertools import pairwise
from typing import NamedTuple, TypedDict, TypeVar

from ...engine.rulebook.caching import cache_by_identity
from ...engine.rulebook.model import Location, Note
from ..diagnostics import Code, Diagnostic, DiagnosticCollector, SourceSpan
from ..overlay import DAY, identity
from ..syntax import ALWAYS, Date, DateRange, Number, Statement, Word, descendants

Choice = TypeVar("Choice", bound=str)
Item = TypeVar("Item", Word, Statement)
_ADDED_LINES = {"pricing": "keep", "venue": "mark"}


class ClauseFields(TypedDict):
    at: Location
    notes: tuple[Note, ...]


class DatedFields(ClauseFields):
    since: date | None
    until: date | None


def clause(statement: Statement, facts: Iterable[Statement] = ()) -> ClauseFields:
    """Returns a statement's location and notes, with the notes of `facts`, the lines that become its fields."""
    notes = _notes(statement, "")
    notes += sorted((note for fact in facts for note in _notes(fact, fact.kind)), key=_note_order)
    return {"at": statement.span.location, "notes": tuple(notes)}


def dated(statement: Statement, facts: Iterable[Statement] = ()) -> DatedFields:
    since, until = statement.period
    return {
        **clause(statement, facts),
        "since": None if since == date.min else since,
        "until": None if until == date.max else until,
    }


def _notes(statement: Statement, about: str) -> list[Note]:
    def text(note: Statement) -> str:
        if note.kind == "review":
            return note.one(Date).value.isoformat()
        return f"{note.name.upper()}: {note.text}" if note.kind == "acknowledge" else note.text

    notes = (
        Note.model_validate({"kind": note.kind, "text": text(note), "about": about, "at": note.span.location})
        for note in statement.notes
    )
    return sorted(notes, key=_note_order)


def _note_order(note: Note) -> tuple[str, bool, str]:
    return note.about, note.kind != "source", note.text


def statement_at(syntax: Statement, at: Location | None) -> Statement:
    """Returns the statement that a part of the model came from."""
    if at is None or (place := (at.file, at.line, at.column)) == syntax.span[:3]:
        return syntax
    return _places(syntax).get(place, syntax)


@cache_by_identity
def _places(syntax: Statement) -> dict[tuple[str, int, int], Statement]:
    """The outermost statement that starts at each place within another."""
    return {each.span[:3]: each for each in reversed(list(descendants(syntax, Statement))[1:])}


def row_of(syntax: Statement, block: str, kind: str) -> Statement:
    return syntax.rows(block)[0].rows(kind)[0]


class Acknowledgement(NamedTuple):
    code: str
    span: SourceSpan
    lines: frozenset[tuple[str, int]]
    """Those of the statement that it follows, with all that is inside that."""

    def covers(self, warning: Diagnostic) -> bool:
        return warning.code == self.code and warning.span[:2] in self.lines


def acknowledgements(policy: Statement) -> Iterator[Acknowledgement]:
    """Yields each one that gives a reason."""
    for statement in descendants(policy, Statement):
        for note in statement.notes:
            if note.kind == "acknowledge" and note.text.strip():
                # A base's note holds what it was written for. See `overlay._merged`.
                parts = descendants(note.body or statement, object)
                lines = frozenset(part.span[:2] for part in parts if hasattr(part, "span"))
                yield Acknowledgement(note.name.upper(), note.one(Word).span, lines)


def check_acknowledgements(policy: Statement, report: DiagnosticCollector) -> None:
    codes = [code.value for code in Code if not code.is_error and code is not Code.REVIEW_DUE]
    for note in (each for each in descendants(policy, Statement) if each.kind == "acknowledge"):
        if note.name.upper() not in codes:
            report.offer(note.one(Word).span, codes)
            help = "give a warning's code, such as W101; an error or an overdue review must be dealt with"
            report.add(Code.UNKNOWN_NAME, note.one(Word).span, f"`{note.name}` cannot be acknowledged", help)
        elif not note.text.strip():
            report.add(Code.MISSING, note.span, "this gives no reason", "say why the warning does not matter here")


def single(rows: list[Statement], report: DiagnosticCollector, what: str = "this statement") -> Statement | None:
    for extra in rows[1:]:
        report.duplicate(extra.span, what, rows[0].span)
    return rows[0] if rows else None


def required(block: Statement, kind: str, example: str, report: DiagnosticCollector) -> Statement | None:
    found = single(block.rows(kind), report)
    if found is None:
        missing(block, example, report)
    return found


def missing(block: Statement, example: str, report: DiagnosticCollector) -> None:
    if not block.damaged:
        whole_policy = block.kind == "policy"
        help = f"add `{example}`" + ("" if whole_policy else "; in an overlay, a block takes nothing from its base's")
        if block.kind in _ADDED_LINES:
            help += f", unless it has only `{_ADDED_LINES[block.kind]}` lines"
        message = f"this {'policy' if whole_policy else 'block'} needs `{example.split(' {')[0]}`"
        report.add(Code.MISSING, block.span, message, help)


def distinct(
    items: Iterable[Item], name: Callable[[Item], str], what: str, report: DiagnosticCollector
) -> dict[str, Item]:
    """Indexes items by name, in their written order, and reports any name that is repeated."""
    found: dict[str, Item] = {}
    for item in items:
        if found.setdefault(name(item), item) is not item:
            report.duplicate(item.span, f"{what} `{name(item)}`", found[name(item)].span)
    return found


def chosen(word: Word, choices: tuple[Choice, ...], what: str, report: DiagnosticCollector) -> Choice | None:
    found = next((choice for choice in choices if choice == word.value.lower()), None)
    if found is None:
        report.doubtful.discard(word.value)
        report.unknown(word.span, what, word.value, choices)
    return found


def whole(number: Number, lowest: int, highest: int, what: str, report: DiagnosticCollector) -> int:
    if number.value % 1 or not lowest <= number.value <= highest:
        help = f"use a whole number from {lowest} to {highest:_}"
        report.add(Code.BAD_VALUE, number.span, f"{what} cannot be {number.value:f}", help)
    return int(number.value)


def versions(statements: Iterable[Statement], report: DiagnosticCollector) -> dict[str, list[Statement]]:
    """Groups statements by name, in written order, sorts each group by date, and reports gaps and overlaps."""
    named: dict[str, list[Statement]] = {}
    for statement in statements:
        named.setdefault(identity(statement)[1], []).append(statement)
    for name, found in named.items():
        found.sort(key=lambda version: version.period)
        for earlier, later in pairwise(found):
            if not (earlier.damaged or later.damaged):
                _check_join(earlier, later, f"{later.kind} `{name}`" if name else f"`{later.kind}`", report)
    return named


def _check_join(earlier: Statement, later: Statement, what: str, report: DiagnosticCollector) -> None:
    ends, starts = earlier.period.until, later.period.since
    other = earlier.span.seen_from(later.span)
    if earlier.period == later.period == ALWAYS:
        report.duplicate(later.span, what, earlier.span)
    elif starts <= ends:
        shared = DateRange(starts, min(ends, later.period.until))
        help = f"the other is at {other}; `until` and `from` both include their day"
        report.add(Code.DATE_OVERLAP, later.span, f"two versions of {what} are in force {shared}", help)
    elif starts - ends > DAY and (later.name or later.kind) not in report.doubtful:
        message = f"no version of {what} is in force {DateRange(ends + DAY, starts - DAY)}"
        report.add(Code.DATE_GAP, later.span, message, f"the one at {other} ends on {ends}; start this on {ends + DAY}")


def extent(found: list[Statement]) -> DateRange:
    return DateRange(min(each.period.since for each in found), max(each.period.until for each in found))
