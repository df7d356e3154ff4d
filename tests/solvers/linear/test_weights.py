"""Weighted rows against the definition, and their left-out coverage against refitting."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from tests.solvers.oracle import NewRow, assert_cutoffs, assert_duals, assert_keys, with_ties_broken
from tests.solvers.problems import (
    DESIGNS,
    DISCRETE_DESIGNS,
    INTEGER_SCORES,
    make_case,
    make_problem,
    make_queries,
    seeded,
    with_items,
)
from tiltproof.solvers.linear import LinearFit, fit_linear
from tiltproof.solvers.split import split_left_out_coverage


def weighted_case(design, scores, rows=39, even=True, queries=6):
    rng = seeded("weights", design, scores, rows)
    problem, asked = make_case(rng, design, scores, rows, queries=queries)
    return with_items(rng, problem, scores, even=even), asked


@pytest.mark.parametrize(
    ("scores", "even"), [("continuous", False), ("counts", True), ("outliers", True)]
)
@pytest.mark.parametrize("design", DESIGNS)
def test_cutoffs_and_duals(design, scores, even):
    problem, queries = weighted_case(design, scores, even=even)
    fit = fit_linear(problem)
    cutoffs = fit.cutoffs(queries)
    assert_duals(problem, fit.duals)
    assert_cutoffs(problem, queries, cutoffs)
    assert cutoffs.fallbacks == 0
    if design in DISCRETE_DESIGNS and scores in INTEGER_SCORES:
        assert_keys(problem, queries, cutoffs)


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(st.data(), st.integers(1, 9), st.integers(0, 3), st.sampled_from([0.25, 0.5, 2 / 3, 0.8]))
def test_tiny_degenerate_problems(data, rows, width, level):
    small = st.integers(-1, 2).map(float)
    columns = data.draw(arrays(float, (rows + 3, width), elements=small, fill=st.nothing()))
    rng = seeded(data.draw(st.integers(0, 99)))
    problem = with_items(rng, make_problem(rng, columns[:rows], np.zeros(rows), level), "counts")
    queries = make_queries(columns[rows:], [level, level / 2, (level - 1) / 2])
    assert_cutoffs(problem, queries, fit_linear(problem).cutoffs(queries))


@pytest.mark.parametrize("design", ["normal", "overlapping groups"])
def test_splitting_rows_into_equal_items_changes_no_cutoff(design):
    rng = seeded("split", design)
    problem, queries = make_case(rng, design, "tenths", rows=3000, queries=300)
    items = with_items(rng, problem, "tenths", even=False)
    rows = np.unique(items.examples, return_inverse=True)[1]
    cutoffs = fit_linear(items._replace(scores=problem.scores[rows])).cutoffs(queries)
    expected = fit_linear(problem).cutoffs(queries)
    np.testing.assert_allclose(cutoffs.values, expected.values, rtol=1e-9)
    assert cutoffs.fallbacks == 0


def left_out(problem, tied):
    """Each item's deterministic and randomised coverage, by HiGHS on the other examples."""
    broken = with_ties_broken(problem) if tied else problem
    for item, (features, score, _, level) in enumerate(zip(*problem[:4], strict=True)):
        others = problem.examples != problem.examples[item]
        new = NewRow(problem.take(others), features, level)
        # This threshold gives the new row its own level, and so its whole range of duals.
        dual = NewRow(broken.take(others), features, 2 * level - 1).dual(broken.scores[item])
        yield new.accepts(score - new.step(score)), level - dual


@pytest.mark.parametrize(
    ("design", "scores"),
    [
        ("intercept", "continuous"),
        ("intercept", "counts"),
        ("normal", "continuous"),
        ("rare levels", "counts"),
        ("crossed levels", "mostly zero"),
        ("duplicate rows", "counts"),
        ("levels", "all equal"),
    ],
)
def test_a_whole_example_is_left_out(design, scores):
    problem, _ = weighted_case(design, scores, rows=20)
    fit = LinearFit.from_arrays(fit_linear(problem).arrays())
    expected = np.transpose(list(left_out(problem, scores in INTEGER_SCORES)))
    for randomize in (False, True):
        np.testing.assert_allclose(
            fit.left_out_coverage(randomize), expected[+randomize], atol=1e-6
        )
        if design == "intercept":
            split = split_left_out_coverage(*problem[1:4], randomize, *problem[4:])
            np.testing.assert_allclose(split, expected[+randomize], atol=1e-9)


@pytest.mark.parametrize("randomize", [False, True])
def test_weighted_rows_without_examples_are_left_out_alone(randomize):
    problem = weighted_case("intercept", "continuous", rows=12)[0]._replace(examples=None)
    alone = problem._replace(examples=np.arange(len(problem.scores)))
    expected = np.transpose(list(left_out(alone, False)))[+randomize]
    split = split_left_out_coverage(*problem[1:4], randomize, problem.weights)
    for chances in (fit_linear(problem).left_out_coverage(randomize), split):
        np.testing.assert_allclose(chances, expected, atol=1e-6)


@pytest.mark.parametrize("weight", [0.0, -0.5, 1.5, np.nan])
def test_a_weight_out_of_range_is_refused(weight):
    problem, _ = weighted_case("normal", "continuous")
    problem.weights[3] = weight
    with pytest.raises(ValueError, match="one weight for each row"):
        fit_linear(problem)
