"""Localised conformal prediction (Guan, 2022), as a baseline."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

Floats = NDArray[np.float64]


def localised_covers(
    points: Floats,
    scores: Floats,
    new_points: Floats,
    new_scores: Floats,
    gamma: float,
    alpha: float,
) -> NDArray[np.bool_]:
    """Whether each new score is in its set, under the localiser exp(−gamma ‖x − y‖²).

    Among the n + 1 rows, a row's local rank is the share of its kernel weight that lies on smaller
    scores. Guan's adjusted level is just above the ⌈(1 − α)(n + 1)⌉-th smallest local rank, so a
    new score is in the set if fewer rows than that have a local rank below its own.
    """
    inner = np.exp(-gamma * cdist(points, points, "sqeuclidean"))
    cross = np.exp(-gamma * cdist(new_points, points, "sqeuclidean"))
    below = (inner * (scores < scores[:, None])).sum(axis=1)
    ranks = (below + cross * (new_scores[:, None] < scores)) / (inner.sum(axis=1) + cross)
    own = (cross * (scores < new_scores[:, None])).sum(axis=1) / (cross.sum(axis=1) + 1)
    needed = math.ceil(round((1 - alpha) * (len(scores) + 1), 9))
    lower = ranks < own[:, None] * (1 - 1e-12)  # equal ranks may differ by rounding
    return np.asarray(lower.sum(axis=1) < needed)
