"""Which calibration rows are covered when they are left out, from the stored fit alone.

A randomised set covers row i with chance x_i = τ_i − η_i. A deterministic set covers it if x_i > 0
in some optimal dual. The optimal duals differ only in the rows on the plane, so the question is
which of those can gain a share while the others make up for it.
"""

import numpy as np

from tiltproof.solvers.linear.highs import minimise
from tiltproof.solvers.linear.points import Points
from tiltproof.solvers.linear.tableau import CURSOR, POINT, RESIDUAL, SLACK, Tableau
from tiltproof.solvers.linear.tolerances import DIGITS
from tiltproof.solvers.problem import Floats, Mask, SolverError


def row_shares(points: Points, tableau: Tableau) -> Floats:
    """x_i for each row, in the points' order."""
    cursors = np.empty(len(points.masses), np.int64)
    cursors[tableau.spans[POINT]] = tableau.spans[CURSOR]
    shares = (np.arange(len(points.scores)) < cursors[points.owners]).astype(np.float64)
    basic, rows = tableau.shares, tableau.spans[CURSOR, : len(tableau.shares)]
    full: Floats | float = 1.0
    if len(points.weights):
        shares *= points.weights
        full = points.weights[rows]
    bounds = np.where(basic > full / 2, full, 0.0)
    on_bound = np.abs(basic - bounds) <= tableau.limits[SLACK]
    shares[rows] = np.where(on_bound, bounds, basic)
    return shares


def covered_rows(points: Points, tableau: Tableau) -> Mask:
    """Whether a deterministic set covers each row, in the points' order."""
    shares, owners, rank = row_shares(points, tableau), points.owners, len(tableau.shares)
    tied = tableau.rows[RESIDUAL] == 0
    order = tableau.spans[POINT]
    can_gain, can_lose = (
        np.bincount(owners[tied & movable], minlength=len(order))[order] > 0
        for movable in (shares < 1, shares > 0)
    )
    # A basic point that can go both ways absorbs any change, so its equation holds nothing back.
    binding = tableau.table[np.flatnonzero(~(can_gain & can_lose)[:rank])]
    directions = np.hstack([binding[:, can_gain], -binding[:, can_lose]]).T
    gains = np.zeros(len(order), np.bool_)
    gains[order[can_gain]] = can_cancel(directions)[: np.count_nonzero(can_gain)]
    covered: Mask = (shares > 0) | (tied & gains[owners])
    return covered


def can_cancel(directions: Floats) -> Mask:
    """Which directions have a positive weight in some non-negative combination that is zero."""
    sizes = np.abs(directions).max(axis=1, initial=0.0)
    answer: Mask = sizes == 0
    if answer.all():
        return answer
    scaled = np.round(directions[~answer] / sizes[~answer, None], DIGITS) + 0.0
    distinct, copies = np.unique(scaled, axis=0, return_inverse=True)
    # Each weight is a rewarded part up to one, plus a free part. A combination can be scaled up at
    # will, so the rewarded part is one wherever the weight can be positive.
    count = len(distinct)
    solution = minimise(
        np.repeat([-1.0, 0.0], count),
        np.vstack([distinct, distinct]),
        np.repeat([1.0, np.inf], count),
        np.zeros(distinct.shape[1]),
    )
    if solution is None:
        raise SolverError("The left-out coverage of the tied rows could not be worked out.")
    answer[~answer] = (solution[0][:count] > 0.5)[copies.ravel()]
    return answer
