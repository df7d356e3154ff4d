"""The optimality check, which works from the duals and coefficients and trusts nothing else."""

import math

from tiltproof.solvers.jit import bare_kernel, stage, step
from tiltproof.solvers.kernel.model import LINEAR, RBF, KernelModel, KernelWork
from tiltproof.solvers.kernel.path import is_pivot
from tiltproof.solvers.kernel.tolerances import EQUATION, HYSTERESIS, REACH, ROUNDING, STRICT_LEGS
from tiltproof.solvers.kernel.vectors import (
    add,
    add_with_sizes,
    clear,
    copy,
    dot,
    dot_with_size,
    fill_column,
    subtract_rows,
)


@step
def own_kernel(model: KernelModel, work: KernelWork) -> float:
    """Q(x, x) for the query, unless the class is ridge."""
    settings, point = model.settings, work.point[len(work.inverse) :]
    if settings.kind == RBF:
        return float(settings.kappa)
    base = settings.gamma * dot(point, point, len(point)) + settings.offset
    return float(settings.kappa * base**settings.degree)


@bare_kernel
def measure(model: KernelModel, work: KernelWork, first: int, last: int) -> None:
    """Work out these rows' residuals, and their errors."""
    rank, count = len(work.inverse), last - first
    heights, sizes = work.heights[first:], work.sizes[first:]
    copy(heights, model.heights[first:], count)
    copy(sizes, model.sizes[first:], count)
    if model.settings.kind != LINEAR:
        points, point = model.table[rank:], work.spare
        add_with_sizes(heights, sizes, work.state.threshold, work.query[first:], count)
        weights, column = work.rates[: len(model.stored)], work.column[first:last]
        clear(weights, len(weights))
        size = 0.0
        for row in range(work.state.working):
            moved = work.duals[row] - model.duals[row]
            if row < len(weights):
                weights[row] = -moved
                size += abs(moved) * model.stored[row, row] if moved != 0.0 else 0.0
            elif moved != 0.0:
                for axis in range(len(points)):
                    point[axis] = points[axis, row]
                fill_column(model.settings, points, point, first, column)
                add_with_sizes(heights, sizes, moved, column, count)
        subtract_rows(work.heights[first:last], weights, model.stored, first)
        for index in range(count):
            sizes[index] += size

    residuals, noises = work.residuals[first:], work.noises[first:]
    scores, keys = model.scores[first:], model.keys[first:]
    jitter, rounding = work.state.jitter, ROUNDING * work.state.coarseness
    for index in range(count):
        residuals[index] = scores[index] + jitter * keys[index] - heights[index]
        noises[index] = sizes[index] + abs(scores[index])
    for axis in range(len(model.scales)):
        weight = -work.coefficients[axis]
        add_with_sizes(residuals, noises, weight, model.table[axis, first:], count)
    # A row that depends on rows with larger scores inherits their error, and no leg removes that.
    inherited = model.settings.spread * max(work.state.legs - STRICT_LEGS, 0)
    for index in range(count):
        noises[index] = rounding * (noises[index] + inherited)


@bare_kernel
def reach(model: KernelModel, work: KernelWork) -> int:
    """How many rows are near enough to have changed sides, given the working rows' heights."""
    square, threshold = 0.0, work.state.threshold
    for axis in range(len(model.scales)):
        change = work.coefficients[axis] - model.coefficients[axis]
        square += (change * model.scales[axis]) ** 2
    if model.settings.kind != LINEAR:
        energy = threshold**2 * own_kernel(model, work)
        size = energy
        for row in range(work.state.working):
            moved = work.duals[row] - model.duals[row]
            rise = work.heights[row] - model.heights[row]
            energy += moved * (rise + threshold * work.query[row])
            size += abs(moved) * work.sizes[row]
        square += model.settings.kappa * (abs(energy) + ROUNDING * size)
    radius = (1 + REACH) * math.sqrt(square) + model.settings.jitter - work.state.jitter
    low, high = work.state.working, len(model.scores)
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if model.margins[middle] > radius else (middle + 1, high)
    return int(low)


@bare_kernel
def last_wrong(model: KernelModel, work: KernelWork, count: int) -> int:
    """The last of these rows whose residual does not suit its dual, or −1."""
    last, miss, slack = -1, 0.0, HYSTERESIS * model.settings.slack
    for row in range(count):
        is_working, residual = row < work.state.working, work.residuals[row]
        side = work.sides[row] if is_working else model.sides[row]
        wrong = abs(residual) if side == 0.0 else -side * residual
        share = model.levels[row] - (work.duals[row] if is_working else model.duals[row])
        low, high = -slack + (side < 0), slack + (side <= 0)
        if not (wrong <= HYSTERESIS * work.noises[row] and low <= share <= high):
            last = row
        elif side != 0.0:
            miss = max(miss, wrong)
    work.state.miss = miss
    return last


@bare_kernel
def is_balanced(model: KernelModel, work: KernelWork) -> bool:
    """Whether Φᵀη = −Cφ, and ridge weights are κ(Xᵀη + Cx). Leaves the miss in `imbalance`."""
    rank, working, moved = len(work.inverse), work.state.working, work.rates
    copy(moved, work.duals, working)
    add(moved, -1.0, model.duals, working)
    balanced = True
    for axis in range(len(model.scales)):
        total, size = dot_with_size(moved, model.table[axis], working)
        own = work.state.threshold * work.point[axis]
        size += abs(own) + model.scales[axis]
        if axis >= rank:
            softness = model.shrinks[axis] ** 2 / model.settings.kappa
            now, before = work.coefficients[axis], model.coefficients[axis]
            total -= softness * (now - before)
            size += softness * (abs(now) + abs(before))
        miss = work.imbalance[axis] = model.imbalance[axis] - total - own
        balanced &= abs(miss) <= EQUATION * work.state.coarseness * size
    return balanced


@stage
def is_infeasible(model: KernelModel, work: KernelWork) -> bool:
    """Whether, along the ray, the duals of all the rows together cannot make up the imbalance."""
    rank, count, rates = len(work.inverse), len(model.scores), work.rates
    ray, available = work.ray, 0.0
    ray_size = math.sqrt(dot(ray, ray, rank))
    clear(rates, count)
    for axis in range(rank):
        add(rates, ray[axis], model.table[axis], count)
    for row in range(count):
        room = model.levels[row] - (rates[row] < 0) - work.duals[row]
        if room != 0.0 and is_pivot(model, row, rates[row], ray_size, rank):
            available += room * rates[row]
    return bool(dot(ray, work.imbalance, rank) > available + model.settings.slack / 2)
