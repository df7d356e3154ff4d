"""The arrays that the kernels read and write.

With Q = κK, row i has the residual r_i = S_i + ε key_i − (Qη)_i − C Q(x_i, x) − φ_iᵀβ. At the
optimum Φᵀη = −Cφ(x), and each row is above the fit with η = τ, below it with η = τ − 1, or on it.
"""

from typing import NamedTuple, cast

import numpy as np

from tiltproof.solvers.problem import Floats, Integers

ZERO = cast(int, np.int64(0))
"""An index. A kernel that is passed a literal is compiled once more, for that literal alone."""

RBF, POLYNOMIAL, LINEAR = range(3)
KIND, GAMMA, DEGREE, OFFSET, KAPPA, SPREAD, EPS, SLACK, DIAGONAL = range(9)
"""Settings. EPS is ε, SLACK the tolerance on duals, and DIAGONAL a typical Q_ii."""

DUAL, SIDE, RESIDUAL, NOISE, HEIGHT, SIZE = range(6)
"""A row's state. SIDE is 1 above the fit, −1 below and 0 on it. NOISE is the residual's error.
HEIGHT is the part of the fit that is a sum over kernel columns, and SIZE that of its terms."""
SCORE, KEY, LEVEL, MARGIN = range(6, 10)
GAP, RATE, QUERY, COLUMN = range(6, 10)

COEFFICIENT, IMBALANCE, SCALE, SHRINK = range(4)
CHANGE, POINT, SUM, SPARE, RAY, GAIN = range(2, 8)
MOVE, PRODUCT, WEIGHT = range(3)
MEMBERS, WORKING, PIVOTS, BUDGET, LEG = range(5)
THRESHOLD, JITTERED, LEFT, COARSE, MISS = range(5)

SOLVED, INFEASIBLE, FULL, PAUSED, FAILED = range(5)


class Model(NamedTuple):
    """The calibration rows, nearest to the fit first, and the state from which paths start."""

    settings: Floats
    table: Floats
    """(d + p, n): φ, then the kernel's coordinates."""
    rows: Floats
    """(10, n): each row's state, then its SCORE, KEY, LEVEL and MARGIN."""
    columns: Floats
    """(4, c). COEFFICIENT is β, followed for ridge by the weights w of the coordinates. IMBALANCE
    is −Φᵀη, then SHRINK² w / κ − Xᵀη. SCALE is a column's typical size in the table, and SHRINK
    the factor by which it was scaled down."""
    stored: Floats
    """The first rows of Q. Ridge has none."""


class Work(NamedTuple):
    """One thread's place on a path. The d first members are basic, and the rest are free."""

    rows: Floats
    """(10, room): each row's state, the GAP that the leg adds to its residual, the residual's RATE
    of change, the QUERY's kernel column and a spare COLUMN."""
    columns: Floats
    """(8, d + p): COEFFICIENT, IMBALANCE, the coefficients' CHANGE, the query's POINT, scratch,
    and the GAIN by which a retry undoes SHRINK."""
    slots: Floats
    """(3, capacity): a number for each member. MOVE is the rate of change of its dual."""
    members: Integers
    """The rows on the fit."""
    lines: Integers
    """Each member's place in the cache, then the unused places."""
    cache: Floats
    """A member's row of Q, or for ridge its coordinates."""
    inverse: Floats
    """Row b is column b of Φ_B⁻¹, where B holds the basic rows."""
    shares: Floats
    """(d, capacity): W, which gives each free row's φ in terms of the basic rows'."""
    factor: Floats
    """Upper triangular R with RᵀR = ZᵀQZ, where column j of Z is e_j − Σ W_bj e_b."""
    counts: Integers
    """MEMBERS, WORKING rows, PIVOTS so far, the BUDGET for them, and LEGs since the last target."""
    values: Floats
    """The target's THRESHOLD and ε (JITTERED), the share of the leg that is LEFT, how COARSE the
    tolerances are, and the largest MISS of a residual's sign."""


def new_work(model: Model, rank: int, capacity: int, room: int, coarseness: float) -> Work:
    """Memory for `capacity` rows on the fit, and for paths that reach `room` rows."""
    width = len(model.table)
    values = np.zeros(5)
    values[COARSE] = coarseness
    columns = np.zeros((8, width))
    columns[GAIN, : model.columns.shape[1]] = 1.0 if coarseness == 1 else 1 / model.columns[SHRINK]
    return Work(
        np.empty((10, room)),
        columns,
        np.empty((3, capacity)),
        np.empty(capacity, np.int64),
        np.arange(capacity),
        np.empty((capacity, width - rank if model.settings[KIND] == LINEAR else room)),
        np.empty((rank, rank)),
        np.empty((rank, capacity)),
        np.empty((capacity, capacity)),
        np.zeros(5, np.int64),
        values,
    )
