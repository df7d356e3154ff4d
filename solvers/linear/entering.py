"""The bound-flipping ratio test.

The plane tilts along an edge. Each row that it crosses changes sides and takes up some of the
leaving row's excess, and the row that takes the last of it enters the basis. Rows are met in order
of score, and rows that are met together in order of key.
"""

from typing import Any

import numpy as np

from tiltproof.solvers.interpret import step
from tiltproof.solvers.linear.lanes import (
    LANES,
    first_lane,
    indices,
    larger,
    load,
    lowest,
    magnitude,
    padded,
    repeat,
    smaller,
    store,
    total,
    where,
)
from tiltproof.solvers.linear.tableau import KEY_RESIDUAL, TIE, Tableau, row_weight
from tiltproof.solvers.linear.tolerances import DRIFT
from tiltproof.solvers.linear.work import WIDTH, Work, move_cursor
from tiltproof.solvers.problem import Floats

SWEPT = 64
"""Up to this width, sweeping the working set rules out a tie sooner than the runner-up does."""


@step
def ratio_test(tableau: Tableau, work: Work, excess: float) -> int:
    """Move the plane, and give the entering point, or −1 if the working set runs out of rows."""
    width, tree = padded(work.counts[WIDTH]), work.tree
    drift = DRIFT * tableau.limits[TIE]
    by_key, stale, known = False, True, False
    nearest, point = np.inf, -1
    while True:
        if stale:
            _rank(tableau, work, by_key)
            stale = known = False
        if not known:
            nearest, point = _winner(tree, width)
        if not nearest < np.inf:
            if not by_key:
                return -1
            by_key, stale = False, True
            continue

        rate, distance, second, runner_up = work.rates[np.uint64(point)], 0.0, np.inf, -1
        weight = row_weight(tableau, work.cursors[np.uint64(point)] - (rate < 0))
        if not by_key:
            distance = 0.0 if _is_met(work, point, 0.0, drift) else nearest
        may_sweep = width <= SWEPT and excess <= weight * abs(rate)
        if not (by_key or (may_sweep and _meets_one(work, distance, drift))):
            _replay(tree, width, point, np.inf)
            second, runner_up = _winner(tree, width)
            if second < np.inf and _is_met(work, runner_up, distance, drift):
                _advance(work, distance, 0.0, drift)
                by_key = stale = True
                continue

        excess -= weight * abs(rate)
        if excess <= 0.0:
            _advance(work, distance, _key_distance(tableau, work, point), drift)
            if rate < 0:
                move_cursor(tableau, work, point, -1, -weight)
            return point
        move_cursor(tableau, work, point, 1 if rate > 0 else -1, weight if rate > 0 else -weight)
        following = _tied_distance(tableau, work, point) if by_key else _distance(work, point)
        # The runner-up is next, unless this point has a row that is no further.
        known = not by_key and second < following
        if by_key or following < np.inf:
            _replay(tree, width, point, following)
        nearest, point = second, runner_up


@step
def _gap(work: Work, point: int) -> float:
    """How far the plane is from the next row that it will meet at a point."""
    at = np.uint64(point)
    up, down = work.above[at] - work.shifts[at], work.shifts[at] - work.below[at]
    return float(up if work.rates[at] > 0 else down)


@step
def _gaps(work: Work, at: int) -> Any:
    """`_gap` for eight points."""
    shift = load(work.shifts, at)
    up, down = load(work.above, at) - shift, shift - load(work.below, at)
    return where(load(work.rates, at) > 0.0, up, down)


@step
def _distance(work: Work, point: int) -> float:
    speed = abs(work.rates[np.uint64(point)])
    distance = max(_gap(work, point), 0.0) / speed
    return float(distance if speed > 0 else np.inf)


@step
def _is_met(work: Work, point: int, distance: float, drift: float) -> bool:
    at = np.uint64(point)
    movement = distance * abs(work.rates[at])
    return bool(_gap(work, point) - movement <= work.noise[at] + drift * movement)


@step
def _meets_one(work: Work, distance: float, drift: float) -> bool:
    """Whether `_is_met` holds for just one of the moving points."""
    count = repeat(0.0)
    for at in range(0, work.counts[WIDTH], LANES):
        speed = magnitude(load(work.rates, at))
        movement = distance * speed
        met = _gaps(work, at) - movement <= load(work.noise, at) + drift * movement
        count = count + where(met & (speed > 0.0), 1.0, 0.0)
    return bool(total(count) == 1.0)


@step
def _key_distance(tableau: Tableau, work: Work, point: int) -> float:
    at = np.uint64(point)
    row = np.uint64(work.cursors[at] - (work.rates[at] < 0))
    return float((tableau.rows[KEY_RESIDUAL, row] - work.key_shifts[at]) / work.rates[at])


@step
def _tied_distance(tableau: Tableau, work: Work, point: int) -> float:
    gap = _gap(work, point)
    if work.rates[point] != 0.0 and gap <= work.noise[point] and gap < np.inf:
        return _key_distance(tableau, work, point)
    return np.inf


@step
def _advance(work: Work, distance: float, key_distance: float, drift: float) -> None:
    for at in range(0, work.counts[WIDTH], LANES):
        rate = load(work.rates, at)
        store(work.shifts, at, load(work.shifts, at) + distance * rate)
        store(work.key_shifts, at, load(work.key_shifts, at) + key_distance * rate)
        store(work.noise, at, load(work.noise, at) + 2 * drift * distance * magnitude(rate))


@step
def _rank(tableau: Tableau, work: Work, by_key: bool) -> None:
    """Hold eight tournaments, one in each lane. A node gets the smaller of its two children.

    The root is at LANES, the children of the node at k are at 2 k and 2 k + LANES, and the leaves
    start at the padded width. No node is NaN, and the padding, whose rates are zero, never wins.
    """
    width, tree = padded(work.counts[WIDTH]), work.tree
    if by_key:
        store(tree, 2 * width - LANES, np.inf)
        for point in range(work.counts[WIDTH]):
            distance = _tied_distance(tableau, work, point)
            tree[width + point] = distance if distance < np.inf else np.inf
    else:
        for at in range(0, width, LANES):
            rate, gap = load(work.rates, at), _gaps(work, at)
            store(tree, width + at, smaller(np.inf, larger(gap, 0.0) / magnitude(rate)))
    store(tree, 0, np.inf)
    for node in range(width - LANES, 0, -LANES):
        store(tree, node, smaller(load(tree, 2 * node), load(tree, 2 * node + LANES)))


@step
def _winner(tree: Floats, width: int) -> tuple[float, int]:
    """The least distance, and its point."""
    least = lowest(load(tree, LANES))
    lane, node, span = first_lane(load(tree, LANES) == least), LANES, LANES
    # Leaves lie at two depths. Always taking as many turns spares the processor a wrong guess.
    while 2 * span <= width:
        node = 2 * node + LANES * int(tree[np.uint64(2 * node + lane)] != least)
        span *= 2
    inner = int(node < width)
    node <<= inner
    node += LANES * int(tree[np.uint64(node + lane)] != least)
    return least, node + lane - width


@step
def _replay(tree: Floats, width: int, point: int, distance: float) -> None:
    at = point & -LANES
    node = width + at
    winners = where(indices(at) == point, smaller(np.inf, distance), load(tree, node))
    store(tree, node, winners)
    span = LANES
    while span < width:
        # From a shallow leaf, the last turn sets the root against the empty node at zero.
        winners = smaller(winners, load(tree, node ^ LANES))
        node = max((node >> 1) & -LANES, LANES)
        store(tree, node, winners)
        span *= 2
