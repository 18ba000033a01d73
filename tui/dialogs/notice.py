"""Something to read."""

from collections.abc import Sequence
from typing import ClassVar

from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.content import Content
from textual.widgets import Static

from ..ink import MUTED, ink, line
from .dialog import Dialog

_NEW_LINE = Content("\n")


class Notice(Dialog[None]):
    BINDINGS: ClassVar[list[BindingType]] = [Binding("enter,question_mark", "close")]

    def __init__(self, title: str, lines: Sequence[Content], keys: str = "esc closes") -> None:
        super().__init__()
        self._heading, self._keys, self._lines = title, keys, _NEW_LINE.join(lines)
        self._body = Static(self._lines)

    def compose(self) -> ComposeResult:
        yield self.box(self._heading, self._keys, self._body)

    def show(self, lines: Sequence[Content]) -> None:
        if not (text := _NEW_LINE.join(lines)).is_same(self._lines):
            self._lines = text
            self._body.update(text)


def labelled(fields: Sequence[tuple[str, Content]]) -> list[Content]:
    width = max(len(label) for label, _ in fields)
    return [line(ink(f"{label:<{width}}  ", MUTED), value) for label, value in fields]
