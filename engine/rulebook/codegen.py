"""Compiles rules to Python functions. They are built as `ast` nodes, so a policy's text never becomes source code."""

import ast
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import Any, assert_never

from .declarations import attribute_key
from .expression import Expr, Type
from .model import Rule
from .operands import (
    HELPERS,
    NO_LIMIT,
    RAISING,
    NoValue,
    Operands,
    compares_symbol,
    constant,
    limit_value,
    makes_money,
    needs_quote,
)
from .vocabulary import OF_LEG, access, holder

OF_ORDER, OF_CROSS = "order, book, quote, now", "buy, sell, book, price, qty, now"
"""The parameters of a compiled order rule, and of a compiled cross rule."""
_COMPARISONS: dict[str, type[ast.cmpop]] = {
    "==": ast.Eq, "!=": ast.NotEq, "<": ast.Lt, "<=": ast.LtE, ">": ast.Gt, ">=": ast.GtE,
    "in": ast.In, "not in": ast.NotIn,
}  # fmt: skip
_ARITHMETIC: dict[str, type[ast.operator]] = {"+": ast.Add, "-": ast.Sub, "*": ast.Mult}
# Looked up once, at the top of a function that uses them and is not handed them.
_SHORTHANDS = {
    "quote": "book.quote",
    "order_client": "order.client",
    "contra_client": "contra.client",
    "buy_client": "buy.client",
    "sell_client": "sell.client",
}
_CALLED = {"count": sum, **{called.__name__: called for called in (all, any, min, max, abs, frozenset, NoValue)}}
_EACH_SIDE = ({"order": "buy", "contra": "sell"}, {"order": "sell", "contra": "buy"})
_RULES_PER_FUNCTION = 50
"""No other thread runs while Python compiles a function, so a long list of rules is divided."""


