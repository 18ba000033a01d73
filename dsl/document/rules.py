"""The sections that list the rules and what they refer to: limits, kinds, tables, defined terms and procedures."""

from collections.abc import Iterator
from itertools import count

from ...engine.rulebook.model import Rule
from ...engine.rulebook.procedure_safeguards import added_procedure_rules
from ...engine.rulebook.procedures import InstrumentKind, Method
from ...engine.rulebook.render import render, render_length
from ...engine.rulebook.safeguards import added_rules
from ...formats.display import counted, listed
from ..prose.conditions import OUTCOMES, Prose
from ..prose.outline import users
from ..prose.text import capital, cells, long_date, rate_value, sentence
from .edition import SOURCE, Edition
from .parts import Block, Cell, Cite, Heading, Paragraph, Provision, grid

_INTRODUCTIONS = {
    "every order": "Every order is put to these rules first, whatever its indicator, and so is every amendment but a "
    "pure decrease. They also run while the venue is only passing orders through. A failure rejects it.",
    "order": "An order is rejected if its client, symbol or indicator is unknown, its id has been used, or its "
    "quantity or price is not above zero. One that asks to cross is then put to these rules in this order, and the "
    "first that it fails decides what becomes of it.",
    "cross": "Every cross is put to these rules in this order. It is made only if it passes them all, and the first "
    "that it fails is recorded as the reason.",
    "special_cross": "A special crossing is put to these rules in this order. It is reported only if it passes them "
    "all, and is otherwise rejected, naming the first that it fails. A leg's premium, or value, is its quantity "
    "times its price times any multiplier. The quote, the day's prices and the status are those of the leg's own "
    "instrument, and a rule that needs a missing quote fails. The rules for orders and crosses apply only as a "
    "safeguard below says. A late crossing is one that the participant makes after the close, "
    "in a session that follows the last crossing session.",
    "procedure": "Each step of a method is put to these rules in this order. A step that fails one is rejected, and "
    "changes nothing.",
}
_INSTRUCTIONS = {
    "order": "A client's opt-out is always honoured, whatever these rules say: an order from a desk that it has opted "
    "out stays out of the pool.",
    "cross": "A client's own instructions are always honoured, whatever these rules say: the clients that it excludes, "
    "the tiers that it accepts, and an order's minimum quantity.",
}
_LAST_PIECE = " A rule that reads the minimum may let the last piece of an order cross below it."
_GUARANTEED = {
    "order": "These hold for every order that is admitted to the pool.",
    "cross": "These hold for every cross that is made.",
    "special_cross": "These hold for every special crossing that is accepted.",
}


def rules(word: str, edition: Edition) -> Iterator[Block]:
    block = edition.policy.rule_blocks[word]
    if block.rules:
        yield Paragraph(_INTRODUCTIONS[word], edition.cite(block))
    elif edition.policy.has_book and word in ("order", "cross"):
        yield Paragraph(f"No {word} rule is in force.", edition.cite(block))
    for position, rule in enumerate(block.rules, 1):
        lines, written = list(rule_lines(rule, edition.prose)), _written(rule, edition.policy.venue.currency)
        yield Provision(f"Rule {position}", rule.title, rule.name, lines, edition.cite(rule), written)
    for rule in added_rules(edition.policy) if word == "cross" else added_procedure_rules(edition.whole, word):
        lines = [("Applies", ["Because no rule above decides this matter."]), *rule_lines(rule, edition.prose)]
        written = _written(rule, edition.policy.venue.currency)
        yield Provision("Safeguard", rule.title, rule.name, lines, Cite(), written)
    if edition.policy.has_book and word in _INSTRUCTIONS:
        yield Paragraph(_INSTRUCTIONS[word] + _LAST_PIECE * (word == "cross" and not edition.policy.minimums))


def guarantees(edition: Edition) -> Iterator[Block]:
    blocks = {word: block for word, block in edition.policy.guarantee_blocks.items() if block.rules}
    if blocks:
        yield Paragraph(
            "These are the policy's promises. They decide nothing: each is meant to follow from the rules above. "
            "The command “crossrule prove” tests that, and the audit checks them against what was traded."
        )
    numbers = count(1)
    for word, block in blocks.items():
        yield Paragraph(_GUARANTEED[word], edition.cite(block))
        for rule in block.rules:
            lines = list(rule_lines(rule, edition.prose, "Holds"))
            written = _written(rule, edition.policy.venue.currency)
            yield Provision(f"Guarantee {next(numbers)}", rule.title, rule.name, lines, edition.cite(rule), written)


def rule_lines(rule: Rule, prose: Prose, lead: str = "Requires") -> Iterator[tuple[str, list[str]]]:
    """Words a rule as the rulebook does: each line is a lead-in and its statements."""
    if rule.each_side:
        yield "Applies", ["To the buy and the sell in turn; both must pass."]
    if rule.when is not None:
        yield "Fails unless" if rule.when_required else "Only when", [sentence(prose.condition(rule.when))]
    yield prose.requirements(lead, rule.require)
    if rule.otherwise and lead == "Requires":
        yield "Otherwise", [sentence(OUTCOMES[rule.otherwise])]


def _written(rule: Rule, currency: str) -> list[str]:
    lines = ["for each side"] if rule.each_side else []
    if rule.when is not None:
        lines.append(f"when {render(rule.when, currency)}{' otherwise fail' * rule.when_required}")
    return [*lines, f"require {render(rule.require, currency)}"]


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
    if policy.rates:
        yield Paragraph("An instrument in another currency is valued at these rates. Without one it does not cross.")
        rates = ((r.currency, rate_value(r.value, policy.venue.currency), edition.cite(r)) for r in policy.rates)
        yield grid(("Currency", "One unit is worth", SOURCE), rates, "narrow")


def declarations(edition: Edition) -> Iterator[Block]:
    policy, prose = edition.policy, edition.prose
    if block := policy.attributes.rows:
        yield Paragraph(
            "An instrument, a client or an order may carry these. Their values are data, which can change during the "
            "day with no new approval.",
            edition.cite(policy.attributes),
        )
        rows = ((f"{r.subject} {r.name}", r.title, capital(prose.attribute(r)), edition.cite(r)) for r in block)
        yield grid(("Attribute", "Meaning", "Value", SOURCE), rows)
    if policy.totals:
        yield Paragraph("A total of orders covers those accepted before the one that is being judged, as amended.")
        rows = ((each.name, each.title, capital(prose.total(each)), edition.cite(each)) for each in policy.totals)
        yield grid(("Total", "Meaning", "Counts", SOURCE), rows)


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
        assumed = tuple(each for cite in cites for each in cite.assumptions)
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
