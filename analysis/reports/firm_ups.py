"""The `firm-ups` report: how many of its invitations each client answered, and what those firm-ups traded."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime

from ...engine import events, outputs
from ...engine.errors import InputError
from ...formats.display import Figure, counted, text_table
from .document import Document
from .history import HistoryEvent
from .period import ReportPeriod
from .register import Register
from .selection import EVERYTHING, Selection
from .trade import share

_COUNTS = ("invitations", "firm_ups", "lapsed", "open", "refused", "invited_qty", "firm_up_qty", "crossed_qty")
_HEADER = ("Invitations", "Firm-ups", "Lapsed", "Open", "Refused", "Invited qty", "Firm-up qty", "Crossed qty")


@dataclass
class _Invitation:
    invited: outputs.Invited
    conditional: events.NewOrder
    firm_up: events.NewOrder | None = None
    refused: list[str] = field(default_factory=list)
    """The ids of its own client's firm-ups that were rejected."""
    crosses: dict[int, int] = field(default_factory=dict)
    """What stands of each of the firm-up's crosses."""

    def is_in(self, only: Selection) -> bool:
        ids = self.invited.id, *([self.firm_up.id] if self.firm_up else ()), *self.refused
        return any(only.takes(id, [self.conditional.client], self.conditional.symbol) for id in ids)

    def counts(self, now: datetime) -> dict[str, int]:
        outcome = "firm_ups" if self.firm_up else "open" if now < self.invited.deadline else "lapsed"
        return {
            "invitations": 1, outcome: 1, "refused": len(self.refused), "invited_qty": self.invited.qty,
            "firm_up_qty": self.firm_up.qty if self.firm_up else 0, "crossed_qty": sum(self.crosses.values()),
        }  # fmt: skip


class _InvitationLog:
    def __init__(self) -> None:
        self.register = Register()
        self._named: dict[str, _Invitation] = {}
        self._by_firm_up: dict[str, _Invitation] = {}
        self._by_fill: dict[tuple[int, str], _Invitation] = {}

    def follow(self, item: HistoryEvent) -> list[_Invitation]:
        """Returns the invitations that an item makes."""
        new = item.event if isinstance(item.event, events.NewOrder) else None
        arrived, made = {}, []
        for output in item.outputs:
            match output:
                case outputs.Accepted() | outputs.Rejected() if new:
                    self._answered(new, is_accepted=type(output) is outputs.Accepted)
                    arrived[new.id] = new
                case outputs.Invited() if order := self.register.orders.get(output.id) or arrived.get(output.id):
                    made.append(_Invitation(output, order))
                    self._named[output.invitation] = made[-1]
                case outputs.Fill(cross=int(number)) if invitation := self._by_firm_up.get(output.id):
                    invitation.crosses[number], self._by_fill[number, output.id] = output.qty, invitation
                case outputs.FillBusted(cross=int(number)) if invitation := self._by_fill.get((number, output.id)):
                    invitation.crosses[number] = output.new_qty
        self.register.follow(item.event, item.outputs)
        return made

    def _answered(self, order: events.NewOrder, is_accepted: bool) -> None:
        if is_accepted:
            self._by_firm_up.pop(order.id, None)
        invitation = self._named.get(order.invitation or "")
        if invitation is None or invitation.conditional.client != order.client:
            return
        if is_accepted:
            invitation.firm_up, self._by_firm_up[order.id] = order, invitation
        else:
            invitation.refused.append(order.id)


def firm_ups_report(history: Iterable[HistoryEvent], period: ReportPeriod, only: Selection = EVERYTHING) -> Document:
    """A firm-up counts in the period of its invitation, so that no rate is above 100%."""
    log, made, has_conditionals, now = _InvitationLog(), [], False, None
    for item in history:
        policy, now = item.policy, item.time or now
        has_conditionals |= policy.conditionals is not None
        made += [each for each in log.follow(item) if period.covers(each.invited.time, policy)]
    if not has_conditionals:
        raise InputError(f"policy {policy.name} has no conditional orders, so no client is invited to firm up")
    tallies: dict[str, Counter[str]] = defaultdict(Counter)
    for invitation in made:
        if now and invitation.is_in(only):
            tallies[invitation.conditional.client].update(invitation.counts(now))

    rows, shown = [], []
    for client, tally in sorted(tallies.items()):
        who, counts = (client, log.register.clients[client].tier), [tally[name] for name in _COUNTS]
        due = tally["firm_ups"] + tally["lapsed"]
        rate = share(tally["firm_ups"], due) if due else None
        rows.append([*who, rate, *counts])
        shown.append([*who, None if rate is None else Figure(f"{rate}%"), *counts])
    total = {name: sum(tally[name] for tally in tallies.values()) for name in _COUNTS}
    text = [
        f"Firm-ups: {policy.title} ({policy.name})",
        f"{counted(total['invitations'], 'invitation')}, {counted(total['firm_ups'], 'firm-up')}",
    ]
    if shown:
        text += ["", *text_table(("Client", "Tier", "Rate", *_HEADER), shown)]
    facts: dict[str, object] = {"policy": policy.name, "total": total}
    return Document("firm-ups", text, ("client", "tier", "rate", *_COUNTS), rows, "clients", facts)
