"""Known answers, units, and the promises of a fit."""

import io
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from tests.solvers.lipschitz.all_pairs import Primal, assert_cutoffs, make_case
from tests.solvers.problems import make_problem, make_queries, seeded, take
from tiltproof.solvers.linear import fit_linear
from tiltproof.solvers.lipschitz import LipschitzFit, fit_lipschitz, programme, query, warm_up
from tiltproof.solvers.problem import Queries, SolverError


@pytest.fixture(scope="module")
def case():
    warm_up()
    return make_case(seeded("lipschitz case"), "levels", "cloud", "tenths", rows=40, queries=12)


@pytest.fixture(scope="module")
def fit(case):
    return fit_lipschitz(case[0], case[2], 2.0)


@pytest.mark.parametrize(("rows", "level", "rank"), [(19, 0.9, 18), (99, 0.55, 55), (1, 0.5, 1)])
def test_a_strong_penalty_gives_the_split_cutoff(rows, level, rank):
    rng = seeded("lipschitz split", rows)
    problem = make_problem(rng, rng.normal(size=(rows, 2)), rng.normal(size=rows), level)
    cutoffs = fit_lipschitz(problem, 2, 1e9).cutoffs(make_queries(rng.normal(size=(3, 2)), level))
    np.testing.assert_array_equal(cutoffs.values, np.sort(problem.scores)[rank - 1])


@pytest.mark.parametrize("strength", [1e-15, 1e-9, 1e-4])
def test_a_weak_penalty_makes_each_point_a_group(strength):
    rng = seeded("lipschitz groups")
    points = rng.integers(0, 3, (40, 1))
    problem = make_problem(rng, points, rng.normal(size=40), 0.77)
    groups = [np.sort(problem.scores[points[:, 0] == point]) for point in range(4)]
    expected = [np.append(group, np.inf)[int((len(group) + 1) * 0.77)] for group in groups]
    queries = make_queries(np.arange(4.0)[:, None], 0.77)
    cutoffs = fit_lipschitz(problem, 1, strength).cutoffs(queries)
    np.testing.assert_array_equal(cutoffs.values, expected)


@pytest.mark.parametrize("row", [[1.0, 1, 1, 1, 0, 0, 0], [1.0, 1, 0, 0, 1e6, 0, 0]])
def test_a_row_outside_the_span_or_out_of_reach_is_unbounded(fit, row):
    features = np.tile(row, (2, 1))
    cutoffs = fit.cutoffs(Queries(features, np.array([0.7, -0.2])))
    assert cutoffs.values.tolist() == [np.inf, -np.inf]
    assert fit.spans(features).tolist() == [row[2] == 0] * 2


@pytest.mark.parametrize("scores", [1e-9, 1e9])
@pytest.mark.parametrize("length", [1e-9, 1e9])
def test_units_do_not_matter(case, fit, scores, length):
    problem, queries, columns = case
    units = np.array([1, 1e9, 1e-9, 1, length, length, length])
    scaled = problem._replace(features=problem.features * units, scores=problem.scores * scores)
    cutoffs = fit_lipschitz(scaled, columns, 2.0 * length).cutoffs(
        queries._replace(features=queries.features * units)
    )
    np.testing.assert_allclose(cutoffs.values / scores, fit.cutoffs(queries).values, atol=1e-9)


def test_outliers_do_not_blur_the_other_scores():
    rng = seeded("lipschitz outliers")
    problem, queries, columns = make_case(rng, "intercept", "grid", "outliers", rows=40)
    cutoffs = fit_lipschitz(problem, columns, 6.0).cutoffs(queries)
    assert_cutoffs(problem, queries, cutoffs, columns, 6.0)


def test_whole_cutoffs_come_back_whole():
    rng = seeded("lipschitz whole")
    problem, queries, columns = make_case(rng, "levels", "steps", "counts", rows=60, queries=30)
    values = fit_lipschitz(problem, columns, 2.1).cutoffs(queries).values
    near = values[np.isclose(values, np.rint(values), rtol=0, atol=1e-6)]
    assert len(near) > 15
    np.testing.assert_array_equal(near, np.rint(near))


