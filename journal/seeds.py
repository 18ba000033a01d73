"""Keeps the seed of a day that is not over from those who read its journal."""

from collections.abc import Iterable
from datetime import datetime

from ..engine.events import Seed
from ..engine.rulebook.auction_times import held_seed
from ..engine.rulebook.calendar import DayPlan
from ..engine.rulebook.model import Policy


def stand_in(seed: Seed, policies: Iterable[Policy], until: datetime) -> str:
    """A seed that gives the same auctions up to a moment, under the day's policies, and says nothing of later ones."""
    chains = {
        (window.start, interval)
        for policy in policies
        if (interval := policy.crossing.auction) and interval[0] < interval[1]
        # The journal may have pinned the day otherwise than this machine's calendar has it.
        for plan in (DayPlan(policy, seed.time.date(), "half"), DayPlan(policy, seed.time.date(), "full"))
        for window in plan.windows
        if window.start <= until
    }
    return held_seed(str(seed.value), sorted(chains), until)
