"""What covers the views while the venue does not answer."""

from textual.containers import Container
from textual.content import Content
from textual.widgets import Static

from ..styles import BAD, BLANK, MUTED, ink


class Outage(Container):
    def __init__(self) -> None:
        self._text = Static()
        super().__init__(self._text, id="outage")

    def show(self, cause: str, was_connected: bool) -> None:
        lines = [
            ink("✖ CONNECTION LOST" if was_connected else "✖ NOT CONNECTED", f"bold {BAD}"),
            BLANK,
            ink("The venue may or may not be crossing. Trying again until it answers."),
            BLANK,
            ink(cause, MUTED),
        ]
        self._text.update(Content("\n").join(lines))
