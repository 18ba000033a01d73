"""Writes an impact as text, Markdown or JSON. The direct effect leads, and knock-ons are kept apart."""

import textwrap
from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple

from msgspec.structs import asdict

from ...engine.rulebook.model import Policy
from ...formats.display import Figure, Rows, counted, markdown_table, money, some_of, text_table
from ...formats.escaping import markdown, printable
from ..reports.document import json_text
from ..reports.trade import share
from .dates import timing_notes
from .findings import KINDS, KNOCK_ON, ChangedCrosses, Impact, Kind

FORMAT = 1
_ROWS_SHOWN, _EXAMPLES_SHOWN, _WIDTH = 15, 10, 110
_KNOCK_ONS = (
    "These follow from an earlier difference, and are no forecast. Recorded flow cannot react: an order that crossed"
    " on the day has no later cancel on record, so without that cross it rests and meets others."
)


class ImpactSection(NamedTuple):
    title: str
    header: Sequence[str]
    rows: Rows
    note: str = ""


class ImpactSummary:
    def __init__(self, impact: Impact, old: Policy, new: Policy, files: Sequence[str], on: date | None = None) -> None:
        self.impact, self.old, self.new, self.files, self.on = impact, old, new, files, on
        self._unit = "Shares" if old.has_book else "Contracts"
        self._currency = " or ".join(dict.fromkeys((old.venue.currency, new.venue.currency)))

    @property
    def title(self) -> str:
        old, new = self.old, self.new
        names = [f"{each.name} ({each.fingerprint[:12]})" if old.name == new.name else each.name for each in (old, new)]
        flow = f"{counted(self.impact.events, 'event')} in {counted(len(self.files), 'file')}"
        return f"Impact of {names[0]} → {names[1]} on {flow}" + (f", under the rules of {self.on}" if self.on else "")

    @cached_property
    def notes(self) -> list[str]:
        overruled = [
            printable(f"{file} overrules the events' own records of {some_of(sorted(names), 5)}, under both policies.")
            for file, names in sorted(self.impact.overruled.items())
        ]
        return [*timing_notes(self.old, self.new, [self.on] if self.on else self.impact.days), *overruled]

    @property
    def headline(self) -> list[str]:
        impact, direct = self.impact, self.impact.direct
        if impact.change == ChangedCrosses():
            lines = [
                "No cross is lost, gained or repriced." if impact.old.qty else "Nothing crosses under either policy."
            ]
        else:
            percent = f" ({share(direct.net_value, impact.old.value):+}%)" if impact.old.value else ""
            value = f"value crossed changes by {self._currency} {money(direct.net_value, signed=True)}{percent}"
            lines = [f"Direct effect: {_counts(direct)}; {value}."]
        if changed := sum(each.orders for each in impact.fates):
            lines.append(f"{counted(changed, 'order meets', 'orders meet')} another fate.")
        if impact.knock_on != ChangedCrosses():
            lines.append(f"Apart from that, knock-ons: {_counts(impact.knock_on)}. They are no forecast.")
        return [*self.notes, *lines]

    @property
    def sections(self) -> Iterator[ImpactSection]:
        impact, direct = self.impact, self.impact.direct
        totals = {"Under the old policy": impact.old} | {f"{kind.title()} directly": direct.of(kind) for kind in KINDS}
        header = ["", "Crosses", self._unit, f"Value ({self._currency})"]
        by = money(direct.repriced_by, signed=True)
        note = f"Repricing changes the value by {self._currency} {by}." if direct.repriced.qty else ""
        yield ImpactSection(
            "", header, [[name, each.crosses, each.qty, money(each.value)] for name, each in totals.items()], note
        )
        if impact.fates:
            rows = [[each.old, each.new, each.rule, each.orders, each.qty, each.example] for each in impact.fates]
            yield ImpactSection(
                "Orders whose fate changes", ["Old", "New", "Rule", "Orders", self._unit, "Example"], rows
            )
        yield from (self._breakdown(f"By {by}", by, changes) for by, changes in impact.direct_by.items() if changes)
        if examples := [each for each in impact.examples if not each.rule.endswith(KNOCK_ON)][:_EXAMPLES_SHOWN]:
            names = ["Change", "Rule", "Time", "Symbol", "Buy", "Sell", self._unit, "Old price", "New price"]
            listed = [
                [e.change, e.rule, e.time, e.symbol, e.buy, e.sell, e.qty, e.old_price, e.new_price] for e in examples
            ]
            yield ImpactSection("Example orders", names, listed)
        knock_ons = {
            name.removesuffix(KNOCK_ON): each for name, each in impact.by["rule"].items() if name.endswith(KNOCK_ON)
        }
        if knock_ons:
            whole = f"{counted(impact.new.crosses, 'cross', 'crosses')}, {self._currency} {money(impact.new.value)}"
            note = f"{_KNOCK_ONS} With them, the replay under the new policy has {whole}."
            yield self._breakdown("Knock-ons, by the rule that began them", "rule", knock_ons)._replace(note=note)

    def text(self) -> str:
        lines = [printable(self.title), *self.headline]
        for title, header, rows, note in self.sections:
            lines += ["", *filter(None, [title]), *text_table(header, rows, "  ")]
            lines += textwrap.wrap(note, _WIDTH, initial_indent="  ", subsequent_indent="  ")
        return "\n".join(lines) + "\n"

    def markdown(self) -> str:
        lines = [f"## {markdown(self.title)}", *(line for sentence in self.headline for line in ("", sentence))]
        for title, header, rows, note in self.sections:
            lines += ["", *([f"### {title}", ""] if title else []), *markdown_table(header, rows)]
            lines += ["", note] if note else []
        if warnings := self.impact.all_warnings():
            lines += ["", "### Warnings", "", *(f"- {markdown(warning)}" for warning in warnings)]
        return "\n".join(lines) + "\n"

    def json(self) -> str:
        impact = self.impact
        sides = {
            side: {"policy": policy.name, "fingerprint": policy.fingerprint, **asdict(totals)}
            for side, policy, totals in (("old", self.old, impact.old), ("new", self.new, impact.new))
        }
        head = {"format": FORMAT, "currency": self._currency, "files": self.files, "events": impact.events}
        apart = {
            "days": impact.days,
            "on": self.on,
            "notes": self.notes,
            "direct": asdict(impact.direct) | {"net_value": impact.direct.net_value} | _by(impact.direct_by),
            "knock_on": asdict(impact.knock_on) | {"net_value": impact.knock_on.net_value},
            "fates": impact.fates,
        }
        rest = {
            "refusals": dict(sorted(impact.refusals.items())),
            "examples": impact.examples,
            "warnings": impact.all_warnings(),
        }
        return json_text(head | apart | sides | asdict(impact.change) | _by(impact.by) | rest)

    def _breakdown(self, title: str, by: str, changes: dict[str, ChangedCrosses]) -> ImpactSection:
        kinds = [kind for kind in KINDS if any(change.of(kind).qty for change in changes.values())]
        header = [by.title(), *(name for kind in kinds for name in (kind.title(), self._unit.lower(), "value"))]
        ranked = sorted(changes.items(), key=lambda item: (-_weight(item[1]), item[0]))
        rows = [
            [name, *(cell for kind in kinds for cell in _cells(change, kind))] for name, change in ranked[:_ROWS_SHOWN]
        ]
        notes = (
            len(ranked) > _ROWS_SHOWN and f"The JSON format has {len(ranked) - _ROWS_SHOWN:,} more.",
            by in ("client", "tier") and f"A cross counts for the {by} on each side.",
        )
        return ImpactSection(title, header, rows, " ".join(note for note in notes if note))


def _counts(change: ChangedCrosses) -> str:
    lost, gained, repriced = (change.of(kind).crosses for kind in KINDS)
    return f"{counted(lost, 'cross', 'crosses')} lost, {gained:,} gained and {repriced:,} repriced"


def _by(breakdowns: dict[str, dict[str, ChangedCrosses]]) -> dict[str, object]:
    return {f"by_{by}": dict(sorted(changes.items())) for by, changes in breakdowns.items()}


def _weight(change: ChangedCrosses) -> Decimal:
    return sum((change.of(kind).value for kind in KINDS), Decimal(0))


def _cells(change: ChangedCrosses, kind: Kind) -> Sequence[object]:
    totals = change.of(kind)
    return (totals.crosses, totals.qty, money(totals.value)) if totals.qty else (Figure("-"),) * 3