@pytest.mark.parametrize("rounds", [0, query.MOST_ROUNDS], ids=["highs", "simplex"])
def test_a_very_distant_row_within_reach_gets_the_linear_cutoff(rounds, monkeypatch):
    monkeypatch.setattr(query, "MOST_ROUNDS", rounds)
    rng = seeded("lipschitz distant")
    table, new = rng.normal(size=(30, 3)), rng.normal(size=(5, 3))
    new[:, 1:] *= 10.0 ** np.array([[3], [9], [14], [18], [24]])
    scores = rng.normal(size=30)
    fit = fit_lipschitz(make_problem(rng, table, scores, 0.8), 2, 1e30)
    linear = fit_linear(make_problem(rng, table[:, :1], scores, 0.8))
    expected = linear.cutoffs(make_queries(new[:, :1], 0.8)).values
    np.testing.assert_allclose(fit.cutoffs(make_queries(new, 0.8)).values, expected, atol=1e-10)


def test_a_row_a_rounding_error_from_a_point_is_answered_under_a_steep_fit():
    points, outlier = np.repeat([0.0, 1e-3, 1.0, 2.0], 5)[:, None], 1e9
    scores = np.tile(np.arange(5.0), 4) + outlier * (points[:, 0] == 1e-3)
    fit = fit_lipschitz(make_problem(seeded("lipschitz steep"), points, scores, 0.6), 1, 1e-5)
    cutoffs = fit.cutoffs(make_queries(np.array([[0.0], [4e-13]]), 0.6))
    assert cutoffs.values[0] == 3
    assert abs(cutoffs.values[1] - 3) <= cutoffs.errors[1] + 4e-10 * outlier < 1e-8 * outlier


def test_an_answer_depends_on_neither_its_batch_nor_its_thread(case, fit):
    queries = case[1]
    together = fit.cutoffs(queries)
    with ThreadPoolExecutor(4) as pool:
        alone = list(pool.map(lambda row: fit.cutoffs(take(queries, [row])), range(12)))
    np.testing.assert_array_equal([one.values[0] for one in alone], together.values)
    np.testing.assert_array_equal([one.keys[0] for one in alone], together.keys)


def test_a_fit_survives_a_round_trip(case, fit):
    file, queries = io.BytesIO(), case[1]
    np.savez(file, **fit.arrays())
    file.seek(0)
    loaded = LipschitzFit.from_arrays(dict(np.load(file, allow_pickle=False)))
    np.testing.assert_equal(loaded.cutoffs(queries), fit.cutoffs(queries))
    np.testing.assert_array_equal(loaded.fitted(queries.features), fit.fitted(queries.features))
    np.testing.assert_array_equal(loaded.left_out_coverage(False), fit.left_out_coverage(False))
    assert (loaded.rank, loaded.nbytes) == (3, fit.nbytes)


def test_the_plain_fit_is_optimal_and_extends_to_new_rows_at_no_steeper_a_slope():
    rng = seeded("lipschitz fitted")
    problem, queries, columns = make_case(rng, "intercept", "cloud", "continuous", queries=40)
    fit = fit_lipschitz(problem, columns, 1.0)
    rows = np.vstack([problem.features, queries.features])
    values = fit.fitted(rows)
    distances = np.linalg.norm(rows[:, None] - rows, axis=2)
    slope = (np.abs(values[:, None] - values) / np.maximum(distances, 1e-9)).max()
    residuals = problem.scores - values[: len(problem.scores)]
    loss = residuals @ (problem.levels - (residuals < 0))
    best = Primal(problem.features, problem.levels, columns, 1.0).solve(problem.scores)
    assert slope > 0
    assert loss + slope == pytest.approx(best.fun, abs=1e-8)


def test_progress_can_cancel(case):
    def cancel(share):
        assert 0 <= share <= 1
        raise InterruptedError

    with pytest.raises(InterruptedError):
        fit_lipschitz(case[0], case[2], 2.0, progress=cancel)


def test_a_solve_that_is_cut_short_gives_no_number(case, fit, monkeypatch):
    monkeypatch.setattr(query, "PIVOTS_PER_PLACE", 0)
    monkeypatch.setitem(programme.OPTIONS, "time_limit", 0.0)
    with pytest.raises(SolverError):
        fit.cutoffs(case[1])


@pytest.mark.parametrize(
    ("columns", "strength", "words"),
    [(0, 1.0, "coordinate"), (7, 1.0, "intercept"), (3, 0.0, "positive"), (3, np.nan, "positive")],
)
def test_bad_arguments_are_refused(case, columns, strength, words):
    with pytest.raises(ValueError, match=words):
        fit_lipschitz(case[0], columns, strength)


@pytest.mark.parametrize("strength", [0.1, 30.0])
def test_starting_from_another_penalty_gives_the_same_duals(case, fit, strength):
    cold, warm = (fit_lipschitz(case[0], case[2], strength, start) for start in (None, fit))
    np.testing.assert_allclose(warm.duals, cold.duals, atol=1e-8)
