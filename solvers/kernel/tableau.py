"""How the stored fit responds when rows join or leave it, worked out once for all queries.

Each of the nearest rows has an input u and an output v. For a stored member, u is its residual and
v the change in its dual. For another row, u is the change in its dual and v the fall in its
residual. With every other input held still, v = Tu for the symmetric matrix

    T = [ −G   −A ]    G = Z (ZᵀQZ)⁻¹ Zᵀ, on the members
        [ −Aᵀ   H ]    A: the members' duals that stand in for a unit of another row's
                       H: the curvature that the members cannot take up

T is an explicit inverse, so it is less precise than the factor. It only proposes answers.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from tiltproof.solvers.kernel.model import KernelModel, Origin
from tiltproof.solvers.kernel.tolerances import NUGGET
from tiltproof.solvers.problem import Floats


class KernelTableau(NamedTuple):
    matrix: Floats
    """T. It has no rows where block pivots are not used."""
    tilts: Floats
    """The change in β for a unit of each row's input."""
    units: Floats
    """|T_ii|^−½, which makes outputs of different rows comparable."""


NO_TABLEAU = KernelTableau(np.empty((0, 0)), np.empty((0, 0)), np.empty(0))


def make_tableau(model: KernelModel, origin: Origin, count: int) -> KernelTableau:
    """The tableau of the first `count` rows, whose rows of Q must be stored."""
    rank, members = len(origin.inverse), len(origin.members)
    basic, free = np.split(origin.members, [rank])
    shares = origin.inverse @ model.table[:rank, :count]

    # Let every row's dual be offset by the basic rows', so that Φᵀη stays as it is.
    matrix = model.stored[:count, :count].copy()
    matrix.flat[:: count + 1] += NUGGET * (matrix.diagonal() + model.settings.diagonal)
    basic_rows = matrix[basic]
    matrix -= matrix[:, basic] @ shares
    matrix -= shares.T @ matrix[basic]

    moves = np.zeros((len(free), members))
    moves[np.arange(len(free)), free], moves[:, basic] = 1.0, -origin.shares.T
    own = solve_triangular(origin.factor, moves, trans="T")
    others = solve_triangular(origin.factor, matrix[free, members:], trans="T")
    matrix[members:, members:] -= others.T @ others
    matrix[:members, :members] = -(own.T @ own)
    matrix[:members, members:] = -(own.T @ others)
    matrix[basic, members:] -= shares[:, members:]
    matrix[members:, :members] = matrix[:members, members:].T

    # β makes up what the duals' response does to the basic rows.
    rises = basic_rows[:, :members] @ matrix[:members]
    rises[:, members:] += basic_rows[:, members:]
    rises[np.arange(rank), basic] += 1.0
    sizes = np.maximum(np.abs(matrix.diagonal()), np.finfo(float).tiny)
    return KernelTableau(matrix, -rises.T @ origin.inverse, sizes**-0.5)
