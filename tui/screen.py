"""The main screen: the status lines over a view, kept up to date by the poller."""

import time
from typing import ClassVar

from textual import events
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Horizontal
from textual.screen import Screen
from textual.widget import Widget
from textual.widgets import ContentSwitcher, Footer, Input, Label, Tab, Tabs

from . import detail_panels
from .dialogs import Dialog
from .poller import ConnectionLost, FrameReceived, JobFinished, SourcePoller
from .sources.frame import Frame, PolicyText, Query
from .sources.source import ConsoleSource
from .styles import styled
from .views.activity import ActivityView
from .views.book import BookPane
from .views.crossings import CrossingsView
from .views.find import FindView
from .views.policy import PolicyView
from .views.sessions import SessionsView
from .views.view import View
from .widgets.notices import Outage, PlaybackIndicator, Ticker
from .widgets.pager import DetailsPager
from .widgets.status import StatusBar
from .widgets.table import MARGIN, Subjects, WindowedTable


class SteadyFooter(Footer):
    """Textual's footer, rebuilt only when its keys change. Rebuilding at each change of focus doubles a key's cost."""

    _keys: object = None

    def bindings_changed(self, screen: Screen[object]) -> None:
        keys = [active.binding for active in screen.active_bindings.values() if active.binding.show]
        if keys != self._keys and screen is self.screen and self.app.app_focus:
            self._keys = keys
            super().bindings_changed(screen)