class RuleCompiler:
    """Compiles expanded conditions against the operands of one day."""

    def __init__(self, operands: Operands) -> None:
        self._operands, self._limits = operands, operands.limits
        given = {"meets": operands.meets, "tables": operands.tables, "code": operands.code}
        self._globals: dict[str, Any] = {"__builtins__": {}, **given, **HELPERS, **_CALLED}
        self._raising = {*RAISING, "totals", "legs"}
        """Names that show that some code may raise `NoValue`."""
        self._temporaries = 0

    def first_failure(self, parameters: str, rules: Sequence[Rule]) -> Callable[..., Rule | None]:
        """A function that runs the rules in order and returns the first to fail."""
        if len(rules) > _RULES_PER_FUNCTION:
            parts = (rules[start : start + _RULES_PER_FUNCTION] for start in range(0, len(rules), _RULES_PER_FUNCTION))
            calls = [self._call(self.first_failure(parameters, part), parameters) for part in parts]
            return self._function(parameters, [ast.Return(ast.BoolOp(ast.Or(), calls))])
        once = _EACH_SIDE[:1] if "buy" in parameters.split(", ") else ({},)
        body = [self._check(rule, sides) for rule in rules for sides in (_EACH_SIDE if rule.each_side else once)]
        return self._function(parameters, [*body, ast.Return(ast.Constant(None))])

    def bits(self, parameters: str, conditions: Sequence[Expr]) -> Callable[..., int]:
        """A function with one bit for each condition that fails, the first being the highest."""
        total: ast.expr = ast.Constant(0)
        for place, condition in enumerate(reversed(conditions)):
            holds = self._python(condition, {}) if self._has_limits(condition) else ast.Constant(False)
            if self._may_raise(holds):
                failure = self.first_failure(parameters, [Rule(name="", title="", require=condition)])
                holds = _not(self._call(failure, parameters))
            bit = ast.IfExp(holds, ast.Constant(0), ast.Constant(1 << place))
            total = ast.BinOp(total, ast.Add(), bit) if place else bit
        return self._function(parameters, [ast.Return(total)])

    def value(self, parameters: str, expr: Expr, when: Expr | None = None) -> Callable[..., Any]:
        """A function that returns a value, or None unless `when` holds. It may raise `NoValue`."""

        def python(part: Expr) -> ast.expr:
            return self._python(part, {}) if self._has_limits(part) else ast.Call(self._global(_no_limit), [], [])

        result = python(expr) if when is None else ast.IfExp(python(when), python(expr), ast.Constant(None))
        return self._function(parameters, [ast.Return(result)])

    def _call(self, function: Callable[..., Any], parameters: str) -> ast.expr:
        return ast.Call(self._global(function), list(map(_parse, parameters.split(", "))), [])

    def _may_raise(self, code: ast.expr) -> bool:
        return any(getattr(node, "id", getattr(node, "attr", "")) in self._raising for node in ast.walk(code))

    def _check(self, rule: Rule, sides: Mapping[str, str]) -> ast.stmt:
        fails, give_up = self._fails(rule, sides), ast.Return(self._global(rule))
        check = ast.If(fails, [give_up], [])
        if self._may_raise(fails):
            return ast.Try([check], [ast.ExceptHandler(_parse("NoValue"), None, [give_up])], [], [])
        return check

    def _fails(self, rule: Rule, sides: Mapping[str, str]) -> ast.expr:
        if rule.when is not None and not self._has_limits(rule.when):
            return ast.Constant(True)
        broken = _not(self._python(rule.require, sides)) if self._has_limits(rule.require) else ast.Constant(True)
        if rule.when is None:
            return broken
        applies = self._python(rule.when, sides)
        if rule.when_required:
            return ast.BoolOp(ast.Or(), [_not(applies), broken])
        return ast.BoolOp(ast.And(), [applies, broken])

    def _has_limits(self, expr: Expr) -> bool:
        """Whether every limit that a condition names has a value today. If not, the condition does not hold."""
        return all(node.value in self._limits for node in expr.walk() if node.op == "limit")

    def _python(self, expr: Expr, sides: Mapping[str, str]) -> ast.expr:
        """Builds an expression's code, with lots as shares and money in the venue's currency."""
        args = [self._python(arg, sides) for arg in expr.args]
        if self._operands.code and compares_symbol(expr):
            args = [ast.Call(_parse("code"), [arg], []) for arg in args]
        node = self._node(expr, args, sides)
        if expr.type is Type.LOTS and expr.op in ("constant", "lookup", "attribute"):
            return ast.BinOp(node, ast.Mult(), _parse("book.lot"))
        if self._operands.any_instrument and makes_money(expr):
            return ast.BinOp(node, ast.Mult(), _parse("rate(book)"))
        return node

    def _node(self, expr: Expr, args: list[ast.expr], sides: Mapping[str, str]) -> ast.expr:
        subject, _, name = expr.value.partition(".")
        path = f"{sides.get(subject, subject)}.{name}"
        grid = "grid(book)" if self._operands.any_instrument else "book.grid"
        match expr.op:
            case "constant":
                value = constant(expr)
                return self._global(value) if isinstance(value, Fraction) else ast.Constant(value)
            case "limit":
                return self._python(limit_value(expr, self._limits), sides)
            case "field" if self._operands.needs_no_quote and needs_quote(path):
                return _parse(f"quoted(quote) and {access(path)}")
            case "field":
                return _parse(access(path))
            case "attribute":
                reader = self._global(self._operands.attributes[attribute_key(path)])
                self._raising.add(reader.id)
                return ast.Call(reader, [_parse(f"{holder(path)}.attributes")], [])
            case "total":
                # In a rule about one order, and only there, `order` is not one of two sides.
                given = [*map(_parse, (sides.get("order", "order"), "book", "now")), ast.Constant(not sides)]
                return ast.Call(_parse("book.totals.value"), [ast.Constant(expr.value), *given], [])
            case "known":
                return ast.Compare(self._node(expr.args[0], [], sides), [ast.IsNot()], [ast.Constant(None)])
            case "of":
                return ast.Call(_parse("percent_of"), args, [])
            case "ticks_up" | "ticks_down":
                ticks = args[1] if expr.op == "ticks_up" else ast.UnaryOp(ast.USub(), args[1])
                return ast.Call(_parse(f"{grid}.step"), [args[0], ticks], [])
            case "set" if all(arg.op == "constant" and arg.type is not Type.LOTS for arg in expr.args):
                return self._global(frozenset(map(constant, expr.args)))
            case "set":
                return ast.Call(_parse("frozenset"), [ast.Set(args)], [])
            case "not":
                return _not(args[0])
            case "and" | "or":
                return ast.BoolOp(ast.And() if expr.op == "and" else ast.Or(), args)
            case "between" if expr.args[0].type is Type.TIME:
                return ast.Call(_parse("in_hours"), args, [])
            case "between":
                return ast.Compare(args[1], [ast.LtE(), ast.LtE()], [args[0], args[2]])
            case "min" | "max" if len(args) == 2:
                return self._extreme(ast.LtE() if expr.op == "min" else ast.GtE(), args)
            case "min" | "max" | "abs":
                return ast.Call(_parse(expr.op), args, [])
            case "on_tick":
                return ast.Call(_parse(f"{grid}.on_tick"), args, [])
            case "matrix":
                return ast.Compare(args[1], [ast.In()], [ast.Subscript(_parse("meets"), args[0], ast.Load())])
            case "definition":
                return args[0]
            case "cases":
                chosen: ast.expr = ast.Constant(False)
                for when, then in zip(args[-2::-2], args[::-2], strict=True):
                    chosen = ast.IfExp(when, then, chosen)
                return chosen
            case "table":
                return ast.Call(_parse("table"), [_parse("tables"), ast.Constant(expr.value)], [])
            case "lookup":
                return ast.Subscript(ast.Subscript(args[0], args[1], ast.Load()), ast.Constant(expr.value), ast.Load())
            case "count" | "all" | "any":
                of_leg = ast.Tuple([ast.Name(name, ast.Store()) for name in OF_LEG], ast.Store())
                legs = ast.comprehension(of_leg, _parse("legs.with_markets"), args[1:], 0)
                return ast.Call(_parse(expr.op), [ast.ListComp(args[0], [legs])], [])
            case "cooling_off":
                return ast.Call(_parse("step.cooling_offs.get"), [ast.Constant(expr.value)], [])
            case "over":
                return ast.Call(_parse("over"), [args[0], _parse("now")], [])
            case "%":
                return ast.Call(_parse("remainder"), args, [])
            case "+" | "-" | "*":
                return ast.BinOp(args[0], _ARITHMETIC[expr.op](), args[1])
            case "==" | "!=" | "<" | "<=" | ">" | ">=" | "in" | "not in":
                return ast.Compare(args[0], [_COMPARISONS[expr.op]()], [args[1]])
            case _:
                assert_never(expr.op)

    def _extreme(self, keep_first: ast.cmpop, args: list[ast.expr]) -> ast.expr:
        """Builds `min` or `max` as `a if a <= b else b`, which takes a third of the time of the built-in."""
        self._temporaries += 1
        a, b = f"a{self._temporaries}", f"b{self._temporaries}"
        first, second = (
            ast.NamedExpr(ast.Name(name, ast.Store()), arg) for name, arg in zip((a, b), args, strict=True)
        )
        return ast.IfExp(ast.Compare(first, [keep_first], [second]), _parse(a), _parse(b))

    def _global(self, value: object) -> ast.Name:
        name = f"value{len(self._globals)}"
        self._globals[name] = value
        return ast.Name(name, ast.Load())

    def _function(self, parameters: str, body: list[ast.stmt]) -> Callable[..., Any]:
        used = {node.id for statement in body for node in ast.walk(statement) if isinstance(node, ast.Name)}
        given = (*parameters.split(", "), *(OF_LEG if "legs" in used else ()))
        needed = sorted(used.intersection(_SHORTHANDS).difference(given))
        lookups = "".join(f"{name} = {_SHORTHANDS[name]}; " for name in needed)
        module = ast.parse(f"def rules({parameters}): {lookups}pass")
        function = module.body[0]
        assert isinstance(function, ast.FunctionDef)
        function.body[-1:] = body
        defined: dict[str, Callable[..., Any]] = {}
        exec(compile(ast.fix_missing_locations(module), "<policy>", "exec"), self._globals, defined)
        return defined["rules"]


def _no_limit() -> None:
    raise NoValue(NO_LIMIT)


def _parse(ours: str) -> ast.expr:
    return ast.parse(ours, mode="eval").body


def _not(operand: ast.expr) -> ast.expr:
    return ast.UnaryOp(ast.Not(), operand)
