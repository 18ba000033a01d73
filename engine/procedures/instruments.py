"""An instrument's record must give all that the policy's thresholds depend on for its kind."""

from ..errors import InputError
from ..matching.events import Instrument
from ..rulebook.model import Policy
from ..rulebook.units import to_units


def vet_kind(policy: Policy, record: Instrument) -> None:
    kinds = {kind.name: kind for kind in policy.kinds.rows}
    if not kinds:
        return
    if (kind := kinds.get(record.kind or "")) is None:
        has = f"is of kind {record.kind}" if record.kind else "has no kind"
        raise InputError(f"{record.symbol} {has}; the policy has {', '.join(kinds)}", field="kind")
    given = {"class": record.class_ or None, "multiplier": record.multiplier, "block_tier": record.block_tier}
    for field in kind.needs:
        if given[field] is None:
            raise InputError(f"{record.symbol} has none, and kind {kind.name} needs one", field=field)
    for name, listed_in in kind.listed_in.items():
        keys = dict.fromkeys(row.key for table in policy.tables if table.name == listed_in for row in table.rows)
        if str(given[name]) not in keys:
            cause = f"{record.symbol} has {given[name]}; table {listed_in} has {', '.join(keys)}"
            raise InputError(cause, field=name)
    try:
        if record.multiplier is not None and to_units(record.multiplier) <= 0:
            raise InputError(f"the multiplier of {record.symbol} is not positive")
    except InputError as error:
        raise InputError(error.cause, field="multiplier") from None
