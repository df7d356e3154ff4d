"""Which weighted items are covered when their whole example is left out, with no refit.

Take a new row with an example's features, and a score just under that of one of its items. Putting
the example back into the calibration adds B − W τ to the new row's dual, where W is the example's
weight and B is the weight of its items with lower scores. So the other examples cover the item at
the threshold τ − t exactly if the whole calibration covers it at B + τ (1 − W) − t. A deterministic
set has t = 0. A randomised set's chance is the largest t in [0, 1] that covers the item.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tiltproof.solvers.linear.passes import blocks
from tiltproof.solvers.linear.tolerances import FEASIBLE, KEY_TIE
from tiltproof.solvers.problem import Cutoffs, Floats, Integers, Mask
from tiltproof.solvers.split import score_ranks, weight_before

PRECISION = 1e-7
"""How closely bisection finds a randomised set's chance."""


class Items(NamedTuple):
    """The weighted rows of a fit, in any one order."""

    scores: Floats
    keys: Floats
    weights: Floats
    examples: Integers
    """Counted from zero."""
    duals: Floats
    shares: Floats
    above: Mask
    """Whether the score is above the fit, and not tied with it."""


def item_coverage(
    items: Items, cutoffs: Callable[[Integers, Floats], Cutoffs], randomize: bool
) -> Floats:
    """Each item's chance. `cutoffs` answers for the features of some items, at some thresholds."""
    scores, keys, weights, examples, duals, shares, above = items
    missing = 1 - np.bincount(examples, weights)[examples]
    ranks = score_ranks(scores, keys, randomize)
    thresholds = weight_before(ranks, weights, examples)
    thresholds += np.where(np.abs(missing) > FEASIBLE, missing * (duals + shares) / weights, 0.0)

    def covers(rows: Integers, drops: Floats) -> Mask:
        covered = np.empty(len(rows), np.bool_)
        for block in blocks(len(rows)):
            part = rows[block]
            found = cutoffs(part, thresholds[part] - drops[block])
            rise = found.values - scores[part]
            wins_tie = (keys[part] <= found.keys + KEY_TIE) | (not randomize)
            covered[block] = np.where(np.abs(rise) <= found.errors, wins_tie, rise > 0)
        return covered

    if not randomize:
        covered = (shares > 0) & (thresholds >= 0)
        missed = above & (thresholds <= 0)
        rows = np.flatnonzero(~covered & ~missed)
        covered[rows] = covers(rows, np.zeros(len(rows)))
        return covered.astype(np.float64)

    # The stored fit bounds each chance from one side, and from both if the item is basic.
    known = np.clip(thresholds + shares, 0, 1)
    return _largest(np.where(shares > 0, known, 0), np.where(shares < weights, known, 1), covers)


def _largest(low: Floats, high: Floats, holds: Callable[[Integers, Floats], Mask]) -> Floats:
    """Where each row's test stops holding. Most stop at an end, so the ends are tried first."""
    rows = np.flatnonzero(high - low > PRECISION)
    for end, other, inward in ((high, low, -PRECISION), (low, high, PRECISION)):
        at_end = holds(rows, end[rows] + inward / 2) == (inward < 0)
        other[rows[at_end]] = end[rows[at_end]]
        rows = rows[~at_end]
    while len(rows):
        middle = (low[rows] + high[rows]) / 2
        held = holds(rows, middle)
        low[rows[held]], high[rows[~held]] = middle[held], middle[~held]
        rows = rows[high[rows] - low[rows] > PRECISION]
    return (low + high) / 2
