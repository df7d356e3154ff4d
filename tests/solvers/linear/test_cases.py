"""Answers known in closed form, where conformal tools often slip by one row or by rounding."""

import math
import tracemalloc
from fractions import Fraction

import numpy as np
import pytest

from tests.solvers.oracle import assert_cutoffs, assert_keys
from tests.solvers.problems import DESIGNS, make_case, make_problem, make_queries, seeded
from tiltproof.solvers.linear import fit_linear


def split_cutoff(scores, alpha):
    rng = seeded("split")
    problem = make_problem(rng, np.empty((len(scores), 0)), rng.permutation(scores), 1 - alpha)
    return fit_linear(problem).cutoffs(make_queries(np.empty((1, 0)), 1 - alpha)).values[0]


def order_statistic(scores, percent):
    """The ⌈(n + 1) τ⌉-th score, with the rank found in exact arithmetic."""
    rank = math.ceil((len(scores) + 1) * (1 - Fraction(percent, 100)))
    return np.append(np.sort(scores), np.inf)[rank - 1]


@pytest.mark.parametrize(
    ("rows", "alpha", "cutoff"),
    [(8, 0.1, np.inf), (9, 0.1, 9), (19, 0.1, 18), (74, 0.32, 51), (1, 0.5, 1), (1, 0.4, np.inf)],
)
def test_scores_one_to_n(rows, alpha, cutoff):
    assert split_cutoff(np.arange(1, rows + 1), alpha) == cutoff


@pytest.mark.parametrize("percent", [1, 5, 7, 10, 20, 32, 45, 55, 70, 95])
def test_the_rank_survives_floating_point(percent):
    for rows in (2, 9, 18, 19, 20, 24, 49, 74, 98, 99, 100, 199, 999):
        scores = seeded(rows).normal(size=rows)
        assert split_cutoff(scores, percent / 100) == order_statistic(scores, percent), rows


@pytest.mark.parametrize(("rows", "bounds"), [(18, (-np.inf, np.inf)), (19, (1, 19))])
def test_two_sides_need_nineteen_rows(rows, bounds):
    scores = np.arange(1, rows + 1)
    assert (-split_cutoff(-scores, 0.05), split_cutoff(scores, 0.05)) == bounds


def test_a_cutoff_among_tied_zeros_is_zero():
    assert split_cutoff([0] * 18 + [1, 2], 0.2) == 0


@pytest.mark.parametrize("seed", range(5))
def test_disjoint_groups_get_their_own_score_to_the_last_bit(seed):
    rng = seeded("disjoint", seed)
    groups = np.repeat(np.arange(5), [3, 9, 19, 40, 129])
    scores = rng.exponential(size=len(groups)) / 3
    fit = fit_linear(make_problem(rng, np.eye(5)[groups], scores, 0.9))
    expected = [order_statistic(scores[groups == group], 10) for group in range(5)]
    np.testing.assert_array_equal(fit.cutoffs(make_queries(np.eye(5), 0.9)).values, expected)


@pytest.mark.parametrize("design", ["crossed levels", "overlapping groups", "duplicate rows"])
def test_rounding_never_puts_a_cutoff_under_an_integer(design):
    problem, queries = make_case(seeded("rounding", design), design, "counts", 300, queries=600)
    values = fit_linear(problem).cutoffs(queries).values
    values = values[np.isfinite(values)]
    whole = values[np.abs(values - np.round(values)) < 1e-7]
    assert len(whole) > 100
    np.testing.assert_array_equal(whole[whole < np.round(whole)], [])


@pytest.mark.parametrize("design", DESIGNS)
def test_cutoffs_scale_with_the_scores(design):
    problem, queries = make_case(seeded("scale", design), design, "continuous", 200, queries=60)
    plain = fit_linear(problem).cutoffs(queries).values
    for scale in (1e-4, 1e9):
        scaled = fit_linear(problem._replace(scores=problem.scores * scale)).cutoffs(queries)
        np.testing.assert_allclose(scaled.values / scale, plain, rtol=1e-8, atol=1e-9)


def test_eight_overlapping_groups_with_integer_scores():
    problem, queries = make_case(seeded("eight"), "overlapping groups", "counts", 500, 0.9, 15)
    cutoffs = fit_linear(problem).cutoffs(queries)
    assert_cutoffs(problem, queries, cutoffs)
    assert_keys(problem, queries, cutoffs)


def test_a_second_fit_gives_the_same_bits():
    problem, queries = make_case(seeded("again"), "groups and slopes", "counts", 300, queries=90)
    first, second = (fit_linear(problem).cutoffs(queries) for _ in range(2))
    np.testing.assert_array_equal(first.values, second.values)
    np.testing.assert_array_equal(first.keys, second.keys)


def test_memory_is_linear_in_the_rows():
    small, queries = make_case(seeded("memory"), "normal", "continuous")
    fit_linear(small).cutoffs(queries)  # Compiling is not the fit's memory.
    problem, queries = make_case(seeded("memory"), "normal", "continuous", rows=50_000)
    tracemalloc.start()
    try:
        fit = fit_linear(problem)
        fit.cutoffs(queries)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert 0 < fit.nbytes < 10 * problem.features.nbytes
    assert peak < 30 * problem.features.nbytes
