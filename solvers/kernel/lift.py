"""Coordinates on which ridge gives the same fit as the kernel, and with less rounding error.

A polynomial kernel with few terms is ridge on those terms. Since φ is free of the penalty, any part
of a ridge column that lies in its span can be removed, and the columns can be turned at will.
"""

import math
from collections import Counter
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from tiltproof.solvers.jit import bare_kernel
from tiltproof.solvers.kernel.kernels import Kernel
from tiltproof.solvers.kernel.tolerances import SOFTENED, STIFF
from tiltproof.solvers.kernel.vectors import dot
from tiltproof.solvers.linear.frame import BLOCK
from tiltproof.solvers.problem import Floats, Integers

MOST_MONOMIALS = 512


class Lift(NamedTuple):
    factors: Integers
    """(monomials, degree): the coordinates that each multiplies, where −1 stands for the number 1.
    With no monomials, the coordinates are used as they are."""
    weights: Floats
    centre: Floats
    """Taken from ridge coordinates."""
    turn: Floats
    """(p, d + p): the final coordinates from φ and the centred ones. Empty if none is stiff."""


def find_monomials(kernel: Kernel) -> tuple[Integers, Floats]:
    """Factors and weights of the terms of a polynomial kernel, if it has few, bar the constant."""
    degree, count = kernel.degree, math.comb(kernel.columns + kernel.degree, kernel.degree) - 1
    if kernel.kind != "polynomial" or count > MOST_MONOMIALS:
        return np.empty((0, degree), np.int64), np.empty(0)
    terms = list(combinations_with_replacement(range(-1, kernel.columns), degree))[1:]
    orders = [
        math.factorial(degree) / math.prod(map(math.factorial, Counter(term).values()))
        for term in terms
    ]
    factors = np.array(terms, np.int64)
    scales = np.where(factors < 0, math.sqrt(kernel.offset), math.sqrt(kernel.gamma))
    return factors, np.sqrt(orders) * scales.prod(axis=1)


def lifted(factors: Integers, weights: Floats, points: Floats) -> Floats:
    if not len(factors):
        return points
    padded = np.column_stack([points, np.ones(len(points))])
    values = np.tile(weights, (len(points), 1))
    with np.errstate(over="ignore", invalid="ignore"):
        for factor in factors.T:
            values *= padded[:, factor]
    return values


def find_turn(table: Floats, rank: int, unit: float) -> tuple[Floats, Floats]:
    """Orthogonal columns of which none is stiff, and the factor by which each was scaled down.

    `unit` is the scores' spread over κ.
    """
    (width, count), points = table.shape, table[rank:]
    squares = np.einsum("ij,ij->i", points, points) / count
    if squares.max() <= STIFF * unit:
        return np.empty((0, width)), np.ones(width - rank)
    factor: Any = np.zeros((width, width))
    for first in range(0, count, BLOCK):
        factor = np.linalg.qr(np.vstack([factor, table[:, first : first + BLOCK].T]), mode="r")
    # With the largest columns first, small singular values keep their relative precision.
    order = np.argsort(-squares)
    _, lengths, axes = linalg.svd(factor[rank:, rank:][:, order], lapack_driver="gesvd")
    shrinks = 1 / np.maximum(lengths / math.sqrt(SOFTENED * unit * count), 1.0)
    axes = axes[:, np.argsort(order)] * shrinks[:, None]
    in_phi = linalg.solve_triangular(factor[:rank, :rank], factor[:rank, rank:])
    return np.ascontiguousarray(np.hstack([-axes @ in_phi.T, axes])), shrinks


def turned(turn: Floats, rows: Floats) -> Floats:
    out = np.empty((len(rows), len(turn)))
    _multiply(turn, np.array(rows, order="C"), out)
    return out


@bare_kernel
def _multiply(turn: Floats, rows: Floats, out: Floats) -> None:
    """Unlike the library's product, this gives equal rows equal results in any batch."""
    for row in range(len(rows)):
        for axis in range(len(turn)):
            out[row, axis] = dot(turn[axis], rows[row], rows.shape[1])
