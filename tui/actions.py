"""Operator actions: the dialog that confirms each, and the request that it sends."""

from collections.abc import Callable
from datetime import UTC, datetime
from typing import NamedTuple

from ..engine.errors import InputError
from ..engine.matching.events import CrossingSwitch, Halt, ReportTo
from ..formats.display import counted
from .dialogs import Confirm, Confirmed
from .sources.frame import SourceStatus
from .sources.source import ConsoleSource
from .views.view import Selection

_UNSTAMPED = datetime.min.replace(tzinfo=UTC)


class Proposal(NamedTuple):
    dialog: Confirm
    carry_out: Callable[[ConsoleSource, Confirmed], None]
    done: Callable[[Confirmed], str]


def switch_crossing(status: SourceStatus) -> Proposal:
    # Decided now, so that what is confirmed is what is sent, even if a colleague acts meanwhile.
    enable = not status.crossing.enabled
    if enable:
        dialog = Confirm("Enable crossing", f"{status.policy} will cross again whenever its policy allows.")
    else:
        orders = " Orders are still accepted, routed and cancelled." if status.has_book else ""
        dialog = Confirm("Disable crossing", f"Nothing will cross in {status.policy} until it is enabled.{orders}")
    return Proposal(
        dialog,
        lambda source, answer: source.act(CrossingSwitch(_UNSTAMPED, enable, answer.reason)),
        lambda answer: f"Crossing is {'enabled' if enable else 'disabled'}.",
    )


def switch_halt(selection: Selection | None) -> Proposal:
    symbol, halt = (selection.symbol, not selection.halted) if selection else ("", True)
    if halt:
        effect = f"Nothing will cross in {symbol or 'the symbol'} until an operator lifts the halt. Its orders stay."
        dialog = Confirm("Halt symbol", effect, ask="" if selection else "Symbol")
    else:
        dialog = Confirm("Lift halt", f"{symbol} will cross again whenever the policy allows.")
    return Proposal(
        dialog,
        lambda source, answer: source.act(Halt(_UNSTAMPED, symbol or answer.subject, halt, answer.reason)),
        lambda answer: f"{symbol or answer.subject} is {'halted' if halt else 'no longer halted'}.",
    )


def switch_destination(status: SourceStatus) -> Proposal:
    others = sorted(
        set(status.destinations) - {status.report_to}, key=lambda name: (not status.destinations[name], name)
    )
    if not others:
        raise InputError(f"policy {status.policy} has no reporting destination but {status.report_to}")
    down = "".join(f" {name} is down." for name in others if not status.destinations[name])
    chosen = others[0] if len(others) == 1 else "the destination chosen here"
    effect = f"Reports now go to {status.report_to or 'nowhere'}. They will go to {chosen} whenever it is up.{down}"
    return Proposal(
        Confirm("Switch destination", effect, others),
        lambda source, answer: source.act(ReportTo(_UNSTAMPED, answer.subject, answer.reason)),
        lambda answer: f"{answer.subject} is now the first reporting destination.",
    )


def clear_alerts(status: SourceStatus) -> Proposal:
    return Proposal(
        Confirm("Clear alerts", f"{counted(len(status.alerts), 'alert')} will leave every console of this venue."),
        lambda source, answer: source.clear_alerts(answer.reason),
        lambda answer: "The alerts are cleared.",
    )
