"""Which tiers a policy treats as the house's own."""

from datetime import date
from types import SimpleNamespace

from ...engine.matching.view import BEGINNING
from ...engine.rulebook.evaluate import judge, order_scope
from ...engine.rulebook.in_force import RulesInForce
from ...engine.rulebook.model import Policy, Rule
from ...engine.rulebook.reads import nodes

_TITLES = frozenset({"principal", "house", "proprietary"})


def principal_tiers(policy: Policy) -> frozenset[str]:
    """A tier that is titled as the house's, or the only one from which the order rules take principal orders."""
    tiers, rules = policy.tiers.rows, RulesInForce(policy, date.max)
    titled = {tier.code for tier in tiers if _TITLES.intersection(tier.name.casefold().split()[:1])}
    deciding = [rule for rule in (*rules.every_order_rules, *rules.order_rules) if _reads_tier_and_capacity(rule)]

    def may_act_as_principal(tier: str) -> bool:
        order = SimpleNamespace(capacity="principal", client=SimpleNamespace(tier=tier))
        return all(
            judge(rule, order_scope(order, None, None, BEGINNING), rules).outcome != "failed" for rule in deciding
        )

    allowed = {tier.code for tier in tiers if may_act_as_principal(tier.code)}
    return frozenset(titled | allowed if len(allowed) == 1 < len(tiers) else titled)


def _reads_tier_and_capacity(rule: Rule) -> bool:
    read = {node.value for node in nodes(rule) if node.op in ("field", "attribute", "total", "limit")}
    return read == {"order.capacity", "order.client.tier"}
