"""A row's cutoff from a snapshot. It is compiled, since numpy's calls would dominate one row."""

import math

import numpy as np
from numpy.typing import NDArray

from tiltproof.solvers.adaptive.calendar import CALENDARS, ENTRIES, SEASONS
from tiltproof.solvers.adaptive.units import MEANS
from tiltproof.solvers.jit import kernel
from tiltproof.solvers.learning.ensemble import Singles
from tiltproof.solvers.problem import Floats, Integers

Tokens = NDArray[np.uint64]

STEEPEST = 12.0
"""The cap on the sinh's argument, at which a set is some 80,000 gains wide."""
LARGEST = 1e30


@kernel
def find_cutoffs(
    features: Floats,
    tokens: Tokens,
    known: Floats,
    seasons: Integers,
    oldest: int,
    alphas: Floats,
    size: float,
    centres: Floats,
    spreads: Floats,
    series: Tokens,
    times: Floats,
    weights: Floats,
    shares: Floats,
    gains: Floats,
    floors: Floats,
    scales: Singles,
    surprises: Singles,
) -> Floats:
    """(sides, rows). Each row takes the last snapshot that it may know, from `oldest` on.

    The arguments from `size` on are a tracker's fields.
    """
    rows, width = features.shape
    found, terms = np.empty((gains.shape[1], rows)), np.empty(weights.shape[2])
    for row in range(rows):
        then = max(int(np.searchsorted(times, known[row], "right")) - 1, oldest)
        place = int(np.searchsorted(series, tokens[row]))
        if place < len(series) and series[place] != tokens[row]:
            place = len(series)
        for term in range(width):
            standard = (features[row, term] - centres[term]) / spreads[term]
            terms[term] = min(max(standard, -LARGEST), LARGEST)
        for mean in range(1, MEANS):
            terms[width + mean - 1] = scales[then, place, mean]
        terms[width + MEANS - 1] = surprises[then, 0]
        for each in range(CALENDARS):
            season = min(max(seasons[row, each], 0), SEASONS - 1)
            terms[width + MEANS + each] = surprises[then, 1 + SEASONS * each + season]
        for side in range(len(found)):
            fitted = owed = 0.0
            for term in range(len(terms)):
                fitted += weights[then, side, term] * terms[term]
            for term in range(width):
                owed += shares[then, side, term] * terms[term]
            push = math.sinh(min(max(owed, -STEEPEST), STEEPEST))
            fitted += gains[then, side] * alphas[side] * push
            cutoff = max(fitted, floors[then, side]) * scales[then, place, 0] * size
            # There is no gain while the window is too short for a finite set.
            found[side, row] = cutoff if gains[then, side] else math.inf
    return found


@kernel
def in_order(values: Floats) -> Floats:
    """The nearest (levels, rows) whose columns never fall: neighbours that cross share their mean.

    An infinite value must be in order already.
    """
    levels, rows = values.shape
    found, means, counts = values.copy(), np.empty(levels), np.empty(levels, np.int64)
    for row in range(rows):
        pools = 0
        for level in range(levels):
            mean, count = values[level, row], 1
            while pools and means[pools - 1] > mean:
                pools -= 1
                mean = (mean * count + means[pools] * counts[pools]) / (count + counts[pools])
                count += counts[pools]
            means[pools], counts[pools] = mean, count
            pools += 1
        level = 0
        for pool in range(pools):
            for _ in range(counts[pool]):
                found[level, row] = means[pool]
                level += 1
    return found


def warm_up() -> None:
    one, flat, token = np.ones(1), np.ones((1, 1)), np.zeros(1, np.uint64)
    rows = flat, token, one, np.zeros((1, CALENDARS), np.int64)
    fit = np.ones((1, 1, 1 + MEANS + CALENDARS)), np.ones((1, 1, 1)), flat, flat
    units = np.ones((1, 2, MEANS), np.float32), np.ones((1, ENTRIES), np.float32)
    find_cutoffs(*rows, 0, one, 1.0, one, one, token, one, *fit, *units)
    in_order(flat)
