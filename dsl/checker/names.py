"""Resolves a name in a condition, and checks that it has a value there."""

from dataclasses import dataclass, field

from ...engine.rulebook.declarations import Attribute, Total, attribute_key
from ...engine.rulebook.expression import Expr, Type
from ...engine.rulebook.tables import Table
from ...engine.rulebook.vocabulary import FIELDS, ORDER_SUBJECTS, WORDS
from ...formats.spelling import closest
from ..diagnostics import Code, DiagnosticCollector, Problem, suggestion
from ..syntax import Name, QuotedText
from .scopes import (
    Facts,
    Scope,
    is_guarded_where_used,
    is_known,
    refuse_cooling_off,
    refuse_field,
    refuse_term,
    refuse_total,
    row_fact,
)

_NO_SESSION = "a condition cannot name a session; a rule can test its hours, as in `clock.time >= 16:40`"
_ANSWERS = {"yes": "true", "no": "false"}
_FUNCTIONS = ("min", "max", "abs", "on_tick", "matrix")


class AlreadyReported(Exception):
    """A condition uses something whose own error is in the report."""


@dataclass
class Names:
    """The names that a policy declares."""

    report: DiagnosticCollector
    currency: str
    has_matrix: bool
    has_book: bool = True
    has_stocks: bool = True
    """Whether a leg's quantity may be compared with shares. A venue for derivatives alone counts only contracts."""
    pools: list[str] = field(default_factory=list)
    tiers: list[str] = field(default_factory=list)
    kinds: list[str] = field(default_factory=list)
    methods: list[str] = field(default_factory=list)
    cooling_offs: list[str] = field(default_factory=list)
    tables: dict[str, list[Table]] = field(default_factory=dict)
    """The versions of each, or none if it is wrong."""
    terms: dict[str, Expr | None] = field(default_factory=dict)
    limits: dict[str, Expr | None] = field(default_factory=dict)
    """One version's value for each, or None if it is wrong."""
    attributes: dict[tuple[str, str], Attribute | None] = field(default_factory=dict)
    choices: tuple[str, ...] = ()
    """The words of every attribute that is a choice."""
    totals: dict[str, Total | None] = field(default_factory=dict)

    def words(self) -> dict[Type, tuple[str, ...]]:
        own = {Type.TIER: tuple(self.tiers), Type.KIND: tuple(self.kinds), Type.METHOD: tuple(self.methods)}
        return {Type.BOOLEAN: ("true", "false"), **own, **WORDS, Type.CHOICE: self.choices}

    def check_pool(self, name: QuotedText) -> None:
        if name.value not in self.pools:
            self.report.unknown(name.span, "pool", name.value, self.pools)

    def resolve(self, name: Name, scope: Scope, facts: Facts, expected: Type | None) -> Expr:
        expr = self.field(name, scope) if "." in name.value else self._word(name, scope, expected)
        for part in expr.walk() if expr.op != "definition" or is_guarded_where_used(expr) else ():
            if (guard := self.guard(part)) and not is_known(guard, facts):
                help = scope.guard_help(guard)
                raise Problem(Code.UNGUARDED, name.span, f"`{expr.value}` may have no value here", help)
        return expr

    def field(self, name: Name, scope: Scope) -> Expr:
        """Returns the field or attribute at a path, guarded or not."""
        path = f"{name.value}.id" if f"{name.value}.id" in FIELDS else name.value
        if path not in FIELDS and attribute_key(path) not in self.attributes:
            raise self._unknown_field(name, scope)
        refuse_field(path, scope, name.span, attribute_key(path) in self.attributes)
        if attribute_key(path) not in self.attributes:
            return Expr(op="field", type=FIELDS[path].type, value=path)
        if (attribute := self.attributes[attribute_key(path)]) is None:
            raise AlreadyReported
        return Expr(op="attribute", type=attribute.type, value=path)

    def guard(self, expr: Expr) -> str | None:
        """Returns what must hold before a field, an attribute or a table's row is read."""
        if expr.op == "lookup":
            return row_fact(expr.args[1], expr.args[0])
        found = FIELDS[expr.value] if expr.op == "field" else None
        attribute = self.attribute(expr) if expr.op == "attribute" else None
        if (found and found.optional) or (attribute and not attribute.default):
            return f"{expr.value} is known"
        return f"{expr.value.partition('.')[0]}.{found.guard}" if found and found.guard else None

    def attribute(self, expr: Expr) -> Attribute | None:
        """Returns the attribute that an expression is, under whatever name."""
        if expr.op == "definition":
            return self.attribute(expr.args[0])
        return self.attributes[attribute_key(expr.value)] if expr.op == "attribute" else None

    def paths(self, scope: Scope) -> list[str]:
        """Lists the fields and attributes that a scope may read."""
        owners = {
            "instrument": ["instrument"],
            "order": ORDER_SUBJECTS,
            "client": [f"{s}.client" for s in ORDER_SUBJECTS],
        }
        own = (f"{owner}.{name}" for subject, name in self.attributes for owner in owners.get(subject, ()))
        return [
            path
            for path in dict.fromkeys((*FIELDS, *own))
            if path.partition(".")[0] in scope.subjects and path not in scope.barred
        ]

    def _unknown_field(self, name: Name, scope: Scope) -> Exception:
        path, paths = name.value, self.paths(scope) or list(FIELDS)
        owner, _, last = path.rpartition(".")
        subject = attribute_key(path)[0]
        self.report.offer(name.span, paths)
        if last in self.report.doubtful and subject in ("instrument", "client", "order"):
            return AlreadyReported()
        # Only the last name is compared, since a long owner makes any two of its fields look alike.
        siblings = [each.rpartition(".")[2] for each in paths if each.rpartition(".")[0] == owner]
        elsewhere = (each for each in paths if each.endswith(f".{last}") and each.startswith(f"{owner}."))
        if path == "clock.session" or owner == "session":
            help = _NO_SESSION
        elif near := closest(last, siblings, 0.75) or next((s for s in siblings if s == f"is_{last}"), None):
            help = f"did you mean `{owner}.{near}`?"
        elif near := next(elsewhere, None) or next((each for each in paths if each.endswith(f".{path}")), None):
            help = f"did you mean `{near}`?"
        elif subject in ("instrument", "client", "order"):
            help = f'to read data of your own, declare an attribute: attributes {{ {subject} {last} "title" TYPE }}'
        else:
            help = suggestion(path, [f"{owner}.{each}" for each in siblings] or paths)
        return Problem(Code.UNKNOWN_NAME, name.span, f"unknown field `{path}`", help)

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
        if expected is Type.BOOLEAN and word in _ANSWERS:
            meanings.append(Expr(op="constant", type=expected, value=_ANSWERS[word]))
        if meanings:
            return next((meaning for meaning in meanings if meaning.type is expected), meanings[0])
        if word in self.report.doubtful:
            raise AlreadyReported
        raise self._unknown(name, scope, expected)

    def _declared(self, name: Name, scope: Scope) -> Expr | None:
        word = name.value
        if any(word in known and not known[word] for known in (self.limits, self.terms, self.tables, self.totals)):
            raise AlreadyReported
        if value := self.limits.get(word):
            return Expr(op="limit", type=value.type, value=word)
        if term := self.terms.get(word):
            refuse_term(term, scope, name.span, self.totals)
            return term
        if total := self.totals.get(word):
            refuse_total(total, scope, name.span)
            return Expr(op="total", type=total.type, value=word)
        if word in self.cooling_offs:
            refuse_cooling_off(scope, name.span)
            return Expr(op="cooling_off", type=Type.WAIT, value=word)
        return Expr(op="table", type=Type.TABLE, value=word) if word in self.tables else None

    def _unknown(self, name: Name, scope: Scope, expected: Type | None) -> Problem:
        word = name.value
        if expected in self.words() and expected is not Type.BOOLEAN:
            self.report.offer(name.span, self.words()[expected])
            help = suggestion(word, self.words()[expected])
            return Problem(Code.UNKNOWN_NAME, name.span, f"unknown {expected} `{word}`", help)
        paths, declared = self.paths(scope), [*self.limits, *self.terms, *self.tables, *self.totals, *self.cooling_offs]
        self.report.offer(name.span, [*paths, *declared, *_FUNCTIONS])
        near = closest(word, declared) or next((path for path in paths if path.endswith(f".{word}")), None)
        if word.lower() == "session":
            help = _NO_SESSION
        elif near := near or closest(word, [*paths, "true", "false"]):
            help = f"did you mean `{near}`?"
        elif expected in (Type.CLIENT, Type.TEXT):
            help = f'put an id or a symbol in quotes: "{word}"'
        elif expected in (Type.TABLE, Type.WAIT):
            help = f"declare it in a `{'table' if expected is Type.TABLE else 'cooling off'}` block"
        else:
            help = f"declare it: limit {word} = ..."
        return Problem(Code.UNKNOWN_NAME, name.span, f"unknown name `{word}`", help)
