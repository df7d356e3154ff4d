"""A problem in the solver's own columns: independent ones for φ, then the kernel's coordinates."""

from typing import NamedTuple

import numpy as np

from tiltproof.solvers.kernel.kernels import Kernel, kernel_diagonal
from tiltproof.solvers.kernel.lift import Lift, find_monomials, find_turn, lifted, turned
from tiltproof.solvers.kernel.model import LINEAR, POLYNOMIAL, RBF, KernelSettings
from tiltproof.solvers.kernel.tolerances import FEASIBLE, FEASIBLE_PER_ROW, FLAT
from tiltproof.solvers.kernel.vectors import kernel_sums
from tiltproof.solvers.linear.frame import BLOCK, Frame, find_frame, place_rows
from tiltproof.solvers.problem import Floats, Problem, SolverError

KINDS = {"rbf": RBF, "polynomial": POLYNOMIAL, "linear": LINEAR}
TILE = 512
"""Kernel sums go over this many rows at a time, which stay in the nearest cache."""


class KernelDesign(NamedTuple):
    frame: Frame
    rank: int
    lift: Lift
    kernel: Kernel
    """The kernel of the table's coordinates."""
    settings: KernelSettings
    table: Floats
    """(d + p, n)"""
    rows: Floats
    """(3, n): scores, keys and levels."""
    scales: Floats
    """The typical size of each column that has a coefficient."""
    shrinks: Floats


@np.errstate(over="ignore", invalid="ignore")
def find_design(problem: Problem, kernel: Kernel, strength: float) -> KernelDesign:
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

    kappa, slack = 1 / (2 * strength), FEASIBLE + FEASIBLE_PER_ROW * count
    numbers = KINDS[kernel.kind], kernel.gamma, kernel.degree, kernel.offset, kappa, slack
    settings = KernelSettings(*map(float, numbers))
    diagonal = kernel_diagonal(kernel, table[rank:].T)
    if not np.isfinite(settings.kappa * diagonal).all():
        raise SolverError("The kernel's values overflow. Standardise its columns.")
    spread = _typical(problem.scores - np.median(problem.scores)) or _typical(problem.scores)
    spread = spread or settings.kappa * _typical(diagonal) or 1.0
    turn, shrinks = np.empty((0, len(table))), np.empty(0)
    if is_ridge:
        turn, shrinks = find_turn(table, rank, spread / settings.kappa)
    if len(turn):
        for first in range(0, count, BLOCK):
            block = table[:, first : first + BLOCK]
            block[rank:] = turned(turn, block.T).T
        diagonal = kernel_diagonal(kernel, table[rank:].T)
    typical = settings.kappa * _typical(diagonal) or FLAT * spread
    settings = settings._replace(spread=spread, diagonal=typical)
    linear = table if is_ridge else table[:rank]
    scales = np.sqrt(np.einsum("ij,ij->i", linear, linear) / count)
    scales[scales == 0] = 1.0
    rows = np.array([problem.scores, problem.keys, problem.levels], np.float64)
    lift, shrinks = Lift(factors, weights, centre, turn), np.append(np.ones(rank), shrinks)
    return KernelDesign(frame, rank, lift, kernel, settings, table, rows, scales, shrinks)


def _typical(values: Floats) -> float:
    """The median size of the values that are not zero, or zero if there are none."""
    sizes = np.abs(values[values != 0])
    middle = (len(sizes) - 1) // 2
    return float(np.partition(sizes, middle)[middle]) if len(sizes) else 0.0


def row_lengths(design: KernelDesign) -> Floats:
    """The most that the fit at each row can move for a change of unit size, and at least one."""
    linear = design.table[: len(design.scales)]
    squares = np.einsum("ij,ij,i->j", linear, linear, design.scales**-2.0)
    if design.settings.kind != LINEAR:
        squares += kernel_diagonal(design.kernel, design.table[design.rank :].T)
    return np.asarray(np.sqrt(np.maximum(squares, 1.0)))


def fit_heights(design: KernelDesign, weights: Floats) -> tuple[Floats, Floats]:
    """Q times the weights, and the size of each sum's terms."""
    points = design.table[design.rank :]
    if design.settings.kind == LINEAR:
        heights = design.settings.kappa * (points @ weights) @ points
        return heights, np.abs(heights)
    if 2 * np.count_nonzero(weights) < len(weights):
        return kernel_heights(design.settings, points, weights, points.T)
    # Q is symmetric, so a tile off its diagonal serves both its rows and its columns.
    at, out = np.array(points.T, order="C"), np.zeros((len(weights), 2))
    for first in range(0, len(weights), TILE):
        tile = slice(first, first + TILE)
        sources, spare = points[:, tile].copy(), np.empty(len(weights[tile]))
        for other in range(0, first + 1, TILE):
            rows, mirrored = slice(other, other + TILE), np.zeros((2, len(spare)))
            back = weights[rows] if other < first else weights[:0]
            kernel_sums(
                design.settings, sources, weights[tile], at[rows], back, spare, out[rows], mirrored
            )
            out[tile] += mirrored.T
    return out[:, 0], out[:, 1]


def kernel_heights(
    settings: KernelSettings, points: Floats, weights: Floats, at: Floats
) -> tuple[Floats, Floats]:
    """Σ weights_i Q(x_i, x) for each row x of `at`, and the size of its terms."""
    used, out = np.flatnonzero(weights), np.zeros((len(at), 2))
    sources, at, spare = points.take(used, axis=1), np.array(at, order="C"), np.empty(len(used))
    kernel_sums(settings, sources, weights[used], at, np.empty(0), spare, out, np.empty((2, 0)))
    return out[:, 0], out[:, 1]
