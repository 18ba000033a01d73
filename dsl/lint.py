"""Warns of a policy that compiles but is unlikely to mean what its author meant.

These checks need the date, the calendar, the prover or the lists, so they are no part of compiling. Nor is the one
error here, a clause that nothing covers, since it changes no trade.
"""

import csv
import unicodedata
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from datetime import date, timedelta
from typing import NamedTuple

from ..engine.errors import InputError
from ..engine.rulebook.calendar import day_kind
from ..engine.rulebook.declarations import attribute_key
from ..engine.rulebook.expression import Expr, Frozen, Type
from ..engine.rulebook.in_force import policy_on
from ..engine.rulebook.model import Policy, Rule
from ..engine.rulebook.operands import compares_symbol
from ..engine.rulebook.reviews import ended_ticks, missing_ticks, overdue
from ..engine.rulebook.safeguards import SAFEGUARDS, TRADING, added_rules, names_its_statuses
from ..engine.rulebook.tables import expand, with_terms_expanded
from ..engine.rulebook.units import plain
from .checker.clauses import acknowledgements, row_of, statement_at
from .diagnostics import Code, Diagnostic, SourceSpan, suggestion, with_source
from .lint_mechanisms import mechanism_warnings
from .loader import Compiled
from .prose.citations import clause_coverage
from .sources import BUNDLED
from .spelling import as_typed
from .syntax import Expression, Name, Operation, QuotedText, Statement, Word, descendants

_NEGATED = {"==": False, "in": False, "!=": True, "not in": True}
_PROVED = (Code.NEVER_FAILS, Code.NEVER_PASSES, Code.NEVER_APPLIES, Code.SHADOWED)


class RuleFlaw(NamedTuple):
    """What the prover has shown of a rule."""

    code: Code
    rule: Rule
    message: str
    help: str


def warnings_of(
    compiled: Compiled,
    today: date,
    findings: Iterable[RuleFlaw] | None = None,
    symbols: Collection[str] | None = None,
    clients: Collection[str] | None = None,
) -> list[Diagnostic]:
    """Returns all of a policy's warnings that it does not acknowledge, the compiler's too, in reading order.

    `findings` are the prover's, and `symbols` and `clients` those of the lists at hand. None is "not looked at".
    """
    policy, syntax = compiled.policy, compiled.syntax
    constant = {
        each.span[:2] for each in (*compiled.warnings, *compiled.acknowledged) if each.code is Code.CONSTANT_RULE
    }
    found = [
        *(warning for node in descendants(syntax, Operation) for warning in _mixed_logic(node)),
        *_short_sales(syntax),
        *_odd_ids(syntax),
        *_unlisted(policy, syntax, symbols, clients),
        *_ended(policy, syntax, today),
        *_overruled(policy_on(policy, today), syntax),
        *_off_tick(policy, syntax),
        *_unread_attributes(policy, syntax),
        *_no_crossing(policy, syntax),
        *mechanism_warnings(policy, syntax),
        *_few_decimals(policy, syntax),
        *_time_zone(policy, syntax),
        *_half_days(policy, syntax, today),
        *_uncovered(policy, syntax),
    ]
    for flaw in findings or ():
        statement = statement_at(syntax, flaw.rule.at)
        if constant.isdisjoint(part.span[:2] for part in descendants(statement, Statement)):
            found.append(Diagnostic(flaw.code, statement.span, flaw.message, flaw.help))
    reasons = list(acknowledgements(syntax))
    unchecked = {*(_PROVED if findings is None else ()), Code.UNLISTED, Code.ENDED, Code.HALF_DAYS}
    needless = [
        Diagnostic(Code.NEEDLESS_ACKNOWLEDGEMENT, each.span, f"there is no warning {each.code} here", "delete the line")
        for each in reasons
        if each.code not in unchecked and not any(map(each.covers, (*found, *compiled.acknowledged)))
        if each.span.file in compiled.own_files
    ]
    found = [warning for warning in found if not any(each.covers(warning) for each in reasons)]
    for note, cause in overdue(policy, today):
        help = "check that it still holds, and then give it a later date"
        found.append(Diagnostic(Code.REVIEW_DUE, statement_at(syntax, note.at).span, cause, help))
    return list(with_source(dict.fromkeys((*compiled.warnings, *found, *needless)), compiled.bundle["files"]))


