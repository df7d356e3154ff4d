"""One name's outcomes in the database, within a transaction that holds their lock."""

import time
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import sqlalchemy as sa

from tiltproof.services.calibration.adaptation import Adaptation
from tiltproof.services.calibration.version import Version
from tiltproof.services.common.draws import Tokens
from tiltproof.services.outcomes.groups import KEPT_REPORTS, SIZE, completed, groups_of
from tiltproof.services.outcomes.repeats import REMEMBERED, among
from tiltproof.services.outcomes.store import LISTED_REPORTS, UNDONE_STEPS, LogEntry, StoredRecord
from tiltproof.services.server.storage import records
from tiltproof.services.server.storage.adaptations import other_state, replace_state
from tiltproof.services.server.storage.dialects import upsert
from tiltproof.services.server.storage.tables import (
    fingerprints,
    monitors,
    report_counts,
    report_log,
    reports,
    tallies,
    versions,
)
from tiltproof.solvers.problem import Floats, Mask

BLOCK = 4_000
"""Fingerprints in a row of their table, so that a report rewrites few of them."""


def decoded(stored: bytes, groups: list[Any]) -> Floats:
    return completed(np.frombuffer(stored, "<f8").reshape(SIZE + 1, -1), groups)


def _encoded(sums: Floats) -> bytes:
    return sums.astype("<f8").tobytes()


