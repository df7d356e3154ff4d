"""The bound-flipping ratio test.

The plane tilts along an edge. Each row that it crosses changes sides and takes up some of the
leaving row's excess, and the row that takes the last of it enters the basis. Rows are met in order
of score, and rows that are met together in order of key.
"""

import numpy as np

from solvers.jit import step
from solvers.linear.tableau import KEY_RESIDUAL, TIE, Tableau
from solvers.linear.tolerances import DRIFT
from solvers.linear.work import WIDTH, Work, move_cursor
from solvers.problem import Floats


@step
def ratio_test(tableau: Tableau, work: Work, excess: float) -> int:
    """Move the plane, and give the entering point, or −1 if the working set runs out of rows."""
    width, tree = work.counts[WIDTH], work.tree
    drift = DRIFT * tableau.limits[TIE]
    by_key, stale = False, True
    while True:
        if stale:
            _rank(tableau, work, by_key)
            stale = False
        if not tree[1] < np.inf:
            if not by_key:
                return -1
            by_key, stale = False, True
            continue

        point = _winner(tree, width)
        rate, distance = work.rates[point], 0.0
        if not by_key:
            distance = 0.0 if _is_met(work, point, 0.0, drift) else tree[1]
            _replay(tree, width, point, np.inf)
            if tree[1] < np.inf and _is_met(work, _winner(tree, width), distance, drift):
                _advance(work, distance, 0.0, drift)
                by_key = stale = True
                continue

        excess -= abs(rate)
        if excess <= 0.0:
            _advance(work, distance, _key_distance(tableau, work, point), drift)
            if rate < 0:
                move_cursor(tableau, work, point, -1)
            return point
        move_cursor(tableau, work, point, 1 if rate > 0 else -1)
        following = _tied_distance(tableau, work, point) if by_key else _distance(work, point)
        _replay(tree, width, point, following)


@step
def _gap(work: Work, point: int) -> float:
    """How far the plane is from the next row that it will meet at a point."""
    at = np.uint64(point)
    up, down = work.above[at] - work.shifts[at], work.shifts[at] - work.below[at]
    return float(up if work.rates[at] > 0 else down)


@step
def _distance(work: Work, point: int) -> float:
    speed = abs(work.rates[np.uint64(point)])
    distance = max(_gap(work, point), 0.0) / speed
    return float(distance if speed > 0 else np.inf)


@step
def _is_met(work: Work, point: int, distance: float, drift: float) -> bool:
    movement = distance * abs(work.rates[point])
    return bool(_gap(work, point) - movement <= work.noise[point] + drift * movement)


@step
def _key_distance(tableau: Tableau, work: Work, point: int) -> float:
    rate = work.rates[point]
    row = work.cursors[point] - (rate < 0)
    return float((tableau.rows[KEY_RESIDUAL, row] - work.key_shifts[point]) / rate)


@step
def _tied_distance(tableau: Tableau, work: Work, point: int) -> float:
    gap = _gap(work, point)
    if work.rates[point] != 0.0 and gap <= work.noise[point] and gap < np.inf:
        return _key_distance(tableau, work, point)
    return np.inf


@step
def _advance(work: Work, distance: float, key_distance: float, drift: float) -> None:
    for point in range(work.counts[WIDTH]):
        rate = work.rates[point]
        work.shifts[point] += distance * rate
        work.key_shifts[point] += key_distance * rate
        work.noise[point] += 2 * drift * distance * abs(rate)


@step
def _rank(tableau: Tableau, work: Work, by_key: bool) -> None:
    """Hold the whole tournament: each node gets the smaller of its two children."""
    width, tree = work.counts[WIDTH], work.tree
    leaves = tree[width:]
    if by_key:
        for point in range(width):
            leaves[point] = _tied_distance(tableau, work, point)
    else:
        for point in range(width):
            leaves[point] = _distance(work, point)
    for node in range(width - 1, 0, -1):
        left, right = tree[np.uint64(2 * node)], tree[np.uint64(2 * node + 1)]
        tree[np.uint64(node)] = right if right < left else left


@step
def _winner(tree: Floats, width: int) -> int:
    node = 1
    while node < width:
        node = 2 * node + int(tree[np.uint64(2 * node + 1)] < tree[np.uint64(2 * node)])
    return node - width


@step
def _replay(tree: Floats, width: int, point: int, distance: float) -> None:
    node = width + point
    tree[np.uint64(node)] = distance
    while node > 1:
        rival = tree[np.uint64(node ^ 1)]
        distance = rival if rival < distance else distance
        node >>= 1
        tree[np.uint64(node)] = distance
