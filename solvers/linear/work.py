"""The state of one run of the simplex, as a change from the stored tableau.

A slot is one of the d places in the basis. Slot j starts with point j. V holds the stored basic
points as combinations of the current ones. It starts as the identity, and only the rows of slots
that have been pivoted on differ from that, so k pivots cost O(k d) each and not O(d²).
"""

from typing import Any, NamedTuple

import numpy as np

from tiltproof.solvers.interpret import stage, step
from tiltproof.solvers.linear.lanes import (
    LANES,
    highest,
    indices,
    larger,
    load,
    load_spaced,
    load_until,
    magnitude,
    repeat,
    store,
    where,
)
from tiltproof.solvers.linear.passes import aligned
from tiltproof.solvers.linear.tableau import (
    ABOVE,
    BELOW,
    CURSOR,
    END,
    FIRST,
    NOISE,
    RESIDUAL,
    Tableau,
    row_weight,
)
from tiltproof.solvers.problem import Floats, Integers

OPTIMAL, INFEASIBLE, UNFINISHED, NEEDS_ROOM, TOO_NARROW, UNCERTIFIED = range(6)
"""How a run or a step ended. UNCERTIFIED is a stall, drift in V, or scores too blurred to order."""

WIDTH, TOUCHED, PIVOTS = range(3)

LINES = 13
"""The lines that have an entry for each slot, besides those of V."""
PAGE, STAGGER = 512, 72
"""The floats in a page of memory, and how far each line is set off from the last."""


class Work(NamedTuple):
    """Every line of floats is padded to whole lanes. What the padding holds affects nothing."""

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
    """A tournament among the points: twice as long, with a node for every eight points."""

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
    halves: Floats
    """Half the weight of each basic row, which is the middle of its share's range."""
    lengths: Floats
    """The squared length of each edge."""
    moved: Floats
    """One if the slot has been touched, and otherwise zero."""
    spare: Floats
    """Four lines of scratch space."""

    # One entry for each touched slot.
    touched: Integers
    inverse: Floats
    """Row i is the row of V for slot touched[i]."""
    edge: Floats
    """The column of V along which the plane moves."""

    counts: Integers


def new_memory(rank: int, capacity: int) -> tuple[Floats, Floats, Integers]:
    """Room for runs that look at up to `capacity` points."""
    # Lines that start a whole number of pages apart would compete for the same places in the cache.
    size = capacity + -capacity % PAGE + STAGGER
    wide, narrow = aligned(8 * size), aligned(LINES + rank, rank + -rank % LANES)
    return wide, narrow, np.empty(3 + 2 * rank + size, np.int64)


def last_state(whole: Integers, rank: int) -> tuple[Integers, Integers]:
    """The basic points and the working set's cursors, as the last run left them."""
    return whole[3 : 3 + rank], whole[3 + 2 * rank :][: whole[WIDTH]]


@stage
def lay_out(wide: Floats, narrow: Floats, whole: Integers) -> Work:
    rank, size = len(narrow) - LINES, len(wide) // 8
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
        query=narrow[0][:rank],
        query_sizes=narrow[1][:rank],
        weights=narrow[2][:rank],
        target=narrow[3][:rank],
        shares=narrow[4][:rank],
        halves=narrow[12][:rank],
        lengths=narrow[5][:rank],
        moved=narrow[11][:rank],
        spare=narrow[6:10],
        touched=whole[3 + rank : 3 + 2 * rank],
        inverse=narrow[LINES:],
        edge=narrow[10][:rank],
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
def move_cursor(tableau: Tableau, work: Work, point: int, rows: int, weight: float) -> None:
    """Put `rows` more of a point's rows below the plane. Their weight has the sign of `rows`."""
    index = np.uint64(point)
    cursor = work.cursors[index] + rows
    work.cursors[index] = cursor
    has_above, has_below = cursor < tableau.spans[END, index], cursor > tableau.spans[FIRST, index]
    work.above[index] = tableau.rows[RESIDUAL, np.uint64(cursor)] if has_above else np.inf
    work.below[index] = tableau.rows[RESIDUAL, np.uint64(cursor - 1)] if has_below else -np.inf
    for at in range(0, len(work.target), LANES):
        store(work.target, at, load(work.target, at) - weight * stored_point(tableau, point, at))


