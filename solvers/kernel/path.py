"""One leg of a path: from a point that is optimal for some problem, to the optimum of the target.

The leg adds `gaps` to the residuals and `imbalance` to Φᵀη, both at an even pace. The solution is
linear in between the events at which a row reaches the fit or a dual reaches a bound.
"""

import math

import numpy as np

from tiltproof.solvers.jit import bare_kernel, stage, step
from tiltproof.solvers.kernel.factor import (
    append,
    express,
    load_line,
    multiply,
    nugget,
    pivot_inverse,
    remove,
    solve_lower,
    solve_upper,
    swap,
)
from tiltproof.solvers.kernel.model import (
    FULL,
    INFEASIBLE,
    LINEAR,
    PAUSED,
    SOLVED,
    ZERO,
    KernelModel,
    KernelWork,
)
from tiltproof.solvers.kernel.tolerances import GROWTH, PIVOT, RATE_ERROR
from tiltproof.solvers.kernel.vectors import add, clear, copy, dot, subtract_rows


@bare_kernel
def find_moves(model: KernelModel, work: KernelWork) -> None:
    """The rates of the members' duals that keep them on the fit."""
    rank, count = len(work.inverse), work.state.members
    moves, free = work.moves, work.moves[rank:]
    for basic in range(rank):
        work.weights[basic] = dot(work.inverse[basic], work.imbalance, rank)
    multiply(model, work, count, 0.0)
    for slot in range(count):
        moves[slot] = work.gaps[work.members[slot]] - work.products[slot]
    for basic in range(rank):
        add(free, -moves[basic], work.shares[basic], count - rank)
    solve_lower(work.factor, free, count - rank)
    solve_upper(work.factor, free, count - rank)
    for basic in range(rank):
        moves[basic] = work.weights[basic] - dot(work.shares[basic], free, count - rank)


@bare_kernel
def find_rates(model: KernelModel, work: KernelWork) -> float:
    """The rates of the coefficients and of the working rows' residuals. Returns the error."""
    rank, working = len(work.inverse), work.state.working
    rates = work.rates[:working]
    moves, change, width = work.moves, work.change, len(model.scales)
    copy(rates, work.gaps, working)
    clear(change, width)
    weights = work.column[: len(model.stored)]
    clear(weights, len(weights))
    pace = error = 0.0
    for slot in range(work.state.members):
        row, line = work.members[slot], work.cache[work.lines[slot]]
        pace += abs(moves[slot])
        if row < len(weights):
            weights[row] = moves[slot]
        elif model.settings.kind == LINEAR:
            add(change[rank:], model.settings.kappa * moves[slot], line, width - rank)
        else:
            add(rates, -moves[slot], line, working)
    for axis in range(rank, width):
        change[axis] *= work.gains[axis]
    subtract_rows(rates, weights, model.stored, ZERO)
    subtract_rows(rates, change[:width], model.table, ZERO)
    for basic in range(rank):
        extra = nugget(model, work, basic)
        error = max(error, RATE_ERROR * extra * pace)
        add(change, rates[work.members[basic]] - extra * moves[basic], work.inverse[basic], rank)
    subtract_rows(rates, change[:rank], model.table, ZERO)
    return error


@step
def _first_row(work: KernelWork, limit: float, rate_error: float) -> tuple[int, float]:
    """The first row to cross the fit by more than its error, if one does before the limit."""
    sides, residuals, rates = work.sides, work.residuals, work.rates
    noises, first = work.noises, ZERO - 1
    for row in range(work.state.working):
        room = max(sides[row] * residuals[row] + noises[row], 0.0)
        speed = -sides[row] * rates[row] - rate_error
        if room < limit * speed:
            first, limit = row, room / speed
    return first, limit


@stage
def _first_bound(model: KernelModel, work: KernelWork, limit: float) -> tuple[int, float]:
    """The first member whose dual passes a bound, if one does before the limit."""
    first = ZERO - 1
    for slot in range(work.state.members):
        row, move = work.members[slot], work.moves[slot]
        below = model.levels[row] - work.duals[row]
        room = max((below if move > 0 else 1 - below) + model.settings.slack, 0.0)
        if room < limit * abs(move):
            first, limit = slot, room / abs(move)
    return first, limit


