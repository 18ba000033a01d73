"""Which rules the scenarios have seen both passing and failing."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from ...engine.matching.order import Order
from ...engine.matching.pricing import BestQuote
from ...engine.matching.state import State
from ...engine.rulebook.evaluate import Scope, Verdict, cross_scope, judge, order_scope
from ...engine.rulebook.model import Location, Rule
from ...engine.venue import Venue
from .model import PolicyUnderTest
from .observer import ScenarioObserver

# A rule is known by where it is written, so one that an overlay replaces earns nothing for the original.
Sighting = tuple[Location | None, str]


class Sightings(ScenarioObserver):
    """Each rule's outcomes in one scenario. A rule that is skipped, or never reached, has not passed."""

    def __init__(self, venue: Venue) -> None:
        super().__init__()
        self.seen: set[Sighting] = set()
        venue.procedures.observer = lambda event, block, verdicts: self._note(verdicts)

    def order_checked(self, state: State, order: Order, quote: BestQuote | None, failed: Rule | None) -> None:
        self._judge(state, state.rules.order_rules, order_scope(order, state.books[order.symbol], quote, state.now))

    def pair_checked(self, state: State, buy: Order, sell: Order, price: int, qty: int, failed: Rule | None) -> None:
        super().pair_checked(state, buy, sell, price, qty, failed)
        scope = cross_scope(buy, sell, state.books[buy.symbol], price, qty, state.now)
        self._judge(state, state.rules.cross_rules, scope)

    def _judge(self, state: State, rules: Iterable[Rule], scope: Scope) -> None:
        self._note(judge(rule, scope, state.rules) for rule in rules)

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
        self._seen: dict[str, set[Sighting]] = defaultdict(set)

    def add(self, subject: PolicyUnderTest, sightings: Sightings) -> None:
        self._seen[subject.path] |= sightings.seen

    def coverage(self, subject: PolicyUnderTest) -> Coverage:
        """Each dated version of a rule counts separately."""
        rules = {rule.at: rule for block in subject.policy.rule_blocks.values() for rule in block.rules}
        seen, gaps = self._seen[subject.path], []
        for at, rule in rules.items():
            outcomes = (("passed", "passing"), ("failed", "failing"))
            if unseen := [word for outcome, word in outcomes if (at, outcome) not in seen]:
                gaps.append(Gap(rule, " or ".join(unseen)))
        return Coverage(len(rules), gaps)
