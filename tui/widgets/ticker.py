"""A line under the status, there only when there is news: a replay's fault or step, or the latest alert."""

from textual.content import Content

from ..formatting import when
from ..sources.frame import Frame
from ..styles import BAD, BLANK, MUTED, ink, line, spread
from .canvas import Canvas


class Ticker(Canvas):
    def __init__(self) -> None:
        super().__init__("ticker")
        self._news: list[tuple[Content, Content]] = []

    def show(self, frame: Frame) -> None:
        status, playback = frame.status, frame.playback
        self._news = []
        if status.alerts:
            alert = status.alerts[-1]
            text = ink(f"▲ {when(alert.time, status.time or alert.time)} {alert.reason}", BAD)
            self._news.append((text, ink("a lists all", MUTED)))
        if playback and playback.fault:
            parts = ink(f"✖ The replay stopped: {playback.fault}", BAD).wrap(max(self.screen.size.width - 2, 2))
            self._news += [(part, BLANK) for part in parts]
        elif playback and playback.step:
            self._news.append((line(ink("step ", MUTED), playback.step), BLANK))
        self.display = bool(self._news)
        if self._news and self.size.height != len(self._news):
            self.styles.height = len(self._news)
        self.redraw()

    def draw(self, width: int, height: int) -> list[Content]:
        return [spread(line(" ", text), hint, width) for text, hint in self._news]
