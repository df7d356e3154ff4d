"""An encoded table, in parts. The codec is loaded on first use, since listing needs no polars."""

from typing import TYPE_CHECKING

import sqlalchemy as sa

from tiltproof.services.server.storage.tables import row_parts

if TYPE_CHECKING:
    from tiltproof.services.tables import Table

PART_BYTES = 16 << 20


def encode_table(table: "Table") -> bytes:
    from tiltproof.services.tables import stored

    return stored.encode_table(table)


def decode_table(content: bytes) -> "Table":
    from tiltproof.services.tables import stored

    return stored.decode_table(content)


def write_rows(connection: sa.Connection, owner: str, content: bytes) -> None:
    for part, start in enumerate(range(0, len(content), PART_BYTES)):
        values = {"owner": owner, "part": part, "content": content[start : start + PART_BYTES]}
        connection.execute(row_parts.insert(), values)


def read_rows(connection: sa.Connection, owner: str) -> bytes:
    query = sa.select(row_parts.c.content).where(row_parts.c.owner == owner)
    return b"".join(connection.scalars(query.order_by(row_parts.c.part)))
