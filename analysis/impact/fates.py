"""Finds the orders that one policy treats otherwise than the other: rejected where they were bypassed, and so on."""

from collections.abc import Callable, Iterator, Sequence

from ...engine import events
from ...engine.outputs import Accepted, Amended, AmendRejected, Bypassed, Cancelled, Output, Rejected
from ..reports.register import indicator_of
from .findings import ChangedFate
from .policy_run import PolicyRun

Side = tuple[PolicyRun, Sequence[Output]]
Fate = tuple[str, str]
"""What became of an order, and the rule, if one decided it."""

_RESTS: Fate = "rests", ""


def changed_fates(
    event: events.Input, old: Side, new: Side, has_diverged: Callable[[str], bool]
) -> Iterator[ChangedFate]:
    """A later difference counts only for an order that had gone the same way under both until then."""
    before, after = _fates(event, *old), _fates(event, *new)
    for id in before | after:
        arrives = id == getattr(event, "id", None) and isinstance(event, events.NewOrder | events.ProcedureInput)
        one, other = before.get(id, _RESTS), after.get(id, _RESTS)
        known = [run.orders.get(id) or run.venue.view.orders.get(id) for run, _ in (old, new)]
        gone = any(fate is _RESTS and id not in run.venue.view.orders for fate, (run, _) in ((one, old), (other, new)))
        if one[0] != other[0] and (arrives or not (gone or has_diverged(id))):
            qty = _quantity(event) if arrives else max((order.qty for order in known if order), default=0)
            yield ChangedFate(one[0], other[0], other[1] or one[1] or "indicators", 1, qty, id)


def _fates(event: events.Input, run: PolicyRun, caused: Sequence[Output]) -> dict[str, Fate]:
    fates: dict[str, Fate] = {}
    for output in caused:
        match output:
            case Accepted():
                fates[output.id] = _destination(event, run), ""
            case Rejected() | Bypassed():
                fates[output.id] = str(output.__struct_config__.tag), output.rule
            case Cancelled() if output.rule:
                fates[output.id] = "cancelled", output.rule
            case Amended():
                fates[output.id] = "amended", ""
            case AmendRejected() if output.rule != "unknown_order":
                fates[output.id] = "amendment rejected", output.rule
    return fates


def _destination(event: events.Input, run: PolicyRun) -> str:
    if not isinstance(event, events.NewOrder):
        return "accepted"
    code = indicator_of(event, run.register.clients.get(event.client), run.venue.policy)
    handling = run.venue.view.rules.handlings[code or 0]
    if handling.conditional:
        return "conditional"
    return "exchange only" if not handling.crosses else "pool only" if handling.dark else "pool and exchange"


def _quantity(event: events.Input) -> int:
    if isinstance(event, events.SpecialCross):
        return sum(sum(leg.buyers.values()) for leg in event.legs)
    return max(getattr(event, "qty", None) or 0, 0)
