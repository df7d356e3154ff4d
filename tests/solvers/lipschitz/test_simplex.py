"""The network simplex against HiGHS, at sizes beyond the oracle, and its checks."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from tests.solvers.lipschitz.all_pairs import COORDINATES, make_case
from tests.solvers.problems import make_problem, make_queries, seeded
from tiltproof.solvers.lipschitz import (
    LipschitzFit,
    certify,
    fit_lipschitz,
    nearby,
    prices,
    query,
    simplex,
    start,
    warm_up,
)


def by_highs(fit, queries, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(query, "MOST_ROUNDS", 0)
        return fit.cutoffs(queries)


def assert_same(ours, theirs):
    slack = ours.errors + theirs.errors
    assert np.isclose(ours.values, theirs.values, rtol=0, atol=slack).all()
    np.testing.assert_allclose(ours.keys, theirs.keys, atol=1e-7)
    assert np.all(ours.errors <= 100 * theirs.errors + 1e-12)


@pytest.mark.parametrize("starved", [False, True])
@pytest.mark.parametrize("coordinates", COORDINATES)
@pytest.mark.parametrize(
    ("design", "scores", "strength"),
    [("normal", "continuous", 3.0), ("levels", "counts", 1.0), ("intercept", "mostly zero", 20.0)],
)
def test_answers_are_those_of_highs(design, scores, strength, coordinates, starved, monkeypatch):
    """A starved query starts with no spare arcs and short lists, so it must search for pairs."""
    if starved:
        monkeypatch.setattr(start, "HELD_ARCS", 0)
        monkeypatch.setattr(nearby, "LISTED", 3)
    rng = seeded("lipschitz simplex", design, coordinates)
    problem, queries, columns = make_case(rng, design, coordinates, scores, rows=120)
    fit = fit_lipschitz(problem, columns, strength)
    ours, theirs = fit.cutoffs(queries), by_highs(fit, queries, monkeypatch)
    assert ours.fallbacks <= starved < theirs.fallbacks
    assert_same(ours, theirs)


def test_a_rare_group_is_proved_unbounded_without_highs():
    rng = seeded("lipschitz rare")
    table = np.column_stack([np.arange(60) < 2, rng.normal(size=(60, 2))])
    fit = fit_lipschitz(make_problem(rng, table, rng.normal(size=60), 0.8), 2, 5.0)
    cutoffs = fit.cutoffs(make_queries(np.array([[1, 0.1, 0.2]] * 2), [0.8, 0.3]))
    assert (np.isinf(cutoffs.values).tolist(), cutoffs.fallbacks) == ([True, False], 0)


@pytest.mark.parametrize("ending", [simplex.OPTIMAL, simplex.BLOCKED, simplex.STALLED])
def test_a_run_that_stops_early_is_caught_whatever_it_claims(ending, monkeypatch):
    problem, queries, columns = make_case(
        seeded("lipschitz early"), "levels", "cloud", "tenths", 60
    )
    fit, run = fit_lipschitz(problem, columns, 4.0), simplex.run
    expected = fit.cutoffs(queries)
    monkeypatch.setattr(query, "MOST_ROUNDS", 1)
    monkeypatch.setattr(simplex, "run", lambda *given: (ending, run(*given[:-1], 1)[1]))
    cutoffs = fit.cutoffs(queries)
    assert cutoffs.fallbacks > expected.fallbacks
    assert_same(cutoffs, expected)


@pytest.mark.parametrize("coordinates", COORDINATES)
def test_after_the_warm_up_a_loaded_fit_compiles_nothing(coordinates):
    warm_up()
    rng = seeded("lipschitz warm", coordinates)
    problem, queries, columns = make_case(rng, "levels", coordinates, "counts")
    LipschitzFit.from_arrays(fit_lipschitz(problem, columns, 2).arrays()).cutoffs(queries)
    kernels = simplex.run, prices.refresh, nearby.add_broken_pairs, certify.check_optimum
    assert [len(kernel.signatures) for kernel in kernels] == [1] * len(kernels)


def test_threads_share_a_fit_from_its_first_query_and_leave_its_tree_alone():
    rng = seeded("lipschitz threads")
    problem, queries, columns = make_case(rng, "normal", "cloud", "tenths", rows=200, queries=20)
    fit = fit_lipschitz(problem, columns, 4.0)
    with ThreadPoolExecutor(4) as pool:
        answers = list(pool.map(fit.cutoffs, [queries] * 4))
    alone = LipschitzFit.from_arrays(fit.arrays()).cutoffs(queries)
    np.testing.assert_equal(answers, [alone] * 4)
    assert alone.pivots > alone.fallbacks == 0
    fresh = start.make_tree(fit.network, fit.vertex)
    np.testing.assert_equal(fit._tree, fresh)
    arrays = (*fresh.columns, *fresh.basis, *fresh.nearby)
    held = sum(getattr(array, "nbytes", 0) for array in arrays)
    assert start.tree_bytes(fit.network) == pytest.approx(held, rel=0.1)