def _is_bundled(span: SourceSpan) -> bool:
    return span.file.startswith(BUNDLED.as_posix())


def _mixed_logic(node: Operation) -> Iterator[Diagnostic]:
    for operand in node.operands if node.operator == "or" else ():
        if isinstance(operand, Operation) and operand.operator == "and" and not operand.bracketed:
            help = "`and` binds first, so this is one of the choices; put brackets round what you mean"
            yield Diagnostic(Code.MIXED_LOGIC, operand.span, "`and` and `or` are mixed without brackets", help)


def _short_sales(syntax: Statement) -> Iterator[Diagnostic]:
    """Warns of a test for the side `sell` in a statement that never mentions short sales."""

    def words(node: Expression) -> list[str]:
        given = node.operands if isinstance(node, Operation) and node.operator == "set" else (node,)
        return [each.value.lower() if isinstance(each, Name | QuotedText) else "" for each in given]

    for statement in (row for top in syntax.body for row in (top.body if top.kind != "define" else ()) or [top]):
        if any(each.value.lower().rpartition(".")[2] in ("short", "is_short") for each in descendants(statement, Name)):
            continue
        for node in descendants(statement, Operation):
            for field, other in (node.operands, node.operands[::-1]) if node.operator in _NEGATED else ():
                if words(field) in (["order.side"], ["contra.side"]) and words(other) == ["sell"]:
                    help = f"write `{'not ' * _NEGATED[node.operator]}{words(field)[0].removesuffix('side')}is_sell`"
                    message = "a short sale's side is `short`, so this does not count it as a sell"
                    yield Diagnostic(Code.SHORT_SALES, node.span, message, help)


def _quoted_ids(syntax: Statement) -> Iterator[QuotedText]:
    """Yields the quoted text of conditions, limits and tables, but not titles and notes."""
    for node in descendants(syntax, Operation):
        yield from (each for each in node.operands if isinstance(each, QuotedText))
    for row in descendants(syntax, Statement):
        if row.kind in ("table_row", "limit", "default"):
            yield from row.all(QuotedText)


def _odd_ids(syntax: Statement) -> Iterator[Diagnostic]:
    for text in _quoted_ids(syntax):
        visible = "".join(char for char in text.value if unicodedata.category(char) != "Cf")
        tidy = " ".join(visible.split())
        meant = as_typed(tidy) if as_typed(tidy).isascii() else tidy
        if meant != text.value:
            odd = next((char for char in text.value if char not in meant and char != " "), None)
            cause = f"holds U+{ord(odd):04X} {unicodedata.name(odd, '')}".rstrip() if odd else "has a stray space"
            message = f'this {cause}, so it never matches "{meant}"'
            yield Diagnostic(Code.ODD_ID, text.span, message, f'write `"{meant}"`')


def _conditions(part: object) -> Iterator[Expr]:
    if isinstance(part, Expr):
        yield part
    elif isinstance(part, Frozen | tuple):
        for inner in (value for _, value in part) if isinstance(part, Frozen) else part:
            yield from _conditions(inner)


def _nodes(policy: Policy, part: object) -> Iterator[Expr]:
    terms = {term.name: term for term in policy.definitions}
    return (node for condition in _conditions(part) for node in expand(condition, terms).walk())


