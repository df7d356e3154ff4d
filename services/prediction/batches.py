"""Spread a large batch of queries over threads."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from tiltproof.solvers.problem import Cutoffs, Fit, Queries

PIECE_WORK = 400_000
"""Rows times the work of each, in one piece: milliseconds, which repay a hand-over."""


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
            return fit.cutoffs(queries)
        # A few pieces a thread even out the load, and leave equal rows together to share work.
        size = max(size, -(-rows // (4 * self._threads)))
        pieces = [
            Queries(*(array[start : start + size] for array in queries))
            for start in range(0, rows, size)
        ]
        values, keys, pivots, fallbacks = zip(*self._pool.map(fit.cutoffs, pieces), strict=True)
        return Cutoffs(np.concatenate(values), np.concatenate(keys), sum(pivots), sum(fallbacks))

    def close(self) -> None:
        self._pool.shutdown()
