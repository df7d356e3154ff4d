"""Answer queries from the stored fit, by block pivots if a tableau is given and else by a path.

Each goes first to just below C with the keys added to the scores, where nothing is tied. A short
second leg then goes to C itself and takes the keys away.
"""

from typing import Any

import numpy as np

from tiltproof.solvers.jit import bare_kernel, stage
from tiltproof.solvers.kernel.blocks import Block, correct_moves, leap
from tiltproof.solvers.kernel.certify import own_kernel
from tiltproof.solvers.kernel.factor import load_line
from tiltproof.solvers.kernel.legs import add_push, aim, arrive
from tiltproof.solvers.kernel.model import (
    BLURRED,
    FAILED,
    INFEASIBLE,
    LINEAR,
    SOLVED,
    ZERO,
    KernelModel,
    KernelWork,
    Origin,
)
from tiltproof.solvers.kernel.path import find_moves
from tiltproof.solvers.kernel.tableau import KernelTableau
from tiltproof.solvers.kernel.tolerances import (
    BELOW,
    BLUR,
    ROUNDING,
    SMALL_SCORE,
    STEEPEST_KEY,
    WIDEST_BLUR,
)
from tiltproof.solvers.kernel.vectors import clear, copy, dot_with_size, fill_column
from tiltproof.solvers.problem import Floats
from tiltproof.solvers.rounding import settle

_FIELDS = [("value", float), ("key", float), ("error", float), ("status", int), ("pivots", int)]
ANSWER = np.dtype((np.record, _FIELDS))
"""A record's fields are attributes in plain Python too, as they are in compiled code."""
PIVOTS_PER_ROW, LEAST_BUDGET = 20, 2000
"""A path that takes more pivots than these allow is taken to be going in circles."""


@stage
def _restore(model: KernelModel, origin: Origin, work: KernelWork, working: int) -> None:
    """Go back to the stored fit."""
    work.state.members, work.state.working = len(origin.members), working
    work.state.pivots = work.state.legs = 0
    work.state.budget = LEAST_BUDGET + PIVOTS_PER_ROW * min(len(model.scores), 10 * working)
    work.state.threshold, work.state.jitter = 0.0, model.settings.jitter
    copy(work.duals, model.duals, working)
    copy(work.sides, model.sides, working)
    copy(work.residuals, model.residuals, working)
    copy(work.noises, model.noises, working)
    copy(work.coefficients, model.coefficients, len(model.scales))
    copy(work.imbalance, model.imbalance, len(model.scales))


@stage
def _restore_factor(model: KernelModel, origin: Origin, work: KernelWork) -> None:
    rank, free = len(work.inverse), len(origin.factor)
    for slot in range(rank + free):
        work.members[slot] = origin.members[slot]
        load_line(model, work, slot, ZERO)
    for basic in range(rank):
        copy(work.inverse[basic], origin.inverse[basic], rank)
        copy(work.shares[basic], origin.shares[basic], free)
    for index in range(free):
        copy(work.factor[index, index:], origin.factor[index, index:], free - index)


@stage
def _height(model: KernelModel, work: KernelWork) -> tuple[float, float]:
    """The fit at the query, and the size of its terms."""
    working, column = work.state.working, work.query
    value, size = dot_with_size(work.coefficients, work.point, len(model.scales))
    if model.settings.kind != LINEAR:
        near, near_size = dot_with_size(column, work.duals, working)
        rest = len(column) - working
        far, far_size = dot_with_size(column[working:], model.duals[working:], rest)
        own = work.state.threshold * own_kernel(model, work)
        value, size = value + near + far + own, size + near_size + far_size + abs(own)
    return value, size + SMALL_SCORE * model.settings.spread


@stage
def _sensitivity(
    model: KernelModel, tableau: KernelTableau, work: KernelWork, block: Block
) -> tuple[float, float, float]:
    """The cutoff's key, and its correction and error from the members' residuals.

    The cutoff's slope in a member's score is minus the slope of that member's dual in C.
    """
    clear(work.gaps, work.state.working)
    clear(work.imbalance, len(model.scales))
    add_push(model, work, -1.0)
    find_moves(model, work)
    slopes = work.heights  # The check is done with these.
    for slot in range(work.state.members):
        slopes[work.members[slot]] = work.moves[slot]
    if len(tableau.matrix):
        correct_moves(model, tableau, work, block, slopes)
    key = correction = error = 0.0
    for row in range(work.state.working):
        if work.sides[row] == 0.0:
            key += slopes[row] * model.keys[row]
            correction += slopes[row] * work.residuals[row]
            error += abs(slopes[row]) * (work.noises[row] + work.state.miss)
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
def _answer(
    model: KernelModel,
    origin: Origin,
    tableau: KernelTableau,
    work: KernelWork,
    block: Block,
    threshold: float,
    out: Any,
) -> int:
    rank, settings = len(work.inverse), model.settings
    value = size = jittered = 0.0
    pivots = 0
    if settings.kind != LINEAR:
        point = work.point[rank:]
        fill_column(settings, model.table[rank:], point, ZERO, work.query)
    for leg in range(2):
        target = threshold if leg else threshold - BELOW * settings.slack
        push, work.state.threshold = target - work.state.threshold, target
        jittered, pivots = value, work.state.pivots
        aim(model, work, 0.0 if leg else settings.jitter, push)
        status = leap(model, tableau, work, block) if len(tableau.matrix) else arrive(model, work)
        if status == INFEASIBLE:
            out.value = np.inf if threshold > 0 else -np.inf
            return SOLVED
        if status != SOLVED:
            return status
        value, size = _height(model, work)

    key, correction, error = _sensitivity(model, tableau, work, block)
    value += correction
    error += ROUNDING * size
    blur = error / (abs(value) + settings.spread)
    if not blur <= WIDEST_BLUR or not np.isfinite(value):
        return FAILED
    if blur > BLUR:
        # The bound may be the cutoff itself, so the key lets in every score that equals it.
        out.value, out.key, out.error = value + error, 1.0, 2 * error
        return BLURRED
    score = _nearest_score(origin.distinct, value, error)
    out.value = settle(value, error) if np.isnan(score) else score
    # Pivots made while ε vanished may follow rounding error, which says nothing of the keys.
    steady = work.state.pivots == pivots
    out.key = key if steady else (jittered - out.value) / settings.jitter
    out.error = abs(out.value - value) + error
    return FAILED if len(tableau.matrix) and abs(out.key) > STEEPEST_KEY else SOLVED


@bare_kernel
def answer_batch(
    model: KernelModel,
    origin: Origin,
    tableau: KernelTableau,
    work: KernelWork,
    block: Block,
    working: int,
    points: Floats,
    thresholds: Floats,
    out: Any,
) -> None:
    """Write an ANSWER for each query in `out`."""
    for query in range(len(points)):
        _restore(model, origin, work, working)
        if query == 0 or not len(tableau.matrix):  # Block pivots leave the factor as it is.
            _restore_factor(model, origin, work)
        copy(work.point, points[query], points.shape[1])
        answer, block.size[0] = out[query], 0
        answer.status = _answer(model, origin, tableau, work, block, thresholds[query], answer)
        answer.pivots = work.state.pivots
