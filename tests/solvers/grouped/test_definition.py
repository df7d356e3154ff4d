"""Against the (n + 1)-row definition, and against the linear solver with a column a level."""

import numpy as np
import pytest

from tests.solvers import oracle
from tests.solvers.grouped.cases import spread, with_levels
from tests.solvers.problems import DESIGNS, SCORES, make_case, make_problem, seeded, with_items
from tiltproof.solvers.grouped import GroupedFit, OrderedFit, fit_grouped
from tiltproof.solvers.grouped.polish import answer_carefully
from tiltproof.solvers.linear import fit_linear
from tiltproof.solvers.problem import Problem, Queries


def grouped_case(design, scores, levels, rows, queries, weighted=False):
    rng = seeded(design, scores, levels, weighted)
    problem, asked = make_case(rng, design, scores, rows, queries=queries)
    if weighted:
        problem = with_items(rng, problem, scores, even=False)
    return with_levels(rng, problem, asked, levels)


def assert_same_answers(problem, queries, levels):
    fit, dense = fit_grouped(problem), fit_linear(spread(problem, levels))
    ours, theirs = fit.cutoffs(queries), dense.cutoffs(spread(queries, levels))
    np.testing.assert_allclose(ours.values, theirs.values, rtol=1e-9, atol=1e-9)
    np.testing.assert_allclose(ours.keys, theirs.keys, atol=1e-7)
    exact = np.isin(theirs.values, problem.scores)
    np.testing.assert_array_equal(ours.values[exact], theirs.values[exact])
    np.testing.assert_allclose(fit.duals, dense.duals, atol=1e-7)
    fitted = dense.fitted(spread(problem, levels).features)
    np.testing.assert_allclose(fit.fitted(problem.features), fitted, rtol=1e-9, atol=1e-6)
    spanned = dense.spans(spread(queries, levels).features)
    np.testing.assert_array_equal(fit.spans(queries.features), spanned)
    assert fit.rank == dense.rank
    for randomize in (False, True):
        covered = dense.left_out_coverage(randomize)
        np.testing.assert_allclose(fit.left_out_coverage(randomize), covered, atol=1e-6)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("design", ["intercept", "crossed levels", "groups and slopes"])
def test_cutoffs_and_keys_meet_the_definition(design, weighted):
    problem, queries = grouped_case(design, "counts", 4, 70, 6, weighted)
    fit = fit_grouped(problem)
    assert isinstance(fit, OrderedFit if design == "intercept" else GroupedFit)
    cutoffs, dense = fit.cutoffs(queries), (spread(problem, 4), spread(queries, 4))
    assert np.isfinite(cutoffs.values).any()
    oracle.assert_cutoffs(*dense, cutoffs)
    oracle.assert_duals(dense[0], fit.duals)
    if design != "groups and slopes":
        oracle.assert_keys(*dense, cutoffs)


@pytest.mark.parametrize("scores", SCORES)
@pytest.mark.parametrize("design", DESIGNS)
def test_answers_are_those_of_a_column_for_each_level(design, scores):
    assert_same_answers(*grouped_case(design, scores, 8, 200, 30), 8)


@pytest.mark.parametrize("scores", ["counts", "continuous"])
@pytest.mark.parametrize("design", ["intercept", "levels", "normal"])
def test_so_are_those_of_weighted_rows_with_levels_of_their_own(design, scores):
    problem, queries = grouped_case(design, scores, 6, 120, 30, weighted=True)
    levels = 0.6 + 0.1 * (problem.examples % 4)
    assert_same_answers(problem._replace(levels=levels), queries, 6)


@pytest.mark.parametrize("design", ["intercept", "duplicate rows", "normal"])
def test_so_are_those_of_levels_whose_mass_is_a_whole_number(design):
    problem, queries = grouped_case(design, "counts", 12, 240, 30)
    problem.features[:, -1] = np.arange(240) % 12
    assert_same_answers(problem, queries, 12)


