"""The arrays that the compiled code reads and writes. The package's docstring defines the letters.

Row i has the residual r_i = S_i + ε key_i − (Qη)_i − C Q(x_i, x) − φ_iᵀβ. There are n rows, d
independent columns of φ and p coordinates. Ridge keeps g as weights w of the coordinates.
"""

from typing import NamedTuple, Protocol, cast

import numpy as np

from tiltproof.solvers.problem import Floats, Integers, SolverError

ZERO = cast(int, np.int64(0))
"""An index. A kernel that is passed a literal is compiled once more, for that literal alone."""

RBF, POLYNOMIAL, LINEAR = range(3)
"""The kinds of kernel."""
SOLVED, BLURRED, INFEASIBLE, FULL, PAUSED, FAILED = range(6)
"""How a run ended. BLURRED is a certified cutoff with a wide rounding error. FULL asks for more
memory, and PAUSED for a larger budget of pivots."""

ROW_STATE = ("duals", "sides", "residuals", "noises", "heights", "sizes")
COLUMN_STATE = ("coefficients", "imbalance")
"""The fields that a model and a workspace both have."""


class PrecisionError(SolverError):
    """Rounding error kept an answer from passing its check. A stronger penalty lessens it."""


class KernelSettings(NamedTuple):
    """All are floats, so that they are stored as one array."""

    kind: float
    gamma: float
    degree: float
    offset: float
    kappa: float
    slack: float
    """The tolerance on duals."""
    spread: float = 1.0
    """The typical distance of a score from the median."""
    diagonal: float = 1.0
    """A typical Q_ii."""
    jitter: float = 0.0
    """The ε at which the stored fit is optimal."""


class KernelModel(NamedTuple):
    """The calibration rows, nearest to the fit first, and the state from which queries start."""

    settings: KernelSettings
    table: Floats
    """(d + p, n): φ, then the kernel's coordinates."""
    stored: Floats
    """The first rows of Q. Ridge has none."""

    # One entry for each row.
    scores: Floats
    keys: Floats
    levels: Floats
    margins: Floats
    """How large a change in the fit must be to reach the row."""
    duals: Floats
    sides: Floats
    """1 above the fit, −1 below it and 0 on it."""
    residuals: Floats
    noises: Floats
    """The rounding error of the residual."""
    heights: Floats
    sizes: Floats
    """The part of the fit that is a sum over kernel columns, and the size of that sum's terms."""

    # One entry for each column that has a coefficient.
    coefficients: Floats
    """β, followed for ridge by w."""
    imbalance: Floats
    """−Φᵀη, followed for ridge by shrink² w / κ − Xᵀη. It is zero at an exact optimum."""
    scales: Floats
    shrinks: Floats
    """A column's typical size in the table, and the factor by which it was scaled down."""


class Origin(NamedTuple):
    """The factored system of the stored fit."""

    members: Integers
    inverse: Floats
    shares: Floats
    factor: Floats
    distinct: Floats
    """The distinct scores, in order."""


class State(Protocol):
    """The single numbers of a workspace. They are held in a record, which kernels can change."""

    members: int
    working: int
    """Only this many rows, the nearest to the stored fit, are followed along a path."""
    pivots: int
    budget: int
    """The count of pivots at which to pause."""
    legs: int
    """How many corrections the present target has had."""
    threshold: float
    jitter: float
    """The target's C and ε."""
    left: float
    """The share of the leg that is still to go."""
    coarseness: float
    """The multiple of the tolerances that is in use."""
    miss: float
    """The most by which a residual had the wrong sign at the last check."""


_STATE = np.dtype((np.record, list(State.__annotations__.items())))


class KernelWork(NamedTuple):
    """One thread's place on a path. The d first members are basic, and the rest are free."""

    state: State

    # One entry for each row. The first six are as in the model.
    duals: Floats
    sides: Floats
    residuals: Floats
    noises: Floats
    heights: Floats
    sizes: Floats
    gaps: Floats
    """What the whole leg adds to the residual, before the fit responds."""
    rates: Floats
    """How fast the residual changes along the leg."""
    query: Floats
    """Q(x_i, x)."""
    column: Floats
    """Scratch space."""

    # One entry for each column of the table. The first two are as in the model.
    coefficients: Floats
    imbalance: Floats
    change: Floats
    """How fast the coefficients change along the leg."""
    point: Floats
    """The query's φ and coordinates."""
    ray: Floats
    """The direction in which β last moved alone."""
    gains: Floats
    """The factor by which a retry undoes a column's shrinking."""
    total: Floats
    spare: Floats
    """Scratch space."""

    # One entry for each member.
    members: Integers
    """The rows on the fit."""
    moves: Floats
    """How fast the member's dual changes along the leg."""
    weights: Floats
    products: Floats
    """The input and the output of a product with Q."""
    lines: Integers
    """Each member's place in the cache, then the unused places."""
    cache: Floats
    """A member's row of Q, or for ridge its coordinates."""

    # The factored system of the members.
    inverse: Floats
    """Row b is column b of Φ_B⁻¹, where B holds the basic rows."""
    shares: Floats
    """(d, capacity): W, which gives each free row's φ in terms of the basic rows'."""
    factor: Floats
    """Upper triangular R with RᵀR = ZᵀQZ, where column j of Z is e_j − Σ W_bj e_b."""


def new_work(
    model: KernelModel, rank: int, capacity: int, room: int, coarseness: float
) -> KernelWork:
    """Memory for `capacity` rows on the fit, and for paths that reach `room` rows."""
    width, state = len(model.table), cast(State, np.zeros(1, _STATE)[0])
    state.coarseness = coarseness
    by_row = (*ROW_STATE, "gaps", "rates", "query", "column")
    by_column = (*COLUMN_STATE, "change", "point", "ray", "gains", "total", "spare")
    work = KernelWork(
        state,
        **dict(zip(by_row, np.empty((len(by_row), room)), strict=True)),
        **dict(zip(by_column, np.zeros((len(by_column), width)), strict=True)),
        members=np.empty(capacity, np.int64),
        moves=np.empty(capacity),
        weights=np.empty(capacity),
        products=np.empty(capacity),
        lines=np.arange(capacity),
        cache=np.empty((capacity, width - rank if model.settings.kind == LINEAR else room)),
        inverse=np.empty((rank, rank)),
        shares=np.empty((rank, capacity)),
        factor=np.empty((capacity, capacity)),
    )
    work.gains[: len(model.shrinks)] = 1.0 if coarseness == 1 else 1 / model.shrinks
    return work
