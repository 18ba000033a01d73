"""The durable, hash-chained log of everything that a live venue was told and did, on SQLite or PostgreSQL."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .location import is_journal
    from .reader import Entry, Journal, open_journal

__all__ = ["Entry", "Journal", "is_journal", "open_journal"]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `ctl` and `fmt` do not pay for the records.
    if name in __all__:
        return getattr(import_module(".location" if name == "is_journal" else ".reader", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
