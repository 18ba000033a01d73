"""The rules that are added for special and timed crossings where a policy is silent.

A policy speaks on a matter with a rule that reads it and can refuse, whatever that rule's dates.
"""

from collections.abc import Iterator

from .expression import Expr, Op, Type
from .instructions import field, test
from .model import Policy, Rule
from .reads import nodes
from .tables import with_terms_expanded


def added_procedure_rules(policy: Policy, word: str) -> tuple[Rule, ...]:
    """The rules that follow those of a `validate` block. `policy` is the whole policy, with all its versions."""
    binding = [rule for rule in policy.rule_blocks[word].rules if rule.otherwise != "alert"]
    expanded = with_terms_expanded(binding, {term.name: term for term in policy.definitions})
    read = {node.value for rule in expanded for node in nodes(rule) if node.op in ("field", "cooling_off")}
    return tuple(
        Rule(name=f"safeguard_{name}", title=title, require=require)
        for name, title, require, matter in _safeguards(policy, word)
        if read.isdisjoint(matter)
    )


def _safeguards(policy: Policy, word: str) -> Iterator[tuple[str, str, Expr, list[str]]]:
    """Yields each safeguard's name, title and condition, and what a rule reads if it is about the same matter."""
    if word == "special_cross" and policy.special_rules.rules:
        balanced = test("leg.bought", "==", field("leg.sold"))
        yield "balance", "Each leg is bought and sold in the same quantity", _of("all", balanced), ["leg.bought"]
        path = "leg.has_owner_on_both_sides"
        yield "self_cross", "No owner is on both sides of a leg", _of("not", _of("any", field(path))), [path]
    if word == "procedure" and policy.methods.rows:
        yield "repeat", "No step is taken twice", _of("not", field("step.is_repeated")), ["step.is_repeated"]
        paths = ["step.earlier_steps_are_done", "step.is_in_turn"]
        yield "step_order", "The steps are taken in their order", field(paths[0]), paths
        yield "wait", "The wait before this step is over", _of("over", field("step.wait")), ["step.wait"]
        for name in (each.name for each in policy.cooling_offs.rows):
            period = Expr(op="cooling_off", type=Type.WAIT, value=name)
            yield name, f"The cooling-off period {name} is over", _of("over", period), [name]


def _of(op: Op, operand: Expr) -> Expr:
    return Expr(op=op, type=Type.BOOLEAN, args=(operand,))
