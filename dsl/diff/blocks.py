"""Compares the venue's settings, indicators, other pools, tiers, pricing and priority."""

from collections.abc import Iterator

from ...engine.rulebook.model import Clause, Indicator, InstrumentList, Policy, Pool, Tier
from ...engine.rulebook.priority import keys_of
from ...formats.display import listed
from ..prose.conditions import Prose
from ..prose.settings import (
    Setting,
    conditional_settings,
    crossing_settings,
    list_settings,
    minimum_settings,
    pricing_settings,
    regrouping,
    symbol_settings,
    venue_settings,
)
from ..prose.text import handling
from .change import Change, Part, effect, titled_rows


def _facts(before: Clause, after: Clause, was: list[Setting], now: list[Setting], **known: Change) -> Iterator[Change]:
    """Compares the settings of a clause. `known` has, by field, what else is to be said of a change to it."""
    for old, new in zip(was, now, strict=True):
        if _meaning(getattr(before, old.field)) != _meaning(getattr(after, new.field)):
            yield known.get(new.field, Change(""))._replace(summary=_moved(old, new), at=after.at)


def _moved(old: Setting, new: Setting) -> str:
    return f"{new.label}: {old.value} → {new.value}"


def _meaning(value: object) -> object:
    """Leaves out the places and notes of a setting that is a list of clauses."""
    if isinstance(value, tuple):
        return [each.model_dump(exclude={"notes"}) if isinstance(each, Clause) else each for each in value]
    return value


def symbols(old: Policy, new: Policy) -> Iterator[Change]:
    return _facts(old.symbols, new.symbols, symbol_settings(old.symbols), symbol_settings(new.symbols))


def venue(old: Policy, new: Policy) -> Iterator[Change]:
    was, now = set(old.venue.book_roles), set(new.venue.book_roles)
    roles = Change("", effect=effect(now <= was, was <= now))
    return _facts(old.venue, new.venue, venue_settings(old), venue_settings(new), book_roles=roles)


def crossing(old: Policy, new: Policy) -> Iterator[Change]:
    return _facts(old.crossing, new.crossing, crossing_settings(old), crossing_settings(new))


def pricing(old: Policy, new: Policy) -> Iterator[Change]:
    cap = Change("", parts=(Part("cap"),))
    return _facts(old.pricing, new.pricing, pricing_settings(old), pricing_settings(new), max_trade=cap)


def priority(old: Policy, new: Policy) -> Iterator[Change]:
    before, after = old.priority, new.priority
    was, now = ((each.by_limit, _meaning(each.preferences), each.pro_rata, keys_of(each)) for each in (before, after))
    if was != now:
        yield Change("the order of the queue changed", after.at, details=(f"was: {_queue(old)}", f"now: {_queue(new)}"))
    if (before.regroup, before.regroup_when) != (after.regroup, after.regroup_when):
        yield Change(_moved(regrouping(old), regrouping(new)), after.at)


def _queue(policy: Policy) -> str:
    preferred = (f"first when {Prose(policy).condition(key.when)}" for key in policy.priority.preferences)
    first = "by limit" if policy.priority.by_limit else "by price"
    later = (f"by {key.word}" for key in keys_of(policy.priority))
    return "; then ".join([first, *preferred, *["pro rata"] * policy.priority.pro_rata, *later, "by time"])


def minimums(old: Policy, new: Policy) -> Iterator[Change]:
    was, now = minimum_settings(old), minimum_settings(new)
    if old.minimums and new.minimums:
        return _facts(old.minimums, new.minimums, was, now)
    return _whole_block("terms for minimum quantities", old.minimums, new.minimums, now if new.minimums else was)


def conditionals(old: Policy, new: Policy) -> Iterator[Change]:
    was, now = (conditional_settings(each.conditionals, each) if each.conditionals else [] for each in (old, new))
    if old.conditionals and new.conditionals:
        return _facts(old.conditionals, new.conditionals, was, now)
    return _whole_block("terms for conditional orders", old.conditionals, new.conditionals, was or now)


def _whole_block(name: str, before: Clause | None, after: Clause | None, settings: list[Setting]) -> Iterator[Change]:
    """Reports a block that only one of two policies has."""
    details = tuple(f"{each.label}: {each.value}" for each in settings)
    if after:
        yield Change(f"new {name}", after.at, "added", details=details)
    elif before:
        yield Change(f"{name} removed", before.at, "removed", details=tuple(f"was: {each}" for each in details))


