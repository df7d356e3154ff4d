"""The tables of records and of their outcomes."""

import time
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import sqlalchemy as sa

from tiltproof.services.outcomes.store import NewRecords, StoredRecord
from tiltproof.services.server.storage.database import Database
from tiltproof.services.server.storage.tables import records, settlements, versions

AT_ONCE = 5_000
"""Rows in one statement, so that none runs into the database's timeout."""
LARGE, SAMPLED = 1_000, 50

_COLUMNS = [*(records.c[field] for field in StoredRecord._fields[:-1]), settlements.c.outcomes]
_ALL = sa.select(*_COLUMNS).outerjoin_from(records, settlements)
_SETTLED = sa.select(*_COLUMNS).join_from(settlements, records)
# SQLAlchemy's work for each row would cost more than the database's.
_INSERT = "INSERT INTO records (version_id, operation, served_at, id, digest, content) "
_OR_REPLACE = """
    ON CONFLICT (id, version_id, digest) DO UPDATE SET content = excluded.content
    WHERE records.content <> excluded.content
    AND NOT EXISTS (SELECT 1 FROM settlements WHERE settlements.number = records.number)
"""
_INSERT_EACH = _INSERT + "VALUES (?, ?, ?, ?, ?, ?)" + _OR_REPLACE
_INSERT_ARRAYS = _INSERT + "SELECT %s, %s, %s, * FROM unnest(%b::text[], %b::bigint[], %b::bytea[])"
_ANY_KNOWN = "SELECT count(*) FROM records WHERE id = ANY(%b::text[])"
_SETTLE = """
    INSERT INTO settlements (number, version_id, outcomes) {rows}
    ON CONFLICT (number) DO UPDATE SET outcomes = excluded.outcomes
"""
_SETTLE_EACH = _SETTLE.format(rows="VALUES (?, ?, ?)")
_SETTLE_ARRAYS = _SETTLE.format(rows="SELECT unnest(%b::bigint[]), %s, unnest(%b::bytea[])")


def _parts(items: Sequence[Any]) -> Iterator[Sequence[Any]]:
    return (items[start : start + AT_ONCE] for start in range(0, len(items), AT_ONCE))


def insert(connection: sa.Connection, batches: Sequence[NewRecords]) -> None:
    merged: dict[tuple[str, str], dict[tuple[str, int], bytes]] = {}
    for batch in batches:
        merged.setdefault((batch.calibration.id, batch.operation), {}).update(batch.contents)
    for (version_id, operation), contents in merged.items():
        shared = version_id, operation, time.time()
        for part in _parts(list(contents.items())):
            if connection.dialect.name == "sqlite":
                rows = [(*shared, name, digest, content) for (name, digest), content in part]
                connection.exec_driver_sql(_INSERT_EACH, rows)
            else:
                _insert_arrays(connection, shared, part)


def _insert_arrays(connection: sa.Connection, shared: tuple[Any, ...], part: Sequence[Any]) -> None:
    ids, digests = [key[0] for key, _ in part], [key[1] for key, _ in part]
    values = *shared, ids, digests, [content for _, content in part]
    # ON CONFLICT doubles PostgreSQL's work, so a large batch that seems new is tried without.
    if len(ids) >= LARGE and not connection.exec_driver_sql(_ANY_KNOWN, (ids[::SAMPLED],)).scalar():
        with suppress(sa.exc.IntegrityError), connection.begin_nested():
            connection.exec_driver_sql(_INSERT_ARRAYS, values)
            return
    connection.exec_driver_sql(_INSERT_ARRAYS + _OR_REPLACE, values)


def version_ids(connection: sa.Connection, name: str) -> list[str]:
    return list(connection.scalars(sa.select(versions.c.id).where(versions.c.name == name)))


def with_ids(
    connection: sa.Connection, name: str, ids: Collection[str], lock: bool = False
) -> list[StoredRecord]:
    # A filter on the version in SQL can make the planner read all of that version's records.
    own = set(version_ids(connection, name))
    found = _among(connection, records.c.id, sorted(ids), lock)
    return [each for each in found if each.version_id in own]


def numbered(connection: sa.Connection, numbers: Sequence[int]) -> list[StoredRecord]:
    return _among(connection, records.c.number, numbers, lock=True)


def _among(
    connection: sa.Connection, column: sa.Column[Any], values: Sequence[Any], lock: bool
) -> list[StoredRecord]:
    found: list[StoredRecord] = []
    for part in _parts(values):
        query = _ALL.where(column.in_(part))
        found += map(
            StoredRecord._make,
            connection.execute(query.with_for_update(of=records) if lock else query),
        )
    return sorted(found)


def set_outcomes(
    connection: sa.Connection, version_id: str, outcomes: Mapping[int, bytes | None]
) -> None:
    for part in _parts([number for number, given in outcomes.items() if given is None]):
        connection.execute(settlements.delete().where(settlements.c.number.in_(part)))
    for part in _parts([number for number, given in outcomes.items() if given is not None]):
        if connection.dialect.name == "sqlite":
            rows = [(number, version_id, outcomes[number]) for number in part]
            connection.exec_driver_sql(_SETTLE_EACH, rows)
        else:
            given = [outcomes[number] for number in part]
            connection.exec_driver_sql(_SETTLE_ARRAYS, (part, version_id, given))


def delete(connection: sa.Connection, numbers: Sequence[int]) -> None:
    for part in _parts(numbers):
        connection.execute(records.delete().where(records.c.number.in_(part)))


def recent(
    connection: sa.Connection, owners: Sequence[str], most: int, settled: bool, due: bool
) -> list[StoredRecord]:
    """Each version is asked by itself, so that an index gives its latest with no sorting."""
    table, latest = (settlements, _SETTLED) if settled else (records, _ALL)
    if due:
        last = [each.number for each in recent(connection, owners, 1, settled=True, due=False)]
        latest = latest.where(table.c.number <= max(last, default=0))
    found: list[StoredRecord] = []
    for owner in owners:
        query = latest.where(table.c.version_id == owner)
        if len(found) == most:
            query = query.where(table.c.number > found[0].number)
        rows = connection.execute(query.order_by(table.c.number.desc()).limit(most))
        found = sorted([*found, *map(StoredRecord._make, rows)])[-most:]
    return found


def expire(database: Database, seconds: float) -> None:
    """Remove the oldest, a few at a time, so that other writers get their turn."""
    oldest = sa.select(records.c.number, records.c.served_at).order_by(records.c.number)
    while True:
        with database.reading() as connection:
            rows, limit = connection.execute(oldest.limit(AT_ONCE)).all(), time.time() - seconds
        if not (expired := [row.number for row in rows if row.served_at < limit]):
            return
        gone = records.c.number.in_(expired), records.c.served_at < limit
        with database.writing() as connection:
            connection.execute(records.delete().where(*gone))
