from tests.journal.databases import database, location

__all__ = ["database", "location"]
