"""What every function class takes and gives.

Calibration rows have scores S_i, features φ_i and levels τ_i = 1 − α_i. For a new row x with a
guessed score s, fit a quantile regression on all n + 1 rows and let η(s) ∈ [τ − 1, τ] be the new
row's dual variable, which never falls as s grows. The cutoff at the threshold C is

    S* = inf {s : η(s) ≥ C}

C is τ for a deterministic set and uniform on [τ − 1, τ] for a randomised one. Solvers handle the
upper side alone: a lower cutoff is minus the upper cutoff of −S.

Ties are broken as if each score were S_i + ε key_i, for an infinitely small ε.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]
Progress = Callable[[float], None]
"""Told the share of a task that is done. It may raise, to stop the task."""


class SolverError(RuntimeError):
    """No answer passed its optimality check."""


class Problem(NamedTuple):
    """A calibration set. Every value is finite."""

    features: Floats
    """(n, d). The first column is all ones. Columns may be dependent, or all zero. A penalised
    class takes its coordinates from the last columns, and φ is the rest."""
    scores: Floats
    keys: Floats
    """Independent and uniform on [0, 1): they order equal scores."""
    levels: Floats
    """τ_i for each row, strictly between 0 and 1."""
    weights: Floats | None = None
    """w_i in (0, 1], which makes the bounds w_i (τ_i − 1) ≤ η_i ≤ w_i τ_i. A new row has the
    weight 1. Only the linear class takes weights."""
    examples: Integers | None = None
    """The example that each row is an item of. An example's items have equal features and levels,
    and weights that sum to 1. Without this, each row is an example."""

    def take(self, rows: Mask | Integers) -> "Problem":
        """The problem of some of the rows."""
        return Problem._make(None if array is None else array[rows] for array in self)


class Queries(NamedTuple):
    """New rows. Every value is finite, and every array is C-contiguous."""

    features: Floats
    """(m, d), in the columns and units of the problem's features."""
    thresholds: Floats
    """C for each row."""


class Cutoffs(NamedTuple):
    """The answers to a batch of queries. A row's answer does not depend on the other rows."""

    values: Floats
    """S*. Where no dual is feasible, +∞ for C > 0 and −∞ for C < 0. Never NaN."""
    keys: Floats
    """The ε part of S*: a new score equal to S* is in a randomised set if its key is below this."""
    errors: Floats
    """How far rounding may have put each value from S*, either way. Zero where it is exact."""
    pivots: int
    fallbacks: int
    """Rows that the fast path could not certify, and a general solver answered."""


class Fit(Protocol):
    """A quantile regression on the calibration rows. Immutable, and safe to share among threads."""

    @property
    def duals(self) -> Floats:
        """η_i for each calibration row, in the problem's order."""

    @property
    def rank(self) -> int:
        """The number of independent columns of φ."""

    @property
    def nbytes(self) -> int:
        """The memory that the fit holds."""

    def cutoffs(self, queries: Queries) -> Cutoffs:
        """Exact cutoffs, computed on the calling thread and without the GIL where possible."""

    def spans(self, features: Floats) -> Mask:
        """Whether each row's φ is in the row space of the calibration's."""

    def fitted(self, features: Floats) -> Floats:
        """The plain calibration fit, which means nothing outside that row space."""

    def arrays(self) -> dict[str, NDArray[Any]]:
        """Everything that the fit holds, for its class's `from_arrays`."""

    def left_out_coverage(self, randomize: bool) -> Floats:
        """For each calibration row, its chance of being covered when predicted from the others.

        An item is left out together with the rest of its example.
        """
