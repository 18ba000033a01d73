"""The durable, hash-chained log of everything that a live venue was told and did, on SQLite or PostgreSQL."""

from .location import is_journal
from .reader import Entry, Journal, open_journal

__all__ = ["Entry", "Journal", "is_journal", "open_journal"]
