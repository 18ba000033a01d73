"""What a cross rule's refusal depends on, so that the matcher knows how far it reaches and how long it lasts."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import datetime
from functools import cache
from typing import Any, NamedTuple

from .codegen import OF_CROSS, RuleCompiler
from .declarations import Total
from .expression import Expr, Type
from .model import Rule
from .operands import UNGUARDED
from .reads import conjuncts, is_age, nodes, prunable, reads, rule_reads
from .vocabulary import ORDER_SUBJECTS, Reads

_INEQUALITIES = ("<", "<=", ">", ">=")
_PRICE, _QUANTITY = Reads.PRICE, Reads.QUANTITY


class Moving(NamedTuple):
    """A value that a rule reads, and that can change while both orders stay as they are."""

    read: Callable[[Any, Any, datetime], object]
    """It takes an order, which says whose figure of a total is meant, the book and the time."""
    total: str | None = None

    def value(self, order: Any, book: Any, now: datetime) -> object:
        try:
            return self.read(order, book, now)
        except UNGUARDED as error:
            return type(error)


_NOW = Moving(lambda order, book, now: now)
_SIZE = Moving(lambda order, book, now: (order.free, order.all_or_none))
_ITSELF = Moving(lambda order, book, now: order)


class Part(NamedTuple):
    """One of a rule's conditions that reads at most one order. If it fails at two quantities, it fails between them."""

    check: Callable[..., Rule | None]
    sides: tuple[bool, ...]
    """The values of `is_buy` of the orders that it is about."""
    reads_order: bool
    reads_price: bool
    reads_qty: bool
    linear: bool
    """Whether it also fails between any two prices at which it fails."""
    moving: tuple[Moving, ...]

    def always_fails(self, order: Any, book: Any, prices: Sequence[int], sizes: Sequence[int], now: datetime) -> bool:
        """Whether it fails at each of some ascending prices, for every quantity from the first size to the last."""
        prices = prices[:1] if not self.reads_price else (prices[0], prices[-1]) if self.linear else prices
        sizes = sizes if self.reads_qty else sizes[:1]
        try:
            return all(self.check(order, order, book, price, qty, now) for price in prices for qty in sizes)
        except UNGUARDED:
            return False


class Dependency(NamedTuple):
    """What one refusal of a pair depends on, besides the two orders and the lists."""

    moving: tuple[Moving, ...]
    reads_price: bool
    traits: tuple[Moving, ...]
    """What it reads of each order. It holds too for another order of the same client that agrees on these."""
    parts: tuple[Part, ...] = ()
    outlasts_fills: bool = False
    """Whether no cross can lift it, and other orders can agree on its traits."""


