"""Merges an overlay with its base. A policy that extends nothing is laid over an empty one."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta
from itertools import chain, takewhile

from .diagnostics import Code, DiagnosticCollector
from .parser import RULE_BLOCKS
from .syntax import DateRange, Statement, Word

DAY = timedelta(days=1)
# An overlay changes these blocks row by row, and this is the kind of their rows.
_MERGED = {**dict.fromkeys(RULE_BLOCKS, "rule"), "attributes": "attribute", "clauses": "clause"}
# A block that has only such lines adds them to the base's. Any other block replaces the base's whole.
_ADDED_ONCE = ("keep_within_day_range", "session_price", "cross_code", "special_code", "fill_codes")
_ADDED = ("keep_buy", "keep_sell", "cross_mark", *_ADDED_ONCE)


def lay_over(base: Statement, overlay: Statement, report: DiagnosticCollector) -> Statement:
    layers = _Layers([_inherited(each) if each.kind in ("guarantee", "sessions") else each for each in base.body])
    own = [statement for statement in overlay.body if statement.kind not in _MERGED]
    for statement in own:
        if statement.kind == "remove":
            layers.remove(statement.one(Statement), report)
        elif not _only_adds(statement):
            layers.put(statement)
    body = layers.statements()
    for statement in filter(_only_adds, own):
        if any(each.kind == statement.kind for each in body):
            body = [_with_lines(each, statement) if each.kind == statement.kind else each for each in body]
        else:
            body.append(statement)
    for block in _rule_blocks(overlay):
        old = next((each for each in body if identity(each) == identity(block)), replace(block, notes=[], body=[]))
        body = [each for each in body if each is not old]
        body.append(_merged(old, block, _lay_rules(old, block, report)))
    return _merged(base, overlay, body)


def _only_adds(block: Statement) -> bool:
    return bool(block.body) and all(row.kind in _ADDED for row in block.body)


def _with_lines(base: Statement, added: Statement) -> Statement:
    """Adds lines to the base's block. One that may be given only once takes the place of the base's."""

    def subject(row: Statement) -> tuple[str, str]:
        return row.kind, row.name if row.kind in ("fill_codes", "session_price") else ""

    replaced = set(map(subject, added.rows(*_ADDED_ONCE)))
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
    layers, row = _Layers(base.body), _MERGED[overlay.kind]
    for rule in overlay.body:
        if rule.kind == "remove":
            for part in rule.all(Statement):
                if part.kind not in DateRange._fields:
                    takes = "`remove rule` takes only a name and dates" if row == "rule" else "delete it"
                    report.add(Code.MISPLACED, part.span, f"this belongs to no {row}", takes)
            layers.remove(replace(rule, kind=row), report)
        else:
            layers.put(rule)
    return _placed(layers.statements(), overlay, report)


def _placed(rules: list[Statement], overlay: Statement, report: DiagnosticCollector) -> list[Statement]:
    """Moves each of an overlay's rules that says `before` or `after`."""
    by_id, order = {id(rule): rule for rule in rules}, list(map(id, rules))
    versions, followers = defaultdict[str, list[int]](list), defaultdict[str, set[int]](set)
    for rule in rules:
        versions[rule.name].append(id(rule))
    for rule in overlay.rows("rule"):
        places = [part for part in rule.all(Statement) if part.kind in ("before", "after")]
        for extra in places[1:]:
            report.duplicate(extra.span, "the rule's place", places[0].span)
        for place in places[:1]:
            if place.name == rule.name or place.name not in versions:
                report.unknown(place.one(Word).span, "rule", place.name, (n for n in versions if n != rule.name))
                continue
            order.remove(id(rule))
            anchors = map(order.index, versions[place.name])
            index = min(anchors) if place.kind == "before" else max(anchors) + 1
            if place.kind == "after":
                # Several rules placed after the same one keep their written order.
                index += len(list(takewhile(followers[place.name].__contains__, order[index:])))
                followers[place.name].add(id(rule))
            order.insert(index, id(rule))
    return [by_id[each] for each in order]


class _Layers:
    """The statements of a base, in order, as an overlay adds to them and cuts days out of them."""

    def __init__(self, base: list[Statement]) -> None:
        self._slots = [([statement], list[Statement]()) for statement in base]
        """What is left of one statement of the base, by date, and then the overlay's versions that follow it."""
        self._inherited: dict[tuple[str, str], list[tuple[list[Statement], list[Statement]]]] = {}
        self._own: dict[tuple[str, str], list[Statement]] = {}
        for statement, slot in zip(base, self._slots, strict=True):
            self._inherited.setdefault(identity(statement), []).append(slot)

    def statements(self) -> list[Statement]:
        return [statement for slot in self._slots for statement in chain(*slot)]

    def put(self, new: Statement) -> None:
        """Adds a statement after its other versions, in place of the base's on the days that it covers."""
        if (key := identity(new)) not in self._own:
            standing = [slot for slot in self._inherited.get(key, ()) if slot[0]]
            if not standing:
                self._slots.append(([], []))
            self._own[key] = (standing or self._slots)[-1][1]
        self._own[key].append(new)
        self._cut(new)

    def remove(self, unwanted: Statement, report: DiagnosticCollector) -> None:
        if identity(unwanted) in self._inherited:
            self._cut(unwanted)
        elif unwanted.name:
            names = (name for kind, name in self._inherited if kind == unwanted.kind)
            report.unknown(unwanted.one(Word).span, f"{unwanted.kind} of the base policy", unwanted.name, names)
        else:
            report.add(Code.UNKNOWN_NAME, unwanted.span, "the base policy has no such block", "delete this line")

    def _cut(self, new: Statement) -> None:
        for pieces, _ in self._inherited.get(identity(new), ()):
            first = bisect_left(pieces, new.period.since, key=lambda piece: piece.period.until)
            end = bisect_right(pieces, new.period.until, key=lambda piece: piece.period.since)
            pieces[first:end] = [left for piece in pieces[first:end] for left in _outside(piece, new.period)]


def _outside(version: Statement, taken: DateRange) -> Iterator[Statement]:
    since, until = version.period
    if since < taken.since:
        yield replace(version, period=DateRange(since, min(until, taken.since - DAY)))
    if until > taken.until:
        yield replace(version, period=DateRange(max(since, taken.until + DAY), until))
