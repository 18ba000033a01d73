"""Checks of reference data against a policy, which need no running venue."""

from ..errors import InputError
from ..rulebook.model import Policy
from .events import Client, Instrument


def vet_client(policy: Policy, record: Client) -> None:
    tiers = [tier.code for tier in policy.tiers.rows]
    if policy.has_book and record.tier not in tiers:
        raise InputError(f"client {record.id} has tier {record.tier}; the policy has {', '.join(tiers)}", field="tier")


def vet_instrument(policy: Policy, record: Instrument) -> None:
    if record.lot <= 0:
        raise InputError(f"the board lot of {record.symbol} is not positive", field="lot")
    names = dict.fromkeys(table.name for table in policy.ticks)
    if record.ticks is not None and record.ticks not in names:
        cause = f"{record.symbol} has tick table {record.ticks}; the policy has {', '.join(names) or 'none'}"
        raise InputError(cause, field="ticks")
