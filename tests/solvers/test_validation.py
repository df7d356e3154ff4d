"""Cross-validation and the grids of penalties."""

import numpy as np
import pytest

from tests.solvers.kernel.cases import KERNELS, make_case
from tests.solvers.problems import make_problem, seeded, take
from tiltproof.solvers.kernel import fit_kernel
from tiltproof.solvers.lipschitz import fit_lipschitz
from tiltproof.solvers.problem import SolverError
from tiltproof.solvers.validation import cross_validate, kernel_grid, lipschitz_grid

RBF = KERNELS["rbf"]
FOLDS = np.arange(42) % 3


def fit_rbf(problem, strength, start):
    return fit_kernel(problem, RBF, strength, start and start.duals)


def fit_steepness(problem, strength, start):
    return fit_lipschitz(problem, 2, strength, start, None)


@pytest.fixture
def problem():
    """The first row is alone in its group."""
    rng = seeded("validation")
    columns = np.column_stack([np.arange(42) == 0, rng.normal(size=(42, 2))])
    return make_problem(rng, columns, rng.normal(size=42), 0.83)


def held_out_losses(problem, penalty):
    """From cold fits."""
    losses = np.empty(42)
    for fold in range(3):
        held = np.equal(FOLDS, fold)
        fit = fit_kernel(take(problem, ~held), RBF, penalty * 29)
        residuals = problem.scores[held] - fit.fitted(problem.features[held])
        losses[held] = np.maximum(0.83 * residuals, -0.17 * residuals)
    return losses


def test_losses_are_summed_over_sides_and_skip_rows_outside_the_span(problem):
    sides, penalties, shares = [problem, problem._replace(scores=-problem.scores)], [0.01, 1.0], []
    losses, errors = cross_validate(sides, fit_rbf, penalties, FOLDS, shares.append)
    rows = np.array([sum(held_out_losses(side, p) for side in sides)[1:] for p in penalties])
    np.testing.assert_allclose(losses, rows.mean(axis=1), rtol=1e-7)
    np.testing.assert_allclose(errors, rows.std(axis=1, ddof=1) / np.sqrt(41), rtol=1e-7)
    np.testing.assert_allclose(shares, np.arange(12) / 12)


def test_each_fit_starts_from_the_next_stronger_one(problem):
    calls = []

    def fit(problem, strength, start):
        calls.append((strength, start, fit_rbf(problem, strength, start)))
        return calls[-1][2]

    cross_validate([problem], fit, [0.01, 1.0], FOLDS)
    assert [call[0] for call in calls] == pytest.approx([29, 0.29] * 3)
    for first, second in zip(calls[::2], calls[1::2], strict=True):
        assert first[1] is None
        assert second[1] is first[2]


def test_a_penalty_that_defeats_the_solver_has_no_loss(problem):
    def fit(problem, strength, start):
        if strength < 1:
            raise SolverError
        return fit_rbf(problem, strength, start)

    losses, _ = cross_validate([problem], fit, [1.0, 0.01], FOLDS)
    np.testing.assert_array_equal(np.isnan(losses), [False, True])
    with pytest.raises(SolverError):
        cross_validate([problem], fit, [0.01], FOLDS)


def test_no_loss_when_every_row_is_a_group():
    rng = seeded("groups")
    columns = np.column_stack([np.eye(6), rng.normal(size=(6, 2))])
    problem = make_problem(rng, columns, rng.normal(size=6), 0.8)
    assert np.isnan(cross_validate([problem], fit_rbf, [1.0], FOLDS[:6])).all()


@pytest.mark.parametrize("kind", ["rbf", "lipschitz"])
def test_the_best_penalty_is_inside_the_grid(kind):
    rng = seeded("curve")
    points = rng.uniform(-2, 2, (150, 2))
    problem = make_problem(rng, points, np.sin(2 * points[:, 0]) + rng.normal(0, 0.7, 150), 0.7)
    grid = kernel_grid(problem, RBF) if kind == "rbf" else lipschitz_grid(problem, 2)
    fit = fit_rbf if kind == "rbf" else fit_steepness
    losses, _ = cross_validate([problem], fit, list(grid), np.arange(150) % 3)
    assert losses.min() < 0.97 * min(losses[0], losses[-1])


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_grids_follow_the_units(problem, scale):
    rescored = problem._replace(scores=scale * (problem.scores + 5))
    moved = problem._replace(features=problem.features * [1, 1, scale, scale])
    for kernel in KERNELS.values():
        expected = kernel_grid(problem, kernel) / scale
        np.testing.assert_allclose(kernel_grid(rescored, kernel), expected)
    ridge = KERNELS["linear"]
    np.testing.assert_allclose(kernel_grid(moved, ridge), kernel_grid(problem, ridge) * scale**2)
    np.testing.assert_allclose(lipschitz_grid(moved, 2), lipschitz_grid(problem, 2) * scale)
    np.testing.assert_allclose(lipschitz_grid(rescored, 2), lipschitz_grid(problem, 2))


@pytest.mark.parametrize("scores", ["mostly zero", "all equal", "outliers"])
@pytest.mark.parametrize("points", ["lattice", "one point"])
def test_grids_fall_through_ten_values_on_degenerate_data(points, scores):
    problem, _ = make_case(seeded("grids"), "intercept", points, scores)
    for grid in (lipschitz_grid(problem, 2), *(kernel_grid(problem, k) for k in KERNELS.values())):
        assert len(grid) >= 10
        assert np.all(np.diff(grid) < 0)
        assert 1e-6 < grid[-1] < grid[0] < 1e6
