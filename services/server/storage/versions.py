"""Store, find, list and delete the versions of calibrations."""

import time
from dataclasses import asdict, dataclass, fields
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any, NamedTuple

import sqlalchemy as sa

from tiltproof.schemas.calibration import VersionSummary
from tiltproof.services.common.errors import ConflictError, quoted
from tiltproof.services.server.storage.adaptations import add_state
from tiltproof.services.server.storage.database import Database
from tiltproof.services.server.storage.dialects import upsert
from tiltproof.services.server.storage.jobs import Claim, cancel, finish
from tiltproof.services.server.storage.receipts import Receipt, recall, redeem
from tiltproof.services.server.storage.rows import decode_table, encode_table, read_rows, write_rows
from tiltproof.services.server.storage.tables import (
    clock,
    jobs,
    names,
    records,
    row_parts,
    versions,
)

if TYPE_CHECKING:
    from tiltproof.services.tables import Table

DELETED_AT_ONCE = 20_000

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


class History(NamedTuple):
    """A name's versions, as of a revision."""

    revision: int
    ids: dict[int | None, str]
    """By version number. None stands for the one that the name means, if any is published."""


class VersionStore:
    def __init__(self, database: Database) -> None:
        self._database = database

    def add(
        self,
        name: str,
        contents: Contents,
        table: "Table",
        job: Claim | None = None,
        adaptation: dict[str, Any] | None = None,
        base: int | None = None,
        publish: bool = True,
    ) -> Record:
        """Store the name's next version, whole or not at all. A job has stored its rows already."""
        # Rows that a job learned from must go, or a later version would calibrate on them.
        content = None if job and not job.plan.get("learning_rows") else encode_table(table)
        with self._database.writing() as connection:
            if job:
                finish(connection, job)
            if content:
                connection.execute(row_parts.delete().where(row_parts.c.owner == contents.id))
                write_rows(connection, contents.id, content)
            number = connection.execute(
                upsert(connection, names)
                .values(name=name, last_version=1, revision=0)
                .on_conflict_do_update(
                    index_elements=["name"], set_={"last_version": names.c.last_version + 1}
                )
                .returning(names.c.last_version)
            ).scalar_one()
            _check_base(connection, name, job.plan.get("base") if job else base)
            if job:
                connection.execute(jobs.update().where(jobs.c.id == job.id).values(version=number))
                publish = job.plan.get("publish", True)
            insert = versions.insert().values(
                published=_next_turn(connection, name) if publish else None,
                name=name,
                version=number,
                created_at=time.time(),
                row_count=table.rows - contents.learned.get("leading_rows", 0),
                alpha=contents.recipe["alpha"],
                **asdict(contents),
            )
            summary = _summary(connection.execute(insert.returning(*_SUMMARY)).one())
            if adaptation is not None:
                add_state(connection, contents.id, adaptation)
            _announce(connection, name)
        return Record(summary, contents)

    def publish(self, name: str, version_id: str) -> bool:
        """Make the name mean that version. False if it has gone."""
        with self._database.writing() as connection:
            connection.execute(sa.select(names).where(names.c.name == name).with_for_update())
            change = versions.update().where(versions.c.id == version_id)
            if not connection.execute(
                change.values(published=_next_turn(connection, name))
            ).rowcount:
                return False
            _announce(connection, name)
        return True

    def revision(self) -> int:
        """How many changes have been made to names."""
        with self._database.reading() as connection:
            return int(connection.execute(clock.select()).scalar_one())

    def history(self, name: str) -> History | None:
        return self._histories(names.c.name == name).get(name)

    def changes(self, revision: int) -> dict[str, History]:
        """The names that changed after that revision."""
        return self._histories(names.c.revision > revision)

    def _histories(self, chosen: sa.ColumnElement[bool]) -> dict[str, History]:
        query = sa.select(
            names.c.name, names.c.revision, versions.c.version, versions.c.id, versions.c.published
        )
        query = query.outerjoin(versions, versions.c.name == names.c.name).where(chosen)
        found: dict[str, History] = {}
        with self._database.reading() as connection:
            for row in connection.execute(query.order_by(versions.c.published)):
                ids = found.setdefault(row.name, History(row.revision, {})).ids
                if row.id is not None:
                    ids[row.version] = row.id
                if row.published is not None:
                    ids[None] = row.id
        return found

    def record(self, version_id: str) -> Record | None:
        with self._database.reading() as connection:
            row = connection.execute(versions.select().where(versions.c.id == version_id)).first()
        if row is None:
            return None
        contents = Contents(**{field.name: getattr(row, field.name) for field in fields(Contents)})
        return Record(_summary(row), contents)

    def rows(self, version_id: str) -> "Table | None":
        with self._database.reading() as connection:
            content = read_rows(connection, version_id)
        return decode_table(content) if content else None

    def versions(self, name: str) -> list[VersionSummary]:
        query = sa.select(*_SUMMARY).where(versions.c.name == name).order_by(versions.c.version)
        with self._database.reading() as connection:
            return [_summary(row) for row in connection.execute(query)]

    def page(self, limit: int, offset: int) -> tuple[list[VersionSummary], int]:
        """Each name's published version, or else its newest, and the count of all names."""
        order = sa.func.coalesce(versions.c.published, 0).desc(), versions.c.version.desc()
        rank = sa.func.row_number().over(partition_by=versions.c.name, order_by=order)
        ranked = sa.select(versions.c.id, rank.label("rank")).subquery()
        query = sa.select(*_SUMMARY).join(ranked, ranked.c.id == versions.c.id)
        query = query.where(ranked.c.rank == 1)
        with self._database.reading() as connection:
            rows = connection.execute(query.order_by(versions.c.name).limit(limit).offset(offset))
            page = [_summary(row) for row in rows]
            total = connection.execute(
                sa.select(sa.func.count(versions.c.name.distinct()))
            ).scalar_one()
        return page, total

    def delete(self, name: str, version: int | None, receipt: Receipt | None = None) -> bool:
        """Delete that version, or all of them and the name's jobs. False if there is none."""
        chosen = [versions.c.name == name]
        if version is not None:
            chosen.append(versions.c.version == version)
        if not recall(self._database, receipt):
            self._delete_records(chosen)
        with self._database.writing() as connection:
            if redeem(connection, receipt, "deleted"):
                return True
            # Locks are taken in the order of `add`: the job, the name, the clock.
            if version is None:
                cancel(connection, jobs.c.name == name)
            connection.execute(sa.select(names).where(names.c.name == name).with_for_update())
            gone = connection.scalars(versions.delete().where(*chosen).returning(versions.c.id))
            if not (owners := [{"gone": each} for each in gone]):
                connection.rollback()
                return False
            owned = row_parts.c.owner == sa.bindparam("gone")
            connection.execute(row_parts.delete().where(owned), owners)
            _announce(connection, name)
        return True

    def _delete_records(self, chosen: list[sa.ColumnElement[bool]]) -> None:
        """Millions would not go within one statement's timeout, so the cascade gets only a few."""
        with self._database.reading() as connection:
            owners = list(connection.scalars(sa.select(versions.c.id).where(*chosen)))
        for owner in owners:
            some = sa.select(records.c.number).where(records.c.version_id == owner)
            some = some.order_by(records.c.number).limit(DELETED_AT_ONCE)
            while True:
                with self._database.reading() as connection:
                    numbers = list(connection.scalars(some))
                if len(numbers) < DELETED_AT_ONCE:
                    break
                with self._database.writing() as connection:
                    span = records.c.version_id == owner, records.c.number <= numbers[-1]
                    connection.execute(records.delete().where(*span))


