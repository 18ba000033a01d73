"""The console application, and its screen's keys: help, the operator's actions, and playback."""

import os
from collections.abc import Iterator
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import ClassVar

from textual import events
from textual.app import App, SystemCommand
from textual.binding import Binding, BindingType
from textual.keys import format_key
from textual.screen import Screen
from textual.widgets import Input

from ..control.commands import Command
from ..engine.errors import InputError
from ..formats.display import counted
from . import actions, detail_panels, keys
from .dialogs import Confirm, Confirmed, Menu, Prompt
from .formatting import parse_moment
from .poller import Job
from .screen import PollingScreen
from .sources.frame import PolicyText
from .sources.source import LISTS, STAGE, ConsoleSource, ListPreview
from .styles import THEME
from .typeahead import TypeAhead
from .widgets.table import WindowedTable, new_file, save_table


class ConsoleScreen(PollingScreen):
    BINDINGS: ClassVar[list[BindingType]] = [*keys.VIEWS, *keys.GENERAL, *keys.ACTIONS, *keys.PLAYBACK, *keys.LAST]

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        frame = None if self.lost else self.frame
        if action in ("play", "filter") and isinstance(self.focused, Input):
            return False  # Textual does not see that `/` and `+` are for the input.
        if action in ("menu", "operate"):
            # In the Find view, these keys are more likely to be the letters of a name.
            if frame is None or self.read_only or (action == "operate" and self.is_finding):
                return False
            return bool(actions.for_key(frame, str(parameters[0]).split(), {}) if parameters else frame.commands)
        if action in ("play", "jump"):
            return self.source.player is not None
        if action == "save":
            return isinstance(self.focused, WindowedTable)
        if action == "preflight":
            return frame is not None and self.source.player is None
        return frame is not None or action not in ("alerts", "filter", "find")

    def proposals(self) -> list[actions.Proposal]:
        """Returns every action that is available now."""
        return list(actions.for_venue(self.frame)) if self.frame and self.check_action("menu", ()) else []

    def commands(self) -> Iterator[tuple[str, str]]:
        """Yields the title and key of each command that is available now."""
        for at, view in enumerate(self.views):
            yield f"{view.NAME} view", str(at + 1)
        active = {binding.action: binding for _, binding, *_ in reversed(self.active_bindings.values())}
        for binding in keys.explained(active.values()):
            if (
                binding.key != self.app.COMMAND_PALETTE_BINDING
                and not binding.system
                and "operate" not in binding.action
            ):
                yield binding.tooltip, binding.key

    def action_help(self) -> None:
        may_act = self.check_action("menu", ())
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

    def action_find(self) -> None:
        self.views[-1].set_filter("")
        self.action_view(len(self.views) - 1)

    def action_preflight(self) -> None:
        self.poller.run(lambda: detail_panels.preflight(*self.source.preflight()))

    async def action_save(self) -> None:
        table, now = self.focused, self.frame and self.frame.status.time
        assert isinstance(table, WindowedTable)
        page = self.view.pager_for(table, self.source)

        def save(path: Path | None) -> None:
            if path:
                self.poller.run(partial(save_table, table, page, path))

        name = f"{table.id}{f'-{now:%Y%m%d-%H%M%S}' if now else ''}.csv"
        await self.app.push_screen(Prompt("Save as CSV", table.heading.plain, new_file, name), save)

    async def action_menu(self) -> None:
        assert self.frame
        groups = {"The selected row": actions.for_row(self.frame, self.subjects()), "The venue": self.proposals()}
        menu = Menu("Actions", {title: [(each.label, each) for each in group] for title, group in groups.items()})
        await self.app.push_screen(menu, self.propose)

    def action_operate(self, names: str) -> None:
        assert self.frame
        self.propose(actions.for_key(self.frame, names.split(), self.subjects()))

    def propose(self, proposal: actions.Proposal | None) -> None:
        """Opens the dialog that confirms an action."""
        try:
            if proposal and proposal.command in LISTS:
                prompt = Prompt(proposal.command.title, "The list's path: YAML, CSV or xlsx. Nothing changes yet.", str)
                self.app.push_screen(prompt, partial(self._preview, proposal.command))
            elif proposal and self.frame:
                dialog = actions.confirmation(proposal, self.frame.status)
                self.app.push_screen(dialog, partial(self._carry_out, proposal.command))
        except InputError as error:
            self.toast(f"Not possible: {error}.", failed=True)

    def _preview(self, command: Command, file: str | None) -> None:
        if file:
            self.poller.run(partial(self.source.preview_list, command, os.path.expanduser(file)))

    def on_list_preview(self, preview: ListPreview) -> None:
        if not preview.changed:
            self.toast(f"{preview.file} changes nothing")
            return

        def send(answer: Confirmed | None) -> None:
            if answer:
                self._send(partial(preview.send, answer.reason))

        total = {"changes": f"{counted(preview.changed, 'record')}; page up and down to read a long list"}
        self.app.push_screen(Confirm(preview.command.title, "\n".join(preview.lines), total, {}, ()), send)

    def _send(self, job: Job) -> None:
        if self.lost:
            # Queued, it might take effect long after the operator has given it up.
            self.toast("Not sent: the connection is lost.", failed=True)
        else:
            self.poller.run(job)

    def _carry_out(self, command: Command, answer: Confirmed | None) -> None:
        if answer:
            self._send(partial(self.source.act, command, answer.values, answer.reason))
            if command is STAGE:
                self.policy_view.action_staged()
                self.action_view(self.views.index(self.policy_view))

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
        self.typeahead = TypeAhead(self, lambda: self.main.poller.caught_up or bool(self.main.lost))

    def on_mount(self) -> None:
        self.run_worker(self.typeahead.run())

    async def on_event(self, event: events.Event) -> None:
        if not self.typeahead.holds(event):
            await super().on_event(event)

    def get_default_screen(self) -> ConsoleScreen:
        self.main = ConsoleScreen(*self._opening)
        return self.main

    def get_system_commands(self, screen: Screen[object]) -> Iterator[SystemCommand]:
        if screen is self.main:
            for title, key in self.main.commands():
                yield SystemCommand(title, f"key: {format_key(key)}", partial(self.simulate_key, key))
            for proposal in self.main.proposals():
                yield SystemCommand(proposal.label, proposal.command.help, partial(self.main.propose, proposal))
        yield SystemCommand("Theme", "Change the colours", self.action_change_theme)
