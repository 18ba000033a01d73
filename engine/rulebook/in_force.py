"""A policy on one day: its dated versions chosen, and its rules compiled."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from copy import copy
from datetime import date, timedelta
from decimal import Decimal
from fractions import Fraction
from functools import cache, lru_cache
from math import ceil, floor
from typing import Any, NamedTuple, TypeVar
from weakref import ref

from msgspec import Struct

from .attributes import attribute_reader
from .bounds import compile_bounds, compile_is_bound, compile_order_class, compile_session_price
from .caching import cache_by_identity
from .codegen import OF_CROSS, OF_ORDER, RuleCompiler
from .dependencies import Dependencies
from .expression import Expr, Type
from .instructions import any_holds, remainder_is, with_cross_instructions, with_order_instructions
from .model import GUARANTEE_FIELDS, RULE_FIELDS, Dated, Peg, Policy, Rule, TickTable, Total
from .operands import NoValue, Operands, constant, limit_value, makes_money, rows_of, symbol_coder
from .priority import keys_of, standing_under
from .procedure_safeguards import added_procedure_rules
from .reads import (
    age_limits,
    may_pass_when_smaller,
    minimums,
    nodes,
    prunable,
    reads_contra,
    rule_reads,
    screen,
)
from .rechecks import is_checked_again, memory_for
from .safeguards import added_rules
from .tables import ALWAYS_TRUE, NEVER, expand, with_terms_expanded
from .ticks import TickGrid
from .units import PLACES
from .vocabulary import Reads

D = TypeVar("D", bound=Dated)

PEGS: tuple[Peg | None, ...] = (None, "midpoint", "near_touch", "far_touch")
_DATED = ("limits", "timetables", "ticks", "tables", "rates")
_BLOCKS = (*RULE_FIELDS.values(), *GUARANTEE_FIELDS.values())
_DATED_OPS = ("limit", "table", "on_tick", "ticks_up", "ticks_down")
_ONE = Expr(op="constant", type=Type.NUMBER, value="1")
_YEAR = 366 * 86_400 * 10**6


class Handling(Struct, frozen=True, omit_defaults=True, gc=False):
    """How orders with one crossing indicator are handled."""

    code: int
    crosses: bool
    dark: bool
    peg: int
    """An index into `PEGS`."""
    offset: int = 0
    """Ticks from the peg. On either side, a positive one is more eager."""
    own_offset: str = ""
    conditional: bool = False
    """These three are as in `model.Indicator`."""


class CompiledTotal(NamedTuple):
    total: Total
    meaning: str
    """Equal for two totals that count the same thing, whatever their names."""
    amount: Callable[..., Any]
    """What an order, or one side of a cross, adds. None if it does not count."""
    by_quantity: bool
    """Whether an order's amount grows with its quantity, and so has a part that has traded."""


def _on(versions: Iterable[D], day: date) -> tuple[D, ...]:
    return tuple(version for version in versions if version.covers(day))


def policy_on(policy: Policy, day: date) -> Policy:
    """The policy without the versions that are out of force on a day."""
    dated = {field: _on(getattr(policy, field), day) for field in _DATED}
    blocks = {field: getattr(policy, field) for field in _BLOCKS}
    rules = {field: block.model_copy(update={"rules": _on(block.rules, day)}) for field, block in blocks.items()}
    return policy.model_copy(update={**dated, **rules})


