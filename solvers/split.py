"""Split conformal's left-out coverage, which needs only the order of the scores.

With an intercept alone and T = Σ w_i τ_i, a row is covered if the rows of other examples that come
before it weigh less than T. A deterministic set counts only lower scores as before it. A randomised
set orders equal scores by key, and covers the row with the chance T less that weight, up to one.
"""

import math

import numpy as np

from tiltproof.solvers.problem import Floats, Integers

RANK_SLACK = 1e-13
"""The relative error of T: a sum this near an integer is that integer."""


def split_left_out_coverage(
    scores: Floats,
    keys: Floats,
    levels: Floats,
    randomize: bool,
    weights: Floats | None = None,
    examples: Integers | None = None,
) -> Floats:
    """For each row, its chance of being covered when its whole example is left out."""
    if weights is not None:
        return _of_items(scores, keys, levels, randomize, weights, examples)
    total = float(levels.sum())
    rank = math.ceil(total * (1 - RANK_SLACK))
    cutoff = float(np.partition(scores, rank - 1)[rank - 1])
    if not randomize:
        return (scores <= cutoff).astype(np.float64)
    covered = (scores < cutoff).astype(np.float64)
    tied = np.flatnonzero(scores == cutoff)
    left = total - covered.sum()
    covered[tied[np.argsort(keys[tied])]] = np.clip(left - np.arange(len(tied)), 0, 1)
    return covered


def _of_items(
    scores: Floats,
    keys: Floats,
    levels: Floats,
    randomize: bool,
    weights: Floats,
    examples: Integers | None,
) -> Floats:
    examples = np.arange(len(scores)) if examples is None else examples
    ranks = score_ranks(scores, keys, randomize)
    lower = weight_before(ranks, weights, np.zeros_like(ranks))
    # The new row has the weight 1, whatever the example that it stands in for had.
    labels = np.unique(examples, return_inverse=True)[1]
    total = np.sum(weights * levels) + levels * (1 - np.bincount(labels, weights)[labels])
    room: Floats = total - lower + weight_before(ranks, weights, labels)
    return np.clip(room, 0, 1) if randomize else (room > RANK_SLACK * total).astype(np.float64)


def score_ranks(scores: Floats, keys: Floats, by_key: bool) -> Integers:
    """How many rows come before each. Equal scores share a rank, unless their keys order them."""
    if by_key:
        return np.argsort(np.lexsort((keys, scores)))
    return np.searchsorted(np.sort(scores), scores)


def weight_before(ranks: Integers, weights: Floats, groups: Integers) -> Floats:
    """For each row, the weight of the rows of its group that have a lower rank."""
    firsts = groups * len(ranks)
    order = np.argsort(firsts + ranks)
    codes = (firsts + ranks)[order]
    sums = np.append(0, np.cumsum(weights[order], dtype=np.longdouble))
    before = sums[np.searchsorted(codes, firsts + ranks)] - sums[np.searchsorted(codes, firsts)]
    return np.asarray(before, np.float64)
