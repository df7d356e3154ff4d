"""A smoothed, ridge-penalised quantile regression, which a few Newton steps keep up to date.

    minimise  Σ [τ r_i + h · softplus(−r_i / h)] + Σ penalty_j (β_j − prior_j)² / (2 · gain)

Here r = S − Xβ, and `gain` is one over the density of r at the fit. An exact fit would gain
nothing, since the debts correct any bias, and it could not bound a group that has left the window.
"""

import numpy as np

from tiltproof.solvers.problem import Floats

SMOOTHING = 0.2
"""The width h, as a share of the spread of the α of the rows that lie nearest the fit."""
DAMPING = 1e-3
"""Every row adds this share of a typical row's curvature, so that a step is always defined."""
SETTLED, HALVINGS = 1e-3, 12


def find_gain(residuals: Floats, level: float, least: float) -> float:
    """How far the fit must move for each unit of coverage."""
    alpha = 1 - level
    half = min(max(alpha / 2, 2 / len(residuals)), 0.5)
    top = min(level + half, 1 - 0.5 / len(residuals))
    places = ((len(residuals) - 1) * np.array([max(top - 2 * half, 0), top])).round().astype(int)
    low, high = np.partition(residuals, places)[places]
    return max(float(high - low) / (2 * half), least)


def refit(
    design: Floats,
    scores: Floats,
    level: float,
    start: Floats,
    prior: Floats,
    penalty: Floats,
    least_gain: float,
    steps: int,
) -> tuple[Floats, float]:
    """The coefficients after at most that many steps, and the gain. The first term is all ones."""
    weights, residuals = start.copy(), scores - design @ start
    shift = np.partition(residuals, place := int(level * (len(scores) - 1)))[place]
    gain = find_gain(residuals, level, least_gain)
    if abs(shift) > gain * (1 - level):  # Newton's steps are slow from so far off
        weights[0], residuals = weights[0] + shift, residuals - shift
    for _ in range(steps):
        width, stiffness = SMOOTHING * gain * (1 - level), penalty / gain
        above = 0.5 + 0.5 * np.tanh(residuals / (2 * width))
        slope = (1 - level - above) @ design + stiffness * (weights - prior)
        curvature = (design.T * (above * (1 - above) / width + DAMPING / gain)) @ design
        move = -np.linalg.solve(curvature + np.diag(stiffness), slope)
        if -slope @ move < SETTLED * gain:
            break
        change = design @ move
        before = _loss(residuals, level, width) + stiffness @ (weights - prior) ** 2 / 2
        for share in 0.5 ** np.arange(HALVINGS):
            tried, left = weights + share * move, residuals - share * change
            if _loss(left, level, width) + stiffness @ (tried - prior) ** 2 / 2 < before:
                weights, residuals = tried, left
                break
        gain = find_gain(residuals, level, least_gain)
    return weights, gain


def _loss(residuals: Floats, level: float, width: float) -> float:
    sizes = np.abs(residuals)
    rounding = width * np.log1p(np.exp(-np.minimum(sizes / width, 40)))
    return float(((level - 0.5) * residuals + sizes / 2 + rounding).sum())
