"""Left-out coverage against leaving rows out, and the coverage theorem in simulation."""

import numpy as np
import pytest

from tests.solvers.kernel.cases import KERNELS, make_case
from tests.solvers.kernel.primal import NewRow, gram, plain_solution
from tests.solvers.problems import covered, make_problem, make_queries, seeded, take
from tiltproof.solvers.kernel import fit_kernel
from tiltproof.solvers.problem import Queries

ROWS = 16
STRENGTH = 0.4
GRID = 100
TRIALS, TRIAL_ROWS, NEW_ROWS = 200, 11, 100
ERRORS = 4
CASES = [
    ("intercept", "scattered", "continuous"),
    ("rare levels", "lattice", "counts"),
    ("levels", "pairs", "mostly zero"),
]


@pytest.fixture(params=KERNELS)
def kernel(request):
    return KERNELS[request.param]


@pytest.fixture(params=CASES, ids="-".join)
def problem(request):
    return make_case(seeded("left out", request.param), *request.param, rows=ROWS, level=0.7)[0]


def others(problem, row):
    return take(problem, np.arange(ROWS) != row)


def test_deterministic_left_out_coverage(kernel, problem):
    """By the definition. A set holds its bound, so look just under the score."""
    expected = []
    for row, (features, score, _, level) in enumerate(zip(*problem[:4], strict=True)):
        new = NewRow(others(problem, row), kernel, STRENGTH, features, level)
        expected.append(new.accepts(score - new.step(score)))
    chances = fit_kernel(problem, kernel, STRENGTH).left_out_coverage(False)
    np.testing.assert_array_equal(chances, expected)


def test_randomised_left_out_coverage(kernel, problem):
    """The share of an even grid of thresholds at which the refitted set holds the row."""
    grid = (np.arange(GRID) + 0.5) / GRID
    expected = []
    for row, (features, score, key, level) in enumerate(zip(*problem[:4], strict=True)):
        queries = Queries(np.tile(features, (GRID, 1)), level - grid)
        cutoffs = fit_kernel(others(problem, row), kernel, STRENGTH).cutoffs(queries)
        expected.append(covered(cutoffs, score, key).mean())
    chances = fit_kernel(problem, kernel, STRENGTH).left_out_coverage(True)
    np.testing.assert_allclose(chances, expected, atol=0.5 / GRID + 1e-9)


def test_the_estimate_is_the_rkhs_formula_for_a_tilt_in_the_space(kernel):
    """For f = Σ a_j K(·, x_j) + φᵀb, it is τ − 2 λ ⟨g, f⟩ / mean f, with ⟨g, f⟩ = Σ a_j g(x_j)."""
    rng, rows, level, penalty = seeded("formula", kernel.kind), 60, 0.8, 0.02
    points, group = rng.uniform(0, 2, (rows, 2)), rng.random(rows) < 0.4
    scores = rng.exponential(0.2 + points[:, 0] ** 2)
    problem = make_problem(rng, np.column_stack([group, points]), scores, level)
    mix = rng.random(rows) * (points[:, 0] > 1.7)
    tilt = gram(kernel, points) @ mix + 0.5 * group
    product = mix @ plain_solution(problem, kernel, penalty * rows).smooth
    expected = level - 2 * penalty * product / tilt.mean()
    chances = fit_kernel(problem, kernel, penalty * rows).left_out_coverage(True)
    assert abs(expected - level) > 1e-3
    assert tilt @ chances / tilt.sum() == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    ("kind", "tied"), [("rbf", False), ("rbf", True), ("polynomial", False), ("linear", True)]
)
def test_randomised_coverage_of_the_conditions_is_exact(kind, tied):
    """The calibrations are so small that a slip of one row is many standard errors."""
    rng, total, level = seeded("simulation", kind, tied), TRIAL_ROWS + NEW_ROWS, 0.8
    hits, weights = [], []
    for _ in range(TRIALS):
        group = rng.random(total) < 0.5
        points = rng.integers(0, 2, (total, 2)) if tied else rng.random((total, 2))
        means = 0.4 + group + points[:, 0]
        scores = rng.poisson(means).astype(float) if tied else rng.exponential(means)
        columns = np.column_stack([group, ~group, points]).astype(float)
        problem = make_problem(rng, columns[:TRIAL_ROWS], scores[:TRIAL_ROWS], level)
        queries = make_queries(columns[TRIAL_ROWS:], level - rng.random(NEW_ROWS))
        cutoffs = fit_kernel(problem, KERNELS[kind], STRENGTH).cutoffs(queries)
        inside = covered(cutoffs, scores[TRIAL_ROWS:], rng.random(NEW_ROWS))
        hits.append(inside @ queries.features[:, :3])
        weights.append(queries.features[:, :3].sum(axis=0))
    hits, weights = np.array(hits), np.array(weights)
    coverage = hits.sum(axis=0) / weights.sum(axis=0)
    error = (hits - coverage * weights).std(axis=0) / weights.mean(axis=0) / np.sqrt(TRIALS)
    assert ERRORS * error[0] < 0.6 / (TRIAL_ROWS + 1), "too few trials to show a slip of one row"
    assert np.all(np.abs(coverage - level) <= ERRORS * error)
