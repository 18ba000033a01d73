"""The rulebook model and everything that runs it."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import InputError

if TYPE_CHECKING:
    from . import events, outputs
    from .rulebook.model import Policy
    from .venue import Venue

RULES_VERSION = 3
"""Raise this when a correction makes the same inputs give other outputs, so that a journal says which made it."""

__all__ = ["RULES_VERSION", "InputError", "Policy", "Venue", "events", "outputs"]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `crossrule --help` and `check` do not pay for the matcher.
    if name in ("events", "outputs"):
        return import_module(f".{name}", __name__)
    if name in ("Policy", "Venue"):
        return getattr(import_module(".venue", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
