"""The ticker under the status lines, the playback indicator, and the notice of a lost connection."""

from textual.containers import Container
from textual.content import Content
from textual.widgets import Static

from ..formatting import format_moment, format_time
from ..sources.frame import Frame, Playback
from ..styles import BAD, BLANK, GOOD, MUTED, WARN, line, spread, styled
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
            text = styled(f"▲ {format_moment(alert.time, status.time or alert.time)} {alert.reason}", BAD)
            self._news.append((text, styled("a lists all", MUTED)))
        if playback and playback.fault:
            parts = styled(f"✖ The replay stopped: {playback.fault}", BAD).wrap(max(self.screen.size.width - 2, 2))
            self._news += [(part, BLANK) for part in parts]
        elif playback and playback.step:
            self._news.append((line(styled("step ", MUTED), playback.step), BLANK))
        self.display = bool(self._news)
        if self._news and self.size.height != len(self._news):
            self.styles.height = len(self._news)
        self.redraw()

    def draw(self, width: int, height: int) -> list[Content]:
        return [spread(line(" ", text), hint, width) for text, hint in self._news]


class Outage(Container):
    def __init__(self) -> None:
        self._text = Static()
        super().__init__(self._text, id="outage")

    def show(self, cause: str, was_connected: bool) -> None:
        lines = [
            styled("✖ CONNECTION LOST" if was_connected else "✖ NOT CONNECTED", f"bold {BAD}"),
            BLANK,
            styled("The venue may or may not be crossing. Trying again until it answers."),
            BLANK,
            styled(cause, MUTED),
        ]
        self._text.update(Content("\n").join(lines))


class PlaybackIndicator(Canvas):
    """Shows whether a demo or a replay is playing, and how fast."""

    _playback: Playback | None = None

    def show(self, playback: Playback | None) -> None:
        self._playback = playback
        self.redraw()

    def draw(self, width: int, height: int) -> list[Content]:
        return [spread(BLANK, _playing(self._playback), width)] if self._playback else []


def _playing(playback: Playback) -> Content:
    if playback.fault:
        return styled("✖ stopped", BAD)
    if playback.ended:
        return styled("■ end of events", WARN)
    pace = styled(f" {playback.speed:,}× · event {playback.played:,}", MUTED)
    if playback.seeking:
        return styled(f"» jumping to {format_time(playback.seeking)}", WARN)
    return line(styled("‖ paused", WARN) if playback.paused else styled("▶ playing", GOOD), pace)
