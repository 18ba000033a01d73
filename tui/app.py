"""The console application, and its screen's keys: help, the operator's actions, and playback."""

from collections.abc import Iterator
from datetime import datetime
from functools import partial
from typing import ClassVar

from textual.app import App, SystemCommand
from textual.binding import Binding, BindingType
from textual.keys import format_key
from textual.screen import Screen

from ..engine.errors import InputError
from ..server.commands import Command
from . import actions, detail_panels, keys
from .dialogs import Confirmed, Prompt
from .formatting import parse_moment
from .screen import PollingScreen
from .sources.frame import PolicyText
from .sources.source import ConsoleSource
from .styles import THEME


class ConsoleScreen(PollingScreen):
    BINDINGS: ClassVar[list[BindingType]] = [*keys.VIEWS, *keys.ACTIONS, *keys.PLAYBACK, *keys.GENERAL, *keys.LAST]

    def __init__(self, source: ConsoleSource, against: PolicyText | None, read_only: bool) -> None:
        super().__init__(source, against, read_only)
        self._read_only = read_only

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        frame = None if self.lost else self.frame
        if action == "operate":
            allowed = frame and frame.may_act and not self._read_only
            return bool(frame and allowed and (parameters != ("clear-alerts",) or frame.status.alerts))
        if action in ("play", "jump"):
            return self.source.player is not None
        return frame is not None or action not in ("alerts", "filter")

    def commands(self) -> Iterator[tuple[str, str]]:
        """Yields the title and key of each command that is available now."""
        for at, view in enumerate(self.views):
            yield f"{view.NAME} view", str(at + 1)
        active = {binding.action: binding for _, binding, *_ in reversed(self.active_bindings.values())}
        for binding in keys.explained(active.values()):
            if binding.key != self.app.COMMAND_PALETTE_BINDING and not binding.system:
                yield binding.tooltip, binding.key

    def action_help(self) -> None:
        may_act = self.check_action("operate", ())
        groups: dict[str, list[Binding]] = {
            "Anywhere": keys.explained([*keys.GENERAL, *keys.LAST]),
            "Actions, each with a reason and a confirmation": keys.ACTIONS if may_act else [],
            "Playback": keys.PLAYBACK if self.source.player else [],
        }
        groups |= {f"{view.NAME} view": keys.explained(vars(type(view)).get("BINDINGS", [])) for view in self.views}
        self._toggle(detail_panels.fixed("Keys", keys.help_lines(groups)))

    def action_alerts(self) -> None:
        self._toggle(detail_panels.alerts())

    def _toggle(self, details: detail_panels.Details) -> None:
        if self.pager.details and self.pager.details.title == details.title:
            self.action_close_details()
        else:
            self.on_details(details)

    async def action_operate(self, what: str) -> None:
        assert self.frame
        try:
            proposal = actions.for_key(what, self.frame.status, self.view.selection())
            dialog = actions.confirmation(proposal, self.frame.status)
        except InputError as error:
            self.toast(f"Not possible: {error}.", failed=True)
        else:
            await self.app.push_screen(dialog, partial(self._carry_out, proposal.command))

    def _carry_out(self, command: Command, answer: Confirmed | None) -> None:
        if answer and self.lost:
            # Queued, it might take effect long after the operator has given it up.
            self.toast("Not sent: the connection is lost.", failed=True)
        elif answer:
            self.poller.run(partial(self.source.act, command, answer.values, answer.reason))

    def action_play(self, how: str) -> None:
        player = self.source.player
        assert player
        if how in ("faster", "slower"):
            self.poller.run(partial(player.change_speed, 1 if how == "faster" else -1))
        else:
            self.poller.run(player.toggle_pause if how == "pause" else player.step)

    async def action_jump(self) -> None:
        if self.frame:
            hint = "HH:MM or HH:MM:SS on this day, or YYYY-MM-DD HH:MM, in the venue's time."
            await self.app.push_screen(
                Prompt("Jump to", hint, partial(parse_moment, status=self.frame.status)), self._jump
            )

    def _jump(self, to: datetime | None) -> None:
        if to and self.source.player:
            self.poller.run(partial(self.source.player.jump, to))


class Console(App[None]):
    TITLE = "crossrule"
    CSS_PATH = "console.tcss"
    HORIZONTAL_BREAKPOINTS = [(0, "-narrow"), (150, "-wide")]  # noqa: RUF012
    VERTICAL_BREAKPOINTS = [(0, "-short"), (36, "-tall")]  # noqa: RUF012

    def __init__(self, source: ConsoleSource, against: PolicyText | None = None, read_only: bool = False) -> None:
        super().__init__()
        self._opening = source, against, read_only
        self.register_theme(THEME)
        self.theme, self.animation_level = THEME.name, "none"

    def get_default_screen(self) -> ConsoleScreen:
        self.main = ConsoleScreen(*self._opening)
        return self.main

    def get_system_commands(self, screen: Screen[object]) -> Iterator[SystemCommand]:
        if screen is self.main:
            for title, key in self.main.commands():
                yield SystemCommand(title, f"key: {format_key(key)}", partial(self.simulate_key, key))
        yield SystemCommand("Theme", "Change the colours", self.action_change_theme)
