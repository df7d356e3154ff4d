"""A kernel matrix as LLᵀ plus a diagonal, by Cholesky's method with randomly drawn pivots."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import blas, lapack

from tiltproof.solvers.kernel.kernels import Kernel, kernel_diagonal, kernel_matrix
from tiltproof.solvers.kernel.tolerances import FACTOR_NOISE, FACTOR_PIVOT
from tiltproof.solvers.problem import Floats

BLOCK = 48


def low_rank(
    kernel: Kernel, points: Floats, most: int, enough: float, tick: Callable[[], None]
) -> tuple[Floats, Floats]:
    """L, of at most `most` columns, and the diagonal of K − LLᵀ, until its norm is `enough`."""
    whole = kernel_diagonal(kernel, points)
    left, columns = whole.copy(), np.empty((most, len(points)))
    rng, rank = np.random.default_rng(0), 0
    while rank < most and np.linalg.norm(left) > enough:
        tick()
        size = min(BLOCK, most - rank, int(np.count_nonzero(left)))
        drawn = np.argpartition(-left / rng.exponential(size=len(left)), size - 1)[:size]
        block = kernel_matrix(kernel, points[drawn], points)
        block -= columns[:rank, drawn].T @ columns[:rank]
        corner = block[:, drawn]
        least = FACTOR_PIVOT * left[drawn].max()
        factor, order, found, _ = lapack.dpstrf(corner, tol=least, lower=True)
        if not found:
            break
        chosen = order[:found] - 1
        new = blas.dtrsm(1.0, factor[:found, :found], block[chosen].T, side=1, lower=1, trans_a=1).T
        columns[rank : rank + found] = new
        rank += found
        left -= np.einsum("ij,ij->j", new, new)
        left[left < FACTOR_NOISE * whole] = 0
    return np.ascontiguousarray(columns[:rank].T), left
