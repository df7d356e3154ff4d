"""Equal feature rows, merged into points.

Group designs have few distinct feature rows. The simplex works on those, and the rows of one point
are kept in order of (score, key), so that ties among them need no arithmetic at all.
"""

from typing import NamedTuple

import numpy as np

from tiltproof.solvers.interpret import interpreted_if_small, step
from tiltproof.solvers.jit import kernel
from tiltproof.solvers.linear.tolerances import NEAR_TIE, SMALL_SCORE_QUANTILE
from tiltproof.solvers.problem import Floats, Integers, Problem

GOLDEN = np.uint64(0x9E3779B97F4A7C15)
TAGS = 1 << 16
"""A table of rows holds row × TAGS + part of its hash, so that few unequal rows are compared."""


class Points(NamedTuple):
    """The calibration rows, sorted by point, then score, then key."""

    features: Floats
    """(points, rank), in the frame's columns."""
    starts: Integers
    """Point g holds the rows from starts[g] up to starts[g + 1]."""
    masses: Floats
    """Σ w_i τ_i over each point's rows."""
    scores: Floats
    keys: Floats
    tiebreaks: Floats
    """The keys, offset where scores nearly tie so that both give the same order."""
    distinct: Floats
    """The distinct scores, in order."""
    small_score: float
    weights: Floats
    examples: Integers
    """Each row's weight, and its example counted from zero. Both are empty without weights."""

    @property
    def owners(self) -> Integers:
        """The point of each row."""
        return np.repeat(np.arange(len(self.masses)), np.diff(self.starts))

    @property
    def totals(self) -> Floats:
        """The weight of each point's rows."""
        if len(self.weights):
            return np.add.reduceat(self.weights, self.starts[:-1])
        return np.diff(self.starts).astype(np.float64)

    def weight_below(self, cursors: Integers) -> Floats | Integers:
        """The weight of each point's rows before its cursor."""
        if not len(self.weights):
            return cursors - self.starts[:-1]
        below = np.arange(len(self.weights)) < np.repeat(cursors, np.diff(self.starts))
        return np.add.reduceat(self.weights * below, self.starts[:-1])


def sort_rows(problem: Problem) -> tuple[Integers, Integers]:
    """The order of the rows, and where each point starts in it."""
    labels = _label_equal_rows(problem.features)
    starts = np.concatenate([[0], np.cumsum(np.bincount(labels))])
    if len(starts) > len(labels):
        return labels, starts
    return np.lexsort((problem.keys, problem.scores, labels)), starts


def gather_points(problem: Problem, order: Integers, starts: Integers, features: Floats) -> Points:
    scores, keys = problem.scores[order], problem.keys[order]
    sizes = np.abs(scores[scores != 0])
    weights, examples = sorted_items(problem, order)
    return Points(
        features=features,
        starts=starts,
        masses=point_masses(problem, order, starts),
        scores=scores,
        keys=keys,
        tiebreaks=_offset_near_ties(scores, keys, starts),
        distinct=np.unique(scores),
        small_score=float(np.quantile(sizes, SMALL_SCORE_QUANTILE)) if len(sizes) else 0.0,
        weights=weights,
        examples=examples,
    )


def point_masses(problem: Problem, order: Integers, starts: Integers) -> Floats:
    masses = problem.levels if problem.weights is None else problem.levels * problem.weights
    return (
        masses[order] if len(starts) > len(order) else np.add.reduceat(masses[order], starts[:-1])
    )


def holds_rows(points: Points, order: Integers, problem: Problem) -> bool:
    """Whether a problem's rows sort into these points. Only one row of each is left to compare."""
    if len(order) != len(problem.scores):
        return False
    given = problem.scores[order], problem.keys[order], *sorted_items(problem, order)
    held = points.scores, points.keys, points.weights, points.examples
    return all(map(np.array_equal, given, held)) and _are_merged(
        problem.features, order, points.starts
    )


def sorted_items(problem: Problem, order: Integers) -> tuple[Floats, Integers]:
    if problem.weights is None:
        return np.zeros(0), np.zeros(0, np.int64)
    examples = order if problem.examples is None else problem.examples[order]
    return problem.weights[order], np.unique(examples, return_inverse=True)[1]


@step
def hash_row(features: Floats, row: int, seed: float) -> int:
    """A non-negative hash of a row and one more number."""
    state = np.float64(seed).view(np.uint64)
    for column in range(features.shape[1]):
        state = (state ^ np.float64(features[row, column]).view(np.uint64)) * GOLDEN
        state ^= state >> np.uint64(32)
    return int(np.int64((state * GOLDEN) >> np.uint64(24)))


@step
def same_row(features: Floats, one: int, other: int) -> bool:
    column = 0
    while column < features.shape[1] and features[one, column] == features[other, column]:
        column += 1
    return bool(column == features.shape[1])


@interpreted_if_small(lambda features, order, starts: features.size)
@kernel
def _are_merged(features: Floats, order: Integers, starts: Integers) -> bool:
    """Whether the rows of each point are equal."""
    for point in range(len(starts) - 1):
        for row in range(starts[point] + 1, starts[point + 1]):
            if not same_row(features, order[row], order[starts[point]]):
                return False
    return True


@interpreted_if_small(lambda features: 4 * features.size)
@kernel
def _label_equal_rows(features: Floats) -> Integers:
    """Number the distinct rows in order of first appearance."""
    labels = np.empty(len(features), np.int64)
    for row in range(len(features)):
        labels[row] = hash_row(features, row, 0.0)
    # With the hashes worked out first, the processor can wait for many slots at once.
    seen = np.full(3 * len(features) + 1, -1)
    count = 0
    for row in range(len(features)):
        slot, tag = labels[row] % len(seen), labels[row] & (TAGS - 1)
        while seen[slot] >= 0 and not (
            seen[slot] & (TAGS - 1) == tag and same_row(features, row, seen[slot] // TAGS)
        ):
            slot = slot + 1 if slot + 1 < len(seen) else 0
        if seen[slot] < 0:
            seen[slot], labels[row] = row * TAGS + tag, count
            count += 1
        else:
            labels[row] = labels[seen[slot] // TAGS]
    return labels


@interpreted_if_small(lambda scores, keys, starts: 2 * len(scores))
@kernel
def _offset_near_ties(scores: Floats, keys: Floats, starts: Integers) -> Floats:
    tiebreaks = keys.copy()
    for point in range(len(starts) - 1):
        first, end = starts[point], starts[point + 1]
        typical, offset = abs(scores[(first + end - 1) // 2]), 0.0
        for row in range(first + 1, end):
            gap = scores[row] - scores[row - 1]
            if gap > 0:
                offset = offset + 1 if gap <= NEAR_TIE * (abs(scores[row]) + typical) else 0.0
            tiebreaks[row] += offset
    return tiebreaks
