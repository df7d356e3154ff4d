"""Warnings about a report as a whole, and about which records have outcomes."""

from collections.abc import Sequence

import numpy as np
import scipy  # loads each of its parts at the first use

from tiltproof.schemas.messages import coded
from tiltproof.services.calibration.version import Version
from tiltproof.services.common.draws import Tokens, mixed
from tiltproof.services.common.errors import quoted
from tiltproof.services.outcomes.changes import VersionChange
from tiltproof.services.outcomes.held import count_held
from tiltproof.services.outcomes.store import LogEntry
from tiltproof.services.tables import Column, Table
from tiltproof.services.tables.columns import TEXTUAL
from tiltproof.services.tables.roles import role_of
from tiltproof.solvers.problem import Integers, Mask

FEWEST_REPEATED = 5
"""A smaller report may equal an earlier one by chance."""
WILD_GAP, WILD_CHANCE, WILD_MISSES = 0.2, 1e-6, 30
ADAPTING_GAP = 0.3
"""The outcomes of one period move together, and sets that adapt are meant for drift."""
UNEVEN_GAP, UNEVEN_CHANCE, FEWEST_IN_A_PART = 0.15, 1e-3, 20


def digest_of(fingerprints: Tokens) -> str:
    """Of a report's rows, in any order. A small report has none."""
    return f"{mixed(fingerprints).sum():016x}" if len(fingerprints) >= FEWEST_REPEATED else ""


def report_warnings(
    changes: Sequence[VersionChange], digest: str, log: list[LogEntry]
) -> list[str]:
    warnings, versions = [], {change.version.id for change in changes}
    live = [each for each in log if each.version_id in versions and not each.undone]
    if digest and (same := [each.report for each in live if each.digest == digest]):
        effect = "Nothing counts twice."
        if any(change.counted for change in changes):
            effect = "They count again. Undo one of the two if that is a mistake."
        text = f"These are the very outcomes of report {same[-1]}. {effect}"
        warnings.append(coded("report_repeated", text))
    for change in changes:
        if is_far_off(change.version, change.judged, change.covered, change.target):
            text = (
                f"The sets of version {change.version.summary.version} held "
                f"{change.covered / change.judged:.1%} of these {change.judged:,} outcomes, for a "
                f"target of {100 * change.target / change.judged:.4g}%. Check the file, its units "
                "and its columns. A report can be undone."
            )
            warnings.append(coded("coverage_far_off", text))
    return warnings


def is_far_off(version: Version, rows: int, covered: float, targets: float) -> bool:
    """`covered` and `targets` are sums over the rows."""
    if not rows:
        return False
    target = targets / rows
    if covered == rows:  # as when the column of outcomes holds the predictions
        expected = max(target, version.findings.expected_coverage or 0)
        return rows * (1 - expected) >= WILD_MISSES
    chance = scipy.special.bdtr(int(covered), rows, target)
    gap = WILD_GAP if version.model.recipe.adapt is None else ADAPTING_GAP
    return bool(covered / rows < target - gap and chance < WILD_CHANCE)


def calibrated_on(version: Version, table: Table) -> list[str]:
    """A warning if a report holds the version's own rows."""
    if not (count := count_held(version, table)):
        return []
    text = (
        f"Version {version.summary.version} was calibrated on {count:,} of these {table.rows:,} "
        "rows, so their coverage says nothing about new ones. Report only rows that came later. "
        "A report can be undone."
    )
    return [coded("rows_calibrated_on", text)]


def uneven_outcomes(rows: Table, settled: Mask, names: Sequence[str]) -> list[str]:
    """A warning if the share of records that have an outcome depends on one of those columns."""
    if settled.all() or not settled.any():
        return []
    gaps = {}
    for name in names:
        column = rows.column(name)
        if column.kind == "vector" or role_of(name, column) == "time":
            continue
        parts = _parts(column)
        counts, hits = np.bincount(parts), np.bincount(parts, settled)
        counts, hits = counts[counts >= FEWEST_IN_A_PART], hits[counts >= FEWEST_IN_A_PART]
        if len(counts) < 2 or not 0 < (overall := hits.sum() / counts.sum()) < 1:
            continue
        shares = hits / counts
        statistic = counts @ (shares - overall) ** 2 / (overall * (1 - overall))
        chance = scipy.special.chdtrc(len(counts) - 1, statistic)
        if chance < UNEVEN_CHANCE / len(names) and shares.min() < (1 - UNEVEN_GAP) * shares.max():
            gaps[name] = chance, shares.min(), shares.max()
    if not gaps:
        return []
    name = min(gaps, key=gaps.__getitem__)
    text = (
        f"Outcomes came back for {settled.mean():.0%} of the records, and unevenly: for between "
        f"{gaps[name][1]:.0%} and {gaps[name][2]:.0%} of them, depending on {quoted(name)}. What "
        "holds for these may not hold for the others. Report the missing outcomes."
    )
    return [coded("outcomes_unrepresentative", text)]


def _parts(column: Column) -> Integers:
    """Levels, or fifths of the numbers with a part for the missing ones."""
    values = column.numbers()
    if column.kind in TEXTUAL or len(np.unique(values)) <= 10:
        return column.levels().codes
    edges = np.quantile(values[np.isfinite(values)], [0.2, 0.4, 0.6, 0.8])
    return np.where(np.isfinite(values), np.searchsorted(edges, values), len(edges) + 1)
