"""Counts which rules the scenarios have seen both passing and failing."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date
from typing import NamedTuple
from zoneinfo import ZoneInfo

from ...engine.events import ProcedureInput
from ...engine.matching.assess import is_conditional
from ...engine.order import Order, Terms
from ...engine.pricing import BestQuote
from ...engine.rulebook.clause import Dated
from ...engine.rulebook.evaluate import Scope, Verdict, cross_scope, judge, order_scope
from ...engine.rulebook.model import Location, Policy, Rule
from ...engine.venue import Venue
from ...engine.view import EngineView
from .model import PolicyUnderTest, Scenario
from .observer import ScenarioObserver

# A rule is known by where it is written, so one that an overlay replaces earns nothing for the original.
RuleOutcome = tuple[Location | None, str]


class RuleOutcomes(ScenarioObserver):
    """Records each rule's outcomes in one scenario. A rule that is skipped has not passed."""

    def __init__(self, venue: Venue) -> None:
        super().__init__(venue)
        self.seen: set[RuleOutcome] = set()

    def message_checked(self, event: ProcedureInput, block: str, verdicts: list[Verdict]) -> None:
        super().message_checked(event, block, verdicts)
        self._note(verdicts)

    def every_order_checked(self, view: EngineView, order: Order, quote: BestQuote | None, failed: Rule | None) -> None:
        scope = order_scope(order, view.books[order.symbol], quote, view.now)
        self._judge(view, view.rules.every_order_rules, scope)

    def order_checked(self, view: EngineView, order: Order, quote: BestQuote | None, failed: Rule | None) -> None:
        super().order_checked(view, order, quote, failed)
        self._judge(view, view.rules.order_rules, order_scope(order, view.books[order.symbol], quote, view.now))

    def pair_checked(self, view: EngineView, terms: Terms) -> None:
        super().pair_checked(view, terms)
        scope = cross_scope(terms.buy, terms.sell, view.books[terms.buy.symbol], terms.price, terms.qty, view.now)
        self._judge(view, view.rules.cross_rules, scope)
        if terms.qty and not (terms.rule or is_conditional(terms.buy, terms.sell)):
            self._judge(view, view.rules.alert_rules, scope)

    def _judge(self, view: EngineView, rules: Iterable[Rule], scope: Scope) -> None:
        self._note(judge(rule, scope, view.rules) for rule in rules)

    def _note(self, verdicts: Iterable[Verdict]) -> None:
        for verdict in verdicts:
            self.seen.add((verdict.rule.at, verdict.outcome))
            if verdict.outcome == "failed" and verdict.rule.otherwise != "alert":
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


def untested_versions(policy: Policy, scenarios: Iterable[Scenario], today: date) -> Iterator[str]:
    """Names each dated version, in force today or later, under which no scenario has a step."""
    zone = ZoneInfo(policy.venue.timezone)
    times = {step.event.time for scenario in scenarios for step in scenario.steps if step.event}
    days = {(time.astimezone(zone) if time.tzinfo else time).date() for time in times if time}
    rules = [rule for block in policy.rule_blocks.values() for rule in block.rules]
    versions: list[tuple[str, Dated]] = [
        *((f"rule {each.name}", each) for each in rules),
        *((f"limit {each.name}", each) for each in policy.limits),
        *((f"ticks {each.name}", each) for each in policy.ticks),
        *((f"table {each.name}", each) for each in policy.tables),
        *((f"rate {each.currency}", each) for each in policy.rates),
        *(("sessions", each) for each in policy.timetables),
    ]
    for name, version in versions:
        if (version.until or today) >= today and not any(map(version.covers, days)):
            when = "which is in force today" if version.covers(today) else "which is still to come"
            dates = f"from {version.since}" if version.since else f"until {version.until}"
            yield f"{version.at}: no scenario runs under the version of {name} {dates}, {when}"
