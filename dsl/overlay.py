"""Merges an overlay with its base. A policy that extends nothing is laid over an empty one."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta

from .diagnostics import Code, DiagnosticCollector
from .parser import RULE_BLOCKS
from .syntax import DateRange, Statement, Word

DAY = timedelta(days=1)
# An overlay changes these blocks row by row, and this is the kind of their rows.
_MERGED = {**dict.fromkeys(RULE_BLOCKS, "rule"), "attributes": "attribute", "clauses": "clause"}
# A block that has only such lines adds them to the base's. Any other block replaces the base's whole.
_ADDED = ("keep_buy", "keep_sell", "keep_within_day_range", "cross_mark", "cross_code", "fill_codes")


def lay_over(base: Statement, overlay: Statement, report: DiagnosticCollector) -> Statement:
    body = [_inherited(each) if each.kind in ("guarantee", "sessions") else each for each in base.body]
    own = [statement for statement in overlay.body if statement.kind not in _MERGED]
    for statement in sorted(own, key=_only_adds):
        if statement.kind == "remove":
            _remove(statement.one(Statement), body, base, report)
        elif _only_adds(statement) and any(each.kind == statement.kind for each in body):
            body = [_with_lines(each, statement) if each.kind == statement.kind else each for each in body]
        else:
            _put(statement, body, base)
    for block in _rule_blocks(overlay):
        old = next((each for each in body if identity(each) == identity(block)), replace(block, notes=[], body=[]))
        body = [each for each in body if each is not old]
        body.append(_merged(old, block, _lay_rules(old, block, report)))
    return _merged(base, overlay, body)


def _only_adds(block: Statement) -> bool:
    return bool(block.body) and all(row.kind in _ADDED for row in block.body)


def _with_lines(base: Statement, added: Statement) -> Statement:
    """Adds `keep` or `mark` lines to a block. One that may be given only once takes the place of the base's."""

    def subject(row: Statement) -> tuple[str, str]:
        return row.kind, row.name if row.kind == "fill_codes" else ""

    replaced = set(map(subject, added.rows("keep_within_day_range", "cross_code", "fill_codes")))
    kept = [row for row in base.body if subject(row) not in replaced]
    # The first code whose condition holds is used, so the overlay's must come first to prevail.
    rows = [*added.body, *kept] if base.kind == "venue" else [*kept, *added.body]
    # It is still the base's block, and so keeps its place and its source.
    sources = [note for note in base.notes if note.kind == "source"]
    return _merged(base, replace(added, span=base.span, notes=sources + added.notes), rows)


def _inherited(block: Statement) -> Statement:
    return replace(block, body=[replace(row, inherited=True) for row in block.body])


def identity(statement: Statement) -> tuple[str, str]:
    """Returns the kind and name that all versions of a statement share."""
    kind = "define" if statement.kind == "term" else statement.kind
    return kind, "half_day" if statement.phrase("half_day") else statement.name


def _merged(base: Statement, overlay: Statement, body: list[Statement]) -> Statement:
    """Merges two statements' notes. The base's assumptions stay, and its source unless the overlay gives one."""
    cites = any(note.kind == "source" for note in overlay.notes)
    restated = {(note.kind, note.text) for note in overlay.notes}
    kept = [n for n in base.notes if (n.kind, n.text) not in restated and not (cites and n.kind == "source")]
    # The base's reason for a warning was given for its own statements, not for those that the overlay adds.
    kept = [replace(note, body=note.body or base.body) if note.kind == "acknowledge" else note for note in kept]
    return replace(overlay, notes=kept + overlay.notes, body=body, damaged=base.damaged or overlay.damaged)


def _rule_blocks(overlay: Statement) -> list[Statement]:
    """Joins a policy's rule blocks of one kind, as when some rules are in an included file."""
    joined: dict[tuple[str, str], Statement] = {}
    for block in overlay.rows(*_MERGED):
        first = joined.setdefault(identity(block), replace(block, notes=[], body=[]))
        first.notes += block.notes
        first.body += block.body
        first.damaged |= block.damaged
    return list(joined.values())


def _lay_rules(base: Statement, overlay: Statement, report: DiagnosticCollector) -> list[Statement]:
    rules, row = list(base.body), _MERGED[overlay.kind]
    for rule in overlay.body:
        if rule.kind == "remove":
            for part in rule.all(Statement):
                if part.kind not in DateRange._fields:
                    takes = "`remove rule` takes only a name and dates" if row == "rule" else "delete it"
                    report.add(Code.MISPLACED, part.span, f"this belongs to no {row}", takes)
            _remove(replace(rule, kind=row), rules, base, report)
        else:
            _put(rule, rules, base)
    # Only now are all the rules there that one may be placed beside.
    for rule in overlay.rows("rule"):
        places = [part for part in rule.all(Statement) if part.kind in ("before", "after")]
        for extra in places[1:]:
            report.duplicate(extra.span, "the rule's place", places[0].span)
        if places:
            _move(rule, places[0], rules, overlay, report)
    return rules


def _move(
    rule: Statement, place: Statement, rules: list[Statement], overlay: Statement, report: DiagnosticCollector
) -> None:
    others = [each for each in rules if each is not rule]
    anchors = [index for index, each in enumerate(others) if each.name == place.name != rule.name]
    if not anchors:
        report.unknown(place.one(Word).span, "rule", place.name, (r.name for r in others if r.name != rule.name))
        return
    index = anchors[0] if place.kind == "before" else anchors[-1] + 1
    # Several rules placed after the same one keep their written order.
    earlier = overlay.body[: next(at for at, each in enumerate(overlay.body) if each is rule)]
    peers = {id(each) for each in earlier if (after := each.phrase("after")) and after.name == place.name}
    while place.kind == "after" and index < len(others) and id(others[index]) in peers:
        index += 1
    rules[:] = [*others[:index], rule, *others[index:]]


def _put(new: Statement, statements: list[Statement], base: Statement) -> None:
    """Adds a statement, in place of the base's versions on the days that it covers."""
    same = [index for index, each in enumerate(statements) if identity(each) == identity(new)]
    statements.insert(same[-1] + 1 if same else len(statements), new)
    if same:
        _cut(new, statements, base)


def _remove(unwanted: Statement, statements: list[Statement], base: Statement, report: DiagnosticCollector) -> None:
    if identity(unwanted) in map(identity, base.body):
        _cut(unwanted, statements, base)
    elif unwanted.name:
        names = (each.name for each in base.body if identity(each)[0] == unwanted.kind)
        report.unknown(unwanted.one(Word).span, f"{unwanted.kind} of the base policy", unwanted.name, names)
    else:
        report.add(Code.UNKNOWN_NAME, unwanted.span, "the base policy has no such block", "delete this line")


def _cut(new: Statement, statements: list[Statement], base: Statement) -> None:
    inherited = {each.span for each in base.body if identity(each) == identity(new)}
    statements[:] = [
        piece for each in statements for piece in (_outside(each, new.period) if each.span in inherited else (each,))
    ]


def _outside(version: Statement, taken: DateRange) -> Iterator[Statement]:
    since, until = version.period
    if since < taken.since:
        yield replace(version, period=DateRange(since, min(until, taken.since - DAY)))
    if until > taken.until:
        yield replace(version, period=DateRange(max(since, taken.until + DAY), until))
