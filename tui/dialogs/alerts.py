"""Every alert that has not been cleared, newest first."""

from typing import ClassVar

from textual.binding import Binding, BindingType
from textual.content import Content

from ..figures import when
from ..ink import BAD, MUTED, ink, line
from ..sources.frame import Frame
from .notice import Notice


class Alerts(Notice):
    BINDINGS: ClassVar[list[BindingType]] = [Binding("a", "close")]

    def __init__(self, frame: Frame) -> None:
        super().__init__("Alerts", _listed(frame))

    def follow(self, frame: Frame) -> None:
        self.show(_listed(frame))


def _listed(frame: Frame) -> list[Content]:
    now = frame.status.time
    lines = [line(ink(f"▲ {when(alert.time, now or alert.time)} ", BAD), alert.reason) for alert in frame.status.alerts]
    return lines[::-1] or [ink("No alerts.", MUTED)]
