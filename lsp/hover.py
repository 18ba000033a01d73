"""Describes a field, limit, rule or other name in Markdown, in the rulebook's words."""

from collections.abc import Iterator
from datetime import date

from ..dsl.diagnostics import DiagnosticCollector
from ..dsl.document.rules import rule_lines
from ..dsl.prose.conditions import Prose
from ..dsl.prose.outline import subjects
from ..dsl.syntax import Name, descendants
from ..engine.rulebook.in_force import policy_on
from ..engine.rulebook.model import Clause, Dated, Limit, Policy, Rule
from ..engine.rulebook.vocabulary import FIELDS
from ..formats.escaping import markdown
from .project import Project, syntax_tree
from .symbols import declarations, symbol_at


def hover(project: Project, path: str, line: int, column: int) -> str | None:
    """Describes what is under the cursor."""
    field = next(
        (name for name in descendants(syntax_tree(project.text(path), path), Name) if _is_at(name, line, column)), None
    )
    if field and (found := describe_field(field.value)):
        return found
    symbol = symbol_at(project, path, line, column)
    if symbol is None:
        return None
    entry = project.entries(path)[0]
    compiled = project.check(entry).compiled
    policy = compiled.policy if compiled else project.draft(entry, {}, DiagnosticCollector())
    declared = declarations(project, symbol)
    heading = f"{declared[0].declares} `{symbol.name}`"
    places = {each.span[:2] for each in declared}
    clauses = [each.clause for each in subjects(policy)] if policy else []
    versions = [
        each for each in clauses if each.at and (each.at.file, each.at.line) in places and _name(each) == symbol.name
    ]
    return "\n\n".join([heading, *(part for each in versions if policy for part in _paragraphs(each, policy))])


def describe_field(path: str) -> str | None:
    """Gives a built-in field's meaning and unit."""
    field = FIELDS.get(path) or FIELDS.get(f"{path}.id")
    if field is None:
        return None
    unit = f"a set of {field.element} values" if field.element else field.type
    guard = f"\n\nIt has a value only when `{path.partition('.')[0]}.{field.guard}`." if field.guard else ""
    return f"`{path}`: {markdown(field.meaning)} ({unit}){guard}"


def summaries(policy: Policy) -> dict[str, str]:
    """Maps each name that a policy declares to a few words about it."""
    prose, clauses = Prose(policy), [subject.clause for subject in subjects(policy)]
    return {
        _name(clause): prose.value(clause.value) if isinstance(clause, Limit) else _title(clause) for clause in clauses
    }


def _name(clause: Clause) -> str:
    return str(getattr(clause, "code", None) or getattr(clause, "name", ""))


def _title(clause: Clause) -> str:
    """A tier's title is in its `name`."""
    title = str(getattr(clause, "title", None) or getattr(clause, "name", ""))
    unit = f" ({kind})" if (kind := getattr(clause, "type", None)) else ""
    return ("" if title == _name(clause) else title) + unit


def _paragraphs(clause: Clause, policy: Policy) -> Iterator[str]:
    since, until = (clause.since, clause.until) if isinstance(clause, Dated) else (None, None)
    dates = "".join(f" {word} {day}" for word, day in (("from", since), ("until", until)) if day)
    what = Prose(policy).value(clause.value) if isinstance(clause, Limit) else _title(clause)
    if what or dates:
        yield f"**{markdown(what)}**{dates}" if what else f"In force{dates}"
    if isinstance(clause, Rule):
        day = min(max(date.today(), since or date.min), until or date.max)
        for lead, statements in rule_lines(clause, Prose(policy_on(policy, day))):
            bullet = "\n- " if len(statements) > 1 else " "
            yield f"*{lead}:*" + "".join(bullet + markdown(each) for each in statements)
    if clause.source:
        yield f"*Source:* {markdown(clause.source)}"
    yield from (f"*Assumes:* {markdown(note.text)}" for note in clause.notes if note.kind == "assume")


def _is_at(name: Name, line: int, column: int) -> bool:
    return name.span.line == line and 0 <= column - name.span.column <= name.span.length
