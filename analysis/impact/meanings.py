"""Tells the rules that a change has touched from those that are the same under both policies."""

from collections.abc import Iterator

from ...engine.rulebook.clause import Clause
from ...engine.rulebook.declarations import attribute_key
from ...engine.rulebook.expression import Expr, Type
from ...engine.rulebook.in_force import RulesInForce
from ...engine.rulebook.model import Rule
from ...engine.rulebook.reads import nodes


def unchanged_rules(old: RulesInForce, new: RulesInForce) -> dict[str, Rule]:
    """The order and cross rules that say the same under both, and read the same limits, tables and totals."""
    before, after = (
        {rule.name: rule for rule in (*each.every_order_rules, *each.order_rules, *each.cross_rules)}
        for each in (old, new)
    )
    return {
        name: rule
        for name, rule in after.items()
        if name in before and _meaning(rule, new) == _meaning(before[name], old)
    }


def _meaning(rule: Rule, rules: RulesInForce) -> list[object]:
    is_for_every_order = any(rule is each for each in rules.every_order_rules)
    return [_plain(rule), is_for_every_order, *(each for node in nodes(rule) for each in _operands(node, rules))]


def _operands(node: Expr, rules: RulesInForce) -> Iterator[object]:
    """Yields whatever the policy says elsewhere that a node's value depends on."""
    policy = rules.policy
    if node.type is Type.MONEY:
        yield rules.rates
    match node.op:
        case "limit":
            yield rules.limits.get(node.value)
        case "table":
            yield [_plain(each) for each in policy.tables if each.name == node.value and each.covers(rules.day)]
        case "matrix":
            yield rules.meets
        case "attribute":
            yield [
                _plain(row) for row in policy.attributes.rows if (row.subject, row.name) == attribute_key(node.value)
            ]
        case "on_tick" | "ticks_up" | "ticks_down":
            yield [_plain(each) for each in policy.ticks if each.covers(rules.day)]
        case "total":
            for total in (each for each in policy.totals if each.name == node.value):
                yield _plain(total)
                for part in filter(None, (total.amount, total.where)):
                    yield from (each for inner in part.walk() for each in _operands(inner, rules))


def _plain(clause: Clause) -> object:
    return clause.model_dump(exclude={"title", "notes", "since", "until"})
