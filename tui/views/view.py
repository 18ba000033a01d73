"""What every view does for the screen that holds it."""

from typing import ClassVar, NamedTuple

from textual.containers import Container

from ..sources.frame import Frame, Query
from ..widgets.canvas import Canvas


class Selection(NamedTuple):
    symbol: str
    halted: bool


class View(Container):
    NAME: ClassVar[str]
    FILTERS: ClassVar[str]
    """What `/` looks through."""

    match = ""

    def wants(self, rows: int) -> Query:
        raise NotImplementedError

    def show(self, frame: Frame) -> None:
        """The frame may answer an earlier query, even another view's."""
        raise NotImplementedError

    def set_filter(self, match: str) -> None:
        self.match = match

    def selection(self) -> Selection | None:
        """The symbol that a halt would be for."""
        return None

    def first_panel(self) -> Canvas:
        return next(panel for panel in self.query(Canvas) if panel.can_focus and panel.display)


def secrecy(frame: Frame) -> str:
    """Why this viewer is shown no orders."""
    roles = frame.status.book_roles
    rule = f"says `book visible to {', '.join(roles)}`" if roles else "has no `book visible to` line"
    return (
        f"The book is confidential. Policy {frame.status.policy} {rule}, and this token's role is {frame.viewer.role}."
    )
