"""A category alone, where a cutoff is an order statistic of the row's level.

The programme falls apart into one equation for each level: Σ x_i = Σ w_i τ_i + C, with each x_i in
[0, w_i]. The least scores fill first, so the cutoff is the score at which that sum is reached.
"""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from tiltproof.solvers.grouped.sorting import (
    first_reaching,
    group_starts,
    group_totals,
    quantile_rows,
    running_sums,
    share_slack,
    sort_within,
)
from tiltproof.solvers.interpret import interpreted_if_small
from tiltproof.solvers.jit import kernel
from tiltproof.solvers.linear.fit import native
from tiltproof.solvers.linear.items import Items, item_coverage
from tiltproof.solvers.linear.points import sorted_items
from tiltproof.solvers.linear.tolerances import FEASIBLE, FEASIBLE_PER_ROW
from tiltproof.solvers.problem import Cutoffs, Fit, Floats, Integers, Mask, Problem, Queries


@dataclass(frozen=True, eq=False)
class OrderedFit:
    """Immutable, and safe to share among threads. Group 0 has the rows of no level."""

    order: Integers
    """The problem's rows by group, score and key. The arrays of rows below are in this order."""
    starts: Integers
    scores: Floats
    keys: Floats
    weights: Floats
    sums: Floats
    """The running weight within each group."""
    examples: Integers
    """These three are empty without weights."""
    levels: Floats
    masses: Floats
    """Σ w_i τ_i over each group."""

    @property
    def rank(self) -> int:
        return int(np.count_nonzero(np.diff(self.starts)))

    @cached_property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in self.arrays().values())

    @property
    def duals(self) -> Floats:
        return self._unsorted(self.levels * self._full() - self._shares())

    def cutoffs(self, queries: Queries) -> Cutoffs:
        features, thresholds = checked(queries, 2)
        rows = self.starts, self.scores, self.keys, self.sums, self.masses
        values, keys = _order_statistics(*rows, features, thresholds)
        return Cutoffs(values, keys, np.zeros(len(values)), 0, 0)

    def spans(self, features: Floats) -> Mask:
        return np.asarray(np.append(np.diff(self.starts), 0)[self._groups_of(features)] > 0)

    def fitted(self, features: Floats) -> Floats:
        return np.append(self.scores[self._quantile_rows()], 0.0)[self._groups_of(features)]

    def left_out_coverage(self, randomize: bool) -> Floats:
        shares, groups = self._shares(), self._groups()
        above = self.scores > self.scores[self._quantile_rows()][groups]
        if not len(self.weights):
            return self._unsorted(shares if randomize else np.where(above, 0.0, 1.0))

        def cutoffs(rows: Integers, thresholds: Floats) -> Cutoffs:
            features = np.column_stack([np.ones(len(rows)), groups[rows] - 1])
            return self.cutoffs(Queries(features, thresholds))

        duals = self.levels * self.weights - shares
        items = Items(self.scores, self.keys, self.weights, self.examples, duals, shares, above)
        return self._unsorted(item_coverage(items, cutoffs, randomize))

    def arrays(self) -> dict[str, NDArray[Any]]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, NDArray[Any]]) -> Self:
        """The inverse of `arrays`."""
        return cls(
            *(np.require(arrays[each.name], requirements=["C", "A", "W"]) for each in fields(cls))
        )

    def holds(self, problem: Problem) -> bool:
        """Whether the problem has these rows, at whatever levels."""
        if len(problem.scores) != len(self.order):
            return False
        given = groups_in(problem.features), problem.scores, problem.keys
        held = self._groups(), self.scores, self.keys
        return all(
            np.array_equal(one[self.order], other) for one, other in zip(given, held, strict=True)
        ) and all(
            map(np.array_equal, sorted_items(problem, self.order), (self.weights, self.examples))
        )

    def _groups(self) -> Integers:
        return np.repeat(np.arange(len(self.masses)), np.diff(self.starts))

    def _groups_of(self, features: Floats) -> Integers:
        """A level beyond the calibration's last is in the group after that."""
        return np.minimum(groups_in(features), len(self.masses))

    def _quantile_rows(self) -> Integers:
        return quantile_rows(self.sums, self.starts, self.masses)

    def _full(self) -> Floats:
        return self.weights if len(self.weights) else np.ones(len(self.order))

    def _shares(self) -> Floats:
        """x_i for each row."""
        groups, full = self._groups(), self._full()
        sums = self.sums if len(self.sums) else np.arange(1, len(groups) + 1) - self.starts[groups]
        left = self.masses[groups] - (sums - full)
        slack = FEASIBLE + FEASIBLE_PER_ROW * np.diff(self.starts)[groups]
        return np.where(left >= full - slack, full, np.where(left <= slack, 0.0, left))

    def _unsorted(self, values: Floats) -> Floats:
        unsorted = np.empty(len(values))
        unsorted[self.order] = values
        return unsorted


def fit_ordered(problem: Problem, start: Fit | None = None) -> OrderedFit:
    """A `start` that fitted the same rows at other levels saves the sort."""
    if not (isinstance(start, OrderedFit) and start.holds(problem)):
        start = _sorted(problem)
    levels = problem.levels[start.order]
    masses = levels * start.weights if len(start.weights) else levels
    return replace(start, levels=levels, masses=group_totals(masses, start.starts))


def groups_in(features: Floats) -> Integers:
    """One more than each row's level, so that the rows of no level are group 0."""
    return features[:, -1].astype(np.int64) + 1


def checked(queries: Queries, width: int) -> Queries:
    features, thresholds = queries
    if features.ndim != 2 or features.shape[1] != width:
        raise ValueError(f"Give {width} features for each row, not shape {features.shape}.")
    if thresholds.shape != (len(features),):
        raise ValueError("Give one threshold for each row of features.")
    return Queries(native(features), native(thresholds))


def _sorted(problem: Problem) -> OrderedFit:
    """The rows, as yet with no levels."""
    groups, nothing = groups_in(problem.features), np.zeros(0)
    order, starts = sort_within(groups, problem.scores, problem.keys), group_starts(groups)
    weights, examples = sorted_items(problem, order)
    sums = running_sums(weights, starts) if len(weights) else nothing
    scores, keys = problem.scores[order], problem.keys[order]
    return OrderedFit(order, starts, scores, keys, weights, sums, examples, nothing, nothing)


@interpreted_if_small(lambda *arrays: 8 * len(arrays[-1]))
@kernel
def _order_statistics(
    starts: Integers,
    scores: Floats,
    keys: Floats,
    sums: Floats,
    masses: Floats,
    features: Floats,
    thresholds: Floats,
) -> tuple[Floats, Floats]:
    """Each query's cutoff and its key."""
    values, value_keys = np.empty(len(thresholds)), np.zeros(len(thresholds))
    for query in range(len(thresholds)):
        group, threshold = int(features[query, 1]) + 1, thresholds[query]
        values[query] = np.inf if threshold > 0 else -np.inf
        if 0 <= group < len(masses):
            first, end, mass = starts[group], starts[group + 1], masses[group] + threshold
            row = first_reaching(sums, first, end, mass)
            if row < end and mass > share_slack(end - first):
                values[query], value_keys[query] = scores[row], keys[row]
    return values, value_keys
