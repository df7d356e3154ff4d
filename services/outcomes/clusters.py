"""Measure how many outcomes carry the evidence of one independent outcome: the design effect.

It is read from the changes between one period and the next, so that a lasting fall, which is a
single change, and a slow drift, which is hardly any, do not pass for clustering.
"""

from typing import NamedTuple

import numpy as np

from tiltproof.schemas.monitor import Cluster
from tiltproof.services.outcomes.groups import COVERED, WEIGHT, Tallies
from tiltproof.solvers.problem import Floats

PERIODS = 20
"""The fewest that clustering is measured on."""
MARGIN = 2.0
"""Clustering measured on n periods is raised by a share MARGIN / √n, as later periods may
cluster more."""
LASTING = 3
"""A fall that holds for this many periods counts as a real change, and not as clustering."""


class Clustering(NamedTuple):
    period: Cluster | None
    """The longest kind of period of which there are enough."""
    effects: Floats
    """For each group, at least 1."""
    rows: Floats
    """For each group, the outcomes in a typical period of the kind that set its effect."""

    def calibration_sizes(self, sizes: Floats) -> Floats:
        """Calibration rows are taken to cluster as outcomes do, and to span `PERIODS` or more."""
        return np.minimum(sizes, np.maximum(sizes, PERIODS * self.rows) / self.effects)


def measure_clustering(tallies: Tallies, targets: Floats) -> Clustering:
    """The strongest clustering among reports that had no time, among hours, and among days."""
    sums = tallies.sums[:, [COVERED, WEIGHT]]
    days = np.unique(tallies.hours // 24, return_index=True)[1]
    kinds: dict[Cluster, Floats] = {
        "report": np.array([each[[COVERED, WEIGHT]] for _, each in tallies.reports]),
        "hour": sums,
        "day": np.add.reduceat(sums, days),
    }
    found = Clustering(None, np.ones(len(targets)), np.zeros(len(targets)))
    for kind, periods in kinds.items():
        if len(periods) >= PERIODS:
            effects, rows = _effects(periods[:, 0], periods[:, 1], targets)
            rows = np.where(effects > found.effects, rows, found.rows)
            found = Clustering(kind, np.maximum(effects, found.effects), rows)
    return found


def _effects(covered: Floats, rows: Floats, targets: Floats) -> tuple[Floats, Floats]:
    """From (periods, groups) counts. No group's rows are taken to be less alike than all rows."""
    typical = (rows**2).sum(axis=0) / np.maximum(rows.sum(axis=0), 1)
    excess = np.array([_excess(*each) for each in zip(covered.T, rows.T, targets, strict=True)])
    shared = excess[0] * np.maximum(typical - 1, 0) / max(typical[0] - 1, 1)
    return 1 + np.maximum(excess, shared), typical


def _excess(covered: Floats, rows: Floats, target: float) -> float:
    """By how many times its own size the variance of independent outcomes is exceeded."""
    covered, rows = covered[rows > 0], rows[rows > 0]
    if len(rows) < PERIODS:
        return 0.0
    changes, pairs = np.diff(covered / rows), rows[1:] * rows[:-1] / (rows[1:] + rows[:-1])
    weights = pairs.copy()
    fall = int((changes * np.sqrt(pairs)).argmin())
    before, after = slice(fall + 1), slice(fall + 1, fall + 1 + LASTING)
    halfway = covered[before].sum() / rows[before].sum() + changes[fall] / 2
    if np.count_nonzero(covered[after] < halfway * rows[after]) == LASTING:
        weights[fall] = 0
    overall = covered.sum() / rows.sum()
    variance = max(target * (1 - target), overall * (1 - overall))
    effect = np.average(pairs * changes**2, weights=weights) / variance
    return float(max(effect - 1, 0) * (1 + MARGIN / np.sqrt(len(rows))))
