"""Conditions as English sentences, for a reader who knows the market and not the language."""

import re
from collections import Counter
from typing import assert_never

from ...engine.rulebook.caching import cache_by_identity
from ...engine.rulebook.declarations import Attribute, Total, attribute_key
from ...engine.rulebook.expression import Expr, Type
from ...engine.rulebook.model import Policy, PriceBound, Rule
from ...engine.rulebook.render import render, render_length
from ...engine.rulebook.tables import Case, Definition
from ...engine.rulebook.vocabulary import FIELDS, ORDER_SUBJECTS
from ...formats.display import listed
from .text import sentence

# What is said when a comparison holds, and when it does not.
_RELATIONS = {
    "==": ("is", "is not"),
    "!=": ("is not", "is"),
    "<": ("is below", "is at least"),
    "<=": ("is at most", "is above"),
    ">": ("is above", "is at most"),
    ">=": ("is at least", "is below"),
    "in": ("is among", "is not among"),
    "not in": ("is not among", "is among"),
}
_OF_TIME = {
    "is below": "is before",
    "is above": "is after",
    "is at most": "is not after",
    "is at least": "is not before",
}
_OF_TWO_VALUES = {"is": "is the same as", "is not": "differs from"}
_OPPOSITES = {"has no ": "has a ", "has a ": "has no ", "is never ": "may be ", "there is a ": "there is no "}
_OPPOSITES |= {"must ": "need not "}
_ARITHMETIC = {"+": "plus", "-": "minus", "*": "times", "of": "of", "ticks_up": "plus", "ticks_down": "minus"}
_ANSWERS = {"true": "yes", "false": "no"}
_KEYS = {"qty": "quantity", "owner": "beneficial owner"}
_OWNERS = {
    "order.client": "the client",
    "contra.client": "the other client",
    "buy.client": "the buyer",
    "sell.client": "the seller",
    "order": "the order",
    "contra": "the other order",
    "buy": "the buy order",
    "sell": "the sell order",
    "instrument": "the instrument",
    "leg": "the leg",
    "step": "this step",
}
OUTCOMES = {
    "reject": "the order is rejected",
    "bypass": "the order stays out of the pool and goes to the exchange; a dark order is rejected",
    "cancel newer": "the newer of the two orders is cancelled",
    "alert": "it goes ahead, and an alert is raised",
}


@cache_by_identity
def defined_terms(policy: Policy) -> dict[str, Definition]:
    return {term.name: term for term in policy.definitions}


@cache_by_identity
def _plain_limits(policy: Policy) -> dict[str, Expr]:
    """The values of the limits that have only one version."""
    versions = Counter(limit.name for limit in policy.limits)
    return {limit.name: limit.value for limit in policy.limits if versions[limit.name] == 1}


