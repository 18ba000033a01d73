"""Modal dialogs: a one-line prompt, and the confirmation of an action."""

from collections.abc import Callable, Sequence
from typing import ClassVar, NamedTuple, TypeVar

from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Container, Horizontal, VerticalScroll
from textual.screen import ModalScreen
from textual.widget import Widget
from textual.widgets import Button, Input, RadioButton, RadioSet, Static

from ..engine.errors import InputError
from .styles import MUTED, styled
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
    subject: str
    """The value that was chosen or typed, if the action takes one."""


class Confirm(Dialog[Confirmed]):
    def __init__(self, verb: str, effect: str, choices: Sequence[str] = (), ask: str = "") -> None:
        """The action's subject is one of `choices`, or is typed in answer to `ask`."""
        super().__init__()
        self._verb, self._effect, self._choices = verb, effect, choices
        self._subject = Input(placeholder=ask, max_length=_LONGEST_NAME, id="subject") if ask else None
        self._radio = RadioSet(*(RadioButton(styled(name), not at) for at, name in enumerate(choices)), compact=True)
        self._reason = Input(placeholder="Reason", max_length=_LONGEST_REASON, id="reason")
        self._problem = Static(classes="problem")

    def compose(self) -> ComposeResult:
        fields: list[Widget] = [self._subject] if self._subject else [self._radio] if len(self._choices) > 1 else []
        buttons = Horizontal(
            Button(styled(self._verb), "error", id="confirm", compact=True), Button("Cancel", id="cancel", compact=True)
        )
        keys = "enter confirms · esc cancels"
        yield from self.box(
            f"{self._verb}?", keys, Static(styled(self._effect)), *fields, self._reason, self._problem, buttons
        )

    def on_mount(self) -> None:
        self.set_focus(self._subject or self._reason)

    def on_input_submitted(self, submitted: Input.Submitted) -> None:
        if submitted.input is self._subject:
            self.set_focus(self._reason)
        else:
            self._confirm()

    def on_button_pressed(self, pressed: Button.Pressed) -> None:
        if pressed.button.id == "confirm":
            self._confirm()
        else:
            self.dismiss(None)

    def _confirm(self) -> None:
        # A second Enter may be on its way already.
        if not self.is_current:
            return
        subject = self._choices[max(self._radio.pressed_index, 0)] if self._choices else ""
        if self._subject and not (subject := self._subject.value.strip()):
            self._ask_again(self._subject, f"The {self._subject.placeholder.lower()} is needed.")
        elif not (reason := self._reason.value.strip()):
            self._ask_again(self._reason, "A reason is needed.")
        else:
            self.dismiss(Confirmed(reason, subject))

    def _ask_again(self, field: Input, problem: str) -> None:
        self._problem.update(styled(f"✗ {problem}"))
        self.set_focus(field)
