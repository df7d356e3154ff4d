"""An alarm that stays valid however often it is read.

With k of n outcomes covered, the evidence against a coverage p is the likelihood of a Beta mixture
of coverages over that of p. Under p it is a martingale, so by Ville's inequality it ever passes
1 / δ with a chance of at most δ. The p that it has not ruled out form a confidence sequence. Rows
may count for a fraction, which by Jensen's inequality only lowers the evidence.

A false alarm has three ways to come, and each group gets an equal part of each one's chance: an
unlucky calibration, unlucky outcomes in all, and unlucky outcomes since some period.

The counts of clustered outcomes are divided by their design effect, which makes all of this an
approximation.
"""

import numpy as np
import scipy  # loads each of its parts at the first use

from tiltproof.solvers.problem import Floats, Integers

UNLUCKY_CALIBRATION, UNLUCKY_TOTAL, UNLUCKY_STRETCH = 0.02, 0.02, 0.01
STARTS = 100_000
"""The periods that a stretch may start at. As hours, they last eleven years."""
FEWEST_STARTS = 100
PRIOR_ROWS = 10
"""How firmly the mixture sits at the target."""


def thresholds(targets: Floats, sizes: Floats) -> Floats:
    """The least coverage that calibrating on groups of these sizes can leave by chance."""
    chance, rows = UNLUCKY_CALIBRATION / len(sizes), sizes + 1
    return np.asarray(scipy.special.betaincinv(targets * rows, (1 - targets) * rows, chance))


def _evidence(covered: Floats, rows: Floats, targets: Floats, against: Floats) -> Floats:
    hits, misses = PRIOR_ROWS * targets, PRIOR_ROWS * (1 - targets)
    missed = np.maximum(rows - covered, 0)
    special = scipy.special
    mixture = special.betaln(covered + hits, missed + misses) - special.betaln(hits, misses)
    return np.asarray(mixture - special.xlogy(covered, against) - special.xlog1py(missed, -against))


def intervals(covered: Floats, rows: Floats, targets: Floats) -> tuple[Floats, Floats]:
    """Each group's confidence sequence, as it stands."""
    most = np.log(len(rows) / UNLUCKY_TOTAL)
    inner = np.tile(np.where(rows > 0, covered / np.where(rows > 0, rows, 1), targets), (2, 1))
    outer = np.array([np.zeros(len(rows)), np.ones(len(rows))])
    for _ in range(45):
        middle = np.clip((inner + outer) / 2, 0, 1)
        ruled_out = _evidence(covered, rows, targets, middle) >= most
        inner, outer = np.where(ruled_out, inner, middle), np.where(ruled_out, middle, outer)
    return outer[0], outer[1]


def falls(
    covered: Floats, rows: Floats, targets: Floats, floors: Floats, effects: Floats | float = 1.0
) -> Integers:
    """From (periods, groups) counts, the likeliest first period of each group's fall, or -1.

    Stretches let a late fall show through a long good past. Clustered periods each hold little
    evidence, so that neighbouring stretches are nearly one test, and fewer are allowed for.
    """
    present = rows > 0
    covered, rows = (np.cumsum(counts[::-1], axis=0)[::-1] / effects for counts in (covered, rows))
    starts = np.maximum(STARTS / np.square(effects), max(len(rows), FEWEST_STARTS))
    most = np.full(rows.shape, np.log(len(floors) * starts / UNLUCKY_STRETCH))
    most[0] = np.log(len(floors) / UNLUCKY_TOTAL)
    evidence = np.where(covered < floors * rows, _evidence(covered, rows, targets, floors), -np.inf)
    likeliest = np.where(present, evidence, -np.inf).argmax(axis=0)
    return np.where((evidence >= most).any(axis=0), likeliest, -1)
