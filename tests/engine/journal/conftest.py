from tests.engine.journal.databases import database, location

__all__ = ["database", "location"]
