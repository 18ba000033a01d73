"""Kinds of instrument, timed methods, and the cooling-off periods that follow an uncompleted one."""

from collections.abc import Collection
from datetime import timedelta
from typing import cast, get_args

from ...engine.rulebook.procedures import (
    Action,
    CoolingOff,
    CoolingOffs,
    InstrumentKind,
    KindField,
    Kinds,
    Method,
    Methods,
    Step,
)
from ..diagnostics import Code, DiagnosticCollector
from ..syntax import Amount, Number, Statement, Word
from .clauses import chosen, clause, distinct, missing, whole
from .hours import duration

_SHORTEST_WAIT = timedelta(milliseconds=1)
_MOST_ATTEMPTS = 1_000


def check_kinds(block: Statement, tables: Collection[str], report: DiagnosticCollector) -> Kinds:
    rows = distinct(block.body, lambda row: row.name, "kind", report)
    return Kinds(rows=tuple(_kind(rows[name], tables, report) for name in sorted(rows)), **clause(block))


def _kind(row: Statement, tables: Collection[str], report: DiagnosticCollector) -> InstrumentKind:
    fields: tuple[KindField, ...] = get_args(KindField)
    needs = distinct(row.all(Statement), lambda need: need.name.lower(), "the field", report)
    listed_in = {}
    for name, need in sorted(needs.items()):
        field, *lists = need.all(Word)
        chosen(field, fields, "instrument field", report)
        for table in lists:
            listed_in[name] = table.value
            if table.value not in tables:
                report.unknown(table.span, "table", table.value, tables)
    given = tuple(field for field in fields if field in needs)
    return InstrumentKind(name=row.name, title=row.text or row.name, needs=given, listed_in=listed_in, **clause(row))


def check_methods(block: Statement, report: DiagnosticCollector) -> Methods:
    rows = distinct(block.body, lambda row: row.name, "method", report)
    if not rows:
        missing(block, 'NAME "title" request quote, enter one side, enter other side', report)
    first_steps = (row.one(Statement) for row in rows.values())
    distinct(first_steps, _action, "the first step", report)
    methods = (
        Method(name=name, title=row.text or name, steps=_steps(row, report), **clause(row))
        for name, row in sorted(rows.items())
    )
    return Methods(rows=tuple(methods), **clause(block))


def _action(step: Statement) -> str:
    return step.kind.replace("_", " ")


def _steps(row: Statement, report: DiagnosticCollector) -> tuple[Step, ...]:
    steps: list[Step] = []
    written = row.all(Statement)
    for step in written:
        if step.kind != "wait":
            steps.append(Step(action=cast(Action, _action(step))))
        elif not steps or steps[-1].then_wait or step is written[-1]:
            report.add(Code.STEP_ORDER, step.span, "this wait is out of place", "put one wait between two steps")
        else:
            steps[-1] = Step(action=steps[-1].action, then_wait=duration(step.one(Amount), _SHORTEST_WAIT, report))
    actions = distinct((step for step in written if step.kind != "wait"), _action, "the step", report)
    if "enter one side" not in actions or list(actions)[-1] != "enter other side":
        help = "a method has `enter one side`, and ends with `enter other side`"
        report.add(Code.STEP_ORDER, row.one(Word).span, f"method `{row.name}` never completes a crossing", help)
    return tuple(steps)


def check_cooling_offs(block: Statement, methods: Collection[str], report: DiagnosticCollector) -> CoolingOffs:
    rows = distinct(block.body, lambda row: row.name, "cooling-off period", report)
    return CoolingOffs(rows=tuple(_cooling_off(rows[name], methods, report) for name in sorted(rows)), **clause(block))


def _cooling_off(row: Statement, methods: Collection[str], report: DiagnosticCollector) -> CoolingOff:
    _, cause, *before = row.all(Word)
    for method in (cause, *before):
        if method.value not in methods:
            report.unknown(method.span, "method", method.value, methods)
    return CoolingOff(
        name=row.name,
        length=duration(row.one(Amount), _SHORTEST_WAIT, report),
        attempts=whole(row.one(Number), 1, _MOST_ATTEMPTS, "the number of attempts", report),
        method=cause.value,
        before=tuple(sorted({method.value for method in before})),
        **clause(row),
    )
