"""View 4: the running policy, and how a staged version or a file differs from it."""

from dataclasses import dataclass
from functools import partial
from itertools import groupby
from typing import ClassVar

from textual import work
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.content import Content
from textual.message import Message

from ...analysis.proof.process import compare_in_child
from ...dsl.diff import Change
from ...engine.errors import InputError
from ...formats.display import counted
from ..detail_panels import fixed
from ..dialogs import Prompt
from ..sources.frame import Frame, Policies, PolicyText, Query, open_policy
from ..styles import BAD, GOOD, MUTED, NOTE, WARN, line, styled
from ..widgets.pager import Pager, hang
from .policy_text import Listing, Pairing, lay_out_listing, lay_out_pairing, listing, pairing
from .view import View

_SIGNS = {"added": ("+", GOOD), "removed": ("−", BAD), "changed": ("~", WARN), "moved": ("↕", WARN)}


@dataclass
class Comparison:
    title: str
    changes: list[Change]
    texts: Pairing


class PolicyView(View):
    NAME = "Policy"
    FILTERS = "lines and changes"
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("o", "open", "Compare", tooltip="Compare the running policy with a file", priority=True),
        Binding("s", "staged", "Staged", tooltip="Compare the running policy with the staged one"),
        Binding("v", "flip", "Text/diff", tooltip="Switch between the running policy's text and the diff"),
    ]

    @dataclass
    class Opened(Message):
        outcome: PolicyText | InputError

    @dataclass
    class Prepared(Message):
        asked: int
        title: str
        text: Listing
        comparison: Comparison | None

    def __init__(self, against: PolicyText | None) -> None:
        super().__init__(id="policy")
        self._against = against
        self._policies: Policies | None = None
        self._prepared: PolicyView.Prepared | None = None
        self._asked = 0
        self._text, self._meaning, self._sides = Pager("text"), Pager("meaning"), Pager("sides")

    def compose(self) -> ComposeResult:
        yield from (self._text, self._meaning, self._sides)

    def query_for(self, rows: int) -> Query:
        return Query(("policies",))

    def show(self, frame: Frame) -> None:
        if frame.policies and frame.policies is not self._policies:
            self._policies = frame.policies
            self._prepare_again()

    def set_filter(self, match: str) -> None:
        super().set_filter(match)
        self._fill()

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        if action == "staged":
            return bool(self._against and self._policies and self._policies.staged)
        return action != "flip" or bool(self._prepared and self._prepared.comparison)

    def action_flip(self) -> None:
        self._set_diff(not self.has_class("-diff"))

    def action_staged(self) -> None:
        self._against = None
        self._prepare_again()

    async def action_open(self) -> None:
        hint = "A .policy file, a bundled policy's name, or REVISION:PATH from git."
        await self.app.push_screen(Prompt("Compare the running policy with", hint, str), self._named)

    def _named(self, name: str | None) -> None:
        if name:
            self._open(name)

    @work(thread=True, group="open")
    def _open(self, name: str) -> None:
        try:
            self.post_message(self.Opened(open_policy(name)))
        except InputError as error:
            self.post_message(self.Opened(error))

    def on_policy_view_opened(self, opened: Opened) -> None:
        if isinstance(opened.outcome, InputError):
            self.post_message(fixed("Cannot compare", [styled(each) for each in str(opened.outcome).split("\n")]))
        else:
            self._against = opened.outcome
            self._prepare_again()

    def _prepare_again(self) -> None:
        if self._policies:
            self._asked += 1
            self._prepare(self._asked, self._policies, self._against)

    @work(thread=True, group="prepare")
    def _prepare(self, asked: int, policies: Policies, against: PolicyText | None) -> None:
        running, other, comparison = policies.running, against or policies.staged, None
        if other:
            title = f"running {_named(running)} → {'file' if against else 'staged'} {_named(other)}"
            changes = compare_in_child(running.policy, other.policy)
            comparison = Comparison(title, changes, pairing(running.bundle, other.bundle))
        self.post_message(self.Prepared(asked, f"Running · {_named(running)}", listing(running.bundle), comparison))

    def on_policy_view_prepared(self, prepared: Prepared) -> None:
        if prepared.asked == self._asked:
            self._prepared = prepared
            self._fill()
            self._set_diff(prepared.comparison is not None)
            self.refresh_bindings()

    def _set_diff(self, shown: bool) -> None:
        had_focus = self.has_focus_within
        self.set_class(shown, "-diff")
        self._text.display, self._meaning.display, self._sides.display = not shown, shown, shown
        if had_focus:
            self.screen.set_focus(self.first_panel())

    def _fill(self) -> None:
        if prepared := self._prepared:
            self._text.show(prepared.title, partial(lay_out_listing, prepared.text, self.match))
            if comparison := prepared.comparison:
                heading = f"In meaning · {counted(len(comparison.changes), 'change')}"
                self._meaning.show(heading, partial(_lay_out_changes, comparison.changes, self.match))
                self._sides.show(comparison.title, partial(lay_out_pairing, comparison.texts, self.match))


def _named(text: PolicyText) -> str:
    return f"{text.policy.name} {text.policy.fingerprint[:8]}"


def _lay_out_changes(changes: list[Change], match: str, width: int) -> list[Content]:
    found = (each for each in changes if match.casefold() in " ".join((each.text, *each.details)).casefold())
    lines: list[Content] = []
    for section, group in groupby(found, lambda change: change.section):
        lines.append(styled(f" {section}", f"bold {NOTE}"))
        for change in group:
            text = styled(change.text, MUTED if change.wording else "").highlight_regex(
                r"(?<=\()(tighter|looser)", style=f"bold {WARN}"
            )
            lines += hang(line("  ", styled(*_SIGNS[change.kind]), " "), text, width)
            for detail in change.details:
                lines += hang(styled(" " * 6), styled(detail, MUTED), width)
    return lines or [styled(" No change matches the filter." if changes else " The two mean the same.", MUTED)]
