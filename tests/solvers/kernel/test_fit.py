"""What a kernel fit promises besides its cutoffs."""

import numpy as np
import pytest

from tests.solvers.kernel.cases import KERNELS, make_case
from tests.solvers.kernel.primal import assert_duals, plain_solution
from tests.solvers.problems import seeded, take
from tiltproof.solvers.kernel import KernelFit, fit_kernel

STRENGTH = 0.4


@pytest.fixture(params=KERNELS)
def kernel(request):
    return KERNELS[request.param]


@pytest.fixture(params=[("scattered", "continuous"), ("lattice", "counts")], ids="-".join)
def case(request):
    return make_case(seeded("fit", request.param), "rare levels", *request.param, 80, queries=30)


def assert_same(left, right):
    np.testing.assert_array_equal(left.values, right.values)
    np.testing.assert_array_equal(left.keys, right.keys)


def test_a_fit_comes_back_from_its_arrays(kernel, case, tmp_path):
    problem, queries = case
    fit = fit_kernel(problem, kernel, STRENGTH)
    np.savez(tmp_path / "fit.npz", **fit.arrays())
    with np.load(tmp_path / "fit.npz", allow_pickle=False) as saved:
        restored = KernelFit.from_arrays(dict(saved))
    assert_same(restored.cutoffs(queries), fit.cutoffs(queries))
    np.testing.assert_array_equal(restored.duals, fit.duals)
    np.testing.assert_array_equal(restored.fitted(queries.features), fit.fitted(queries.features))
    np.testing.assert_array_equal(restored.left_out_coverage(False), fit.left_out_coverage(False))
    assert restored.rank == fit.rank == np.linalg.matrix_rank(problem.features[:, :-2])


def test_a_cutoff_does_not_depend_on_its_batch(kernel, case):
    problem, queries = case
    fit = fit_kernel(problem, kernel, STRENGTH)
    whole = fit.cutoffs(queries)
    for rows in [np.arange(30)[::-1], np.arange(7, 20), *np.arange(30)[:, None]]:
        expected = whole._replace(values=whole.values[rows], keys=whole.keys[rows])
        assert_same(fit.cutoffs(take(queries, rows)), expected)


def test_the_start_does_not_change_the_answer(kernel, case):
    problem, queries = case
    expected = fit_kernel(problem, kernel, STRENGTH).cutoffs(queries).values
    stronger = fit_kernel(problem, kernel, 10 * STRENGTH).duals
    for start in (stronger, problem.levels, seeded("start").uniform(-2, 2, 80), np.zeros(80)):
        fit = fit_kernel(problem, kernel, STRENGTH, start)
        np.testing.assert_allclose(fit.cutoffs(queries).values, expected, atol=1e-7)
    assert_duals(problem, kernel, STRENGTH, fit.duals)


def test_the_fitted_function_minimises_the_primal(kernel, case):
    problem, _ = case
    fit = fit_kernel(problem, kernel, STRENGTH)
    best = plain_solution(problem, kernel, STRENGTH)
    residuals = problem.scores - fit.fitted(problem.features)
    loss = residuals @ (problem.levels - (residuals < 0))
    assert loss + best.duals @ best.smooth / 2 == pytest.approx(best.objective, rel=1e-6)


def test_progress_can_stop_a_fit(kernel, case):
    def stop(share):
        assert 0 <= share <= 1
        raise InterruptedError

    with pytest.raises(InterruptedError):
        fit_kernel(case[0], kernel, STRENGTH, progress=stop)
