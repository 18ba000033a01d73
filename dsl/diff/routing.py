"""Where an order may go: crossing indicators, and other brokers' pools."""

from collections.abc import Iterator

from ...engine.rulebook.model import Policy, Pool
from ..prose.rows import handling
from ..prose.text import listed
from .change import Change, effect, paired, retitled


def indicators(old: Policy, new: Policy) -> Iterator[Change]:
    for before, after in paired(old.indicators.rows, new.indicators.rows, lambda row: row.code):
        if before and after:
            if handling(before) != handling(after):
                details = (f"was: {handling(before)}", f"now: {handling(after)}")
                yield Change(f'indicator {after.code} "{after.name}" changed', after.at, details=details)
            yield from retitled(f"name of indicator {after.code}", before.name, after.name, after.at)
        elif after:
            yield Change(f'new indicator {after.code} "{after.name}": {handling(after)}', after.at, "added")
        elif before:
            yield Change(f'indicator {before.code} "{before.name}" removed', before.at, "removed")
    if old.indicators.default != new.indicators.default:
        yield Change(f"default indicator: {_default(old)} → {_default(new)}", new.indicators.at)


def _default(policy: Policy) -> str:
    code = policy.indicators.default
    names = "".join(f' "{row.name}"' for row in policy.indicators.rows if row.code == code)
    return "none" if code is None else f"{code}{names}"


def pools(old: Policy, new: Policy) -> Iterator[Change]:
    for before, after in paired(old.pools.rows, new.pools.rows, lambda pool: pool.name):
        if before and after:
            was, now = set(before.indicators), set(after.indicators)
            if was != now:
                summary = f"pool {after.name} takes indicators {_codes(before)} → {_codes(after)}"
                yield Change(summary, after.at, effect=effect(now <= was, was <= now))
            yield from retitled(f"title of pool {after.name}", before.title, after.title, after.at)
        elif after:
            yield Change(f'new pool {after.name} "{after.title}", for indicators {_codes(after)}', after.at, "added")
        elif before:
            yield Change(f'pool {before.name} "{before.title}" removed', before.at, "removed")
    old_order, new_order = ([pool.name for pool in policy.pools.rows] for policy in (old, new))
    kept = [name for name in new_order if name in old_order]
    if new_order != [*(name for name in old_order if name in kept), *(n for n in new_order if n not in kept)]:
        summary = f"pools are tried in the order {', '.join(old_order)} → {', '.join(new_order)}"
        yield Change(summary, new.pools.at, "moved")


def _codes(pool: Pool) -> str:
    return listed(pool.indicators)
