"""The blocks that are lists of single facts: venue, crossing, pricing, priority and the instrument list."""

from collections.abc import Iterator

from ...engine.rulebook.model import Clause, InstrumentList, Policy
from ..prose.conditions import Prose
from ..prose.settings import Setting, crossing_settings, list_settings, pricing_settings, regrouping, venue_settings
from .change import Change, Effect, changed_setting, effect
from .effects import cap_effect


def _facts(
    before: Clause, after: Clause, was: list[Setting], now: list[Setting], **effects: Effect | None
) -> Iterator[Change]:
    for old, new in zip(was, now, strict=True):
        if getattr(before, old.field) != getattr(after, new.field):
            yield changed_setting(old, new, after.at, effects.get(new.field))


def venue(old: Policy, new: Policy) -> Iterator[Change]:
    was, now = set(old.venue.book_roles), set(new.venue.book_roles)
    roles = effect(now <= was, was <= now)
    return _facts(old.venue, new.venue, venue_settings(old), venue_settings(new), book_roles=roles)


def crossing(old: Policy, new: Policy) -> Iterator[Change]:
    return _facts(old.crossing, new.crossing, crossing_settings(old), crossing_settings(new))


def pricing(old: Policy, new: Policy) -> Iterator[Change]:
    cap = cap_effect(old, new)
    return _facts(old.pricing, new.pricing, pricing_settings(old), pricing_settings(new), max_trade=cap)


def priority(old: Policy, new: Policy) -> Iterator[Change]:
    before, after = old.priority, new.priority
    if [key.when for key in before.preferences] != [key.when for key in after.preferences]:
        yield Change("the order of the queue changed", after.at, details=(f"was: {_queue(old)}", f"now: {_queue(new)}"))
    if (before.regroup, before.regroup_when) != (after.regroup, after.regroup_when):
        yield changed_setting(regrouping(old), regrouping(new), after.at)


def _queue(policy: Policy) -> str:
    preferred = (f"first when {Prose(policy).condition(key.when)}" for key in policy.priority.preferences)
    return "; then ".join(["by price", *preferred, "by time"])


def instrument_list(old: Policy, new: Policy) -> Iterator[Change]:
    before, after = old.instrument_list or InstrumentList(), new.instrument_list or InstrumentList()
    return _facts(before, after, list_settings(before), list_settings(after))
