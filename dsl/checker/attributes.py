"""Checks the `attributes` block."""

from collections.abc import Collection
from typing import cast, get_args

from ...engine.events import Client, Instrument, NewOrder
from ...engine.rulebook.declarations import Attribute, Attributes, AttributeSubject
from ...engine.rulebook.expression import Expr, Type
from ...engine.rulebook.vocabulary import FIELDS, LATER_FIELDS
from ...formats.spelling import squeezed
from ..diagnostics import Code, DiagnosticCollector, Problem, suggestion
from ..syntax import Number, Operation, Statement, Word
from .amounts import WHOLE, adopt, described
from .clauses import clause, distinct, single, whole
from .expressions import TypeChecker
from .names import Names
from .scopes import Scope
from .venue import LAST_TAG, fix_tag

_SINGLES = (
    *(Type.PRICE, Type.MONEY, Type.SHARES, Type.LOTS, Type.CONTRACTS, Type.NUMBER, Type.PERCENT, Type.TICKS),
    *(Type.DURATION, Type.TIME, Type.TEXT, Type.CLIENT, Type.TIER, Type.DESK, Type.SIDE, Type.CAPACITY, Type.STATUS),
    *(Type.TIF, Type.DATE),
)
_TYPES = {"yes/no": Type.BOOLEAN, "boolean": Type.BOOLEAN, "percent": Type.PERCENT, "symbol": Type.TEXT}
_TYPES |= {kind.value: kind for kind in _SINGLES}
_SETS = {"clients": Type.CLIENT, "tiers": Type.TIER, "desks": Type.DESK, "sides": Type.SIDE, "numbers": Type.NUMBER}
_SETS |= {"capacities": Type.CAPACITY, "symbols": Type.TEXT, "texts": Type.TEXT}
_EVENTS = {"instrument": Instrument, "client": Client, "order": NewOrder}
_PEG_OFFSET = 211
_IN_DEFAULT = Scope("a default", frozenset())


def check_attributes(block: Statement, indicator_tag: int, offsets: Collection[str], names: Names) -> Attributes:
    """`offsets` names the order attributes that an indicator takes as its peg offset."""
    report, rows = names.report, []
    for written, row in sorted(distinct(block.body, lambda row: row.name, "the attribute", report).items()):
        subject, name = written.split()
        names.attributes[subject, name] = None
        try:
            rows.append(attribute := _attribute(row, subject, name, name in offsets, names))
            names.attributes[subject, name] = attribute
        except Problem as problem:
            report.add(*problem.args)
    tags = [tag for row in block.body if (tag := row.phrase("fix_tag"))]
    for tag in distinct(tags, lambda tag: f"{tag.one(Number).value:f}", "FIX tag", report).values():
        if tag.one(Number).value == indicator_tag:
            report.add(Code.DUPLICATE, tag.span, "this is the crossing indicator's FIX tag", "choose another")
    return Attributes(rows=tuple(rows), **clause(block))


def _attribute(row: Statement, subject: str, name: str, is_offset: bool, names: Names) -> Attribute:
    report, head = names.report, row.one(Word).span
    if subject not in get_args(AttributeSubject):
        help = suggestion(subject, get_args(AttributeSubject))
        raise Problem(Code.UNKNOWN_NAME, head._replace(length=len(subject)), f"`{subject}` has no attributes", help)
    # In a table each attribute is a column beside the event's own, so their names must differ. A policy may be older
    # than the fields that come after `attributes` and those of LATER_FIELDS, so an attribute prevails over those.
    path = f"order.client.{name}" if subject == "client" else f"{subject}.{name}"
    fields = _EVENTS[subject].__struct_encode_fields__
    taken = {"type", *map(squeezed, fields[: fields.index("attributes") + 1])}
    if squeezed(name) in taken or (path in FIELDS and name not in fields and path not in LATER_FIELDS):
        raise Problem(Code.DUPLICATE, head, f"every {subject} already has `{name}`", "give the attribute another name")
    kind, element, choices = _type(row.all(Statement)[0], names.currency, report)
    names.choices += choices
    parts = Statement(row.kind, row.span, [], body=row.all(Statement))
    default, tag, fed = (single(parts.rows(part), report, "this") for part in ("default", "fix_tag", "market_data"))
    if fed and subject != "instrument":
        report.add(Code.MISPLACED, fed.span, "only an instrument's attribute is market data", "delete it")
    elif tag and not (fed or subject == "order"):
        report.add(Code.MISPLACED, tag.span, "only an order's attribute or market data has a FIX tag", "delete it")
    return Attribute(
        subject=cast(AttributeSubject, subject),
        name=name,
        title=row.text or name.replace("_", " "),
        type=kind,
        element=element,
        choices=choices,
        default=_default(default, element or kind, element is not None, choices, names) if default else None,
        fix_tag=_tag(tag.one(Number), bool(fed), is_offset, report) if tag else None,
        market_data=bool(fed),
        **clause(row),
    )


def _tag(number: Number, is_fed: bool, is_offset: bool, report: DiagnosticCollector) -> int:
    if is_fed:
        return whole(number, 1, LAST_TAG, "a FIX tag", report)
    if number.value == _PEG_OFFSET and not is_offset:
        help = "name the attribute in an indicator, as in `cross at near_touch + order.offset`, or use a tag from 5000"
        report.add(Code.BAD_VALUE, number.span, "this FIX tag is a peg's offset, but no indicator uses it as one", help)
        return _PEG_OFFSET
    return fix_tag(number, report, {_PEG_OFFSET: "PegOffsetValue"} if is_offset else None)


def _type(written: Statement, currency: str, report: DiagnosticCollector) -> tuple[Type, Type | None, tuple[str, ...]]:
    """Returns the type, what it holds if it is a set, and its words if it is a choice."""
    words = distinct(written.all(Word), lambda word: word.value, "the word", report)
    name = "/".join(words).lower()
    if name in _TYPES or name.upper() == currency:
        return _TYPES.get(name, Type.MONEY), None, ()
    if name in _SETS:
        return Type.SET, _SETS[name], ()
    if len(words) > 1:
        return Type.CHOICE, None, tuple(sorted(words))
    report.offer(written.span, [*_TYPES, *_SETS])
    raise Problem(Code.UNKNOWN_NAME, written.span, f"unknown type `{name}`", suggestion(name, [*_TYPES, *_SETS]))


def _default(part: Statement, kind: Type, is_set: bool, choices: tuple[str, ...], names: Names) -> Expr | None:
    node = part.expression
    if is_set != (isinstance(node, Operation) and node.operator == "set"):
        help = "write a set in square brackets: [a, b]" if is_set else "give one value"
        raise Problem(Code.TYPE, node.span, "this default is of the wrong kind", help)
    if (value := TypeChecker(names, _IN_DEFAULT).check(node, expected=kind)) is None:
        return None
    value = adopt(value, kind)
    if (kind, value.type) == (Type.TICKS, Type.NUMBER):
        value = value.model_copy(update={"type": kind})
    for each in value.args if is_set else (value,):
        if each.op != "constant" or each.type is not kind:
            raise Problem(Code.TYPE, node.span, f"this is not {described(kind)}", "give one value of the declared type")
        if choices and each.value not in choices:
            raise Problem(
                Code.UNKNOWN_NAME, node.span, f"unknown choice `{each.value}`", suggestion(each.value, choices)
            )
        if kind in WHOLE and "." in each.value:
            raise Problem(Code.BAD_VALUE, node.span, f"{kind} come in whole numbers", "drop the fraction")
    return value
