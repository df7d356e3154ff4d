"""Which calibration rows a deterministic set covers when they are left out.

As in `linear/coverage.py`, a row is covered if it has a share in some optimal dual. So the question
is which rows on the plane can gain a share while others make up for it, in the same group.
"""

import numpy as np
from scipy import linalg, sparse

from tiltproof.solvers.grouped.rows import GroupedRows
from tiltproof.solvers.grouped.tableau import RESIDUAL, GroupedTableau, row_shares
from tiltproof.solvers.linear.highs import minimise
from tiltproof.solvers.linear.passes import blocks
from tiltproof.solvers.linear.tolerances import DIGITS, INDEPENDENT
from tiltproof.solvers.problem import Floats, Integers, Mask, SolverError


def covered_rows(rows: GroupedRows, tableau: GroupedTableau) -> Mask:
    shares, tied = row_shares(tableau), tableau.rows[:, RESIDUAL] == 0
    firsts, counts = rows.point_starts[:-1], np.diff(rows.point_starts)
    can_gain = np.logical_or.reduceat(tied & (shares < 1), firsts)
    can_lose = np.logical_or.reduceat(tied & (shares > 0), firsts)
    # Only a group with a point that can gain has anything to trade.
    groups = rows.groups[firsts]
    trading = np.bincount(groups, can_gain)[groups] > 0
    points = np.flatnonzero(trading & (can_gain | can_lose))
    gains = can_gain.copy()
    if (can_gain & ~can_lose).any():
        directions = tableau.table[firsts[points]]
        gains[points] = _gaining(directions, groups[points], can_gain[points], can_lose[points])
    return np.asarray((shares > 0) | (tied & np.repeat(gains, counts)))


def _gaining(directions: Floats, groups: Integers, can_gain: Mask, can_lose: Mask) -> Mask:
    """Which points can gain in a trade that keeps each group's sum, and the sum of directions."""
    directions = directions @ _binding(directions, groups, can_gain & can_lose)
    if not directions.shape[1]:
        return can_gain
    signs = np.repeat([1.0, -1.0], [np.count_nonzero(can_gain), np.count_nonzero(can_lose)])
    points = np.concatenate([np.flatnonzero(can_gain), np.flatnonzero(can_lose)])
    owners = np.unique(groups, return_inverse=True)[1][points]
    moves = np.column_stack([owners, signs, np.round(directions[points], DIGITS) + 0.0])
    moves, copies = np.unique(moves, axis=0, return_inverse=True)
    count, signs = len(moves), moves[:, 1]
    members = sparse.csr_array((signs, (np.arange(count), moves[:, 0].astype(np.int64))))
    columns = sparse.hstack([members, sparse.csr_array(signs[:, None] * moves[:, 2:])])
    # Each move is a rewarded part up to one, plus a free part. A trade can be scaled up at will,
    # so the rewarded part is one wherever the move can be positive.
    solution = minimise(
        np.repeat([-1.0, 0.0], count),
        sparse.vstack([columns, columns]),
        np.repeat([1.0, np.inf], count),
        np.zeros(columns.shape[1]),
    )
    if solution is None:
        raise SolverError("The left-out coverage of the tied rows could not be worked out.")
    gains = can_gain.copy()
    gains[can_gain] = (solution[0][:count] > 0.5)[copies.ravel()[: np.count_nonzero(can_gain)]]
    return gains


def _binding(directions: Floats, groups: Integers, free: Mask) -> Floats:
    """(k, j): the combinations of the equations that hold something back.

    Two points of one group that can go both ways absorb any change along their difference.
    """
    directions, groups = directions[free], groups[free]
    differences = (directions[1:] - directions[:-1])[groups[1:] == groups[:-1]]
    sizes = np.abs(differences).max(axis=1, initial=0.0)
    differences = differences[sizes > 0] / sizes[sizes > 0, None]
    if not len(differences):
        return np.eye(directions.shape[1])
    factor = differences[:0]
    for block in blocks(len(differences)):
        factor = np.linalg.qr(np.vstack([factor, differences[block]]), mode="r")
    return np.asarray(linalg.null_space(factor, INDEPENDENT))