class RulesInForce:
    """What the matcher runs. A function is None, and a collection empty, where the policy has nothing for it to do."""

    def __init__(self, policy: Policy, day: date) -> None:
        today = policy_on(policy, day)
        self.policy, self.day = policy, day
        self.limits = {limit.name: limit.value for limit in today.limits}
        self.tables = {table.name: rows_of(table) for table in today.tables}
        self.rates = {rate.currency: rate.value for rate in today.rates}
        self._terms = terms = {definition.name: definition for definition in policy.definitions}
        self.every_order_rules, self.order_rules, cross_rules, special_rules, self.procedure_rules = (
            with_terms_expanded(block.rules, terms) for block in today.rule_blocks.values()
        )
        self.cross_rules = tuple(rule for rule in cross_rules if rule.otherwise != "alert")
        """Those that can stop a cross."""
        if policy.has_book:
            self.order_rules = with_order_instructions(self.order_rules, policy)
            self.cross_rules = with_cross_instructions(self.cross_rules + added_rules(today), policy)
        self.alert_rules = tuple(rule for rule in cross_rules if rule.otherwise == "alert")
        self.special_rules = tuple(rule for rule in special_rules if rule.otherwise != "alert")
        self.special_rules += added_procedure_rules(policy, "special_cross")
        self.procedure_rules += added_procedure_rules(policy, "procedure")
        self.special_alert_rules = tuple(rule for rule in special_rules if rule.otherwise == "alert")
        self.guarantees = {
            word: with_terms_expanded(block.rules, terms) for word, block in today.guarantee_blocks.items()
        }
        self._guarantees: dict[str, Callable[..., Rule | None]] = {}
        self._dependencies: Dependencies | None = None
        self.tiers = frozenset(tier.code for tier in policy.tiers.rows)
        meets = policy.matrix.meets if policy.matrix else {}
        self.meets = {tier: frozenset(meets.get(tier, self.tiers)) for tier in self.tiers}
        self.handlings = {
            row.code: Handling(
                row.code,
                row.crosses,
                not row.exchange,
                PEGS.index(row.peg),
                row.offset,
                row.own_offset,
                row.conditional,
            )
            for row in policy.indicators.rows
        }
        self.on_order, self.on_amend, self.on_quote = (
            trigger in policy.crossing.triggers for trigger in ("order", "amend", "quote")
        )
        # The model is slow to read, and every order or quote needs these.
        self.exchanges, self.quote_sources = policy.venue.exchanges, policy.venue.quote_sources
        self.plain_code, self.house_tiers = policy.venue.cross_code, policy.tiers.house
        self.default_indicator, self.by_limit = cache(policy.indicators.default_for), policy.priority.by_limit
        self.has_marks, self.has_ranks = bool(policy.venue.cross_marks), bool(policy.priority.preferences)
        self.auction, self.has_conditionals = policy.crossing.auction, policy.conditionals is not None
        self.execute = "midpoint" if self.auction else policy.pricing.execute
        self.permits_locked = "locked quote" in policy.pricing.permit
        keys = keys_of(policy.priority)
        self.standing, self.fills_reorder = standing_under(keys), any(key.changed_by_fills for key in keys)

        self.quantum: int = 10 ** (PLACES - policy.pricing.decimals)
        self.grids = self._grids_on(day)
        self.trade_cap = _trade_cap(cap := policy.pricing.max_trade, self.limits)
        self.caps_value = cap is not None and cap.type is Type.MONEY

        readers = {(str(row.subject), row.name): attribute_reader(policy, row) for row in policy.attributes.rows}
        any_instrument = bool(policy.rates or policy.every_order_rules.rules or policy.totals)
        code = symbol_coder(policy.symbols)
        needs_no_quote = bool(policy.pricing.session_prices or policy.special_rules.rules)
        self.operands = Operands(self.limits, self.meets, self.tables, readers, code, any_instrument, needs_no_quote)
        compiler = RuleCompiler(self.operands)
        self._compile_order_rules(compiler)
        self._compile_cross_rules(compiler)
        self._compile_pruning(compiler)
        self._compile_queue(compiler)
        self._compile_minimums(compiler)
        self.session_prices = {
            each.session: compile_session_price(each, compiler)
            for each in with_terms_expanded(policy.pricing.session_prices, terms)
        }
        self.check_special = compiler.first_failure("legs, now", self.special_rules)
        self.check_step = compiler.first_failure("step, crossing, now", self.procedure_rules)
        self.totals = {
            total.name: _compiled_total(total, compiler) for total in with_terms_expanded(policy.totals, terms)
        }

    def on(self, day: date) -> "RulesInForce":
        """The same policy on another day. Nothing is compiled again if only its tick tables differ."""
        versions = (each for each in _dated_versions(self.policy) if not isinstance(each, TickTable))
        if any(each.covers(day) != each.covers(self.day) for each in versions):
            return rules_on(self.policy, day)
        rules = copy(self)
        rules.day, rules.grids = day, self._grids_on(day)
        return rules

    def _grids_on(self, day: date) -> dict[str | None, TickGrid]:
        tables = self.policy.ticks
        grids: dict[str | None, TickGrid] = {table.name: TickGrid.of(table) for table in _on(tables, day)}
        if not tables:
            grids[None] = TickGrid([], [self.quantum])
        elif tables[0].name in grids:
            grids[None] = grids[tables[0].name]
        return grids

    def _compile_order_rules(self, compiler: RuleCompiler) -> None:
        def if_any(rules: Sequence[Rule]) -> Callable[..., Rule | None] | None:
            return compiler.first_failure(OF_ORDER, rules) if rules else None

        self.check_every_order = if_any(self.every_order_rules)
        self.recheck_every_order = if_any(
            [each for each in self.every_order_rules if is_checked_again("every order", each)]
        )
        self.check_order = self.recheck_order = compiler.first_failure(OF_ORDER, self.order_rules)
        if len(again := [each for each in self.order_rules if is_checked_again("order", each)]) < len(self.order_rules):
            self.recheck_order = compiler.first_failure(OF_ORDER, again)
        self.memory = memory_for(self.policy)

    def _compile_cross_rules(self, compiler: RuleCompiler) -> None:
        self.check_cross = compiler.first_failure(OF_CROSS, self.cross_rules)
        self.cancels_newer = any(rule.otherwise == "cancel newer" for rule in self.cross_rules)
        self._alerts = [compiler.first_failure(OF_CROSS, [rule]) for rule in self.alert_rules]
        marks = with_terms_expanded(self.policy.venue.cross_marks, self._terms)
        read = [node for rule in (*self.cross_rules, *self.alert_rules) for node in nodes(rule)]
        read += [node for mark in marks for node in mark.when.walk()]
        self.cross_totals = sorted({node.value for node in read if node.op == "total"})
        """The totals that are read about a cross."""
        self._marks = [(mark.code, compiler.bits(OF_CROSS, [mark.when])) for mark in marks]

    def _compile_pruning(self, compiler: RuleCompiler) -> None:
        rules, screened, market = self.cross_rules, prunable(self.cross_rules), Reads.MARKET | Reads.CLOCK
        within_quote = not self.policy.pricing.session_prices
        self.screen_market = compiler.first_failure("book, now", screen(screened, market, within_quote))
        self.screen_price = compiler.first_failure("book, price, now", screen(screened, market | Reads.PRICE))
        self.screen_clients = compiler.first_failure("buy_client, sell_client", screen(screened, Reads.CLIENTS))
        self.may_meet = lru_cache(1 << 16)(lambda buyer, seller: not self.screen_clients(buyer, seller))
        """Whether the rules that read only two clients allow them. Clear it when a client's record changes."""
        self._minimums = [compiler.value("order, book", least, when) for least, when in minimums(screened)]
        self.reads_clock = any(Reads.CLOCK in rule_reads(rule) for rule in rules)
        self.reads_quote_age = any(node.op == "field" and node.value == "quote.age" for r in rules for node in nodes(r))
        self.reads_leaves = any(Reads.FILLS in rule_reads(rule) for rule in rules)
        self.reads_price = self.caps_value or any(Reads.PRICE in rule_reads(rule) for rule in rules)
        self.smaller_may_pass = any(map(may_pass_when_smaller, rules))
        self.fills_matter = self.cancels_newer or self.smaller_may_pass
        """Whether a fill can change what becomes of a pair that could not cross before."""
        self.rest_times = tuple(sorted(set(_ages(age_limits(rules, of_quote=False), compiler))))
        """The ages of an order at which a cross rule's answer may change."""
        self.quote_times = tuple(sorted(set(_ages(age_limits(rules, of_quote=True), compiler))))

    def _compile_queue(self, compiler: RuleCompiler) -> None:
        priority, terms = self.policy.priority, self._terms
        whens = [expand(key.when, terms) for key in priority.preferences]
        self.rank = compiler.bits("order, book", [ALWAYS_TRUE if reads_contra(when) else when for when in whens])
        """One bit for each `first when` key that an order fails, leaving out those that read the contra."""
        of_pair = [when if reads_contra(when) else ALWAYS_TRUE for when in whens]
        self.contra_rank = compiler.bits("order, contra, book", of_pair)
        """The bits of those keys, for an order that is older than the contra."""
        self.contra_bits = sum(reads_contra(when) << place for place, when in enumerate(reversed(whens)))
        self.pro_rata = priority.pro_rata
        self.allocates = bool(self.contra_bits) or self.pro_rata
        """Whether a pair that the sweep finds is often not the one that trades."""
        regroup = priority.regroup_when or ALWAYS_TRUE.model_copy(update={"value": str(priority.regroup).lower()})
        self.stands_alone = compiler.bits("order, book", [expand(regroup, terms)])
        bounds = with_terms_expanded(self.policy.pricing.bounds, terms)
        self.price_bound = compile_bounds(bounds, compiler) if bounds else None
        self.is_bound = compile_is_bound(bounds, compiler) if bounds and self.policy.pools.rows else None
        self.order_class = compile_order_class(bounds, list(filter(reads_contra, whens)), compiler)
        self.has_classes = bool(bounds or self.contra_bits)
        """Whether every order is filed by its class, and not only one with an offset."""
        keys = (regroup, *(key.when for key in priority.preferences))
        read = (node for key in keys for node in expand(key, terms).walk())
        is_pegged = self.has_classes or any(handling.offset for handling in self.handlings.values())
        self.queue_is_dated = is_pegged or any(node.op in _DATED_OPS or makes_money(node) for node in read)
        """Whether another day's versions could file an order differently."""

    def _compile_minimums(self, compiler: RuleCompiler) -> None:
        def test(condition: Expr) -> Callable[[Any, Any], bool]:
            if condition is NEVER:
                return lambda order, book: False
            fails = compiler.bits("order, book", [condition])
            return lambda order, book: not fails(order, book)

        minimums = self.policy.minimums
        may_add_up = test(any_holds(minimums.add_ups if minimums else (), self.policy))
        self.adds_up: Callable[[Any, Any], bool] = lambda order, book: (
            not order.handling.conditional and may_add_up(order, book)
        )
        self.remainder_cancels = test(remainder_is("cancels", self.policy))
        self._remainder_trades = test(remainder_is("trades", self.policy))

    def remainder(self, order: Any, book: Any) -> str:
        """What becomes of an order that has less left than its minimum."""
        if self.remainder_cancels(order, book):
            return "cancels"
        return "trades" if self._remainder_trades(order, book) else "rests"

    def rank_against(self, order: Any, contra: Any, book: Any) -> int:
        """One bit for each `first when` key that an order fails against a counterparty. Lower is better."""
        is_older = self.contra_bits and order.sequence < contra.sequence
        return self.rank(order, book) | (self.contra_rank(order, contra, book) if is_older else self.contra_bits)

    def offset_of(self, order: Any) -> tuple[int, int] | None:
        """How much more eager than its peg an order is, in ticks and as a price. None if that cannot be read."""
        handling = order.handling
        if not handling.own_offset:
            return handling.offset, 0
        try:
            own = self.operands.attributes["order", handling.own_offset](order.attributes) or 0
        except (NoValue, KeyError):
            return None
        in_ticks = self.policy.attributes.of("order")[handling.own_offset].type is Type.TICKS
        return (handling.offset * own, 0) if in_ticks else (0, handling.offset * own)

    @property
    def dependencies(self) -> Dependencies:
        """Compiled when a book first becomes crowded. `cached_property` would make one thread wait for another."""
        return self._dependencies or self.compile_dependencies()

    def compile_dependencies(self) -> Dependencies:
        totals = {name: each.total for name, each in self.totals.items()}
        self._dependencies = Dependencies(self.cross_rules, RuleCompiler(self.operands), totals, self.caps_value)
        return self._dependencies

    def rate(self, currency: str | None, given: Decimal | None = None) -> int | Fraction | None:
        """What a unit of an instrument's currency is worth in the venue's, or None if there is no rate today.

        `given` is its rate in the reference data.
        """
        if currency is None or currency == self.policy.venue.currency:
            return 1
        value = (self.rates[currency] or given) if currency in self.rates else None
        return Fraction(value) if value else None

    def alerts(self, *cross: Any) -> list[Rule]:
        """The `otherwise alert` rules that a cross fails. It takes the arguments of `check_cross`."""
        return [rule for check in self._alerts if (rule := check(*cross))]

    def cross_code(self, *cross: Any) -> str:
        """The market code for a cross's fills. It takes the arguments of `check_cross`."""
        return next((code for code, fails in self._marks if not fails(*cross)), self.policy.venue.cross_code)

    def check_guarantees(self, word: str) -> Callable[..., Rule | None]:
        """Compiles a block of guarantees, for the audit. It takes the arguments of the check of the same kind."""
        parameters = {"order": OF_ORDER, "cross": OF_CROSS, "special_cross": "legs, now"}[word]
        if word not in self._guarantees:
            self._guarantees[word] = RuleCompiler(self.operands).first_failure(parameters, self.guarantees[word])
        return self._guarantees[word]

    def least_qty(self, order: Any, book: Any) -> int:
        """A quantity below which no cross of this order can pass the rules, whatever the other order is."""
        least = 0
        for minimum in self._minimums:
            try:
                least = max(least, minimum(order, book) or 0)
            except NoValue:
                continue
        return ceil(least)

    def holds_on(self, day: date) -> bool:
        """Whether the same versions are in force on another day."""
        return all(version.covers(day) == version.covers(self.day) for version in _dated_versions(self.policy))