class PollingScreen(Screen[None]):
    AUTO_FOCUS = ""
    BINDINGS: ClassVar[list[BindingType]] = [Binding("escape", "clear_filter", show=False)]

    def __init__(self, source: ConsoleSource, against: PolicyText | None, read_only: bool) -> None:
        super().__init__()
        self.source, self.poller = source, SourcePoller(source, self.post_message)
        self.frame: Frame | None = None
        self.lost: str | None = None
        """Why the connection is lost, if it is. `frame` is then out of date."""
        self._last_answer = time.monotonic()
        self._book, self._crossings = BookPane(), CrossingsView()
        self.policy_view, self.read_only = PolicyView(against), read_only
        self.views: list[View] = [self._book, SessionsView(), ActivityView(), self.policy_view, FindView()]
        self._current = self.views.index(self.policy_view) if against else 0
        self._status, self._ticker = StatusBar(source.label, read_only), Ticker()
        self._tabs = Tabs(
            *(Tab(f"{at} {view.NAME}") for at, view in enumerate(self.views, 1)), active=f"tab-{self._current + 1}"
        )
        self._tabs.can_focus = False
        self._playback, self._outage, self.pager = PlaybackIndicator("playback"), Outage(), DetailsPager("details")
        self._body = ContentSwitcher(self._crossings, *self.views, self._outage, self.pager)
        self._filter = Input(compact=True, max_length=200, select_on_focus=False)
        self._filter_bar = Horizontal(Label("/"), self._filter, id="filter")
        self._previous_focus: Widget | None = None
        """What had the focus when the details opened."""

    @property
    def view(self) -> View:
        return self.views[self._current]

    @property
    def is_finding(self) -> bool:
        return isinstance(self.view, FindView)

    @property
    def is_current(self) -> bool:
        """False under a dialog, or Textual would repaint the dialog whenever a hidden widget changed."""
        return super().is_current and not isinstance(self.app.screen, Dialog)

    def compose(self) -> ComposeResult:
        yield from (self._status, self._ticker, Horizontal(self._tabs, self._playback, id="tab-bar"))
        yield from (self._body, self._filter_bar)
        # A narrow footer loses its last keys, so the two that must stay in sight are beside it.
        always = Label("[b $footer-key-foreground]?[/] Help [b $footer-key-foreground]q[/] Quit")
        yield Horizontal(SteadyFooter(compact=True, show_command_palette=False), always, id="keys")

    def on_mount(self) -> None:
        self.show_view(self._current)
        self.poller.start()
        if self.source.timeout:
            self.set_interval(self.source.interval, self._check_timeout)

    def on_unmount(self) -> None:
        self.poller.stop()

    def subjects(self) -> Subjects:
        """Returns what the selected row names, for the actions that it offers. Its details may be open over it."""
        table = self._previous_focus if self.pager.details else self.focused
        return table.subjects(table.selected) if isinstance(table, WindowedTable) and table.selected else {}

    def wanted(self) -> Query:
        if details := self.pager.details:
            return Query(order=details.order)
        return self.view.query_for(self.app.size.height + 2 * MARGIN)

    def ask(self) -> None:
        self.poller.ask(self.wanted())

    def on_frame_received(self, seen: FrameReceived) -> None:
        before, frame = self.frame, seen.frame
        self.frame, self._last_answer = frame, time.monotonic()
        first = self._book if frame.status.has_book else self._crossings
        if self.lost or first is not self.views[0]:
            if self.lost and before:
                self.notify("Connected again.")
            self.views[0], self.lost = first, None
            self._tabs.query(Tab).first().label = f"1 {first.NAME}"
            was_typing = self.focused is self._filter
            self.show_view(self._current)
            if was_typing:
                self.action_filter()
        self._status.show(frame)
        self._ticker.show(frame)
        self._playback.show(frame.playback)
        self.view.show(frame)
        self.pager.follow(frame)
        if not before or _key_state(before) != _key_state(frame):
            self.refresh_bindings()
        self.ask()
        self.poller.drawn()

    def on_connection_lost(self, lost: ConnectionLost) -> None:
        self._show_connection_lost(lost.cause)
        self.poller.drawn()

    def on_job_finished(self, finished: JobFinished) -> None:
        self.toast(finished.text, finished.failed)

    def toast(self, text: str, failed: bool = False) -> None:
        seconds = 15 if failed else 4
        self.notify(styled(text).plain, severity="error" if failed else "information", timeout=seconds, markup=False)

    def _check_timeout(self) -> None:
        """Treats silence as a lost connection, since a venue that has hung gives no error."""
        if self.lost or time.monotonic() - self._last_answer > (self.source.timeout or 0):
            self._show_connection_lost(self.lost or "the venue is not answering")

    def _show_connection_lost(self, cause: str) -> None:
        was_lost, self.lost = self.lost, cause
        if not was_lost:
            self._ticker.display = False
            self._hide_details()
            self.app.bell()
        self._status.show_loss(f"silent for {time.monotonic() - self._last_answer:.0f} s")
        self._outage.show(cause, was_connected=self.frame is not None)
        self.refresh_bindings()

    def action_view(self, place: int) -> None:
        self.show_view(place)
        if self.is_finding:
            self.action_filter()
            self._filter.select_all()

    def show_view(self, place: int) -> None:
        self._current = place
        self._hide_details()
        with self._filter.prevent(Input.Changed), self._tabs.prevent(Tabs.TabActivated):
            self._filter.value, self._tabs.active = self.view.match, f"tab-{place + 1}"
        self._filter_bar.display = bool(self.view.match)
        self.set_focus(self.view.first_panel())
        self.ask()

    def on_tabs_tab_activated(self) -> None:
        if (place := int(self._tabs.active.removeprefix("tab-")) - 1) != self._current:
            self.action_view(place)

    def on_details(self, details: detail_panels.Details) -> None:
        self._previous_focus = self._previous_focus if self.pager.details else self.focused
        self._body.current = self.pager.id
        self.pager.open(details, self.frame)
        self.set_focus(self.pager)
        self.ask()

    def action_close_details(self) -> None:
        self._hide_details()
        self.set_focus(self._previous_focus)
        self.ask()

    def _hide_details(self) -> None:
        self.pager.details, self._body.current = None, self._outage.id if self.lost else self.view.id

    def action_filter(self) -> None:
        self._hide_details()
        self._filter_bar.display, self._filter.placeholder = True, f"search {self.view.FILTERS}"
        self.set_focus(self._filter)

    def action_clear_filter(self) -> None:
        if self._filter_bar.display:
            self.view.set_filter("")
            self.show_view(self._current)

    def on_key(self, key: events.Key) -> None:
        """In the Find view, a character that is no shortcut starts a new search."""
        if self.is_finding and key.is_printable and key.key not in self.active_bindings and self.frame:
            self.action_filter()
            self._filter.value, self._filter.cursor_position = key.character or "", 1

    def on_input_changed(self, changed: Input.Changed) -> None:
        self.view.set_filter(changed.value.strip())
        if self.frame:
            self.view.show(self.frame)
        self.ask()

    def on_input_submitted(self) -> None:
        if self.view.match or not self.is_finding:
            self.show_view(self._current)

    def on_windowed_table_moved(self) -> None:
        self.ask()

    def on_windowed_table_chosen(self, chosen: WindowedTable.Chosen) -> None:
        self.on_details(detail_panels.labelled(chosen.table.heading.plain, chosen.table.details(chosen.row)))

    def on_find_view_go_to_symbol(self, message: FindView.GoToSymbol) -> None:
        self.views[0].set_filter(message.symbol)
        self.action_view(0)


def _key_state(frame: Frame) -> object:
    """Returns what decides which keys the footer shows."""
    return frame.commands, bool(frame.status.alerts), frame.status.staged
