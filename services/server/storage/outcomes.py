"""Sums over the outcomes of each version, and their fingerprints. The outcomes are not kept."""

import time
from functools import cached_property
from typing import Any

import numpy as np
import sqlalchemy as sa

from tiltproof.schemas.monitor import OutcomesReply
from tiltproof.services.calibration.adaptation import Adaptation
from tiltproof.services.calibration.version import Version
from tiltproof.services.common.draws import Tokens
from tiltproof.services.common.errors import NotFoundError
from tiltproof.services.outcomes.groups import KEPT_REPORTS, SIZE, Tallies, completed, groups_of
from tiltproof.services.outcomes.repeats import REMEMBERED, among
from tiltproof.services.outcomes.store import Judge, Judged
from tiltproof.services.server.storage.adaptations import other_state, replace_state
from tiltproof.services.server.storage.database import Database
from tiltproof.services.server.storage.dialects import at_work, upsert
from tiltproof.services.server.storage.receipts import Receipt, redeem
from tiltproof.services.server.storage.tables import (
    fingerprints,
    monitors,
    receipts,
    reports,
    tallies,
    versions,
)
from tiltproof.solvers.problem import Floats, Mask

BLOCK = 4_000
"""Fingerprints in a row of their table, so that a report rewrites few of them."""
RECENT_SECONDS = 7 * 24 * 3600
"""How long a version that has been replaced stays in the metrics after its last report."""


def _decoded(stored: bytes, groups: list[Any]) -> Floats:
    return completed(np.frombuffer(stored, "<f8").reshape(SIZE + 1, -1), groups)


def _encoded(sums: Floats) -> bytes:
    return sums.astype("<f8").tobytes()


class Ledger:
    """One version's outcomes, within a transaction that holds their lock."""

    def __init__(self, connection: sa.Connection, version_id: str) -> None:
        self.connection, self.version_id = connection, version_id

    def known(self, asked: Tokens) -> Mask:
        return among(asked, np.frombuffer(b"".join(self._blocks.values()), "<u8"))

    def add(self, judged: Judged) -> None:
        if (new := judged.tallies) is not None:
            self._add_to_hour(int(new.hours[0]), new.sums[0], new.groups)
            for hour, sums in new.reports:
                self._add_report(hour, sums)
        if len(judged.fingerprints):
            self._remember(judged.fingerprints)
        if judged.adaptation is not None:
            replace_state(self.connection, self.version_id, judged.adaptation.state())

    @cached_property
    def _blocks(self) -> dict[int, bytes]:
        query = sa.select(fingerprints.c.block, fingerprints.c.content)
        rows = self.connection.execute(query.where(fingerprints.c.version_id == self.version_id))
        return {row.block: row.content for row in rows}

    def _add_to_hour(self, hour: int, sums: Floats, groups: list[Any]) -> None:
        chosen = tallies.c.version_id == self.version_id, tallies.c.hour == hour
        if old := self.connection.scalar(sa.select(tallies.c.sums).where(*chosen)):
            sums = sums + _decoded(old, groups)
            write: Any = tallies.update().where(*chosen)
        else:
            write = tallies.insert().values(version_id=self.version_id, hour=hour)
        self.connection.execute(write.values(sums=_encoded(sums)))

    def _add_report(self, hour: int, sums: Floats) -> None:
        own, execute = reports.c.version_id == self.version_id, self.connection.execute
        number = (execute(sa.select(sa.func.max(reports.c.number)).where(own)).scalar() or 0) + 1
        row = {"version_id": self.version_id, "number": number, "hour": hour}
        execute(reports.insert(), row | {"sums": _encoded(sums)})
        if number > KEPT_REPORTS:
            execute(reports.delete().where(own, reports.c.number <= number - KEPT_REPORTS))

    def _remember(self, new: Tokens) -> None:
        last, size = max(self._blocks, default=0), 8 * BLOCK
        content = self._blocks.get(last, b"") + new.astype("<u8").tobytes()
        first = (last * BLOCK + len(content) // 8 - max(REMEMBERED, len(new))) // BLOCK
        stale = (fingerprints.c.block < first) | (fingerprints.c.block == last)
        own = fingerprints.c.version_id == self.version_id
        self.connection.execute(fingerprints.delete().where(own, stale))
        rows = [
            {"version_id": self.version_id, "block": block, "content": content[at : at + size]}
            for block, at in enumerate(range(0, len(content), size), last)
        ]
        self.connection.execute(fingerprints.insert(), rows)
        del self._blocks


class OutcomesInDatabase:
    """With a receipt, it takes one report, and answers a repeat of it as it did the first time."""

    def __init__(self, database: Database, receipt: Receipt | None = None) -> None:
        self._database, self._receipt = database, receipt

    def add(self, calibration: Version, judge: Judge) -> OutcomesReply:
        receipt, latest = self._receipt, calibration.latest
        watched = {"groups": groups_of(calibration).all, "reported_at": time.time()}
        try:
            with self._database.writing() as connection:
                if earlier := redeem(connection, receipt, "pending"):
                    return OutcomesReply.model_validate_json(earlier)
                connection.execute(
                    upsert(connection, monitors)
                    .values(version_id=calibration.id, **watched)
                    .on_conflict_do_update(index_elements=["version_id"], set_=watched)
                )
                with at_work(connection):
                    if latest and (state := other_state(connection, calibration.id, latest.step)):
                        latest.advance(Adaptation.restore(calibration.model, state))
                    ledger = Ledger(connection, calibration.id)
                    judged = judge(ledger.known)
                    ledger.add(judged)
                if receipt is not None:
                    note = receipts.update().where(receipts.c.key == receipt.key)
                    connection.execute(note.values(result=judged.reply.model_dump_json()))
        except sa.exc.IntegrityError:
            raise NotFoundError("The calibration was deleted just now. Make it again.") from None
        calibration.advance(judged.adaptation)
        return judged.reply

    def tallies(self, calibration: Version) -> Tallies | None:
        return self._tallies(calibration.id)

    def _tallies(self, version_id: str) -> Tallies | None:
        query = sa.select(tallies.c.hour, tallies.c.sums).where(tallies.c.version_id == version_id)
        latest = reports.select().where(reports.c.version_id == version_id)
        with self._database.reading() as connection:
            # In this order, each report is among the hours, and each sum's group among the groups.
            apart = connection.execute(latest.order_by(reports.c.number)).all()
            rows = connection.execute(query.order_by(tallies.c.hour)).all()
            groups = connection.scalar(
                sa.select(monitors.c.groups).where(monitors.c.version_id == version_id)
            )
        if groups is None or not rows:
            return None
        hours = np.array([row.hour for row in rows], np.int64)
        sums = np.array([_decoded(row.sums, groups) for row in rows])
        return Tallies(
            groups, hours, sums, tuple((r.hour, _decoded(r.sums, groups)) for r in apart)
        )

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
