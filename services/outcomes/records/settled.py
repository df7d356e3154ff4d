"""The settled records of a name, as rows to calibrate on or to judge by."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tiltproof.schemas.messages import coded, cure
from tiltproof.services.calibration.version import Version
from tiltproof.services.common.draws import digest
from tiltproof.services.common.errors import InvalidError
from tiltproof.services.outcomes import repeats
from tiltproof.services.outcomes.doubts import uneven_outcomes
from tiltproof.services.outcomes.records.contents import OpenRecord, distinct, opened, table_of
from tiltproof.services.outcomes.store import OutcomeStore
from tiltproof.services.tables import Table
from tiltproof.services.tables.roles import RECORD_TAG
from tiltproof.solvers.problem import Mask

MOST_RECORDS, MOST_CELLS = 100_000, 5_000_000
"""Only the latest records are read, so that memory does not grow with their number."""
SAMPLED_RECORDS = 20_000
DISTINCT_SHARE = 0.99


class SettledRecords(NamedTuple):
    records: list[OpenRecord]
    warnings: list[str]


def most_records(calibration: Version) -> int:
    width = max(len(calibration.findings.columns), calibration.model.columns)
    return min(
        MOST_RECORDS, max(MOST_CELLS // (width + len(calibration.model.score.labels or ())), 1)
    )


def settled_records(calibration: Version, outcomes: OutcomeStore, own: bool) -> SettledRecords:
    """The latest of the name, or with `own` those that this version served."""
    most = most_records(calibration)
    records = opened(outcomes.recent(calibration, most, settled=True, own=own))
    if not records:
        raise no_records(f"{calibration.reference if own else 'This name'} has no settled records.")
    warnings = _uneven(calibration, outcomes, own)
    if len(records) == most:
        warnings.append(coded("latest_records", f"Only the latest {most:,} records were used."))
    return SettledRecords(records, warnings)


def no_records(fault: str) -> InvalidError:
    advice = " Predict with " + cure("record", True) + ", and report the outcomes by their ids."
    return InvalidError(fault + advice, code="no_records")


def _uneven(calibration: Version, outcomes: OutcomeStore, own: bool) -> list[str]:
    """Records after the last settled one are left out, since their outcomes are not yet due."""
    recent = outcomes.recent(calibration, SAMPLED_RECORDS, settled=False, own=own, due=True)
    known = {each.id for each in recent if each.outcomes}
    if all(each.id in known for each in recent):
        return []
    records = distinct(opened(recent), calibration.findings.inputs)
    rows = table_of([each.row for each in records])
    adapt = calibration.model.recipe.adapt
    times = (adapt.time, adapt.issued) if adapt else ()
    stored = [each.name for each in calibration.findings.columns]
    names = [name for name in stored if name in rows.names and name not in times]
    return uneven_outcomes(rows, np.array([each.stored.id in known for each in records]), names)


def tagged_rows(records: Sequence[OpenRecord]) -> Table:
    return table_of(
        [each.labelled | {RECORD_TAG: f"r{digest(each.stored.id).hex()}"} for each in records]
    )


def among_rows(version: Version, rows: Table) -> Mask:
    """Which tagged rows the version holds: as records, or from a file with the same cells."""
    stored, found = version.stored_rows(), np.zeros(rows.rows, np.bool_)
    if RECORD_TAG in stored.names:
        held, (codes, tags) = (
            set(stored.column(RECORD_TAG).levels().names),
            rows.column(RECORD_TAG).levels(),
        )
        found |= np.array([tag in held for tag in tags], np.bool_)[codes]
    names = version.labelled_columns
    if rows.has(names):
        ours, theirs = (
            repeats.fingerprints(Table({name: each.column(name) for name in names}, each.rows))
            for each in (rows, stored)
        )
        # Where rows are often alike, equal cells do not show that two rows are one.
        if len(np.unique(theirs)) >= DISTINCT_SHARE * len(theirs):
            found |= np.isin(ours, theirs)
    return found
