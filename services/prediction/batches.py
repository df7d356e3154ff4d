"""Spread a large batch of queries over threads, and keep one hard row from failing the rest."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from tiltproof.solvers.problem import Cutoffs, Fit, Queries, SolverError

PIECE_WORK = 400_000
"""Rows times the work of each, in one piece: milliseconds, which repay a hand-over."""
SPLIT = 32
"""The pieces that a failed batch is cut into. With many, a hard row is tried only a few times."""
UNSOLVED = float(np.finfo(np.float64).max)
"""The error of a cutoff that could not be certified. It is finite, so that ∞ less it is no NaN."""


class BatchSolver:
    def __init__(self, threads: int, observe: Callable[[Cutoffs], None] | None = None) -> None:
        """`observe` sees the cutoffs of every batch, as the server's metrics do."""
        self._threads, self._observe = threads, observe
        self._pool = ThreadPoolExecutor(threads, thread_name_prefix="solver")
        self._process = os.getpid()

    def cutoffs(self, fit: Fit, queries: Queries, work: int) -> Cutoffs:
        cutoffs = self._solve(fit, queries, work)
        if self._observe is not None:
            self._observe(cutoffs)
        return cutoffs

    def _solve(self, fit: Fit, queries: Queries, work: int) -> Cutoffs:
        rows, size = len(queries.thresholds), max(1, PIECE_WORK // work)
        # A forked child has the pool without its threads, and would wait on it for ever.
        if rows <= size or self._threads == 1 or os.getpid() != self._process:
            return every_cutoff(fit, queries)
        # A few pieces a thread even out the load, and leave equal rows together to share work.
        size = max(size, -(-rows // (4 * self._threads)))
        return _joined(self._pool.map(partial(every_cutoff, fit), _pieces(queries, size)))

    def close(self) -> None:
        self._pool.shutdown()


def every_cutoff(fit: Fit, queries: Queries) -> Cutoffs:
    """As `fit.cutoffs`, but a row with no certified cutoff gets +∞, and the error UNSOLVED.

    That set holds every outcome, so it costs no coverage at any threshold.
    """
    try:
        return fit.cutoffs(queries)
    except SolverError:
        rows = len(queries.thresholds)
    if rows <= 1:
        return Cutoffs(np.full(rows, np.inf), np.zeros(rows), np.full(rows, UNSOLVED), 0, rows)
    return _joined(every_cutoff(fit, piece) for piece in _pieces(queries, -(-rows // SPLIT)))


def _pieces(queries: Queries, size: int) -> list[Queries]:
    starts = range(0, len(queries.thresholds), size)
    return [Queries(*(array[start : start + size] for array in queries)) for start in starts]


def _joined(pieces: Iterable[Cutoffs]) -> Cutoffs:
    *arrays, pivots, fallbacks = zip(*pieces, strict=True)
    values, keys, errors = map(np.concatenate, arrays)
    return Cutoffs(values, keys, errors, sum(pivots), sum(fallbacks))
