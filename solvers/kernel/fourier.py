"""Random Fourier features for the Gaussian kernel, and a default for its γ."""

import math

import numpy as np
from scipy.spatial.distance import pdist

from tiltproof.solvers.jit import kernel
from tiltproof.solvers.problem import Floats

MEDIAN_ROWS = 1_000
LARGEST_GAMMA = 1e300


def fourier_features(
    points: Floats, frequencies: Floats, phases: Floats, out: Floats | None = None
) -> Floats:
    """√(2 / m) cos(xᵀω + b), for (n, p) points, (p, m) frequencies and m phases.

    With ω ~ N(0, 2γ) and b uniform on [0, 2π), products of rows estimate exp(−γ ‖x − x'‖²).
    Rows are computed one at a time, so a row's bits do not depend on its batch.
    """
    shape = len(points), len(phases)
    if out is None:
        out = np.empty(shape)
    if frequencies.shape != (points.shape[1], len(phases)) or out.shape != shape:
        raise ValueError("The points, frequencies, phases and output do not agree in shape.")
    _fill(np.ascontiguousarray(points), np.ascontiguousarray(frequencies), phases, out)
    return out


@kernel
def _fill(points: Floats, frequencies: Floats, phases: Floats, out: Floats) -> None:
    count = len(phases)
    height, angles = math.sqrt(2 / count), np.empty(count)
    for row in range(len(points)):
        for wave in range(count):
            angles[wave] = phases[wave]
        for axis in range(points.shape[1]):
            position = points[row, axis]
            for wave in range(count):
                angles[wave] += position * frequencies[axis, wave]
        for wave in range(count):
            # A point far enough out to overflow is unlike every other.
            out[row, wave] = height * math.cos(angles[wave]) if math.isfinite(angles[wave]) else 0.0


def median_gamma(points: Floats) -> float:
    """One over the median squared distance between unequal points, or 1 if all are equal."""
    sample = bounded_sample(points, MEDIAN_ROWS)
    if (sample == sample[0]).all():
        others = points[(points != sample[0]).any(axis=1)]
        if not len(others):
            return 1.0
        sample = np.vstack([sample[0], bounded_sample(others, MEDIAN_ROWS)])
    squares = pdist(sample, "sqeuclidean")
    squares = squares[squares > 0]
    median = float(np.quantile(squares, 0.5, method="lower")) if len(squares) else 0.0
    return 1 / min(max(median, 1 / LARGEST_GAMMA), LARGEST_GAMMA)


def bounded_sample(points: Floats, rows: int) -> Floats:
    """At most this many rows, the same ones on every call."""
    if len(points) <= rows:
        return points
    return points[np.random.default_rng(0).choice(len(points), rows, replace=False)]
