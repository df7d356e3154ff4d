"""The server's store of outcomes and records."""

import time
from collections.abc import Callable, Collection
from concurrent.futures import Future
from typing import Protocol

import numpy as np
import sqlalchemy as sa

from tiltproof.services.calibration.version import Version
from tiltproof.services.common.errors import NotFoundError
from tiltproof.services.outcomes.groups import KEPT_REPORTS, Tallies
from tiltproof.services.outcomes.store import Books, LogEntry, NewRecords, StoredRecord, Told
from tiltproof.services.server.storage import records
from tiltproof.services.server.storage.books import BooksInDatabase, decoded, read_log
from tiltproof.services.server.storage.database import Database
from tiltproof.services.server.storage.dialects import at_work
from tiltproof.services.server.storage.receipts import Receipt, redeem
from tiltproof.services.server.storage.recorder import Recorder
from tiltproof.services.server.storage.tables import monitors, receipts, reports, tallies, versions

RECENT_SECONDS = 7 * 24 * 3600
"""How long a version that has been replaced stays in the metrics after its last report."""


class VersionFinder(Protocol):
    def sibling(self, name: str, which: int | str) -> Version: ...
    def serve(self, version: Version) -> None: ...


class OutcomesInDatabase:
    """With a receipt, it takes one change, and answers a repeat of it as it did the first time."""

    def __init__(
        self,
        database: Database,
        recorder: Recorder,
        catalog: VersionFinder,
        receipt: Receipt | None = None,
    ) -> None:
        self._database, self._recorder = database, recorder
        self._catalog, self._receipt = catalog, receipt

    def change(
        self, calibration: Version, work: Callable[[Books], Told], reply: type[Told], keep: bool
    ) -> Told:
        receipt = self._receipt if keep else None
        try:
            with self._database.writing() as connection:
                if earlier := redeem(connection, receipt, "pending"):
                    return reply.model_validate_json(earlier)
                books = BooksInDatabase(connection, calibration.summary.name)
                with at_work(connection):
                    told = work(books)
                if receipt is not None:
                    note = receipts.update().where(receipts.c.key == receipt.key)
                    connection.execute(note.values(result=told.model_dump_json()))
                if not keep:
                    connection.rollback()
        except sa.exc.IntegrityError:
            raise NotFoundError("The calibration was deleted just now. Make it again.") from None
        for ledger in books.ledgers.values():
            ledger.version.advance(ledger.adaptation)
        return told

    def tallies(self, calibration: Version) -> Tallies | None:
        return self._tallies(calibration.id)

    def log(self, calibration: Version) -> list[LogEntry]:
        with self._database.reading() as connection:
            return read_log(connection, calibration.summary.name)

    def record(self, new: NewRecords) -> Future[None]:
        return self._recorder.submit(new)

    def with_ids(self, calibration: Version, ids: Collection[str]) -> list[StoredRecord]:
        with self._database.reading() as connection:
            return records.with_ids(connection, calibration.summary.name, ids)

    def recent(
        self, calibration: Version, most: int, settled: bool, own: bool = False, due: bool = False
    ) -> list[StoredRecord]:
        with self._database.reading() as connection, at_work(connection):
            name = calibration.summary.name
            owners = [calibration.id] if own else records.version_ids(connection, name)
            return records.recent(connection, owners, most, settled, due)

    def version(self, calibration: Version, which: int | str) -> Version:
        if which == calibration.id:
            return calibration
        return self._catalog.sibling(calibration.summary.name, which)

    def publish(self, version: Version) -> None:
        self._catalog.serve(version)

    def _tallies(self, version_id: str) -> Tallies | None:
        """One statement reads both kinds of sums, so that no undo can come between them."""
        hourly = sa.select(sa.literal(0).label("number"), tallies.c.hour, tallies.c.sums)
        latest = sa.select(reports.c.number, reports.c.hour, reports.c.sums)
        both = sa.union_all(
            hourly.where(tallies.c.version_id == version_id),
            latest.where(reports.c.version_id == version_id),
        )
        with self._database.reading() as connection:
            found = connection.execute(both.order_by("number", "hour")).all()
            groups = connection.scalar(
                sa.select(monitors.c.groups).where(monitors.c.version_id == version_id)
            )
        rows, apart = [row for row in found if not row.number], [row for row in found if row.number]
        if groups is None or not rows:
            return None
        hours = np.array([row.hour for row in rows], np.int64)
        sums = np.array([decoded(row.sums, groups) for row in rows])
        kept = tuple((row.hour, decoded(row.sums, groups)) for row in apart[-KEPT_REPORTS:])
        return Tallies(groups, hours, sums, kept)

    def reported_lately(self) -> list[tuple[str, int]]:
        """The name and number of each version with recent outcomes."""
        query = sa.select(versions.c.name, versions.c.version).join_from(versions, monitors)
        query = query.where(monitors.c.reported_at > time.time() - RECENT_SECONDS)
        with self._database.reading() as connection:
            return [(row.name, row.version) for row in connection.execute(query)]

    def watched(self) -> dict[tuple[str, int], Tallies]:
        """The versions with recent outcomes, and of each name the newest that has any.

        The one that had outcomes last is among them too, since it may be the one in use.
        """
        columns = versions.c.name, versions.c.version, versions.c.id, monitors.c.reported_at
        query = sa.select(*columns).join_from(versions, monitors).order_by(monitors.c.reported_at)
        with self._database.reading() as connection:
            rows = connection.execute(query).all()
        last = {row.name: row.id for row in rows}
        newest = {row.name: row.id for row in sorted(rows, key=lambda row: row.version)}
        since = time.time() - RECENT_SECONDS
        watched = {}
        for row in rows:
            kept = row.reported_at > since or row.id in (last[row.name], newest[row.name])
            if kept and (found := self._tallies(row.id)):
                watched[row.name, row.version] = found
        return watched
