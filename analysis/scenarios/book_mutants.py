"""Mutants of a policy's hours, ticks, indicators, tiers, pricing, priority, minimums and conditional orders."""

from collections.abc import Iterator
from datetime import time
from itertools import combinations_with_replacement, pairwise

from ...engine.rulebook.expression import Type
from ...engine.rulebook.model import AddUp, Matrix, MeetFirm, Policy, Remainder, Timetable
from ...engine.rulebook.priority import keys_of
from ...engine.rulebook.reads import reads_contra
from ...engine.rulebook.units import plain
from .alterations import Mutant, altered, changed, condition_mutants, dropped, nearby, shifted
from .statements import statement_mutants


def book_mutants(policy: Policy) -> Iterator[Mutant]:
    if not policy.has_book:
        return
    for timetable in policy.timetables:
        yield from _hours(timetable)
    if policy.matrix:
        yield from _matrix(policy.matrix)
    for part in (_crossing, _ticks, _routes, _pricing, _priority, _minimums, _conditionals, _marks, statement_mutants):
        yield from part(policy)


def _hours(timetable: Timetable) -> Iterator[Mutant]:
    """Moves each edge of the sessions that cross or freeze cancels. The others have no effect."""
    sessions = [session for session in timetable.sessions if session.crossing or session.no_cancel]
    for session in sessions:
        for edge in ("start", "end"):
            old = getattr(session, edge)
            for near in _around(old):
                yield altered(session, f"the {edge} of session {session.name} {changed(old, near)}", **{edge: near})
        if session.no_cancel_at:
            yield altered(
                session, f"`no_cancel` is removed from session {session.name}", no_cancel=False, no_cancel_at=()
            )
    for hours in timetable.order_hours:
        yield dropped(hours, f"`{hours.exchange} takes orders`")
    for near in _around(timetable.expiry) if timetable.expiry is not None else ():
        yield altered(timetable, f"the time at which orders expire {changed(timetable.expiry, near)}", expiry=near)


def _around(moment: time) -> list[time]:
    return [time.fromisoformat(text) for text in shifted(Type.TIME, moment.isoformat())]


def _crossing(policy: Policy) -> Iterator[Mutant]:
    crossing = policy.crossing
    lengths = {
        "start_after_open": "`start ... after open`",
        "stop_before_close": "`stop ... before close`",
        "interval": "`every`",
    }
    for field, words in lengths.items():
        for near, change in nearby(length) if (length := getattr(crossing, field)) else ():
            yield altered(crossing, f"{words} {change}", **{field: near})
    if crossing.auction:
        shortest, longest = crossing.auction
        for near, change in nearby(shortest):
            yield altered(crossing, f"the time between auctions {change}", auction=(near, max(near, longest)))
        for near, change in nearby(longest) if shortest < longest else ():
            yield altered(crossing, f"the longest time between auctions {change}", auction=(min(near, shortest), near))
        return
    for trigger in ("order", "amend", "quote"):
        toggled = tuple(sorted(set(crossing.triggers) ^ {trigger}))
        yield altered(crossing, f"`on {trigger}` is {'added' if trigger in toggled else 'removed'}", triggers=toggled)


def _ticks(policy: Policy) -> Iterator[Mutant]:
    for table in policy.ticks:
        for band in table.bands:
            step = band.step * 2
            what = f"a step of ticks {table.name} {changed(plain(band.step), plain(step))}"
            yield altered(band, what, step=step)
        for band, above in pairwise(table.bands):
            assert band.up_to is not None
            bound = band.up_to + above.step
            what = f"the end of a band of ticks {table.name} {changed(plain(band.up_to), plain(bound))}"
            yield altered(band, what, up_to=bound)


def _routes(policy: Policy) -> Iterator[Mutant]:
    for row in policy.indicators.rows:
        name = f"indicator {row.code}"
        if row.peg:
            yield altered(row, f"`at {row.peg}` is removed from {name}", peg=None, offset=0, own_offset="")
        for offset in (row.offset - 1, row.offset + 1) if row.offset and not row.own_offset else ():
            yield altered(row, f"the offset of {name} {changed(row.offset, offset)} ticks", offset=offset)
        if row.conditional:
            continue
        if row.crosses:
            yield altered(
                row, f"`exchange` is {'removed from' if row.exchange else 'added to'} {name}", exchange=not row.exchange
            )
        else:
            yield altered(row, f"`cross` is added to {name}", crosses=True)
    if policy.indicators.opted_in_default is not None:
        yield altered(policy.indicators, "`default ... when opted in` is removed", opted_in_default=None)
    for pool in policy.pools.rows:
        yield dropped(pool, f"pool {pool.name}")


