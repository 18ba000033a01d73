"""The statements that choose a way of matching, and their mutants.

A statement is no rule, so it neither passes nor fails. It is *tested* if some scenario fails without it.
"""

from collections.abc import Iterator
from datetime import timedelta

from ...engine.rulebook.model import Policy
from ...engine.rulebook.reads import reads_contra
from .alterations import Mutant, altered, changed, dropped


def statement_mutants(policy: Policy) -> Iterator[Mutant]:
    """Yields one mutant for each statement, which takes that statement's effect away."""
    priority, pricing, crossing = policy.priority, policy.pricing, policy.crossing
    yield from (dropped(key, "`first when`") for key in priority.preferences if reads_contra(key.when))
    if priority.pro_rata:
        yield altered(priority, "`pro rata` is removed", pro_rata=False)
    if pricing.execute == "halfway":
        yield altered(pricing, f"`execute at` {changed('halfway', 'midpoint')}", execute="midpoint")
    if "locked quote" in pricing.permit:
        others = tuple(permit for permit in pricing.permit if permit != "locked quote")
        yield altered(pricing, "`permit locked quote` is removed", permit=others)
    yield from (dropped(own, f"`permit ... in {own.session}`") for own in pricing.session_prices)
    for row in policy.indicators.rows:
        if row.own_offset:
            yield altered(
                row, f"the sign of order.{row.own_offset} is reversed in indicator {row.code}", offset=-row.offset
            )
        if row.conditional:
            yield altered(row, f"indicator {row.code} {changed('`conditional`', '`cross`')}", conditional=False)
    if crossing.auction:
        yield altered(crossing, "`auction` is removed", auction=None, triggers=("amend", "order", "quote"))
    if minimums := policy.minimums:
        yield from (dropped(line, "`add up`") for line in minimums.add_ups)
        for line in minimums.remainders:
            other = "cancels" if line.outcome == "rests" else "rests"
            yield altered(line, f"`remainder {line.outcome}` is changed to `remainder {other}`", outcome=other)
    if conditionals := policy.conditionals:
        yield altered(conditionals, "the time to firm up is changed to one day", firm_up_within=timedelta(days=1))
        yield from (dropped(line, "`meet firm orders`") for line in conditionals.meet_firm)
