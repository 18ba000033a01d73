"""Translates conditions into formulas. It mirrors `engine.rulebook.evaluate`, and a test holds the two equal."""

import operator
from collections.abc import Callable, Iterable
from copy import copy
from datetime import date, time
from functools import reduce
from typing import NamedTuple, Self, assert_never

import z3

from ...engine.rulebook.declarations import Attribute, Total
from ...engine.rulebook.expression import Expr, Type
from ...engine.rulebook.in_force import policy_on
from ...engine.rulebook.instructions import any_holds
from ...engine.rulebook.model import Indicator, Policy, Rule
from ...engine.rulebook.operands import compares_symbol, limit_value, makes_money
from ...engine.rulebook.reads import reads
from ...engine.rulebook.tables import Table, expand
from ...engine.rulebook.ticks import TickGrid
from ...engine.rulebook.units import PLACES
from ...engine.rulebook.vocabulary import FIELDS, ORDER_SUBJECTS, WORDS, Reads
from . import ticks
from .legs import ANY_LEG, SymbolicLegs
from .unknowns import AMOUNTS, FALSE, TRUE, Term, Wish, amount, equal, every, implies, some
from .world import Subjects, World, seconds

SIDES = (Subjects("buy", "sell"), Subjects("sell", "buy"))
_OPERATORS: dict[str, Callable[..., Term]] = {
    "==": operator.eq, "!=": operator.ne, "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge,
    "+": operator.add, "-": operator.sub, "not": z3.Not,
    "between": lambda value, low, high: z3.And(low <= value, value <= high),
    "min": lambda *values: reduce(lambda one, other: z3.If(one <= other, one, other), values),
    "max": lambda *values: reduce(lambda one, other: z3.If(one >= other, one, other), values),
    "abs": lambda value: z3.If(value >= 0, value, -value),
}  # fmt: skip
_OF_THE_INSTRUMENT = {"class": "class", "block_tier": "block_tier", "premium": "multiplier", "value": "multiplier"}
_NEVER_NEGATIVE = (Type.SHARES, Type.LOTS, Type.CONTRACTS, Type.DURATION, Type.TIME)


class Translated(NamedTuple):
    value: Term
    defined: Term = TRUE
    """False where the evaluator finds that something has no value, which fails the rule."""

    @property
    def holds(self) -> Term:
        return every([self.defined, self.value])


class RuleFormulas(NamedTuple):
    applies: Term
    passes: Term
    """True also where it does not apply."""


class _NoLimit(Exception):
    pass


