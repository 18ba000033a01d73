"""Modal dialogs: a one-line prompt, and the confirmation of an action."""

from collections.abc import Callable, Mapping, Sequence
from typing import ClassVar, NamedTuple, TypeVar

from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Container, Horizontal, VerticalScroll
from textual.screen import ModalScreen
from textual.widget import Widget
from textual.widgets import Button, Input, RadioButton, RadioSet, Static

from ..engine.errors import InputError
from .styles import MUTED, STRONG, line, styled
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
    def __init__(self, title: str, hint: str, read: Callable[[str], T]) -> None:
        """`read` parses the answer, and raises InputError for a bad one."""
        super().__init__()
        self._heading, self._hint, self._read = title, hint, read
        self._input, self._problem = Input(), Static(classes="problem")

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


class Confirmed(NamedTuple):
    reason: str
    values: dict[str, str]


class Confirm(Dialog[Confirmed]):
    """Asks for an action's missing arguments, a reason and a confirmation."""

    def __init__(self, verb: str, effect: str, given: Mapping[str, str], asked: Mapping[str, Sequence[str]]) -> None:
        """`asked` has the choices for each missing argument. One with none is typed."""
        super().__init__()
        self._verb, self._effect, self._given, self._asked = verb, effect, given, asked
        self._fields: dict[str, Input | RadioSet] = {
            name: RadioSet(*(RadioButton(styled(word), not at) for at, word in enumerate(choices)), compact=True)
            if choices
            else Input(placeholder=name.capitalize(), max_length=_LONGEST_NAME)
            for name, choices in asked.items()
        }
        self._fields["reason"] = Input(placeholder="Reason", max_length=_LONGEST_REASON)
        self._inputs = [field for field in self._fields.values() if isinstance(field, Input)]
        self._problem = Static(classes="problem")

    def compose(self) -> ComposeResult:
        given = (Static(line(styled(f"{name} ", MUTED), styled(value, STRONG))) for name, value in self._given.items())
        confirm = Button(styled(self._verb), "error", id="confirm", compact=True)
        buttons = Horizontal(confirm, Button("Cancel", compact=True))
        parts = Static(styled(self._effect)), *given, *self._fields.values(), self._problem, buttons
        yield from self.box(f"{self._verb}?", "enter confirms · esc cancels", *parts)

    def on_mount(self) -> None:
        self.set_focus(self._inputs[0])

    def on_input_submitted(self, submitted: Input.Submitted) -> None:
        if submitted.input is self._inputs[-1]:
            self._confirm()
        else:
            self.focus_next()

    def on_button_pressed(self, pressed: Button.Pressed) -> None:
        if pressed.button.id == "confirm":
            self._confirm()
        else:
            self.dismiss(None)

    def _confirm(self) -> None:
        values = {
            name: field.value.strip() if isinstance(field, Input) else self._asked[name][max(field.pressed_index, 0)]
            for name, field in self._fields.items()
        }
        if missing := next((name for name, value in values.items() if not value), None):
            self._problem.update(styled(f"✗ A {missing} is needed."))
            self.set_focus(self._fields[missing])
        elif self.is_current:  # A second Enter may be on its way already.
            self.dismiss(Confirmed(values.pop("reason"), {**self._given, **values}))
