"""Lists a policy's mutants, and makes those of its rules, limits, totals, attributes, tables and waits."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from itertools import pairwise

from ...engine.rulebook.expression import Type
from ...engine.rulebook.model import Policy, Rule
from ...engine.rulebook.reads import nodes
from ...engine.rulebook.render import render_constant
from ...engine.rulebook.units import plain
from .alterations import Mutant, altered, changed, condition_mutants, dropped, for_one_side, nearby, shifted
from .book_mutants import book_mutants


def mutants(policy: Policy) -> list[Mutant]:
    return [*_rule_mutants(policy), *book_mutants(policy)]


def _rule_mutants(policy: Policy) -> Iterator[Mutant]:
    currency = policy.venue.currency
    for limit in policy.limits:
        yield from condition_mutants(limit, "value", f"limit {limit.name}", currency)
    for word, block in policy.rule_blocks.items():
        for rule in block.rules:
            yield from _one_rule(rule, word, currency)
        for first, second in pairwise(block.rules):
            if max(first.since or date.min, second.since or date.min) <= min(
                first.until or date.max, second.until or date.max
            ):
                yield Mutant(
                    first.at, f"rule {first.name} is moved after {second.name}", ((first, second), (second, first))
                )
    for definition in policy.definitions:
        for case in definition.cases:
            for field in ("when", "then"):
                yield from condition_mutants(case, field, f"the definition of {definition.name}", currency)
    yield from _declarations(policy)
    yield from _tables(policy)
    yield from _waits(policy)


def _one_rule(rule: Rule, block: str, currency: str) -> Iterator[Mutant]:
    name = f"rule {rule.name}"
    yield dropped(rule, name)
    for field in ("when", "require"):
        yield from condition_mutants(rule, field, name, currency)
    if rule.when_required:
        yield altered(rule, f"`otherwise fail` is removed from {name}", when_required=False)
    if rule.otherwise in ("alert", "cancel newer"):
        yield altered(rule, f"`otherwise {rule.otherwise}` is removed from {name}", otherwise=None)
    elif rule.otherwise and block != "every order":
        other = "bypass" if rule.otherwise == "reject" else "reject"
        yield altered(rule, f"`otherwise` in {name} {changed(rule.otherwise, other)}", otherwise=other)
    # A total is `order`'s own, and has no spelling for one side.
    is_sided = rule.each_side and not any(node.op == "total" for node in nodes(rule))
    for sides in (("buy", "sell"), ("sell", "buy")) if is_sided else ():
        when, require = rule.when and for_one_side(rule.when, *sides), for_one_side(rule.require, *sides)
        yield altered(rule, f"{name} checks only the {sides[0]}", each_side=False, when=when, require=require)


def _declarations(policy: Policy) -> Iterator[Mutant]:
    currency = policy.venue.currency
    for attribute in policy.attributes.rows:
        name = f"the default of {attribute.subject}.{attribute.name}"
        yield from condition_mutants(attribute, "default", name, currency)
        if (default := attribute.default) and attribute.type is Type.CHOICE:
            for word in (word for word in attribute.choices if word != default.value):
                what = f"{name} {changed(default.value, word)}"
                yield altered(attribute, what, default=default.model_copy(update={"value": word}))
    for total in policy.totals:
        name = f"total {total.name}"
        for field in ("amount", "where"):
            yield from condition_mutants(total, field, name, currency)
        if kind := {"invitations": "firm_ups", "firm_ups": "invitations"}.get(total.over):
            yield altered(total, f"{name} counts {kind} instead of {total.over}", over=kind)
        for key in total.keys:
            others = tuple(other for other in total.keys if other != key)
            yield altered(total, f"`for each {key}` is removed from {name}", keys=others)
        for near, change in nearby(total.window) if total.window else ():
            yield altered(total, f"the window of {name} {change}", window=near)
    for rate in policy.rates:
        yield dropped(rate, f"rate {rate.currency}")
        if rate.value is None:
            continue
        for text in (text for text in shifted(Type.NUMBER, plain(rate.value)) if Decimal(text)):
            yield altered(rate, f"rate {rate.currency} {changed(plain(rate.value), text)}", value=Decimal(text))
    if lot := policy.symbols.default_lot:
        yield altered(policy.symbols, f"the default lot {changed(lot, lot * 2)}", default_lot=lot * 2)


def _tables(policy: Policy) -> Iterator[Mutant]:
    """Shifts each cell of the table columns that some rule looks up."""
    rules = [rule for block in policy.rule_blocks.values() for rule in block.rules]
    cases = [case for definition in policy.definitions for case in definition.cases]
    conditions = [
        *(e for rule in rules for e in (rule.when, rule.require)),
        *(e for c in cases for e in (c.when, c.then)),
    ]
    parts = (node for condition in conditions if condition for node in condition.walk())
    used = {(node.args[0].value, node.value) for node in parts if node.op == "lookup"}
    for table in policy.tables:
        for row in table.rows:
            for place, (column, cell) in enumerate(zip(table.columns, row.values, strict=True)):
                for near in shifted(column.type, cell) if (table.name, column.name) in used else ():
                    old, new = (render_constant(column.type, text, policy.venue.currency) for text in (cell, near))
                    values = (*row.values[:place], near, *row.values[place + 1 :])
                    yield altered(row, f"{table.name}[{row.key}].{column.name} {changed(old, new)}", values=values)


def _waits(policy: Policy) -> Iterator[Mutant]:
    for method in policy.methods.rows:
        for place, step in enumerate(method.steps):
            for near, change in nearby(step.then_wait) if step.then_wait else ():
                steps = (*method.steps[:place], step.model_copy(update={"then_wait": near}), *method.steps[place + 1 :])
                yield altered(method, f"a wait in method {method.name} {change}", steps=steps)
    for wait in policy.cooling_offs.rows:
        for near, change in nearby(wait.length):
            yield altered(wait, f"the cooling-off period {wait.name} {change}", length=near)
        for attempts in filter(None, (wait.attempts - 1, wait.attempts + 1)):
            what = f"the number of uncompleted crossings that starts {wait.name} {changed(wait.attempts, attempts)}"
            yield altered(wait, what, attempts=attempts)
        for name in wait.before if len(wait.before) > 1 else ():
            others = tuple(other for other in wait.before if other != name)
            yield altered(wait, f"{wait.name} does not apply before {name}", before=others)
