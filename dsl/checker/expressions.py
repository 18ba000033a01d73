"""Type-checks an expression: operators, functions and table look-ups."""

from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import cast

from ...engine.rulebook.expression import Expr, Op, Type
from ...engine.rulebook.render import render
from ...engine.rulebook.vocabulary import FIELDS
from ...formats.display import listed
from ..diagnostics import Code, Problem, SourceSpan, suggestion
from ..syntax import Amount, Call, Date, Expression, Lookup, Name, Operation, QuotedText, TimeOfDay
from .amounts import (
    NUMERIC,
    ORDERED,
    QUANTITIES,
    adopt,
    common_type,
    constant_amount,
    described,
    in_shares,
    mismatch,
    must_be,
    product_type,
    time_sum_type,
)
from .names import AlreadyReported, Names
from .scopes import DOUBT, Facts, Scope, implied, is_known, of_leg, refuse_legs, row_fact


def joined(operator: Op, conditions: Sequence[Expr]) -> Expr:
    """Joins conditions with `and` or `or`, flattening nested uses of the same operator."""
    args = tuple(arg for each in conditions for arg in (each.args if each.op == operator else (each,)))
    return args[0] if len(args) == 1 else Expr(op=operator, type=Type.BOOLEAN, args=args)


class TypeChecker:
    def __init__(self, names: Names, scope: Scope) -> None:
        self.names, self.scope = names, scope

    def check(self, node: Expression, facts: Facts = frozenset(), expected: Type | None = None) -> Expr | None:
        """Returns the typed expression, or None once its error is reported. Only a BOOLEAN `expected` is enforced."""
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

    def typed(self, node: Expression, facts: Facts, expected: Type | None = None) -> Expr:
        """Types a node, or raises. `expected` settles what a word means, and is not enforced."""
        match node:
            case Amount():
                return constant_amount(node, self.names.currency)
            case TimeOfDay():
                return Expr(op="constant", type=Type.TIME, value=node.value.isoformat())
            case Date():
                return Expr(op="constant", type=Type.DATE, value=node.value.isoformat())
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
            case "known":
                return self._known(node.operands[0])
            case "of":
                return self._percentage(node, facts)
            case "set":
                return self._set(node, facts, expected)
            case "+" | "-" | "*" | "%":
                return self._arithmetic(node, facts)
        return self._comparison(node, facts)

    def _known(self, node: Expression) -> Expr:
        """Types `X is known`. For a field that has a guard of its own, it is that guard."""
        if isinstance(node, Name) and f"{node.value}.is_known" in FIELDS:
            return self.names.field(Name(node.span, f"{node.value}.is_known"), self.scope)
        expr = self.names.field(node, self.scope) if isinstance(node, Name) and "." in node.value else None
        guard = self.names.guard(expr) if expr else None
        if guard in FIELDS:
            return Expr(op="field", type=Type.BOOLEAN, value=guard)
        if expr is None or not (guard or expr.op == "attribute"):
            self.typed(node, DOUBT)
            help = "`is known` is for an attribute, or a field that may have no value"
            raise Problem(Code.TYPE, node.span, "this is always known", help)
        return Expr(op="known", type=Type.BOOLEAN, args=(expr,))

    def _percentage(self, node: Operation, facts: Facts) -> Expr:
        share, whole = self.operands(node.operands, facts)
        must_be(share, Type.PERCENT, node.operands[0].span, "write a percentage before `of`, as in `5%` or `250 bps`")
        if whole.type not in NUMERIC:
            raise Problem(
                Code.TYPE, node.operands[1].span, f"{described(whole.type)} has no parts", "`of` is for amounts"
            )
        return Expr(op="of", type=whole.type, args=(share, whole))

    def _check_choices(self, span: SourceSpan, args: Sequence[Expr]) -> None:
        """Raises for a word that belongs to some other attribute's choice."""
        given = (self.names.limits[arg.value] or arg if arg.op == "limit" else arg for arg in args)
        words = [
            each.value for arg in given for each in (arg.args if arg.op == "set" else (arg,)) if each.op == "constant"
        ]
        for attribute in filter(None, map(self.names.attribute, args)):
            for word in words if attribute.choices else ():
                if word not in attribute.choices:
                    message = f"`{word}` is not a choice of `{attribute.name}`"
                    raise Problem(
                        Code.UNKNOWN_NAME,
                        span,
                        message,
                        "use " + listed((f"`{each}`" for each in attribute.choices), "or"),
                    )

    def _logic(self, node: Operation, facts: Facts) -> Expr:
        """Types `and`, `or` or `not`. Every operand is checked, guarded by those before it."""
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
        self._check_choices(node.span, args)
        return Expr(op=cast(Op, node.operator), type=Type.BOOLEAN, args=args)

    def operands(self, nodes: Sequence[Expression], facts: Facts, expected: Type | None = None) -> list[Expr]:
        """Types operands, words and text last, since the others settle what those mean."""
        typed = {at: self.typed(node, facts) for at, node in enumerate(nodes) if not _is_word(node)}
        expected = next((expr.type for expr in typed.values()), expected)
        return [typed.get(at) or self.typed(node, facts, expected) for at, node in enumerate(nodes)]

    def alike(self, span: SourceSpan, args: Sequence[Expr], action: str) -> tuple[Type, tuple[Expr, ...]]:
        if self.names.has_stocks and any(arg.type in QUANTITIES for arg in args):
            args = [in_shares(arg) for arg in args]
        beside = next((arg.type for arg in args if arg.type is not Type.NUMBER), Type.NUMBER)
        adopted = tuple(adopt(arg, beside) for arg in args)
        if kind := common_type({arg.type for arg in adopted}):
            return kind, adopted
        other = next(arg.type for arg in adopted if not common_type({arg.type, adopted[0].type}))
        raise mismatch(span, action, adopted[0].type, other)

    def _arithmetic(self, node: Operation, facts: Facts) -> Expr:
        operator = cast(Op, node.operator)
        left, right = args = tuple(self.operands(node.operands, facts))
        if (
            operator in ("+", "-")
            and right.type is Type.TICKS
            and (price := adopt(left, Type.PRICE)).type is Type.PRICE
        ):
            return Expr(op="ticks_up" if operator == "+" else "ticks_down", type=Type.PRICE, args=(price, right))
        if (
            operator == "%"
            and isinstance(node.operands[0], Amount)
            and left.type is Type.NUMBER
            and right.op != "constant"
        ):
            help = f"write `{left.value}% of {render(right, self.names.currency)}`"
            self.names.report.add(Code.REMAINDER, node.span, "this is a remainder, not a percentage", help)
        if operator == "*":
            if (kind := product_type(left.type, right.type)) is None:
                if Type.PERCENT in (left.type, right.type):
                    ordered = tuple(sorted(args, key=lambda arg: arg.type is not Type.PERCENT))
                    help = f"write `{render(Expr(op='of', type=ordered[1].type, args=ordered), self.names.currency)}`"
                    raise Problem(Code.UNIT, node.span, "a percentage is taken with `of`, not `*`", help)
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
            # Quoted text in a limit stands beside nothing, so it may as well be clients' ids.
            named_clients = (item.type, element, members.op) == (Type.CLIENT, Type.TEXT, "limit")
            if not (named_clients or common_type({item.type, element})):
                raise mismatch(node.span, "look for {} in a set that holds {}", item.type, element)
        if members.op == "field" and members.value.endswith(".client.pools") and isinstance(wanted, QuotedText):
            self.names.check_pool(wanted)
        self._check_choices(node.span, (item, members))
        return Expr(op=cast(Op, node.operator), type=Type.BOOLEAN, args=(item, members))

    def _element(self, members: Expr) -> Type | None:
        if members.op == "field":
            return FIELDS[members.value].element
        if attribute := self.names.attribute(members):
            return attribute.element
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


