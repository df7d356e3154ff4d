"""Choose rows so that few of the chosen ones are wrong.

A rule is found by learn-then-test (Angelopoulos and others). A threshold's p-value is the chance of
so few wrong rows if their true share were the bound. Thresholds are tested from strict to loose,
and a walk ends at its first failure, so it errs only if it passes the first threshold that is bad.
Several walks share the risk, and one that reaches the next one's start hands its share on.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy  # loads each of its parts at the first use

from tiltproof.solvers.problem import Floats, Integers, Mask

FIRST_SHARE, LATER_STARTS = 0.85, 3.0
"""The first walk has this share of the risk. Each other starts at so many times the rows."""
MOST_TOLERATED, USUAL_TOLERATED = 6, 2
"""The first walk starts at the fewest rows that pass with some number of wrong ones."""
FINEST = 1.001
"""Each threshold that is tested accepts at least so many times the rows of the one before."""


class Tally(NamedTuple):
    """For each threshold, from strict to loose, counts of the rows that are at least as sure."""

    thresholds: Floats
    accepted: Floats
    wrong: Floats
    feared: Floats | None
    """How many the model itself expects to be wrong, if it says."""

    def at(self, thresholds: Floats) -> tuple[Floats, Floats]:
        places = np.searchsorted(-self.thresholds, -thresholds, "right")
        return np.append(0, self.accepted)[places], np.append(0, self.wrong)[places]


class JudgedRows(NamedTuple):
    """Labelled rows. One that is never to be accepted has the sureness −∞."""

    sureness: Floats
    wrong: Mask
    weights: Floats
    fears: Floats | None = None
    clusters: Integers | None = None
    correlation: float = 0.0
    """Of the errors of two rows of one cluster."""

    def tally(self, rows: Integers) -> Tally:
        """Of those rows. Clustered ones count as the independent rows that they are worth."""
        rows = rows[self.sureness[rows] > -np.inf]
        rows = rows[np.argsort(-self.sureness[rows], kind="stable")]
        sureness, weights = self.sureness[rows], self.weights[rows]
        ends = np.flatnonzero(np.append(sureness[1:] != sureness[:-1], True)[: len(rows)])
        total, variance = np.cumsum(weights), np.cumsum(weights**2)
        if self.clusters is not None:
            pairs = np.cumsum(2 * weights * _earlier_in_cluster(self.clusters[rows], weights))
            variance += self.correlation * pairs

        def counted(values: np.ndarray) -> Floats:
            return np.asarray((np.cumsum(weights * values) * (total / variance))[ends], np.float64)

        feared = None if self.fears is None else counted(self.fears[rows])
        return Tally(sureness[ends], counted(np.ones(len(rows))), counted(self.wrong[rows]), feared)


def _earlier_in_cluster(clusters: Integers, weights: Floats) -> Floats:
    """For each row, the weight of the rows of its cluster that come before it."""
    order = np.argsort(clusters, kind="stable")
    before = np.cumsum(weights[order]) - weights[order]
    earlier = np.empty(len(order))
    earlier[order] = before - before[np.searchsorted(clusters[order], clusters[order])]
    return earlier


def rows_to_pass(max_error: float, risk: float, wrong: int = 0) -> int:
    """The fewest accepted rows that pass with that many wrong ones."""
    return int(scipy.stats.nbinom.ppf(1 - risk, wrong + 1, max_error)) + wrong + 1


def loosest_threshold(groups: Sequence[Tally], max_error: float, risk: float) -> float:
    """The least sureness to accept, or ∞. With that risk, some group's error is above the bound."""
    thresholds = np.unique(np.concatenate([each.thresholds for each in groups]))[::-1]
    fewest = np.min([each.at(thresholds)[0] for each in groups], axis=0)
    fewest = np.maximum.accumulate(fewest)  # with clusters, one more row can be worth less
    if not len(thresholds) or fewest[-1] < rows_to_pass(max_error, risk):
        return np.inf
    starts, shares = _starts(groups, fewest, max_error, risk)
    steps = np.floor(np.log(np.maximum(fewest, 1)) / np.log(FINEST))
    tested = np.union1d(starts, np.flatnonzero(np.diff(steps, append=np.inf) > 0))
    p_values = np.max([_p_values(*each.at(thresholds[tested]), max_error) for each in groups], 0)

    best, budget = np.inf, 0.0
    firsts = np.searchsorted(tested, starts).tolist()
    for first, last, share in zip(firsts, [*firsts[1:], len(tested)], shares, strict=True):
        budget += share * risk
        failed = np.flatnonzero(p_values[first:last] > budget)
        passed = int(failed[0]) if len(failed) else last - first
        if passed:
            best = float(thresholds[tested[first + passed - 1]])
        if len(failed):
            budget = 0.0
    return best


def _p_values(accepted: Floats, wrong: Floats, max_error: float) -> Floats:
    right = accepted - wrong
    chances = scipy.special.betainc(np.maximum(right, 1e-9), wrong + 1, 1 - max_error)
    return np.where(right > 1e-9, chances, 1.0)


def _starts(
    groups: Sequence[Tally], fewest: Floats, max_error: float, risk: float
) -> tuple[Integers, Floats]:
    """Where the walks start, and their shares of the risk. No outcome has a say in either."""
    counts = [_first_count(groups, float(fewest[-1]), max_error, FIRST_SHARE * risk)]
    while counts[-1] < fewest[-1]:
        counts.append(counts[-1] * LATER_STARTS)
    starts = np.unique(
        np.minimum(np.searchsorted(fewest, np.array(counts) - 1e-9), len(fewest) - 1)
    )
    if len(starts) == 1:
        return starts, np.ones(1)
    later = np.full(len(starts) - 1, (1 - FIRST_SHARE) / (len(starts) - 1))
    return starts, np.append(FIRST_SHARE, later)


def _first_count(groups: Sequence[Tally], rows: float, max_error: float, risk: float) -> float:
    """Few rows tolerate no wrong one, and many reach down to rows that are often wrong."""
    tolerated = np.arange(MOST_TOLERATED + 1)
    counts = scipy.stats.nbinom.ppf(1 - risk, tolerated + 1, max_error) + tolerated + 1
    usable = tolerated[1:][counts[1:] <= rows / 2]
    if not len(usable):
        return float(counts[0])
    if len(groups) > 1 or groups[0].feared is None:
        return float(counts[min(USUAL_TOLERATED, usable[-1])])
    feared = np.interp(counts[usable], groups[0].accepted, groups[0].feared)
    room = (usable + 0.5 - feared) / np.sqrt(feared + 1)
    return float(counts[usable[room.argmax()]])


def selection_p_values(judged: JudgedRows, sureness: Floats) -> Floats:
    """For new rows, as in conformal selection (Jin and Candès). A wrong row's is seldom small."""
    order = np.argsort(-judged.sureness[judged.wrong])
    wrong = np.append(0, np.cumsum(judged.weights[judged.wrong][order]))
    as_sure = wrong[np.searchsorted(-judged.sureness[judged.wrong][order], -sureness, "right")]
    return np.where(sureness > -np.inf, (1 + as_sure) / (judged.weights.sum() + 1), np.inf)


def benjamini_hochberg(p_values: Floats, rate: float) -> Mask:
    ordered = np.sort(p_values)
    passing = ordered <= rate * np.arange(1, len(ordered) + 1) / max(len(ordered), 1) * (1 + 1e-12)
    return p_values <= (ordered[passing][-1] if passing.any() else -np.inf)
