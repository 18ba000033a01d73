"""Asks for a reason and a confirmation before an action."""

from collections.abc import Sequence
from typing import NamedTuple

from textual.app import ComposeResult
from textual.containers import Horizontal
from textual.widget import Widget
from textual.widgets import Button, Input, RadioButton, RadioSet, Static

from ..styles import ink
from .dialog import Dialog

_LONGEST_REASON, _LONGEST_NAME = 500, 200


class Confirmed(NamedTuple):
    reason: str
    subject: str
    """What was chosen or typed, where the action asked for that."""


class Confirm(Dialog[Confirmed]):
    def __init__(self, verb: str, effect: str, choices: Sequence[str] = (), ask: str = "") -> None:
        """The action's subject is one of `choices`, or is typed in answer to `ask`."""
        super().__init__()
        self._verb, self._effect, self._choices = verb, effect, choices
        self._subject = Input(placeholder=ask, max_length=_LONGEST_NAME, id="subject") if ask else None
        self._radio = RadioSet(*(RadioButton(ink(name), not at) for at, name in enumerate(choices)), compact=True)
        self._reason = Input(placeholder="Reason", max_length=_LONGEST_REASON, id="reason")
        self._problem = Static(classes="problem")

    def compose(self) -> ComposeResult:
        fields: list[Widget] = [self._subject] if self._subject else [self._radio] if len(self._choices) > 1 else []
        buttons = Horizontal(
            Button(ink(self._verb), "error", id="confirm", compact=True), Button("Cancel", id="cancel", compact=True)
        )
        keys = "enter confirms · esc cancels"
        yield from self.box(
            f"{self._verb}?", keys, Static(ink(self._effect)), *fields, self._reason, self._problem, buttons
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
        self._problem.update(ink(f"✗ {problem}"))
        self.set_focus(field)
