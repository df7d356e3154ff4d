"""The KKT system of the rows on the fit, factored by the null-space method and kept up to date.

The d basic rows absorb the equalities, so Φ_E always has full rank and no step mixes the scale of
φ with that of the kernel. The free rows have a Cholesky factor, changed by plane rotations.
"""

import math

import numpy as np

from tiltproof.solvers.jit import bare_kernel, step
from tiltproof.solvers.kernel.model import LINEAR, ZERO, KernelModel, KernelWork
from tiltproof.solvers.kernel.tolerances import NUGGET
from tiltproof.solvers.kernel.vectors import add, clear, close_up, dot, fill_column
from tiltproof.solvers.problem import Floats


@bare_kernel
def load_line(model: KernelModel, work: KernelWork, slot: int, first: int) -> None:
    """Cache what is needed of a member, for the working rows from `first` on."""
    rank, row, line = len(work.inverse), work.members[slot], work.cache[work.lines[slot]]
    if row >= len(model.stored):
        points, is_ridge = model.table[rank:], model.settings.kind == LINEAR
        point = line if is_ridge else work.spare
        for axis in range(len(points)):
            point[axis] = points[axis, row] * (work.gains[rank + axis] if is_ridge else 1.0)
        if not is_ridge:
            fill_column(model.settings, points, point, first, line[first : work.state.working])


@step
def nugget(model: KernelModel, work: KernelWork, slot: int) -> float:
    row, line = work.members[slot], work.cache[work.lines[slot]]
    if model.settings.kind == LINEAR:
        own = model.settings.kappa * dot(line, line, len(line))
    else:
        own = model.stored[row, row] if row < len(model.stored) else line[row]
    return float(NUGGET * work.state.coarseness * (own + model.settings.diagonal))


@bare_kernel
def multiply(model: KernelModel, work: KernelWork, count: int, last_weight: float) -> None:
    """Set `products` to Qz, where z has `weights` on the basic rows and one on the last member."""
    rank, out, total = len(work.inverse), work.products, work.total
    is_ridge, width = model.settings.kind == LINEAR, len(model.table) - len(work.inverse)
    clear(out, count)
    clear(total, width)
    for term in range(rank + (last_weight != 0.0)):
        slot = term if term < rank else count - 1
        weight = work.weights[term] if term < rank else last_weight
        row, line = work.members[slot], work.cache[work.lines[slot]]
        out[slot] += weight * nugget(model, work, slot)
        if is_ridge:
            add(total, weight * model.settings.kappa, line, width)
        elif weight != 0.0:
            column = model.stored[row] if row < len(model.stored) else line
            for other in range(count):
                out[other] += weight * column[np.uint64(work.members[other])]
    if is_ridge:
        for slot in range(count):
            out[slot] += dot(work.cache[work.lines[slot]], total, width)


@step
def solve_lower(factor: Floats, vector: Floats, count: int) -> None:
    for index in range(count):
        value = vector[index] = vector[index] / factor[index, index]
        add(vector[index + 1 :], -value, factor[index, index + 1 :], count - index - 1)


@step
def solve_upper(factor: Floats, vector: Floats, count: int) -> None:
    for index in range(count - 1, -1, -1):
        known = dot(factor[index, index + 1 :], vector[index + 1 :], count - index - 1)
        vector[index] = (vector[index] - known) / factor[index, index]


@step
def express(model: KernelModel, work: KernelWork, row: int, free: int) -> None:
    """Write a row's φ in terms of the basic rows', as column `free` of W."""
    rank, phi = len(work.inverse), work.spare
    for axis in range(rank):
        phi[axis] = model.table[axis, row]
    for basic in range(rank):
        work.shares[basic, free] = dot(work.inverse[basic], phi, rank)


@bare_kernel
def append(model: KernelModel, work: KernelWork, row: int) -> float:
    """Make a row free. Returns the share of its curvature that lies outside the other members."""
    rank, slot = len(work.inverse), work.state.members
    free, products = slot - rank, work.products
    work.members[slot] = row
    work.state.members += 1
    load_line(model, work, slot, ZERO)
    express(model, work, row, free)
    for basic in range(rank):
        work.weights[basic] = -work.shares[basic, free]
    multiply(model, work, slot + 1, 1.0)
    column, least = products[rank:], nugget(model, work, slot)
    for basic in range(rank):
        add(column, -products[basic], work.shares[basic], free + 1)
    solve_lower(work.factor, column, free)
    outside = max(column[free] - dot(column, column, free), least)
    for index in range(free):
        work.factor[index, free] = column[index]
    work.factor[free, free] = math.sqrt(outside)
    return float(outside * NUGGET * work.state.coarseness / least)


@step
def _rotate(factor: Floats, top: int, column: int, first: int, count: int) -> None:
    """Mix two adjacent rows of R, from `first` on, so that the lower one is zero in `column`."""
    a, b = factor[top, column], factor[top + 1, column]
    if b != 0.0:
        length = math.sqrt(a * a + b * b)
        cosine, sine = a / length, b / length
        upper, lower = factor[top, first:], factor[top + 1, first:]
        for index in range(count - first):
            a, b = upper[index], lower[index]
            upper[index], lower[index] = cosine * a + sine * b, cosine * b - sine * a
        factor[top + 1, column] = 0.0


@bare_kernel
def remove(work: KernelWork, slot: int) -> None:
    """Take a free row off the fit."""
    rank, line = len(work.inverse), work.lines[slot]
    free, count = slot - rank, work.state.members - rank
    for index in range(count):
        close_up(work.factor[index], max(free, index - 1), count)
    for index in range(free, count - 1):
        _rotate(work.factor, index, index, index, count - 1)
    for basic in range(rank):
        close_up(work.shares[basic], free, count)
    work.state.members -= 1
    for index in range(slot, work.state.members):
        work.members[index], work.lines[index] = work.members[index + 1], work.lines[index + 1]
    work.lines[work.state.members] = line


@step
def pivot_inverse(work: KernelWork, basic: int, free: int) -> None:
    """Update Φ_B⁻¹ for a basic row's replacement by the row that column `free` of W expresses."""
    rank, own, pivot = len(work.inverse), work.inverse[basic], work.shares[basic, free]
    for axis in range(rank):
        own[axis] /= pivot
    for other in range(rank):
        if other != basic:
            add(work.inverse[other], -work.shares[other, free], own, rank)


@bare_kernel
def swap(work: KernelWork, basic: int, free: int) -> None:
    """Let a basic row and a free row trade places."""
    rank, factor, own = len(work.inverse), work.factor, work.shares[basic]
    count, slot, pivot = work.state.members - rank, rank + free, own[free]
    pivot_inverse(work, basic, free)
    own[free] = 1.0
    for index in range(count):
        own[index] /= pivot
    for other in range(rank):
        if other != basic:
            weight, work.shares[other, free] = work.shares[other, free], 0.0
            add(work.shares[other], -weight, own, count)

    # Every column of Z loses a multiple of the pivot's, which rotations first confine to one row.
    for index in range(free - 1, -1, -1):
        factor[index + 1, index] = 0.0
        _rotate(factor, index, free, index, count)
    weight, factor[0, free] = factor[0, free], 0.0
    add(factor[0], -weight, own, count)
    for index in range(free):
        _rotate(factor, index, index, index, count)
    work.members[basic], work.members[slot] = work.members[slot], work.members[basic]
    work.lines[basic], work.lines[slot] = work.lines[slot], work.lines[basic]
