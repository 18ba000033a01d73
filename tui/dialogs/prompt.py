"""A question with a one-line answer."""

from collections.abc import Callable

from textual.app import ComposeResult
from textual.widgets import Input, Static

from ...engine.errors import InputError
from ..styles import MUTED, ink
from .dialog import Dialog, T


class Prompt(Dialog[T]):
    def __init__(self, title: str, hint: str, read: Callable[[str], T]) -> None:
        """`read` raises InputError for an answer that will not do."""
        super().__init__()
        self._heading, self._hint, self._read = title, hint, read
        self._input, self._problem = Input(), Static(classes="problem")

    def compose(self) -> ComposeResult:
        yield from self.box(
            self._heading, "enter accepts · esc cancels", Static(ink(self._hint, MUTED)), self._input, self._problem
        )

    def on_mount(self) -> None:
        self.set_focus(self._input)

    def on_input_submitted(self, submitted: Input.Submitted) -> None:
        try:
            self.dismiss(self._read(submitted.value.strip()))
        except InputError as error:
            self._problem.update(ink(f"✗ {error}"))
