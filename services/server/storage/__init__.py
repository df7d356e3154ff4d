"""The database, which holds the truth: each version's rows, recipe and seed, and the jobs."""

from tiltproof.services.server.storage.database import Database
from tiltproof.services.server.storage.jobs import Claim, JobRow, JobStore
from tiltproof.services.server.storage.receipts import Receipt
from tiltproof.services.server.storage.versions import Contents, History, Record, VersionStore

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
