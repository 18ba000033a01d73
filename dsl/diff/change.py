"""One difference between two policies."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, Literal, NamedTuple, TypeVar

from ...engine.rulebook.model import Location
from ..prose.settings import Setting

Kind = Literal["added", "removed", "changed", "moved"]
Effect = Literal["tighter", "looser"]
Row = TypeVar("Row")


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
    """Both at once means no change in effect."""
    return None if tighter == looser else "tighter" if tighter else "looser"


def paired(old: Iterable[Row], new: Iterable[Row], key: Callable[[Row], object]) -> list[tuple[Row | None, Row | None]]:
    """Each row with its namesake on the other side, if it has one: in the new order, and then the removed."""
    before, after = ({key(row): row for row in rows} for rows in (old, new))
    return [(before.get(name), after.get(name)) for name in after | before]


def retitled(what: str, old: str, new: str, at: Location | None) -> Iterator[Change]:
    if old != new:
        yield Change(f'{what}: "{old}" → "{new}"', at, wording=True)


def changed_setting(old: Setting, new: Setting, at: Location | None, effect: Effect | None = None) -> Change:
    return Change(f"{new.label}: {old.value} → {new.value}", at, effect=effect)
