"""The unknowns of one question to the solver, and the arithmetic that it cannot do unaided.

Every amount is a real number in its natural unit, a date is its ordinal, every word is an integer code, and a set is a
set of codes. A real may take values that no price can, which costs some proofs but never gives a false one.
"""

from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from decimal import Decimal
from enum import IntEnum
from fractions import Fraction
from functools import lru_cache
from itertools import combinations, count
from typing import Any, TypeAlias

import z3

from ...engine.rulebook.expression import Type

Term: TypeAlias = Any
"""A z3 expression. The library has no type annotations."""

TRUE, FALSE = z3.BoolVal(True), z3.BoolVal(False)
WHOLE = frozenset({Type.SHARES, Type.LOTS, Type.CONTRACTS, Type.TICKS, Type.DATE})
AMOUNTS = WHOLE | {Type.NUMBER, Type.PRICE, Type.MONEY, Type.DURATION, Type.TIME, Type.PERCENT}
_MILLISECONDS = 3


class Wish(IntEnum):
    """Why an example should have some property. Where wishes conflict, the later kinds give way."""

    REPRODUCIBLE = 0
    ORDINARY = 1
    TIDY = 2


@lru_cache(maxsize=1 << 12)
def amount(value: Decimal | Fraction | int | str) -> Term:
    return z3.RealVal(str(Fraction(value)))


_whole = lru_cache(maxsize=1 << 12)(z3.IntVal)


def _joined(make: Any, parts: list[Term]) -> Term:
    """Joins formulas through z3's C interface, which is ten times quicker than its `And` and `Or`."""
    parts = [z3.BoolVal(part) if isinstance(part, bool) else part for part in parts]
    return z3.BoolRef(make(TRUE.ctx.ref(), len(parts), (z3.Ast * len(parts))(*(part.ast for part in parts))), TRUE.ctx)


def equal(one: Term, other: Term) -> Term:
    return z3.BoolRef(z3.Z3_mk_eq(TRUE.ctx.ref(), one.ast, other.ast), TRUE.ctx)


def substituted(term: Term, pairs: list[tuple[Term, Term]]) -> Term:
    """As `z3.substitute` for a formula, without its check of each pair, which takes most of its time."""
    old, new = ((z3.Ast * len(pairs))(*(pair[side].ast for pair in pairs)) for side in (0, 1))
    return z3.BoolRef(z3.Z3_substitute(TRUE.ctx.ref(), term.ast, len(pairs), old, new), TRUE.ctx)


def every(parts: Iterable[Term]) -> Term:
    kept = [part for part in parts if part is not TRUE]
    return _joined(z3.Z3_mk_and, kept) if kept else TRUE


def some(parts: Iterable[Term]) -> Term:
    kept = [part for part in parts if part is not FALSE]
    return _joined(z3.Z3_mk_or, kept) if kept else FALSE


def implies(condition: Term, consequence: Term) -> Term:
    return consequence if consequence is TRUE or condition is TRUE else z3.Implies(condition, consequence)


def sort_of(type: Type) -> Any:
    """Returns the sort in which an unknown of a type is declared."""
    if type is Type.BOOLEAN:
        return z3.BoolSort()
    if type is Type.SET:
        return z3.SetSort(z3.IntSort())
    return z3.RealSort() if type in AMOUNTS - WHOLE else z3.IntSort()


