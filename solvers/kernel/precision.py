"""Tell whether a penalty is too small for floating point, and find one that is not.

The fit is a sum of terms of size κ that nearly cancel, so its rounding error grows as the penalty
falls. By how much that error reaches a cutoff depends on the rows, so trial cutoffs decide.
"""

import math
from collections.abc import Sequence

import numpy as np

from tiltproof.solvers.kernel.fit import KernelFit, fit_kernel
from tiltproof.solvers.kernel.kernels import Kernel
from tiltproof.solvers.kernel.model import LINEAR, PrecisionError
from tiltproof.solvers.kernel.tolerances import (
    ADVICE_HEADROOM,
    BLUR,
    HEADROOM,
    ROUNDING,
    SAFE_ROUNDING,
)
from tiltproof.solvers.problem import Problem, Progress, Queries, SolverError

TRIALS = 48
LARGEST_EXPONENT = 290


def is_precise(
    fit: KernelFit, problem: Problem, kernel: Kernel, headroom: float = HEADROOM
) -> bool:
    """Whether the fit of this problem can be relied on to give new rows sharp cutoffs."""
    model, spread = fit.model, fit.model.settings.spread
    if model.settings.kind == LINEAR:
        # Weights are kept as numbers, not as sums, so only stiff columns can cause trouble.
        if (model.shrinks == 1).all():
            return True
    elif ROUNDING * model.settings.diagonal * len(model.scores) <= SAFE_ROUNDING * spread:
        return True
    try:
        cutoffs = fit.cutoffs(_trials(problem, kernel))
    except PrecisionError:
        return False
    return bool((headroom * cutoffs.errors <= BLUR * (np.abs(cutoffs.values) + spread)).all())


def smallest_penalty(
    problems: Sequence[Problem], kernel: Kernel, refused: float, progress: Progress | None = None
) -> float:
    """A power of ten above the λ `refused` at which every problem's fit is precise.

    The next lower one is not precise, or not above `refused`. The strength is λ (n + 1).
    """

    def works(exponent: int) -> bool:
        for problem in problems:
            strength = float(f"1e{exponent}") * (len(problem.scores) + 1)
            try:
                fit = fit_kernel(problem, kernel, strength, progress=progress)
            except PrecisionError:
                return False
            if not is_precise(fit, problem, kernel, ADVICE_HEADROOM):
                return False
        return True

    low, step = math.floor(math.log10(refused)), 1
    while not works(high := min(low + step, LARGEST_EXPONENT)):
        if high == LARGEST_EXPONENT:
            raise SolverError("No lambda gives precise cutoffs. Standardise the kernel's columns.")
        low, step = high, 2 * step
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if works(middle) else (middle, high)
    return float(f"1e{high}")


def _trials(problem: Problem, kernel: Kernel) -> Queries:
    """Calibration rows, of which half take their coordinates from between two other rows."""
    rng = np.random.default_rng(0)
    rows, left, right = rng.integers(len(problem.scores), size=(3, TRIALS))
    features, points = problem.features[rows], problem.features[:, -kernel.columns :]
    features[::2, -kernel.columns :] = (points[left[::2]] + points[right[::2]]) / 2
    draws = rng.random(TRIALS) * (np.arange(TRIALS) % 3 > 0)
    return Queries(features, problem.levels[rows] - draws)
