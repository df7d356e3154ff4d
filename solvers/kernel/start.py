"""Duals near the optimum of a kernel fit, most of them on a bound.

The kernel is replaced by features, its own or a low-rank factor's, and an interior-point method
solves the ridge problem on those. A large one is cut down first: solve a subsample, keep the rows
near that fit, hold the others at their bounds, and free those that prove to be on the wrong side.

The exact solver finishes from here, so nothing in this file bears on the answer.
"""

import math
from collections.abc import Callable, Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from tiltproof.solvers.kernel.interior import Regression, solve_interior
from tiltproof.solvers.kernel.kernels import Kernel
from tiltproof.solvers.kernel.lowrank import low_rank
from tiltproof.solvers.kernel.tolerances import (
    ANCHOR,
    FACTOR_ERROR,
    INTERIOR,
    LARGEST_COST,
    START_JITTER,
)
from tiltproof.solvers.problem import Floats, Integers, Progress

FIRST_COLUMNS = 96
"""The columns of a first, rough factor. A step of the interior method costs their square."""
ROWS_PER_COLUMN = 4
"""If that leaves more rows than this on the fit, a finer factor costs less than their pivots."""
ROUNDS = 6
BLOCK_ROWS = 4_096
TYPICAL_STEPS = 40


def approximate_duals(
    phi: Floats,
    points: Floats,
    scores: Floats,
    levels: Floats,
    kernel: Kernel,
    strength: float,
    progress: Progress | None = None,
    keys: Floats | None = None,
) -> Floats:
    """η within its bounds, with Φᵀη near 0. Φ has full column rank and spans the constants.

    Given the keys, tied scores are ordered nearly as the exact solver orders them.
    """
    rows, steps = len(scores), count()

    def tick() -> None:
        if progress:
            progress(1 - 0.5 ** (next(steps) / TYPICAL_STEPS))

    # Extreme units can overflow. The iteration then stops early, which only costs time.
    with np.errstate(all="ignore"):
        centred = scores - np.quantile(scores, levels.mean(), method="lower")
        spread = _spread(centred)
        costs = np.clip(centred / spread, -LARGEST_COST, LARGEST_COST)
        if len(np.unique(costs)) < rows:
            keys = np.random.default_rng(1).random(rows) if keys is None else keys
            costs += START_JITTER * keys
        penalty = min(max(2 * strength * spread, 1e-200), 1e200)
        unit = phi / np.sqrt(np.mean(phi**2, axis=0))
        for columns, left in _features(kernel, points, FACTOR_ERROR * penalty, tick):
            centre = columns.mean(axis=0)
            ridge = _Ridge(unit, columns, centre, costs, levels, left / penalty, penalty)
            duals = _screened(ridge, tick)
            on_fit = np.minimum(levels - duals, duals - levels + 1) > INTERIOR
            if on_fit.sum() <= ROWS_PER_COLUMN * FIRST_COLUMNS:
                break
    return np.clip(np.nan_to_num(duals), levels - 1, levels)


def _features(
    kernel: Kernel, points: Floats, enough: float, tick: Callable[[], None]
) -> Iterator[tuple[Floats, Floats]]:
    """Columns that stand in for the kernel, rough ones first, and the diagonal that they lack."""
    rows = len(points)
    if kernel.kind == "linear":
        yield points, np.zeros(rows)
        return
    points, most = np.ascontiguousarray(points), min(rows, 32 + int(3.5 * math.sqrt(rows)))
    columns, left = low_rank(kernel, points, min(most, FIRST_COLUMNS), enough, tick)
    yield columns, left
    if columns.shape[1] == FIRST_COLUMNS and most > 2 * FIRST_COLUMNS:
        yield low_rank(kernel, points, most, enough, tick)