class Dependencies:
    """Those of one day's cross rules. An order's age counts as part of the order, where only a wake can change it."""

    def __init__(
        self, rules: Sequence[Rule], compiler: RuleCompiler, totals: Mapping[str, Total], capped: bool
    ) -> None:
        """`capped` says that a cross's quantity depends on its price."""
        self._compiler, self._totals, self._compiled = compiler, totals, cache(self._compile)
        self._trait = cache(self._compile_trait)
        self._by_price = _PRICE | _QUANTITY if capped else _PRICE
        self._of_rules: dict[int, Dependency] = {}
        # A refusal lasts only while no earlier rule would cancel one of the orders.
        cancelling: list[Rule] = []
        for rule in rules:
            self._of_rules[id(rule)] = self._of([*cancelling, rule], () if cancelling else tuple(self._parts(rule)))
            cancelling += [rule] * (rule.otherwise == "cancel newer")
        own = self._of(cancelling, ())
        self._of_the_matchers_own = own._replace(
            reads_price=own.reads_price or capped,
            traits=(*own.traits, _ITSELF if capped else _SIZE),
            outlasts_fills=False,
        )
        self.of_book = [part for rule in prunable(rules) for part in self.of(rule).parts if not part.reads_order]
        """The parts that read no order."""

    def of(self, rule: Rule | None) -> Dependency:
        """With no rule, that of a refusal for whole lots, all or none, or too many trades."""
        return self._of_rules[id(rule)] if rule else self._of_the_matchers_own

    def _of(self, rules: Sequence[Rule], parts: tuple[Part, ...]) -> Dependency:
        reads_price = any(rule_reads(rule) & self._by_price for rule in rules)
        traits = (_ITSELF,) if reads_price else tuple(each for rule in rules for each in self._traits(rule))
        moving, reads_sizes = self._moving(rules), any(rule_reads(rule) & (_QUANTITY | Reads.FILLS) for rule in rules)
        outlasts_fills = not (reads_sizes or _ITSELF in traits or any(each.total for each in moving))
        return Dependency(moving, reads_price, traits, parts, outlasts_fills)

    def _traits(self, rule: Rule) -> Iterator[Moving]:
        if _QUANTITY in rule_reads(rule):
            yield _SIZE
        for node in nodes(rule):
            subject, _, name = node.value.partition(".")
            if node.op == "total":
                yield self._trait(node)
            elif node.op in ("field", "attribute") and subject in ORDER_SUBJECTS:
                own = node.model_copy(update={"value": f"order.{name}"})
                yield _ITSELF if node.op == "field" and name in ("age", "is_resting") else self._trait(own)

    def _compile_trait(self, expr: Expr) -> Moving:
        if expr.op == "total":
            return Moving(lambda order, book, now: book.totals.key(expr.value, order, book))
        return Moving(self._compiler.value("order, book, now", expr))

    def _moving(self, rules: Sequence[Rule]) -> tuple[Moving, ...]:
        conditions = (each for rule in rules for each in (rule.when, rule.require) if each)
        return tuple(dict.fromkeys(self._compiled(expr) for each in conditions for expr in _moving_in(each)))

    def _compile(self, expr: Expr) -> Moving:
        if expr.op == "total":
            return Moving(lambda order, book, now: book.totals.value(expr.value, order, book, now, False), expr.value)
        return _NOW if _subjects(expr) else Moving(self._compiler.value("order, book, now", expr))

    def _parts(self, rule: Rule) -> Iterator[Part]:
        needed = [(rule.when, each) for each in _inequalities(rule.require)]
        needed += [(None, each) for each in _inequalities(rule.when)] if rule.when and rule.when_required else []
        for when, require in needed:
            part = rule.model_copy(update={"when": when, "require": require, "when_required": False})
            subjects = {subject for node in nodes(part) for subject in self._subjects(node)}
            if len(subjects) < 2 and _is_linear(part, _QUANTITY):
                sides = (True,) if "buy" in subjects else (False,) if "sell" in subjects else (True, False)
                check, read = self._compiler.first_failure(OF_CROSS, [part]), rule_reads(part)
                flags = bool(subjects), _PRICE in read, _QUANTITY in read, _is_linear(part, _PRICE)
                yield Part(check, sides, *flags, self._moving([part]))

    def _subjects(self, node: Expr) -> set[str]:
        if node.op == "total":
            return {"order"} if self._totals[node.value].needs_order else set()
        return set(ORDER_SUBJECTS) if node.op == "field" and node.value.endswith(".is_resting") else _subjects(node)


def _subjects(expr: Expr) -> set[str]:
    """The orders that an expression reads, by the words for them."""
    named = (node.value.partition(".")[0] for node in expr.walk() if node.op in ("field", "attribute"))
    return set(named).intersection(ORDER_SUBJECTS)


def _moving_in(expr: Expr) -> Iterator[Expr]:
    """Yields the totals, the ages that no wake follows, and the largest pieces that read only market or time."""
    found = list(expr.walk())
    if expr.op == "total" or (expr.op == "field" and is_age(expr, of_quote=False)):
        yield expr
    elif not (_subjects(expr) or reads(expr) & (_PRICE | _QUANTITY) or any(node.op == "total" for node in found)):
        if any(node.op in ("field", "attribute") and node.value != "instrument.lot" for node in found):
            yield expr
    elif not _compares_age_with_constant(expr):
        for arg in expr.args:
            yield from _moving_in(arg)


def _compares_age_with_constant(expr: Expr) -> bool:
    varying = [arg for arg in expr.args if reads(arg)]
    is_test = expr.op in _INEQUALITIES or (expr.op == "between" and varying == [expr.args[0]])
    return is_test and len(varying) == 1 and is_age(varying[0], of_quote=False)


def _inequalities(condition: Expr) -> Iterator[Expr]:
    """The conditions that must all hold for one to, with each `between` as its two ends, unless it is of hours."""
    for each in conjuncts(condition):
        if each.op == "definition":
            yield from _inequalities(each.args[0])
        elif each.op == "between" and each.args[0].type is not Type.TIME:
            value, low, high = each.args
            yield from (Expr(op="<=", type=Type.BOOLEAN, args=pair) for pair in ((low, value), (value, high)))
        else:
            yield each


def _is_linear(rule: Rule, variable: Reads) -> bool:
    """Whether a rule reads the cross's price, or its quantity, only in a comparison of two linear amounts."""

    def is_linear(expr: Expr) -> bool:
        if variable not in reads(expr) or expr.op == "field":
            return True
        is_scaled = expr.op in ("*", "of") and sum(variable in reads(arg) for arg in expr.args) == 1
        return (is_scaled or expr.op in ("+", "-", "definition")) and all(map(is_linear, expr.args))

    if variable not in rule_reads(rule):
        return True
    return (
        variable not in reads(rule.when) and rule.require.op in _INEQUALITIES and all(map(is_linear, rule.require.args))
    )
