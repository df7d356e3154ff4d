"""Inductive Venn–Abers predictors (Vovk, Petej and Fedorova).

A new row gets two probabilities: the value of the isotonic regression at its score, with the row
added as a negative and as a positive. Each is a slope of the lower hull of the cumulative sums, so
one sweep of that hull gives them for every score.
"""

from typing import NamedTuple

import numpy as np

from tiltproof.solvers.jit import kernel
from tiltproof.solvers.problem import Floats, Mask


class VennAbers(NamedTuple):
    """Two step functions, which keep only the scores at which they change."""

    low_scores: Floats
    lows: Floats
    high_scores: Floats
    highs: Floats

    @classmethod
    def fit(cls, scores: Floats, positive: Mask, weights: Floats) -> "VennAbers":
        distinct, places = np.unique(scores, return_inverse=True)
        totals = np.bincount(places, weights).astype(np.float64)
        hits = np.bincount(places, weights * positive).astype(np.float64)
        highs = np.append(_with_a_positive(totals, hits), 1.0)
        mirrored = _with_a_positive(totals[::-1].copy(), (totals - hits)[::-1].copy())
        lows = np.append(0.0, 1 - mirrored[::-1])
        low_steps, high_steps = np.flatnonzero(np.diff(lows)), np.flatnonzero(np.diff(highs))
        return cls(
            distinct[low_steps],
            lows[np.append(0, low_steps + 1)],
            distinct[high_steps],
            highs[np.append(0, high_steps + 1)],
        )

    def bounds(self, scores: Floats) -> tuple[Floats, Floats]:
        low = self.lows[self.low_scores.searchsorted(scores, "right")]
        return low, self.highs[self.high_scores.searchsorted(scores, "left")]


def merged(low: Floats, high: Floats) -> Floats:
    """The one probability with the least regret in log loss."""
    return high / (1 - low + high)


@kernel(inline=True)
def _turns_left(x0: float, y0: float, x1: float, y1: float, x2: float, y2: float) -> bool:
    return (x1 - x0) * (y2 - y1) > (y1 - y0) * (x2 - x1)


@kernel
def _with_a_positive(totals: Floats, hits: Floats) -> Floats:
    """The isotonic regression at each distinct score, with one positive row added at that score.

    That row moves the sums to its left by (−1, −1). The hull is a stack with its left end on top.
    """
    count = len(totals)
    xs, ys = np.zeros(count + 1), np.zeros(count + 1)
    for place in range(count):
        xs[place + 1], ys[place + 1] = xs[place] + totals[place], ys[place] + hits[place]
    hull_x, hull_y, top = np.empty(count + 2), np.empty(count + 2), -1
    found = np.empty(count)
    # First the sums go on from right to left. Then the moved ones do, from left to right.
    for place in range(-count, count):
        x, y = (xs[-place], ys[-place]) if place < 0 else (xs[place] - 1, ys[place] - 1)
        if place > 0:
            if _turns_left(hull_x[top], hull_y[top], hull_x[top - 1], hull_y[top - 1], x, y):
                found[place] = found[place - 1]
                continue
            top -= 1
            while top > 0 and hull_x[top] < xs[place + 1]:
                top -= 1
        while top > 0 and not _turns_left(
            x, y, hull_x[top], hull_y[top], hull_x[top - 1], hull_y[top - 1]
        ):
            top -= 1
        top += 1
        hull_x[top], hull_y[top] = x, y
        if place >= 0:
            found[place] = (hull_y[top - 1] - y) / (hull_x[top - 1] - x)
    return found