def call(checker: TypeChecker, node: Call, facts: Facts) -> Expr:
    name = node.function.value.lower()
    if name not in _FUNCTIONS:
        message = f"unknown function `{node.function.value}`"
        if name == "sum":
            help = "declare it, and use its name here: total NAME = sum(order.qty) for each client over day"
            raise Problem(Code.MISPLACED, node.function.span, "a sum is a running total", help)
        raise Problem(Code.UNKNOWN_NAME, node.function.span, message, suggestion(name, _FUNCTIONS))
    if node.where and _FUNCTIONS[name] is not _over_legs:
        raise Problem(Code.MISPLACED, node.where.span, f"`{name}` has no `where`", "it is for `count`, `all` and `any`")
    return _FUNCTIONS[name](checker, cast(Op, name), node, facts)


def _extreme(checker: TypeChecker, name: Op, node: Call, facts: Facts) -> Expr:
    if len(node.operands) < 2:
        raise Problem(Code.TYPE, node.span, f"`{name}` takes two or more values", f"write {name}(a, b)")
    kind, args = checker.alike(node.span, checker.operands(node.operands, facts), "compare {} with {}")
    if kind not in ORDERED:
        raise Problem(Code.TYPE, node.span, f"{described(kind)} has no order", f"`{name}` is for amounts")
    return Expr(op=name, type=kind, args=args)


