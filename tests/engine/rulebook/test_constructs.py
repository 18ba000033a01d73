"""Every construct of the language, from its text through the checker, the compiler and the evaluator."""

import re
from datetime import date
from fractions import Fraction
from functools import cache
from random import Random
from typing import get_args

import pytest

from crossrule.dsl.formatter import format_text
from crossrule.dsl.loader import compile_text
from crossrule.engine.rulebook.codegen import RuleCompiler
from crossrule.engine.rulebook.evaluate import cross_scope, judge
from crossrule.engine.rulebook.expression import Op
from crossrule.engine.rulebook.in_force import RulesInForce
from crossrule.engine.rulebook.reads import nodes, screen
from crossrule.engine.rulebook.render import render
from crossrule.engine.rulebook.vocabulary import FIELDS, ORDER_SUBJECTS, Reads
from crossrule.engine.rulebook.wording import because
from tests.dsl.editing import overlay
from tests.engine.rulebook.generating import DECLARED, GUARDS, NOW, Conditions, negotiated, pair

BOOKS = [(100, 1), (500, Fraction("7.8")), (1, Fraction("7.8"))]
NEGOTIATED = """policy p
venue {
  exchange X
  calendar weekdays
  timezone "UTC"
  currency AUD
}
methods {
  timed request quote, wait 1s, enter one side, enter other side
}
cooling off {
  pause 1s after 1 uncompleted timed before timed
}
"""


def text_of(conditions):
    rules = (f"rule r{n} for each side\nwhen {GUARDS}\nrequire {text}\n" for n, text in enumerate(conditions))
    return f"{DECLARED}validate cross {{\n{''.join(rules)}}}\n"


@cache
def generated(lot, rate):
    maker = Conditions(Random(lot), lot, rate)
    cases = [maker.condition(depth % 4) for depth in range(160)]
    arguments, rules = pair(overlay("hk", text_of(text for text, _ in cases)), lot, rate)
    written = [rule for rule in rules.cross_rules if re.fullmatch(r"r\d+", rule.name)]
    return list(zip(written, cases, strict=True)), arguments, rules


@cache
def generated_negotiated(seed):
    scope, special, steps = negotiated(Random(seed))
    blocks = (
        f"validate {word} {{\n" + "".join(f"rule r{n} require {text}\n" for n, text in enumerate(cases)) + "}\n"
        for word, cases in (("special_cross", special), ("procedure", steps))
    )
    rules = RulesInForce(compile_text(NEGOTIATED + "".join(blocks)).policy, date(2026, 9, 2))
    wanted = [*special.values(), *steps.values()]
    written = [rule for rule in (*rules.special_rules, *rules.procedure_rules) if "safeguard" not in rule.name]
    return list(zip(written, wanted, strict=True)), scope, rules


@pytest.mark.parametrize(("lot", "rate"), BOOKS)
def test_any_condition_on_a_pair_has_its_everyday_value(lot, rate):
    cases, arguments, rules = generated(lot, rate)
    buy, sell, book, price, _, now = arguments
    compiler = RuleCompiler(rules.operands)
    for rule, (text, values) in cases:
        compiled = compiler.first_failure("buy, sell, book, price, qty, now", [rule])
        verdict = judge(rule, cross_scope(*arguments), rules)
        assert (compiled(*arguments) is None) == (verdict.outcome == "passed") == all(values), text
        assert verdict.side == ("sell" if values[0] and not values[1] else "buy"), text
        assert because(verdict, "HKD")
        # A screen may only refuse a pair that the rule refuses. Without the guards, it has something to work on.
        bare, market = [rule.model_copy(update={"when": None})], Reads.MARKET | Reads.CLOCK
        refused = (
            compiler.first_failure("book, now", screen(bare, market))(book, now)
            or compiler.first_failure("book, price, now", screen(bare, market | Reads.PRICE))(book, price, now)
            or compiler.first_failure("buy_client, sell_client", screen(bare, Reads.CLIENTS))(buy.client, sell.client)
        )
        assert not (refused and all(values)), text


@pytest.mark.parametrize("seed", range(6))
def test_any_condition_on_legs_or_steps_has_its_everyday_value(seed):
    cases, scope, rules = generated_negotiated(seed)
    for rule, wanted in cases:
        failed = RuleCompiler(rules.operands).first_failure("legs, step, now", [rule])(
            scope["legs"], scope["step"], NOW
        )
        assert (failed is None) == (judge(rule, scope, rules).outcome == "passed") == wanted


def test_a_condition_is_rendered_and_formatted_as_text_that_means_the_same():
    written = generated(*BOOKS[0])[2].policy.cross_rules.rules[-160::3]
    text = format_text(text_of(re.sub(r",(?=\d{3})", "_", render(rule.require, "HKD")) for rule in written))
    again = overlay("hk", text).cross_rules.rules[-len(written) :]
    assert [rule.require for rule in again] == [rule.require for rule in written]


def test_every_operator_and_field_is_generated():
    rules = [rule for book in BOOKS for rule, _ in generated(*book)[0]]
    seen = [node for rule in (*rules, *(rule for rule, _ in generated_negotiated(0)[0])) for node in nodes(rule)]
    assert {node.op for node in seen} == set(get_args(Op))

    def name(path):
        subject, _, rest = path.partition(".")
        return rest if subject in ORDER_SUBJECTS else path

    of_a_book = {name(path) for path, field in FIELDS.items() if field.reads}
    assert of_a_book <= {name(node.value) for node in seen if node.op == "field"}
