"""The state of one run of the simplex, as a change from the stored tableau.

A slot is one of the d places in the basis. Slot j starts with point j. V holds the stored basic
points as combinations of the current ones. It starts as the identity, and only the rows of slots
that have been pivoted on differ from that, so k pivots cost O(k d) each and not O(d²).
"""

from typing import NamedTuple

import numpy as np

from solvers.jit import stage, step
from solvers.linear.tableau import ABOVE, BELOW, CURSOR, END, FIRST, NOISE, RESIDUAL, Tableau
from solvers.problem import Floats, Integers

OPTIMAL, INFEASIBLE, UNFINISHED, NEEDS_ROOM, TOO_NARROW, UNCERTIFIED = range(6)
"""How a run or a step ended. UNCERTIFIED is a stall, drift in V, or scores too blurred to order."""

WIDTH, TOUCHED, PIVOTS = range(3)


class Work(NamedTuple):
    # One entry for each point. The first counts[WIDTH] points are the working set.
    cursors: Integers
    above: Floats
    below: Floats
    """The stored residuals of the rows on each side of the cursor."""
    shifts: Floats
    key_shifts: Floats
    """How far the plane has moved from the stored one."""
    noise: Floats
    rates: Floats
    """How fast the plane moves along the current edge."""
    tree: Floats
    """A tournament among the points: twice as long, with the leaves in its second half."""

    # One entry for each slot.
    basis: Integers
    """The point in each slot."""
    query: Floats
    query_sizes: Floats
    """φ as a combination of the stored basic points, and the sizes of each weight's terms."""
    weights: Floats
    """φ as a combination of the current basic points."""
    target: Floats
    """What the basic rows must add up to, as a combination of the stored basic points."""
    shares: Floats
    lengths: Floats
    """The squared length of each edge."""
    spare: Floats
    """(4, d) of scratch space."""

    # One entry for each touched slot.
    touched: Integers
    inverse: Floats
    """Row i is the row of V for slot touched[i]."""
    edge: Floats
    """The column of V along which the plane moves."""

    counts: Integers


def new_memory(rank: int, capacity: int) -> tuple[Floats, Floats, Integers]:
    """Room for runs that look at no more than `capacity` points."""
    wide, narrow = np.empty(8 * capacity), np.empty((11 + rank, rank))
    return wide, narrow, np.empty(3 + 2 * rank + capacity, np.int64)


def last_state(whole: Integers, rank: int) -> tuple[Integers, Integers]:
    """The basic points and the working set's cursors, as the last run left them."""
    return whole[3 : 3 + rank], whole[3 + 2 * rank :][: whole[WIDTH]]


@stage
def lay_out(wide: Floats, narrow: Floats, whole: Integers) -> Work:
    rank, size = narrow.shape[1], len(wide) // 8
    return Work(
        cursors=whole[3 + 2 * rank :],
        above=wide[:size],
        below=wide[size : 2 * size],
        shifts=wide[2 * size : 3 * size],
        key_shifts=wide[3 * size : 4 * size],
        noise=wide[4 * size : 5 * size],
        rates=wide[5 * size : 6 * size],
        tree=wide[6 * size :],
        basis=whole[3 : 3 + rank],
        query=narrow[0],
        query_sizes=narrow[1],
        weights=narrow[2],
        target=narrow[3],
        shares=narrow[4],
        lengths=narrow[5],
        spare=narrow[6:10],
        touched=whole[3 + rank : 3 + 2 * rank],
        inverse=narrow[11:],
        edge=narrow[10],
        counts=whole[:3],
    )


@step
def widen(tableau: Tableau, work: Work, width: int) -> None:
    """Bring the points up to `width` into the working set, as they are stored."""
    for point in range(np.uint64(work.counts[WIDTH]), np.uint64(width)):
        work.cursors[point] = tableau.spans[CURSOR, point]
        work.above[point] = tableau.gaps[ABOVE, point]
        work.below[point] = tableau.gaps[BELOW, point]
        work.noise[point] = tableau.gaps[NOISE, point]
    work.counts[WIDTH] = width


@step
def move_cursor(tableau: Tableau, work: Work, point: int, rows: int) -> None:
    """Put `rows` more of a point's rows below the plane."""
    cursor = work.cursors[point] + rows
    work.cursors[point] = cursor
    has_above, has_below = cursor < tableau.spans[END, point], cursor > tableau.spans[FIRST, point]
    work.above[point] = tableau.rows[RESIDUAL, cursor] if has_above else np.inf
    work.below[point] = tableau.rows[RESIDUAL, cursor - 1] if has_below else -np.inf
    for slot in range(len(work.target)):
        work.target[slot] -= rows * tableau.table[slot, np.uint64(point)]


@step
def combine(work: Work, factors: Floats, matrix: Floats, out: Floats, width: int) -> None:
    """out[:width] = Σ factors[i] matrix[touched[i], :width], four rows at a time."""
    count, rows = work.counts[TOUCHED], work.touched
    for at in range(width):
        out[at] = 0.0
    for i in range(0, count - 3, 4):
        a, b, c, d = matrix[rows[i]], matrix[rows[i + 1]], matrix[rows[i + 2]], matrix[rows[i + 3]]
        p, q, r, s = factors[i], factors[i + 1], factors[i + 2], factors[i + 3]
        for at in range(width):
            out[at] += p * a[at] + q * b[at] + r * c[at] + s * d[at]
    for i in range(count - count % 4, count):
        a, p = matrix[rows[i]], factors[i]
        for at in range(width):
            out[at] += p * a[at]


@step
def express(work: Work, stored: Floats, out: Floats) -> None:
    """Turn a combination of the stored basic points into one of the current basic points."""
    count, rows, inverse = work.counts[TOUCHED], work.touched, work.inverse
    for at in range(len(out)):
        out[at] = stored[at]
    for i in range(count):
        out[rows[i]] = 0.0
    for i in range(0, count - 3, 4):
        a, b, c, d = inverse[i], inverse[i + 1], inverse[i + 2], inverse[i + 3]
        p, q, r, s = stored[rows[i]], stored[rows[i + 1]], stored[rows[i + 2]], stored[rows[i + 3]]
        for at in range(len(out)):
            out[at] += p * a[at] + q * b[at] + r * c[at] + s * d[at]
    for i in range(count - count % 4, count):
        a, p = inverse[i], stored[rows[i]]
        for at in range(len(out)):
            out[at] += p * a[at]


@step
def largest(values: Floats, count: int) -> float:
    size = 0.0
    for at in range(count):
        size = max(size, abs(values[at]))
    return size


@step
def drop_small(values: Floats, share: float) -> None:
    """Zero the entries that are below a share of the largest."""
    limit = share * largest(values, len(values))
    for at in range(len(values)):
        values[at] = 0.0 if abs(values[at]) < limit else values[at]
