"""Values of a policy's own attributes for generated clients, instruments and orders."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from ..dsl.prose.outline import subjects
from ..engine.rulebook.attributes import sample_values
from ..engine.rulebook.declarations import Attribute
from ..engine.rulebook.expression import Expr, Type
from ..engine.rulebook.model import Policy
from ..engine.rulebook.units import to_decimal


def reads(policy: Policy, *fields: str) -> bool:
    """Whether any part of a policy reads one of some fields."""
    conditions = (value for subject in subjects(policy) for _, value in subject.clause if isinstance(value, Expr))
    return any(node.op == "field" and node.value in fields for condition in conditions for node in condition.walk())


def candidates(policy: Policy, attribute: Attribute, clients: Sequence[str], price: int) -> list[Any]:
    """Returns plausible values. The first is None, which leaves it out, if the attribute has a default."""
    values: Sequence[Any]
    if attribute.type is Type.PRICE:
        values = [f"{to_decimal(price) * Decimal(ratio):.4f}" for ratio in ("1.1", "0.9", "0.01")]
    elif attribute.element is Type.CLIENT:
        values = [tuple(clients), tuple(clients[::2]), ()]
    elif attribute.type is Type.CLIENT:
        values = clients[:2]
    else:
        values = sample_values(policy, attribute)
        # A figure is more often a ceiling than a floor.
        values = values[::-1] if attribute.type in (Type.SHARES, Type.LOTS, Type.MONEY) else values
    return [None, *values] if attribute.default else list(values)


def given(values: dict[str, Any]) -> dict[str, Any] | None:
    """Returns attributes as an event carries them, without those left to their default."""
    return {name: value for name, value in values.items() if value is not None} or None
