"""The frame that every dialog shares."""

from typing import ClassVar, TypeVar

from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Container, VerticalScroll
from textual.screen import ModalScreen
from textual.widget import Widget

from ..styles import ink
from ..widgets.status import StatusBar

T = TypeVar("T")


class Dialog(ModalScreen[T | None]):
    """It repeats the status lines. Seeing through to the view behind would cost a repaint of it at every key."""

    BINDINGS: ClassVar[list[BindingType]] = [Binding("escape", "close", priority=True), Binding("q", "app.quit")]

    def box(self, title: str, keys: str, *children: Widget) -> ComposeResult:
        box = VerticalScroll(*children, classes="box")
        box.border_title, box.border_subtitle = ink(title), ink(keys)
        yield self.app.screen_stack[0].query_one(StatusBar).twin()
        yield Container(box, classes="stage")

    def action_close(self) -> None:
        self.dismiss(None)