class Unknowns:
    """Makes unknowns as they are asked for, and gathers what is always true of them.

    With `concrete`, it describes one example that events can bring about; without, every state of the engine. An
    example's amounts have at most `places` decimals, and `guess` fixes those whose names end in its keys.
    """

    def __init__(self, concrete: bool = False, places: int = 4, guess: Mapping[str, str] | None = None) -> None:
        self.concrete, self.places, self._guess = concrete, places, guess or {}
        self.facts: list[Term] = []
        self.wishes: list[tuple[Wish, Term]] = []
        self.named: dict[str, Term] = {}
        self.types: dict[str, Type] = {}
        self.codes: dict[str, int] = {}
        self.numbers: dict[int, Term] = {}
        """The amounts that are put in a set, or looked for in one."""
        self._derived: dict[tuple[object, ...], tuple[Term, ...]] = {}
        """Results by operation and operands. It holds the operands too, since z3 reuses the id of a freed term."""
        self._spellings: dict[int, tuple[Term, Term]] = {}
        self._serial = count()
        self._products: list[tuple[Term, Term, Term]] = []
        self._definitions: list[Term] = []
        self._floors: dict[Fraction, list[Term]] = {}

    def word(self, text: str) -> Term:
        return _whole(self.codes.setdefault(text, len(self.codes)))

    def among(self, term: Term, words: Iterable[str]) -> Term:
        return some(equal(term, self.word(text)) for text in words)

    def declare(self, name: str, type: Type, owner: Term | None = None) -> Term:
        """Makes an unknown. One with an `owner`, a client's id, is the same wherever that owner is the same."""
        counted = type in WHOLE or (self.concrete and type in AMOUNTS)
        sort = z3.IntSort() if counted else sort_of(type)
        term = z3.Const(name, sort) if owner is None else z3.Function(name.partition(".")[2], z3.IntSort(), sort)(owner)
        if counted:
            places = 0 if type in WHOLE else _MILLISECONDS if type in (Type.DURATION, Type.TIME) else self.places
            term = z3.ToReal(term) * amount(Fraction(1, 10**places)) if places else z3.ToReal(term)
        if self.concrete and type in (Type.TEXT, Type.CLIENT) and not name.endswith((".ticks", ".currency")):
            # A negative code is a new name. Any other is some word of the policy, such as a status.
            self.facts.append(term != self.word(""))
            self.wish(Wish.REPRODUCIBLE, term < 0)
        if type is Type.DATE:
            self.facts += [term >= 1, term <= date.max.toordinal()]
        if (guessed := self._guess.get(name.rpartition(".")[2])) is not None:
            term = amount(guessed)
        self.named[name], self.types[name] = term, type
        return term

    def fresh(self, role: str, sort: Any) -> Term:
        """Makes an unknown that is no field. z3's own fresh names would depend on what the process has done before."""
        return z3.Const(f"{role}!{next(self._serial)}", sort)

    def normal(self, term: Term) -> Term:
        """Returns an amount's value if it is constant, and otherwise the first term that was used for that amount.

        What z3 simplifies a term to is only a key, since its parts are in an order that depends on earlier work.
        """
        simple = z3.simplify(term)
        return (
            simple if z3.is_rational_value(simple) else self._spellings.setdefault(simple.get_id(), (term, simple))[0]
        )

    def as_member(self, value: Term) -> Term:
        """Returns a value as a set holds it. A word is a code already, and each different amount is given one."""
        if not z3.is_real(value):
            return value
        code = z3.Function("member", z3.RealSort(), z3.IntSort())(value)
        if value.get_id() not in self.numbers:
            self.numbers[value.get_id()] = value
            self.facts.append(z3.Function("amount", z3.IntSort(), z3.RealSort())(code) == value)
        return code

    def identities(self, terms: Iterable[Term]) -> tuple[int, ...]:
        """Returns a key that is equal only for the same terms."""
        kept = tuple(terms)
        key = tuple(term.get_id() for term in kept)
        self._derived[key] = kept
        return key

    def wish(self, why: Wish, *formulas: Term) -> None:
        if self.concrete:
            self.wishes += [(why, formula) for formula in formulas]

    def times(self, left: Term, right: Term) -> Term:
        """Multiplies. The product of two unknowns is a third, of which the solver is at first told only the order."""
        left, right = self.normal(left), self.normal(right)
        if z3.is_rational_value(left) or z3.is_rational_value(right):
            return left * right
        key = ("*", frozenset((left.get_id(), right.get_id())))
        if key not in self._derived:
            product = self.fresh("product", z3.RealSort())
            self._derived[key] = (product, left, right)
            self._products.append((left, right, product))
            self._definitions.append(product == left * right)
        return self._derived[key][0]

    def floor(self, value: Term, step: Fraction) -> Term:
        """Returns the highest multiple of a positive step that is at most a value."""
        if z3.is_rational_value(value := self.normal(value)):
            return amount(value.as_fraction() // step * step)
        key = ("floor", value.get_id(), step)
        if key not in self._derived:
            steps = self.fresh("steps", z3.IntSort())
            below = z3.ToReal(steps) * amount(step)
            # With no bound on prices, z3 would otherwise search for ever between two multiples.
            others = self._floors.setdefault(step, []) if not self.concrete else []
            self.facts += [z3.Or(steps <= other - 1, steps == other, steps >= other + 1) for other in others]
            others.append(steps)
            self._derived[key] = (below, value)
            self.facts += [below <= value, value < below + amount(step)]
        return self._derived[key][0]

    def is_multiple(self, value: Term, step: Fraction) -> Term:
        return self.floor(value, step) == value

    def remainder(self, dividend: Term, divisor: Term) -> Term:
        """As the engine's: it has the divisor's sign, and is the dividend if the divisor is zero."""
        dividend, divisor = self.normal(dividend), self.normal(divisor)
        if z3.is_rational_value(divisor) and divisor.as_fraction() > 0:
            return dividend - self.floor(dividend, divisor.as_fraction())
        key = ("%", dividend.get_id(), divisor.get_id())
        if key not in self._derived:
            rest, quotient = self.fresh("remainder", z3.RealSort()), z3.ToReal(self.fresh("quotient", z3.IntSort()))
            self._derived[key] = (rest, dividend, divisor)
            self.facts += [
                z3.Implies(z3.Or(divisor == 0, z3.And(dividend >= 0, dividend < divisor)), rest == dividend),
                z3.Implies(divisor > 0, z3.And(rest >= 0, rest < divisor)),
                z3.Implies(z3.And(divisor > 0, dividend >= divisor), rest <= dividend - divisor),
                z3.Implies(divisor < 0, z3.And(rest <= 0, rest > divisor)),
            ]
            self._definitions.append(dividend == quotient * divisor + rest)
        return self._derived[key][0]

    def loosely(self) -> list[Term]:
        """Returns the facts in linear arithmetic, where a product is known only to grow with its factors."""
        return [*self.facts, *self._growth()]

    def exactly(self) -> list[Term]:
        """Returns the facts with each product and remainder defined, which the solver may fail to decide."""
        return [*self.facts, *self._definitions]

    def _growth(self) -> Iterator[Term]:
        for left, right, product in self._products:
            yield z3.Implies(z3.And(left > 0, right > 0), product > 0)
            yield z3.Implies(z3.Or(left == 0, right == 0), product == 0)
            for one, other in ((left, right), (right, left)):
                yield z3.Implies(z3.And(one >= 1, other >= 0), product >= other)
        for (a, b, first), (c, d, second) in combinations(self._products, 2):
            for x, y in ((c, d), (d, c)):
                yield z3.Implies(z3.And(a >= 0, b >= 0, a <= x, b <= y), first <= second)
                yield z3.Implies(z3.And(x >= 0, y >= 0, x <= a, y <= b), second <= first)
