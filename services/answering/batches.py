"""Spread a large batch of queries over threads, and keep one hard row from failing the rest."""

import os
import threading
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from tiltproof.services.common.caller import Meter, check_caller
from tiltproof.solvers.problem import Cutoffs, Fit, Queries, SolverError

PIECE_WORK = 400_000
"""Rows times the work of each, in a first piece. That takes milliseconds, which is long enough
to be worth handing to another thread."""
PIECE_SECONDS = 0.05
"""Later pieces are sized to take this long. Long ones leave equal rows together, to share work."""
GROWTH, LONGEST = 8, 256
"""A piece is at most GROWTH times the one before and LONGEST times the first, since later rows
may be harder."""
SPLIT = 32
"""The pieces that a failed batch is cut into. With many, a hard row is tried only a few times."""
UNSOLVED = float(np.finfo(np.float64).max)
"""The error of a cutoff that could not be certified. It is finite, so that ∞ less it is no NaN."""


class BatchSolver:
    def __init__(self, threads: int, observe: Callable[[Cutoffs], None] | None = None) -> None:
        """`observe` sees the cutoffs of every batch, as the server's metrics do."""
        self._threads, self._observe = threads, observe
        self._pool = ThreadPoolExecutor(max(1, threads - 1), thread_name_prefix="solver")
        self._process = os.getpid()

    def cutoffs(self, fit: Fit, queries: Queries, work: int) -> Cutoffs:
        cutoffs = self._solve(fit, queries, work)
        if self._observe is not None:
            self._observe(cutoffs)
        return cutoffs

    def _solve(self, fit: Fit, queries: Queries, work: int) -> Cutoffs:
        size = max(1, PIECE_WORK // work)
        if len(queries.thresholds) <= size:
            check_caller()
            started = time.thread_time()
            cutoffs = every_cutoff(fit, queries)
            Meter(size).add(size, time.thread_time() - started)
            return cutoffs
        # A forked child has the pool without its threads.
        threads = self._threads if os.getpid() == self._process else 1
        return _Batch(fit, queries, size, threads).solve(self._pool)

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)


class _Batch:
    """Solved in short pieces, so that it can stop soon and can share the pool.

    The caller's thread works on it throughout. The pool's threads take one piece and then go to
    the back of the queue, so every batch gets an equal share of them.
    """

    def __init__(self, fit: Fit, queries: Queries, size: int, threads: int) -> None:
        self._fit, self._queries, self._threads = fit, queries, threads
        self._rows, self._least, self._size = len(queries.thresholds), size, size
        self._meter, self._changed = Meter(self._rows), threading.Condition()
        self._next = self._running = 0
        self._solved: dict[int, Cutoffs] = {}
        self._fault: BaseException | None = None

    def solve(self, pool: ThreadPoolExecutor) -> Cutoffs:
        try:
            for _ in range(self._threads - 1):
                pool.submit(self._help, pool)
            while self._solve_piece():
                check_caller()
        finally:
            with self._changed:
                self._next = self._rows
                self._changed.wait_for(lambda: not self._running)
        if self._fault is not None:
            raise self._fault
        return _joined(self._solved[start] for start in sorted(self._solved))

    def _help(self, pool: ThreadPoolExecutor) -> None:
        if self._solve_piece():
            pool.submit(self._help, pool)

    def _solve_piece(self) -> bool:
        """Solve the next piece. False if none is left, or another has failed."""
        with self._changed:
            start = self._next
            if start >= self._rows or self._fault is not None:
                return False
            share = max(self._least, (self._rows - start) // self._threads)
            end = self._next = min(self._rows, start + min(self._size, share))
            self._running += 1
        try:
            started, piece = time.thread_time(), Queries(*(a[start:end] for a in self._queries))
            self._solved[start] = every_cutoff(self._fit, piece)
            seconds = time.thread_time() - started
            with self._changed:
                self._meter.add(end - start, seconds)
                fitting = int((end - start) * PIECE_SECONDS / max(seconds, PIECE_SECONDS / GROWTH))
                self._size = max(1, min(fitting, LONGEST * self._least))
        except BaseException as fault:
            self._fault = fault
        finally:
            with self._changed:
                self._running -= 1
                self._changed.notify()
        return True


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
