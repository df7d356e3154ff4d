"""Reach a target by legs: follow the path over the working rows, check, and correct what is off."""

from tiltproof.solvers.jit import bare_kernel, stage, step
from tiltproof.solvers.kernel.certify import is_balanced, is_infeasible, last_wrong, measure, reach
from tiltproof.solvers.kernel.factor import load_line
from tiltproof.solvers.kernel.model import (
    FAILED,
    FULL,
    INFEASIBLE,
    LINEAR,
    PAUSED,
    SOLVED,
    ZERO,
    KernelModel,
    KernelWork,
)
from tiltproof.solvers.kernel.path import follow
from tiltproof.solvers.kernel.tolerances import BOOST, BOOSTS, LEGS, STIFF_LEGS
from tiltproof.solvers.kernel.vectors import add, copy


@bare_kernel
def aim(model: KernelModel, work: KernelWork, jitter: float, push: float) -> None:
    """Set up a leg that corrects what was measured, takes ε to `jitter` and adds `push` to C.

    A row on the wrong side starts from its mirror image, so that no two rows start level.
    """
    working, gaps, residuals = work.state.working, work.gaps, work.residuals
    for row in range(working):
        side, residual = work.sides[row], residuals[row]
        if side == 0.0:
            residuals[row] = 0.0
        elif side * residual < -work.noises[row]:
            residuals[row] = -residual
        gaps[row] = residual - residuals[row]
    add(gaps, jitter - work.state.jitter, model.keys, working)
    work.state.jitter, work.state.left = jitter, 1.0
    add_push(model, work, push)


@step
def add_push(model: KernelModel, work: KernelWork, push: float) -> None:
    """Add to the leg a change in C. Ridge weights take up their imbalance at once."""
    working, gaps, width = work.state.working, work.gaps, len(model.scales)
    add(work.imbalance, -push, work.point, width)
    if model.settings.kind != LINEAR:
        add(gaps, -push, work.query, working)
    for axis in range(len(work.inverse), width):
        shift = model.settings.kappa * work.gains[axis] ** 2 * work.imbalance[axis]
        work.coefficients[axis] -= shift
        add(gaps, shift, model.table[axis], working)


@stage
def _widen(model: KernelModel, work: KernelWork, count: int) -> None:
    first = work.state.working
    work.state.working = count
    copy(work.duals[first:], model.duals[first:], count - first)
    copy(work.sides[first:], model.sides[first:], count - first)
    for slot in range(work.state.members):
        load_line(model, work, slot, first)


@stage
def _hasten(work: KernelWork, idle: int) -> None:
    """Overstate the members' residuals, after `idle` legs with no pivot have not removed them.

    Such residuals lie along a direction with no curvature, where the nugget holds the duals to a
    creep. They have to go on until one reaches a bound. Plain legs in between clear up the error.
    """
    if idle % 2 == 0 and 0 < idle <= 2 * BOOSTS:
        for slot in range(work.state.members):
            row = work.members[slot]
            if abs(work.residuals[row]) > work.noises[row]:
                work.residuals[row] *= BOOST ** (idle / 2)


@stage
def _hasten_weights(model: KernelModel, work: KernelWork) -> None:
    """Overstate a ridge's imbalance by as much as the shrinking of its columns holds it back.

    Along a direction that no member fixes, a leg takes the weights only shrink² of their way.
    """
    whole = taken = 0.0
    for axis in range(len(work.inverse), len(model.scales)):
        whole += work.imbalance[axis] ** 2
        taken += (work.imbalance[axis] * model.shrinks[axis] * work.gains[axis]) ** 2
    if taken > 0:
        for axis in range(len(work.inverse), len(model.scales)):
            work.imbalance[axis] *= whole / taken


@bare_kernel
def arrive(model: KernelModel, work: KernelWork) -> int:
    """Finish the leg under way, and add more until the target's optimum is certified."""
    total, idle = len(model.scores), ZERO
    while True:
        pivots = work.state.pivots
        status = follow(model, work)
        idle = idle + 1 if work.state.pivots == pivots else ZERO
        if status in (FULL, PAUSED):
            return status
        working, balanced = work.state.working, is_balanced(model, work)
        if status == INFEASIBLE and working == total and is_infeasible(model, work):
            return INFEASIBLE
        measure(model, work, ZERO, working)
        count = reach(model, work) if status == SOLVED else min(4 * working, total)
        if count > len(work.duals):
            return FULL
        if count > working:
            measure(model, work, working, count)
        wrong = last_wrong(model, work, count) if status == SOLVED else count - 1
        if wrong < 0 and balanced:
            work.state.legs = 0
            return SOLVED

        if wrong >= working:
            _widen(model, work, min(count, wrong + 1 + wrong // 4))
        else:
            work.state.legs += 1
            if work.state.legs > LEGS + STIFF_LEGS * (model.settings.kind == LINEAR):
                return FAILED
            _hasten(work, idle)
            if work.state.legs > LEGS and idle > 0 and idle % 2 == 0 and not balanced:
                _hasten_weights(model, work)
        aim(model, work, work.state.jitter, 0.0)