def _check_base(connection: sa.Connection, name: str, base: int | None) -> None:
    """Only the newest or the published version is extended, or a third one's rows would go."""
    if base is None:
        return
    own = sa.select(versions.c.version).where(versions.c.name == name).limit(1)
    newest = own.order_by(versions.c.version.desc())
    live = own.where(versions.c.published.is_not(None)).order_by(versions.c.published.desc())
    if base not in (connection.scalar(newest), connection.scalar(live)):
        raise ConflictError(
            f"{quoted(name)} changed while this version was made from version {base}. "
            "Nothing was added: send the request again."
        )


def _next_turn(connection: sa.Connection, name: str) -> int:
    last = sa.select(sa.func.max(versions.c.published)).where(versions.c.name == name)
    return (connection.scalar(last) or 0) + 1


def _announce(connection: sa.Connection, name: str) -> None:
    tick = clock.update().values(revision=clock.c.revision + 1).returning(clock.c.revision)
    revision = connection.execute(tick).scalar_one()
    connection.execute(names.update().where(names.c.name == name).values(revision=revision))


def _summary(row: Any) -> VersionSummary:
    return VersionSummary(
        name=row.name,
        version=row.version,
        created_at=datetime.fromtimestamp(row.created_at, UTC),
        rows=row.row_count,
        alpha=row.alpha,
    )
