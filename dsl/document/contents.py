"""Assembles a rulebook from its sections, leaving out those that a policy does not use."""

from collections.abc import Callable, Iterable, Iterator
from datetime import date, timedelta
from functools import partial

from ...engine.rulebook.in_force import policy_on
from ...engine.rulebook.model import RULE_FIELDS, Policy
from ...formats.display import counted
from ..diff.comparison import Judge, compare
from ..prose.citations import ClauseCoverage, clause_coverage
from ..prose.outline import block_name, periods, subjects
from ..prose.text import capital, long_date
from . import market, matching, rules
from .edition import SOURCE, Edition
from .parts import Block, Cell, Heading, Paragraph, ReviewDocument, Section, SignOff, grid

_PREFACE = (
    "This rulebook is generated from the policy that has the fingerprint above. A venue that shows the same "
    "fingerprint runs these rules. Sources are as the policy cites them, and marks such as A1 refer to its assumptions."
)


def _further_notes(edition: Edition) -> Iterator[Block]:
    if rows := list(edition.uncited()):
        yield grid(("Subject", SOURCE), rows)


def _scheduled(edition: Edition) -> Iterator[Block]:
    whole, earlier = edition.whole, edition.policy
    starts = [period.since for period in periods(whole) if period.since > edition.day]
    declared = {"closed": whole.venue.closed_days, "a half day": whole.venue.half_days}
    later = sorted((day, kind) for kind, days in declared.items() for day in days if day.year > edition.day.year)
    if starts or later:
        yield Paragraph(
            "The policy already holds these changes, and its fingerprint covers them. They need no new approval."
        )
    for start in starts:
        known = {id(note) for _, clause in subjects(earlier) for note in clause.notes}
        earlier = policy_on(whole, start)
        new = [(each, note) for each in subjects(earlier) for note in each.clause.notes if id(note) not in known]
        cite = edition.cite_notes([(f"from {start}, {each.about(note)}", note) for each, note in new])
        found = compare(whole, whole, start - timedelta(days=1), start, edition.judge)
        changes = [each for each in found if not each.wording]
        yield Heading(f"From {long_date(start)}")
        if cite or not changes:
            yield Paragraph("The policy changes as follows." if changes else "Only the wording changes.", cite)
        if changes:
            yield grid(("Section", "Change", "Detail"), ((c.section, c.text, "; ".join(c.details)) for c in changes))
    if later:
        yield Heading("Days declared in later years")
        yield grid(("Day", "Is"), ((long_date(day), kind) for day, kind in later), "narrow")


def _assumptions(edition: Edition) -> Iterator[Block]:
    if edition.assumptions:
        yield Paragraph(
            f"Where the published rules are silent or can be read in more than one way, this policy makes "
            f"{counted(len(edition.assumptions), 'assumption')}. The sections above refer to them by number."
        )
    else:
        yield Paragraph("This policy states no assumptions.")
    yield SignOff(edition.assumptions)


def _clause_coverage(edition: Edition) -> Iterator[Block]:
    rows = clause_coverage(edition.policy)
    if not rows:
        return
    cited, missed = sum(bool(each.statements) for each in rows), sum(not each.is_covered for each in rows)
    yield Paragraph(
        f"The policy lists {counted(len(rows), 'clause')} of its source. Cited by a statement in force: {cited}. "
        f"Out of scope: {len(rows) - cited - missed}. Not covered: {missed}. A citation shows where to look, and does "
        "not prove that the statement says what the clause does.",
        edition.cite(edition.policy.clauses),
    )
    cells = (
        (each.clause.number, each.clause.title, _standing(each), _covered_by(each), edition.cite(each.clause))
        for each in rows
    )
    yield grid(("Clause", "Subject", "Status", "Statements, or the reason", SOURCE), cells)


def _standing(coverage: ClauseCoverage) -> str:
    if coverage.statements:
        return "Cited in part" if coverage.clause.out_of_scope else "Cited"
    return "Out of scope" if coverage.is_covered else "NOT COVERED"


def _covered_by(coverage: ClauseCoverage) -> str:
    names = "; ".join(coverage.statements + coverage.guarantees)
    reason = coverage.clause.out_of_scope
    return f"{capital(names)}. Out of scope: {reason}" if names and reason else capital(names) or reason


_SECTIONS: dict[str, Callable[[Edition], Iterable[Block]]] = {
    "Venue": market.venue,
    "Sessions": market.trading_day,
    "Crossing indicators": matching.indicators,
    "Client tiers": matching.tiers,
    "Prices and ticks": matching.prices,
    "Instrument kinds": rules.kinds,
    "Limits": rules.limits,
    "Attributes and totals": rules.declarations,
    "Priority": matching.priority,
    "Auctions": matching.auctions,
    "Minimum quantities": matching.minimums,
    "Conditional orders": matching.conditionals,
    "Defined terms": rules.definitions,
    "Timed procedures": rules.procedures,
    **{capital(block_name(word)): partial(rules.rules, word) for word in RULE_FIELDS},
    "Guarantees": rules.guarantees,
    "Tables": rules.tables,
    "Scheduled changes": _scheduled,
}


def rulebook(policy: Policy, day: date, judge: Judge | None = None) -> ReviewDocument:
    """Writes the rules in force on a day. `judge` says which of the scheduled changes are tighter or looser."""
    edition = Edition(policy, day, judge)
    facts: list[tuple[str, Cell]] = [
        ("Policy", policy.name),
        ("Based on", edition.cite(edition.policy)),
        ("Holds", _validity(policy, day)),
        ("Fingerprint", policy.fingerprint),
    ]
    sections = [Section(title, list(write(edition))) for title, write in _SECTIONS.items()]
    # The table of clauses is printed last, but its own assumptions must be numbered before they are listed.
    coverage = Section("Clause coverage", list(_clause_coverage(edition)))
    sections.append(Section("Further sources", list(_further_notes(edition))))
    sections += [Section("Assumptions to sign off", list(_assumptions(edition))), coverage]
    return ReviewDocument(
        policy.title,
        "rulebook",
        f"Rulebook in force on {long_date(day)} ({day})",
        [fact for fact in facts if fact[1]],
        _PREFACE,
        [section for section in sections if section.blocks],
        f"In force on {day} · fingerprint {policy.fingerprint[:12]}",
    )


def _validity(policy: Policy, day: date) -> str:
    since, until = next(period for period in periods(policy) if period.since <= day <= period.until)
    ends = [
        f"{word} {long_date(end)}" for word, end in (("from", since), ("until", until)) if date.min < end < date.max
    ]
    return f"{capital(' '.join(ends))}. The policy differs on other days." if ends else ""
