"""Checks the `minimums` and `conditionals` blocks."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta
from itertools import pairwise
from typing import get_args

from ...engine.rulebook.expression import Expr
from ...engine.rulebook.model import AddUp, Conditionals, MeetFirm, Minimums, Remainder
from ...engine.rulebook.tables import by_name
from ..diagnostics import Code
from ..syntax import Amount, Expression, Number, Statement, Word
from .clauses import chosen, clause, missing, required, single
from .conditions import Conditions
from .hours import duration
from .matching import fixed_scope
from .scopes import Scope
from .venue import fix_tag

_OUTCOMES = get_args(Remainder.model_fields["outcome"].annotation)
_INVITATION_TAGS = {23: "IOIID", 117: "QuoteID", 376: "ComplianceID", 526: "SecondaryClOrdID", 583: "ClOrdLinkID"}


def check_minimums(block: Statement, conditions: Conditions) -> Minimums:
    report, scope = conditions.report, fixed_scope("a line of `minimums`", conditions.names)
    if not block.body:
        missing(block, "add up` or `remainder cancels", report)
    add_ups = _lines(block.rows("add_up"), scope, conditions)
    remainders = [
        Remainder(outcome=outcome, when=when, **clause(row))
        for row, when in _lines(block.rows("remainder"), scope, conditions)
        if (outcome := chosen(row.one(Word), _OUTCOMES, "kind of remainder", report))
    ]
    return Minimums(
        add_ups=tuple(AddUp(when=when, **clause(row)) for row, when in add_ups),
        remainders=tuple(remainders),
        **clause(block),
    )


def check_conditionals(block: Statement, conditions: Conditions) -> Conditionals:
    report, scope = conditions.report, fixed_scope("`meet firm orders`", conditions.names)
    scope = replace(scope, barred={**scope.barred, "order.is_conditional": "`order` is the firm order here"})
    within = required(block, "firm_up_within", "firm up within 1s", report)
    tag = single(block.rows("invitation_tag"), report)
    usual = Conditionals.model_fields["invitation_tag"].default
    return Conditionals(
        firm_up_within=duration(within.one(Amount), timedelta(milliseconds=1), report) if within else timedelta(0),
        meet_firm=tuple(
            MeetFirm(when=when, **clause(row)) for row, when in _lines(block.rows("meet_firm"), scope, conditions)
        ),
        invitation_tag=fix_tag(tag.one(Number), report, _INVITATION_TAGS) if tag else usual,
        **clause(block, block.rows("firm_up_within", "invitation_tag")),
    )


def _lines(rows: list[Statement], scope: Scope, conditions: Conditions) -> Iterator[tuple[Statement, Expr | None]]:
    """Yields each line with its `when`, if it has one, and reports a line that is never reached."""
    whens = [row.expression if any(isinstance(part, Expression) for part in row.parts) else None for row in rows]
    for (earlier, when), (later, _) in pairwise(zip(rows, whens, strict=True)):
        if when is None:
            help = f"{earlier.span.seen_from(later.span)} applies to every order; give it a `when`, or delete one line"
            conditions.report.add(Code.MISPLACED, later.span, "this line is never reached", help)
    for row, when in zip(rows, whens, strict=True):
        checked = conditions.check(when, scope) if when else None
        yield row, checked and by_name(checked)
