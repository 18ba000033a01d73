"""The sections that list the rules, in the order in which they run."""

from collections.abc import Iterator

from ...engine.rulebook.model import Rule
from ...engine.rulebook.render import render
from ..prose.conditions import OUTCOMES
from ..prose.text import sentence
from .edition import Edition
from .parts import Block, Paragraph, Provision

_INTRODUCTIONS = {
    "order": "An order is rejected if its client, symbol or indicator is unknown, its id has been used, or its "
    "quantity or price is not above zero. One that asks to cross is then put to these rules in this order, and the "
    "first that it fails decides what becomes of it.",
    "cross": "Every cross is put to these rules in this order. It is made only if it passes them all, and the first "
    "that it fails is recorded as the reason.",
    "special_cross": "A special crossing is put to these rules in this order. It is reported only if it passes them "
    "all, and is otherwise rejected, naming the first that it fails. A leg's premium, or value, is its quantity "
    "times its price times the instrument's multiplier. Its split is the share that each of its clients takes.",
    "procedure": "Each step of a method is put to these rules in this order. A step that fails one is rejected, and "
    "changes nothing.",
}


def rules(word: str, edition: Edition) -> Iterator[Block]:
    block = edition.policy.rule_blocks[word]
    if block.rules:
        yield Paragraph(_INTRODUCTIONS[word], edition.cite(block))
    elif edition.policy.has_book and word in ("order", "cross"):
        yield Paragraph(f"No {word} rule is in force.", edition.cite(block))
    for position, rule in enumerate(block.rules, 1):
        lines, written = list(_lines(rule, edition)), _written(rule, edition.policy.venue.currency)
        yield Provision(f"Rule {position}", rule.title, rule.name, lines, edition.cite(rule), written)


def _lines(rule: Rule, edition: Edition) -> Iterator[tuple[str, list[str]]]:
    prose = edition.prose
    if rule.each_side:
        yield "Applies", ["To the buy and the sell in turn; both must pass."]
    if rule.when is not None:
        yield "Fails unless" if rule.when_required else "Only when", [sentence(prose.condition(rule.when))]
    yield prose.requirements("Requires", rule.require)
    if rule.otherwise:
        yield "Otherwise", [sentence(OUTCOMES[rule.otherwise])]


def _written(rule: Rule, currency: str) -> list[str]:
    lines = ["for each side"] if rule.each_side else []
    if rule.when is not None:
        lines.append(f"when {render(rule.when, currency)}{' otherwise fail' * rule.when_required}")
    return [*lines, f"require {render(rule.require, currency)}"]
