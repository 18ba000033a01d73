"""Describes a field, a name, a citation or a statement in Markdown, in the rulebook's words."""

from collections.abc import Iterator
from datetime import date

from ..dsl.diagnostics import DiagnosticCollector
from ..dsl.document.rules import rule_lines
from ..dsl.prose.citations import cited, clause_coverage
from ..dsl.prose.conditions import Prose
from ..dsl.prose.outline import subjects
from ..dsl.prose.text import sentence
from ..dsl.syntax import Name, Statement, descendants
from ..engine.rulebook.declarations import attribute_key
from ..engine.rulebook.in_force import policy_on
from ..engine.rulebook.model import Attribute, Clause, Dated, Limit, Policy, Rule, Tier
from ..engine.rulebook.vocabulary import FIELDS
from ..formats.escaping import markdown
from .project import Project, syntax_tree
from .symbols import Occurrence, declarations, symbol_at

# For each kind of statement or phrase whose words leave something unsaid.
_STATEMENTS = {
    "price": "Orders rank by working price: the best that their limit, the quote and the day's range allow.",
    "by_limit": "Orders rank by limit, market orders first. A peg or a price bound holds a limit back, but the quote "
    "and the day's range do not.",
    "order_hours": "When an exchange takes new orders. At other times an order for it waits, and goes when it opens. "
    "The word `exchange` stands for the listing exchange.",
    "opted_in_default": "The indicator of an order that has none, if its client has no default and has opted its "
    "desk in.",
    "principal": "Every order of a client in this tier is a principal order.",
    "status_vendor": "The source of trading statuses, in place of the listing exchange. Its silence stops crossing.",
    "day_vendor": "The source of the day's prices, in place of the listing exchange. Its silence stops crossing.",
    "market_data": "A feed may send this attribute. Its value lasts for the day, and prevails over the list's.",
    "special_code": "The market code on the report of a special crossing, in place of that of other crosses.",
    "preference": "Orders that meet this condition go first. If it reads `contra`, it ranks the older orders that a "
    "newer one meets, and `order` is the older.",
    "pro_rata": "Orders that tie on the keys above share each trade, in proportion to the whole lots that they have "
    "left. The keys below give out the spare lots.",
    "add_up": "An arriving order may meet its minimum from several resting orders. It takes none unless together they "
    "reach it.",
    "remainder": "What becomes of an order that has less left than its minimum: it `cancels`, `trades` or `rests`. The "
    "first line that holds is used.",
    "execute": "The price of a cross: the older order's working price (`resting`), the price nearest the `midpoint`, "
    "or the price `halfway` between the two working prices. An auction does not use it.",
    "locked_quote": "When the bid equals the ask, that one price is permitted. A crossed quote never trades.",
    "session_price": "In this session only this price is permitted, and no quote is needed. Nothing crosses while it "
    "is unknown.",
    "auction": "Orders cross only in auctions, each at one price. With two times, each interval is drawn at random "
    "between them.",
    "conditional": "An order with this indicator never trades. When it could cross, it is cancelled and its client is "
    "invited to firm up.",
    "firm_up_within": "How long a client has to answer an invitation. What is left of its firm-up is then cancelled.",
    "meet_firm": "Conditional orders also meet firm orders. In the condition, `order` is the firm order.",
    "invitation_tag": "The FIX tag in which an invitation is sent, and in which a firm-up quotes it.",
    "out_of_scope": "Why no statement need cite this clause. The rulebook prints the reason.",
}


def hover(project: Project, path: str, line: int, column: int) -> str | None:
    """Describes what is under the cursor."""
    tree = syntax_tree(project.text(path), path)
    field = next((name for name in descendants(tree, Name) if _is_at(name, line, column)), None)
    if field and (found := describe_field(field.value)):
        policy = _model(project, path)
        subject, name = attribute_key(field.value)
        if not (policy and name in policy.attributes.of(subject)):
            return found
    if symbol := symbol_at(project, path, line, column):
        return _describe_symbol(project, symbol, _model(project, path))
    # A phrase comes after the statement that holds it, and says more.
    for statement in reversed([each for each in descendants(tree, Statement) if _is_at(each, line, column)]):
        if statement.kind in ("source", "clause") and (policy := _model(project, path)):
            return "\n\n".join(_describe_clauses(statement.name or statement.text, policy)) or None
        if statement.kind in _STATEMENTS:
            return _STATEMENTS[statement.kind]
    return None


def _model(project: Project, path: str) -> Policy | None:
    entry = project.entries(path)[0]
    compiled = project.check(entry).compiled
    return compiled.policy if compiled else project.draft(entry, {}, DiagnosticCollector())


def _describe_clauses(source: str, policy: Policy) -> Iterator[str]:
    coverage = {each.clause.number: each for each in clause_coverage(policy)}
    for clause, statements, _ in (coverage[number] for number in cited(source, coverage)):
        yield f"clause {markdown(clause.number)}: **{markdown(clause.title)}**"
        yield f"*Cited by:* {markdown('; '.join(statements)) or 'no statement'}"
        if clause.out_of_scope:
            yield f"*Out of scope:* {markdown(clause.out_of_scope)}"


def _describe_symbol(project: Project, symbol: Occurrence, policy: Policy | None) -> str:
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
    if isinstance(clause, Attribute):
        yield markdown(sentence(Prose(policy).attribute(clause)))
    if isinstance(clause, Tier) and clause.is_house:
        yield _STATEMENTS["principal"]
    if isinstance(clause, Rule):
        day = min(max(date.today(), since or date.min), until or date.max)
        for lead, statements in rule_lines(clause, Prose(policy_on(policy, day))):
            bullet = "\n- " if len(statements) > 1 else " "
            yield f"*{lead}:*" + "".join(bullet + markdown(each) for each in statements)
    if clause.source:
        yield f"*Source:* {markdown(clause.source)}"
    yield from (f"*Assumes:* {markdown(note.text)}" for note in clause.notes if note.kind == "assume")


def _is_at(node: Name | Statement, line: int, column: int) -> bool:
    return node.span.line == line and 0 <= column - node.span.column <= node.span.length
