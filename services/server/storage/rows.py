"""An encoded table, in parts."""

import sqlalchemy as sa

from tiltproof.services.server.storage.tables import row_parts

PART_BYTES = 16 << 20


def write_rows(connection: sa.Connection, owner: str, content: bytes) -> None:
    for part, start in enumerate(range(0, len(content), PART_BYTES)):
        values = {"owner": owner, "part": part, "content": content[start : start + PART_BYTES]}
        connection.execute(row_parts.insert(), values)


def read_rows(connection: sa.Connection, owner: str) -> bytes:
    query = sa.select(row_parts.c.content).where(row_parts.c.owner == owner)
    return b"".join(connection.scalars(query.order_by(row_parts.c.part)))