def _unlisted(
    policy: Policy, syntax: Statement, symbols: Collection[str] | None, clients: Collection[str] | None
) -> Iterator[Diagnostic]:
    def named(expr: Expr) -> Iterator[str]:
        for node in expr.walk() if expr.op != "lookup" else ():
            if node.op == "constant" and node.type in (Type.TEXT, Type.CLIENT):
                yield node.value
            yield from (row.key for t in policy.tables if (node.op, node.value) == ("table", t.name) for row in t.rows)
            for limit in policy.limits if node.op == "limit" else ():
                yield from named(limit.value) if limit.name == node.value else ()

    if symbols is None and clients is None:
        return
    codes, absent = set(map(policy.symbols.code, symbols or ())), dict[str, tuple[str, Collection[str]]]()
    for node in _nodes(policy, policy):
        names = [name for arg in node.args for name in named(arg)] if node.type is not Type.SET else []
        if compares_symbol(node) and symbols is not None:
            absent |= {name: ("instrument", symbols) for name in names if policy.symbols.code(name) not in codes}
        elif clients is not None and any(arg.type is Type.CLIENT for arg in node.args):
            absent |= {name: ("client", clients) for name in names if name not in clients}
    keys = (row.parts[0] for table in syntax.rows("table") for row in table.body[1:])
    texts: list[QuotedText | Word] = [*_quoted_ids(syntax), *(key for key in keys if isinstance(key, Word))]
    for text in texts:
        if text.value in absent:
            what, known = absent[text.value]
            help = suggestion(text.value, known).replace("`", '"') if known else "the list is empty"
            yield Diagnostic(Code.UNLISTED, text.span, f'the {what} list has no "{text.value}"', help)


def _ended(policy: Policy, syntax: Statement, today: date) -> Iterator[Diagnostic]:
    last_day = max((table.until or date.max for table in policy.timetables), default=date.max)
    for block in syntax.rows("validate", "guarantee"):
        for rule in {rule.name: rule for rule in sorted(block.body, key=lambda rule: rule.period)}.values():
            # An overlay that ends a base's rule says so with `remove`, and that is no oversight.
            written = [part for part in rule.all(Statement) if part.kind == "until"]
            ends = rule.period.until
            if ends < min(today, last_day) and written and getattr(written[0].parts[0], "value", None) == ends:
                help = f"add a version from {ends + timedelta(days=1)}, or acknowledge that none is needed"
                yield Diagnostic(Code.ENDED, rule.span, f"rule `{rule.name}` ended on {ends}, with no successor", help)
    for table in ended_ticks(policy, min(today, last_day)):
        help = "add the exchange's new table as a dated version"
        yield Diagnostic(Code.ENDED, statement_at(syntax, table.at).span, missing_ticks(table), help)


def _overruled(today: Policy, syntax: Statement) -> Iterator[Diagnostic]:
    """Warns of a rule that seems to allow what a safeguard goes on refusing."""
    added = {rule.name for rule in added_rules(today)}
    rules = with_terms_expanded(today.cross_rules.rules, {term.name: term for term in today.definitions})
    if any(map(names_its_statuses, rules)):
        added.discard(TRADING.name)
    for rule in rules:
        for safeguard in SAFEGUARDS:
            if safeguard.name in added and safeguard.concerns(rule):
                message = f'whatever `{rule.name}` allows, the matcher requires: "{safeguard.title}"'
                help = "to allow more, write a rule on this matter that has no `when`"
                if safeguard is TRADING:
                    help += ", and names a status on each side of every `or`, with `==` or `in`"
                yield Diagnostic(Code.SAFEGUARD, statement_at(syntax, rule.at).span, message, help)


def _off_tick(policy: Policy, syntax: Statement) -> Iterator[Diagnostic]:
    tests = (node for node in _nodes(policy, (policy.every_order_rules, policy.order_rules)) if node.op == "on_tick")
    # In a pool that routes nothing and trades only at ticks or the midpoint, such a limit is no more than a bound.
    matters = policy.has_book and (
        "any within quote" in policy.pricing.permit or any(each.exchange for each in policy.indicators.rows)
    )
    if matters and all(part.value != "order.price" for node in tests for part in node.walk()):
        message = "no rule decides a limit that is off the tick table, so the pool takes it"
        help = "require `on_tick(order.price)` in an order rule, or acknowledge that such limits are allowed"
        yield Diagnostic(Code.OFF_TICK, statement_at(syntax, policy.ticks[0].at).span, message, help)


