"""The approximate duals that the exact solver starts from."""

import numpy as np
import pytest

from tests.solvers.kernel.cases import KERNELS, POINTS, make_case
from tests.solvers.kernel.primal import assert_duals, gram
from tests.solvers.problems import make_problem, seeded
from tiltproof.solvers.kernel.lowrank import low_rank
from tiltproof.solvers.kernel.start import approximate_duals


def start(problem, kernel, strength, progress=None):
    phi, points = np.split(problem.features, [-kernel.columns], axis=1)
    return approximate_duals(
        phi, points, problem.scores, problem.levels, kernel, strength, progress
    )


def between_bounds(problem, duals):
    return (problem.levels - 1 < duals) & (duals < problem.levels)


@pytest.mark.parametrize("scale", [1e-9, 1.0, 1e9])
@pytest.mark.parametrize(
    ("points", "scores"),
    [("scattered", "continuous"), ("lattice", "counts"), ("one point", "tenths")],
)
@pytest.mark.parametrize("kind", KERNELS)
def test_duals_are_nearly_optimal_and_mostly_on_a_bound(kind, points, scores, scale):
    problem, _ = make_case(seeded("start", kind, points), "normal", points, scores, rows=70)
    problem = problem._replace(scores=scale * problem.scores)
    duals = start(problem, KERNELS[kind], 1 / scale)
    assert_duals(problem, KERNELS[kind], 1 / scale, duals, tolerance=1e-3)
    assert between_bounds(problem, duals).sum() <= 25


@pytest.mark.parametrize("tied", [False, True])
def test_a_screened_ridge_has_its_rows_on_the_right_sides(tied):
    rng, rows, strength = seeded("screened", tied), 40_000, 50.0
    points = rng.normal(size=(rows, 2)) + 1_000
    means = np.exp(0.3 * (points[:, 0] - 1_000))
    scores = rng.poisson(means) if tied else rng.exponential(means)
    problem = make_problem(rng, np.column_stack([np.arange(rows) < 7, points]), scores, 0.9)
    shares = []
    duals = start(problem, KERNELS["linear"], strength, shares.append)

    phi, free = problem.features[:, :2], between_bounds(problem, duals)
    centred = points - points.mean(axis=0)
    residuals = scores - centred @ (duals @ centred) / (2 * strength)
    residuals -= phi @ np.linalg.lstsq(phi[free], residuals[free])[0]
    assert free.sum() <= 10
    np.testing.assert_allclose(duals @ phi, 0, atol=1e-2)
    assert residuals @ (problem.levels - (residuals < 0) - duals) <= 1e-6 * rows
    assert shares == sorted(shares)
    assert 0 <= shares[0] < shares[-1] < 1


@pytest.mark.parametrize("points", POINTS)
@pytest.mark.parametrize("kind", ["rbf", "polynomial"])
def test_the_factor_reproduces_the_kernel(kind, points):
    coordinates = POINTS[points](seeded("factor"), 150)
    matrix = gram(KERNELS[kind], coordinates)
    factor, _ = low_rank(KERNELS[kind], coordinates, 150, 1e-7, lambda: None)
    np.testing.assert_allclose(factor @ factor.T, matrix, atol=1e-6)
    factor, left = low_rank(KERNELS[kind], coordinates, 3, 1e-7, lambda: None)
    assert factor.shape[1] <= 3
    np.testing.assert_allclose((factor**2).sum(axis=1) + left, matrix.diagonal(), rtol=1e-9)
