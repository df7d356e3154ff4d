"""The cutoff of an optimal basis: S* = Σ w_j S_j, where φ = Σ w_j φ_j over the basic rows."""

from typing import Any

import numpy as np

from tiltproof.solvers.interpret import step
from tiltproof.solvers.linear.certify import is_blurred
from tiltproof.solvers.linear.lanes import (
    LANES,
    first_lane,
    load,
    load_until,
    magnitude,
    repeat,
    store,
    total,
    unless,
    where,
)
from tiltproof.solvers.linear.tableau import KEY, SCORE, SLACK, TIE, Tableau, largest_at
from tiltproof.solvers.linear.tolerances import CANCELLED, EQUATION, GRAIN, ROUNDING
from tiltproof.solvers.linear.work import TOUCHED, Work, drop_small, express, largest, stored_point
from tiltproof.solvers.problem import Floats
from tiltproof.solvers.rounding import EPSILON, settle


@step
def read_cutoff(tableau: Tableau, work: Work, intercept: float) -> tuple[float, float, float]:
    """The cutoff, its key and its error. The cutoff is NaN if the basis misses its equations."""
    weights, rank, count = work.weights, len(work.weights), work.counts[TOUCHED]
    express(work, work.query, weights)
    if count:
        drop_small(weights, CANCELLED)
    doubts, heights, rises = work.spare[0], work.spare[1], work.spare[2]
    if not _meets_equations(tableau, work, doubts):
        return np.nan, 0.0, 0.0

    # The weights sum to the intercept, so heights can be measured from the weightiest score.
    anchor = tableau.rows[SCORE, work.cursors[work.basis[largest_at(weights)]]]
    rise = key = size = 0.0
    level = True
    for slot in range(len(weights)):
        row = np.uint64(work.cursors[np.uint64(work.basis[slot])])
        score = tableau.rows[SCORE, row]
        heights[slot] = rises[slot] = score - anchor
        rise += weights[slot] * rises[slot]
        key += weights[slot] * tableau.rows[KEY, row]
        size += abs(weights[slot] * score)
        level &= weights[slot] == 0.0 or score == anchor
    if level and intercept == 1.0:
        return anchor, key, 0.0

    # A miss in the equations costs that much of the plane's height at the stored basic points.
    for i in range(count):
        terms, line = repeat(0.0), work.inverse[i]
        for at in range(0, rank, LANES):
            terms = terms + load_until(line, at, rank) * load_until(rises, at, rank)
        heights[work.touched[i]] = total(terms)
    value = intercept * anchor + rise
    error = EPSILON * abs(value)
    for slot in range(len(weights)):
        error += doubts[slot] * abs(heights[slot])
        error += tableau.limits[TIE] * abs(weights[slot] * rises[slot])
    if not np.isfinite(error) or (count and is_blurred(tableau, error, size)):
        return np.nan, 0.0, 0.0
    tidied = tidy(tableau.distinct, value, error, error + EPSILON * size)
    grain = GRAIN * size + (tableau.limits[TIE] - ROUNDING) * abs(anchor)
    return tidied, key, abs(tidied - value) + error + grain


@step
def _meets_equations(tableau: Tableau, work: Work, doubts: Floats) -> bool:
    """Check the shares and the weights against W, and bound how far the weights miss φ."""
    rank, count = len(work.basis), work.counts[TOUCHED]
    misses, sizes = work.spare[2], work.spare[3]
    allowed = tableau.limits[SLACK] + EQUATION * (1 + largest(work.target, rank))
    met = True
    for at in range(0, rank, LANES):
        moved = load(work.moved, at) > 0.0
        weight = where(moved, 0.0, load(work.weights, at))
        miss, size = load(work.query, at) - weight, load(work.query_sizes, at) + magnitude(weight)
        share_miss = load(work.target, at) - where(moved, 0.0, load(work.shares, at))
        for i in range(count):
            slot = work.touched[i]
            entries = stored_point(tableau, work.basis[slot], at)
            miss = miss - work.weights[slot] * entries
            share_miss = share_miss - work.shares[slot] * entries
            size = size + magnitude(work.weights[slot] * entries)
        met &= _all_within(share_miss, allowed, rank - at)
        store(misses, at, miss)
        store(sizes, at, size)
        store(doubts, at, 2 * magnitude(miss) + tableau.limits[TIE] * size)

    allowed_miss = EQUATION * largest(sizes, rank)
    for at in range(0, rank, LANES):
        met &= _all_within(load(misses, at), allowed_miss, rank - at)
    return met


@step
def _all_within(misses: Any, allowed: float, count: int) -> bool:
    """Whether the first `count` lanes are all within a limit. NaN is not."""
    return bool(first_lane(unless(magnitude(misses) <= allowed)) >= min(count, LANES))


@step
def tidy(distinct: Floats, value: float, error: float, doubt: float) -> float:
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
