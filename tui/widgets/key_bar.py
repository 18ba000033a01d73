"""The footer. Textual's own crops its last keys on a narrow screen, and is rebuilt at each change of focus."""

from textual import events
from textual.binding import Binding
from textual.content import Content

from ..styles import MUTED, NOTE, ink, line, spread
from .canvas import Canvas

_ALWAYS = ("question_mark", "q")


class KeyBar(Canvas):
    def __init__(self) -> None:
        super().__init__("keys")
        self._shown: list[Binding] = []

    def on_mount(self) -> None:
        self.screen.bindings_updated_signal.subscribe(self, lambda screen: self.redraw())

    def draw(self, width: int, height: int) -> list[Content]:
        actions: dict[str, Binding] = {}
        for active in self.screen.active_bindings.values():
            if active.binding.show:
                actions.setdefault(active.binding.action, active.binding)
        last = [binding for binding in actions.values() if binding.key in _ALWAYS]
        self._shown = [binding for binding in actions.values() if binding.key not in _ALWAYS]
        right = line(*map(self._hint, last))
        while self._shown and sum(self._hint(key).cell_length for key in self._shown) + right.cell_length >= width:
            self._shown.pop()
        return [spread(line(*map(self._hint, self._shown)), right, width)]

    def on_click(self, event: events.Click) -> None:
        if (at := self.part_under(event, [self._hint(binding) for binding in self._shown])) is not None:
            self.app.simulate_key(self._shown[at].key)

    def _hint(self, binding: Binding) -> Content:
        return line(
            ink(f" {self.app.get_key_display(binding)}", f"bold {NOTE}"), ink(f" {binding.description} ", MUTED)
        )
