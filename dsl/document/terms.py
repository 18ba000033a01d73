"""The sections on what the rules refer to: limits, instrument kinds, tables, defined terms and procedures."""

from collections.abc import Iterator

from ...engine.rulebook.procedures import InstrumentKind, Method
from ...engine.rulebook.render import render_length
from ...formats.plurals import counted
from ..prose.rows import cells
from ..prose.text import capital, listed, long_date, sentence
from ..prose.uses import users
from .edition import SOURCE, Edition
from .parts import Block, Cell, Cite, Heading, Paragraph, Provision, grid

_ACTIONS = {
    "request quote": "Request a quote.",
    "enter one side": "Enter one side as an order.",
    "enter other side": "Enter the other side, which effects the crossing.",
}


def limits(edition: Edition) -> Iterator[Block]:
    policy = edition.policy
    rows = [
        (limit.name, edition.prose.value(limit.value), listed(users(policy, "limit", limit.name)), edition.cite(limit))
        for limit in policy.limits
    ]
    if rows:
        yield grid(("Limit", "Value", "Used by", SOURCE), rows)


def kinds(edition: Edition) -> Iterator[Block]:
    block = edition.policy.kinds
    if block.rows:
        yield Paragraph("An instrument's record must name one of these kinds.", edition.cite(block))
        rows = ((kind.name, kind.title, _needs(kind), edition.cite(kind)) for kind in block.rows)
        yield grid(("Kind", "Meaning", "The record must also give", SOURCE), rows)


def _needs(kind: InstrumentKind) -> str:
    tables = {field: f" (one that is in table {table})" for field, table in kind.listed_in.items()}
    return listed((field.replace("_", " ") + tables.get(field, "") for field in kind.needs), empty="")


def tables(edition: Edition) -> Iterator[Block]:
    lapsed = {table.name for table in edition.whole.tables} - {table.name for table in edition.policy.tables}
    for name in sorted(lapsed):
        yield Paragraph(f"No version of table {name} is in force on this day.")
    for table in edition.policy.tables:
        yield Heading(f"Table {table.name}" + (f": {table.title}" if table.title != table.name else ""))
        since = f", in force from {long_date(table.since)}" if table.since else ""
        yield Paragraph(f"{counted(len(table.rows), 'row')}{since}.", edition.cite(table))
        header = [capital(column.name.replace("_", " ")) for column in (table.key, *table.columns)]
        rows: list[list[Cell]] = [
            [row.key, *cells(row, table, edition.policy).values(), edition.cite(row)] for row in table.rows
        ]
        yield grid((*header, SOURCE), rows, "figures")


def definitions(edition: Edition) -> Iterator[Block]:
    terms = edition.policy.definitions
    if any(len(term.cases) > 1 or term.cases[0].when for term in terms):
        yield Paragraph("Where a test has cases, the first that applies decides it. If none applies, it is not met.")
    for term in terms:
        cites, lines = [edition.cite(term)], []
        for position, case in enumerate(term.cases, 1):
            when, then = edition.prose.case(case, term)
            cites.append(cite := edition.cite(case))
            if when == "always":
                lines.append(("Means", [sentence(then)]))
            else:
                cites[-1] = cite._replace(source=cite.source and f"case {position}: {cite.source}")
                lines += [(f"Case {position}", [sentence(when)]), edition.prose.requirements("Met by", case.then)]
        source = "; ".join(cite.source for cite in cites if cite.source)
        assumed = tuple(number for cite in cites for number in cite.assumptions)
        yield Provision("", f"“{term.title}”", term.name, lines, Cite(source, assumed))


def procedures(edition: Edition) -> Iterator[Block]:
    methods, waits = edition.policy.methods, edition.policy.cooling_offs
    if not methods.rows:
        return
    yield Paragraph(
        "A participant may cross in the market by one of these methods; its first step picks the method. Steps are "
        "tracked separately for each participant and symbol, and the procedure rules are applied to each step.",
        edition.cite(methods),
    )
    for method in methods.rows:
        lines = [(f"Step {position}", [step]) for position, step in enumerate(_steps(method), 1)]
        yield Provision("", method.title, method.name, lines, edition.cite(method))
    if waits.rows:
        titles = {method.name: method.title for method in methods.rows}
        yield Heading("Cooling-off periods")
        yield Paragraph("Each applies where a procedure rule refers to it.", edition.cite(waits))
        rows = (
            (
                wait.name,
                render_length(wait.length),
                f"{counted(wait.attempts, 'uncompleted attempt')} at {titles[wait.method]}",
                listed(titles[name] for name in wait.before),
                edition.cite(wait),
            )
            for wait in waits.rows
        )
        yield grid(("Period", "Length", "Follows", "Holds back", SOURCE), rows)


def _steps(method: Method) -> Iterator[str]:
    for step in method.steps:
        yield _ACTIONS[step.action]
        if step.then_wait:
            yield f"Wait {render_length(step.then_wait)}."
