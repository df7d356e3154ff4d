"""Reach a target by legs: follow the path over the working rows, check, and correct what is off."""

from tiltproof.solvers.jit import bare_kernel, stage, step
from tiltproof.solvers.kernel.certify import is_balanced, is_infeasible, last_wrong, measure, reach
from tiltproof.solvers.kernel.factor import load_line
from tiltproof.solvers.kernel.model import (
    COEFFICIENT,
    DUAL,
    FAILED,
    FULL,
    GAIN,
    GAP,
    IMBALANCE,
    INFEASIBLE,
    JITTERED,
    KAPPA,
    KEY,
    KIND,
    LEFT,
    LEG,
    LINEAR,
    MEMBERS,
    NOISE,
    PAUSED,
    PIVOTS,
    POINT,
    QUERY,
    RESIDUAL,
    SIDE,
    SOLVED,
    WORKING,
    ZERO,
    Model,
    Work,
)
from tiltproof.solvers.kernel.path import follow
from tiltproof.solvers.kernel.tolerances import BOOST, BOOSTS, LEGS
from tiltproof.solvers.kernel.vectors import add, copy


@bare_kernel
def aim(model: Model, work: Work, jitter: float, push: float) -> None:
    """Set up a leg that corrects what was measured, takes ε to `jitter` and adds `push` to C.

    A row on the wrong side starts from its mirror image, so that no two rows start level.
    """
    working, gaps, residuals = work.counts[WORKING], work.rows[GAP], work.rows[RESIDUAL]
    for row in range(working):
        side, residual = work.rows[SIDE, row], residuals[row]
        if side == 0.0:
            residuals[row] = 0.0
        elif side * residual < -work.rows[NOISE, row]:
            residuals[row] = -residual
        gaps[row] = residual - residuals[row]
    add(gaps, jitter - work.values[JITTERED], model.rows[KEY], working)
    work.values[JITTERED], work.values[LEFT] = jitter, 1.0
    add_push(model, work, push)


@step
def add_push(model: Model, work: Work, push: float) -> None:
    """Add to the leg a change in C. Ridge weights take up their imbalance at once."""
    working, gaps, width = work.counts[WORKING], work.rows[GAP], model.columns.shape[1]
    add(work.columns[IMBALANCE], -push, work.columns[POINT], width)
    if model.settings[KIND] != LINEAR:
        add(gaps, -push, work.rows[QUERY], working)
    for axis in range(len(work.inverse), width):
        shift = (
            model.settings[KAPPA] * work.columns[GAIN, axis] ** 2 * work.columns[IMBALANCE, axis]
        )
        work.columns[COEFFICIENT, axis] -= shift
        add(gaps, shift, model.table[axis], working)


@stage
def _widen(model: Model, work: Work, count: int) -> None:
    first = work.counts[WORKING]
    work.counts[WORKING] = count
    copy(work.rows[DUAL, first:], model.rows[DUAL, first:], count - first)
    copy(work.rows[SIDE, first:], model.rows[SIDE, first:], count - first)
    for slot in range(work.counts[MEMBERS]):
        load_line(model, work, slot, first)


@stage
def _hasten(work: Work, idle: int) -> None:
    """Overstate the members' residuals, after `idle` legs with no pivot have not removed them.

    Such residuals lie along a direction with no curvature, where the nugget holds the duals to a
    creep. They have to go on until one reaches a bound. Plain legs in between clear up the error.
    """
    if idle % 2 == 0 and 0 < idle <= 2 * BOOSTS:
        for slot in range(work.counts[MEMBERS]):
            row = work.members[slot]
            if abs(work.rows[RESIDUAL, row]) > work.rows[NOISE, row]:
                work.rows[RESIDUAL, row] *= BOOST ** (idle / 2)


@bare_kernel
def arrive(model: Model, work: Work) -> int:
    """Finish the leg under way, and add more until the target's optimum is certified."""
    total, idle = model.rows.shape[1], ZERO
    while True:
        pivots = work.counts[PIVOTS]
        status = follow(model, work)
        idle = idle + 1 if work.counts[PIVOTS] == pivots else ZERO
        if status in (FULL, PAUSED):
            return status
        working, balanced = work.counts[WORKING], is_balanced(model, work)
        if status == INFEASIBLE and working == total and is_infeasible(model, work):
            return INFEASIBLE
        measure(model, work, ZERO, working)
        count = reach(model, work) if status == SOLVED else min(4 * working, total)
        if count > work.rows.shape[1]:
            return FULL
        if count > working:
            measure(model, work, working, count)
        wrong = last_wrong(model, work, count) if status == SOLVED else count - 1
        if wrong < 0 and balanced:
            work.counts[LEG] = 0
            return SOLVED

        if wrong >= working:
            _widen(model, work, min(count, wrong + 1 + wrong // 4))
        else:
            work.counts[LEG] += 1
            if work.counts[LEG] > LEGS:
                return FAILED
            _hasten(work, idle)
        aim(model, work, work.values[JITTERED], 0.0)