def _absolute(checker: TypeChecker, name: Op, node: Call, facts: Facts) -> Expr:
    args = tuple(checker.operands(node.operands, facts))
    if len(args) != 1 or args[0].type not in NUMERIC:
        raise Problem(Code.TYPE, node.span, "`abs` takes one amount", "write abs(a - b)")
    return Expr(op=name, type=args[0].type, args=args)


def _test(checker: TypeChecker, name: Op, node: Call, facts: Facts) -> Expr:
    if name == "matrix" and not checker.names.has_matrix and "matrix" not in checker.names.report.doubtful:
        raise Problem(Code.MISSING, node.function.span, "this policy has no matrix", "add a `matrix { }` block")
    takes = (Type.TIER, Type.TIER) if name == "matrix" else (Type.PRICE,)
    usage = f"write {name}({', '.join(takes)})"
    if len(node.operands) != len(takes):
        raise Problem(Code.TYPE, node.span, f"`{name}` is given {len(node.operands)} values", usage)
    args = tuple(
        must_be(adopt(checker.typed(operand, facts, kind), kind), kind, operand.span, usage)
        for operand, kind in zip(node.operands, takes, strict=True)
    )
    return Expr(op=name, type=Type.BOOLEAN, args=args)


def _over_legs(checker: TypeChecker, name: Op, node: Call, facts: Facts) -> Expr:
    scope = checker.scope
    refuse_legs(scope, node.function.span)
    if len(node.operands) != 1:
        raise Problem(Code.TYPE, node.span, f"`{name}` takes one condition", f"write {name}(CONDITION where CONDITION)")
    inner = TypeChecker(checker.names, of_leg(scope))
    # What is known of some other leg says nothing of these.
    facts = frozenset(fact for fact in facts if "leg." not in fact)
    where = [inner.condition(node.where, facts)] if node.where else []
    condition = inner.condition(node.operands[0], facts.union(*(implied(each, True) for each in where)))
    return Expr(op=name, type=Type.NUMBER if name == "count" else Type.BOOLEAN, args=(condition, *where))


_FUNCTIONS: dict[str, Callable[[TypeChecker, Op, Call, Facts], Expr]] = {
    "min": _extreme, "max": _extreme, "abs": _absolute, "on_tick": _test, "matrix": _test,
    "count": _over_legs, "all": _over_legs, "any": _over_legs,
}  # fmt: skip


def lookup(checker: TypeChecker, node: Lookup, facts: Facts) -> Expr:
    source = checker.typed(Name(*node.table), facts, Type.TABLE)
    must_be(source, Type.TABLE, node.table.span, "only a table is looked up with `[ ]`")
    key = checker.typed(node.key, facts)
    check_key(checker, key, source.value, node.key.span)
    columns = {column.name: column.type for column in checker.names.tables[source.value][0].columns}
    if (column := node.column.value) not in columns:
        message = f"table `{source.value}` has no column `{column}`"
        raise Problem(Code.UNKNOWN_NAME, node.column.span, message, suggestion(column, columns))
    if not is_known(guard := row_fact(key, source), facts):
        help = checker.scope.guard_help(guard)
        raise Problem(Code.UNGUARDED, node.span, f"table `{source.value}` may have no such row", help)
    return Expr(op="lookup", type=columns[column], value=column, args=(source, key))


def check_key(checker: TypeChecker, key: Expr, name: str, span: SourceSpan) -> None:
    """Raises for a key that could never find a row, or a row that no key could find."""
    versions, words = checker.names.tables[name], checker.names.words().get(key.type)
    numbered = versions[0].key.type is Type.NUMBER
    named = key.type in (Type.TEXT, Type.CLIENT) or (words is not None and key.type is not Type.BOOLEAN)
    if not (key.type is Type.NUMBER if numbered else named):
        message = f"table `{name}` is looked up by {'number' if numbered else 'name'}, not by {described(key.type)}"
        raise Problem(Code.TYPE, span, message, 'the first column is the key; put a key such as "0700" in quotes')
    for row in (row for version in versions for row in version.rows):
        if words is not None and row.key not in words:
            if row.key in checker.names.report.doubtful:
                raise AlreadyReported
            message = f"table `{name}` has a row for `{row.key}`, which is not {described(key.type)}"
            raise Problem(Code.UNKNOWN_NAME, span, message, suggestion(row.key, words))
