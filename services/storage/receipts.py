"""Receipts make a write happen once, however often it is sent."""

import time
from typing import NamedTuple

import sqlalchemy as sa

from services.errors import InvalidError
from services.storage.dialects import upsert
from services.storage.tables import receipts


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
    earlier = connection.execute(receipts.select().where(receipts.c.key == receipt.key)).first()
    if earlier is None:  # its job failed just now, which frees the key
        return redeem(connection, receipt, result)
    if earlier.fingerprint != receipt.fingerprint:
        raise InvalidError(
            "This Idempotency-Key was used for another request. Give each write a key of its own."
        )
    return str(earlier.result)
