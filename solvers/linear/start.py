"""A basis at or near the optimum, from HiGHS.

With x_i = w_i τ_i − η_i in [0, w_i], the problem is to minimise Σ x_i S_i subject to
Σ x_i φ_i = Σ w_i τ_i φ_i + C φ. A large one is first cut down, as in Portnoy and Koenker (1997):

1. Solve a subsample, drawn by leverage so that it holds every rare group.
2. Keep the rows near that plane, and hold the others at their bounds.
3. Solve, free the held rows that turn out to be on the wrong side, and repeat.

The exact simplex finishes from here, so nothing in this file bears on the answer.
"""

import numpy as np
from scipy import linalg

from tiltproof.solvers.linear.highs import minimise
from tiltproof.solvers.linear.matrices import cholesky, whitened_lengths
from tiltproof.solvers.linear.passes import blocks, column_ranges
from tiltproof.solvers.linear.points import Points
from tiltproof.solvers.linear.tolerances import INDEPENDENT, JITTER, LARGEST_COST, ON_PLANE, PENALTY
from tiltproof.solvers.problem import Floats, Integers, Mask

ROUNDS = 3


def starting_basis(points: Points, pull: Floats) -> Integers:
    """Independent rows on or near the optimal plane, when C φ is `pull`."""
    features, owners, scores = points.features, points.owners, _scaled_scores(points)
    count, rank = len(scores), features.shape[1]
    size = int(max(500, 15 * rank, 0.4 * np.sqrt(rank) * count ** (2 / 3)))
    target = points.masses @ features + pull
    lengths = _leverages(points)[owners] ** 0.5

    def refit(costs: Floats, rows: Mask, weights: Floats, goal: Floats) -> Floats:
        """The new residuals. Giving the old ones as costs starts HiGHS from the old plane."""
        plane = _solve(features[owners[rows]], costs[rows], weights[rows], goal)
        residuals: Floats = costs - (features @ plane)[owners]
        return residuals

    ones = np.ones(count)
    weights = points.weights if len(points.weights) else ones
    if count <= 3 * size:
        sample = np.ones(count, np.bool_)
        residuals = refit(scores, sample, weights, target)
    else:
        chances = np.minimum(1.0, size * (lengths**2 / rank + 1 / count) / 2)
        sample = np.random.default_rng(0).random(count) < chances
        levels = (points.masses / points.totals)[owners[sample]] * weights[sample]
        goal = (levels / chances[sample]) @ features[owners[sample]] + pull
        residuals = refit(scores, sample, weights / chances, goal)
        near = _smallest(np.abs(residuals) / lengths, 2 * size)
        for _ in range(ROUNDS):
            below = ~near & (residuals < 0)
            held = np.bincount(owners[below], weights[below], minlength=len(features)) @ features
            trial = refit(residuals, near, weights, target - held)
            wrong = ~near & (below != (trial < 0))
            if wrong.sum() > size:
                break  # The band missed the plane, and the simplex will find it sooner.
            residuals, near = trial, near | wrong
            if wrong.sum() <= 10 * rank:
                break

    distances = np.abs(residuals)
    basis, smallest_pivot = _nearest_independent(
        points, owners, distances, sample | _smallest(distances, 4 * rank)
    )
    if smallest_pivot < INDEPENDENT:
        basis, _ = _nearest_independent(points, owners, ones, ones > 0)
    return basis


def _scaled_scores(points: Points) -> Floats:
    centred = points.scores - np.median(points.scores)
    scaled = _clipped(centred, _spread(centred))
    return scaled + JITTER * points.keys if len(points.distinct) < len(scaled) else scaled


def _spread(values: Floats) -> float:
    sizes = np.abs(values[values != 0])
    return float(np.quantile(sizes, 0.5, method="lower")) if len(sizes) else 1.0


def _clipped(values: Floats, spread: float) -> Floats:
    scaled: Floats = np.clip(values, -LARGEST_COST * spread, LARGEST_COST * spread) / spread
    return scaled


def _leverages(points: Points) -> Floats:
    features, counts = points.features, np.diff(points.starts)
    sizes = np.abs(column_ranges(features)).max(axis=0)
    gram = np.zeros((len(sizes), len(sizes)))
    for rows in blocks(len(features)):
        scaled = features[rows] / sizes
        gram += (scaled.T * counts[rows]) @ scaled
    return whitened_lengths(features.T, sizes[:, None] * cholesky(gram)) ** 2


def _smallest(values: Floats, count: int) -> Mask:
    chosen = np.zeros(len(values), np.bool_)
    chosen[np.argpartition(values, min(count, len(values)) - 1)[:count]] = True
    return chosen


def _solve(features: Floats, costs: Floats, weights: Floats, target: Floats) -> Floats:
    """The coefficients of the optimal plane, or zeros if HiGHS fails."""
    rank, spread = len(target), _spread(costs)
    sizes = np.maximum(np.abs(features).max(axis=0), 1.0)
    solution = minimise(
        np.concatenate([_clipped(costs, spread), np.full(2 * rank, PENALTY)]),
        np.vstack([features / sizes, np.eye(rank), -np.eye(rank)]),
        np.concatenate([weights, np.full(2 * rank, np.inf)]),
        target / sizes,
    )
    return np.zeros(rank) if solution is None else solution[1] * spread / sizes


def _nearest_independent(
    points: Points, owners: Integers, distances: Floats, among: Mask
) -> tuple[Integers, float]:
    """A basis that favours rows near the plane, and the smallest pivot met in choosing it."""
    rows = np.flatnonzero(among)
    rows = rows[np.argsort(distances[rows], kind="stable")]
    rows = rows[np.unique(owners[rows], return_index=True)[1]]
    features = points.features[owners[rows]]
    rank = features.shape[1]
    weights = 1 / np.clip(distances[rows], ON_PLANE, 1.0)
    weighted = features.T * (weights / np.abs(features).max(axis=1))
    factor, order = linalg.qr(weighted, mode="r", pivoting=True)
    if len(rows) < rank:
        return rows, 0.0
    return rows[order[:rank]], float(np.min(np.abs(np.diag(factor)) / weights[order[:rank]]))
