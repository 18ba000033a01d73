"""Counts which rules the scenarios have seen both passing and failing."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from ...engine.matching.order import Order
from ...engine.matching.pricing import BestQuote
from ...engine.matching.view import EngineView
from ...engine.rulebook.evaluate import Scope, Verdict, cross_scope, judge, order_scope
from ...engine.rulebook.model import Location, Rule
from ...engine.venue import Venue
from .model import PolicyUnderTest
from .observer import ScenarioObserver

# A rule is known by where it is written, so one that an overlay replaces earns nothing for the original.
RuleOutcome = tuple[Location | None, str]


class RuleOutcomes(ScenarioObserver):
    """Records each rule's outcomes in one scenario. A rule that is skipped has not passed."""

    def __init__(self, venue: Venue) -> None:
        super().__init__()
        self.seen: set[RuleOutcome] = set()
        venue.procedures.observer = lambda event, block, verdicts: self._note(verdicts)

    def order_checked(self, view: EngineView, order: Order, quote: BestQuote | None, failed: Rule | None) -> None:
        self._judge(view, view.rules.order_rules, order_scope(order, view.books[order.symbol], quote, view.now))

    def pair_checked(
        self, view: EngineView, buy: Order, sell: Order, price: int, qty: int, failed: Rule | None
    ) -> None:
        super().pair_checked(view, buy, sell, price, qty, failed)
        scope = cross_scope(buy, sell, view.books[buy.symbol], price, qty, view.now)
        self._judge(view, view.rules.cross_rules, scope)

    def _judge(self, view: EngineView, rules: Iterable[Rule], scope: Scope) -> None:
        self._note(judge(rule, scope, view.rules) for rule in rules)

    def _note(self, verdicts: Iterable[Verdict]) -> None:
        for verdict in verdicts:
            self.seen.add((verdict.rule.at, verdict.outcome))
            if verdict.outcome == "failed":
                return


class Gap(NamedTuple):
    rule: Rule
    unseen: str
    """`passing`, `failing` or both."""


class Coverage(NamedTuple):
    rules: int
    gaps: list[Gap]


class CoverageCounter:
    def __init__(self) -> None:
        self._seen: dict[str, set[RuleOutcome]] = defaultdict(set)

    def add(self, subject: PolicyUnderTest, outcomes: RuleOutcomes) -> None:
        self._seen[subject.path] |= outcomes.seen

    def coverage(self, subject: PolicyUnderTest) -> Coverage:
        """Lists the rules not yet seen both ways. Each dated version of a rule counts separately."""
        rules = {rule.at: rule for block in subject.policy.rule_blocks.values() for rule in block.rules}
        seen, gaps = self._seen[subject.path], []
        for at, rule in rules.items():
            outcomes = (("passed", "passing"), ("failed", "failing"))
            if unseen := [word for outcome, word in outcomes if (at, outcome) not in seen]:
                gaps.append(Gap(rule, " or ".join(unseen)))
        return Coverage(len(rules), gaps)
