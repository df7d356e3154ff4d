"""Choose a penalty λ: the values worth trying, and the held-out loss of each."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy.spatial.distance import pdist, squareform

from tiltproof.solvers.kernel.fourier import bounded_sample
from tiltproof.solvers.kernel.kernels import Kernel, kernel_matrix
from tiltproof.solvers.problem import Fit, Floats, Integers, Problem, Progress, SolverError

Fitter = Callable[[Problem, float, Fit | None], Fit]
"""Takes a problem, the strength λ (n + 1), and a fit of the same rows to start from."""

FEWEST_PENALTIES, MOST_PENALTIES = 10, 20
WIDEST_STEP = 4.0
"""The ratio of neighbouring penalties, past which a grid gets more of them."""
KERNEL_ROWS = 200
DISTANCE_ROWS = 1_000


def cross_validate(
    problems: Sequence[Problem],
    fit: Fitter,
    penalties: Sequence[float],
    folds: Integers,
    progress: Progress | None = None,
) -> tuple[Floats, Floats]:
    """For each λ, the mean held-out pinball loss and its standard error.

    There is one problem for each side, all with the same features, and a row's loss is the sum
    over sides. `folds` gives each row's fold. A row outside the span of the other folds has no
    prediction, and is left out. Both figures are NaN where fewer than two rows remain, and for a
    λ at which the solver failed, unless it failed at all of them.
    """
    path = np.argsort(penalties)[::-1]
    losses = np.zeros((len(penalties), len(folds)))
    scored = np.ones(len(folds), np.bool_)
    failed: set[int] = set()
    runs = [(folds == fold, problem) for fold in np.unique(folds) for problem in problems]
    for run, (held, problem) in enumerate(runs):
        training, test = problem.take(~held), problem.take(held)
        start = None
        for position, index in enumerate(path):
            if progress:
                progress((run + position / len(path)) / len(runs))
            if index in failed:
                continue
            try:
                trained = fit(training, penalties[index] * (len(training.scores) + 1), start)
            except SolverError:
                failed.add(index)
                if len(failed) == len(path):
                    raise
                continue
            if start is None:
                scored[held] &= trained.spans(test.features)
            start = trained
            residuals = test.scores - trained.fitted(test.features)
            losses[index, held] += residuals * (test.levels - (residuals < 0))
    losses[list(failed)] = np.nan
    return _mean_and_error(losses[:, scored])


def _mean_and_error(losses: Floats) -> tuple[Floats, Floats]:
    count = losses.shape[1]
    if count < 2:
        return np.full(len(losses), np.nan), np.full(len(losses), np.nan)
    units = np.maximum(losses.max(axis=1), np.finfo(float).tiny)  # so that no square overflows
    scaled = losses / units[:, None]
    return units * scaled.mean(axis=1), units * scaled.std(axis=1, ddof=1) / math.sqrt(count)


def kernel_grid(problem: Problem, kernel: Kernel) -> Floats:
    """From a λ that leaves the kernel's part flat, down to one that lets it follow single rows.

    A row moves the fit by about v / (λ n), where v is the variance of the points in the kernel's
    space, and all rows together by about v / λ. Both are measured against the scores' spread.
    """
    points = problem.features[:, -kernel.columns :]
    if kernel.kind == "linear":
        variances = (points - points[0]).var(axis=0)
        total = float(variances.sum())
        least = float(variances.min(where=variances > 0, initial=total))
    else:
        sample = np.ascontiguousarray(bounded_sample(points, KERNEL_ROWS))
        matrix = kernel_matrix(kernel, sample, sample)
        total = least = float(matrix.diagonal().mean() - matrix.mean())
    if not 0 < total < math.inf:
        total = least = 1.0
    gaps = np.abs(problem.scores - np.median(problem.scores))
    spread = float(np.median(gaps[gaps > 0])) if gaps.any() else 1.0
    return _grid(0.3 * total / spread, 0.03 * least / (spread * len(points)))


def lipschitz_grid(problem: Problem, columns: int) -> Floats:
    """From a λ that leaves the fit flat, down to one that lets it follow single rows.

    About τ (1 − τ) of dual mass a row has to travel, and λ is the budget for its journey: at most
    across the data, at least halfway to a neighbour. The scores' units cancel, since the loss
    and the penalty both carry them.
    """
    points = np.unique(bounded_sample(problem.features[:, -columns:], DISTANCE_ROWS), axis=0)
    points = points - points[0]
    far = near = 1.0
    if unit := float(np.abs(points).max()):
        distances = pdist(points / unit)
        neighbours = squareform(distances)
        np.fill_diagonal(neighbours, np.inf)
        far, near = unit * float(distances.mean()), unit * float(neighbours.min(axis=1).mean())
    mass = float(np.mean(problem.levels * (1 - problem.levels)))
    return _grid(mass * far, mass * min(near / 2, far / 4))


def _grid(largest: float, smallest: float) -> Floats:
    largest = min(max(largest, 1e-280), 1e280)
    smallest = min(max(smallest, 1e-20 * largest), largest / 4)
    count = 1 + math.ceil(math.log(largest / smallest, WIDEST_STEP))
    return np.geomspace(largest, smallest, min(max(count, FEWEST_PENALTIES), MOST_PENALTIES))
