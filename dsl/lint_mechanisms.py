"""Warns of a way to match that the rest of the policy defeats or does not use."""

from collections.abc import Iterator

from ..engine.rulebook.expression import Expr
from ..engine.rulebook.model import Policy, Rule
from ..engine.rulebook.operands import needs_quote
from ..engine.rulebook.reads import nodes
from ..engine.rulebook.tables import with_terms_expanded
from ..formats.display import listed
from .checker.clauses import row_of, statement_at
from .checker.combinations import enforced_cross_rules, window_length
from .checker.scopes import Facts, implied
from .diagnostics import Code, Diagnostic
from .syntax import Statement


def mechanism_warnings(policy: Policy, syntax: Statement) -> Iterator[Diagnostic]:
    for find in (_needs_quote, _auctions, _never_true):
        yield from find(policy, syntax)


def _needs_quote(policy: Policy, syntax: Statement) -> Iterator[Diagnostic]:
    """Warns of the rules that stop a session's own price when the quote has gone, as it has after the close."""
    for each in policy.pricing.session_prices:
        if names := dict.fromkeys(f"`{rule.name}`" for rule in enforced_cross_rules(policy) if _fails_unquoted(rule)):
            message = (
                f"with no quote, nothing crosses in `{each.session}`, because the quote is read by {listed(names)}"
            )
            help = "add `when quote.is_known` to each such rule, or acknowledge that this session needs a quote"
            yield Diagnostic(Code.NEEDS_QUOTE, statement_at(syntax, each.at).span, message, help)


def _fails_unquoted(rule: Rule) -> bool:
    if rule.when is None:
        return _is_unguarded(rule.require, frozenset())
    # A rule that is limited to some hours may well leave the session out.
    if any((node.op, node.value) == ("field", "clock.time") for node in rule.when.walk()):
        return False
    return _is_unguarded(rule.when, frozenset()) or _is_unguarded(rule.require, implied(rule.when, True))


def _is_unguarded(expr: Expr, facts: Facts) -> bool:
    """Whether a condition may read the quote when there is none."""
    if "quote.is_known" in facts:
        return False
    if expr.op == "cases":
        pairs = zip(expr.args[::2], expr.args[1::2], strict=True)
        return any(_is_unguarded(when, facts) or _is_unguarded(then, implied(when, True)) for when, then in pairs)
    for arg in expr.args:
        if _is_unguarded(arg, facts):
            return True
        if expr.op in ("and", "or"):
            facts |= implied(arg, expr.op == "and")
    return expr.op == "field" and needs_quote(expr.value)


def _auctions(policy: Policy, syntax: Statement) -> Iterator[Diagnostic]:
    if not (intervals := policy.crossing.auction):
        return
    auction = row_of(syntax, "crossing", "auction").span
    sessions = (session for table in policy.timetables for session in table.sessions if session.crossing)
    for name in dict.fromkeys(each.name for each in sessions if window_length(each, policy.crossing) <= intervals[1]):
        message = f"the window of session `{name}` may end before its first auction"
        yield Diagnostic(Code.NO_CROSSING, auction, message, "shorten the interval, or lengthen the session")
    # An overlay that turns to auctions need not restate its base's `pricing`.
    for row in syntax.rows("pricing")[0].rows("execute"):
        if row.span.file == auction.file and policy.pricing.execute != "resting":
            yield Diagnostic(Code.UNUSED, row.span, "an auction sets its own price", "delete this line")


def _never_true(policy: Policy, syntax: Statement) -> Iterator[Diagnostic]:
    lacking = {} if policy.conditionals else dict.fromkeys(("is_conditional", "is_firm_up"), "conditionals")
    lacking |= {} if policy.minimums and policy.minimums.add_ups else {"is_adding_up": "add up"}
    rules = (rule for block in policy.rule_blocks.values() for rule in block.rules)
    for rule in with_terms_expanded(rules, {term.name: term for term in policy.definitions}):
        for path in dict.fromkeys(node.value for node in nodes(rule) if node.op == "field"):
            if words := lacking.get(path.rpartition(".")[2]):
                message = f"`{path}` is never true, because this policy has no `{words}`"
                help = f"add `{words}`, or take this test out of the rule"
                yield Diagnostic(Code.CONSTANT_RULE, statement_at(syntax, rule.at).span, message, help)
