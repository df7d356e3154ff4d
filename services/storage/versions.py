"""Store, find, list and delete the versions of calibrations."""

import time
from dataclasses import asdict, dataclass, fields
from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects import sqlite

from schemas.calibration import VersionSummary
from services.storage.database import Database
from services.storage.parquet import decode_table, encode_table
from services.storage.tables import names, row_parts, versions
from services.tables import Table

PART_BYTES = 16 << 20

_SUMMARY = (
    versions.c.name,
    versions.c.version,
    versions.c.created_at,
    versions.c.row_count,
    versions.c.alpha,
)


@dataclass(frozen=True)
class Contents:
    """What a version holds beside its rows."""

    id: str
    """Random, and never reused: caches are keyed by it."""
    seed: int
    recipe: dict[str, Any]
    learned: dict[str, Any]
    findings: dict[str, Any]


@dataclass(frozen=True)
class Record:
    summary: VersionSummary
    contents: Contents


class VersionStore:
    def __init__(self, database: Database) -> None:
        self._database = database

    def add(self, name: str, contents: Contents, table: Table) -> Record:
        """Store the name's next version, whole or not at all."""
        rows = memoryview(encode_table(table))
        claim = (
            sqlite.insert(names)
            .values(name=name, last_version=1)
            .on_conflict_do_update(["name"], set_={"last_version": names.c.last_version + 1})
            .returning(names.c.last_version)
        )
        with self._database.writing() as connection:
            insert = versions.insert().values(
                name=name,
                version=connection.execute(claim).scalar_one(),
                created_at=time.time(),
                row_count=table.rows,
                alpha=contents.recipe["alpha"],
                **asdict(contents),
            )
            summary = _summary(connection.execute(insert.returning(*_SUMMARY)).one())
            for part, start in enumerate(range(0, len(rows), PART_BYTES)):
                content = rows[start : start + PART_BYTES].tobytes()
                connection.execute(
                    row_parts.insert(),
                    {"version_id": contents.id, "part": part, "content": content},
                )
        return Record(summary, contents)

    def find(self, name: str, version: int | None) -> str | None:
        """The id of that version, or of the newest."""
        query = sa.select(versions.c.id).where(*_matching(name, version))
        with self._database.reading() as connection:
            found: str | None = connection.scalar(
                query.order_by(versions.c.version.desc()).limit(1)
            )
        return found

    def record(self, version_id: str) -> Record | None:
        with self._database.reading() as connection:
            row = connection.execute(versions.select().where(versions.c.id == version_id)).first()
        if row is None:
            return None
        contents = Contents(**{field.name: getattr(row, field.name) for field in fields(Contents)})
        return Record(_summary(row), contents)

    def rows(self, version_id: str) -> Table | None:
        query = sa.select(row_parts.c.content).where(row_parts.c.version_id == version_id)
        with self._database.reading() as connection:
            content = b"".join(connection.scalars(query.order_by(row_parts.c.part)))
        return decode_table(content) if content else None

    def versions(self, name: str) -> list[VersionSummary]:
        query = sa.select(*_SUMMARY).where(versions.c.name == name).order_by(versions.c.version)
        with self._database.reading() as connection:
            return [_summary(row) for row in connection.execute(query)]

    def page(self, limit: int, offset: int) -> tuple[list[VersionSummary], int]:
        """The newest version of each name on one page, and the count of all names."""
        newest = (
            sa.select(versions.c.name, sa.func.max(versions.c.version).label("version"))
            .group_by(versions.c.name)
            .subquery()
        )
        query = sa.select(*_SUMMARY).join(
            newest, (versions.c.name == newest.c.name) & (versions.c.version == newest.c.version)
        )
        with self._database.reading() as connection:
            rows = connection.execute(query.order_by(versions.c.name).limit(limit).offset(offset))
            page = [_summary(row) for row in rows]
            total = connection.execute(sa.select(sa.func.count()).select_from(newest)).scalar_one()
        return page, total

    def delete(self, name: str, version: int | None) -> list[str]:
        """Delete that version, or all of them, with their rows. Returns their ids."""
        delete = versions.delete().where(*_matching(name, version)).returning(versions.c.id)
        with self._database.writing() as connection:
            return list(connection.scalars(delete))


def _matching(name: str, version: int | None) -> list[sa.ColumnElement[bool]]:
    pinned = [] if version is None else [versions.c.version == version]
    return [versions.c.name == name, *pinned]


def _summary(row: Any) -> VersionSummary:
    return VersionSummary(
        name=row.name,
        version=row.version,
        created_at=datetime.fromtimestamp(row.created_at, UTC),
        rows=row.row_count,
        alpha=row.alpha,
    )
