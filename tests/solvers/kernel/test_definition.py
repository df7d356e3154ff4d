"""Kernel cutoffs against the (n + 1)-row definition."""

import numpy as np
import pytest

from tests.solvers.kernel.cases import KERNELS, make_case
from tests.solvers.kernel.primal import assert_cutoffs, assert_duals, assert_keys
from tests.solvers.problems import make_problem, make_queries, mixed_queries, seeded
from tiltproof.solvers.kernel import Kernel, fit_kernel

CASES = [
    ("intercept", "scattered", "continuous"),
    ("intercept", "lattice", "counts"),
    ("intercept", "one point", "continuous"),
    ("intercept", "scattered", "all equal"),
    ("normal", "scattered", "continuous"),
    ("normal", "pairs", "tenths"),
    ("dependent columns", "scattered", "continuous"),
    ("dependent columns", "on a line", "counts"),
    ("rare levels", "scattered", "continuous"),
    ("rare levels", "lattice", "counts"),
    ("crossed levels", "pairs", "mostly zero"),
    ("crossed levels", "scattered", "mostly zero"),
    ("overlapping groups", "scattered", "counts"),
    ("duplicate rows", "lattice", "continuous"),
    ("levels", "lattice", "all equal"),
    ("gaussian tilts", "on a line", "continuous"),
]


@pytest.fixture(params=KERNELS)
def kernel(request):
    return KERNELS[request.param]


def checked_cutoffs(problem, kernel, strength, queries):
    cutoffs = fit_kernel(problem, kernel, strength).cutoffs(queries)
    assert_cutoffs(problem, kernel, strength, queries, cutoffs)
    return cutoffs


@pytest.mark.parametrize("case", CASES, ids="-".join)
def test_cutoffs_and_duals(kernel, case):
    rng = seeded(kernel.kind, case)
    # With 39 rows, (n + 1) τ is an integer at each of these levels.
    rows, level = rng.choice([39, 40]), rng.choice([0.1, 0.5, 0.8, 0.9])
    strength = rng.choice([0.03, 0.3, 3.0, 30.0])
    problem, queries = make_case(rng, *case, rows, level)
    fit = fit_kernel(problem, kernel, strength)
    assert_duals(problem, kernel, strength, fit.duals)
    assert_cutoffs(problem, kernel, strength, queries, fit.cutoffs(queries))


@pytest.mark.parametrize("scores", ["counts", "mostly zero", "all equal"])
def test_keys_order_tied_scores(kernel, scores):
    rng = seeded("keys", kernel.kind, scores)
    problem, _ = make_case(rng, "intercept", "lattice", scores, rows=50, level=0.7)
    queries = make_queries(problem.features[:10, 1:], 0.7 - rng.random(10))
    assert_keys(problem, kernel, 0.1, queries, fit_kernel(problem, kernel, 0.1).cutoffs(queries))


@pytest.mark.parametrize("scores", ["continuous", "counts"])
def test_a_level_for_each_row(kernel, scores):
    rng = seeded("levels", kernel.kind, scores)
    problem, queries = make_case(rng, "levels", "pairs", scores)
    problem = problem._replace(levels=rng.uniform(0.5, 0.95, len(problem.levels)))
    checked_cutoffs(problem, kernel, 0.5, queries)


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_cutoffs_follow_the_units_of_the_scores(kernel, scale):
    problem, queries = make_case(seeded("units", kernel.kind), "levels", "pairs", "tenths")
    plain = fit_kernel(problem, kernel, 0.5).cutoffs(queries).values
    scaled = problem._replace(scores=scale * (problem.scores + 100))
    values = checked_cutoffs(scaled, kernel, 0.5 / scale, queries).values
    np.testing.assert_allclose(values / scale - 100, plain, atol=1e-7)


