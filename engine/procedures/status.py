"""A read-only view of open crossings and cooling-off periods."""

from datetime import datetime
from decimal import Decimal

from msgspec import Struct

from ..rulebook.model import Policy
from ..rulebook.procedures import Action
from .state import NegotiatedState, TimedCrossing
from .timed import method_named, wait_before


class OpenCrossing(Struct, frozen=True):
    participant: str
    symbol: str
    method: str
    title: str
    qty: int
    started: datetime
    done: tuple[Action, ...]
    next: Action
    side: str | None
    price: Decimal | None
    wait_ends: datetime | None
    """None if the next step may be taken now."""


class CoolingPeriod(Struct, frozen=True):
    participant: str
    symbol: str
    name: str
    before: tuple[str, ...]
    """The titles of the methods that it holds back."""
    ends: datetime


def open_crossings(policy: Policy, ledger: NegotiatedState, now: datetime) -> list[OpenCrossing]:
    found = (_open(policy, who, symbol, each.attempt, now) for who, symbol, each in ledger.each() if each.attempt)
    return sorted(found, key=lambda crossing: (crossing.started, crossing.participant, crossing.symbol))


def _open(policy: Policy, participant: str, symbol: str, attempt: TimedCrossing, now: datetime) -> OpenCrossing:
    method = method_named(policy, attempt.method)
    coming = next(step.action for step in method.steps if step.action not in attempt.done)
    wait = wait_before(method, attempt, coming)
    return OpenCrossing(
        participant=participant,
        symbol=symbol,
        method=method.name,
        title=method.title,
        qty=attempt.qty,
        started=attempt.started,
        done=tuple(attempt.done),
        next=coming,
        side=attempt.side,
        price=attempt.price,
        wait_ends=wait.ends if wait and now < wait.ends else None,
    )


def cooling_offs(policy: Policy, ledger: NegotiatedState, now: datetime) -> list[CoolingPeriod]:
    found = (
        CoolingPeriod(who, symbol, each.name, tuple(method_named(policy, name).title for name in each.before), ends)
        for who, symbol, progress in ledger.each()
        for each in policy.cooling_offs.rows
        if each.name in progress.cooling and now < (ends := progress.cooling[each.name][1])
    )
    return sorted(found, key=lambda cooling: (cooling.ends, cooling.participant, cooling.symbol))