class Prose:
    """Words a policy's conditions. Given the policy in force on one day, it names each limit with its value."""

    def __init__(self, policy: Policy) -> None:
        self._currency = policy.venue.currency
        self._tiers = {tier.code: tier.name for tier in policy.tiers.rows if tier.name != tier.code}
        self._terms, self._limits = defined_terms(policy), _plain_limits(policy)
        self._attributes, self._totals = policy.attributes, {total.name: total.title for total in policy.totals}

    def rule(self, rule: Rule) -> str:
        scope = self.scope(rule)
        return f"{scope}: {self.condition(rule.require)}" if scope else self.condition(rule.require)

    def scope(self, rule: Rule) -> str:
        """Words which orders a rule applies to, and when."""
        parts = ["for each side"] if rule.each_side else []
        if rule.when is not None:
            guard = self.condition(rule.when)
            parts.append(f"fails unless {guard}; then" if rule.when_required else f"only when {guard}")
        return ", ".join(parts)

    def requirements(self, lead: str, expr: Expr) -> tuple[str, list[str]]:
        """Returns a lead-in, and a sentence for each part of a condition."""
        if expr.op not in ("and", "or") or _is_if_then(expr):
            return lead, [sentence(self.condition(expr))]
        return f"{lead} {'all' if expr.op == 'and' else 'any'} of", [sentence(self.condition(arg)) for arg in expr.args]

    def condition(self, expr: Expr, holds: bool = True) -> str:
        args, negation = expr.args, "" if holds else "not "
        match expr.op:
            case "not":
                return self.condition(args[0], not holds)
            case "and" if not holds:
                joined = listed(map(self._nested, args))
                return f"it is not {'both' if len(args) == 2 else 'all'} the case that {joined}"
            case "and":
                return ", and ".join(map(self._nested, args))
            case "or" if not holds:
                return ", and ".join(self._nested(arg, False) for arg in args)
            case "or" if _is_if_then(expr):
                return f"if {self._nested(args[0], False)}, then {self._nested(args[1])}"
            case "or":
                return ", or ".join(map(self._nested, args))
            case "between":
                value, low, high = map(self.value, args)
                return f"{value} is {negation}between {low} and {high}, inclusive"
            case "on_tick":
                return f"{self.value(args[0])} is {negation}on a tick"
            case "matrix":
                verb = "lets" if holds else "does not let"
                return f"the tier matrix {verb} {self.value(args[0])} meet {self.value(args[1])}"
            case "in" | "not in" if args[1].op == "table":
                verb = "has a row" if (expr.op == "in") == holds else "has no row"
                return f"table {args[1].value} {verb} for {self.value(args[0])}"
            case "in" | "not in" if args[1].op == "set" and args[1].args:
                members = [self.value(member) for member in args[1].args]
                among = listed(members, "or") if (expr.op == "in") == holds else f"not {' and not '.join(members)}"
                return f"{self.value(args[0])} is {among}"
            case "all" if holds:
                where = "".join(f" where {self._nested(arg)}" for arg in args[1:])
                return f"in every leg{where}, {self.condition(args[0])}"
            case "all" | "any":
                tests = [*map(self._nested, args[1:]), self._nested(args[0], expr.op == "any")]
                return f"there is {'a' if holds or expr.op == 'all' else 'no'} leg where {' and '.join(tests)}"
            case "over":
                return f"{self.value(args[0])} is {negation}over"
            case "known":
                known = self.value(args[0]) if args[0].type is not Type.BOOLEAN else self._attribute(args[0].value)
                return f"{known} is {negation}known"
            case "attribute":
                return f"{_owner(expr.value)} is {negation}marked “{self._title(expr.value)}”"
            case "definition":
                return f"the test {self._term(expr.value)} is {negation}met"
            case "==" | "!=" | "<" | "<=" | ">" | ">=" | "in" | "not in":
                relation = _RELATIONS[expr.op][not holds]
                relation = _OF_TIME.get(relation, relation) if args[0].type in (Type.TIME, Type.DATE) else relation
                relation = relation if args[1].op == "constant" else _OF_TWO_VALUES.get(relation, relation)
                return f"{self.value(args[0])} {relation} {self.value(args[1])}"
            case "field":
                return _flag(expr.value, holds)
            case "constant":
                return "always" if (expr.value == "true") == holds else "never"
            case (
                "limit" | "lookup" | "total" | "count" | "cases" | "set" | "table" | "cooling_off"
                | "+" | "-" | "*" | "%" | "of" | "abs" | "min" | "max" | "ticks_up" | "ticks_down"
            ):  # fmt: skip
                return f"{self.value(expr)} is {str(holds).lower()}"
            case _:
                assert_never(expr.op)

    def _nested(self, expr: Expr, holds: bool = True) -> str:
        if expr.op == "not":
            return self._nested(expr.args[0], not holds)
        text = self.condition(expr, holds)
        return f"({text})" if expr.op in ("and", "or", "all", "any") else text

    def _term(self, name: str) -> str:
        return f"“{self._terms[name].title if name in self._terms else name}”"

    def _title(self, path: str) -> str:
        subject, name = attribute_key(path)
        return declared.title if (declared := self._attributes.of(subject).get(name)) else name

    def _attribute(self, path: str) -> str:
        return f"{_owner(path)}'s “{self._title(path)}”"

    def when(self, condition: Expr | None) -> str:
        return f" when {self.condition(condition)}" if condition else ""

    def bound(self, bound: PriceBound) -> str:
        way = "higher" if bound.side == "buy" else "lower"
        return f"a {bound.side} is priced no {way} than {self.value(bound.price)}{self.when(bound.when)}"

    def total(self, total: Total) -> str:
        what = (
            f"the sum of {self.value(total.amount)} over {total.over}"
            if total.amount
            else f"the number of {total.over.replace('_', '-')}"
        )
        where = f" where {self.condition(total.where)}" if total.where else ""
        each = (
            f", for each {listed(_KEYS.get(key, key) for key in total.keys)}" if total.keys else ", for the whole venue"
        )
        return f"{what}{where}{each}, in the {f'last {render_length(total.window)}' if total.window else 'trading day'}"

    def attribute(self, attribute: Attribute) -> str:
        """Words an attribute's type, its default and its FIX tag."""
        kind = "yes or no" if attribute.type is Type.BOOLEAN else str(attribute.type)
        kind += f" of {attribute.element}" if attribute.element else ""
        kind += f" among {listed(attribute.choices)}" if attribute.choices else ""
        given = attribute.default
        default = given and (_ANSWERS.get(given.value) if given.type is Type.BOOLEAN else None)
        usual = f"by default {default or self.value(given)}" if given else "unknown unless given"
        usual += ", sent as market data" * attribute.market_data
        return f"{kind}, {usual}" + (f", in FIX tag {attribute.fix_tag}" if attribute.fix_tag is not None else "")

    def case(self, case: Case, term: Definition) -> tuple[str, str]:
        """Words when a case of a defined term applies, and what it then requires."""
        when = f"when {self.condition(case.when)}" if case.when else "otherwise" if len(term.cases) > 1 else "always"
        return when, self.condition(case.then) if case.then.type is Type.BOOLEAN else self.value(case.then)

    def value(self, expr: Expr) -> str:
        match expr.op:
            case "limit" if expr.value in self._limits:
                return f"{expr.value} ({self.value(self._limits[expr.value])})"
            case "constant" if expr.type is Type.TIER and expr.value in self._tiers:
                return f"{expr.value} ({self._tiers[expr.value]})"
            case "constant" | "limit" | "table":
                return render(expr, self._currency)
            case "field" | "attribute" | "definition" | "lookup" if expr.type is Type.BOOLEAN:
                return f"(whether {self.condition(expr)})"
            case "field":
                owner, meaning = (
                    _owner(expr.value) * (not expr.value.startswith("instrument.")),
                    FIELDS[expr.value].meaning,
                )
                return f"{owner}'s {meaning}" if owner and owner not in meaning else f"the {meaning}"
            case "definition":
                counts = expr.value in self._terms and self._terms[expr.value].body.op == "count"
                return f"{'the number of ' * counts}{self._term(expr.value)}"
            case "attribute":
                return self._attribute(expr.value)
            case "total":
                return f"the total “{self._totals.get(expr.value, expr.value)}”"
            case "abs":
                return f"the absolute value of {self._operand(expr.args[0])}"
            case "count":
                return f"the number of legs where {' and '.join(map(self._nested, reversed(expr.args)))}"
            case "lookup":
                return f"the “{expr.value}” figure for {self.value(expr.args[1])} in table {expr.args[0].value}"
            case "cooling_off":
                return f"the cooling-off period {expr.value}"
            case "set":
                return listed(map(self.value, expr.args), empty="nothing")
            case "min" | "max":
                least, most = ("earlier", "later") if expr.type is Type.DATE else ("smaller", "larger")
                which = least if expr.op == "min" else most
                return f"the {which} of {listed(map(self._operand, expr.args))}"
            case "%":
                return f"the remainder of {' divided by '.join(map(self._operand, expr.args))}"
            case "+" | "-" | "*" | "of" | "ticks_up" | "ticks_down":
                return f" {_ARITHMETIC[expr.op]} ".join(map(self._operand, expr.args))
            case (
                "==" | "!=" | "<" | "<=" | ">" | ">=" | "in" | "not in" | "between" | "and" | "or" | "not"
                | "all" | "any" | "cases" | "known" | "over" | "on_tick" | "matrix"
            ):  # fmt: skip
                return f"(whether {self.condition(expr)})"
            case _:
                assert_never(expr.op)

    def _operand(self, expr: Expr) -> str:
        return f"({self.value(expr)})" if expr.args else self.value(expr)


def _is_if_then(expr: Expr) -> bool:
    return expr.op == "or" and len(expr.args) == 2 and expr.args[0].op in ("not", "!=")


def _owner(field: str) -> str:
    return _OWNERS.get(field.rpartition(".")[0], "")


def _flag(field: str, holds: bool) -> str:
    # What follows a semicolon is advice to whoever was refused.
    meaning = FIELDS[field].meaning.partition(";")[0]
    if not holds and (denial := FIELDS[field].denial):
        return denial
    if not holds:
        meaning = re.sub("|".join([*_OPPOSITES, r"\bis "]), lambda m: _OPPOSITES.get(m[0], "is not "), meaning, count=1)
    return f"{_owner(field)} {meaning}" if field.partition(".")[0] in ORDER_SUBJECTS else meaning
