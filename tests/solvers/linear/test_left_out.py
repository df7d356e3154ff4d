"""Left-out coverage, which needs no refit, against leaving each row out in turn."""

import numpy as np
import pytest

from tests.solvers.oracle import NewRow, plain_duals, with_ties_broken
from tests.solvers.problems import covered, make_case, seeded, take
from tiltproof.solvers.linear import fit_linear
from tiltproof.solvers.problem import Queries

ROWS = 30
CASES = [
    ("intercept", "continuous"),
    ("intercept", "counts"),
    ("normal", "continuous"),
    ("dependent columns", "continuous"),
    ("rare levels", "continuous"),
    ("rare levels", "counts"),
    ("crossed levels", "mostly zero"),
    ("overlapping groups", "counts"),
    ("duplicate rows", "counts"),
    ("levels", "all equal"),
]


@pytest.fixture(params=CASES, ids="-".join)
def problem(request):
    return make_case(seeded("left out", request.param), *request.param, rows=ROWS)[0]


def others(problem, row):
    return take(problem, np.arange(ROWS) != row)


def in_deterministic_set(problem, row):
    """By the definition. A set holds its bound, so look just under the score."""
    new = NewRow(others(problem, row), problem.features[row], problem.levels[row])
    return new.accepts(problem.scores[row] - new.step(problem.scores[row]))


def test_deterministic_coverage(problem):
    expected = [in_deterministic_set(problem, row) for row in range(ROWS)]
    np.testing.assert_array_equal(fit_linear(problem).left_out_coverage(False), expected)


def test_randomised_coverage(problem):
    """The share of an even grid of thresholds at which the refitted set holds the row."""
    grid = (np.arange(200) + 0.5) / 200
    expected = []
    for row in range(ROWS):
        queries = Queries(np.tile(problem.features[row], (200, 1)), problem.levels[row] - grid)
        cutoffs = fit_linear(others(problem, row)).cutoffs(queries)
        expected.append(covered(cutoffs, problem.scores[row], problem.keys[row]).mean())
    chances = fit_linear(problem).left_out_coverage(True)
    np.testing.assert_allclose(chances, expected, atol=0.5 / 200 + 1e-9)


@pytest.mark.parametrize("scores", ["continuous", "counts"])
def test_a_level_for_each_row(scores):
    rng = seeded("left out", scores)
    problem, _ = make_case(rng, "crossed levels", scores, rows=ROWS)
    problem = problem._replace(levels=rng.uniform(0.5, 0.95, ROWS))
    fit = fit_linear(problem)
    duals = plain_duals(with_ties_broken(problem) if scores == "counts" else problem)
    np.testing.assert_allclose(fit.left_out_coverage(True), problem.levels - duals, atol=1e-8)
    expected = [in_deterministic_set(problem, row) for row in range(ROWS)]
    np.testing.assert_array_equal(fit.left_out_coverage(False), expected)