@step
def is_pivot(model: KernelModel, row: int, entry: float, ray_size: float, rank: int) -> bool:
    """Whether φ_rowᵀ ray is more than a rounded zero."""
    size = 0.0
    for axis in range(rank):
        size = max(size, abs(model.table[axis, row]))
    return abs(entry) > PIVOT * size * ray_size


@stage
def enter(model: KernelModel, work: KernelWork, row: int, least: float) -> None:
    """Put a row on the fit, unless less than the share `least` of it is outside the members."""
    rank, free = len(work.inverse), work.state.members - len(work.inverse)
    if append(model, work, row) < least:
        work.state.members -= 1
        return
    work.sides[row] = work.residuals[row] = 0.0
    best = ZERO
    for basic in range(rank):
        if abs(work.shares[basic, free]) > abs(work.shares[best, free]):
            best = basic
    if abs(work.shares[best, free]) > GROWTH:
        swap(work, best, free)


@stage
def _leave(model: KernelModel, work: KernelWork, slot: int, side: float) -> bool:
    """Take a member off the fit. False if no working row can stand in for it."""
    rank, row = len(work.inverse), work.members[slot]
    if slot < rank:
        ray_size = math.sqrt(dot(work.inverse[slot], work.inverse[slot], rank))
        best, largest = ZERO - 1, 0.0
        for free in range(work.state.members - rank):
            entry = abs(work.shares[slot, free])
            if entry > largest and is_pivot(
                model, work.members[rank + free], entry, ray_size, rank
            ):
                best, largest = free, entry
        if best < 0:
            return _tilt(model, work, slot, side, ray_size)
        swap(work, slot, best)
        slot = rank + best
    remove(work, slot)
    work.sides[row], work.residuals[row] = side, 0.0
    return True


@stage
def _tilt(model: KernelModel, work: KernelWork, basic: int, side: float, ray_size: float) -> bool:
    """Φ_E would lose rank without this row, so move β alone until another row is met."""
    rank, working, rates = len(work.inverse), work.state.working, work.rates
    ray, leaving, spare = work.ray, work.members[basic], work.state.members - rank
    clear(rates, working)
    for axis in range(rank):
        ray[axis] = side * work.inverse[basic, axis]
        add(rates, ray[axis], model.table[axis], working)
    for row in range(working):
        if rates[row] != 0.0 and not is_pivot(model, row, rates[row], ray_size, rank):
            rates[row] = 0.0
    row, _ = _first_row(work, np.inf, 0.0)
    if row < 0:
        return False
    length = max(-work.residuals[row] / rates[row], 0.0)
    add(work.residuals, length, rates, working)
    add(work.coefficients, -length, ray, rank)
    work.sides[leaving], work.residuals[leaving] = side, length
    work.sides[row] = work.residuals[row] = 0.0
    clear(work.shares[basic], spare)
    express(model, work, row, spare)
    pivot_inverse(work, basic, spare)
    work.members[basic] = row
    load_line(model, work, basic, ZERO)
    return True


@stage
def follow(model: KernelModel, work: KernelWork) -> int:
    """Go to the end of the leg. After FULL or PAUSED, another call goes on from the same place."""
    width = len(model.scales)
    moves, duals, coefficients = work.moves, work.duals, work.coefficients
    while True:
        if work.state.members == len(work.members):
            return FULL
        if work.state.pivots >= work.state.budget:
            return PAUSED
        find_moves(model, work)
        rate_error = find_rates(model, work)
        length = work.state.left
        slot, limit = _first_bound(model, work, length)
        row, _ = _first_row(work, limit, rate_error)
        side = bound = 0.0
        if row >= 0:
            length = -work.residuals[row] / work.rates[row]
        elif slot >= 0:
            side = 1.0 if moves[slot] > 0 else -1.0
            bound = model.levels[work.members[slot]] - (side < 0)
            length = (bound - duals[work.members[slot]]) / moves[slot]

        length = min(max(length, 0.0), work.state.left)
        work.state.left -= length
        add(work.residuals, length, work.rates, work.state.working)
        add(coefficients, length, work.change, width)
        for member in range(work.state.members):
            duals[work.members[member]] += length * moves[member]
        if row < 0 and slot < 0:
            return SOLVED

        work.state.pivots += 1
        if row >= 0:
            enter(model, work, row, 0.0)
        else:
            duals[work.members[slot]] = bound
            if not _leave(model, work, slot, side):
                return INFEASIBLE
