"""A problem in the solver's own columns: independent ones for φ, then the kernel's coordinates."""

from typing import NamedTuple

import numpy as np

from tiltproof.solvers.kernel import model as m
from tiltproof.solvers.kernel.kernels import Kernel
from tiltproof.solvers.kernel.lift import Lift, find_monomials, find_turn, lifted, turned
from tiltproof.solvers.kernel.tolerances import FEASIBLE, FEASIBLE_PER_ROW
from tiltproof.solvers.kernel.vectors import kernel_sums
from tiltproof.solvers.linear.frame import BLOCK, Frame, find_frame, place_rows
from tiltproof.solvers.problem import Floats, Problem, SolverError

KINDS = {"rbf": m.RBF, "polynomial": m.POLYNOMIAL, "linear": m.LINEAR}
FLAT = 1e-12
"""The share of the scores' spread that stands in for a kernel that is zero."""


class Design(NamedTuple):
    frame: Frame
    rank: int
    lift: Lift
    kernel: Kernel
    """The kernel of the table's coordinates."""
    settings: Floats
    table: Floats
    """(d + p, n)"""
    rows: Floats
    """(3, n): scores, keys and levels."""
    scales: Floats
    """The typical size of each column that has a coefficient."""
    shrinks: Floats


@np.errstate(over="ignore", invalid="ignore")
def find_design(problem: Problem, kernel: Kernel, strength: float) -> Design:
    count, width = problem.features.shape
    if not 0 < kernel.columns < width:
        raise ValueError(f"The kernel needs from 1 to {width - 1} of the {width} columns.")
    if not 0 < strength < np.inf:
        raise ValueError("The strength of the penalty must be positive and finite.")
    phi = np.array(problem.features[:, : -kernel.columns], np.float64, order="C")
    factors, weights = find_monomials(kernel)
    points = lifted(factors, weights, problem.features[:, -kernel.columns :])
    if len(factors):
        kernel = Kernel("linear", len(factors))
    is_ridge = kernel.kind == "linear"
    frame, rank = find_frame(phi)
    centre = points.mean(axis=0) if is_ridge else np.zeros(kernel.columns)
    table = np.empty((rank + kernel.columns, count))
    table[:rank] = place_rows(frame, rank, phi)[0].T
    for first in range(0, count, BLOCK):
        table[rank:, first : first + BLOCK] = (points[first : first + BLOCK] - centre).T

    settings = np.zeros(9)
    settings[: m.KAPPA] = KINDS[kernel.kind], kernel.gamma, kernel.degree, kernel.offset
    settings[m.KAPPA] = 1 / (2 * strength)
    settings[m.SLACK] = FEASIBLE + FEASIBLE_PER_ROW * count
    diagonal = _diagonal(settings, table[rank:])
    if not np.isfinite(settings[m.KAPPA] * diagonal).all():
        raise SolverError("The kernel's values overflow. Standardise its columns.")
    spread = _typical(problem.scores - np.median(problem.scores)) or _typical(problem.scores)
    settings[m.SPREAD] = spread or settings[m.KAPPA] * _typical(diagonal) or 1.0
    turn, shrinks = np.empty((0, len(table))), np.empty(0)
    if is_ridge:
        turn, shrinks = find_turn(table, rank, settings[m.SPREAD] / settings[m.KAPPA])
    if len(turn):
        for first in range(0, count, BLOCK):
            block = table[:, first : first + BLOCK]
            block[rank:] = turned(turn, block.T).T
        diagonal = _diagonal(settings, table[rank:])
    settings[m.DIAGONAL] = settings[m.KAPPA] * _typical(diagonal) or FLAT * settings[m.SPREAD]
    linear = table if is_ridge else table[:rank]
    scales = np.sqrt(np.einsum("ij,ij->i", linear, linear) / count)
    scales[scales == 0] = 1.0
    rows = np.array([problem.scores, problem.keys, problem.levels], np.float64)
    lift, shrinks = Lift(factors, weights, centre, turn), np.append(np.ones(rank), shrinks)
    return Design(frame, rank, lift, kernel, settings, table, rows, scales, shrinks)


def _typical(values: Floats) -> float:
    """The median size of the values that are not zero, or zero if there are none."""
    sizes = np.abs(values[values != 0])
    middle = (len(sizes) - 1) // 2
    return float(np.partition(sizes, middle)[middle]) if len(sizes) else 0.0


def _diagonal(settings: Floats, points: Floats) -> Floats:
    """K(x, x) for each column x."""
    if settings[m.KIND] == m.RBF:
        return np.ones(points.shape[1])
    squares: Floats = np.einsum("ij,ij->j", points, points)
    if settings[m.KIND] == m.LINEAR:
        return squares
    return np.asarray((settings[m.GAMMA] * squares + settings[m.OFFSET]) ** settings[m.DEGREE])


def row_lengths(design: Design) -> Floats:
    """The most that the fit at each row can move for a change of unit size, and at least one."""
    linear = design.table[: len(design.scales)]
    squares = np.einsum("ij,ij,i->j", linear, linear, design.scales**-2.0)
    if design.settings[m.KIND] != m.LINEAR:
        squares += _diagonal(design.settings, design.table[design.rank :])
    return np.asarray(np.sqrt(np.maximum(squares, 1.0)))


def fit_heights(design: Design, weights: Floats) -> tuple[Floats, Floats]:
    """Q times the weights, and the size of each sum's terms."""
    points = design.table[design.rank :]
    if design.settings[m.KIND] == m.LINEAR:
        heights = design.settings[m.KAPPA] * (points @ weights) @ points
        return heights, np.abs(heights)
    return kernel_heights(design.settings, points, weights, points.T)


def kernel_heights(
    settings: Floats, points: Floats, weights: Floats, at: Floats
) -> tuple[Floats, Floats]:
    """Σ weights_i Q(x_i, x) for each row x of `at`, and the size of its terms."""
    used, out = np.flatnonzero(weights), np.empty((len(at), 2))
    sources = points.take(used, axis=1)
    kernel_sums(settings, sources, weights[used], np.array(at, order="C"), np.empty(len(used)), out)
    return out[:, 0], out[:, 1]