@step
def weight_between(tableau: Tableau, start: int, end: int) -> float:
    """The weight of the rows that a cursor passes, which is negative if it goes back."""
    weight = 0.0
    for row in range(min(start, end), max(start, end)):
        weight += row_weight(tableau, row)
    return weight if end > start else -weight


@step
def stored_point(tableau: Tableau, point: int, at: int) -> Any:
    """A point's weights on the eight stored basic points from `at`."""
    rank, count = tableau.table.shape
    return load_spaced(tableau.table, at * count + point, count, (rank - 1) * count + point)


@step
def combine(work: Work, factors: Floats, matrix: Floats, out: Floats, width: int) -> None:
    """out[:width] = Σ factors[i] matrix[touched[i], :width], and zeros in the padding."""
    count, at = work.counts[TOUCHED], 0
    while width - at > 2 * LANES:
        a = b = c = d = repeat(0.0)
        for i in range(count):
            line, factor = matrix[np.uint64(work.touched[i])], factors[i]
            a = a + factor * load(line, at)
            b = b + factor * load(line, at + LANES)
            c = c + factor * load_until(line, at + 2 * LANES, width)
            d = d + factor * load_until(line, at + 3 * LANES, width)
        _store_four(out, at, width, a, b, c, d)
        at += 4 * LANES
    while at < width:
        a = repeat(0.0)
        for i in range(count):
            a = a + factors[i] * load_until(matrix[np.uint64(work.touched[i])], at, width)
        store(out, at, a)
        at += LANES


@step
def express(work: Work, stored: Floats, out: Floats) -> None:
    """Turn a combination of the stored basic points into one of the current basic points."""
    count, rank, at = work.counts[TOUCHED], len(work.basis), 0
    while rank - at > 3 * LANES:
        a, b = _unmoved(work, stored, at), _unmoved(work, stored, at + LANES)
        c, d = _unmoved(work, stored, at + 2 * LANES), _unmoved(work, stored, at + 3 * LANES)
        for i in range(count):
            line, factor = work.inverse[i], stored[np.uint64(work.touched[i])]
            a = a + factor * load(line, at)
            b = b + factor * load(line, at + LANES)
            c = c + factor * load(line, at + 2 * LANES)
            d = d + factor * load(line, at + 3 * LANES)
        _store_four(out, at, rank, a, b, c, d)
        at += 4 * LANES
    while at < rank:
        a = _unmoved(work, stored, at)
        for i in range(count):
            a = a + stored[np.uint64(work.touched[i])] * load(work.inverse[i], at)
        store(out, at, a)
        at += LANES


@step
def _unmoved(work: Work, stored: Floats, at: int) -> Any:
    return where(load(work.moved, at) > 0.0, 0.0, load(stored, at))


@step
def _store_four(out: Floats, at: int, end: int, a: Any, b: Any, c: Any, d: Any) -> None:
    store(out, at, a)
    store(out, at + LANES, b)
    store(out, at + 2 * LANES, c)
    if at + 3 * LANES < end:
        store(out, at + 3 * LANES, d)


@step
def largest(values: Floats, count: int) -> float:
    sizes = repeat(0.0)
    for at in range(0, count, LANES):
        sizes = larger(sizes, where(indices(at) < count, magnitude(load(values, at)), 0.0))
    return float(highest(sizes))


@step
def drop_small(values: Floats, share: float) -> None:
    """Zero the entries that are below a share of the largest."""
    limit = share * largest(values, len(values))
    for at in range(0, len(values), LANES):
        entries = load(values, at)
        store(values, at, where(magnitude(entries) < limit, 0.0, entries))
