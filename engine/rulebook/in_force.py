"""A policy on one day: its dated versions chosen, and its rules compiled."""

from collections.abc import Callable, Iterable, Mapping
from datetime import date
from typing import TypeVar

from msgspec import Struct

from .codegen import RuleCompiler
from .expression import Expr, Type
from .model import RULE_FIELDS, Dated, Peg, Policy, Rule
from .operands import constant, limit_value, rows_of
from .reads import may_pass_when_smaller, rule_reads, screen
from .tables import Definition, expand
from .ticks import TickGrid
from .units import PLACES
from .vocabulary import Reads

D = TypeVar("D", bound=Dated)

PEGS: tuple[Peg | None, ...] = (None, "midpoint", "near_touch")


class Handling(Struct, frozen=True, gc=False):
    """How orders with one crossing indicator are handled."""

    code: int
    crosses: bool
    dark: bool
    peg: int
    """An index into `PEGS`."""


def _on(versions: Iterable[D], day: date) -> tuple[D, ...]:
    return tuple(version for version in versions if version.covers(day))


def policy_on(policy: Policy, day: date) -> Policy:
    """The policy without the versions that are out of force on a day."""
    dated = {field: _on(getattr(policy, field), day) for field in ("limits", "timetables", "ticks", "tables")}
    rules = {
        RULE_FIELDS[word]: block.model_copy(update={"rules": _on(block.rules, day)})
        for word, block in policy.rule_blocks.items()
    }
    return policy.model_copy(update={**dated, **rules})


def _expanded(rule: Rule, definitions: Mapping[str, Definition]) -> Rule:
    when, require = rule.when and expand(rule.when, definitions), expand(rule.require, definitions)
    unchanged = when is rule.when and require is rule.require
    return rule if unchanged else rule.model_copy(update={"when": when, "require": require})


class RulesInForce:
    def __init__(self, policy: Policy, day: date) -> None:
        today = policy_on(policy, day)
        self.policy, self.day = policy, day
        self.limits = {limit.name: limit.value for limit in today.limits}
        self.tables = {table.name: rows_of(table) for table in today.tables}
        terms = {definition.name: definition for definition in policy.definitions}
        self.order_rules, self.cross_rules, self.special_rules, self.procedure_rules = (
            tuple(_expanded(rule, terms) for rule in block.rules) for block in today.rule_blocks.values()
        )
        self.tiers = frozenset(tier.code for tier in policy.tiers.rows)
        meets = policy.matrix.meets if policy.matrix else {}
        self.meets = {tier: frozenset(meets.get(tier, self.tiers)) for tier in self.tiers}
        self.handlings = {
            row.code: Handling(row.code, row.crosses, not row.exchange, PEGS.index(row.peg))
            for row in policy.indicators.rows
        }
        self.on_order, self.on_amend, self.on_quote = (
            trigger in policy.crossing.triggers for trigger in ("order", "amend", "quote")
        )
        self.at_midpoint = policy.pricing.execute == "midpoint"

        self.quantum: int = 10 ** (PLACES - policy.pricing.decimals)
        self.grids: dict[str | None, TickGrid] = {table.name: TickGrid.of(table) for table in today.ticks}
        if not policy.ticks:
            self.grids[None] = TickGrid([], [self.quantum])
        elif policy.ticks[0].name in self.grids:
            self.grids[None] = self.grids[policy.ticks[0].name]
        self.trade_cap = _trade_cap(policy.pricing.max_trade, self.limits)

        compiler, rules = RuleCompiler(self.limits, self.meets, self.tables), self.cross_rules
        self.check_order = compiler.first_failure("order, book, quote, now", self.order_rules)
        self.check_cross = compiler.first_failure("buy, sell, book, price, qty, now", rules)
        self.check_special = compiler.first_failure("legs, now", self.special_rules)
        self.check_step = compiler.first_failure("step, crossing, now", self.procedure_rules)
        market = Reads.MARKET | Reads.CLOCK
        self.screen_market = compiler.first_failure("book, now", screen(rules, market))
        self.screen_price = compiler.first_failure("book, price, now", screen(rules, market | Reads.PRICE))
        self.screen_clients = compiler.first_failure("buy_client, sell_client", screen(rules, Reads.CLIENTS))
        self.reads_clock = any(Reads.CLOCK in rule_reads(rule) for rule in rules)
        self.fills_matter = any(map(may_pass_when_smaller, rules))
        """Whether a fill can let a pair cross that could not before."""

        priority = policy.priority
        self.rank = compiler.bits("order, book", [expand(key.when, terms) for key in priority.preferences])
        regroup = priority.regroup_when or Expr(op="constant", type=Type.BOOLEAN, value=str(priority.regroup).lower())
        self.stands_alone = compiler.bits("order, book", [expand(regroup, terms)])

    def holds_on(self, day: date) -> bool:
        """Whether the same versions are in force on another day."""
        policy = self.policy
        rules = (rule for block in policy.rule_blocks.values() for rule in block.rules)
        dated = (*policy.limits, *policy.ticks, *policy.tables, *rules)
        return all(version.covers(day) == version.covers(self.day) for version in dated)


def _trade_cap(cap: Expr | None, limits: dict[str, Expr]) -> Callable[[int, int], int] | None:
    """The most shares in one trade, given the board lot and the price."""
    if cap is None:
        return None
    if cap.op == "limit":
        amount = int(constant(limit_value(cap, limits))) if cap.value in limits else 0
    else:
        amount = int(constant(cap))
    if cap.type is Type.MONEY:
        return lambda lot, price: amount // price
    if cap.type is Type.LOTS:
        return lambda lot, price: amount * lot
    return lambda lot, price: amount
