"""What the audit finds."""

from collections.abc import Callable
from datetime import datetime
from decimal import Decimal
from typing import Literal, NamedTuple

from msgspec import Struct

Kind = Literal["window", "price", "quantity", "rules", "priority", "guarantee", "missed", "order", "fill", "report"]
CROSS_KINDS: tuple[Kind, ...] = ("window", "price", "quantity", "rules", "priority", "guarantee")
"""The kinds that say whether a policy allows a cross. The others reconcile the record with what the policy would do."""


_ALWAYS_WRONG = frozenset((
    "unknown_order", "wrong_recall", "numbering", "not_reported", "reported_twice", "wrong_terms",
))  # fmt: skip
_MATCHERS_OWN = frozenset(("bad_quantity", "bad_legs", "feed_silent", "suspended"))
"""Refusals that no policy states, and that an earlier matcher did not always make."""


class Discrepancy(NamedTuple):
    kind: Kind
    rule: str
    reason: str

    @property
    def under_any_rules(self) -> bool:
        """Whether it is wrong under every version of the matching rules: the policy forbids it, or a sum is wrong."""
        is_forbidden = self.kind in CROSS_KINDS and self.rule not in _MATCHERS_OWN
        return is_forbidden or self.kind == "fill" or self.rule in _ALWAYS_WRONG


class Breach(Struct, frozen=True, kw_only=True):
    """A discrepancy, with the cross or the order that it concerns. Its fields are the report's columns."""

    time: datetime
    cross: int | None = None
    symbol: str | None = None
    qty: int | None = None
    price: Decimal | None = None
    buy: str | None = None
    sell: str | None = None
    kind: Kind
    rule: str
    reason: str
    policy: str
    fingerprint: str
    order: str | None = None


Found = Callable[..., None]
"""Takes a `Discrepancy`, and by keyword any other fields of its `Breach`."""


def differences(found: Struct, due: Struct, *fields: str) -> str:
    """Says how a recorded output differs from the one that was due; empty if it does not."""
    pairs = ((name, getattr(found, name), getattr(due, name)) for name in fields or due.__struct_fields__)
    return "; ".join(f"its {name} is {one}, not {other}" for name, one, other in pairs if one != other)
