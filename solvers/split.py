"""Split conformal's left-out coverage, which needs only the ranks of the scores.

With an intercept alone and T = Σ τ_i, a row is covered by a deterministic set if its score is
at most the ⌈T⌉-th. A randomised set covers the first ⌊T⌋ rows, in the order of scores and then
keys, and the next with the chance T − ⌊T⌋.
"""

import math

import numpy as np

from tiltproof.solvers.problem import Floats

RANK_SLACK = 1e-13
"""The relative error of T: a sum this near an integer is that integer."""


def split_left_out_coverage(
    scores: Floats, keys: Floats, levels: Floats, randomize: bool
) -> Floats:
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
