"""Sums over the outcomes of each version and hour. The outcomes themselves are not kept."""

import time
from typing import Any

import numpy as np
import sqlalchemy as sa

from tiltproof.services.errors import NotFoundError
from tiltproof.services.monitor.groups import SIZE, Tallies, completed
from tiltproof.services.server.storage.database import Database
from tiltproof.services.server.storage.dialects import upsert
from tiltproof.services.server.storage.receipts import Receipt, recall, redeem
from tiltproof.services.server.storage.tables import monitors, tallies, versions
from tiltproof.solvers.problem import Floats


def _decoded(stored: bytes, groups: list[Any]) -> Floats:
    return completed(np.frombuffer(stored, "<f8").reshape(SIZE + 1, -1), groups)


class OutcomeStore:
    def __init__(self, database: Database) -> None:
        self._database = database

    def add(self, version_id: str, new: Tallies, receipt: Receipt | None, result: str) -> str:
        """Add one hour's sums. Returns `result`, or that of the receipt's earlier write."""
        hour, sums, now = int(new.hours[0]), new.sums[0], time.time()
        chosen = tallies.c.version_id == version_id, tallies.c.hour == hour
        try:
            with self._database.writing() as connection:
                if earlier := redeem(connection, receipt, result):
                    return earlier
                # This also locks the version's tallies against other writers.
                connection.execute(
                    upsert(connection, monitors)
                    .values(version_id=version_id, groups=new.groups, reported_at=now)
                    .on_conflict_do_update(
                        index_elements=["version_id"],
                        set_={"groups": new.groups, "reported_at": now},
                    )
                )
                if old := connection.scalar(sa.select(tallies.c.sums).where(*chosen)):
                    sums = sums + _decoded(old, new.groups)
                    write: Any = tallies.update().where(*chosen)
                else:
                    write = tallies.insert().values(version_id=version_id, hour=hour)
                connection.execute(write.values(sums=sums.astype("<f8").tobytes()))
        except sa.exc.IntegrityError:
            raise NotFoundError("The calibration was deleted just now. Make it again.") from None
        return result

    def earlier(self, receipt: Receipt | None) -> str | None:
        """The result that the same request got."""
        return recall(self._database, receipt)

    def get(self, version_id: str) -> Tallies | None:
        query = sa.select(tallies.c.hour, tallies.c.sums).where(tallies.c.version_id == version_id)
        with self._database.reading() as connection:
            # The groups are read last, so that no sum is of a group that they lack.
            rows = connection.execute(query.order_by(tallies.c.hour)).all()
            groups = connection.scalar(
                sa.select(monitors.c.groups).where(monitors.c.version_id == version_id)
            )
        if groups is None or not rows:
            return None
        hours = np.array([row.hour for row in rows], np.int64)
        return Tallies(groups, hours, np.array([_decoded(row.sums, groups) for row in rows]))

    def watched(self) -> dict[str, tuple[int, str]]:
        """For each name, the number and id of the version that had outcomes last."""
        query = sa.select(versions.c.name, versions.c.version, versions.c.id).join(monitors)
        with self._database.reading() as connection:
            rows = connection.execute(query.order_by(monitors.c.reported_at))
            return {row.name: (row.version, row.id) for row in rows}
