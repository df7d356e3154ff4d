"""An interior-point method for quantile regression with a ridge penalty on some coefficients.

It finds duals η within their bounds and coefficients θ such that

    Xᵀη + pull = penalties · θ
    costs − Xθ − curvatures · η is positive only at an upper bound, negative only at a lower one

by Mehrotra's predictor and corrector. A step costs one weighted Gram matrix of X.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from tiltproof.solvers.kernel.tolerances import DAMPINGS, NEARLY_FEASIBLE, SETTLED, SMALLEST_GAP
from tiltproof.solvers.problem import Floats

MOST_STEPS = 80
STEP_SHARE = 0.995
"""A step goes this much of the way to the nearest bound."""
BLOCK_CELLS = 1 << 18


class Regression(NamedTuple):
    """Costs are of order one."""

    design: Floats
    costs: Floats
    lower: Floats
    upper: Floats
    curvatures: Floats
    penalties: Floats
    pull: Floats


def solve_interior(regression: Regression, tick: Callable[[], None]) -> tuple[Floats, Floats]:
    """η and θ, as near the optimum as the steps came. `tick` is called at each step."""
    design, costs, lower, upper, curvatures, penalties, pull = regression
    count, width = design.shape
    # In each pair of rows, the first is for the lower bounds and the second for the upper.
    slacks, prices = _central_start(costs, upper - lower)
    coefficients, infeasibility = np.zeros(width), 1.0
    signs = np.array([[1.0], [-1.0]])
    nearest = min(2 * width + 10, count - 1)

    for _ in range(MOST_STEPS):
        tick()
        gap = np.vdot(slacks, prices) / (2 * count)
        if infeasibility < NEARLY_FEASIBLE:
            spacing = np.partition(prices[0] + prices[1], nearest)[nearest] / (nearest + 1)
            if gap < max(0.1 * SETTLED * spacing, SMALLEST_GAP):
                break
        duals, ratios = lower + slacks[0], prices / slacks
        weights = 1 / (curvatures + ratios[0] + ratios[1])
        factor = _factor(design, weights, penalties)
        if factor is None:
            break
        residuals = costs - design @ coefficients - curvatures * duals
        imbalance = duals @ design + pull - penalties * coefficients

        aims = np.zeros_like(slacks)
        for corrected in (False, True):
            push = residuals + aims[0] - aims[1]
            move = lapack.dpotrs(factor, imbalance + (weights * push) @ design, lower=True)[0]
            slack_moves = signs * (weights * (push - design @ move))
            price_moves = aims - prices - ratios * slack_moves
            fall = -min((slack_moves / slacks).min(), (price_moves / prices).min())
            length = STEP_SHARE / max(fall, STEP_SHARE)
            if not corrected:
                left = np.vdot(slacks + length * slack_moves, prices + length * price_moves)
                centring = (left / (2 * count * gap)) ** 2
                aims = (centring * gap - length * slack_moves * price_moves) / slacks
        if not np.isfinite(fall):
            break
        slacks += length * slack_moves
        prices += length * price_moves
        coefficients += length * move
        infeasibility *= 1 - length

    duals = np.where(slacks[0] < -SETTLED * lower, lower, lower + slacks[0])
    return np.where(slacks[1] < SETTLED * upper, upper, duals), coefficients


def _central_start(costs: Floats, ranges: Floats) -> tuple[Floats, Floats]:
    """Slacks and prices that agree with θ = 0, and whose products are each row's range."""
    large = 1 + np.abs(costs) / 2 + np.hypot(1, costs / 2)
    small = large / (large - 1)
    prices = np.where(costs > 0, [small, large], [large, small])
    return ranges / prices, prices


def _factor(design: Floats, weights: Floats, penalties: Floats) -> Floats | None:
    """Cholesky's factor of XᵀWX + diag(penalties), with as little added as makes it exist."""
    gram, roots = np.diag(penalties), np.sqrt(weights)[:, None]
    rows = max(BLOCK_CELLS // len(penalties), 1024)
    for first in range(0, len(design), rows):
        block = design[first : first + rows] * roots[first : first + rows]
        gram += block.T @ block
    for share in DAMPINGS:
        np.fill_diagonal(gram, gram.diagonal() * (1 + share))
        factor, failed = lapack.dpotrf(gram, lower=True)
        if not failed:
            return np.asarray(factor)
    return None
