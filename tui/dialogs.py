"""Modal dialogs: a one-line prompt, and the confirmation of an action."""

from collections.abc import Callable, Mapping, Sequence
from math import inf
from typing import ClassVar, NamedTuple, TypeVar

from textual import events
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Container, Horizontal, VerticalScroll
from textual.content import Content
from textual.message import Message
from textual.screen import ModalScreen
from textual.timer import Timer
from textual.widget import Widget
from textual.widgets import Button, Input, OptionList, Static
from textual.widgets.option_list import Option

from ..engine.errors import InputError
from .styles import MUTED, NOTE, STRONG, line, styled
from .widgets.status import StatusBar

T = TypeVar("T")


class Dialog(ModalScreen[T | None]):
    """An opaque modal screen with its own copy of the status lines. A see-through one would repaint at every key."""

    BINDINGS: ClassVar[list[BindingType]] = [Binding("escape", "close", priority=True), Binding("q", "app.quit")]

    def box(self, title: str, keys: str, *children: Widget) -> ComposeResult:
        box = VerticalScroll(*children, classes="box")
        box.border_title, box.border_subtitle = styled(title), styled(keys)
        yield self.app.screen_stack[0].query_one(StatusBar).twin()
        yield Container(box, classes="stage")

    def action_close(self) -> None:
        self.dismiss(None)


class Prompt(Dialog[T]):
    def __init__(self, title: str, hint: str, read: Callable[[str], T], value: str = "") -> None:
        """`read` parses the answer, and raises InputError for a bad one."""
        super().__init__()
        self._heading, self._hint, self._read = title, hint, read
        self._input, self._problem = Input(value), Static(classes="problem")

    def compose(self) -> ComposeResult:
        yield from self.box(
            self._heading, "enter accepts · esc cancels", Static(styled(self._hint, MUTED)), self._input, self._problem
        )

    def on_mount(self) -> None:
        self.set_focus(self._input)

    def on_input_submitted(self, submitted: Input.Submitted) -> None:
        try:
            self.dismiss(self._read(submitted.value.strip()))
        except InputError as error:
            self._problem.update(styled(f"✗ {error}"))


_LONGEST_REASON, _LONGEST_NAME = 500, 200
_PAUSE_SECONDS = 0.2
"""How long the keyboard must be still before a confirmation is asked for."""


class Menu(Dialog[T]):
    """A list to choose from, by the arrows or by number. A group's heading is not a choice."""

    BINDINGS: ClassVar[list[BindingType]] = [Binding(str(n), f"choose({n - 1})", show=False) for n in range(1, 10)]

    def __init__(self, title: str, groups: Mapping[str, Sequence[tuple[str, T]]]) -> None:
        super().__init__()
        self._heading, self._values = title, list[T]()
        self._list = OptionList(compact=True)
        for heading, choices in groups.items():
            self._list.add_options([Option(styled(heading, MUTED), disabled=True)] if choices else [])
            for label, value in choices:
                number = f" {len(self._values) + 1} " if len(self._values) < 9 else "   "
                self._list.add_option(Option(line(styled(number, f"bold {NOTE}"), label), str(len(self._values))))
                self._values.append(value)

    def compose(self) -> ComposeResult:
        yield from self.box(self._heading, "a number or enter chooses · esc cancels", self._list)

    def on_mount(self) -> None:
        self._list.highlighted = 1
        self.set_focus(self._list)

    def on_option_list_option_selected(self, selected: OptionList.OptionSelected) -> None:
        self.action_choose(int(selected.option_id or 0))

    def action_choose(self, place: int) -> None:
        if place < len(self._values) and self.is_current:
            self.dismiss(self._values[place])


class Confirmed(NamedTuple):
    reason: str
    values: dict[str, str]


