"""Refuses statements that are each right alone, but that have no meaning together."""

from collections.abc import Iterator
from datetime import date, datetime, timedelta

from ...engine.rulebook.expression import Expr
from ...engine.rulebook.model import Clause, Crossing, Policy, Rule, Session
from ...engine.rulebook.reads import conjuncts, nodes
from ...engine.rulebook.render import render_length
from ...engine.rulebook.tables import with_terms_expanded
from ...formats.spelling import closest
from ..diagnostics import Code, DiagnosticCollector
from ..syntax import Statement, Word
from .clauses import row_of, statement_at

Conflict = tuple[Code, Statement, str, str]
"""The statement at fault, the message and the help."""


def check_combinations(policy: Policy, syntax: Statement, report: DiagnosticCollector) -> None:
    """Checks a policy that has no other error."""
    for find in (_auctions, _minimums, _conditionals, _invitation_tag, _locked_quotes, _special_crossings):
        for code, statement, message, help in find(policy, syntax):
            report.add(code, statement.span, message, help)
    sessions = [session for table in policy.timetables for session in table.sessions]
    crossing = dict.fromkeys(session.name for session in sessions if session.crossing)
    for row in (statement_at(syntax, each.at) for each in policy.pricing.session_prices):
        if all(session.name != row.name for session in sessions):
            help = f"add the line `{row.name} HH:MM to HH:MM crossing` to the `sessions` block"
            if near := closest(row.name, crossing, 0.8):
                help = f"did you mean `{near}`?"
            report.offer(row.one(Word).span, list(crossing))
            report.add(Code.UNKNOWN_NAME, row.one(Word).span, f"unknown session `{row.name}`", help)
        elif row.name not in crossing:
            help = "mark the session `crossing` in the `sessions` block"
            report.add(Code.CONFLICT, row.one(Word).span, f"nothing crosses in the session `{row.name}`", help)


def window_length(session: Session, crossing: Crossing) -> timedelta:
    length = datetime.combine(date.min, session.end) - datetime.combine(date.min, session.start)
    return length - crossing.start_after_open - crossing.stop_before_close


def _auctions(policy: Policy, syntax: Statement) -> Iterator[Conflict]:
    if not policy.crossing.auction:
        return
    row = row_of(syntax, "crossing", "auction")
    sessions = (session for table in policy.timetables for session in table.sessions if session.crossing)
    longest = max((window_length(session, policy.crossing) for session in sessions), default=None)
    if longest is not None and policy.crossing.auction[0] >= longest:
        help = (
            f"the first auction is one interval after a window starts, and the longest lasts {render_length(longest)}"
        )
        yield Code.WINDOW_SWALLOWED, row, "no crossing window is long enough to hold an auction", help
    if policy.conditionals:
        help = "a firm-up could expire before the next auction; keep either `auction` or `conditionals`"
        yield Code.CONFLICT, row, "a pool with auctions cannot take conditional orders", help


def _minimums(policy: Policy, syntax: Statement) -> Iterator[Conflict]:
    if not (minimums := policy.minimums):
        return
    for line in (statement_at(syntax, each.at) for each in minimums.add_ups[:1]):
        if policy.crossing.auction:
            help = "only an arriving order adds up, and every order rests until the auction; delete `add up`"
            yield Code.CONFLICT, line, "an order cannot add up its minimum in an auction", help
        elif "order" not in policy.crossing.triggers:
            help = "only an arriving order adds up; add `on order` to the `crossing` block"
            yield Code.CONFLICT, line, "no order crosses when it arrives, so none can add up its minimum", help
    trading = [each for each in minimums.remainders if each.outcome == "trades"]
    for rule in enforced_cross_rules(policy):
        floors = list(_floors(rule)) if rule.when is None and rule.until is None else []
        defeated: list[tuple[str, Clause]] = []
        if any(map(_is_minimum, floors)):
            defeated += [("remainder trades", each) for each in trading[:1]]
        if any(_is_minimum(floor) or _is_minimum_or_rest(floor) for floor in floors):
            defeated += [("add up", each) for each in minimums.add_ups[:1]]
        for words, each in defeated:
            message = f"`{words}` has no effect, because rule `{rule.name}` holds every trade to the order's minimum"
            help = (
                "the `minimums` block enforces minimums, so take that condition out of the rule; "
                f"an overlay can write: validate cross {{ remove rule {rule.name} }}"
            )
            yield Code.CONFLICT, statement_at(syntax, each.at), message, help


