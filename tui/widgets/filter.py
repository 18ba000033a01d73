"""The line that `/` opens."""

from textual.app import ComposeResult
from textual.containers import Horizontal
from textual.widgets import Input, Label

_LONGEST = 200


class FilterBar(Horizontal):
    def __init__(self) -> None:
        super().__init__(id="filter")
        self.input = Input(compact=True, max_length=_LONGEST, select_on_focus=False)

    def compose(self) -> ComposeResult:
        yield Label("/")
        yield self.input

    def show(self, match: str) -> None:
        """It stays in sight for as long as it hides anything."""
        with self.input.prevent(Input.Changed):
            self.input.value = match
        self.display = bool(match)

    def edit(self, subject: str) -> None:
        self.display, self.input.placeholder = True, f"filter {subject}"
        self.screen.set_focus(self.input)
