"""The optimality check, which works from the duals and coefficients and trusts nothing else."""

import math

from tiltproof.solvers.jit import bare_kernel, stage, step
from tiltproof.solvers.kernel.model import (
    COARSE,
    COEFFICIENT,
    COLUMN,
    DEGREE,
    DUAL,
    EPS,
    GAMMA,
    HEIGHT,
    IMBALANCE,
    JITTERED,
    KAPPA,
    KEY,
    KIND,
    LEG,
    LEVEL,
    LINEAR,
    MARGIN,
    MISS,
    NOISE,
    OFFSET,
    POINT,
    QUERY,
    RATE,
    RAY,
    RBF,
    RESIDUAL,
    SCALE,
    SCORE,
    SHRINK,
    SIDE,
    SIZE,
    SLACK,
    SPARE,
    SPREAD,
    THRESHOLD,
    WORKING,
    Model,
    Work,
)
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
def own_kernel(model: Model, work: Work) -> float:
    """Q(x, x) for the query, unless the class is ridge."""
    settings, point = model.settings, work.columns[POINT, len(work.inverse) :]
    if settings[KIND] == RBF:
        return float(settings[KAPPA])
    base = settings[GAMMA] * dot(point, point, len(point)) + settings[OFFSET]
    return float(settings[KAPPA] * base ** settings[DEGREE])


@bare_kernel
def measure(model: Model, work: Work, first: int, last: int) -> None:
    """Work out these rows' residuals, and their errors."""
    rank, count = len(work.inverse), last - first
    heights, sizes = work.rows[HEIGHT, first:], work.rows[SIZE, first:]
    copy(heights, model.rows[HEIGHT, first:], count)
    copy(sizes, model.rows[SIZE, first:], count)
    if model.settings[KIND] != LINEAR:
        points, point = model.table[rank:], work.columns[SPARE]
        add_with_sizes(heights, sizes, work.values[THRESHOLD], work.rows[QUERY, first:], count)
        weights, column = work.rows[RATE, : len(model.stored)], work.rows[COLUMN, first:last]
        clear(weights, len(weights))
        size = 0.0
        for row in range(work.counts[WORKING]):
            moved = work.rows[DUAL, row] - model.rows[DUAL, row]
            if row < len(weights):
                weights[row] = -moved
                size += abs(moved) * model.stored[row, row] if moved != 0.0 else 0.0
            elif moved != 0.0:
                for axis in range(len(points)):
                    point[axis] = points[axis, row]
                fill_column(model.settings, points, point, first, column)
                add_with_sizes(heights, sizes, moved, column, count)
        subtract_rows(work.rows[HEIGHT, first:last], weights, model.stored, first)
        for index in range(count):
            sizes[index] += size

    residuals, noises = work.rows[RESIDUAL, first:], work.rows[NOISE, first:]
    scores, keys = model.rows[SCORE, first:], model.rows[KEY, first:]
    jitter, rounding = work.values[JITTERED], ROUNDING * work.values[COARSE]
    for index in range(count):
        residuals[index] = scores[index] + jitter * keys[index] - heights[index]
        noises[index] = sizes[index] + abs(scores[index])
    for axis in range(model.columns.shape[1]):
        weight = -work.columns[COEFFICIENT, axis]
        add_with_sizes(residuals, noises, weight, model.table[axis, first:], count)
    # A row that depends on rows with larger scores inherits their error, and no leg removes that.
    inherited = model.settings[SPREAD] * max(work.counts[LEG] - STRICT_LEGS, 0)
    for index in range(count):
        noises[index] = rounding * (noises[index] + inherited)


@stage
def reach(model: Model, work: Work) -> int:
    """How many rows are near enough to have changed sides, given the working rows' heights."""
    square, threshold = 0.0, work.values[THRESHOLD]
    for axis in range(model.columns.shape[1]):
        change = work.columns[COEFFICIENT, axis] - model.columns[COEFFICIENT, axis]
        square += (change * model.columns[SCALE, axis]) ** 2
    if model.settings[KIND] != LINEAR:
        energy = threshold**2 * own_kernel(model, work)
        size = energy
        for row in range(work.counts[WORKING]):
            moved = work.rows[DUAL, row] - model.rows[DUAL, row]
            rise = work.rows[HEIGHT, row] - model.rows[HEIGHT, row]
            energy += moved * (rise + threshold * work.rows[QUERY, row])
            size += abs(moved) * work.rows[SIZE, row]
        square += model.settings[KAPPA] * (abs(energy) + ROUNDING * size)
    radius = (1 + REACH) * math.sqrt(square) + model.settings[EPS] - work.values[JITTERED]
    low, high = work.counts[WORKING], model.rows.shape[1]
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if model.rows[MARGIN, middle] > radius else (middle + 1, high)
    return int(low)


@stage
def last_wrong(model: Model, work: Work, count: int) -> int:
    """The last of these rows whose residual does not suit its dual, or −1."""
    last, miss, slack = -1, 0.0, HYSTERESIS * model.settings[SLACK]
    for row in range(count):
        state = work.rows if row < work.counts[WORKING] else model.rows
        side, residual = state[SIDE, row], work.rows[RESIDUAL, row]
        wrong = abs(residual) if side == 0.0 else -side * residual
        share = model.rows[LEVEL, row] - state[DUAL, row]
        low, high = -slack + (side < 0), slack + (side <= 0)
        if not (wrong <= HYSTERESIS * work.rows[NOISE, row] and low <= share <= high):
            last = row
        elif side != 0.0:
            miss = max(miss, wrong)
    work.values[MISS] = miss
    return last


@stage
def is_balanced(model: Model, work: Work) -> bool:
    """Whether Φᵀη = −Cφ, and ridge weights are κ(Xᵀη + Cx). Leaves the miss in IMBALANCE."""
    rank, working, moved = len(work.inverse), work.counts[WORKING], work.rows[RATE]
    copy(moved, work.rows[DUAL], working)
    add(moved, -1.0, model.rows[DUAL], working)
    balanced = True
    for axis in range(model.columns.shape[1]):
        total, size = dot_with_size(moved, model.table[axis], working)
        own = work.values[THRESHOLD] * work.columns[POINT, axis]
        size += abs(own) + model.columns[SCALE, axis]
        if axis >= rank:
            softness = model.columns[SHRINK, axis] ** 2 / model.settings[KAPPA]
            now, before = work.columns[COEFFICIENT, axis], model.columns[COEFFICIENT, axis]
            total -= softness * (now - before)
            size += softness * (abs(now) + abs(before))
        miss = work.columns[IMBALANCE, axis] = model.columns[IMBALANCE, axis] - total - own
        balanced &= abs(miss) <= EQUATION * work.values[COARSE] * size
    return balanced


@stage
def is_infeasible(model: Model, work: Work) -> bool:
    """Whether, along the RAY, the duals of all the rows together cannot make up the IMBALANCE."""
    rank, count, rates = len(work.inverse), model.rows.shape[1], work.rows[RATE]
    ray, available = work.columns[RAY], 0.0
    ray_size = math.sqrt(dot(ray, ray, rank))
    clear(rates, count)
    for axis in range(rank):
        add(rates, ray[axis], model.table[axis], count)
    for row in range(count):
        room = model.rows[LEVEL, row] - (rates[row] < 0) - work.rows[DUAL, row]
        if room != 0.0 and is_pivot(model, row, rates[row], ray_size, rank):
            available += room * rates[row]
    return bool(dot(ray, work.columns[IMBALANCE], rank) > available + model.settings[SLACK] / 2)
