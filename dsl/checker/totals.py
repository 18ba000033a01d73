"""Checks a `total` statement."""

from dataclasses import replace
from datetime import timedelta
from typing import Any, cast, get_args

from ...engine.rulebook.declarations import Total, TotalKey
from ...engine.rulebook.tables import by_name
from ...formats.display import listed
from ..diagnostics import Code, Problem, suggestion
from ..syntax import Amount, Expression, Name, Statement, Word, names_in
from .amounts import NUMERIC, described
from .clauses import chosen, clause, distinct
from .conditions import Conditions
from .hours import duration
from .scopes import CROSS, DOUBT, MOVING, ORDER, WHILE_JUDGED, both_sides, implied

_OF_ORDERS = replace(ORDER, has_totals=False, guard_word="where", barred={**ORDER.barred, **MOVING})
_OF_CROSSES = replace(both_sides(CROSS), has_totals=False, guard_word="where", barred=WHILE_JUDGED)
_SCOPES = {
    over: replace(_OF_CROSSES if over == "crosses" else _OF_ORDERS, name=f"a total of {over}")
    for over in get_args(Total.model_fields["over"].annotation)
}
_OF_A_PAIR = ("cross", "buy", "sell", "contra")


def check_total(statement: Statement, conditions: Conditions) -> Total | None:
    try:
        return _total(statement, conditions)
    except Problem as problem:
        conditions.report.add(*problem.args)
        return None


def _total(statement: Statement, conditions: Conditions) -> Total | None:
    report, errors = conditions.report, conditions.report.errors
    measure, *_, window = statement.all(Statement)
    counted, *selects = (part for part in measure.parts if isinstance(part, Expression))
    function = measure.name.lower()
    if function not in ("sum", "count"):
        help = suggestion(function, ("sum", "count"))
        raise Problem(Code.UNKNOWN_NAME, measure.one(Word).span, f"a total cannot be a `{measure.name}`", help)
    if function == "sum":
        over = "crosses" if _reads_a_pair(measure, conditions) else "orders"
    elif not isinstance(counted, Name) or (over := counted.value) not in _SCOPES:
        help = "use " + listed((f"`count({each})`" for each in _SCOPES), "or") + ", perhaps with `where CONDITION`"
        report.offer(counted.span, _SCOPES)
        raise Problem(Code.TYPE, counted.span, "this cannot be counted", help)
    where = conditions.check(selects[0], _SCOPES[over]) if selects else None
    facts = implied(where, True) if where else DOUBT if selects else frozenset()
    amount = conditions.check(counted, _SCOPES[over], facts=facts, expected=None) if function == "sum" else None
    if amount and amount.type not in NUMERIC:
        raise Problem(Code.TYPE, counted.span, f"{described(amount.type)} cannot be added up", "sum an amount")
    known: tuple[TotalKey, ...] = get_args(TotalKey)
    known = known if over != "crosses" else tuple(key for key in known if key not in ("qty", "price"))
    words = distinct(per.all(Word) if (per := statement.phrase("per")) else (), lambda w: w.value, "the key", report)
    keys = {chosen(word, known, "key", report) for word in words.values()}
    length = duration(window.one(Amount), timedelta(milliseconds=1), report) if window.all(Amount) else None
    if length is None:
        chosen(window.one(Word), ("day",), "period", report)
    if report.errors > errors or (function == "sum" and not amount) or (selects and not where):
        return None
    return Total(
        name=statement.name,
        title=statement.text or statement.name.replace("_", " "),
        over=cast(Any, over),
        amount=amount and by_name(amount),
        where=where and by_name(where),
        keys=tuple(key for key in known if key in keys),
        window=length,
        **clause(statement),
    )


def _reads_a_pair(measure: Statement, conditions: Conditions) -> bool:
    written = list(names_in(measure))
    terms = filter(None, map(conditions.names.terms.get, written))
    within = (node.value for term in terms for node in term.walk() if node.op in ("field", "attribute"))
    return any("." in path and path.partition(".")[0] in _OF_A_PAIR for path in (*written, *within))
