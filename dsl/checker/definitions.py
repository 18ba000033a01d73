"""Checks defined terms. While conditions are checked, a use carries the term's body; the model keeps only its name."""

from collections.abc import Iterator
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from itertools import islice, pairwise

from ...engine.rulebook.expression import Expr, Type
from ...engine.rulebook.tables import Case, Definition, by_name
from ...engine.rulebook.vocabulary import FIELDS
from ..diagnostics import Code
from ..statements import MAX_DEPTH
from ..syntax import Statement, names_in
from .amounts import described
from .clauses import clause, distinct, missing
from .conditions import Conditions
from .expressions import TypeChecker, joined
from .names import Names
from .scopes import DOUBT, Facts, Scope, implied, is_guarded_where_used
from .totals import check_total

MAX_TERM_SIZE = 500
_ANYWHERE = Scope("a definition", frozenset(path.partition(".")[0] for path in FIELDS), has_totals=True)


def check_definitions(statements: list[Statement], conditions: Conditions) -> tuple[Definition, ...]:
    """Checks terms and totals, each after those that it uses. The totals are left in `conditions.names`."""
    names = conditions.names
    written = distinct(statements, lambda statement: statement.name, "the definition of", names.report)
    names.terms = dict.fromkeys(name for name in written if written[name].kind != "total")
    names.totals = dict.fromkeys(sorted(written.keys() - names.terms.keys()))
    found = []
    for name in _in_order_of_use(written, names):
        statement = written[name]
        if statement.kind == "total":
            names.totals[name] = check_total(statement, conditions)
            continue
        if not (cases := _cases(statement, TypeChecker(names, _ANYWHERE))):
            continue
        titled = statement.kind == "define" or len(statement.parts) > 2
        title = statement.text if titled else ""
        definition = Definition(name=name, title=title or name, cases=cases, **clause(statement))
        if _is_usable(body := definition.body, statement, names):
            names.terms[name] = Expr(op="definition", type=body.type, value=name, args=(body,))
            found.append(definition.model_copy(update={"cases": tuple(map(_case_by_name, cases))}))
    return tuple(sorted(found, key=lambda definition: definition.name))


def _in_order_of_use(written: dict[str, Statement], names: Names) -> Iterator[str]:
    uses = {name: sorted(written.keys() & set(names_in(statement))) for name, statement in written.items()}
    while True:
        try:
            return iter(list(TopologicalSorter(uses).static_order()))
        except CycleError as error:
            cycle = error.args[1][::-1]
            message = f"these definitions form a cycle: {' → '.join(cycle)}"
            names.report.add(Code.CYCLE, written[cycle[0]].span, message, "a term cannot be defined by itself")
            uses = {name: [use for use in used if use not in cycle] for name, used in uses.items() if name not in cycle}


def _cases(statement: Statement, checker: TypeChecker) -> tuple[Case, ...]:
    """Checks a definition's cases. Returns none if any is wrong."""
    if statement.kind == "term":
        with checker.names.report.set_aside():
            value = checker.check(statement.expression, DOUBT)
        value = checker.check(statement.expression, DOUBT if value and is_guarded_where_used(value) else frozenset())
        return (Case(then=value),) if value else ()
    groups: list[list[Statement]] = []
    for part in statement.body:
        if part.kind != "require" or not groups:
            groups.append([])
        groups[-1].append(part)
    if not groups:
        missing(statement, "require CONDITION", checker.names.report)
    for earlier, later in pairwise(groups):
        if earlier[0].kind != "when":
            help = "the case before it always applies; give that one a `when`"
            checker.names.report.add(Code.MISPLACED, later[0].span, "this case is never reached", help)
    cases = [_case(parts, checker, statement.damaged) for parts in groups]
    return tuple(filter(None, cases)) if all(cases) and not statement.damaged else ()


def _case(parts: list[Statement], checker: TypeChecker, damaged: bool) -> Case | None:
    facts: Facts = DOUBT if damaged else frozenset()
    conditions = []
    for part in parts:
        if part.kind != "otherwise":
            conditions.append(condition := checker.check(part.expression, facts, Type.BOOLEAN))
            facts |= implied(condition, True) if condition else DOUBT
    if parts[-1].kind != "require":
        if not damaged:
            checker.names.report.add(
                Code.MISSING, parts[0].span, "this case requires nothing", "add `require CONDITION`"
            )
        return None
    if len(typed := list(filter(None, conditions))) < len(conditions):
        return None
    when = typed.pop(0) if parts[0].kind == "when" else None
    whole = replace(parts[0], notes=[note for part in parts for note in part.notes])
    return Case(when=when, then=joined("and", typed), **clause(whole))


def _case_by_name(case: Case) -> Case:
    return case.model_copy(update={"when": case.when and by_name(case.when), "then": by_name(case.then)})


def _is_usable(body: Expr, statement: Statement, names: Names) -> bool:
    if body.type in (Type.TABLE, Type.WAIT):
        message = f"this only gives {described(body.type)} another name"
        names.report.add(Code.TYPE, statement.expression.span, message, "use its own name")
    elif any(islice(body.walk(), MAX_TERM_SIZE, None)) or _depth(body) > MAX_DEPTH:
        help = f"with the terms that it uses, it may have {MAX_TERM_SIZE} parts, nested {MAX_DEPTH} deep"
        names.report.add(Code.TOO_LARGE, statement.span, "this definition is too large", help)
    else:
        return True
    return False


def _depth(expr: Expr) -> int:
    return 1 + max(map(_depth, expr.args), default=0)
