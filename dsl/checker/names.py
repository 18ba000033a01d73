"""Resolves a name in a condition, and checks that it has a value there."""

from dataclasses import dataclass, field

from ...engine.rulebook.expression import Expr, Type
from ...engine.rulebook.tables import Table
from ...engine.rulebook.vocabulary import FIELDS, WORDS
from ...formats.spelling import closest
from ..diagnostics import Code, DiagnosticCollector, Problem, suggestion
from ..syntax import Name, QuotedText
from .scopes import Facts, Scope, is_known, readable, refuse_cooling_off, refuse_field, refuse_term


class AlreadyReported(Exception):
    """A condition uses something whose own error is in the report."""


@dataclass
class Names:
    """The names that a policy declares."""

    report: DiagnosticCollector
    currency: str
    has_matrix: bool
    tiers: list[str] = field(default_factory=list)
    kinds: list[str] = field(default_factory=list)
    methods: list[str] = field(default_factory=list)
    cooling_offs: list[str] = field(default_factory=list)
    tables: dict[str, list[Table]] = field(default_factory=dict)
    """The versions of each, or none if it is wrong."""
    terms: dict[str, Expr | None] = field(default_factory=dict)
    limits: dict[str, Expr | None] = field(default_factory=dict)
    """One version's value for each, or None if it is wrong."""

    def words(self) -> dict[Type, tuple[str, ...]]:
        own = {Type.TIER: tuple(self.tiers), Type.KIND: tuple(self.kinds), Type.METHOD: tuple(self.methods)}
        return {Type.BOOLEAN: ("true", "false"), **own, **WORDS}

    def resolve(self, name: Name, scope: Scope, facts: Facts, expected: Type | None) -> Expr:
        return _field(name, scope, facts) if "." in name.value else self._word(name, scope, expected)

    def text(self, text: QuotedText, expected: Type | None) -> Expr:
        if expected in self.words():
            if text.value in self.words()[expected]:
                return Expr(op="constant", type=expected, value=text.value)
            help = suggestion(text.value, self.words()[expected])
            raise Problem(Code.UNKNOWN_NAME, text.span, f"unknown {expected} `{text.value}`", help)
        return Expr(op="constant", type=Type.CLIENT if expected is Type.CLIENT else Type.TEXT, value=text.value)

    def _word(self, name: Name, scope: Scope, expected: Type | None) -> Expr:
        word = name.value
        meanings = [Expr(op="constant", type=kind, value=word) for kind, known in self.words().items() if word in known]
        if all(meaning.type is not expected for meaning in meanings) and (declared := self._declared(name, scope)):
            return declared
        if expected in WORDS and word.lower() in WORDS[expected]:
            meanings.append(Expr(op="constant", type=expected, value=word.lower()))
        if meanings:
            return next((meaning for meaning in meanings if meaning.type is expected), meanings[0])
        if word in self.report.doubtful:
            raise AlreadyReported
        raise self._unknown(name, scope, expected)

    def _declared(self, name: Name, scope: Scope) -> Expr | None:
        word = name.value
        if any(word in known and not known[word] for known in (self.limits, self.terms, self.tables)):
            raise AlreadyReported
        if value := self.limits.get(word):
            return Expr(op="limit", type=value.type, value=word)
        if term := self.terms.get(word):
            refuse_term(term, scope, name.span)
            return term
        if word in self.cooling_offs:
            refuse_cooling_off(scope, name.span)
            return Expr(op="cooling_off", type=Type.WAIT, value=word)
        return Expr(op="table", type=Type.TABLE, value=word) if word in self.tables else None

    def _unknown(self, name: Name, scope: Scope, expected: Type | None) -> Problem:
        word = name.value
        if expected in self.words() and expected is not Type.BOOLEAN:
            help = suggestion(word, self.words()[expected])
            return Problem(Code.UNKNOWN_NAME, name.span, f"unknown {expected} `{word}`", help)
        paths, declared = readable(scope), [*self.limits, *self.terms, *self.tables, *self.cooling_offs]
        near = closest(word, declared) or next((path for path in paths if path.endswith(f".{word}")), None)
        if near := near or closest(word, [*paths, "true", "false"]):
            help = f"did you mean `{near}`?"
        elif expected in (Type.CLIENT, Type.TEXT):
            help = f'put an id or a symbol in quotes: "{word}"'
        elif expected in (Type.TABLE, Type.WAIT):
            help = f"declare it in a `{'table' if expected is Type.TABLE else 'cooling off'}` block"
        else:
            help = f"declare it: limit {word} = ..."
        return Problem(Code.UNKNOWN_NAME, name.span, f"unknown name `{word}`", help)


def _field(name: Name, scope: Scope, facts: Facts) -> Expr:
    path = f"{name.value}.id" if f"{name.value}.id" in FIELDS else name.value
    if path not in FIELDS:
        help = suggestion(path, readable(scope) or FIELDS)
        raise Problem(Code.UNKNOWN_NAME, name.span, f"unknown field `{path}`", help)
    refuse_field(path, scope, name.span)
    found = FIELDS[path]
    if found.guard and not is_known(guard := f"{path.partition('.')[0]}.{found.guard}", facts):
        help = f"put `when {guard}` before `require`, or `{guard} and` before this"
        raise Problem(Code.UNGUARDED, name.span, f"`{path}` may have no value here", help)
    return Expr(op="field", type=found.type, value=path)
