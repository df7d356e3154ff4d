"""Jobs in the database. Whoever runs one holds it for a few seconds at a time.

Each claim has a new attempt number, and only the latest may write. So a process that was thought
dead cannot publish a version twice.
"""

import time
from typing import TYPE_CHECKING, Any, NamedTuple

import sqlalchemy as sa

from tiltproof.schemas.messages import dumped_cures
from tiltproof.services.common.errors import BusyError, ConflictError, InternalError, ServiceError
from tiltproof.services.server.storage.database import Database
from tiltproof.services.server.storage.receipts import Receipt, recall, redeem
from tiltproof.services.server.storage.rows import encode_table, write_rows
from tiltproof.services.server.storage.tables import jobs, receipts, row_parts

if TYPE_CHECKING:
    from tiltproof.services.tables import Table

MOST_CRASHES = 3
KEPT_SECONDS = 7 * 24 * 3600
CANCELLED = "The job was cancelled, and made no version."
CRASHED = (
    f"The fit was cut off {MOST_CRASHES} times. If its process ran out of memory, send fewer rows "
    "or conditions."
)
_OPEN = jobs.c.status.in_(["queued", "running"])


class LostError(Exception):
    """The job was cancelled, or another process has taken it."""


class Claim(NamedTuple):
    id: str
    name: str
    attempt: int
    plan: dict[str, Any]


class JobRow(NamedTuple):
    id: str
    name: str
    status: str
    created_at: float
    progress: float
    version: int | None
    error: dict[str, Any] | None


class JobStore:
    def __init__(self, database: Database, lease_seconds: float, most_open: int) -> None:
        self._database, self._lease, self._most_open = database, lease_seconds, most_open

    def check_room(self) -> None:
        with self._database.reading() as connection:
            self._check_room(connection)

    def _check_room(self, connection: sa.Connection) -> None:
        waiting = connection.execute(sa.select(sa.func.count()).where(_OPEN)).scalar_one()
        if waiting >= self._most_open:
            raise BusyError(
                f"{waiting} fits are queued or running, which is the limit. Try again when one "
                "ends, or raise TILTPROOF_MAX_JOBS."
            )

    def add(
        self, job_id: str, name: str, plan: dict[str, Any], table: "Table", receipt: Receipt | None
    ) -> str:
        """Queue a job with its rows. Returns its id, or that of the receipt's earlier job."""
        content = encode_table(table)
        with self._database.writing() as connection:
            if earlier := redeem(connection, receipt, job_id):
                return earlier
            self._check_room(connection)
            write_rows(connection, job_id, content)
            now, fresh = time.time(), {"progress": 0, "attempt": 0, "crashes": 0}
            connection.execute(
                jobs.insert().values(
                    id=job_id,
                    name=name,
                    status="queued",
                    created_at=now,
                    held_until=now,
                    plan=plan,
                    **fresh,
                )
            )
        return job_id

    def earlier(self, receipt: Receipt | None) -> str | None:
        """The id of the job that the same request made."""
        return recall(self._database, receipt)

    def get(self, job_id: str) -> JobRow | None:
        query = sa.select(*(jobs.c[field] for field in JobRow._fields)).where(jobs.c.id == job_id)
        with self._database.reading() as connection:
            row = connection.execute(query).first()
        return None if row is None else JobRow(*row)

    def counts(self) -> dict[str, int]:
        query = sa.select(jobs.c.status, sa.func.count()).where(_OPEN).group_by(jobs.c.status)
        with self._database.reading() as connection:
            return {"queued": 0, "running": 0} | {
                row[0]: row[1] for row in connection.execute(query)
            }

    def unheld(self, seconds: float) -> list[str]:
        """The jobs that nobody has held for that long, oldest first."""
        query = sa.select(jobs.c.id).where(_OPEN, jobs.c.held_until <= time.time() - seconds)
        with self._database.reading() as connection:
            return list(connection.scalars(query.order_by(jobs.c.created_at)))

    def claim(self, job_id: str) -> Claim | None:
        free = (jobs.c.status == "queued") | (jobs.c.held_until <= time.time())
        take = jobs.update().where(jobs.c.id == job_id, _OPEN, free)
        take = take.values(
            status="running",
            attempt=jobs.c.attempt + 1,
            crashes=jobs.c.crashes + sa.case((jobs.c.status == "running", 1), else_=0),
            held_until=time.time() + self._lease,
        )
        with self._database.writing() as connection:
            row = connection.execute(take.returning(jobs)).first()
            if row is not None and row.crashes >= MOST_CRASHES:
                _fail(connection, jobs.c.id == job_id, InternalError(CRASHED))
                return None
        return None if row is None else Claim(row.id, row.name, row.attempt, row.plan)

    def renew(self, claim: Claim, progress: float) -> None:
        """Raises `LostError` if the claim has ended."""
        with self._database.writing() as connection:
            _change(connection, claim, progress=progress, held_until=time.time() + self._lease)

    def release(self, claim: Claim) -> None:
        """Give the job back, for any process to take."""
        with self._database.writing() as connection:
            connection.execute(
                jobs.update().where(_held(claim)).values(status="queued", held_until=0)
            )

    def fail(self, claim: Claim, error: ServiceError) -> None:
        with self._database.writing() as connection:
            _fail(connection, _held(claim), error)

    def cancel(self, job_id: str) -> None:
        with self._database.writing() as connection:
            cancel(connection, jobs.c.id == job_id)

    def purge(self) -> None:
        """Forget old receipts and old finished jobs."""
        oldest = time.time() - KEPT_SECONDS
        with self._database.writing() as connection:
            connection.execute(jobs.delete().where(~_OPEN, jobs.c.created_at < oldest))
            connection.execute(receipts.delete().where(receipts.c.created_at < oldest))


def finish(connection: sa.Connection, claim: Claim) -> None:
    """Mark the job done, in the transaction that adds its version."""
    _change(connection, claim, status="done", progress=1.0, plan=sa.null())


def cancel(connection: sa.Connection, chosen: sa.ColumnElement[bool]) -> None:
    _fail(connection, chosen, ConflictError(CANCELLED, code="cancelled"))


def _held(claim: Claim) -> sa.ColumnElement[bool]:
    return (
        (jobs.c.id == claim.id) & (jobs.c.attempt == claim.attempt) & (jobs.c.status == "running")
    )


def _change(connection: sa.Connection, claim: Claim, **values: object) -> None:
    if not connection.execute(jobs.update().where(_held(claim)).values(**values)).rowcount:
        raise LostError


def _fail(connection: sa.Connection, chosen: sa.ColumnElement[bool], error: ServiceError) -> None:
    """End open jobs. Their rows go, and their receipts too, so that a retry runs afresh."""
    described = {
        "kind": type(error).__name__,
        "code": error.code,
        "detail": error.detail,
        "places": error.places,
        "cures": dumped_cures(error.detail),
    }
    end = (
        jobs.update().where(chosen, _OPEN).values(status="failed", error=described, plan=sa.null())
    )
    if ended := list(connection.scalars(end.returning(jobs.c.id))):
        connection.execute(row_parts.delete().where(row_parts.c.owner.in_(ended)))
        connection.execute(receipts.delete().where(receipts.c.result.in_(ended)))
