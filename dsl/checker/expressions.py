"""Typing a condition."""

from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import cast

from ...engine.rulebook.expression import Expr, Op, Type
from ..diagnostics import Code, Problem, Span, suggestion
from ..syntax import Amount, Call, Clock, Expression, Name, Operation, Text
from .amounts import NUMERIC, ORDERED, adopt, common_type, constant_amount, product_type, time_sum_type
from .names import ALL_GUARDS, AlreadyReported, Facts, Names, Scope, implied

_MAX_OPERANDS = 20
_DESCRIBED = {
    Type.BOOLEAN: "a condition",
    Type.MONEY: "money",
    Type.SHARES: "shares",
    Type.LOTS: "lots",
    Type.TEXT: "text",
    Type.TIME: "a time of day",
    Type.TIF: "a time in force",
}


def described(kind: Type) -> str:
    return _DESCRIBED.get(kind, f"a {kind}")


def joined(operator: Op, conditions: Sequence[Expr]) -> Expr:
    """Brackets around `a and b` within another `and` change nothing, so they leave no trace."""
    args = tuple(arg for each in conditions for arg in (each.args if each.op == operator else (each,)))
    return args[0] if len(args) == 1 else Expr(op=operator, type=Type.BOOLEAN, args=args)


class Typer:
    def __init__(self, names: Names, scope: Scope) -> None:
        self._names, self._scope = names, scope

    def check(self, node: Expression, facts: Facts = frozenset(), expected: Type | None = None) -> Expr | None:
        """The typed expression, or None once its error is reported. It must be a condition if that is expected."""
        try:
            expr = self._typed(node, facts | self._scope.facts, expected)
            if expected is Type.BOOLEAN:
                _must_be(expr, Type.BOOLEAN, node.span, "compare it with something")
        except Problem as problem:
            self._names.report.add(*problem.args)
        except AlreadyReported:
            pass
        else:
            return expr
        return None

    def _typed(self, node: Expression, facts: Facts, expected: Type | None = None) -> Expr:
        """`expected` only settles what a word means; it is the caller who insists on a type."""
        match node:
            case Amount():
                return constant_amount(node, self._names.currency)
            case Clock():
                return Expr(op="constant", type=Type.TIME, value=node.value.isoformat())
            case Text():
                return self._names.text(node, expected)
            case Name():
                return self._names.resolve(node, self._scope, facts, expected)
            case Call():
                return self._call(node, facts)
        match node.operator:
            case "and" | "or" | "not":
                return self._logic(node, facts)
            case "in" | "not in":
                return self._membership(node, facts)
            case "set":
                return self._set(node, facts, expected)
            case "+" | "-" | "*" | "%":
                return self._arithmetic(node, facts)
        return self._comparison(node, facts)

    def _logic(self, node: Operation, facts: Facts) -> Expr:
        """Each operand is checked even if another is wrong, and is guarded by those before it."""
        args = []
        for operand in node.operands:
            if arg := self.check(operand, facts, Type.BOOLEAN):
                args.append(arg)
            facts |= implied(arg, node.operator == "and") if arg else ALL_GUARDS
        if len(args) < len(node.operands):
            raise AlreadyReported
        if node.operator == "not":
            return Expr(op="not", type=Type.BOOLEAN, args=tuple(args))
        return joined(cast(Op, node.operator), args)

    def _comparison(self, node: Operation, facts: Facts) -> Expr:
        kind, args = self._alike(node.span, self._operands(node.operands, facts), "compare {} with {}")
        if kind is Type.SET:
            raise Problem(Code.TYPE, node.span, "sets cannot be compared", "test one member, with `in`")
        if node.operator not in ("==", "!=") and kind not in ORDERED:
            raise Problem(Code.TYPE, node.span, f"{described(kind)} has no order", "use `==`, `!=` or `in`")
        return Expr(op=cast(Op, node.operator), type=Type.BOOLEAN, args=args)

    def _operands(self, nodes: Sequence[Expression], facts: Facts, expected: Type | None = None) -> list[Expr]:
        """Words and text are typed last, since what they stand beside settles what they mean."""
        typed = {at: self._typed(node, facts) for at, node in enumerate(nodes) if not _is_word(node)}
        expected = next((expr.type for expr in typed.values()), expected)
        return [typed.get(at) or self._typed(node, facts, expected) for at, node in enumerate(nodes)]

    def _alike(self, span: Span, args: Sequence[Expr], action: str) -> tuple[Type, tuple[Expr, ...]]:
        beside = next((arg.type for arg in args if arg.type is not Type.NUMBER), Type.NUMBER)
        adopted = tuple(adopt(arg, beside) for arg in args)
        if kind := common_type({arg.type for arg in adopted}):
            return kind, adopted
        other = next(arg.type for arg in adopted if not common_type({arg.type, adopted[0].type}))
        raise _mismatch(span, action, adopted[0].type, other)

    def _arithmetic(self, node: Operation, facts: Facts) -> Expr:
        operator = cast(Op, node.operator)
        left, right = args = tuple(self._operands(node.operands, facts))
        if operator == "*":
            if (kind := product_type(left.type, right.type)) is None:
                raise _mismatch(node.span, "multiply {} by {}", left.type, right.type)
        elif operator == "%" or (kind := time_sum_type(operator, left.type, right.type)) is None:
            action = {"+": "add {1} to {0}", "-": "subtract {1} from {0}", "%": "divide {} by {}"}[operator]
            kind, args = self._alike(node.span, args, action)
            if kind not in NUMERIC:
                raise _mismatch(node.span, action, left.type, right.type)
        if operator == "%" and right.op == "constant" and not Decimal(right.value):
            raise Problem(Code.BAD_VALUE, node.operands[1].span, "this divides by 0", "`%` gives a remainder")
        return Expr(op=operator, type=kind, args=args)

    def _membership(self, node: Operation, facts: Facts) -> Expr:
        wanted, within = node.operands
        if isinstance(within, Operation):
            item = self._typed(wanted, facts)
            members = self._typed(within, facts, item.type)
        else:
            members = self._typed(within, facts, Type.SET)
            item = self._typed(wanted, facts, self._element(members))
        _must_be(members, Type.SET, within.span, "write a set in square brackets: [a, b]")
        if element := self._element(members):
            item = adopt(item, element)
            if not common_type({item.type, element}):
                raise _mismatch(node.span, "look for {} in a set that holds {}", item.type, element)
        return Expr(op=cast(Op, node.operator), type=Type.BOOLEAN, args=(item, members))

    def _element(self, members: Expr) -> Type | None:
        if members.op == "field":
            return self._scope.fields[members.value].element
        given = self._names.limits[members.value] if members.op == "limit" else members
        return given.args[0].type if given and given.op == "set" and given.args else None

    def _set(self, node: Operation, facts: Facts, expected: Type | None) -> Expr:
        members = [adopt(arg, expected or Type.NUMBER) for arg in self._operands(node.operands, facts, expected)]
        for member, operand in zip(members, node.operands, strict=True):
            if member.op != "constant":
                raise Problem(Code.TYPE, operand.span, "a set holds only constants", "compare with `==` and `or`")
            if member.type is not members[0].type:
                raise _mismatch(operand.span, "put {} and {} in one set", members[0].type, member.type)
        ordered = sorted(set(members), key=lambda each: Decimal(each.value) if each.type in NUMERIC else each.value)
        return Expr(op="set", type=Type.SET, args=tuple(ordered))

    def _call(self, node: Call, facts: Facts) -> Expr:
        functions: dict[str, Callable[[Call, Facts], Expr]] = {
            "min": self._extreme,
            "max": self._extreme,
            "on_tick": self._on_tick,
            "matrix": self._matrix,
        }
        name = node.function.value
        if name not in functions:
            help = suggestion(name, functions)
            raise Problem(Code.UNKNOWN_NAME, node.function.span, f"unknown function `{name}`", help)
        return functions[name](node, facts)

    def _extreme(self, node: Call, facts: Facts) -> Expr:
        name = node.function.value
        if not 2 <= len(node.operands) <= _MAX_OPERANDS:
            raise Problem(Code.TYPE, node.span, f"`{name}` takes 2 to {_MAX_OPERANDS} values", f"write {name}(a, b)")
        kind, args = self._alike(node.span, self._operands(node.operands, facts), "compare {} with {}")
        if kind not in ORDERED:
            raise Problem(Code.TYPE, node.span, f"{described(kind)} has no order", f"`{name}` is for amounts")
        return Expr(op=cast(Op, name), type=kind, args=args)

    def _on_tick(self, node: Call, facts: Facts) -> Expr:
        return self._test(node, facts, (Type.PRICE,))

    def _matrix(self, node: Call, facts: Facts) -> Expr:
        if not self._names.has_matrix and "matrix" not in self._names.report.doubtful:
            raise Problem(Code.MISSING, node.function.span, "this policy has no matrix", "add a `matrix { }` block")
        return self._test(node, facts, (Type.TIER, Type.TIER))

    def _test(self, node: Call, facts: Facts, takes: tuple[Type, ...]) -> Expr:
        name = node.function.value
        usage = f"write {name}({', '.join(takes)})"
        if len(node.operands) != len(takes):
            raise Problem(Code.TYPE, node.span, f"`{name}` is given {len(node.operands)} values", usage)
        args = tuple(
            _must_be(adopt(self._typed(operand, facts, kind), kind), kind, operand.span, usage)
            for operand, kind in zip(node.operands, takes, strict=True)
        )
        return Expr(op=cast(Op, name), type=Type.BOOLEAN, args=args)


def _is_word(node: Expression) -> bool:
    return isinstance(node, Text) or (isinstance(node, Name) and "." not in node.value)


def _must_be(expr: Expr, wanted: Type, span: Span, help: str) -> Expr:
    if expr.type is not wanted:
        raise Problem(Code.TYPE, span, f"this is {described(expr.type)}, not {described(wanted)}", help)
    return expr


def _mismatch(span: Span, action: str, left: Type, right: Type) -> Problem:
    pair = {left, right}
    if pair == {Type.PRICE, Type.MONEY}:
        help = "money is a quantity times a price; a price is written as a bare number"
    elif pair <= NUMERIC and Type.MONEY in pair:
        help = "money is a quantity times a price"
    elif pair == {Type.DURATION, Type.NUMBER}:
        help = "give the number a unit: `s`, `min` or `h`"
    else:
        help = "their units do not fit" if pair <= ORDERED else "these are different kinds of value"
    code = Code.UNIT if pair <= ORDERED else Code.TYPE
    return Problem(code, span, "cannot " + action.format(described(left), described(right)), help)