def _matrix(matrix: Matrix) -> Iterator[Mutant]:
    for one, other in combinations_with_replacement(matrix.meets, 2):
        flips = {one: other, other: one}
        meets = matrix.meets | {tier: tuple(sorted(set(matrix.meets[tier]) ^ {flips[tier]})) for tier in flips}
        yield altered(
            matrix, f"the matrix {'lets' if other in meets[one] else 'does not let'} {one} meet {other}", meets=meets
        )


def _pricing(policy: Policy) -> Iterator[Mutant]:
    pricing = policy.pricing
    for decimals in map(int, shifted(Type.NUMBER, str(pricing.decimals))):
        yield altered(pricing, f"`decimals` {changed(pricing.decimals, decimals)}", decimals=decimals)
    ordinary = [permit for permit in pricing.permit if permit != "locked quote"]
    for permit in ordinary if len(ordinary) > 1 else ():
        yield altered(pricing, f"`permit {permit}` is removed", permit=tuple(p for p in pricing.permit if p != permit))
    if pricing.keep_within_day_range:
        yield altered(pricing, "`keep within day range` is removed", keep_within_day_range=False)
    if not policy.crossing.auction:
        other = "midpoint" if pricing.execute == "resting" else "resting"
        yield altered(pricing, f"`execute at` {changed(pricing.execute, other)}", execute=other)
    for own in pricing.session_prices:
        yield from condition_mutants(own, "price", f"the price of session {own.session}", policy.venue.currency)
    for bound in pricing.bounds:
        name = "`keep buy at most`" if bound.side == "buy" else "`keep sell at least`"
        yield dropped(bound, name)
        for field in ("price", "when"):
            yield from condition_mutants(bound, field, name, policy.venue.currency)
    if pricing.max_trade:
        yield altered(pricing, "`trade at most` is removed", max_trade=None)
    yield from condition_mutants(pricing, "max_trade", "`trade at most`", policy.venue.currency)


def _priority(policy: Policy) -> Iterator[Mutant]:
    priority, currency = policy.priority, policy.venue.currency
    for preference in priority.preferences:
        if not reads_contra(preference.when):
            yield dropped(preference, "`first when`")
        yield from condition_mutants(preference, "when", "`first when`", currency)
    if priority.by_limit:
        yield altered(priority, "`by limit` is changed to `by price`", by_limit=False)
    for key in keys_of(priority):
        yield altered(priority, f"`by {key.word}` is removed", **{f"by_{key.word}": False})
    if priority.regroup:
        yield altered(priority, "`regroup same client` is removed", regroup=False, regroup_when=None)
    if priority.regroup_when:
        yield altered(priority, "`when` is removed from `regroup same client`", regroup_when=None)
    yield from condition_mutants(priority, "regroup_when", "`regroup same client`", currency)


def _minimums(policy: Policy) -> Iterator[Mutant]:
    if minimums := policy.minimums:
        for add_up in minimums.add_ups:
            yield from _when(add_up, "`add up`", policy)
        for remainder in minimums.remainders:
            yield from _when(remainder, f"`remainder {remainder.outcome}`", policy)


def _conditionals(policy: Policy) -> Iterator[Mutant]:
    if conditionals := policy.conditionals:
        for near, change in nearby(conditionals.firm_up_within):
            yield altered(conditionals, f"the time to firm up {change}", firm_up_within=near)
        for line in conditionals.meet_firm:
            yield from _when(line, "`meet firm orders`", policy)


def _when(line: AddUp | Remainder | MeetFirm, name: str, policy: Policy) -> Iterator[Mutant]:
    if line.when:
        yield altered(line, f"`when` is removed from {name}", when=None)
    yield from condition_mutants(line, "when", name, policy.venue.currency)


def _marks(policy: Policy) -> Iterator[Mutant]:
    for mark in policy.venue.cross_marks:
        yield dropped(mark, f"`mark crosses as {mark.code}`")
        yield from condition_mutants(mark, "when", f"`mark crosses as {mark.code}`", policy.venue.currency)
