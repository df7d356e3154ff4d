"""Adaptive conformal inference (Gibbs and Candès, 2021), and the quantile tracker (Angelopoulos,
Candès and Tibshirani, 2023).

Each series and horizon has its own. An outcome moves it only once it would have been known, and
the outcomes of one period make one step.
"""

import numpy as np

from tiltproof.solvers.problem import Floats, Integers

ACI_STEPS = np.array([0.005, 0.01, 0.05, 0.1])
TRACKER_STEPS = np.array([0.005, 0.02, 0.1])
"""As shares of the largest of the last 100 scores."""
MEMORY, FEWEST = 2_000, 6


def peer_cutoffs(
    keys: Integers, times: Floats, known: Floats, scores: Floats, start: float, alpha: float
) -> Floats:
    """(peers, rows). Where ACI asks for an infinite set, it gets the largest score so far."""
    found = np.zeros((len(ACI_STEPS) + len(TRACKER_STEPS), len(times)))
    for key in np.unique(keys):
        rows = np.flatnonzero(keys == key)
        rows = rows[np.argsort(times[rows], kind="stable")]
        found[:, rows] = _follow(
            times[rows], known[rows], scores[rows], start, alpha, scores[times < start]
        )
    return found


def _follow(
    times: Floats, known: Floats, scores: Floats, start: float, alpha: float, others: Floats
) -> Floats:
    done = int(times.searchsorted(start))
    first = scores[:done] if done >= FEWEST else others
    levels = np.full(len(ACI_STEPS), alpha)
    tracked = np.full(len(TRACKER_STEPS), np.quantile(first, 1 - alpha))
    found = np.zeros((len(levels) + len(tracked), len(times)))
    for time in np.unique(times[done:]):
        period = slice(times.searchsorted(time), times.searchsorted(time, "right"))
        while done < times.searchsorted(known[period.start], "right"):
            end = int(times.searchsorted(times[done], "right"))
            excess = (scores[done:end] > found[:, done:end]).mean(axis=1) - alpha
            levels -= ACI_STEPS * excess[: len(levels)]
            tracked += TRACKER_STEPS * scores[max(end - 100, 0) : end].max() * excess[len(levels) :]
            done = end
        seen = scores[max(done - MEMORY, 0) : done] if done >= FEWEST else first
        found[:, period] = np.r_[np.quantile(seen, (1 - levels).clip(0, 1)), tracked][:, None]
    return np.maximum(found, 0)
