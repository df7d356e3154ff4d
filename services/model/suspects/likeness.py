"""Measure how alike the errors of a cluster's rows are."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from tiltproof.services.model.scores import Score
from tiltproof.services.model.scores.regression import RegressionScore
from tiltproof.services.tables import Faults, Table
from tiltproof.solvers.problem import Floats, Integers

FEWEST_CLUSTERS, LARGEST_CLUSTER = 20, 100
MOST_MEASURES = 4


class Found(NamedTuple):
    codes: Integers
    columns: list[str]
    """The columns in which the rows of a cluster agree."""
    is_id: bool = False
    """The first of those columns names the clusters."""


class Likeness(NamedTuple):
    correlation: float
    """The intraclass correlation of one measure of the errors."""
    noise: float
    """Its standard deviation if rows are independent."""
    beside: float
    """The correlation between the rows of clusters whose codes are neighbours."""

    def exceeds(self, least: float, deviations: float, ordered: bool = False) -> bool:
        """If the codes are `ordered`, what neighbours share is a trend, and does not count."""
        own = self.correlation - max(self.beside, 0.0) if ordered else self.correlation
        beyond_chance = self.correlation >= deviations * self.noise
        return beyond_chance and own >= max(least, self.correlation / 2)


class Errors:
    """A few measures of how the model did on each row, which are computed on first use."""

    def __init__(self, table: Table, score: Score) -> None:
        self._table, self._score = table, score

    def take(self, rows: Integers) -> "Errors":
        columns = {name: self._table.column(name).take(rows) for name in self._score.columns}
        return Errors(Table(columns, len(rows)), self._score)

    @cached_property
    def _measures(self) -> list[Floats]:
        """They are ranks, so that a few huge errors decide nothing."""
        score, faults = self._score, Faults(self._table)
        measures = [score.scores(faults)[0], *score.verdicts(faults)]
        if isinstance(score, RegressionScore):
            low, high, scale = score.read(faults)
            signed = (score.outcomes(faults) - (low / 2 + high / 2)) / scale
            measures = [signed, measures[0] if len(score.sides) == 1 else np.abs(signed)]
        return [_ranks(each) for each in measures[:MOST_MEASURES]]

    def likeness(self, codes: Integers) -> list[Likeness]:
        """One for each measure that varies. Each row with a companion counts once."""
        sizes = np.bincount(codes)
        shared = sizes[codes] > 1
        if not shared.any():
            return []
        weights = 1 / np.maximum(sizes - 1, 1)
        found = []
        for measure in self._measures:
            values = np.where(shared, measure - measure[shared].mean(), 0.0)
            squared = values * values
            total = squared.sum()
            if total < 1e-12:
                continue
            sums, squares = np.bincount(codes, values), np.bincount(codes, squared)
            fourths = np.bincount(codes, squared * squared)
            correlation = weights @ (sums**2 - squares) / total
            noise = np.sqrt(2 * weights**2 @ (squares**2 - fourths)) / total
            kept_sums, kept_sizes = sums[sizes > 1], sizes[sizes > 1]
            pairs = np.sqrt(kept_sizes[1:] * kept_sizes[:-1])
            beside = (kept_sums[1:] * kept_sums[:-1] / pairs).sum() / total
            found.append(Likeness(float(correlation), float(noise), float(beside)))
        return found


def are_small_and_many(sizes: Integers) -> bool:
    """Whether groups of these sizes are unlike a category, which has few levels for its rows."""
    repeated = sizes[sizes > 1]
    if len(repeated) < FEWEST_CLUSTERS:
        return False
    size = typical_size(repeated)
    clusters_of_that_size = sizes.sum() / size
    return bool(size <= LARGEST_CLUSTER and clusters_of_that_size >= 2 * size)


def typical_size(sizes: Integers) -> int:
    """The size of the median row's cluster."""
    ordered = np.sort(sizes)
    reached = np.cumsum(ordered)
    return int(ordered[np.searchsorted(reached, reached[-1] / 2)])


def _ranks(values: Floats) -> Floats:
    """From 0 to 1. Equal values share their mean rank."""
    _, codes, counts = np.unique(values, return_inverse=True, return_counts=True)
    return np.asarray((np.cumsum(counts) - counts / 2)[codes] / len(values))
