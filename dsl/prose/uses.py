"""What depends on a limit, a table, a defined term or the matrix."""

from collections.abc import Iterator

from ...engine.rulebook.expression import Expr
from ...engine.rulebook.model import Policy, Rule


def all_rules(policy: Policy) -> list[Rule]:
    return [rule for block in policy.rule_blocks.values() for rule in block.rules]


def priority_keys(policy: Policy) -> list[Expr]:
    keys = [*(preference.when for preference in policy.priority.preferences), policy.priority.regroup_when]
    return [key for key in keys if key is not None]


def users(policy: Policy, op: str, name: str = "") -> list[str]:
    """The rules and settings that read something, directly or through defined terms."""
    readers: list[tuple[str, Expr | None]] = [
        *((rule.name, part) for rule in all_rules(policy) for part in (rule.when, rule.require)),
        ("the largest single trade", policy.pricing.max_trade),
        *(("priority", key) for key in priority_keys(policy)),
    ]
    terms = {term.name: term.body for term in policy.definitions}
    found = (reader for reader, expr in readers if expr and (op, name) in _reached(expr, dict(terms)))
    return list(dict.fromkeys(found))


def _reached(expr: Expr, unvisited: dict[str, Expr]) -> Iterator[tuple[str, str]]:
    for node in expr.walk():
        yield node.op, node.value
        if node.op == "definition" and node.value in unvisited:
            yield from _reached(unvisited.pop(node.value), unvisited)
