"""What a name in a condition stands for, and whether it has a value there."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from ...engine.rulebook.expression import Expr, Type
from ...engine.rulebook.vocabulary import FIELDS, ORDER_SUBJECTS, WORDS, Field
from ..diagnostics import Code, Problem, Report, closest, one_of, suggestion
from ..syntax import Name, Text

Facts = frozenset[str]
"""The boolean fields that are known to hold at some point of a condition."""

ALL_GUARDS: Facts = frozenset(f"{path.partition('.')[0]}.{each.guard}" for path, each in FIELDS.items() if each.guard)


class AlreadyReported(Exception):
    """A condition uses something whose own error is in the report."""


@dataclass(frozen=True)
class Scope:
    """A place where a condition may stand."""

    name: str
    subjects: frozenset[str]
    facts: Facts = frozenset()
    barred: frozenset[str] = frozenset()
    fields: Mapping[str, Field] = field(default_factory=lambda: FIELDS)


@dataclass
class Names:
    """What a policy declares."""

    report: Report
    currency: str
    tiers: list[str]
    has_matrix: bool
    limits: dict[str, Expr | None] = field(default_factory=dict)
    """One version's value for each, or None if it is wrong."""

    def words(self) -> dict[Type, tuple[str, ...]]:
        return {Type.BOOLEAN: ("true", "false"), Type.TIER: tuple(self.tiers), **WORDS}

    def resolve(self, name: Name, scope: Scope, facts: Facts, expected: Type | None) -> Expr:
        return _field(name, scope, facts) if "." in name.value else self._word(name, scope, expected)

    def text(self, text: Text, expected: Type | None) -> Expr:
        if expected in self.words():
            if text.value in self.words()[expected]:
                return Expr(op="constant", type=expected, value=text.value)
            help = suggestion(text.value, self.words()[expected])
            raise Problem(Code.UNKNOWN_NAME, text.span, f"unknown {expected} `{text.value}`", help)
        return Expr(op="constant", type=Type.CLIENT if expected is Type.CLIENT else Type.TEXT, value=text.value)

    def _word(self, name: Name, scope: Scope, expected: Type | None) -> Expr:
        word = name.value
        meanings = [Expr(op="constant", type=kind, value=word) for kind, known in self.words().items() if word in known]
        if word in self.limits:
            if (value := self.limits[word]) is None:
                raise AlreadyReported
            meanings.insert(0, Expr(op="limit", type=value.type, value=word))
        if expected in WORDS and word.lower() in WORDS[expected]:
            meanings.append(Expr(op="constant", type=expected, value=word.lower()))
        if meanings:
            return next((meaning for meaning in meanings if meaning.type is expected), meanings[0])
        if word in self.report.doubtful:
            raise AlreadyReported
        raise self._unknown(name, scope, expected)

    def _unknown(self, name: Name, scope: Scope, expected: Type | None) -> Problem:
        word = name.value
        if expected in self.words() and expected is not Type.BOOLEAN:
            help = suggestion(word, self.words()[expected])
            return Problem(Code.UNKNOWN_NAME, name.span, f"unknown {expected} `{word}`", help)
        paths = [path for path in scope.fields if path.partition(".")[0] in scope.subjects]
        near = closest(word, self.limits) or next((path for path in paths if path.endswith(f".{word}")), None)
        if near := near or closest(word, [*paths, "true", "false"]):
            help = f"did you mean `{near}`?"
        elif expected in (Type.CLIENT, Type.TEXT):
            help = f'put an id or a symbol in quotes: "{word}"'
        else:
            help = f"declare it: limit {word} = ..."
        return Problem(Code.UNKNOWN_NAME, name.span, f"unknown name `{word}`", help)


def _field(name: Name, scope: Scope, facts: Facts) -> Expr:
    path = f"{name.value}.id" if f"{name.value}.id" in scope.fields else name.value
    subject = path.partition(".")[0]
    if path not in scope.fields:
        in_scope = [each for each in scope.fields if each.partition(".")[0] in scope.subjects]
        raise Problem(Code.UNKNOWN_NAME, name.span, f"unknown field `{path}`", suggestion(path, in_scope or FIELDS))
    if subject not in scope.subjects or path in scope.barred:
        raise Problem(Code.OUT_OF_SCOPE, name.span, f"{scope.name} cannot read `{path}`", _scope_help(path, scope))
    found = scope.fields[path]
    if found.guard and (guard := f"{subject}.{found.guard}") not in facts:
        help = f"put `when {guard}` before `require`, or `{guard} and` before this"
        raise Problem(Code.UNGUARDED, name.span, f"`{path}` may have no value here", help)
    return Expr(op="field", type=found.type, value=path)


def _scope_help(path: str, scope: Scope) -> str:
    if path in scope.barred:
        return "a place in the queue is worked out once, and this can change"
    if path.partition(".")[0] in ORDER_SUBJECTS and "cross" in scope.subjects:
        return "add `for each side` to the rule, or name `buy` or `sell`"
    if not scope.subjects:
        return "give a constant"
    return f"it may read {one_of(f'`{subject}`' for subject in sorted(scope.subjects))}"


def implied(expr: Expr, holds: bool) -> Facts:
    """What is known once a condition has been found to hold, or not to."""
    if expr.op == "field":
        subject, _, name = expr.value.partition(".")
        if holds:
            return frozenset({expr.value})
        return frozenset({f"{subject}.is_limit"} if name == "is_market" else ())
    if expr.op == "not":
        return implied(expr.args[0], not holds)
    if expr.op in ("and", "or"):
        first, *others = (implied(arg, holds) for arg in expr.args)
        return first.union(*others) if (expr.op == "and") == holds else first.intersection(*others)
    return frozenset()
