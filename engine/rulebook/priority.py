"""The keys that a policy may put between its `first when` keys and time, each declared once.

To add one, give it a line here, its words in the grammar, and a flag named `by_WORD` in `model.Priority`. The book, the
rulebook, `diff`, the mutants and the audit follow from those three.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from .model import Priority

Standing = tuple[int, ...]
"""An order's value under each of a policy's keys. A lower one goes first."""


class PriorityKey(NamedTuple):
    word: str
    """It follows `by` in a policy."""
    value: Callable[[Any], int]
    sentence: str
    """For the rulebook."""
    changed_by_fills: bool = False
    """An amendment or a bust may change any key."""


KEYS = (PriorityKey("size", lambda order: -order.qty, "Size: the larger total quantity first."),)


def keys_of(priority: Priority) -> list[PriorityKey]:
    return [key for key in KEYS if getattr(priority, f"by_{key.word}")]


def standing_under(keys: list[PriorityKey]) -> Callable[[Any], Standing] | None:
    """A function that gives an order's standing, or None if there are no keys."""
    return (lambda order: tuple([key.value(order) for key in keys])) if keys else None
