"""A kernel matrix as LLᵀ plus a diagonal, by Cholesky's method with randomly drawn pivots."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import blas, lapack

from tiltproof.solvers.kernel.kernels import Kernel, kernel_matrix
from tiltproof.solvers.problem import Floats

BLOCK = 48
NOISE = 1e-12
"""The share of a diagonal entry that rounding can leave behind."""


def low_rank(
    kernel: Kernel, points: Floats, most: int, enough: float, tick: Callable[[], None]
) -> tuple[Floats, Floats]:
    """L, of at most `most` columns, and the diagonal of K − LLᵀ, until its norm is `enough`."""
    whole = _diagonal(kernel, points)
    left, columns = whole.copy(), np.empty((most, len(points)))
    rng, rank = np.random.default_rng(0), 0
    while rank < most and np.linalg.norm(left) > enough:
        tick()
        size = min(BLOCK, most - rank, int(np.count_nonzero(left)))
        drawn = np.argpartition(-left / rng.exponential(size=len(left)), size - 1)[:size]
        block = kernel_matrix(kernel, points[drawn], points)
        block -= columns[:rank, drawn].T @ columns[:rank]
        corner = block[:, drawn]
        factor, order, found, _ = lapack.dpstrf(corner, tol=1e-8 * left[drawn].max(), lower=True)
        if not found:
            break
        chosen = order[:found] - 1
        new = blas.dtrsm(1.0, factor[:found, :found], block[chosen].T, side=1, lower=1, trans_a=1).T
        columns[rank : rank + found] = new
        rank += found
        left -= np.einsum("ij,ij->j", new, new)
        left[left < NOISE * whole] = 0
    return np.ascontiguousarray(columns[:rank].T), left


def _diagonal(kernel: Kernel, points: Floats) -> Floats:
    blocks = (points[first : first + BLOCK] for first in range(0, len(points), BLOCK))
    return np.concatenate([kernel_matrix(kernel, block, block).diagonal() for block in blocks])
