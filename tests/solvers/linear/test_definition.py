"""Cutoffs against the (n + 1)-row definition."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from tests.solvers.oracle import assert_cutoffs, assert_duals, assert_keys
from tests.solvers.problems import (
    DESIGNS,
    DISCRETE_DESIGNS,
    INTEGER_SCORES,
    SCORES,
    make_case,
    make_problem,
    make_queries,
    mixed_queries,
    seeded,
    take,
)
from tiltproof.solvers.linear import fit_linear


def checked_cutoffs(problem, queries):
    cutoffs = fit_linear(problem).cutoffs(queries)
    assert_cutoffs(problem, queries, cutoffs)
    return cutoffs


@pytest.mark.parametrize("scores", SCORES)
@pytest.mark.parametrize("design", DESIGNS)
def test_cutoffs_and_duals(design, scores):
    rng = seeded(design, scores)
    # With 59 or 99 rows, (n + 1) τ is an integer at each of these levels.
    rows, level = rng.choice([59, 60, 99]), rng.choice([0.1, 0.5, 0.8, 0.9])
    problem, queries = make_case(rng, design, scores, rows, level, queries=6)
    fit = fit_linear(problem)
    assert_duals(problem, fit.duals)
    assert_cutoffs(problem, queries, fit.cutoffs(queries))


@pytest.mark.parametrize("scores", INTEGER_SCORES)
@pytest.mark.parametrize("design", DISCRETE_DESIGNS)
def test_keys_order_tied_scores(design, scores):
    problem, queries = make_case(seeded("keys", design, scores), design, scores)
    cutoffs = fit_linear(problem).cutoffs(queries)
    assert np.isfinite(cutoffs.values).any()
    assert_keys(problem, queries, cutoffs)


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(st.data(), st.integers(1, 14), st.integers(0, 3), st.sampled_from([0.25, 0.5, 2 / 3, 0.8]))
def test_tiny_degenerate_problems(data, rows, width, level):
    """Thresholds in round fractions land on the steps of η, where the cutoff is least stable."""
    small = st.integers(-1, 2).map(float)
    columns = data.draw(arrays(float, (rows + 3, width), elements=small, fill=st.nothing()))
    scores = data.draw(arrays(float, rows, elements=small, fill=st.nothing()))
    problem = make_problem(seeded("tiny"), columns[:rows], scores, level)
    checked_cutoffs(problem, make_queries(columns[rows:], [level, level / 2, (level - 1) / 2]))


@pytest.mark.parametrize("scores", ["continuous", "counts"])
@pytest.mark.parametrize("width", [10, 17, 18, 19, 20, 40])
def test_about_as_many_features_as_rows(width, scores):
    rng = seeded("wide", width, scores)
    columns = rng.normal(size=(20, width))
    problem = make_problem(rng, columns, SCORES[scores](rng, 20), 0.6)
    blends = rng.dirichlet(np.ones(20), 3) @ columns
    asked = np.vstack([columns[:3], blends, rng.normal(size=(3, width))])
    assert np.isfinite(checked_cutoffs(problem, mixed_queries(rng, asked, 0.6)).values).any()


@pytest.mark.parametrize("distance", [5, 30, 1e3, 1e5])
def test_far_off_queries(distance):
    """A far row moves the fit past many rows. A threshold as small keeps its cutoff finite."""
    rng = seeded("far", distance)
    problem, _ = make_case(rng, "normal", "continuous", rows=400)
    asked = distance * rng.normal(size=(12, 4))
    small = np.clip(rng.uniform(-30, 30, 6) / distance, -0.19, 0.8)
    queries = make_queries(asked, np.concatenate([[0.8] * 4, [-0.15] * 2, small]))
    assert np.isfinite(checked_cutoffs(problem, queries).values).any()


@pytest.mark.parametrize("gap", [1.0, 1e-3, 1e-5])
@pytest.mark.parametrize("column", range(1, 7))
def test_a_query_outside_the_row_space_is_never_projected(column, gap):
    problem, queries = make_case(seeded("outside"), "dependent columns", "continuous", queries=3)
    queries.features[:, column] += gap
    cutoffs = checked_cutoffs(problem, queries)
    np.testing.assert_array_equal(cutoffs.values, np.sign(queries.thresholds) * np.inf)


@pytest.mark.parametrize("members", range(7))
def test_a_rare_group_is_unbounded_until_it_has_enough_rows(members):
    rng = seeded("rare", members)
    problem = make_problem(rng, np.arange(80) < members, rng.normal(size=80), 0.8)
    cutoffs = checked_cutoffs(problem, make_queries(np.ones(4), [0.8, 0.5, 0.1, -0.1]))
    assert np.isfinite(cutoffs.values[0]) == (members >= 4)


@pytest.mark.parametrize("design", ["normal", "overlapping groups", "dependent columns"])
@pytest.mark.parametrize("scale", [1e-9, 1e-4, 1e4, 1e9])
def test_units_of_scores_and_columns(scale, design):
    rng = seeded("units", scale, design)
    problem, queries = make_case(rng, design, "tenths", queries=6)
    plain = fit_linear(problem).cutoffs(queries)
    units = np.append(1, rng.choice([scale, 1, 1 / scale], problem.features.shape[1] - 1))
    problem = problem._replace(features=problem.features * units, scores=problem.scores * scale)
    scaled = checked_cutoffs(problem, queries._replace(features=queries.features * units))
    np.testing.assert_allclose(scaled.values / scale, plain.values, rtol=1e-8, atol=1e-8)


@pytest.mark.parametrize("design", ["normal", "duplicate rows", "crossed levels"])
@pytest.mark.parametrize("offset", [1e6, 1.7e9, -1e12])
def test_columns_far_from_zero(offset, design):
    """Such as timestamps, whose spread is a tiny share of their size."""
    problem, queries = make_case(seeded("offset", offset, design), design, "continuous", queries=6)
    problem.features[:, 1:] += offset
    queries.features[:, 1:] += offset
    assert np.isfinite(checked_cutoffs(problem, queries).values).any()


@pytest.mark.parametrize("scores", ["continuous", "counts"])
def test_scores_far_from_zero(scores):
    problem, queries = make_case(seeded("shifted", scores), "groups and slopes", scores)
    checked_cutoffs(problem._replace(scores=problem.scores + 1e9), queries)


def test_groups_whose_scores_differ_in_size():
    """The tolerance that suits one group must not blur the other."""
    rng = seeded("sizes")
    large = np.arange(100) < 70
    scores = rng.exponential(size=100) * np.where(large, 1e6, 1e-2)
    fit = fit_linear(make_problem(rng, large, scores, 0.8))
    expected = [np.sort(scores[large])[56], np.sort(scores[~large])[24]]
    np.testing.assert_array_equal(fit.cutoffs(make_queries([1, 0], 0.8)).values, expected)


@pytest.mark.parametrize("design", ["intercept", "levels", "normal"])
def test_a_threshold_of_zero(design):
    problem, queries = make_case(seeded("zero", design), design, "continuous", queries=4)
    checked_cutoffs(problem, queries._replace(thresholds=np.zeros(4)))


@pytest.mark.parametrize("level", [0.005, 0.99, 0.999])
def test_extreme_levels(level):
    checked_cutoffs(*make_case(seeded(level), "groups and slopes", "tenths", 600, level, queries=6))


@pytest.mark.parametrize("scores", ["continuous", "counts"])
@pytest.mark.parametrize("design", ["intercept", "overlapping groups", "normal"])
def test_a_level_for_each_row(design, scores):
    rng = seeded("levels", design, scores)
    problem, queries = make_case(rng, design, scores)
    problem = problem._replace(levels=rng.uniform(0.5, 0.97, len(problem.scores)))
    assert_duals(problem, fit_linear(problem).duals)
    checked_cutoffs(problem, queries)


@pytest.mark.parametrize("design", ["normal", "overlapping groups", "rare levels"])
def test_an_answer_does_not_depend_on_its_batch(design):
    rng = seeded("batch", design)
    problem, queries = make_case(rng, design, "tenths", rows=150, queries=90)
    fit = fit_linear(problem)
    together = fit.cutoffs(queries)
    for rows in [rng.permutation(90), rng.integers(5, size=40), *np.arange(90)[:, None]]:
        apart = fit.cutoffs(take(queries, rows))
        np.testing.assert_array_equal(apart.values, together.values[rows])
        np.testing.assert_array_equal(apart.keys, together.keys[rows])


def test_an_empty_batch():
    problem, queries = make_case(seeded("empty"), "normal", "continuous")
    assert fit_linear(problem).cutoffs(take(queries, slice(0))).values.shape == (0,)
