"""One difference between two policies, and a list of them as text, Markdown or JSON."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import groupby
from operator import attrgetter, itemgetter
from typing import Any, Literal, NamedTuple, TypeVar

from ...engine.rulebook.model import Clause, Location
from ...formats.display import counted
from ...formats.escaping import markdown

Kind = Literal["added", "removed", "changed", "moved"]
Effect = Literal["tighter", "looser"]
Row = TypeVar("Row")
Titled = TypeVar("Titled", bound=Clause)


class Part(NamedTuple):
    """Something that has changed, and whose effect only a prover can tell.

    A `lookup` is a figure that has risen in the column `name`, `matrix` a pair of tiers that has been barred, and
    `over` a wait that has grown. If `opposite`, it went the other way.
    """

    kind: Literal["rule", "guarantee", "cap", "limit", "definition", "lookup", "matrix", "over"]
    name: str = ""
    within: str = ""
    """The block of a rule or a guarantee, or the table of a column."""
    opposite: bool = False


class Strictness(NamedTuple):
    """What is proved of a change. Both true means no effect, and both false that it could go either way."""

    no_looser: bool
    no_tighter: bool


UNKNOWN = Strictness(False, False)


class Change(NamedTuple):
    summary: str
    at: Location | None = None
    kind: Kind = "changed"
    effect: Effect | None = None
    """Only where certain: tighter lets nothing through that it stopped before, and looser stops nothing new."""
    remark: str = ""
    details: tuple[str, ...] = ()
    wording: bool = False
    """Nothing trades differently."""
    period: str = ""
    """The days that it concerns, unless it is all of them."""
    section: str = ""
    parts: tuple[Part, ...] = ()
    """What a prover must judge to give it an effect."""

    @property
    def text(self) -> str:
        return self.written(str)

    def written(self, escape: Callable[[str], str], stress: str = "") -> str:
        aside = "; ".join(
            filter(None, (self.effect and stress + self.effect + stress, escape(self.remark), self.period))
        )
        return f"{escape(self.summary)} ({aside})" if aside else escape(self.summary)

    def __str__(self) -> str:
        return self.text

    def to_json(self) -> dict[str, Any]:
        return {
            "section": self.section,
            "kind": self.kind,
            "text": self.text,
            "summary": self.summary,
            "effect": self.effect,
            "period": self.period or None,
            "details": list(self.details),
            "wording": self.wording,
            "file": self.at and self.at.file,
            "line": self.at and self.at.line,
        }


def effect(tighter: bool, looser: bool) -> Effect | None:
    """Names a direction. Both at once means no effect."""
    return None if tighter == looser else "tighter" if tighter else "looser"


def paired(old: Iterable[Row], new: Iterable[Row], key: Callable[[Row], object]) -> list[tuple[Row | None, Row | None]]:
    """Pairs old and new rows by key: in the new order, and then the removed ones."""
    before, after = ({key(row): row for row in rows} for rows in (old, new))
    return [(before.get(name), after.get(name)) for name in after | before]


def retitled(what: str, old: str, new: str, at: Location | None) -> Iterator[Change]:
    if old != new:
        yield Change(f'{what}: "{old}" → "{new}"', at, wording=True)


def titled_rows(
    noun: str,
    old: Iterable[Titled],
    new: Iterable[Titled],
    added: Callable[[Titled], Change],
    altered: Callable[[Titled, Titled], Iterable[Change]] = lambda before, after: (),
    fields: tuple[str, str] = ("name", "title"),
) -> Iterator[Change]:
    """Compares rows that have a key and a title. `added` gives what follows a new row's title."""
    key, title = map(attrgetter, fields)
    for before, after in paired(old, new, key):
        if before and after:
            yield from altered(before, after)
            yield from retitled(f"{fields[1]} of {noun} {key(after)}", title(before), title(after), after.at)
        elif after:
            rest = added(after)
            summary = f'new {noun} {key(after)} "{title(after)}"{rest.summary}'
            yield rest._replace(summary=summary, at=after.at, kind="added")
        elif before:
            yield Change(f'{noun} {key(before)} "{title(before)}" removed', before.at, "removed")


def valued_rows(
    noun: str, old: Iterable[tuple[str, str, Clause]], new: Iterable[tuple[str, str, Clause]]
) -> Iterator[tuple[str, Change]]:
    """Compares rows that are a name, a value in words and a clause. Each change comes with its row's name."""
    for before, after in paired(old, new, itemgetter(0)):
        match before, after:
            case (_, was, _), (name, now, row) if was != now:
                yield name, Change(f"{noun} {name}: {was} → {now}", row.at)
            case None, (name, now, row):
                yield name, Change(f"new {noun} {name}: {now}", row.at, "added")
            case (name, was, row), None:
                yield name, Change(f"{noun} {name} removed: it was {was}", row.at, "removed")


MARKS = {"added": "+", "removed": "-", "changed": "~", "moved": "~"}


def tally(changes: Sequence[Change]) -> str:
    if not changes:
        return "No change in meaning."
    kinds = Counter("to wording only" if change.wording else change.effect for change in changes)
    # A count of "0 tighter" would be read as a finding, when it may only be that nothing is certain.
    parts = [f"{kinds[kind]} {kind}" for kind in ("tighter", "looser", "to wording only") if kinds[kind]]
    return counted(len(changes), "change") + (f" ({', '.join(parts)})." if parts else ".")


def as_text(changes: Sequence[Change]) -> str:
    lines = []
    for section, group in groupby(changes, attrgetter("section")):
        lines.append(section)
        for change in group:
            lines += [f"  {MARKS[change.kind]} {change.text}", *(f"      {detail}" for detail in change.details)]
        lines.append("")
    return "\n".join([*lines, tally(changes)])


def as_markdown(changes: Sequence[Change]) -> str:
    lines = [f"**{tally(changes)}**"]
    for section, group in groupby(changes, attrgetter("section")):
        lines += ["", f"### {section}", ""]
        for change in group:
            line = change.written(markdown, "**")
            lines += [f"- {line}", *(f"  - {markdown(detail)}" for detail in change.details)]
    return "\n".join(lines)


def as_json(changes: Sequence[Change]) -> list[dict[str, Any]]:
    return [change.to_json() for change in changes]
