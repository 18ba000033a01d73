"""Operator actions: which command of the server's table a key stands for, and the dialog that confirms it."""

from collections.abc import Sequence
from typing import NamedTuple

from ..engine.errors import InputError
from ..server.commands import COMMANDS, Argument, Command
from .dialogs import Confirm
from .sources.frame import SourceStatus
from .views.view import Selection


class Proposal(NamedTuple):
    """A command with the arguments known so far. It is fixed before the dialog, so what is confirmed is sent."""

    command: Command
    values: dict[str, str]


def for_key(what: str, status: SourceStatus, selection: Selection | None) -> Proposal:
    """Returns the command behind a shortcut. `crossing` and `halt` switch the present state."""
    if what == "crossing":
        return Proposal(COMMANDS["disable" if status.crossing.enabled else "enable"], {})
    if what == "halt" and selection:
        return Proposal(COMMANDS["resume" if selection.halted else "halt"], {"symbol": selection.symbol})
    return Proposal(COMMANDS[what], {})


def confirmation(proposal: Proposal, status: SourceStatus) -> Confirm:
    """Returns the dialog that asks for the remaining arguments and a reason."""
    command, values = proposal
    asked = {
        each.name: _choices(each, status) for each in command.arguments if each.required and each.name not in values
    }
    return Confirm(command.title, command.help, values, asked)


def _choices(argument: Argument, status: SourceStatus) -> Sequence[str]:
    if argument.kind != "destination":
        return list(status.feeds) if argument.kind == "source" else argument.choices
    if others := set(status.destinations) - {status.report_to}:
        return sorted(others, key=lambda name: (not status.destinations[name], name))
    raise InputError(f"policy {status.policy} has no reporting destination but {status.report_to}")
