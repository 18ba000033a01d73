"""Operator actions: which of the operator commands to offer, and the dialog that confirms one."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..control.commands import Argument, Command
from ..engine.errors import InputError
from .dialogs import Confirm
from .sources.frame import Frame, SourceStatus
from .widgets.table import Subjects


class Proposal(NamedTuple):
    """A command with the arguments known so far. It is fixed before the dialog, so what is confirmed is sent."""

    command: Command
    values: dict[str, str]
    ask: str = ""
    """An optional argument to ask for."""

    @property
    def label(self) -> str:
        title = self.command.title.lower()
        given = ", ".join(
            value[:40] if name in (*title.split(), "enabled", "name") else f"{name} {value[:40]}"
            for name, value in self.values.items()
        )
        return self.command.title + (f": {given}" if given else f" by {self.ask}" if self.ask else "")


def for_row(frame: Frame, subjects: Subjects) -> list[Proposal]:
    """Returns the actions on whatever a row names, the most particular first."""
    unsuited = ("bust", "settle-bust") if "in flight" in subjects else ("settle",)
    offered = [
        Proposal(command, {argument.name: value})
        for kind, value in subjects.items()
        for command in frame.commands
        for argument in command.arguments
        if argument.kind == kind and command.name not in unsuited
    ]
    return [each for each in offered if _has_effect(each, frame.status)]


def for_venue(frame: Frame) -> Iterator[Proposal]:
    """Yields every action that the viewer may take, with its arguments still to be asked for."""
    for command in frame.commands:
        known = {
            "activate": {"fingerprint": frame.status.staged or ""},
            "kill-switch": _kill_switch(command, frame.status),
        }
        alternatives = () if any(each.required for each in command.arguments) else command.arguments
        for ask in [each.name for each in alternatives] or [""]:
            if _has_effect(proposal := Proposal(command, known.get(command.name, {}), ask), frame.status):
                yield proposal


def for_key(frame: Frame, names: Sequence[str], subjects: Subjects) -> Proposal | None:
    """Returns the first of some commands that would have an effect, on the selected row if it can."""
    offered = (*for_row(frame, subjects), *for_venue(frame))
    return next((each for each in offered if each.command.name in names), None)


def confirmation(proposal: Proposal, status: SourceStatus) -> Confirm:
    """Returns the dialog that asks for the remaining arguments and a reason."""
    command, values, ask = proposal
    has_required = any(each.required for each in command.arguments)
    missing = [each for each in command.arguments if (has_required or each.name == ask) and each.name not in values]
    optional = [each.name for each in missing if has_required and not each.required]
    return Confirm(
        command.title, command.help, values, {each.name: _choices(each, status) for each in missing}, optional
    )


def _kill_switch(command: Command, status: SourceStatus) -> dict[str, str]:
    return {each.name: "off" if status.killed else "on" for each in command.arguments}


def _has_effect(proposal: Proposal, status: SourceStatus) -> bool:
    """Whether an action would change anything, as far as the status shows."""
    subject = next(iter(proposal.values.values()), None)
    halted = [each.symbol for each in status.halted if each.by_operator]
    doubted = [name for doubt in status.doubts for name in (doubt.source, doubt.symbol)]
    return {
        "disable": status.crossing.enabled,
        "enable": not status.crossing.enabled,
        "halt": subject not in halted,
        "resume": subject in halted if subject else bool(halted),
        "block": subject not in status.blocked,
        "unblock": subject in status.blocked if subject else bool(status.blocked),
        "clear-doubt": subject in doubted if subject else bool(doubted),
        "clear-alerts": bool(status.alerts),
        "report-to": subject is None or subject != status.report_to,
        "activate": bool(status.staged),
    }.get(proposal.command.name, True)


def _choices(argument: Argument, status: SourceStatus) -> Sequence[str]:
    if argument.kind == "source":
        return list(dict.fromkeys([*(doubt.source for doubt in status.doubts), *status.feeds]))
    if argument.kind != "destination":
        return argument.choices
    if others := set(status.destinations) - {status.report_to}:
        return sorted(others, key=lambda name: (not status.destinations[name], name))
    raise InputError(f"policy {status.policy} has no reporting destination but {status.report_to}")
