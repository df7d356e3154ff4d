"""One exchange of the dual simplex: the slot to empty, its edge, and the update of V."""

import numpy as np

from tiltproof.solvers.interpret import step
from tiltproof.solvers.linear.lanes import (
    LANES,
    first_lane,
    highest,
    indices,
    larger,
    load,
    load_until,
    lowest,
    magnitude,
    repeat,
    store,
    where,
)
from tiltproof.solvers.linear.tableau import GRAM, SIZE, Tableau
from tiltproof.solvers.linear.tolerances import CANCELLED, PIVOT
from tiltproof.solvers.linear.work import (
    TOUCHED,
    WIDTH,
    Work,
    combine,
    drop_small,
    express,
    largest,
    stored_point,
)


@step
def choose_leaving(work: Work, slack: float) -> int:
    """The slot whose share is furthest out of bounds for its edge's length, or −1 if none is.

    The cutoff belongs to the piece just below C, where the shares are x − δ weights for a tiny δ.
    So a share that is on a bound is out of bounds if that would take it across.
    """
    rank = len(work.basis)
    slopes, slots, excesses = repeat(-1.0), repeat(-1.0), repeat(-1.0)
    for at in range(0, rank, LANES):
        half = load(work.halves, at)
        excess = where(indices(at) < rank, magnitude(load(work.shares, at) - half) - half, -np.inf)
        slope = where(excess > slack, excess * excess / load(work.lengths, at), -1.0)
        slots = where(slope > slopes, indices(at), slots)
        slopes, excesses = larger(slopes, slope), larger(excesses, excess)
    steepest = highest(slopes)
    if rank <= LANES:
        chosen = first_lane(slopes == steepest) if steepest > -1.0 else -1
    else:
        chosen = int(lowest(where(slopes == steepest, slots, np.inf)))
    if chosen >= 0 or highest(excesses) < -slack:
        return int(chosen)

    express(work, work.query, work.weights)
    floor = PIVOT * largest(work.weights, len(work.weights))
    for slot in range(len(work.shares)):
        share, weight = work.shares[slot], work.weights[slot]
        full = 2 * work.halves[slot]
        if (share <= slack and weight > floor) or (share >= full - slack and weight < -floor):
            slope = weight * weight / work.lengths[slot]
            if slope > steepest:
                chosen, steepest = slot, slope
    return int(chosen)


@step
def find_rates(tableau: Tableau, work: Work, slot: int, direction: float) -> bool:
    """How each point moves as the plane leaves one basic point. False if another one moves too."""
    count, size = _touch(work, slot), 0.0
    for i in range(count):
        work.edge[i] = direction * work.inverse[i, np.uint64(slot)]
        size = max(size, abs(work.edge[i]))
    width, rates, sizes = work.counts[WIDTH], work.rates, tableau.gaps[SIZE]
    combine(work, work.edge, tableau.table, rates, width)
    for at in range(0, width, LANES):
        rate, floor = load(rates, at), PIVOT * size * load_until(sizes, at, width)
        store(rates, at, where(magnitude(rate) < floor, 0.0, rate))

    rates[work.basis[slot]] = 0.0
    moving = 0.0
    for i in range(count):
        moving += abs(rates[np.uint64(work.basis[np.uint64(work.touched[i])])])
    rates[work.basis[slot]] = direction
    return moving == 0.0


@step
def _touch(work: Work, slot: int) -> int:
    """Give a slot a row of V, if it has none. Returns the number of rows."""
    count = int(work.counts[TOUCHED])
    if work.moved[slot]:
        return count
    for at in range(0, len(work.basis), LANES):
        store(work.inverse[count], at, where(indices(at) == slot, 1.0, 0.0))
    work.touched[count], work.moved[slot] = slot, 1.0
    work.counts[TOUCHED] = count + 1
    return count + 1


@step
def exchange(tableau: Tableau, work: Work, slot: int, direction: float, point: int) -> None:
    """Put a point in a slot, and update V and the lengths of the edges."""
    rank = len(work.basis)
    stored, ratios, overlaps = work.spare[0], work.spare[1][:rank], work.spare[2]
    for at in range(0, rank, LANES):
        store(stored, at, stored_point(tableau, point, at))
    express(work, stored, ratios)
    pivot = ratios[np.uint64(slot)]
    drop_small(ratios, CANCELLED)

    combine(work, work.edge, tableau.squares[GRAM], stored, rank)
    express(work, stored, overlaps)
    length = abs(overlaps[np.uint64(slot)])
    for at in range(0, rank, LANES):
        ratio = load(ratios, at) * (1 / pivot)
        store(ratios, at, ratio)
        change = ratio * (ratio * length - 2 * direction * load(overlaps, at))
        updated = where(
            indices(at) == slot, length / (pivot * pivot), load(work.lengths, at) + change
        )
        # An edge moves its own point by one, so it is at least that long.
        store(work.lengths, at, larger(updated, 1.0))

    for i in range(work.counts[TOUCHED]):
        row, factor = work.inverse[i], direction * work.edge[i]
        if factor != 0.0:
            for at in range(0, rank, LANES):
                old = load(row, at)
                new = old - factor * load(ratios, at)
                store(row, at, where(magnitude(new) < CANCELLED * magnitude(old), 0.0, new))
            at = slot & -LANES
            store(row, at, where(indices(at) == slot, factor / pivot, load(row, at)))
    work.basis[slot] = point
