"""The solver's rarely taken paths give the same answers as its usual one."""

import numpy as np
import pytest

from tests.solvers.oracle import assert_cutoffs
from tests.solvers.problems import make_case, make_problem, make_queries, seeded
from tiltproof.solvers.linear import LinearFit, batch, fit_linear, polish, start
from tiltproof.solvers.linear import fit as fit_module
from tiltproof.solvers.problem import Queries, SolverError


def fail_fast_path(monkeypatch):
    def nothing_certified(arrays, features, thresholds):
        rows = len(features)
        return np.full(rows, np.nan), np.zeros(rows), np.zeros(rows), 0, rows, None

    monkeypatch.setattr(fit_module, "answer_batch", nothing_certified)


@pytest.mark.parametrize("scores", ["continuous", "counts"])
@pytest.mark.parametrize("design", ["normal", "rare levels", "overlapping groups"])
def test_the_careful_path_and_highs_agree_with_the_fast_path(design, scores, monkeypatch):
    problem, queries = make_case(seeded(design, scores), design, scores)
    fit = fit_linear(problem)
    fast = fit.cutoffs(queries)
    fail_fast_path(monkeypatch)
    careful = fit.cutoffs(queries)

    run = polish._run

    def stall_on_the_stored_basis(tableau, query):
        if tableau is fit.tableau:
            raise SolverError("Stalled.")
        return run(tableau, query)

    monkeypatch.setattr(polish, "_run", stall_on_the_stored_basis)
    fallback = fit.cutoffs(queries)
    assert (fast.fallbacks, careful.fallbacks, fallback.fallbacks) == (0, 0, len(fast.values))
    for other in (careful, fallback):
        np.testing.assert_allclose(other.values, fast.values, rtol=1e-10)
        np.testing.assert_allclose(other.keys, fast.keys, atol=1e-9)


def test_an_uncertified_cutoff_is_an_error(monkeypatch):
    problem, queries = make_case(seeded("error"), "normal", "continuous")
    fit, run = fit_linear(problem), polish._run
    fail_fast_path(monkeypatch)
    monkeypatch.setattr(polish, "_run", lambda *given: run(*given)._replace(value=np.nan))
    with pytest.raises(SolverError, match="optimality check"):
        fit.cutoffs(queries)


@pytest.mark.parametrize("scores", ["continuous", "counts", "all equal"])
@pytest.mark.parametrize("design", ["normal", "crossed levels"])
def test_the_fit_does_not_depend_on_highs(design, scores, monkeypatch):
    problem, _ = make_case(seeded(design, scores), design, scores, rows=2000)
    usual = fit_linear(problem).arrays()
    monkeypatch.setattr(start, "minimise", lambda *given: None)
    for name, array in fit_linear(problem).arrays().items():
        np.testing.assert_array_equal(array, usual[name], err_msg=name)


def test_running_out_of_room_changes_nothing(monkeypatch):
    problem, queries = make_case(seeded("room"), "heavy tails", "continuous", 500, queries=90)
    fit = fit_linear(problem)
    roomy = fit.cutoffs(queries)
    monkeypatch.setattr(batch, "FIRST_CAPACITY", 30)
    np.testing.assert_array_equal(fit.cutoffs(queries)[:2], roomy[:2])


def test_a_fit_survives_a_trip_through_read_only_arrays():
    problem, queries = make_case(seeded("arrays"), "dependent columns", "tenths")
    fit = fit_linear(problem)
    copy = LinearFit.from_arrays(
        {
            name: np.frombuffer(array.tobytes(), array.dtype).reshape(array.shape)
            for name, array in fit.arrays().items()
        }
    )
    np.testing.assert_array_equal(copy.cutoffs(queries)[:2], fit.cutoffs(queries)[:2])
    np.testing.assert_array_equal(copy.left_out_coverage(False), fit.left_out_coverage(False))
    assert len(batch._answer_rows.__wrapped__.signatures) == 1


def test_narrow_gaussian_tilts():
    rng = seeded("narrow")
    columns = np.exp(-((rng.uniform(0, 5, (306, 1)) - np.linspace(0, 5, 12)) ** 2) / 0.02)
    problem = make_problem(rng, columns[:300], rng.normal(size=300), 0.8)
    queries = make_queries(columns[300:], 0.8)
    assert_cutoffs(problem, queries, fit_linear(problem).cutoffs(queries))


@pytest.mark.parametrize("size", [1e9, 1e100])
def test_a_group_of_huge_scores_does_not_blur_another(size):
    rng = seeded("blur")
    huge, x = rng.random(430) < 0.5, rng.normal(size=430)
    scores = rng.normal(size=430) * np.where(huge, size, 1)
    columns = np.column_stack([huge, x, huge * x])
    problem = make_problem(rng, columns[:400], scores[:400], 0.9)
    asked, thresholds = 400 + np.flatnonzero(~huge[400:]), 0.9 - rng.random((~huge[400:]).sum())
    together = fit_linear(problem).cutoffs(make_queries(columns[asked], thresholds))
    small = ~huge[:400]
    alone = fit_linear(make_problem(rng, x[:400][small], scores[:400][small], 0.9))
    expected = alone.cutoffs(make_queries(x[asked], thresholds))
    np.testing.assert_allclose(together.values, expected.values, rtol=1e-10)


def test_queries_of_the_wrong_shape_are_refused():
    problem, queries = make_case(seeded("shape"), "normal", "continuous")
    fit = fit_linear(problem)
    with pytest.raises(ValueError, match="5 features"):
        fit.cutoffs(Queries(queries.features[:, :3], queries.thresholds))
    with pytest.raises(ValueError, match="one threshold"):
        fit.cutoffs(Queries(queries.features, queries.thresholds[:2]))


@pytest.mark.parametrize("seed", range(20))
def test_many_groups_whose_scores_are_mostly_zero(seed):
    """Beside a score of zero, a rounded zero in the inverse would break ties by chance."""
    rng = seeded("zeros", seed)
    scores = (rng.random(1000) < 0.2) * rng.exponential(size=1000)
    problem = make_problem(rng, rng.random((1000, 25)) < 0.15, scores, 0.8)
    fit = fit_linear(problem)
    residuals = scores - fit.fitted(problem.features)
    losses = np.maximum(0.8 * residuals, -0.2 * residuals)
    assert fit.duals @ scores == pytest.approx(losses.sum(), rel=1e-10)
    np.testing.assert_allclose(fit.duals @ problem.features, 0, atol=1e-9)
