"""The names of the views, and beside them how a replay is playing."""

from collections.abc import Sequence

from textual import events
from textual.content import Content

from ..formatting import clock
from ..sources.frame import Playback
from ..styles import BAD, BLANK, CURSOR, GOOD, MUTED, WARN, ink, line, spread
from .canvas import Canvas


class Tabs(Canvas):
    def __init__(self) -> None:
        super().__init__("tabs")
        self._tabs: list[Content] = []
        self._playback: Playback | None = None

    def show(self, names: Sequence[str], current: int, playback: Playback | None) -> None:
        self._tabs = [
            ink(f"▸{at + 1} {name} ", CURSOR) if at == current else line(ink(f" {at + 1} ", MUTED), f"{name} ")
            for at, name in enumerate(names)
        ]
        self._playback = playback
        self.redraw()

    def draw(self, width: int, height: int) -> list[Content]:
        return [spread(line(*self._tabs), _playing(self._playback) if self._playback else BLANK, width)]

    async def on_click(self, event: events.Click) -> None:
        if (at := self.part_under(event, self._tabs)) is not None:
            await self.screen.run_action(f"view({at})")


def _playing(playback: Playback) -> Content:
    if playback.fault:
        return ink("✖ stopped", BAD)
    if playback.ended:
        return ink("■ end of events", WARN)
    pace = ink(f" {playback.speed:,}× · event {playback.played:,}", MUTED)
    if playback.seeking:
        return ink(f"» jumping to {clock(playback.seeking)}", WARN)
    return line(ink("‖ paused", WARN) if playback.paused else ink("▶ playing", GOOD), pace)
