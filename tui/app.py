"""The operator console."""

from collections.abc import Iterator
from functools import partial

from textual.app import App, SystemCommand
from textual.keys import format_key
from textual.screen import Screen

from .controls import ConsoleScreen
from .sources.frame import PolicyText
from .sources.source import ConsoleSource
from .theme import THEME


class Console(App[None]):
    TITLE = "crossrule"
    CSS_PATH = "console.tcss"
    HORIZONTAL_BREAKPOINTS = [(0, "-narrow"), (150, "-wide")]  # noqa: RUF012
    VERTICAL_BREAKPOINTS = [(0, "-short"), (36, "-tall")]  # noqa: RUF012

    def __init__(self, source: ConsoleSource, against: PolicyText | None = None, read_only: bool = False) -> None:
        super().__init__()
        self._opening = source, against, read_only
        self.register_theme(THEME)
        self.theme = THEME.name

    def get_default_screen(self) -> ConsoleScreen:
        self.main = ConsoleScreen(*self._opening)
        return self.main

    def get_system_commands(self, screen: Screen[object]) -> Iterator[SystemCommand]:
        if screen is self.main:
            for title, key in self.main.commands():
                yield SystemCommand(title, f"key: {format_key(key)}", partial(self.simulate_key, key))
        yield SystemCommand("Theme", "Change the colours", self.action_change_theme)
