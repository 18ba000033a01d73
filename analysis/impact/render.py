"""Writes an impact as text, Markdown or JSON."""

import shlex
from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import NamedTuple

from msgspec.structs import asdict

from ...engine.rulebook.model import Policy
from ...engine.rulebook.units import EXACT
from ...formats.display import Figure, Rows, counted, markdown_table, money, text_table
from ...formats.escaping import markdown, printable
from ..reports.document import json_text
from ..reports.trade import share
from .findings import KINDS, KNOCK_ON, ChangedCrosses, Impact, Kind

FORMAT = 1
_ROWS_SHOWN, _EXAMPLES_SHOWN = 15, 10
_KNOCK_ONS = "A knock-on follows from an earlier difference. It is a rough guide: recorded flow cannot react."


class ImpactSection(NamedTuple):
    title: str
    header: Sequence[str]
    rows: Rows
    note: str = ""


class ImpactSummary:
    def __init__(self, impact: Impact, old: Policy, new: Policy, files: Sequence[str]) -> None:
        self.impact, self.old, self.new, self.files = impact, old, new, files
        self._unit = "Shares" if old.has_book else "Contracts"
        self._currency = " or ".join(dict.fromkeys((old.venue.currency, new.venue.currency)))

    def text(self, old_argument: str, new_argument: str) -> str:
        lines = [printable(self._title()), self._verdict()]
        for title, header, rows, note in self._sections():
            lines += [
                "",
                *([title] if title else []),
                *text_table(header, rows, "  "),
                *([f"  {note}"] if note else []),
            ]
        for example in self.impact.examples[:1]:
            policy = old_argument if example.change == "gained" else new_argument
            command = shlex.join(["crossrule", "explain", "--policy", policy, example.file, example.buy])
            lines += ["", f"For one order's story: {printable(command)}"]
        return "\n".join(lines) + "\n"

    def markdown(self) -> str:
        lines = [f"## {markdown(self._title())}", "", self._verdict()]
        for title, header, rows, note in self._sections():
            lines += ["", *([f"### {title}", ""] if title else []), *markdown_table(header, rows)]
            lines += ["", note] if note else []
        if self.impact.warnings:
            lines += ["", "### Warnings", "", *(f"- {markdown(warning)}" for warning in self.impact.warnings)]
        return "\n".join(lines) + "\n"

    def json(self) -> str:
        impact = self.impact
        sides = {
            side: {"policy": policy.name, "fingerprint": policy.fingerprint, **asdict(totals)}
            for side, policy, totals in (("old", self.old, impact.old), ("new", self.new, impact.new))
        }
        head = {"format": FORMAT, "currency": self._currency, "files": self.files, "events": impact.events}
        breakdowns = {f"by_{by}": dict(sorted(changes.items())) for by, changes in impact.by.items()}
        rest = {
            "refusals": dict(sorted(impact.refusals.items())),
            "examples": impact.examples,
            "warnings": impact.warnings,
        }
        return json_text(head | sides | asdict(impact.change) | breakdowns | rest)

    def _title(self) -> str:
        old, new = self.old, self.new
        names = [f"{each.name} ({each.fingerprint[:12]})" if old.name == new.name else each.name for each in (old, new)]
        flow = f"{counted(self.impact.events, 'event')} in {counted(len(self.files), 'file')}"
        return f"Impact of {names[0]} → {names[1]} on {flow}"

    def _verdict(self) -> str:
        impact = self.impact
        if impact.change == ChangedCrosses():
            return "No cross is lost, gained or repriced." if impact.old.qty else "Nothing crosses under either policy."
        lost, gained, repriced = (impact.change.of(kind).crosses for kind in KINDS)
        moved = EXACT.subtract(impact.new.value, impact.old.value)
        percent = f" ({share(moved, impact.old.value):+}%)" if impact.old.value else ""
        value = f"value crossed changes by {self._currency} {money(moved, signed=True)}{percent}"
        return f"{counted(lost, 'cross', 'crosses')} lost, {gained:,} gained and {repriced:,} repriced; {value}."

    def _sections(self) -> Iterator[ImpactSection]:
        impact = self.impact
        totals = {"Old": impact.old, "New": impact.new} | {kind.title(): impact.change.of(kind) for kind in KINDS}
        rows = [[name, each.crosses, each.qty, money(each.value)] for name, each in totals.items()]
        by = money(impact.change.repriced_by, signed=True)
        note = f"Repricing changes the value by {self._currency} {by}." if impact.change.repriced.qty else ""
        yield ImpactSection("", ["", "Crosses", self._unit, f"Value ({self._currency})"], rows, note)
        yield from (self._breakdown(by, changes) for by, changes in impact.by.items() if changes)
        if refusals := [[rule, n.old, n.new] for rule, n in sorted(impact.refusals.items()) if n.old != n.new]:
            yield ImpactSection("Orders rejected or bypassed", ["Rule", "Old", "New"], refusals)
        if examples := impact.examples[:_EXAMPLES_SHOWN]:
            header = ["Change", "Rule", "Time", "Symbol", "Buy", "Sell", self._unit, "Old price", "New price"]
            listed = [
                [e.change, e.rule, e.time, e.symbol, e.buy, e.sell, e.qty, e.old_price, e.new_price] for e in examples
            ]
            yield ImpactSection("Example orders", header, listed)

    def _breakdown(self, by: str, changes: dict[str, ChangedCrosses]) -> ImpactSection:
        kinds = [kind for kind in KINDS if self.impact.change.of(kind).qty]
        header = [by.title(), *(name for kind in kinds for name in (kind.title(), self._unit.lower(), "value"))]
        ranked = sorted(changes.items(), key=lambda item: (item[0].endswith(KNOCK_ON), -_weight(item[1]), item[0]))
        rows = [
            [name, *(cell for kind in kinds for cell in _cells(change, kind))] for name, change in ranked[:_ROWS_SHOWN]
        ]
        notes = (
            len(ranked) > _ROWS_SHOWN and f"The JSON format has {len(ranked) - _ROWS_SHOWN:,} more.",
            by in ("client", "tier") and f"A cross counts for the {by} on each side.",
            by == "rule" and ranked[-1][0].endswith(KNOCK_ON) and _KNOCK_ONS,
        )
        return ImpactSection(f"By {by}", header, rows, " ".join(note for note in notes if note))


def _weight(change: ChangedCrosses) -> Decimal:
    return sum((change.of(kind).value for kind in KINDS), Decimal(0))


def _cells(change: ChangedCrosses, kind: Kind) -> Sequence[object]:
    totals = change.of(kind)
    return (totals.crosses, totals.qty, money(totals.value)) if totals.qty else (Figure("-"),) * 3
