"""Calibrations large enough that the fit and the queries look at only some of the rows."""

import numpy as np
import pytest

from tests.solvers.oracle import assert_cutoffs, assert_duals
from tests.solvers.problems import SCORES, make_problem, make_queries, seeded
from tiltproof.solvers.linear import fit_linear

ROWS = 20_000
RARE = [1, 4, 12, 40]


def rare_groups(rng, rows):
    """Indicators of groups that a subsample is likely to miss."""
    groups = np.repeat(np.arange(len(RARE) + 1), [rows - sum(RARE), *RARE])
    return np.eye(len(RARE) + 1)[rng.permutation(groups), 1:]


@pytest.mark.parametrize(("scores", "slopes"), [("counts", 0), ("tenths", 1), ("outliers", 2)])
def test_rare_groups_against_a_plain_solve(scores, slopes):
    rng = seeded("large", scores)
    rare = rare_groups(rng, ROWS)
    common = rng.random((ROWS, 2)) < [0.3, 0.5]
    columns = np.column_stack([rare, common, rng.standard_t(3, (ROWS, slopes))])
    values = SCORES[scores](rng, ROWS) * (1 + common[:, 0]) + rare @ [50, -20, 30, -9]
    problem = make_problem(rng, columns, values, 0.9)
    fit = fit_linear(problem)
    assert_duals(problem, fit.duals)
    queries = make_queries(columns[[0, *rare.argmax(axis=0)[2:]]], [0.9, 0.9, -0.05])
    assert_cutoffs(problem, queries, fit.cutoffs(queries))


def test_sorted_rows_and_a_far_query():
    rng = seeded("sorted")
    columns = rng.normal(size=(ROWS, 3))
    scores = np.exp(columns[:, 0]) * rng.exponential(size=ROWS)
    order = np.argsort(scores)
    problem = make_problem(rng, columns[order], scores[order], 0.9)
    queries = make_queries(np.array([[0.5, 1, -1], [400, -300, 200]]), 0.9)
    cutoffs = fit_linear(problem).cutoffs(queries)
    assert np.isfinite(cutoffs.values).all()
    assert_cutoffs(problem, queries, cutoffs)


@pytest.mark.parametrize("scores", ["continuous", "counts", "mostly zero", "all equal"])
def test_disjoint_groups_against_sorting(scores):
    """Each group's cutoff, with its key, is an order statistic of that group alone."""
    rng = seeded("sorting", scores)
    rare = rare_groups(rng, 100_000)
    problem = make_problem(rng, rare, SCORES[scores](rng, 100_000), 0.9)
    fit = fit_linear(problem)
    for features in np.eye(len(RARE) + 1)[:, 1:]:
        members = np.flatnonzero((rare == features).all(axis=1))
        members = members[np.lexsort((problem.keys[members], problem.scores[members]))]
        thresholds = np.append(0.9, 0.9 - rng.random(20))
        ranks = np.ceil(0.9 * len(members) + thresholds - 1e-9).astype(int)
        cutoffs = fit.cutoffs(make_queries(np.tile(features, (21, 1)), thresholds))
        finite = ranks <= len(members)
        rows = members[ranks[finite] - 1]
        np.testing.assert_array_equal(cutoffs.values[~finite], np.inf)
        np.testing.assert_array_equal(cutoffs.values[finite], problem.scores[rows])
        np.testing.assert_allclose(cutoffs.keys[finite], problem.keys[rows], atol=1e-7)
