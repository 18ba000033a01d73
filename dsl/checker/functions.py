"""Typing what a condition may call: `min` and `max`, the two tests, the three over legs, and table look-ups."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, cast

from ...engine.rulebook.expression import Expr, Op, Type
from ..diagnostics import Code, Problem, SourceSpan, suggestion
from ..syntax import Call, Lookup, Name
from .amounts import ORDERED, adopt
from .mismatches import described, must_be
from .names import AlreadyReported
from .scopes import Facts, implied, is_known, refuse_legs, row_fact

if TYPE_CHECKING:
    from .expressions import Typer


def call(typer: "Typer", node: Call, facts: Facts) -> Expr:
    name = node.function.value.lower()
    if name not in _FUNCTIONS:
        message = f"unknown function `{node.function.value}`"
        raise Problem(Code.UNKNOWN_NAME, node.function.span, message, suggestion(name, _FUNCTIONS))
    if node.where and _FUNCTIONS[name] is not _over_legs:
        raise Problem(Code.MISPLACED, node.where.span, f"`{name}` has no `where`", "it is for `count`, `all` and `any`")
    return _FUNCTIONS[name](typer, cast(Op, name), node, facts)


def _extreme(typer: "Typer", name: Op, node: Call, facts: Facts) -> Expr:
    if len(node.operands) < 2:
        raise Problem(Code.TYPE, node.span, f"`{name}` takes two or more values", f"write {name}(a, b)")
    kind, args = typer.alike(node.span, typer.operands(node.operands, facts), "compare {} with {}")
    if kind not in ORDERED:
        raise Problem(Code.TYPE, node.span, f"{described(kind)} has no order", f"`{name}` is for amounts")
    return Expr(op=name, type=kind, args=args)


def _test(typer: "Typer", name: Op, node: Call, facts: Facts) -> Expr:
    if name == "matrix" and not typer.names.has_matrix and "matrix" not in typer.names.report.doubtful:
        raise Problem(Code.MISSING, node.function.span, "this policy has no matrix", "add a `matrix { }` block")
    takes = (Type.TIER, Type.TIER) if name == "matrix" else (Type.PRICE,)
    usage = f"write {name}({', '.join(takes)})"
    if len(node.operands) != len(takes):
        raise Problem(Code.TYPE, node.span, f"`{name}` is given {len(node.operands)} values", usage)
    args = tuple(
        must_be(adopt(typer.typed(operand, facts, kind), kind), kind, operand.span, usage)
        for operand, kind in zip(node.operands, takes, strict=True)
    )
    return Expr(op=name, type=Type.BOOLEAN, args=args)


def _over_legs(typer: "Typer", name: Op, node: Call, facts: Facts) -> Expr:
    scope = typer.scope
    refuse_legs(scope, node.function.span)
    if len(node.operands) != 1:
        raise Problem(Code.TYPE, node.span, f"`{name}` takes one condition", f"write {name}(CONDITION where CONDITION)")
    inner = typer.within(replace(scope, subjects=scope.subjects | {"leg"}, in_leg=True))
    # What is known of some other leg says nothing of these.
    facts = frozenset(fact for fact in facts if "leg." not in fact)
    where = [inner.condition(node.where, facts)] if node.where else []
    condition = inner.condition(node.operands[0], facts.union(*(implied(each, True) for each in where)))
    return Expr(op=name, type=Type.NUMBER if name == "count" else Type.BOOLEAN, args=(condition, *where))


_FUNCTIONS: dict[str, Callable[["Typer", Op, Call, Facts], Expr]] = {
    "min": _extreme, "max": _extreme, "on_tick": _test, "matrix": _test,
    "count": _over_legs, "all": _over_legs, "any": _over_legs,
}  # fmt: skip


def lookup(typer: "Typer", node: Lookup, facts: Facts) -> Expr:
    source = typer.typed(Name(*node.table), facts, Type.TABLE)
    must_be(source, Type.TABLE, node.table.span, "only a table is looked up with `[ ]`")
    key = typer.typed(node.key, facts)
    check_key(typer, key, source.value, node.key.span)
    columns = {column.name: column.type for column in typer.names.tables[source.value][0].columns}
    if (column := node.column.value) not in columns:
        message = f"table `{source.value}` has no column `{column}`"
        raise Problem(Code.UNKNOWN_NAME, node.column.span, message, suggestion(column, columns))
    if not is_known(guard := row_fact(key, source), facts):
        help = f"put `when {guard}` before `require`, or `{guard} and` before this"
        raise Problem(Code.UNGUARDED, node.span, f"table `{source.value}` may have no such row", help)
    return Expr(op="lookup", type=columns[column], value=column, args=(source, key))


def check_key(typer: "Typer", key: Expr, name: str, span: SourceSpan) -> None:
    """A key that could never find its row, or a row that no key could find, would fail in silence."""
    versions, words = typer.names.tables[name], typer.names.words().get(key.type)
    numbered = versions[0].key.type is Type.NUMBER
    named = key.type in (Type.TEXT, Type.CLIENT) or (words is not None and key.type is not Type.BOOLEAN)
    if not (key.type is Type.NUMBER if numbered else named):
        message = f"table `{name}` is looked up by {'number' if numbered else 'name'}, not by {described(key.type)}"
        raise Problem(Code.TYPE, span, message, 'the first column is the key; put a key such as "0700" in quotes')
    for row in (row for version in versions for row in version.rows):
        if words is not None and row.key not in words:
            if row.key in typer.names.report.doubtful:
                raise AlreadyReported
            message = f"table `{name}` has a row for `{row.key}`, which is not {described(key.type)}"
            raise Problem(Code.UNKNOWN_NAME, span, message, suggestion(row.key, words))
