"""Cutoffs by fitting the n + 1 rows afresh, for any class. Far slower than `Fit.cutoffs`.

Bisection searches for the least s with η(s) ≥ C, at about forty fits a row. The conservative
cutoff is the fit at the new row when its score is a known bound M. It is never below min(M, S*).
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tiltproof.solvers.problem import Fit, Floats, Problem, SolverError
from tiltproof.solvers.rounding import settle

PRECISION = 1e-9
"""The width at which bisection stops, as a share of the scores in play."""
DUAL_SLACK = 1e-9
"""A dual this near the threshold has reached it."""
DOUBLINGS = 200


class NewRow(NamedTuple):
    features: Floats
    level: float
    threshold: float
    key: float


class Refitter:
    def __init__(self, problem: Problem, stored: Fit, fit: Callable[[Problem, Fit], Fit]) -> None:
        """`fit` solves a problem of n + 1 rows, from a fit of the same rows or the first n."""
        self._problem, self._stored, self._fit = problem, stored, fit
        self._distinct = np.unique(problem.scores)
        sizes = np.abs(problem.scores[problem.scores != 0])
        self._typical = float(np.median(sizes)) if len(sizes) else 1.0

    def bisect(self, row: NewRow) -> tuple[float, bool | None]:
        """A cutoff that is known to be finite, and whether a score equal to it is in the set.

        A search finds only a calibration score exactly, so of any other cutoff it cannot tell.
        """
        last = self._stored

        def inside(score: float) -> bool:
            nonlocal last
            last = self._with(row, score, last)
            return bool(last.duals[-1] < row.threshold - DUAL_SLACK)

        centre = float(self._stored.fitted(row.features[None])[0])
        low = _gallop(centre, -self._typical, inside)
        high = _gallop(centre, self._typical, lambda score: not inside(score))
        while high - low > self._error(high):
            middle = (low + high) / 2
            low, high = (middle, high) if inside(middle) else (low, middle)
        cutoff = self._settled((low + high) / 2)
        return cutoff, inside(cutoff) if cutoff in self._distinct else None

    def conservative(self, row: NewRow, bound: float) -> float:
        fit = self._with(row, bound, self._stored)
        if fit.duals[-1] < row.level - DUAL_SLACK:
            return bound
        return min(bound, self._settled(float(fit.fitted(row.features[None])[0])))

    def _with(self, row: NewRow, score: float, start: Fit) -> Fit:
        examples = self._problem.examples
        example = 0 if examples is None else examples.max() + 1
        new = (row.features, score, row.key, row.level, 1.0, example)
        arrays = (
            None if old is None else np.concatenate([old, [one]])
            for old, one in zip(self._problem, new, strict=True)
        )
        return self._fit(Problem._make(arrays), start)

    def _error(self, value: float) -> float:
        return PRECISION * max(abs(value), self._typical)

    def _settled(self, value: float) -> float:
        """The largest score that the value cannot be told from, or else the value moved upward."""
        error = self._error(value)
        near = self._distinct[np.abs(self._distinct - value) <= error]
        return float(near[-1]) if len(near) else settle(value, error)


def _gallop(start: float, step: float, holds: Callable[[float], bool]) -> float:
    """A point where the test holds, found by doubling steps."""
    for doubling in range(DOUBLINGS):
        if holds(point := start + math.ldexp(step, doubling)):
            return point
    raise SolverError("Bisection found no bracket for a cutoff.")
