"""Compiles a policy's rules before the venue needs them, so that neither an activation nor midnight stops the loop."""

import asyncio
from contextlib import suppress
from datetime import date, timedelta

from ..control.policies import load_version
from ..engine.errors import InputError
from ..engine.rulebook.calendar import day_kind
from ..engine.rulebook.in_force import RulesInForce, compile_ahead
from ..engine.rulebook.model import Policy
from ..engine.rulebook.reviews import overdue
from ..journal.records import PolicyVersion
from .background import in_background

_LONGEST_CLOSURE = 30


def _coming_days(policy: Policy, today: date) -> set[date]:
    """Today, tomorrow, and the next trading day, whose rules judge the orders that come after today's close."""
    later = [today + timedelta(days=n) for n in range(1, _LONGEST_CLOSURE)]
    with suppress(InputError):  # The calendar may end first.
        return {today, later[0], next((day for day in later if day_kind(policy.venue, day) != "closed"), today)}
    return {today, later[0]}


def compile_from(policy: Policy, day: date) -> list[RulesInForce]:
    """Compiles all that an activation on a day needs. The engine uses the result for as long as it is kept."""
    overdue(policy, day)  # Only the first call walks the policy.
    return [compile_ahead(policy, each) for each in sorted(_coming_days(policy, day))]


class ComingRules:
    """Has the running policy's dated versions ready a day ahead, and the policy of a scheduled activation."""

    def __init__(self, running: RulesInForce) -> None:
        running.compile_dependencies()
        self._seen: tuple[Policy | None, date | None] = None, None
        self._dated: list[asyncio.Task[list[RulesInForce]]] = []
        """The last two, since the earlier may hold what the later is about to look for."""
        self._scheduled: tuple[PolicyVersion, date, asyncio.Task[list[RulesInForce]]] | None = None

    def follow(self, running: RulesInForce, today: date) -> None:
        policy = running.policy
        if policy is self._seen[0] and today == self._seen[1]:
            return
        self._seen = policy, today
        if days := {day for day in _coming_days(policy, today) if not running.holds_on(day)}:
            task = asyncio.create_task(in_background(lambda: [compile_ahead(policy, day) for day in days]))
            self._dated = [*self._dated[-1:], task]

    def expect(self, version: PolicyVersion, day: date) -> None:
        if not (self._scheduled and self._scheduled[0] is version and self._scheduled[1] == day):
            task = asyncio.create_task(in_background(lambda: compile_from(load_version(version), day)))
            self._scheduled = version, day, task

    def policy_of(self, version: PolicyVersion) -> Policy:
        """The policy of a scheduled activation. If it is not ready, it is compiled here and now."""
        if self._scheduled and self._scheduled[0] is version and self._scheduled[2].done():
            return self._scheduled[2].result()[0].policy
        return load_version(version)
