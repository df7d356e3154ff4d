"""A bounded dual simplex, warm-started from the stored basis and screened to the nearest points.

    minimise Σ x_i S_i   subject to   Σ x_i φ_i = Σ w_i τ_i φ_i + C φ,   0 ≤ x_i ≤ w_i

Here x_i = w_i τ_i − η_i. A query changes only the right-hand side, so every row stays on its proper
side of the stored plane, and only the d basic shares can go out of bounds.

1. Work out the basic shares.
2. Pick the leaving row by steepest edge. If there is none, go to 5.
3. Tilt the plane along that edge, over the working set alone, until a row can enter.
4. Update the inverse, and go to 1.
5. Certify against all the points. If some have changed sides, take them in and go to 1.
"""

import numpy as np

from tiltproof.solvers.interpret import stage, step
from tiltproof.solvers.linear.certify import certify
from tiltproof.solvers.linear.entering import ratio_test
from tiltproof.solvers.linear.lanes import (
    LANES,
    load,
    load_until,
    padded,
    store,
)
from tiltproof.solvers.linear.pivot import choose_leaving, exchange, find_rates
from tiltproof.solvers.linear.tableau import (
    ABOVE,
    BELOW,
    CURSOR,
    GRAM,
    NOISE,
    SLACK,
    Tableau,
    is_weighted,
    row_weight,
)
from tiltproof.solvers.linear.tolerances import ROUNDING
from tiltproof.solvers.linear.work import (
    INFEASIBLE,
    NEEDS_ROOM,
    OPTIMAL,
    PIVOTS,
    TOO_NARROW,
    TOUCHED,
    UNCERTIFIED,
    UNFINISHED,
    WIDTH,
    Work,
    express,
    largest,
    move_cursor,
)

POINTS_PER_SLOT, SPARE_POINTS = 3, 24
"""The first working set has 3 d + 24 points, the basic ones included, rounded up to whole lanes."""
WEIGHTED_POINTS_PER_SLOT = 5
"""A new row outweighs an item, so its plane crosses the rows of more points."""
GROWTH = 4
"""How much wider a working set is made when it runs out of rows."""
STEPS_PER_SLOT, SPARE_STEPS = 30, 100
"""A run takes about d steps. One that takes 30 d + 100 has stalled."""


@stage
def solve(tableau: Tableau, work: Work, threshold: float) -> int:
    """Find the optimal basis for `work.query` just below a threshold, and say how that ended."""
    rank, count = tableau.table.shape
    per_slot = WEIGHTED_POINTS_PER_SLOT if is_weighted(tableau) else POINTS_PER_SLOT
    width = min(count, padded(per_slot * rank + SPARE_POINTS))
    while width <= len(work.shifts):
        _reset(tableau, work, threshold, width)
        status = _iterate(tableau, work, threshold)
        if status != TOO_NARROW:
            return status
        if work.counts[WIDTH] == count:
            return INFEASIBLE
        width = min(count, GROWTH * work.counts[WIDTH])
    return NEEDS_ROOM


@step
def _reset(tableau: Tableau, work: Work, threshold: float, width: int) -> None:
    work.counts[WIDTH], work.counts[TOUCHED], rank = width, 0, len(work.basis)
    for point in range(np.uint64(width)):
        work.cursors[point] = tableau.spans[CURSOR, point]
    for at in range(0, width, LANES):
        store(work.above, at, load_until(tableau.gaps[ABOVE], at, width))
        store(work.below, at, load_until(tableau.gaps[BELOW], at, width))
        store(work.noise, at, load_until(tableau.gaps[NOISE], at, width))
        store(work.shifts, at, 0.0)
        store(work.key_shifts, at, 0.0)
    for at in range(0, rank, LANES):
        pull = threshold * load(work.query, at)
        store(work.target, at, load_until(tableau.shares, at, rank) + pull)
        store(work.moved, at, 0.0)
        store(work.halves, at, 0.5)
    for slot in range(rank):
        work.basis[slot] = slot
        work.lengths[slot] = tableau.squares[GRAM, slot, slot]
    if is_weighted(tableau):
        for slot in range(rank):
            work.halves[slot] = row_weight(tableau, work.cursors[slot]) / 2


@stage
def _iterate(tableau: Tableau, work: Work, threshold: float) -> int:
    rank = len(work.basis)
    slack = tableau.limits[SLACK] + ROUNDING * abs(threshold) * largest(work.query, rank)
    for _ in range(STEPS_PER_SLOT * rank + SPARE_STEPS):
        express(work, work.target, work.shares)  # 1
        slot = choose_leaving(work, slack)  # 2
        if slot < 0:
            status = certify(tableau, work) if work.counts[TOUCHED] else OPTIMAL  # 5
            if status != UNFINISHED:
                return status
            continue

        share, half, leaving = work.shares[slot], work.halves[slot], work.basis[slot]
        direction = 1.0 if share > half else -1.0
        if not find_rates(tableau, work, slot, direction):  # 3
            return UNCERTIFIED
        if direction > 0:
            move_cursor(tableau, work, leaving, 1, 2 * half)
        entering = ratio_test(tableau, work, abs(share - half) - half - slack)
        if entering < 0:
            return TOO_NARROW
        if entering != leaving:
            exchange(tableau, work, slot, direction, entering)  # 4
        if is_weighted(tableau):
            work.halves[slot] = row_weight(tableau, work.cursors[entering]) / 2
        work.counts[PIVOTS] += 1
    return UNCERTIFIED
