"""Answer queries, each by a path from the stored fit.

A path first goes to just below C with the keys added to the scores, where nothing is tied. A short
second leg then goes to C itself and takes the keys away.
"""

from typing import NamedTuple

import numpy as np

from tiltproof.solvers.jit import bare_kernel, stage
from tiltproof.solvers.kernel.certify import own_kernel
from tiltproof.solvers.kernel.factor import load_line
from tiltproof.solvers.kernel.legs import add_push, aim, arrive
from tiltproof.solvers.kernel.model import (
    BUDGET,
    COEFFICIENT,
    DUAL,
    EPS,
    FAILED,
    GAP,
    IMBALANCE,
    INFEASIBLE,
    JITTERED,
    KEY,
    KIND,
    LEG,
    LINEAR,
    MEMBERS,
    MISS,
    MOVE,
    NOISE,
    PIVOTS,
    POINT,
    QUERY,
    RESIDUAL,
    SIDE,
    SLACK,
    SOLVED,
    SPREAD,
    THRESHOLD,
    WORKING,
    ZERO,
    Model,
    Work,
)
from tiltproof.solvers.kernel.path import find_moves
from tiltproof.solvers.kernel.tolerances import BELOW, BLUR, ROUNDING, SMALL_SCORE
from tiltproof.solvers.kernel.vectors import clear, copy, dot_with_size, fill_column
from tiltproof.solvers.problem import Floats, Integers
from tiltproof.solvers.rounding import settle

VALUE, TIE_KEY, ERROR, STATUS, STEPS = range(5)
PIVOTS_PER_ROW, LEAST_BUDGET = 20, 2000


class Origin(NamedTuple):
    """The factored system of the stored fit."""

    members: Integers
    inverse: Floats
    shares: Floats
    factor: Floats
    distinct: Floats
    """The distinct scores, in order."""


@stage
def _restore(model: Model, origin: Origin, work: Work, working: int) -> None:
    rank, free = len(work.inverse), len(origin.factor)
    work.counts[MEMBERS], work.counts[WORKING] = rank + free, working
    work.counts[PIVOTS] = work.counts[LEG] = 0
    work.counts[BUDGET] = LEAST_BUDGET + PIVOTS_PER_ROW * min(model.rows.shape[1], 10 * working)
    work.values[THRESHOLD], work.values[JITTERED] = 0.0, model.settings[EPS]
    for field in (DUAL, SIDE, RESIDUAL, NOISE):
        copy(work.rows[field], model.rows[field], working)
    for field in (COEFFICIENT, IMBALANCE):
        copy(work.columns[field], model.columns[field], model.columns.shape[1])
    for slot in range(rank + free):
        work.members[slot] = origin.members[slot]
        load_line(model, work, slot, ZERO)
    for basic in range(rank):
        copy(work.inverse[basic], origin.inverse[basic], rank)
        copy(work.shares[basic], origin.shares[basic], free)
    for index in range(free):
        copy(work.factor[index, index:], origin.factor[index, index:], free - index)


@stage
def _height(model: Model, work: Work) -> tuple[float, float]:
    """The fit at the query, and the size of its terms."""
    working, column = work.counts[WORKING], work.rows[QUERY]
    value, size = dot_with_size(
        work.columns[COEFFICIENT], work.columns[POINT], model.columns.shape[1]
    )
    if model.settings[KIND] != LINEAR:
        near, near_size = dot_with_size(column, work.rows[DUAL], working)
        rest = len(column) - working
        far, far_size = dot_with_size(column[working:], model.rows[DUAL, working:], rest)
        own = work.values[THRESHOLD] * own_kernel(model, work)
        value, size = value + near + far + own, size + near_size + far_size + abs(own)
    return value, size + SMALL_SCORE * model.settings[SPREAD]


@stage
def _sensitivity(model: Model, work: Work) -> tuple[float, float, float]:
    """The cutoff's key, and its correction and error from the members' residuals.

    The cutoff's slope in a member's score is minus the slope of that member's dual in C.
    """
    clear(work.rows[GAP], work.counts[WORKING])
    clear(work.columns[IMBALANCE], model.columns.shape[1])
    add_push(model, work, -1.0)
    find_moves(model, work)
    key = correction = error = 0.0
    for slot in range(work.counts[MEMBERS]):
        row, weight = work.members[slot], work.slots[MOVE, slot]
        key += weight * model.rows[KEY, row]
        correction += weight * work.rows[RESIDUAL, row]
        error += abs(weight) * (work.rows[NOISE, row] + work.values[MISS])
    return key, correction, error


@stage
def _nearest_score(distinct: Floats, value: float, error: float) -> float:
    """The largest score within the error of the value, or NaN."""
    low, high = 0, len(distinct)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if distinct[middle] <= value + error else (low, middle)
    return float(distinct[low]) if abs(distinct[low] - value) <= error else np.nan


@stage
def _answer(model: Model, origin: Origin, work: Work, threshold: float, out: Floats) -> int:
    rank, settings = len(work.inverse), model.settings
    value = size = jittered = 0.0
    pivots = 0
    if settings[KIND] != LINEAR:
        point = work.columns[POINT, rank:]
        fill_column(settings, model.table[rank:], point, ZERO, work.rows[QUERY])
    for leg in range(2):
        target = threshold if leg else threshold - BELOW * settings[SLACK]
        push, work.values[THRESHOLD] = target - work.values[THRESHOLD], target
        jittered, pivots = value, work.counts[PIVOTS]
        aim(model, work, 0.0 if leg else settings[EPS], push)
        status = arrive(model, work)
        if status == INFEASIBLE:
            out[VALUE] = np.inf if threshold > 0 else -np.inf
            return SOLVED
        if status != SOLVED:
            return status
        value, size = _height(model, work)

    key, correction, error = _sensitivity(model, work)
    value += correction
    error += ROUNDING * size
    if not error <= BLUR * (abs(value) + settings[SPREAD]) or not np.isfinite(value):
        return FAILED
    score = _nearest_score(origin.distinct, value, error)
    out[VALUE] = settle(value, error) if np.isnan(score) else score
    # Pivots made while ε vanished may follow rounding error, which says nothing of the keys.
    steady = work.counts[PIVOTS] == pivots
    out[TIE_KEY] = key if steady else (jittered - out[VALUE]) / settings[EPS]
    out[ERROR] = abs(out[VALUE] - value) + error
    return SOLVED


@bare_kernel
def answer_batch(
    model: Model,
    origin: Origin,
    work: Work,
    working: int,
    points: Floats,
    thresholds: Floats,
    out: Floats,
) -> None:
    """For each query, write its VALUE, TIE_KEY, ERROR, STATUS and STEPS in a row of `out`."""
    for query in range(len(points)):
        _restore(model, origin, work, working)
        copy(work.columns[POINT], points[query], points.shape[1])
        out[query, STATUS] = _answer(model, origin, work, thresholds[query], out[query])
        out[query, STEPS] += work.counts[PIVOTS]
