"""Receipts make a write happen once, however often it is sent."""

import time
from typing import NamedTuple

import sqlalchemy as sa

from tiltproof.services.common.errors import InvalidError
from tiltproof.services.server.storage.database import Database
from tiltproof.services.server.storage.dialects import upsert
from tiltproof.services.server.storage.tables import receipts


class Receipt(NamedTuple):
    key: str
    """A hash of the caller's idempotency key."""
    fingerprint: str
    """A hash of the request."""


def redeem(connection: sa.Connection, receipt: Receipt | None, result: str) -> str | None:
    """The result of the same write made earlier, or None after noting this one's.

    The note commits with the write. A second transaction with the same key waits for the first.
    """
    if receipt is None:
        return None
    note = upsert(connection, receipts).values(
        key=receipt.key, fingerprint=receipt.fingerprint, result=result, created_at=time.time()
    )
    if connection.scalar(note.on_conflict_do_nothing().returning(receipts.c.key)):
        return None
    # There is no note if its job failed just now, which frees the key.
    return _noted(connection, receipt) or redeem(connection, receipt, result)


def recall(database: Database, receipt: Receipt | None) -> str | None:
    """The result of the same write made earlier, whether or not it would pass its checks now."""
    if receipt is None:
        return None
    with database.reading() as connection:
        return _noted(connection, receipt)


def _noted(connection: sa.Connection, receipt: Receipt) -> str | None:
    earlier = connection.execute(receipts.select().where(receipts.c.key == receipt.key)).first()
    if earlier is None:
        return None
    if earlier.fingerprint != receipt.fingerprint:
        raise InvalidError(
            "This Idempotency-Key was used for another request. Give each write a key of its own."
        )
    return str(earlier.result)