class LedgerInDatabase:
    def __init__(self, connection: sa.Connection, version: Version) -> None:
        self._connection, self.version, self._groups = connection, version, groups_of(version).all
        self.adaptation: Adaptation | None = None
        """The version moves to it once the transaction is committed."""
        watched = {"groups": self._groups, "reported_at": time.time()}
        connection.execute(
            upsert(connection, monitors)
            .values(version_id=version.id, **watched)
            .on_conflict_do_update(index_elements=["version_id"], set_=watched)
        )
        latest = version.latest
        if latest and (state := other_state(connection, version.id, latest.revision)):
            latest.advance(Adaptation.restore(version.model, state))

    def known(self, asked: Tokens) -> Mask:
        return among(asked, self._remembered())

    def remember(self, new: Tokens) -> None:
        last, size = max(self._blocks, default=0), 8 * BLOCK
        content = self._blocks.get(last, b"") + new.astype("<u8").tobytes()
        first = (last * BLOCK + len(content) // 8 - max(REMEMBERED, len(new))) // BLOCK
        stale = (fingerprints.c.block < first) | (fingerprints.c.block == last)
        self._connection.execute(fingerprints.delete().where(self._own(fingerprints), stale))
        rows = [
            {"version_id": self.version.id, "block": block, "content": content[at : at + size]}
            for block, at in enumerate(range(0, len(content), size), last)
        ]
        self._connection.execute(fingerprints.insert(), rows)
        del self._blocks

    def forget(self, gone: Tokens) -> None:
        remembered = self._remembered()
        self._connection.execute(fingerprints.delete().where(self._own(fingerprints)))
        del self._blocks
        if len(kept := remembered[~np.isin(remembered, gone)]):
            self.remember(kept)

    def hour(self, hour: int) -> Floats | None:
        return self._sums(tallies, tallies.c.hour == hour)

    def set_hour(self, hour: int, sums: Floats | None) -> None:
        if not self._set_sums(tallies, tallies.c.hour == hour, sums) and sums is not None:
            row = {"version_id": self.version.id, "hour": hour, "sums": _encoded(sums)}
            self._connection.execute(tallies.insert(), row)

    def apart(self, report: int) -> Floats | None:
        return self._sums(reports, reports.c.report == report)

    def add_apart(self, report: int, hour: int, sums: Floats) -> None:
        own, execute = self._own(reports), self._connection.execute
        number = (execute(sa.select(sa.func.max(reports.c.number)).where(own)).scalar() or 0) + 1
        row = {"version_id": self.version.id, "number": number, "hour": hour, "report": report}
        execute(reports.insert(), row | {"sums": _encoded(sums)})
        # More are kept than are read, to take the place of those that are undone.
        if (oldest := number - KEPT_REPORTS - LISTED_REPORTS) > 0:
            execute(reports.delete().where(own, reports.c.number <= oldest))

    def set_apart(self, report: int, sums: Floats | None) -> None:
        self._set_sums(reports, reports.c.report == report, sums)

    def set_adaptation(self, adaptation: Adaptation) -> None:
        replace_state(self._connection, self.version.id, adaptation.state(), adaptation.revision)
        self.adaptation = adaptation

    def _own(self, table: sa.Table) -> sa.ColumnElement[bool]:
        return table.c.version_id == self.version.id

    def _sums(self, table: sa.Table, chosen: sa.ColumnElement[bool]) -> Floats | None:
        stored = self._connection.scalar(sa.select(table.c.sums).where(self._own(table), chosen))
        return None if stored is None else decoded(stored, self._groups)

    def _set_sums(
        self, table: sa.Table, chosen: sa.ColumnElement[bool], sums: Floats | None
    ) -> int:
        change = table.delete() if sums is None else table.update().values(sums=_encoded(sums))
        return self._connection.execute(change.where(self._own(table), chosen)).rowcount

    def _remembered(self) -> Tokens:
        return np.frombuffer(b"".join(self._blocks.values()), "<u8")

    @cached_property
    def _blocks(self) -> dict[int, bytes]:
        query = sa.select(fingerprints.c.block, fingerprints.c.content)
        query = query.where(self._own(fingerprints)).order_by(fingerprints.c.block)
        return {row.block: row.content for row in self._connection.execute(query)}


def _of_name(name: str) -> sa.ColumnElement[bool]:
    return report_log.c.version_id.in_(sa.select(versions.c.id).where(versions.c.name == name))


def read_log(connection: sa.Connection, name: str) -> list[LogEntry]:
    undoable = report_log.c.undo.is_not(None)
    query = sa.select(report_log.c.entry, report_log.c.undone, undoable).where(_of_name(name))
    return sorted(
        LogEntry(**entry | {"undone": undone, "undoable": bool(kept)})
        for entry, undone, kept in connection.execute(query)
    )


class BooksInDatabase:
    def __init__(self, connection: sa.Connection, name: str) -> None:
        """Waits for the lock on the name's outcomes."""
        self._connection, self._name = connection, name
        self.ledgers: dict[str, LedgerInDatabase] = {}
        self._count(0)

    def ledger(self, version: Version) -> LedgerInDatabase:
        if version.id not in self.ledgers:
            self.ledgers[version.id] = LedgerInDatabase(self._connection, version)
        return self.ledgers[version.id]

    def log(self) -> list[LogEntry]:
        return read_log(self._connection, self._name)

    def next_report(self) -> int:
        report = self._count(1)
        if (oldest := report - LISTED_REPORTS) > 0:
            old = report_log.delete().where(_of_name(self._name), report_log.c.report <= oldest)
            self._connection.execute(old)
        return report

    def note(self, entry: LogEntry, undo: bytes) -> None:
        row = {"version_id": entry.version_id, "report": entry.report, "entry": entry._asdict()}
        row |= {"stepped": entry.stepped, "undone": False, "undo": undo}
        self._connection.execute(report_log.insert(), row)
        if entry.stepped:
            own = report_log.c.version_id == entry.version_id
            steps = sa.select(report_log.c.report).where(
                own, report_log.c.stepped, report_log.c.undo.is_not(None)
            )
            old = steps.order_by(report_log.c.report.desc()).offset(UNDONE_STEPS)
            clear = report_log.update().where(own, report_log.c.report.in_(old))
            self._connection.execute(clear.values(undo=None))

    def take_undo(self, entry: LogEntry) -> bytes:
        chosen = report_log.c.version_id == entry.version_id, report_log.c.report == entry.report
        undo = self._connection.execute(sa.select(report_log.c.undo).where(*chosen)).scalar_one()
        self._connection.execute(report_log.update().where(*chosen).values(undone=True, undo=None))
        return bytes(undo)

    def with_ids(self, ids: Collection[str]) -> list[StoredRecord]:
        return records.with_ids(self._connection, self._name, ids, lock=True)

    def numbered(self, numbers: Sequence[int]) -> list[StoredRecord]:
        return records.numbered(self._connection, numbers)

    def set_outcomes(self, version: Version, outcomes: Mapping[int, bytes | None]) -> None:
        records.set_outcomes(self._connection, version.id, outcomes)

    def erase(self, ids: Collection[str]) -> int:
        numbers = [each.number for each in self.with_ids(ids)]
        records.delete(self._connection, numbers)
        return len(numbers)

    def _count(self, more: int) -> int:
        count = upsert(self._connection, report_counts).values(name=self._name, last_report=more)
        count = count.on_conflict_do_update(
            index_elements=["name"], set_={"last_report": report_counts.c.last_report + more}
        )
        return int(self._connection.scalars(count.returning(report_counts.c.last_report)).one())
