"""The database, which holds the truth: each version's rows, recipe and seed, and the jobs."""

from services.storage.database import Database
from services.storage.jobs import Claim, JobRow, JobStore
from services.storage.receipts import Receipt
from services.storage.versions import Contents, History, Record, VersionStore

__all__ = [
    "Claim",
    "Contents",
    "Database",
    "History",
    "JobRow",
    "JobStore",
    "Receipt",
    "Record",
    "VersionStore",
]