def _unread_attributes(policy: Policy, syntax: Statement) -> Iterator[Diagnostic]:
    nodes = _nodes(policy, policy) if policy.attributes.rows else ()
    read = {attribute_key(node.value) for node in nodes if node.op == "attribute"}
    read |= {("order", each.own_offset) for each in policy.indicators.rows}
    for each in policy.attributes.rows:
        if (each.subject, each.name) not in read:
            message, help = f"attribute `{each.name}` is never read", "it has no effect until a rule names it"
            yield Diagnostic(Code.UNUSED, statement_at(syntax, each.at).span, message, help)


def _no_crossing(policy: Policy, syntax: Statement) -> Iterator[Diagnostic]:
    if policy.has_book and not any(indicator.crosses for indicator in policy.indicators.rows):
        message, help = "no indicator here has `cross`", "no order enters the pool until one does"
        yield Diagnostic(Code.NO_CROSSING, syntax.rows("indicators")[0].span, message, help)
    for table in policy.timetables if policy.has_book or policy.methods.rows else ():
        if not any(session.crossing for session in table.sessions):
            message, help = "no session here is marked `crossing`", "nothing crosses on these days until one is"
            yield Diagnostic(Code.NO_CROSSING, statement_at(syntax, table.at).span, message, help)


def _few_decimals(policy: Policy, syntax: Statement) -> Iterator[Diagnostic]:
    steps = [(len(plain(band.step).partition(".")[2]), band, table) for table in policy.ticks for band in table.bands]
    needed, band, table = max(steps, key=lambda step: step[0], default=(0, None, None))
    if band and table and needed > policy.pricing.decimals:
        message = f"tick table `{table.name}` has a step of {plain(band.step)}, so some of its prices will be rounded"
        yield Diagnostic(
            Code.FEW_DECIMALS, row_of(syntax, "pricing", "decimals").span, message, f"write `decimals {needed}`"
        )


def _time_zone(policy: Policy, syntax: Statement) -> Iterator[Diagnostic]:
    from holidays.registry import FINANCIAL

    venue = policy.venue
    zones = dict(csv.reader((BUNDLED / "calendars.csv").read_text(encoding="utf-8").splitlines()))
    aliases = next((codes for _, *codes in FINANCIAL.values() if venue.calendar in codes), [""])
    if (zone := zones.get(venue.calendar) or zones.get(aliases[0])) and zone != venue.timezone:
        message = f"the {venue.calendar} calendar keeps {zone} time, not {venue.timezone}"
        yield Diagnostic(
            Code.TIME_ZONE, row_of(syntax, "venue", "timezone").span, message, f'write `timezone "{zone}"`'
        )


def _half_days(policy: Policy, syntax: Statement, today: date) -> Iterator[Diagnostic]:
    """Looks a year ahead for a half day that has no hours."""
    with suppress(InputError):
        for day in (today + timedelta(days=ahead) for ahead in range(366)):
            in_force = {table.half_day for table in policy.timetables if table.covers(day)}
            if in_force == {False} and day_kind(policy.venue, day) == "half":
                message = f"{day} is a half day, and has no hours, so nothing will cross on it"
                help = "give half days their own, in `sessions on half_day { ... }`"
                yield Diagnostic(Code.HALF_DAYS, row_of(syntax, "venue", "calendar").span, message, help)
                return


def _uncovered(policy: Policy, syntax: Statement) -> Iterator[Diagnostic]:
    """Reports each clause that is neither cited nor out of scope.

    An overlay answers for a bundled policy's clauses only once it has a `clauses` block itself.
    """
    blocks = [block for block in syntax.rows("clauses") if _is_bundled(syntax.span) or not _is_bundled(block.span)]
    for each in clause_coverage(policy) if blocks else ():
        if not each.is_covered:
            number, row = each.clause.number, statement_at(blocks[0], each.clause.at).span
            help = f'add `source "{number}"` to the statement that follows it, or `out of scope "reason"` to the clause'
            help += "; a guarantee decides nothing, so it does not count" * bool(each.guarantees)
            message = f'clause {number}, "{each.clause.title}", is neither cited nor out of scope'
            yield Diagnostic(
                Code.UNCOVERED_CLAUSE, row if row.file == blocks[0].span.file else blocks[0].span, message, help
            )
