"""The console's one screen: the status lines over a view, kept up to date by the watcher."""

import time
from typing import ClassVar

from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Container
from textual.screen import Screen
from textual.widget import Widget
from textual.widgets import Input

from . import detail_panels
from .dialogs.dialog import Dialog
from .poller import Finished, Lost, Seen, SourcePoller
from .sources.frame import Frame, PolicyText, Query
from .sources.source import ConsoleSource
from .styles import ink
from .views.activity import ActivityView
from .views.book import BookTab, Queue
from .views.crossings import CrossingsView
from .views.policy import PolicyView
from .views.sessions import SessionsView
from .views.view import View
from .widgets.filter import FilterBar
from .widgets.key_bar import KeyBar
from .widgets.outage import Outage
from .widgets.reader import Reader
from .widgets.status import StatusBar
from .widgets.table import MARGIN, WindowedTable
from .widgets.tabs import Tabs
from .widgets.ticker import Ticker


class WatchingScreen(Screen[None]):
    AUTO_FOCUS = ""
    BINDINGS: ClassVar[list[BindingType]] = [Binding("escape", "clear_filter", show=False)]

    def __init__(self, source: ConsoleSource, against: PolicyText | None, read_only: bool) -> None:
        super().__init__()
        self.source, self.watcher = source, SourcePoller(source, self.post_message)
        self.frame: Frame | None = None
        self.lost: str | None = None
        """Why `frame` is not to be trusted."""
        self._heard = time.monotonic()
        self._book, self._crossings = BookTab(), CrossingsView()
        self.views: list[View] = [self._book, SessionsView(), ActivityView(), PolicyView(against)]
        self._current = len(self.views) - 1 if against else 0
        self._status, self._ticker, self._tabs = StatusBar(source.label, read_only), Ticker(), Tabs()
        self._body, self._outage, self._filter = Container(id="views"), Outage(), FilterBar()
        self.reader = Reader()
        self._left: Widget | None = None
        """What had the focus when the reading opened."""

    @property
    def view(self) -> View:
        return self.views[self._current]

    @property
    def is_current(self) -> bool:
        """Otherwise Textual would repaint a dialog whenever anything hidden behind it had news."""
        return super().is_current and not isinstance(self.app.screen, Dialog)

    def compose(self) -> ComposeResult:
        yield from (self._status, self._ticker, self._tabs)
        with self._body:
            yield from (self._crossings, *self.views)
        yield from (self._outage, self.reader, self._filter, KeyBar())

    def on_mount(self) -> None:
        self.action_view(self._current)
        self.watcher.start()
        if self.source.patience:
            self.set_interval(self.source.interval, self._check_pulse)

    def on_unmount(self) -> None:
        self.watcher.stop()

    def wanted(self) -> Query:
        if reading := self.reader.reading:
            return Query(order=reading.order)
        return self.view.wants(self.app.size.height + 2 * MARGIN)

    def ask(self) -> None:
        self.watcher.ask(self.wanted())

    def on_seen(self, seen: Seen) -> None:
        before, frame = self.frame, seen.frame
        self.frame, self._heard = frame, time.monotonic()
        first = self._book if frame.status.has_book else self._crossings
        if self.lost or first is not self.views[0]:
            if self.lost and before:
                self.notify("Connected again.")
            self.views[0], self.lost = first, None
            self.action_view(self._current)
        self._status.show(frame)
        self._ticker.show(frame)
        self._show_tabs()
        self.view.show(frame)
        self.reader.follow(frame)
        if not before or (before.may_act, bool(before.status.alerts)) != (frame.may_act, bool(frame.status.alerts)):
            self.refresh_bindings()
        self.ask()
        self.watcher.drawn()

    def on_lost(self, lost: Lost) -> None:
        self._lose(lost.cause)
        self.watcher.drawn()

    def on_finished(self, finished: Finished) -> None:
        self.tell(finished.text, finished.failed)

    def tell(self, text: str, failed: bool = False) -> None:
        seconds = 15 if failed else 4
        self.notify(ink(text).plain, severity="error" if failed else "information", timeout=seconds, markup=False)

    def _check_pulse(self) -> None:
        """A venue that has hung refuses nothing, so silence itself must count."""
        if self.lost or time.monotonic() - self._heard > (self.source.patience or 0):
            self._lose(self.lost or "the venue is not answering")

    def _lose(self, cause: str) -> None:
        was_lost, self.lost = self.lost, cause
        if not was_lost:
            self._ticker.display = False
            self._put_reading_away()
            self.app.bell()
        self._status.show_loss(f"silent for {time.monotonic() - self._heard:.0f} s")
        self._outage.show(cause, was_connected=self.frame is not None)
        self.refresh_bindings()

    def action_view(self, place: int) -> None:
        self._current = place
        self._put_reading_away()
        for view in self._body.query_children(View):
            view.display = view is self.view
        self._filter.show(self.view.match)
        self._show_tabs()
        self.set_focus(self.view.first_panel())
        self.ask()

    def _show_tabs(self) -> None:
        self._tabs.show([view.NAME for view in self.views], self._current, self.frame.playback if self.frame else None)

    def on_reading(self, reading: detail_panels.Reading) -> None:
        self._left = self._left if self.reader.reading else self.focused
        self._body.display = self._outage.display = False
        self.reader.open(reading, self.frame)
        self.set_focus(self.reader)
        self.ask()

    def action_close_reading(self) -> None:
        self._put_reading_away()
        self.set_focus(self._left)
        self.ask()

    def _put_reading_away(self) -> None:
        self.reader.close()
        self._outage.display, self._body.display = bool(self.lost), not self.lost

    def action_filter(self) -> None:
        self._put_reading_away()
        self._filter.edit(self.view.FILTERS)

    def action_clear_filter(self) -> None:
        if self._filter.display:
            self.view.set_filter("")
            self.action_view(self._current)

    def on_input_changed(self, changed: Input.Changed) -> None:
        self.view.set_filter(changed.value.strip())
        if self.frame:
            self.view.show(self.frame)
        self.ask()

    def on_input_submitted(self) -> None:
        self.action_view(self._current)

    def on_table_moved(self) -> None:
        self.ask()

    def on_table_chosen(self, chosen: WindowedTable.Chosen) -> None:
        if isinstance(chosen.table, Queue):
            self.on_reading(detail_panels.why(chosen.row.id))
        else:
            self.on_reading(detail_panels.labelled(chosen.table.heading.plain, chosen.table.details(chosen.row)))