class _Ridge(NamedTuple):
    """Its coefficients are those of φ, then those of the centred points."""

    phi: Floats
    points: Floats
    centre: Floats
    costs: Floats
    levels: Floats
    curvatures: Floats
    penalty: float

    def residuals(self, coefficients: Floats) -> Floats:
        free, penalised = np.split(coefficients, [self.phi.shape[1]])
        return self.costs - self.phi @ free - (self.points @ penalised - self.centre @ penalised)

    def refit(
        self,
        rows: Integers,
        weights: Floats | float,
        held: Floats,
        coefficients: Floats,
        tick: Callable[[], None],
    ) -> tuple[Floats, Floats]:
        """These rows' duals and the new coefficients, with the other duals at `held`."""
        free = self.phi.shape[1]
        design = np.hstack([self.phi[rows], self.points[rows]])
        design[:, free:] -= self.centre
        pull = np.concatenate([held @ self.phi, held @ self.points - held.sum() * self.centre])
        pull[free:] -= self.penalty * coefficients[free:]
        costs = self.costs[rows] - design @ coefficients
        unit = _spread(costs)
        penalties = np.full(len(pull), self.penalty * unit)
        penalties[:free] = ANCHOR
        upper = self.levels[rows] * weights
        curvatures = self.curvatures[rows] / (weights * unit)
        duals, move = solve_interior(
            Regression(design, costs / unit, upper - weights, upper, curvatures, penalties, pull),
            tick,
        )
        return duals, coefficients + unit * move

    def influences(self) -> Floats:
        """Roughly each row's share of the leverage, which is large in a rare group."""
        whitened = self.phi @ np.linalg.pinv(self.phi.T @ self.phi, hermitian=True)
        leverages = np.einsum("ij,ij->i", whitened, self.phi)
        firsts = range(0, len(self.points), BLOCK_ROWS)
        sample = self.points[:: len(firsts)] - self.centre
        scales = 1 / (len(self.points) * np.mean(sample**2, axis=0) + self.penalty)
        leverages += np.concatenate(
            [(self.points[at : at + BLOCK_ROWS] - self.centre) ** 2 @ scales for at in firsts]
        )
        return np.asarray(leverages / leverages.sum())


def _screened(ridge: _Ridge, tick: Callable[[], None]) -> Floats:
    rows, width = len(ridge.costs), ridge.phi.shape[1] + ridge.points.shape[1]
    size = int(max(1_000, 10 * width, math.sqrt(min(width, 64)) * rows ** (2 / 3)))
    duals, coefficients = np.zeros(rows), np.zeros(width)
    if rows <= 3 * size:
        return ridge.refit(np.arange(rows), 1.0, duals, coefficients, tick)[0]

    influences = ridge.influences()
    chances = np.minimum(1.0, size * (influences + 1 / rows) / 2)
    sample = np.flatnonzero(np.random.default_rng(0).random(rows) < chances)
    _, coefficients = ridge.refit(sample, 1 / chances[sample], duals, coefficients, tick)
    residuals, band = ridge.residuals(coefficients), 2 * size
    freed = np.zeros(rows, np.bool_)
    for _ in range(ROUNDS):
        near = freed.copy()
        near[np.argpartition(residuals**2 / influences, min(band, rows) - 1)[:band]] = True
        duals = np.where(near, 0.0, ridge.levels - (residuals < 0))
        duals[near], moved = ridge.refit(np.flatnonzero(near), 1.0, duals, coefficients, tick)
        trial = ridge.residuals(moved)
        wrong = ~near & ((trial < 0) != (residuals < 0))
        if not wrong.any():
            break
        if wrong.sum() > band / 2:
            band *= 2  # It missed the fit, so the trial says little.
        else:
            coefficients, residuals, freed = moved, trial, freed | wrong
    return duals


def _spread(values: Floats) -> float:
    sizes = np.abs(values[values != 0])
    return float(np.partition(sizes, len(sizes) // 2)[len(sizes) // 2]) if len(sizes) else 1.0