class Confirm(Dialog[Confirmed]):
    """Asks for an action's missing arguments, a reason and a confirmation.

    Only a `y` that is pressed after the question is on the screen confirms, so nothing that was typed ahead or pasted
    does. Enter never confirms, because many terminals drop an Escape that comes just before it.
    """

    def __init__(
        self,
        verb: str,
        effect: str,
        given: Mapping[str, str],
        asked: Mapping[str, Sequence[str]],
        optional: Sequence[str],
    ) -> None:
        """`asked` has the choices for each missing argument. One with none is typed."""
        super().__init__()
        self._verb, self._effect, self._given, self._asked = verb, effect, given, asked
        self._optional = optional
        self._fields: dict[str, Input | OptionList] = {
            name: OptionList(*map(styled, choices), compact=True, classes="choices")
            if choices
            else Input(
                placeholder=name.replace("_", " ").capitalize() + " (optional)" * (name in optional),
                max_length=_LONGEST_NAME,
            )
            for name, choices in asked.items()
        }
        self._fields["reason"] = Input(placeholder="Reason", max_length=_LONGEST_REASON)
        self._inputs = [field for field in self._fields.values() if isinstance(field, Input)]
        self._problem = Static(classes="problem")
        self._pause: Timer | None = None
        self._asked_at = inf

    def compose(self) -> ComposeResult:
        given = (Static(line(styled(f"{name} ", MUTED), styled(value, STRONG))) for name, value in self._given.items())
        confirm = Button(styled(self._verb), "error", id="confirm", compact=True)
        confirm.can_focus = False  # It is for the mouse.
        buttons = Horizontal(confirm, Button("Cancel", id="cancel", compact=True))
        parts = (
            Static(Content("\n").join(map(styled, self._effect.split("\n")))),
            *given,
            *self._fields.values(),
            self._problem,
            buttons,
        )
        yield from self.box(f"{self._verb}?", "enter, then y confirms · esc cancels", *parts)

    def on_mount(self) -> None:
        self.set_focus(next(field for name, field in self._fields.items() if len(self._asked.get(name, ())) != 1))

    def on_option_list_option_selected(self) -> None:
        self.focus_next()

    def on_input_submitted(self, submitted: Input.Submitted) -> None:
        if submitted.input is not self._inputs[-1]:
            self.focus_next()
        elif self._values():
            self.set_focus(self.query_one("#cancel"))
            self._ask_after_pause()

    def on_key(self, key: events.Key) -> None:
        if not (key.is_printable and isinstance(self.focused, Button)):
            return
        key.stop()
        if key.key != "y":
            # Whoever types this is not answering the question, and a `y` may follow in the same word.
            self._withdraw_question()
            self.set_focus(self._inputs[-1])
        elif key.time > self._asked_at:
            self.action_confirm()
        else:
            self._ask_after_pause()

    def _withdraw_question(self) -> None:
        if self._pause:
            self._pause.stop()
        self._asked_at = inf
        self._problem.update("")

    def _ask_after_pause(self) -> None:
        self._withdraw_question()
        self._pause = self.set_timer(_PAUSE_SECONDS, self._ask)

    def _ask(self) -> None:
        self._problem.update(styled("Press y to confirm.", STRONG))
        self._asked_at = Message().time  # By the clock that stamps keys.

    def on_button_pressed(self, pressed: Button.Pressed) -> None:
        if pressed.button.id == "confirm":
            self.action_confirm()
        else:
            self.dismiss(None)

    def action_confirm(self) -> None:
        if (values := self._values()) and self.is_current:  # A second key may be on its way already.
            self.dismiss(Confirmed(values.pop("reason"), {**self._given, **values}))

    def _values(self) -> dict[str, str] | None:
        """None, after pointing it out, if one is missing."""
        values = {
            name: field.value.strip() if isinstance(field, Input) else self._asked[name][field.highlighted or 0]
            for name, field in self._fields.items()
        }
        values = {name: value for name, value in values.items() if value or name not in self._optional}
        if missing := next((name for name, value in values.items() if not value), None):
            self._problem.update(styled(f"✗ {'An' if missing[0] in 'aeiou' else 'A'} {missing} is needed."))
            self.set_focus(self._fields[missing])
            return None
        return values
