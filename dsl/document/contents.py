"""Assembles a rulebook from its sections, leaving out those that a policy does not use."""

from collections.abc import Callable, Iterable, Iterator
from datetime import date
from functools import partial

from ...engine.rulebook.model import RULE_FIELDS, Policy
from ...formats.display import counted
from ..prose.outline import block_name, periods
from ..prose.text import capital, long_date
from . import market, matching, rules
from .edition import SOURCE, Edition
from .parts import Block, Cell, Paragraph, Rulebook, Section, SignOff, grid

_PREFACE = (
    "This rulebook is generated from the policy that has the fingerprint above. A venue that shows the same "
    "fingerprint runs these rules. Sources are as the policy cites them, and marks such as A1 refer to its assumptions."
)


def _further_notes(edition: Edition) -> Iterator[Block]:
    if rows := list(edition.uncited()):
        yield grid(("Subject", SOURCE), rows)


def _assumptions(edition: Edition) -> Iterator[Block]:
    if edition.assumptions:
        yield Paragraph(
            f"Where the published rules are silent or can be read in more than one way, this policy makes "
            f"{counted(len(edition.assumptions), 'assumption')}. The sections above refer to them by number."
        )
    else:
        yield Paragraph("This policy states no assumptions.")
    yield SignOff(edition.assumptions)


_SECTIONS: dict[str, Callable[[Edition], Iterable[Block]]] = {
    "Venue": market.venue,
    "Sessions": market.trading_day,
    "Crossing indicators": matching.indicators,
    "Client tiers": matching.tiers,
    "Prices and ticks": matching.prices,
    "Instrument kinds": rules.kinds,
    "Limits": rules.limits,
    "Priority": matching.priority,
    "Defined terms": rules.definitions,
    "Timed procedures": rules.procedures,
    **{capital(block_name(word)): partial(rules.rules, word) for word in RULE_FIELDS},
    "Tables": rules.tables,
    "Further sources": _further_notes,
    "Assumptions to sign off": _assumptions,
}


def rulebook(policy: Policy, day: date) -> Rulebook:
    edition = Edition(policy, day)
    facts: list[tuple[str, Cell]] = [
        ("Policy", policy.name),
        ("Based on", edition.cite(edition.policy)),
        ("Holds", _validity(policy, day)),
        ("Fingerprint", policy.fingerprint),
    ]
    sections = (Section(title, list(write(edition))) for title, write in _SECTIONS.items())
    return Rulebook(
        policy.title,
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