def instrument_list(old: Policy, new: Policy) -> Iterator[Change]:
    before, after = old.instrument_list or InstrumentList(), new.instrument_list or InstrumentList()
    return _facts(before, after, list_settings(before), list_settings(after))


def indicators(old: Policy, new: Policy) -> Iterator[Change]:
    def altered(before: Indicator, after: Indicator) -> Iterator[Change]:
        if handling(before) != handling(after):
            details = (f"was: {handling(before)}", f"now: {handling(after)}")
            yield Change(f'indicator {after.code} "{after.name}" changed', after.at, details=details)

    rows = old.indicators.rows, new.indicators.rows
    yield from titled_rows("indicator", *rows, lambda row: Change(f": {handling(row)}"), altered, ("code", "name"))
    for field, label in (("default", "default indicator"), ("opted_in_default", "default indicator when opted in")):
        if getattr(old.indicators, field) != getattr(new.indicators, field):
            yield Change(f"{label}: {_default(old, field)} → {_default(new, field)}", new.indicators.at)


def _default(policy: Policy, field: str) -> str:
    code = getattr(policy.indicators, field)
    names = "".join(f' "{row.name}"' for row in policy.indicators.rows if row.code == code)
    return "none" if code is None else f"{code}{names}"


def pools(old: Policy, new: Policy) -> Iterator[Change]:
    def altered(before: Pool, after: Pool) -> Iterator[Change]:
        was, now = set(before.indicators), set(after.indicators)
        if was != now:
            summary = f"pool {after.name} takes indicators {listed(before.indicators)} → {listed(after.indicators)}"
            yield Change(summary, after.at, effect=effect(now <= was, was <= now))

    rows = old.pools.rows, new.pools.rows
    yield from titled_rows("pool", *rows, lambda pool: Change(f", for indicators {listed(pool.indicators)}"), altered)
    old_order, new_order = ([pool.name for pool in policy.pools.rows] for policy in (old, new))
    kept = [name for name in new_order if name in old_order]
    if new_order != [*(name for name in old_order if name in kept), *(n for n in new_order if n not in kept)]:
        summary = f"pools are tried in the order {', '.join(old_order)} → {', '.join(new_order)}"
        yield Change(summary, new.pools.at, "moved")


def tiers(old: Policy, new: Policy) -> Iterator[Change]:
    rows = old.tiers.rows, new.tiers.rows
    yield from titled_rows("tier", *rows, lambda row: Change("", remark=_met(row.code, new)), _stated, ("code", "name"))
    if old.tiers.house != new.tiers.house:
        was, now = (listed(sorted(policy.tiers.house)) for policy in (old, new))
        yield Change(f"tiers whose every order is principal: {was} → {now}", new.tiers.at)
    if new.matrix and not old.matrix:
        yield Change("there is now a tier matrix", new.matrix.at, "added")
    if old.matrix and not new.matrix:
        yield Change("there is no longer a tier matrix", old.matrix.at, "removed")
    yield from _meetings(old, new)


def _stated(before: Tier, after: Tier) -> Iterator[Change]:
    if before.principal != after.principal and before.is_house == after.is_house:
        summary = f"tier {after.code} {'now' if after.principal else 'no longer'} states `capacity principal`"
        yield Change(summary, after.at, remark="its title says so either way", wording=True)


def _meets(policy: Policy) -> dict[str, tuple[str, ...]]:
    codes = tuple(tier.code for tier in policy.tiers.rows)
    return policy.matrix.meets if policy.matrix else dict.fromkeys(codes, codes)


def _met(code: str, policy: Policy) -> str:
    return f"may meet {listed(_meets(policy).get(code, ()), empty='no tier')}" if policy.matrix else ""


def _meetings(old: Policy, new: Policy) -> Iterator[Change]:
    shared = _meets(old).keys() & _meets(new).keys()
    before, after = (
        {(one, other) for one in shared for other in _meets(policy)[one] if other in shared} for policy in (old, new)
    )
    if before == after:
        return
    at = (new.matrix or new.tiers).at
    for pairs, verb, allowed in ((before - after, "may no longer", False), (after - before, "may now", True)):
        for one, other in sorted(pairs):
            # The matrix is symmetric, so a pair is said once.
            if one <= other or (other, one) not in pairs:
                yield Change(f"{one} {verb} meet {other}", at, parts=(Part("matrix", opposite=allowed),))