@pytest.mark.parametrize("scale", [1e-9, 1e-4, 1e4, 1e9])
def test_a_penalty_far_from_the_scale_of_the_scores(kernel, scale):
    rng = seeded("mismatch", kernel.kind)
    problem, queries = make_case(rng, "levels", "scattered", "continuous", rows=25)
    checked_cutoffs(problem._replace(scores=scale * problem.scores), kernel, 0.5, queries)


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_cutoffs_ignore_the_units_of_the_columns(kernel, scale):
    problem, queries = make_case(seeded("columns", kernel.kind), "normal", "pairs", "continuous")
    plain = fit_kernel(problem, kernel, 0.5).cutoffs(queries).values
    units = np.r_[1.0, np.full(6, scale)]
    strength = 0.5 * scale**2 if kernel.kind == "linear" else 0.5
    fit = fit_kernel(
        problem._replace(features=problem.features * units),
        kernel._replace(gamma=kernel.gamma / scale**2),
        strength,
    )
    values = fit.cutoffs(queries._replace(features=queries.features * units)).values
    np.testing.assert_allclose(values, plain, atol=1e-7)


def test_an_outlier_counts_only_by_its_side(kernel):
    """Clarabel cannot take scores of 1e9, so it checks the problem with those drawn in."""
    problem, queries = make_case(seeded("outliers", kernel.kind), "levels", "pairs", "outliers", 60)
    tame = problem._replace(scores=np.clip(problem.scores, -100, 100))
    expected = checked_cutoffs(tame, kernel, 2.0, queries).values
    values = fit_kernel(problem, kernel, 2.0).cutoffs(queries).values
    np.testing.assert_allclose(values, expected, atol=1e-6)


def test_coordinates_that_are_also_conditions(kernel):
    rng = seeded("both", kernel.kind)
    columns = np.tile(rng.normal(size=(46, 2)), 2)
    problem = make_problem(rng, columns[:40], rng.exponential(size=40), 0.8)
    checked_cutoffs(problem, kernel, 0.2, mixed_queries(rng, columns[40:], 0.8))


def test_a_ridge_with_more_columns_than_rows():
    rng = seeded("wide")
    columns = rng.normal(size=(26, 35))
    problem = make_problem(rng, columns[:20], rng.normal(size=20), 0.7)
    checked_cutoffs(problem, Kernel("linear", 35), 2.0, mixed_queries(rng, columns[20:], 0.7))


def test_unseen_and_rare_groups_have_infinite_cutoffs(kernel):
    rng = seeded("infinite", kernel.kind)
    groups = np.zeros((30, 2))
    groups[:2, 0] = 1
    columns = np.column_stack([groups, rng.normal(size=(30, 2))])
    problem = make_problem(rng, columns, rng.normal(size=30), 0.8)
    rare, unseen = [1, 0, 0.3, 0.1], [0, 1, 0.3, 0.1]
    queries = make_queries(np.array([rare, rare, unseen, unseen]), [0.8, 0.3, 0.8, -0.1])
    values = checked_cutoffs(problem, kernel, 0.5, queries).values
    assert np.isfinite(values[1])
    np.testing.assert_array_equal(values[[0, 2, 3]], [np.inf, np.inf, -np.inf])
    spans = fit_kernel(problem, kernel, 0.5).spans(queries.features)
    np.testing.assert_array_equal(spans, [True, True, False, False])


@pytest.mark.parametrize("seed", range(20))
def test_tiny_degenerate_problems(kernel, seed):
    """Thresholds in round fractions land on the steps of η, where the cutoff is least stable."""
    rng = seeded("tiny", kernel.kind, seed)
    rows, level = rng.integers(1, 12), rng.choice([0.25, 0.5, 2 / 3, 0.8])
    columns = rng.integers(-1, 2, (rows + 3, rng.integers(2, 5))).astype(float)
    problem = make_problem(rng, columns[:rows], rng.integers(-1, 3, rows), level)
    queries = make_queries(columns[rows:], [level, level / 2, (level - 1) / 2])
    checked_cutoffs(problem, kernel, rng.choice([0.25, 1.0, 4.0]), queries)
