"""Puts a change's diff, proofs and impact into one document for its reviewer."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date, datetime
from itertools import groupby
from pathlib import Path
from tempfile import TemporaryDirectory
from zoneinfo import ZoneInfo

import msgspec

from ..dsl.diff import Change, compare
from ..dsl.diff.change import tally
from ..dsl.document.parts import (
    Block,
    Cite,
    Heading,
    Paragraph,
    Provision,
    ReviewDocument,
    Section,
    SignOff,
    grid,
)
from ..dsl.prose.outline import periods
from ..dsl.prose.text import capital, long_date
from ..engine.rulebook.model import Policy
from ..formats.display import listed, plain_cell
from ..formats.event_stream import Sources
from .impact.job import measure_impact
from .proof import report
from .proof.equivalence import Flow, MatterCompared, same_as
from .proof.examples import example_day
from .proof.guarantees import Proof, prove
from .proof.questions import Answer
from .proof.report import Claim


class ChangeReview:
    """The review of a change from `old` to `new`, on all days or on one. `flow` generates a day's events."""

    def __init__(self, old: Policy, new: Policy, names: tuple[str, str], day: date | None, flow: Flow) -> None:
        self.old, self.new, self.names, self.day, self.flow = old, new, names, day, flow
        self.today = day or datetime.now(ZoneInfo(new.venue.timezone)).date()

    def document(
        self, changes: Sequence[Change], warnings: Sequence[str], overall: str | None, sources: Sequence[Sources]
    ) -> ReviewDocument:
        promised = self._on_the_day(prove(self.new, self.today))
        compared = self._on_the_day(
            same_as(self.old, self.new, ("the old policy", "the new one"), self.today, self.flow)
        )
        guarantees = f"Guarantees: {report.tally(promised)}." if promised else "The new policy states no guarantees."
        sections = [
            Section("Changes", [*(Paragraph(f"Warning: {each}.") for each in warnings), *_changes(changes)]),
            Section("Guarantees", [Paragraph(f"{guarantees} {report.NOT_MODELLED}"), *_guarantees(promised)]),
            Section("Where the policies differ", list(_claims(compared, report.COMPARED))),
            Section("Impact", list(self._impact(sources))),
            Section("Sign-off", [SignOff(())]),
        ]
        facts = [("Old policy", f"{self.names[0]} ({self.old.fingerprint[:12]})"), ("New policy", self.names[1])]
        return ReviewDocument(
            self.new.title,
            "review of a change",
            "Review of a change" + (f", as in force on {long_date(self.day)}" if self.day else ""),
            [*facts, ("Fingerprint", self.new.fingerprint)],
            " ".join(filter(None, (tally(changes), report.OVERALL.get(overall or ""), guarantees))),
            [section for section in sections if section.blocks],
            f"Change from {self.old.fingerprint[:12]} to {self.new.fingerprint[:12]}",
        )

    def _on_the_day(self, answers: Sequence[Proof | MatterCompared]) -> list[Claim]:
        return report.claims(each for each in answers if not self.day or each.days.since <= self.day <= each.days.until)

    def _impact(self, sources: Sequence[Sources]) -> Iterator[Block]:
        if sources:
            yield Paragraph(f"Replayed: {listed(each.events for each in sources)}.")
            summary = measure_impact(self.old, self.new, sources, self.day)
        elif (day := self._day_to_generate()) and (events := self.flow(self.old, day)):
            yield Paragraph(f"Replayed: a generated day, {day}. It is not real order flow; give --events for your own.")
            with TemporaryDirectory() as folder:
                (path := Path(folder, "generated.jsonl")).write_bytes(msgspec.json.Encoder().encode_lines(events))
                summary = measure_impact(self.old, self.new, [Sources(str(path))], self.day)
        else:
            yield Paragraph("No day could be generated for the old policy. Give --events to replay order flow.")
            return
        yield from map(Paragraph, (*summary.headline, *summary.impact.all_warnings()))
        for title, header, rows, note in summary.sections:
            yield from [Heading(title)] * bool(title)
            yield grid(header, ([plain_cell(value) for value in row] for row in rows), "impact")
            yield from [Paragraph(note)] * bool(note)

    def _day_to_generate(self) -> date | None:
        """Chooses a day from today on when the change is in force, or else today."""
        ranges = [days for days in periods(self.old, self.new) if days.until >= self.today][: 1 if self.day else None]
        changed = (d for d in ranges if any(not each.wording for each in compare(self.old, self.new, d.since)))
        return example_day((self.old, self.new), next(changed, ranges[0]), self.today)


def _guarantees(claims: Sequence[Claim]) -> Iterator[Block]:
    """Gives each guarantee that needs attention its own place, and lists the rest."""
    plain = [claim for claim in claims if claim.answer == Answer("proved")]
    yield from _claims([claim for claim in claims if claim not in plain], {})
    if plain:
        yield grid(("Proved", "Name", "Dates"), ((claim.title, claim.name, claim.period) for claim in plain))


def _changes(changes: Sequence[Change]) -> Iterator[Block]:
    if not changes:
        yield Paragraph(tally(changes))
    for section, group in groupby(changes, lambda change: change.section):
        yield Heading(section)
        for change in group:
            lines: dict[str, list[str]] = {}
            for detail in change.details:
                lead, found, rest = detail.partition(": ")
                short = found and lead.isalpha()
                lines.setdefault(capital(lead) if short else "Detail", []).append(rest if short else detail)
            for lead, text in (("Note", change.remark), ("Dates", change.period)):
                lines |= {lead: [text]} if text else {}
            if change.wording:
                yield Paragraph(change.text)
            else:
                yield Provision(capital(change.effect or change.kind), change.summary, "", list(lines.items()), Cite())


def _claims(claims: Sequence[Claim], labels: Mapping[str, str]) -> Iterator[Block]:
    for claim in sorted(claims, key=lambda claim: claim.answer.status == "proved"):
        status, remark, example = claim.answer
        lines = {"Dates": [claim.period], "Note": [remark], "Example": example.story if example else [""]}
        shown = [(lead, texts) for lead, texts in lines.items() if all(texts)]
        yield Provision(capital(labels.get(status, status)), claim.title, "" if labels else claim.name, shown, Cite())
