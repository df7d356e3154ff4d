"""The cutoff of an optimal basis: S* = Σ w_j S_j, where φ = Σ w_j φ_j over the basic rows."""

import numpy as np

from solvers.jit import step
from solvers.linear.certify import is_blurred
from solvers.linear.tableau import KEY, SCORE, SLACK, TIE, Tableau, largest_at
from solvers.linear.tolerances import CANCELLED, EQUATION
from solvers.linear.work import TOUCHED, Work, drop_small, express, largest
from solvers.problem import Floats
from solvers.rounding import EPSILON, settle


@step
def read_cutoff(tableau: Tableau, work: Work, intercept: float) -> tuple[float, float]:
    """The cutoff and its key. The cutoff is NaN if the basis misses its equations."""
    weights, count = work.weights, work.counts[TOUCHED]
    express(work, work.query, weights)
    if count:
        drop_small(weights, CANCELLED)
    doubts, heights, rises = work.spare[0], work.spare[1], work.spare[2]
    if not _meets_equations(tableau, work, doubts):
        return np.nan, 0.0

    # The weights sum to the intercept, so heights can be measured from the weightiest score.
    anchor = tableau.rows[SCORE, work.cursors[work.basis[largest_at(weights)]]]
    rise = key = size = 0.0
    level = True
    for slot in range(len(weights)):
        row = work.cursors[work.basis[slot]]
        score = tableau.rows[SCORE, row]
        heights[slot] = rises[slot] = score - anchor
        rise += weights[slot] * rises[slot]
        key += weights[slot] * tableau.rows[KEY, row]
        size += abs(weights[slot] * score)
        level &= weights[slot] == 0.0 or score == anchor
    if level and intercept == 1.0:
        return anchor, key

    # A miss in the equations costs that much of the plane's height at the stored basic points.
    for i in range(count):
        height = 0.0
        for slot in range(len(weights)):
            height += work.inverse[i, slot] * rises[slot]
        heights[work.touched[i]] = height
    value = intercept * anchor + rise
    error = EPSILON * abs(value)
    for slot in range(len(weights)):
        error += doubts[slot] * abs(heights[slot])
        error += tableau.limits[TIE] * abs(weights[slot] * rises[slot])
    if not np.isfinite(error) or (count and is_blurred(tableau, error, size)):
        return np.nan, 0.0
    return _tidy(tableau.distinct, value, error, error + EPSILON * size), key


@step
def _meets_equations(tableau: Tableau, work: Work, doubts: Floats) -> bool:
    """Check the shares and the weights against W, and bound how far the weights miss φ."""
    rank, count = len(doubts), work.counts[TOUCHED]
    misses, share_misses, sizes = work.spare[1], work.spare[2], work.spare[3]
    for slot in range(rank):
        stays = work.basis[slot] == slot
        misses[slot] = work.query[slot] - stays * work.weights[slot]
        share_misses[slot] = work.target[slot] - stays * work.shares[slot]
        sizes[slot] = work.query_sizes[slot] + stays * abs(work.weights[slot])
    for i in range(count):
        slot = work.touched[i]
        point, weight, share = work.basis[slot], work.weights[slot], work.shares[slot]
        if point != slot:
            for other in range(rank):
                entry = tableau.table[other, np.uint64(point)]
                misses[other] -= weight * entry
                share_misses[other] -= share * entry
                sizes[other] += abs(weight * entry)

    allowed = tableau.limits[SLACK] + EQUATION * (1 + largest(work.target, rank))
    allowed_miss, met = EQUATION * largest(sizes, rank), True
    for slot in range(rank):
        met &= abs(misses[slot]) <= allowed_miss and abs(share_misses[slot]) <= allowed
        doubts[slot] = 2 * abs(misses[slot]) + tableau.limits[TIE] * sizes[slot]
    return met


@step
def _tidy(distinct: Floats, value: float, error: float, doubt: float) -> float:
    """The largest score or the short decimal that the value stands for, or else an upper bound.

    `error` is that of the arithmetic. `doubt` adds the scores' own rounding from decimals.
    """
    low, count = 0, len(distinct)
    while count > 1:
        half = count >> 1
        low += half * int(distinct[np.uint64(low + half)] <= value + error)
        count -= half
    if abs(distinct[low] - value) <= error:
        return float(distinct[low])
    settled = settle(value, doubt)
    return settled if settled != value + doubt else value + error
