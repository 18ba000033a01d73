"""The panel that shows a reading."""

from typing import ClassVar

from textual.binding import Binding, BindingType

from ..detail_panels import Reading
from ..sources.frame import Frame
from ..styles import BLANK, ink
from .pager import Pager, hang


class Reader(Pager):
    BINDINGS: ClassVar[list[BindingType]] = [Binding("escape,enter", "screen.close_reading", "Back", key_display="esc")]

    def __init__(self) -> None:
        super().__init__("reader")
        self.reading: Reading | None = None

    def open(self, reading: Reading, frame: Frame | None) -> None:
        self.reading, self.display, self._top = reading, True, 0
        self.follow(frame)

    def close(self) -> None:
        self.reading, self.display = None, False

    def follow(self, frame: Frame | None) -> None:
        if self.reading:
            lines = [BLANK, *self.reading.lines(frame)]
            self.show(
                self.reading.title,
                lambda width: [part for text in lines for part in hang(ink("  "), text, width - 2)],
                self._top,
            )
