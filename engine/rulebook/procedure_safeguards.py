"""The rules that are added for special and timed crossings where a policy is silent.

A policy speaks on a matter with a rule that reads it and can refuse, whatever that rule's dates.
"""

from collections.abc import Iterator
from datetime import date

from .expression import Expr, Op, Type
from .instructions import field, test
from .model import Policy, Rule
from .reads import nodes
from .tables import with_terms_expanded

_Safeguard = tuple[str, str, Expr, list[str]]
"""Its name, title and condition, and what a rule reads if it is about the same matter."""


def added_procedure_rules(policy: Policy, word: str) -> tuple[Rule, ...]:
    """The rules that follow those of a `validate` block. `policy` is the whole policy, with all its versions."""
    binding = [rule for rule in policy.rule_blocks[word].rules if rule.otherwise != "alert"]
    expanded = with_terms_expanded(binding, {term.name: term for term in policy.definitions})
    parts = [node for rule in expanded for node in nodes(rule)]
    read = {node.value for node in parts if node.op in ("field", "cooling_off")}
    if word == "procedure":
        wanted = _of_methods(policy)
    else:
        is_of_shares = policy.has_book or any(node.type in (Type.SHARES, Type.LOTS) for node in parts)
        wanted = _of_special_crossings(policy, is_of_shares, takes_late="legs.are_late" in read)
    return tuple(
        Rule(name=f"safeguard_{name}", title=title, require=require)
        for name, title, require, matter in wanted
        if read.isdisjoint(matter)
    )


def _of_special_crossings(policy: Policy, is_of_shares: bool, takes_late: bool) -> Iterator[_Safeguard]:
    def unless_late(condition: Expr) -> Expr:
        return _of("or", field("legs.are_late"), condition) if takes_late else condition

    if not policy.special_rules.rules:
        return
    unit = Type.SHARES if is_of_shares else Type.CONTRACTS
    balanced = _of("==", *(Expr(op="field", type=unit, value=path) for path in ("leg.bought", "leg.sold")))
    yield "balance", "Each leg is bought and sold in the same quantity", _of("all", balanced), ["leg.bought"]
    path = "leg.has_owner_on_both_sides"
    yield "self_cross", "No owner is on both sides of a leg", _of("not", _of("any", field(path))), [path]
    if policy.has_book:
        path = "leg.has_known_clients"
        yield "known_clients", "Every party is a client of the pool", _of("all", field(path)), [path]
        path = "leg.has_exclusion"
        yield "exclusion", "No party has excluded another", _of("not", _of("any", field(path))), [path]
        path = "legs.are_in_hours"
        yield "hours", "It is within the hours for crossing", unless_late(field(path)), [path]
        yield from _controls(policy)
    if is_of_shares:
        path = "instrument.status"
        trading = test(path, "==", Expr(op="constant", type=Type.STATUS, value="trading"))
        yield "trading", "Each stock is trading", unless_late(_of("all", trading)), [path]


def is_client_control(rule: Rule) -> bool:
    """Whether an expanded rule for every order reads the client, and nothing else but the instrument."""
    return _reads_only(rule, "order.client.", "instrument.") and not _reads_only(rule, "instrument.")


def _reads_only(rule: Rule, *prefixes: str) -> bool:
    paths = [node.value for node in nodes(rule) if node.op in ("field", "attribute", "total")]
    return bool(paths) and all(path.startswith(prefixes) for path in paths)


def _controls(policy: Policy) -> Iterator[_Safeguard]:
    """Applies to each leg the rules for every order that need no order, such as a restricted list."""
    rules = with_terms_expanded(policy.every_order_rules.rules, {term.name: term for term in policy.definitions})
    if names := ", ".join(dict.fromkeys(rule.name for rule in rules if is_client_control(rule))):
        yield "parties", f"Every party passes {names}", _of("all", field("leg.parties_pass_controls")), []
    controls = [rule for rule in rules if _reads_only(rule, "instrument.")]
    for name in dict.fromkeys(rule.name for rule in controls):
        versions = [rule for rule in controls if rule.name == name]
        yield f"every_order_{name}", versions[-1].title, _joined("and", *map(_for_each_leg, versions)), []


def _for_each_leg(rule: Rule) -> Expr:
    """A version of a rule as one condition, which holds on the days when that version is not in force."""
    holds = rule.require
    if rule.when is not None:
        holds = _of("and", rule.when, holds) if rule.when_required else _of("or", _of("not", rule.when), holds)
    ends: dict[Op, date | None] = {"<": rule.since, ">": rule.until}
    days = {op: Expr(op="constant", type=Type.DATE, value=day.isoformat()) for op, day in ends.items() if day}
    return _joined("or", *(test("clock.date", op, day) for op, day in days.items()), _of("all", holds))


def _joined(op: Op, *conditions: Expr) -> Expr:
    return _of(op, *conditions) if conditions[1:] else conditions[0]


def _of_methods(policy: Policy) -> Iterator[_Safeguard]:
    if policy.methods.rows:
        yield "repeat", "No step is taken twice", _of("not", field("step.is_repeated")), ["step.is_repeated"]
        paths = ["step.earlier_steps_are_done", "step.is_in_turn"]
        yield "step_order", "The steps are taken in their order", field(paths[0]), paths
        yield "wait", "The wait before this step is over", _of("over", field("step.wait")), ["step.wait"]
        for name in (each.name for each in policy.cooling_offs.rows):
            period = Expr(op="cooling_off", type=Type.WAIT, value=name)
            yield name, f"The cooling-off period {name} is over", _of("over", period), [name]


def _of(op: Op, *operands: Expr) -> Expr:
    return Expr(op=op, type=Type.BOOLEAN, args=operands)
