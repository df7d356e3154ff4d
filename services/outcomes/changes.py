"""Write what a report changes, and take it back. Both stores go through here."""

import base64
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import orjson

from tiltproof.services.calibration.adaptation import Adaptation
from tiltproof.services.calibration.version import Version
from tiltproof.services.common.draws import Tokens
from tiltproof.services.outcomes import repeats
from tiltproof.services.outcomes.groups import ROWS, TARGET, groups_of
from tiltproof.services.outcomes.store import Books, Ledger, LogEntry
from tiltproof.services.tables import Table
from tiltproof.solvers.problem import Floats, Integers


@dataclass
class VersionChange:
    """What one report changes in one version."""

    version: Version
    counted: int = 0
    judged: int = 0
    """Those of the counted outcomes that were judged against a set."""
    covered: float = 0.0
    target: float = 0.0
    """The sum of their targets."""
    sums: dict[int, Floats] = field(default_factory=dict)
    """Of the new outcomes, by their hour."""
    corrections: dict[tuple[int, int], Floats] = field(default_factory=dict)
    """What to add to the sums of earlier outcomes, by their report and their hour."""
    corrects: set[int] = field(default_factory=set)
    fingerprints: Tokens = field(default_factory=lambda: repeats.NONE)
    adaptation: Adaptation | None = None
    outcomes: dict[int, tuple[list[Any], int, dict[str, Any]]] = field(default_factory=dict)
    """By a record's number: its earlier outcomes, and the hour and the cells of its new one."""

    def count(self, covered: Floats, sums: Iterable[Floats]) -> None:
        self.judged += len(covered)
        self.covered += float(covered.sum())
        self.target += sum(float(each[TARGET, 0]) for each in sums)

    def add(
        self, rows: Table, covered: Floats, sizes: Floats, alpha: float | None, hours: Integers
    ) -> None:
        """Count new outcomes, which were served at α or at the version's own."""
        groups, added = groups_of(self.version), []
        for hour in np.unique(hours).tolist():
            own = np.flatnonzero(hours == hour)
            part = rows if len(own) == rows.rows else rows.take(own)
            added.append(sums := groups.sums(part, covered[own], sizes[own], alpha))
            self.sums[hour] = self.sums[hour] + sums if hour in self.sums else sums
        self.count(covered, added)


def write_report(
    books: Books, changes: Sequence[VersionChange], timed: bool, digest: str
) -> int | None:
    """The report's id, or None if it changes nothing."""
    changes = [change for change in changes if change.counted]
    if not changes:
        return None
    report, now = books.next_report(), time.time()
    for change in changes:
        version = change.version
        undo = _write(books.ledger(version), change, report, timed)
        books.set_outcomes(
            version,
            {
                number: orjson.dumps([*earlier, {"report": report, "hour": hour, "cells": cells}])
                for number, (earlier, hour, cells) in change.outcomes.items()
            },
        )
        entry = LogEntry(
            report=report,
            version_id=version.id,
            version=version.summary.version,
            created_at=now,
            recorded=bool(change.outcomes),
            counted=change.counted,
            judged=change.judged,
            covered=change.covered,
            digest=digest,
            corrects=sorted(change.corrects),
            stepped=change.adaptation is not None,
        )
        books.note(entry, orjson.dumps(undo))
    return report


def _write(ledger: Ledger, change: VersionChange, report: int, timed: bool) -> dict[str, Any]:
    """Gives all that `take_back` needs, as JSON. It is a stored format."""
    hours, apart = [], []
    additions = [(at, sums) for (_, at), sums in change.corrections.items()]
    for at, sums in [*additions, *change.sums.items()]:
        before = ledger.hour(at)
        before = np.zeros_like(sums) if before is None else before
        ledger.set_hour(at, _plus(before, sums))
        hours.append([at, before.tolist(), sums.tolist()])
    for (earlier, _), sums in change.corrections.items():
        if (before := ledger.apart(earlier)) is not None:
            ledger.set_apart(earlier, _plus(before, sums))
            apart.append([earlier, before.tolist(), sums.tolist()])
    if change.sums and not timed:
        ((hour, sums),) = change.sums.items()
        ledger.add_apart(report, hour, sums)
    if len(change.fingerprints):
        ledger.remember(change.fingerprints)
    state = None
    if change.adaptation is not None:
        assert change.version.latest is not None
        state = change.version.latest.adaptation.state()
        ledger.set_adaptation(change.adaptation)
    return {
        "hours": hours,
        "apart": apart,
        "fingerprints": base64.b64encode(change.fingerprints.astype("<u8").tobytes()).decode(),
        "adaptation": state,
        "records": list(change.outcomes),
    }


def take_back(books: Books, version: Version, entry: LogEntry) -> int | None:
    """Undo one version's part of a report. Gives the step that it is back at, if it made one."""
    ledger, undo = books.ledger(version), orjson.loads(books.take_undo(entry))
    for hour, before, added in reversed(undo["hours"]):
        if (sums := ledger.hour(hour)) is not None:
            ledger.set_hour(hour, _less(sums, np.array(before), np.array(added)))
    for earlier, before, added in reversed(undo["apart"]):
        if (sums := ledger.apart(earlier)) is not None:
            ledger.set_apart(earlier, _less(sums, np.array(before), np.array(added)))
    if ledger.apart(entry.report) is not None:
        ledger.set_apart(entry.report, None)
    if undo["fingerprints"]:
        ledger.forget(np.frombuffer(base64.b64decode(undo["fingerprints"]), "<u8"))
    outcomes = {}
    for record in books.numbered(undo["records"]):
        given = orjson.loads(record.outcomes or b"[]")
        kept = [each for each in given if each["report"] != entry.report]
        outcomes[record.number] = orjson.dumps(kept) if kept else None
    books.set_outcomes(version, outcomes)
    if undo["adaptation"] is None:
        return None
    assert version.latest is not None
    earlier = Adaptation.restore(version.model, undo["adaptation"])
    ledger.set_adaptation(replace(earlier, undone=version.latest.adaptation.undone + 1))
    return earlier.tracker.step


def _plus(sums: Floats, added: Floats) -> Floats:
    """Rounding must leave no negative sum, and nothing in a group that has no rows."""
    total = np.maximum(sums + added, 0)
    return np.asarray(total * (total[ROWS] > 0), np.float64)


def _less(sums: Floats, before: Floats, added: Floats) -> Floats | None:
    """Sums that nothing has changed since go back bit for bit. None if no outcome is left."""
    left = before if np.array_equal(sums, _plus(before, added)) else _plus(sums, -added)
    return left if left[ROWS, 0] else None
