"""The frame that every dialog shares."""

from typing import ClassVar, TypeVar

from textual.binding import Binding, BindingType
from textual.containers import VerticalScroll
from textual.screen import ModalScreen
from textual.widget import Widget

from ..ink import ink

T = TypeVar("T")


class Dialog(ModalScreen[T | None]):
    """It leaves the status lines uncovered."""

    BINDINGS: ClassVar[list[BindingType]] = [Binding("escape", "close", priority=True), Binding("q", "app.quit")]

    def box(self, title: str, keys: str, *children: Widget) -> VerticalScroll:
        box = VerticalScroll(*children, classes="box")
        box.border_title, box.border_subtitle = ink(title), ink(keys)
        return box

    def action_close(self) -> None:
        self.dismiss(None)