def test_so_are_those_that_move_the_plane_past_many_rows():
    problem, queries = grouped_case("normal", "mostly zero", 40, 3_000, 30)
    queries.features[:, 1:-1] *= 60
    assert_same_answers(problem, queries, 40)


@pytest.mark.parametrize("design", ["intercept", "normal"])
def test_a_term_that_is_constant_in_each_level_only_limits_the_rows_answered(design):
    problem, queries = grouped_case(design, "continuous", 5, 150, 30)
    sizes = seeded("sizes").normal(size=6)
    problem, queries = (
        each._replace(
            features=np.insert(each.features, 1, sizes[each.features[:, -1].astype(int)], axis=1)
        )
        for each in (problem, queries)
    )
    queries.features[::5, 1] += 0.01
    assert np.isinf(fit_grouped(problem).cutoffs(queries).values[::5]).all()
    assert_same_answers(problem, queries, 5)


@pytest.mark.parametrize("design", ["intercept", "normal"])
def test_a_start_and_a_copy_change_no_answer(design):
    problem, queries = grouped_case(design, "tenths", 5, 150, 12)
    fit = fit_grouped(problem)
    starts = [
        fit_grouped(problem._replace(levels=np.full(150, 0.3))),
        fit_grouped(problem._replace(scores=-problem.scores)),
        fit_grouped(problem._replace(weights=np.full(150, 0.5))),
    ]
    others = [fit_grouped(problem, start) for start in starts]
    for other in (*others, type(fit).from_arrays(fit.arrays())):
        np.testing.assert_array_equal(other.cutoffs(queries)[:2], fit.cutoffs(queries)[:2])


def test_the_careful_path_gives_the_quick_one_s_answers():
    problem, queries = grouped_case("groups and slopes", "counts", 5, 150, 12)
    fit = fit_grouped(problem)
    groups, placed, _ = fit._place(queries.features)
    careful = [
        answer_carefully(
            fit.rows, fit.levels, fit.tableau, (groups[[i]], placed[[i]], queries.thresholds[[i]])
        ).values[0]
        for i in range(12)
    ]
    np.testing.assert_allclose(careful, fit.cutoffs(queries).values, rtol=1e-12)


def test_a_level_alone_gets_the_rank_of_split_conformal():
    """Of 19 scores at 90%, that is the 18th. Of 8 it would be the 9th."""
    levels = np.repeat([0.0, 2.0], [19, 8])
    problem = make_problem(seeded("rank"), levels[:, None], np.arange(27.0)[::-1], 0.9)
    asked = np.column_stack([np.ones(5), [0, 1, 2, 3, -1]])
    values = fit_grouped(problem).cutoffs(Queries(asked, np.full(5, 0.9))).values
    assert values.tolist() == [25.0, np.inf, np.inf, np.inf, np.inf]


@pytest.mark.parametrize("width", [2, 3])
def test_one_row_can_be_fitted_and_no_rows_can_be_asked(width):
    fit = fit_grouped(Problem(np.ones((1, width)), np.array([4.0]), np.ones(1) / 2, np.ones(1) / 2))
    assert fit.cutoffs(Queries(np.ones((1, width)), np.array([0.25]))).values.tolist() == [4.0]
    assert len(fit.cutoffs(Queries(np.ones((0, width)), np.zeros(0))).values) == 0
    with pytest.raises(ValueError, match=f"Give {width} features"):
        fit.cutoffs(Queries(np.ones((1, 5)), np.ones(1)))


def test_weights_that_cancel_leave_a_cutoff_on_its_score():
    """A key's weight of 1e-13 is a rounded zero, and so is the extra's weight that offsets it."""
    for levels in range(6, 12):
        problem, _ = grouped_case("overlapping groups", "mostly zero", levels, 540, 3, True)
        queries = Queries(problem.features[:1_000], np.linspace(-1, 1, 1_000))
        exact = fit_linear(spread(problem, levels)).cutoffs(spread(queries, levels)).values
        on_score = np.isin(exact, problem.scores)
        found = fit_grouped(problem).cutoffs(queries).values
        np.testing.assert_array_equal(found[on_score], exact[on_score])
