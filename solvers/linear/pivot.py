"""One exchange of the dual simplex: the slot to empty, its edge, and the update of V."""

import numpy as np

from solvers.jit import step
from solvers.linear.tableau import GRAM, SIZE, Tableau
from solvers.linear.tolerances import CANCELLED, PIVOT
from solvers.linear.work import TOUCHED, WIDTH, Work, combine, drop_small, express, largest


@step
def choose_leaving(work: Work, slack: float) -> int:
    """The slot whose share is furthest out of bounds for its edge's length, or −1 if none is.

    The cutoff belongs to the piece just below C, where the shares are x − δ weights for a tiny δ.
    So a share that is on a bound is out of bounds if that would take it across.
    """
    chosen, steepest, on_bound = -1, -1.0, False
    for slot in range(len(work.shares)):
        excess = abs(work.shares[slot] - 0.5) - 0.5
        on_bound |= excess >= -slack
        slope = excess * excess / work.lengths[slot] if excess > slack else -1.0
        if slope > steepest:
            chosen, steepest = slot, slope
    if chosen >= 0 or not on_bound:
        return chosen

    express(work, work.query, work.weights)
    floor = PIVOT * largest(work.weights, len(work.weights))
    for slot in range(len(work.shares)):
        share, weight = work.shares[slot], work.weights[slot]
        if (share <= slack and weight > floor) or (share >= 1 - slack and weight < -floor):
            slope = weight * weight / work.lengths[slot]
            if slope > steepest:
                chosen, steepest = slot, slope
    return chosen


@step
def find_rates(tableau: Tableau, work: Work, slot: int, direction: float) -> bool:
    """How each point moves as the plane leaves one basic point. False if another one moves too."""
    count = _touch(work, slot)
    for i in range(count):
        work.edge[i] = direction * work.inverse[i, slot]
    width, rates, sizes = work.counts[WIDTH], work.rates, tableau.gaps[SIZE]
    combine(work, work.edge, tableau.table, rates, width)
    floor = PIVOT * largest(work.edge, count)
    for point in range(width):
        rates[point] = 0.0 if abs(rates[point]) < floor * sizes[point] else rates[point]

    rates[work.basis[slot]] = 0.0
    moving = 0.0
    for i in range(count):
        moving += abs(rates[work.basis[work.touched[i]]])
    rates[work.basis[slot]] = direction
    return moving == 0.0


@step
def _touch(work: Work, slot: int) -> int:
    """Give a slot a row of V, if it has none. Returns the number of rows."""
    count = int(work.counts[TOUCHED])
    for i in range(count):
        if work.touched[i] == slot:
            return count
    for other in range(len(work.basis)):
        work.inverse[count, other] = other == slot
    work.touched[count] = slot
    work.counts[TOUCHED] = count + 1
    return count + 1


@step
def exchange(tableau: Tableau, work: Work, slot: int, direction: float, point: int) -> None:
    """Put a point in a slot, and update V and the lengths of the edges."""
    rank = len(work.basis)
    stored, ratios, overlaps = work.spare[0], work.spare[1], work.spare[2]
    for other in range(rank):
        stored[other] = tableau.table[other, np.uint64(point)]
    express(work, stored, ratios)
    pivot = ratios[slot]
    drop_small(ratios, CANCELLED)
    for other in range(rank):
        ratios[other] *= 1 / pivot

    combine(work, work.edge, tableau.squares[GRAM], stored, rank)
    express(work, stored, overlaps)
    length = abs(overlaps[slot])
    for other in range(rank):
        ratio = ratios[other]
        updated = work.lengths[other] + ratio * (ratio * length - 2 * direction * overlaps[other])
        # An edge moves its own point by one, so it is at least that long.
        work.lengths[other] = max(updated, 1.0)
    work.lengths[slot] = max(length / (pivot * pivot), 1.0)

    for i in range(work.counts[TOUCHED]):
        row, factor = work.inverse[i], direction * work.edge[i]
        if factor != 0.0:
            for other in range(rank):
                entry = row[other] - factor * ratios[other]
                row[other] = 0.0 if abs(entry) < CANCELLED * abs(row[other]) else entry
            row[slot] = factor / pivot
    work.basis[slot] = point