class Translator:
    """One policy, as it stands on one day, put to a world."""

    def __init__(self, world: World, whole: Policy, day: date, legs: SymbolicLegs | None = None) -> None:
        self.world, self.day, self.policy = world, day, policy_on(whole, day)
        self.whole_policy = whole
        self.legs = legs or SymbolicLegs(world)
        self.qty = world.field("cross.qty")
        """The quantity of a cross. Two policies share it unless their largest trades differ."""
        self.lacks_version = False
        """Whether a condition has read a limit or a table that has no version on this day."""
        policy = self.policy
        self._limits = {limit.name: limit.value for limit in policy.limits}
        self._terms = {term.name: term for term in policy.definitions}
        self._expansions: dict[int, tuple[Expr, Expr]] = {}
        self._tables = {table.name: table for table in policy.tables}
        self._grids = {table.name: TickGrid.of(table) for table in policy.ticks}
        if not whole.ticks:
            self._grids[""] = TickGrid([], [10 ** (PLACES - policy.pricing.decimals)])
        elif whole.ticks[0].name in self._grids:
            self._grids[""] = self._grids[whole.ticks[0].name]
        self._done: dict[tuple[int, Subjects], tuple[Translated, Expr]] = {}
        self._rules: dict[tuple[int, Subjects], tuple[RuleFormulas, Rule]] = {}
        self.built: dict[object, object] = {}
        self._cells: dict[tuple[object, ...], Term] = {}

    def trading(self, qty: Term) -> Self:
        """Returns the same policy, put to a cross of another quantity."""
        if qty is self.qty:
            return self
        other = copy(self)
        other.qty, other._done, other._rules, other.built = qty, {}, {}, {}
        return other

    def rule(self, rule: Rule, about: Subjects) -> RuleFormulas:
        if (key := (id(rule), about)) not in self._rules:
            sides = [self._rule(rule, side) for side in (SIDES if rule.each_side else [about])]
            both = RuleFormulas(some(side.applies for side in sides), every(side.passes for side in sides))
            self._rules[key] = both if rule.each_side else sides[0], rule
        return self._rules[key][0]

    def passes(self, rules: Iterable[Rule], about: Subjects) -> Term:
        return every(self.rule(rule, about).passes for rule in rules)

    def _rule(self, rule: Rule, about: Subjects) -> RuleFormulas:
        required = self.whole(rule.require, about).holds
        if rule.when is None:
            return RuleFormulas(TRUE, required)
        when = self.whole(rule.when, about)
        if rule.when_required:
            return RuleFormulas(TRUE, every([when.holds, required]))
        return RuleFormulas(implies(when.defined, when.value), every([when.defined, z3.Implies(when.value, required)]))

    def whole(self, expr: Expr, about: Subjects) -> Translated:
        """Translates a whole condition or price, which has no value if it names a limit that has none."""
        try:
            return self._translate(self.expanded(expr), about)
        except _NoLimit:
            self.lacks_version = True
            return Translated(FALSE if expr.type is Type.BOOLEAN else amount(0), FALSE)

    def expanded(self, expr: Expr) -> Expr:
        if id(expr) not in self._expansions:
            self._expansions[id(expr)] = (expand(expr, self._terms), expr)
        return self._expansions[id(expr)][0]

    def _operand(self, parent: Expr, expr: Expr, about: Subjects) -> Translated:
        """Translates an operand. The symbol's unknown stands for its code, so what it is compared with is coded too."""
        if not (self._respells(parent) and expr.type in (Type.TEXT, Type.SET)):
            return self._translate(expr, about)
        if (expr := self._written(expr)).op == "constant":
            return Translated(self.world.word(self.policy.symbols.code(expr.value)))
        value, defined = plain = self._translate(expr, about)
        if expr.op == "field":
            return plain
        respelt = z3.Function("code", value.sort(), value.sort())(value)
        self.world.wish(Wish.REPRODUCIBLE, respelt == value)
        return Translated(respelt, defined)

    def _written(self, expr: Expr) -> Expr:
        """Returns what a defined term or a limit stands for, and anything else as it is."""
        if expr.op == "definition":
            return self._written(expr.args[0])
        return self._limits.get(expr.value, expr) if expr.op == "limit" else expr

    def _respells(self, expr: Expr) -> bool:
        return bool(self.policy.symbols.ignore_zeros or self.policy.symbols.suffixes) and compares_symbol(expr)

    def _translate(self, expr: Expr, about: Subjects) -> Translated:
        key = (id(expr), about)
        if key not in self._done:
            value, defined = self._node(expr, about)
            if about.leg and not self.world.concrete and (expr.type is Type.LOTS or expr.value == "instrument.lot"):
                defined = every([defined, self.world.is_given("instrument.lot")])
            self._done[key] = (Translated(value, defined), expr)
        return self._done[key][0]

    def _node(self, expr: Expr, about: Subjects) -> Translated:
        match expr.op:
            case "constant":
                return Translated(self._constant(expr.type, expr.value))
            case "limit":
                if expr.value not in self._limits:
                    raise _NoLimit
                return self._translate(limit_value(expr, self._limits), about)
            case "definition":
                return self._translate(expr.args[0], about)
            case "field":
                return self.field(expr.value, about)
            case "attribute":
                return self._attribute(expr.value, about)
            case "known":
                return Translated(self._translate(expr.args[0], about).defined)
            case "total":
                return self._total(expr.value, about)
            case "over":
                return Translated(self.world.unknown(f"{expr.args[0].value}.is_over", Type.BOOLEAN))
            case "count" | "all" | "any":
                return self._over_legs(expr, about)
            case "lookup":
                return self._in_table(expr, about)
            case "in" | "not in" if expr.args[1].op == "table":
                return self._in_table(expr, about)
            case "in" | "not in" if (listed := self._written(expr.args[1])).op == "set":
                item, *members = parts = [self._operand(expr, arg, about) for arg in (expr.args[0], *listed.args)]
                among = some(item.value == member.value for member in members)
                return Translated(among if expr.op == "in" else z3.Not(among), every(p.defined for p in parts))
            case "and" | "or" | "cases":
                return _lazily(expr.op, [self._translate(arg, about) for arg in expr.args])
            case "table" | "cooling_off":
                raise AssertionError(f"a {expr.op} is read only through the operator that takes it")
        parts = [self._operand(expr, arg, about) for arg in expr.args]
        world, values, defined = self.world, [part.value for part in parts], TRUE
        match expr.op:
            case "between" if expr.args[0].type is Type.TIME:
                value = world.in_hours(*values)
            case "==" | "!=" | "<" | "<=" | ">" | ">=" | "between" | "not" | "+" | "-" | "abs" | "min" | "max":
                value = _OPERATORS[expr.op](*values)
            case "*" if makes_money(expr):
                value, defined = self.money(world.times(*values))
            case "*":
                value = world.times(*values)
            case "of":
                value = world.times(*values) / 100
            case "%":
                value = world.remainder(*values)
            case "set":
                value = reduce(z3.SetAdd, map(world.as_member, values), z3.EmptySet(z3.IntSort()))
            case "in" | "not in":
                value = values[1][world.as_member(values[0])] == (expr.op == "in")
            case "matrix":
                meets = self.policy.matrix.meets if self.policy.matrix else {}
                tiers = [tier.code for tier in self.policy.tiers.rows]
                rows = (z3.And(values[0] == world.word(t), world.among(values[1], meets.get(t, tiers))) for t in tiers)
                value = some(rows)
            case "on_tick":
                value, defined = self.on_tick(*values)
            case "ticks_up" | "ticks_down":
                value, defined = self.stepped(values[0], values[1], expr.op == "ticks_up")
            case _:
                assert_never(expr.op)
        return Translated(value, every([*(part.defined for part in parts), defined]))

    def _constant(self, type: Type, text: str) -> Term:
        if type is Type.BOOLEAN:
            return TRUE if text == "true" else FALSE
        if type is Type.TIME:
            return seconds(time.fromisoformat(text))
        if type is Type.DATE:
            return amount(date.fromisoformat(text).toordinal())
        if type is Type.LOTS:
            return amount(text) * self.world.field("instrument.lot")
        return amount(text) if type in AMOUNTS else self.world.word(text)

    def field(self, path: str, about: Subjects) -> Translated:
        world, (subject, _, name) = self.world, path.partition(".")
        if path == "cross.qty":
            return Translated(self.qty)
        if path == "cross.value":
            return self.money(world.times(world.field("cross.price"), self.qty))
        if subject in ORDER_SUBJECTS and (decided := self._decided_by_policy(subject, name, about)) is not None:
            return Translated(decided)
        value = self.quote(name, about) if subject == "quote" else world.field(path, about)
        may_lack = about.unguarded or (subject == "quote" and (about.leg or self.policy.pricing.session_prices))
        if may_lack and (guard := FIELDS[path].guard):
            return Translated(value, self.field(f"{subject}.{guard}", about).value)
        if subject == "leg" and (needed := _OF_THE_INSTRUMENT.get(name)):
            sure = [kind.name for kind in self.policy.kinds.rows if needed in kind.needs]
            lacking = z3.And(z3.Not(world.among(world.field("leg.kind", about), sure)), self.legs.lacks(about, needed))
            return Translated(value, z3.Not(lacking))
        if not FIELDS[path].optional:
            return Translated(value)
        own = f"{world.who(subject, about)}.{name}" if subject in ORDER_SUBJECTS else world.moment(about) + path
        return Translated(value, world.is_given(own))

    def quote(self, name: str, about: Subjects = Subjects()) -> Term:  # noqa: B008
        """Returns a field of the quote. Under `locked quote`, a locked one is known, and its one price is the bid."""
        value = self.world.field(f"quote.{name}", about)
        if "locked quote" not in self.policy.pricing.permit:
            return value
        bid = self.world.field("quote.bid", about)
        when_locked = {"is_known": TRUE, "ask": bid, "mid": bid, "spread": amount(0)}.get(name)
        return value if when_locked is None else z3.If(self.quote("is_locked", about), when_locked, value)

    def indicator_in(self, rows: Iterable[Indicator], about: Subjects) -> Term:
        return some(equal(self.world.field("order.indicator", about), amount(row.code)) for row in rows)

    def _decided_by_policy(self, subject: str, name: str, about: Subjects) -> Term | None:
        """Returns a field of an order on which the policy has a say, and None for any other."""
        world, rows = self.world, self.policy.indicators.rows
        own = about._replace(order=world.who(subject, about))
        match name:
            case "is_dark":
                return self.indicator_in((row for row in rows if not row.exchange), own)
            case "is_conditional":
                return self.indicator_in((row for row in rows if row.conditional), own)
            case "is_firm_up":
                firm = self.indicator_in((row for row in rows if not (row.exchange or row.conditional)), own)
                return z3.And(world.field("order.is_firm_up", own), firm)
            case "is_adding_up":
                when = any_holds(self.policy.minimums.add_ups if self.policy.minimums else (), self.policy)
                # Only the order's own terms cannot change between the match and the report.
                may = self.holds(when, own) if world.concrete or reads(when) in Reads.ORDERS else TRUE
                return z3.And(world.field("order.is_adding_up", own), z3.Not(world.field("order.is_resting", own)), may)
        return None

    def holds(self, when: Expr | None, about: Subjects) -> Term:
        """Returns whether a `when`, which may be left out, holds."""
        return self.whole(when, about).holds if when else TRUE

    def _attribute(self, path: str, about: Subjects) -> Translated:
        world, declared = self.world, self.policy.attributes.named(path)
        subject = path.partition(".")[0]
        holder = "instrument" if subject == "instrument" else world.who(subject, about)
        owner = world.field(f"{subject}.client.id", about) if declared.subject == "client" else None
        name = world.local(world.moment(about) * declared.market_data + attribute_unknown(holder, declared))
        value, given = world.named.get(name), world.is_given(name, owner)
        if value is None:
            value = world.declare(name, declared.type, owner)
            if declared.type in _NEVER_NEGATIVE:
                world.facts.append(value >= 0)
            elif declared.type in AMOUNTS:
                world.wish(Wish.ORDINARY, value > 0)
            elif declared.type is not Type.SET and (words := WORDS.get(declared.type, declared.choices)):
                world.facts.append(world.among(value, words))
            elif declared.type is Type.TIER:
                world.wish(Wish.REPRODUCIBLE, world.among(value, [tier.code for tier in self.policy.tiers.rows]))
        if declared.type is Type.LOTS:
            value = world.times(value, world.field("instrument.lot"))
        if declared.default is None:
            return Translated(value, given)
        return Translated(z3.If(given, value, self._translate(declared.default, about).value))

    def _total(self, name: str, about: Subjects) -> Translated:
        """A total may be anything that is not negative. In an example, it comes from earlier copies of the order."""
        world, total = self.world, next(total for total in self.policy.totals if total.name == name)

        if world.concrete:
            if total.over != "orders" or about.earlier:
                return Translated(amount(0))
            if about.order == "order":
                return Translated(
                    world.times(world.unknown("order.copies", Type.SHARES), self._counted(total, about).value)
                )
            paths = {"client": "client.id", "owner": "client.owner"}
            keys = [paths.get(key, key) for key in total.keys if key != "symbol"]
            alike = every(world.field(f"buy.{key}") == world.field(f"sell.{key}") for key in keys)
            own, other = (self._counted(total, side).value for side in SIDES[:: -1 if about.order == "sell" else 1])
            return Translated(own + z3.If(alike, other, 0))
        # Two policies' totals are one unknown only if they add up the same things, for either side and on any day.
        plain = self.trading(world.field("cross.qty"))
        shares = [plain._counted(total, side) for side in (SIDES if total.over == "crosses" else SIDES[:1])]
        terms = world.identities(term for share in shares for term in share)
        meaning = (total.over, total.keys, total.window, terms, self._dated_parts(total))
        key = f"{world.moment(about)}{about.order * total.needs_order} total {world.word(repr(meaning))}"
        if key not in world.named:
            value = world.declare(key, Type.SHARES if total.amount is None else Type.NUMBER)
            if total.amount is None or all(self._never_negative(node) for node in total.amount.walk()):
                world.facts.append(value >= 0)
        return Translated(world.named[key], world.is_given(key) if any(s.defined is not TRUE for s in shares) else TRUE)

    def _counted(self, total: Total, about: Subjects) -> Translated:
        """Returns what an order, or one side of a cross, adds to a total."""
        each = self.whole(total.amount, about) if total.amount else Translated(amount(1))
        where = self.whole(total.where, about) if total.where else Translated(TRUE)
        defined = every([where.defined, implies(where.value, each.defined)])
        return Translated(z3.If(every([where.value, defined]), each.value, 0), defined)

    def _dated_parts(self, total: Total) -> list[object]:
        """Returns every version of whatever a total reads that has dates, since it may have begun on an earlier day."""
        whole = self.whole_policy
        read = [node for part in (total.amount, total.where) if part for node in self.expanded(part).walk()]
        names = {node.value for node in read if node.op in ("limit", "table")}
        versions = [
            *(limit for limit in whole.limits if limit.name in names),
            *(table for table in whole.tables if table.name in names),
            *(whole.rates if any(map(makes_money, read)) else ()),
            *(whole.ticks if any(node.op in ("on_tick", "ticks_up", "ticks_down") for node in read) else ()),
        ]
        if all(version.covers(day) for version in versions for day in (date.min, date.max)):
            return []
        return [version.model_dump(exclude={"notes", "title"}) for version in versions]

    def _never_negative(self, node: Expr) -> bool:
        return node.op in ("field", "*", "+") or (node.op == "constant" and not node.value.startswith("-"))

    def _over_legs(self, expr: Expr, about: Subjects) -> Translated:
        def parts(leg: str) -> tuple[Translated, Translated]:
            with self.world.market_of(leg):
                condition, *where = (self._translate(arg, about._replace(leg=leg)) for arg in expr.args)
            return condition, where[0] if where else Translated(TRUE)

        def counts(leg: str) -> Term:
            condition, where = parts(leg)
            return every([where.value, z3.Not(condition.value) if expr.op == "all" else condition.value])

        def lacks(leg: str) -> Term:
            return z3.Not(_lazily("and", list(reversed(parts(leg)))).defined)

        count = self.legs.count(counts, exactly=expr.op == "count")
        always = all(part.defined is TRUE for part in parts(ANY_LEG))
        value = count if expr.op == "count" else count == 0 if expr.op == "all" else count > 0
        return Translated(value, TRUE if always else self.legs.count(lacks) == 0)

    def _in_table(self, expr: Expr, about: Subjects) -> Translated:
        named, looked_up = expr.args if expr.op == "lookup" else reversed(expr.args)
        key = self._translate(looked_up, about)
        if (table := self._tables.get(named.value)) is None:
            self.lacks_version = True
            return Translated(amount(0) if expr.type in AMOUNTS else FALSE if expr.op != "lookup" else key.value, FALSE)
        column, slot = expr.value if expr.op == "lookup" else "", z3.Var(0, key.value.sort())
        code = self.policy.symbols.code if self._respells(expr) else str
        if (template := self._cells.get(cells_key := (table.name, column, code, self._lots_of(table)))) is None:
            tests = [equal(slot, self._constant(table.key.type, code(row.key))) for row in table.rows]
            template = some(tests)
            if column:
                place = [each.name for each in table.columns].index(column)
                cells = [self._constant(table.columns[place].type, row.values[place]) for row in table.rows]
                template = cells[0] if cells else self._constant(expr.type, "0")
                for test, cell in zip(tests, cells, strict=True):
                    template = z3.If(test, cell, template)
            self._cells[cells_key] = template
        value = z3.substitute_vars(template, key.value)
        if column and about.unguarded:
            listed = Expr(op="in", type=Type.BOOLEAN, args=(looked_up, named))
            return Translated(value, self._in_table(listed, about).holds)
        return Translated(z3.Not(value) if expr.op == "not in" else value, key.defined)

    def _lots_of(self, table: Table) -> str:
        """Returns the leg by whose board lot a table's figures are counted, if any are in lots."""
        return self.world.leg * any(column.type is Type.LOTS for column in (table.key, *table.columns))

    def money(self, worth: Term) -> Translated:
        """Converts an amount in the instrument's currency into the venue's."""
        world = self.world
        currency = world.unknown("instrument.currency", Type.TEXT)
        value, convertible = worth, [world.among(currency, ["", self.policy.venue.currency])]
        for rate in self.policy.rates:
            is_its = currency == world.word(rate.currency)
            if rate.value is None:
                convertible.append(every([is_its, world.unknown(f"rate.{rate.currency}.is_known", Type.BOOLEAN)]))
                converted = world.times(worth, world.unknown(f"rate.{rate.currency}.price", Type.NUMBER))
            else:
                convertible.append(is_its)
                converted = worth * amount(rate.value)
            value = z3.If(is_its, converted, value)
        return Translated(value, some(convertible))

    def has_ticks(self) -> Term:
        return self.world.among(self.world.unknown("instrument.ticks", Type.TEXT), self._grids)

    def on_tick(self, price: Term) -> Translated:
        return self._by_grid(lambda grid: ticks.on_tick(self.world, grid, price), FALSE)

    def stepped(self, price: Term, count: Term, up: bool) -> Translated:
        return self._by_grid(lambda grid: ticks.stepped(self.world, grid, price, count, up), price)

    def _by_grid(self, work_out: Callable[[TickGrid], Term], result: Term) -> Translated:
        chosen = self.world.unknown("instrument.ticks", Type.TEXT)
        for grid in dict.fromkeys(self._grids.values()):
            names = [name for name, each in self._grids.items() if each is grid]
            result = z3.If(self.world.among(chosen, names), work_out(grid), result)
        return Translated(result, self.has_ticks())


def attribute_unknown(holder: str, attribute: Attribute) -> str:
    """Names an attribute's unknown. Two policies share it only if they read the same values in the same way."""
    kind = "/".join((attribute.type, attribute.element or "", *attribute.choices))
    return f"{holder}.{attribute.subject} attribute {attribute.name} {kind}"


def _lazily(op: str, parts: list[Translated]) -> Translated:
    """An operand that is never reached needs no value."""
    if op == "cases":
        value, defined = FALSE, TRUE
        for when, then in reversed(list(zip(parts[::2], parts[1::2], strict=True))):
            value = z3.If(when.value, then.value, value)
            defined = every([when.defined, implies(when.value, then.defined), implies(z3.Not(when.value), defined)])
        return Translated(value, defined)
    defined = TRUE
    for part in reversed(parts):
        defined = every([part.defined, implies(part.value if op == "and" else z3.Not(part.value), defined)])
    return Translated((every if op == "and" else some)(part.value for part in parts), defined)
