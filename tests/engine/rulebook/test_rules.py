"""Compiled rules against the evaluator that explains them."""

from collections import Counter
from decimal import Decimal
from random import Random

import pytest

from crossrule.engine import Venue
from crossrule.engine import events as e
from crossrule.engine.rulebook.codegen import RuleCompiler
from crossrule.engine.rulebook.evaluate import cross_scope, judge, order_scope
from crossrule.engine.rulebook.expression import Expr, Type
from crossrule.engine.rulebook.model import Rule
from crossrule.engine.rulebook.wording import because
from crossrule.engine.view import Observer
from tests.engine.matching.days import RandomDay
from tests.engine.matching.policies import ALL, policy
from tests.engine.matching.story import Story


class SecondOpinion(Observer):
    def __init__(self):
        self.failures = Counter()
        self.last = None

    def compare(self, state, rules, scope, failed):
        verdicts = (judge(rule, scope, state.rules) for rule in rules)
        first = next((verdict for verdict in verdicts if verdict.outcome == "failed"), None)
        assert (first and first.rule) is failed
        if first:
            self.failures[failed.name] += 1
            self.last = because(first, state.policy.venue.currency)

    def order_checked(self, state, order, quote, failed):
        scope = order_scope(order, state.books[order.symbol], quote, state.now)
        self.compare(state, state.rules.order_rules, scope, failed)

    def pair_checked(self, state, terms):
        buy, sell, price, qty, failed = terms.buy, terms.sell, terms.price, terms.qty, terms.rule
        scope = cross_scope(buy, sell, state.books[buy.symbol], price, qty, state.now)
        self.compare(state, state.rules.cross_rules, scope, failed)


@pytest.mark.parametrize("name", ALL)
def test_both_name_the_same_rule_on_random_days(name):
    opinion = SecondOpinion()
    for seed in range(8):
        day, venue = RandomDay(policy(name), Random(seed)), Venue(policy(name))
        venue.observer = opinion
        for event in [*day.opening(), *(day.next() for _ in range(100))]:
            venue.apply(event)
    assert len(opinion.failures) >= 6


def test_policy_text_never_becomes_code():
    text = Expr(op="constant", type=Type.TEXT, value="' or 1/0 or '")
    rule = Rule(name="1/0", title="1/0", require=Expr(op="!=", type=Type.BOOLEAN, args=(text, text)))
    assert RuleCompiler(Story("hk").venue.view.rules.operands).first_failure("book", [rule])(None) is rule


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda story: story.send(e.Range, "X", Decimal(31), Decimal(32)), "30.05 is below the day low, 31"),
        (
            lambda story: (story.send(e.Status, "X", "auction"), story.quote("30.00", "30.10")),
            "the trading status, auction, is not trading",
        ),
        (
            lambda story: story.client("B", exclude=("A",)),
            "the buyer's id, A, is among the seller's excluded clients, [A]",
        ),
        (lambda story: [story.client(id, tier="P") for id in "AB"], "tier P may not meet tier P"),
        (
            lambda story: story.buy("c", 900, "30.06", min_qty=500),
            "100 shares is below the buy's minimum quantity, 500 shares",
        ),
        (lambda story: story.client("B", qualified=False), "the client is not a qualified investor"),
    ],
)
def test_a_failure_is_worded_with_its_values(change, words):
    story = Story("hk")
    opinion = story.venue.observer = SecondOpinion()
    change(story)
    story.buy("b", 100, "30.05")
    story.sell("s", 100)
    assert opinion.last == words