def enforced_cross_rules(policy: Policy) -> tuple[Rule, ...]:
    rules = (rule for rule in policy.cross_rules.rules if rule.otherwise != "alert")
    return with_terms_expanded(rules, {term.name: term for term in policy.definitions})


def _floors(rule: Rule) -> Iterator[Expr]:
    """Yields each amount that a rule requires the quantity of a cross to reach."""
    for part in conjuncts(rule.require):
        if part.op in (">=", "<="):
            larger, smaller = part.args if part.op == ">=" else part.args[::-1]
            if (larger.op, larger.value) == ("field", "cross.qty"):
                yield from smaller.args if smaller.op == "max" else (smaller,)


def _is_minimum(expr: Expr) -> bool:
    return expr.op == "field" and expr.value.endswith(".min_qty")


def _is_minimum_or_rest(expr: Expr) -> bool:
    """Whether it is `min(order.min_qty, order.leaves)`."""
    return expr.op == "min" and {arg.value.rpartition(".")[2] for arg in expr.args} == {"min_qty", "leaves"}


def _conditionals(policy: Policy, syntax: Statement) -> Iterator[Conflict]:
    indicators = policy.indicators.rows
    conditional = [each for each in indicators if each.conditional]
    if not policy.conditionals:
        help = "add `conditionals { firm up within 1s }`"
        for each in conditional:
            yield Code.MISSING, statement_at(syntax, each.at), "a conditional order needs a time to firm up in", help
        for total in policy.totals:
            if total.over in ("invitations", "firm_ups"):
                message = f"this policy has no conditional orders, so there are no {total.over} to count"
                yield Code.CONFLICT, statement_at(syntax, total.at), message, "delete the total, or " + help
        return
    block = statement_at(syntax, policy.conditionals.at)
    if not conditional:
        help = 'add an indicator such as `8 "Conditional" conditional`; an overlay can write `remove conditionals`'
        yield Code.MISSING, block, "no indicator is `conditional`, so no order can be invited", help
    if not any(each.crosses and not (each.exchange or each.conditional) for each in indicators):
        help = "a firm-up is a dark order, so add an indicator that has `cross` and no `exchange`"
        yield Code.MISSING, block, "there is no dark indicator to firm up with", help


def _invitation_tag(policy: Policy, syntax: Statement) -> Iterator[Conflict]:
    taken = {each.fix_tag: f"the attribute `{each.name}`" for each in policy.attributes.of("order").values()}
    taken[policy.venue.indicator_tag] = "the crossing indicator"
    if policy.conditionals and (user := taken.get(policy.conditionals.invitation_tag)):
        for row in statement_at(syntax, policy.conditionals.at).rows("invitation_tag"):
            yield Code.DUPLICATE, row, f"this is already the FIX tag of {user}", "choose another tag"


def _special_crossings(policy: Policy, syntax: Statement) -> Iterator[Conflict]:
    if policy.venue.quote_sources:
        return
    for rule in with_terms_expanded(policy.special_rules.rules, {term.name: term for term in policy.definitions}):
        if any(node.op == "field" and node.value.startswith("quote.") for node in nodes(rule)):
            message = f"rule `{rule.name}` reads the quote, but this policy takes no quotes"
            yield (
                Code.MISSING,
                statement_at(syntax, rule.at),
                message,
                "add `quotes from EXCHANGE` to the `venue` block",
            )


def _locked_quotes(policy: Policy, syntax: Statement) -> Iterator[Conflict]:
    if "locked quote" in policy.pricing.permit or policy.pricing.session_prices:
        return
    for rule in with_terms_expanded(policy.cross_rules.rules, {term.name: term for term in policy.definitions}):
        if any((node.op, node.value) == ("field", "quote.is_locked") for node in nodes(rule)):
            message = f"rule `{rule.name}` reads `quote.is_locked`, but nothing crosses at a locked quote"
            help = "add `locked quote` to `permit` in the `pricing` block, or take this test out of the rule"
            yield Code.CONFLICT, statement_at(syntax, rule.at), message, help
