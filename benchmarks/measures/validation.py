"""Cross-validating λ on Communities and Crime, against Clarabel's time for a single fit."""

from collections.abc import Iterator

import clarabel
import numpy as np
from scipy import sparse

from benchmarks.crime import KERNEL, ROWS
from benchmarks.report import Row, duration
from benchmarks.timing import seconds
from benchmarks.workloads import Workload
from tiltproof.solvers.kernel import fit_kernel, kernel_matrix
from tiltproof.solvers.problem import Fit, Floats, Problem
from tiltproof.solvers.validation import cross_validate, kernel_grid

FOLDS = 5
PENALTY = 0.005
"""Of the single fit."""
TARGET = 5


def measure(crime: Workload) -> Iterator[Row]:
    problem, strength = crime.problem, PENALTY * (ROWS + 1)
    penalties, losses = _validate(problem)
    if not np.isfinite(losses).all():
        raise RuntimeError(f"Cross-validation left some λ without a loss: {losses}")

    points = problem.features[:, -KERNEL.columns :]
    curvature = kernel_matrix(KERNEL, points, points) / (2 * strength)
    duals = _fit(problem, strength, None).duals
    gain = duals @ problem.scores - duals @ curvature @ duals / 2
    programme = _dual_programme(problem, curvature)
    np.testing.assert_allclose(gain, _plain_solve(programme), rtol=1e-6)

    ours, peer = seconds(lambda: _validate(problem)), seconds(lambda: _plain_solve(programme))
    yield Row(
        f"Cross-validation, {FOLDS} folds × {len(penalties)} values of λ, against one Clarabel fit",
        duration(ours),
        duration(peer),
        ours / peer,
        at_most=TARGET,
        note=(
            f"λ runs from {penalties[0]:.2g} to {penalties[-1]:.2g}, and the best is "
            f"{penalties[np.argmin(losses)]:.2g}. Clarabel solves the dual at λ = {PENALTY}; "
            "building its matrices is not timed."
        ),
    )


def _fit(problem: Problem, strength: float, start: Fit | None) -> Fit:
    return fit_kernel(problem, KERNEL, strength, None if start is None else start.duals)


def _validate(problem: Problem) -> tuple[Floats, Floats]:
    penalties = kernel_grid(problem, KERNEL)
    return penalties, cross_validate([problem], _fit, list(penalties), np.arange(ROWS) % FOLDS)[0]


def _dual_programme(problem: Problem, curvature: Floats) -> tuple[object, ...]:
    phi, eye = problem.features[:, : -KERNEL.columns], np.eye(ROWS)
    return (
        sparse.csc_matrix(np.triu(curvature)),
        -problem.scores,
        sparse.csc_matrix(np.vstack([phi.T, eye, -eye])),
        np.concatenate([np.zeros(phi.shape[1]), problem.levels, 1 - problem.levels]),
        [clarabel.ZeroConeT(phi.shape[1]), clarabel.NonnegativeConeT(2 * ROWS)],
    )


def _plain_solve(programme: tuple[object, ...]) -> float:
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    result = clarabel.DefaultSolver(*programme, settings).solve()
    if result.status != clarabel.SolverStatus.Solved:
        raise RuntimeError(f"Clarabel did not finish: {result.status}")
    return -float(result.obj_val)
