"""A list of changes for a terminal, a pull request or a program."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any

from ...formats.plurals import counted
from ..prose.text import markdown
from .change import Change

MARKS = {"added": "+", "removed": "-", "changed": "~", "moved": "~"}


def tally(changes: Sequence[Change]) -> str:
    if not changes:
        return "No change in meaning."
    kinds = Counter("to wording only" if change.wording else change.effect for change in changes)
    # A count of "0 tighter" would be read as a finding, when it may only be that nothing is certain.
    parts = [f"{kinds[kind]} {kind}" for kind in ("tighter", "looser", "to wording only") if kinds[kind]]
    return counted(len(changes), "change") + (f" ({', '.join(parts)})." if parts else ".")


def _sections(changes: Sequence[Change]) -> Iterator[tuple[str, Iterator[Change]]]:
    return groupby(changes, lambda change: change.section)


def as_text(changes: Sequence[Change]) -> str:
    lines = []
    for section, group in _sections(changes):
        lines.append(section)
        for change in group:
            lines += [f"  {MARKS[change.kind]} {change.text}", *(f"      {detail}" for detail in change.details)]
        lines.append("")
    return "\n".join([*lines, tally(changes)])


def as_markdown(changes: Sequence[Change]) -> str:
    lines = [f"**{tally(changes)}**"]
    for section, group in _sections(changes):
        lines += ["", f"### {section}", ""]
        for change in group:
            line = change.written(markdown, "**")
            lines += [f"- {line}", *(f"  - {markdown(detail)}" for detail in change.details)]
    return "\n".join(lines)


def as_json(changes: Sequence[Change]) -> list[dict[str, Any]]:
    return [change.to_json() for change in changes]
