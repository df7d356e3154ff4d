"""The database, which holds the truth: each version's rows, recipe and seed."""

from services.storage.database import Database
from services.storage.versions import Contents, Record, VersionStore

__all__ = ["Contents", "Database", "Record", "VersionStore"]
