"""The compiled entry to the simplex: a batch of queries in, their cutoffs out."""

from typing import Any

import numpy as np

from solvers.jit import kernel, routine, step
from solvers.linear.frame import Frame, place
from solvers.linear.points import hash_row, same_row
from solvers.linear.simplex import solve
from solvers.linear.tableau import GRAM, INVERSE, Tableau, coordinates
from solvers.linear.value import read_cutoff
from solvers.linear.work import (
    INFEASIBLE,
    NEEDS_ROOM,
    OPTIMAL,
    PIVOTS,
    WIDTH,
    Work,
    new_work,
)
from solvers.problem import Floats, Integers

FIRST_CAPACITY = 2048
"""Points that a batch makes room for, until a query needs more. Room for a million takes time."""
REMEMBERED = 4096
"""Earlier rows that a batch looks among for an equal query."""
FRAME_FIELDS = len(Frame._fields)


@kernel
def answer_batch(
    arrays: tuple[Any, ...], features: Floats, thresholds: Floats, values: Floats, keys: Floats
) -> tuple[int, int]:
    """Fill in each row's cutoff, or NaN if it was not certified. Counts the pivots and the NaNs.

    `arrays` is a frame's fields and then a tableau's: Python passes a plain tuple far faster.
    """
    frame, tableau = Frame(*arrays[:FRAME_FIELDS]), Tableau(*arrays[FRAME_FIELDS:])
    rank, count = tableau.table.shape
    work = new_work(rank, min(count, FIRST_CAPACITY))
    scaled, placed = np.empty(features.shape[1]), np.empty(rank)
    earlier = np.full(REMEMBERED if len(features) > 1 else 1, -1, np.int32)
    pivots = failures = 0
    for row in range(len(features)):
        threshold = thresholds[row]
        slot = hash_row(features, row, threshold) & (len(earlier) - 1)
        twin, earlier[slot] = earlier[slot], row
        if twin >= 0 and thresholds[twin] == threshold and same_row(features, row, twin):
            values[row], keys[row] = values[twin], keys[twin]
        elif not place(frame, features[row], scaled, placed):
            values[row], keys[row] = _unbounded(threshold), 0.0
        else:
            status, value, key = answer(tableau, work, placed, features[row, 0], threshold)
            if status == NEEDS_ROOM:
                work = new_work(rank, count)
                status, value, key = answer(tableau, work, placed, features[row, 0], threshold)
            values[row], keys[row] = value, key
            pivots += work.counts[PIVOTS]
        failures += np.isnan(values[row])
    return pivots, failures


@kernel
def answer_one(
    tableau: Tableau, placed: Floats, intercept: float, threshold: float
) -> tuple[float, float, int, Integers, Integers]:
    """One cutoff or NaN, its key, the pivots, and the last basic points and working cursors."""
    rank, count = tableau.table.shape
    work = new_work(rank, count)
    _, value, key = answer(tableau, work, placed, intercept, threshold)
    return value, key, work.counts[PIVOTS], work.basis, work.cursors[: work.counts[WIDTH]]


@routine
def answer(
    tableau: Tableau, work: Work, placed: Floats, intercept: float, threshold: float
) -> tuple[int, float, float]:
    """The status, the cutoff and its key, for a query in the frame's columns."""
    coordinates(tableau.squares[INVERSE], placed, work.query, work.query_sizes)
    work.counts[PIVOTS] = work.counts[WIDTH] = 0
    hopeless = _is_out_of_reach(tableau, work, threshold)
    status = INFEASIBLE if hopeless else solve(tableau, work, threshold)
    if status == INFEASIBLE:
        return status, _unbounded(threshold), 0.0
    if status == OPTIMAL:
        certified, value, key = read_cutoff(tableau, work, intercept)
        if certified:
            return status, value, key
    return status, np.nan, 0.0


@step
def _is_out_of_reach(tableau: Tableau, work: Work, threshold: float) -> bool:
    """Whether the query is too far off for all the rows together to balance it.

    The n rows can add at most Σ |W_j| ≤ √(n Σ W_j²) to slot j. An overflow counts as too far.
    """
    for slot in range(len(work.query)):
        most = 2 * tableau.rows.shape[1] * tableau.squares[GRAM, slot, slot]
        if not (threshold * work.query[slot]) ** 2 <= most:
            return True
    return False


@step
def _unbounded(threshold: float) -> float:
    return np.inf if threshold > 0 else -np.inf
