"""Typing a condition."""

from collections.abc import Sequence
from decimal import Decimal
from typing import cast

from ...engine.rulebook.expression import Expr, Op, Type
from ...engine.rulebook.vocabulary import FIELDS
from ..diagnostics import Code, Problem, SourceSpan
from ..syntax import Amount, Call, Expression, Lookup, Name, Operation, QuotedText, TimeOfDay
from .amounts import NUMERIC, ORDERED, adopt, common_type, constant_amount, product_type, time_sum_type
from .functions import call, check_key, lookup
from .mismatches import described, mismatch, must_be
from .names import AlreadyReported, Names
from .scopes import DOUBT, Facts, Scope, implied


def joined(operator: Op, conditions: Sequence[Expr]) -> Expr:
    """Brackets around `a and b` within another `and` change nothing, so they leave no trace."""
    args = tuple(arg for each in conditions for arg in (each.args if each.op == operator else (each,)))
    return args[0] if len(args) == 1 else Expr(op=operator, type=Type.BOOLEAN, args=args)


class Typer:
    def __init__(self, names: Names, scope: Scope) -> None:
        self.names, self.scope = names, scope

    def check(self, node: Expression, facts: Facts = frozenset(), expected: Type | None = None) -> Expr | None:
        """The typed expression, or None once its error is reported. It must be a condition if that is expected."""
        try:
            expr = self.typed(node, facts | self.scope.facts, expected)
            if expected is Type.BOOLEAN:
                help = "write `is over` after it" if expr.type is Type.WAIT else "compare it with something"
                must_be(expr, Type.BOOLEAN, node.span, help)
        except Problem as problem:
            self.names.report.add(*problem.args)
        except AlreadyReported:
            pass
        else:
            return expr
        return None

    def condition(self, node: Expression, facts: Facts) -> Expr:
        if (expr := self.check(node, facts, Type.BOOLEAN)) is None:
            raise AlreadyReported
        return expr

    def within(self, scope: Scope) -> "Typer":
        return Typer(self.names, scope)

    def typed(self, node: Expression, facts: Facts, expected: Type | None = None) -> Expr:
        """`expected` only settles what a word means; it is the caller who insists on a type."""
        match node:
            case Amount():
                return constant_amount(node, self.names.currency)
            case TimeOfDay():
                return Expr(op="constant", type=Type.TIME, value=node.value.isoformat())
            case QuotedText():
                return self.names.text(node, expected)
            case Name():
                return self.names.resolve(node, self.scope, facts, expected)
            case Call():
                return call(self, node, facts)
            case Lookup():
                return lookup(self, node, facts)
        match node.operator:
            case "and" | "or" | "not":
                return self._logic(node, facts)
            case "in" | "not in":
                return self._membership(node, facts)
            case "over":
                wait = self.typed(node.operands[0], facts, Type.WAIT)
                must_be(wait, Type.WAIT, node.operands[0].span, "name `step.wait` or a cooling-off period")
                return Expr(op="over", type=Type.BOOLEAN, args=(wait,))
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
            facts |= implied(arg, node.operator == "and") if arg else DOUBT
        if len(args) < len(node.operands):
            raise AlreadyReported
        if node.operator == "not":
            return Expr(op="not", type=Type.BOOLEAN, args=tuple(args))
        return joined(cast(Op, node.operator), args)

    def _comparison(self, node: Operation, facts: Facts) -> Expr:
        kind, args = self.alike(node.span, self.operands(node.operands, facts), "compare {} with {}")
        if kind in (Type.SET, Type.TABLE, Type.WAIT):
            help = "write `is over` after one" if kind is Type.WAIT else "test one member, with `in`"
            raise Problem(Code.TYPE, node.span, f"{kind}s cannot be compared", help)
        if node.operator not in ("==", "!=") and kind not in ORDERED:
            raise Problem(Code.TYPE, node.span, f"{described(kind)} has no order", "use `==`, `!=` or `in`")
        return Expr(op=cast(Op, node.operator), type=Type.BOOLEAN, args=args)

    def operands(self, nodes: Sequence[Expression], facts: Facts, expected: Type | None = None) -> list[Expr]:
        """Words and text are typed last, since what they stand beside settles what they mean."""
        typed = {at: self.typed(node, facts) for at, node in enumerate(nodes) if not _is_word(node)}
        expected = next((expr.type for expr in typed.values()), expected)
        return [typed.get(at) or self.typed(node, facts, expected) for at, node in enumerate(nodes)]

    def alike(self, span: SourceSpan, args: Sequence[Expr], action: str) -> tuple[Type, tuple[Expr, ...]]:
        beside = next((arg.type for arg in args if arg.type is not Type.NUMBER), Type.NUMBER)
        adopted = tuple(adopt(arg, beside) for arg in args)
        if kind := common_type({arg.type for arg in adopted}):
            return kind, adopted
        other = next(arg.type for arg in adopted if not common_type({arg.type, adopted[0].type}))
        raise mismatch(span, action, adopted[0].type, other)

    def _arithmetic(self, node: Operation, facts: Facts) -> Expr:
        operator = cast(Op, node.operator)
        left, right = args = tuple(self.operands(node.operands, facts))
        if operator == "*":
            if (kind := product_type(left.type, right.type)) is None:
                raise mismatch(node.span, "multiply {} by {}", left.type, right.type)
        elif operator == "%" or (kind := time_sum_type(operator, left.type, right.type)) is None:
            action = {"+": "add {1} to {0}", "-": "subtract {1} from {0}", "%": "divide {} by {}"}[operator]
            kind, args = self.alike(node.span, args, action)
            if kind not in NUMERIC:
                raise mismatch(node.span, action, left.type, right.type)
        if operator == "%" and right.op == "constant" and not Decimal(right.value):
            raise Problem(Code.BAD_VALUE, node.operands[1].span, "this divides by 0", "`%` gives a remainder")
        return Expr(op=operator, type=kind, args=args)

    def _membership(self, node: Operation, facts: Facts) -> Expr:
        wanted, within = node.operands
        if isinstance(within, Operation):
            item = self.typed(wanted, facts)
            members = self.typed(within, facts, item.type)
        else:
            members = self.typed(within, facts, Type.SET)
            item = self.typed(wanted, facts, self._element(members))
        if members.op == "table":
            check_key(self, item, members.value, wanted.span)
        else:
            must_be(members, Type.SET, within.span, "write a set in square brackets: [a, b]")
        if element := self._element(members):
            item = adopt(item, element)
            if not common_type({item.type, element}):
                raise mismatch(node.span, "look for {} in a set that holds {}", item.type, element)
        return Expr(op=cast(Op, node.operator), type=Type.BOOLEAN, args=(item, members))

    def _element(self, members: Expr) -> Type | None:
        if members.op == "field":
            return FIELDS[members.value].element
        if members.op == "definition":
            return self._element(members.args[0])
        given = self.names.limits[members.value] if members.op == "limit" else members
        return given.args[0].type if given and given.op == "set" and given.args else None

    def _set(self, node: Operation, facts: Facts, expected: Type | None) -> Expr:
        members = [adopt(arg, expected or Type.NUMBER) for arg in self.operands(node.operands, facts, expected)]
        for member, operand in zip(members, node.operands, strict=True):
            if member.op != "constant":
                raise Problem(Code.TYPE, operand.span, "a set holds only constants", "compare with `==` and `or`")
            if member.type is not members[0].type:
                raise mismatch(operand.span, "put {} and {} in one set", members[0].type, member.type)
        ordered = sorted(set(members), key=lambda each: Decimal(each.value) if each.type in NUMERIC else each.value)
        return Expr(op="set", type=Type.SET, args=tuple(ordered))


def _is_word(node: Expression) -> bool:
    return isinstance(node, QuotedText) or (isinstance(node, Name) and "." not in node.value)