@cache_by_identity
def _dated_versions(policy: Policy) -> list[Dated]:
    rules = (rule for field in _BLOCKS for rule in getattr(policy, field).rules)
    versions = (*policy.limits, *policy.ticks, *policy.tables, *policy.rates, *rules)
    return [version for version in versions if version.since or version.until]


_ahead: list[ref[RulesInForce]] = []


def rules_on(policy: Policy, day: date) -> RulesInForce:
    """A day's rules. They are compiled now, unless someone still holds some from `compile_ahead` that will do."""
    for kept in _ahead.copy():
        if (rules := kept()) and rules.policy is policy and rules.holds_on(day):
            return rules
    return RulesInForce(policy, day)


def compile_ahead(policy: Policy, day: date) -> RulesInForce:
    """Compiles all of a day's rules, in any thread, so that a venue need not stop to do it. Keep the result."""
    rules = rules_on(policy, day)
    if ref(rules) not in _ahead:
        rules.compile_dependencies()
        _ahead.append(ref(rules, _ahead.remove))
    return rules


def _ages(limits: Iterable[tuple[Expr, bool]], compiler: RuleCompiler) -> Iterator[timedelta]:
    for limit, just_after in limits:
        with suppress(NoValue, KeyError):
            length = compiler.value("", limit)()
            if 0 < (microseconds := floor(length) + 1 if just_after else ceil(length)) <= _YEAR:
                yield timedelta(microseconds=microseconds)


def _compiled_total(total: Total, compiler: RuleCompiler) -> CompiledTotal:
    parameters = f"order, contra, {OF_CROSS}" if total.over == "crosses" else OF_ORDER
    meaning = total.model_dump_json(exclude={"name", "title", "notes"}, exclude_defaults=True)
    amount = total.amount or _ONE
    by_quantity = any((node.op, node.value) == ("field", "order.qty") for node in amount.walk())
    return CompiledTotal(total, meaning, compiler.value(parameters, amount, total.where), by_quantity)


def _trade_cap(cap: Expr | None, limits: dict[str, Expr]) -> Callable[[int, Any], int] | None:
    """The most shares in one trade, given the board lot and the price in the venue's currency."""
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
