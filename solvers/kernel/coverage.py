"""Which calibration rows are covered when they are left out, from the stored fit alone.

A randomised set covers row i with chance x_i = τ_i − η_i. A deterministic set covers it unless some
optimal fit passes below it. Optimal fits differ only in β, so for a row on the fit with x_i = 0 the
question is the linear class's: whether the other rows on the fit can make up for a gain in x_i.
"""

import numpy as np
from scipy import linalg

from tiltproof.solvers.kernel.tolerances import PIVOT
from tiltproof.solvers.linear.coverage import can_cancel
from tiltproof.solvers.problem import Floats, Mask


def row_shares(levels: Floats, duals: Floats, slack: float) -> Floats:
    shares = levels - duals
    bounds = np.rint(shares) + 0.0
    return np.where(np.abs(shares - bounds) <= slack, bounds, shares)


def covered_rows(phi: Floats, shares: Floats, tied: Mask) -> Mask:
    covered: Mask = shares > 0
    at_bound = tied & ((shares == 0) | (shares == 1))
    if (at_bound & ~covered).any():
        # A row that can go both ways absorbs any change along its own φ.
        interior = np.vstack([phi[covered & (shares < 1)], np.zeros(phi.shape[1])])
        directions = phi[at_bound] @ linalg.null_space(interior, rcond=PIVOT)
        directions[np.abs(directions) <= PIVOT * np.abs(phi[at_bound]).max(1, keepdims=True)] = 0.0
        covered[at_bound] |= can_cancel(directions * (1 - 2 * shares[at_bound, None]))
    return covered
