"""The calibration rows by group, in columns that are independent within the groups.

Each group has an intercept of its own, so a row is measured from its group's anchor, which is one
of the group's rows. The frame is then found as in `linear/frame.py`. A column that is constant
within each group drops out, and becomes a test that a query must pass to be in the row space.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from tiltproof.solvers.grouped.ordered import groups_in
from tiltproof.solvers.grouped.sorting import group_starts, stably_by
from tiltproof.solvers.linear.frame import LIMIT, SCALE, Frame, offset_and_scale, place_rows
from tiltproof.solvers.linear.passes import blocks, column_ranges, row_sizes
from tiltproof.solvers.linear.points import gather_points, sort_rows
from tiltproof.solvers.linear.tolerances import OFFSET_WEIGHT, RANK, SPAN, WEAK
from tiltproof.solvers.problem import Floats, Integers, Mask, Problem
from tiltproof.solvers.rounding import EPSILON


class Placing(NamedTuple):
    """What turns a row of features into a group and a row in the frame's columns."""

    lookup: Integers
    """The group of each level, after that of no level. It is −1 for a level with no rows."""
    anchors: Floats
    """(groups, d): the features of each group's anchor, with no level and a zero intercept."""


class GroupedRows(NamedTuple):
    """Sorted by group, then by point, score and key. A point is the rows of equal features."""

    order: Integers
    """The problem's row for each."""
    features: Floats
    """(n, k), in the frame's columns."""
    groups: Integers
    starts: Integers
    point_starts: Integers
    scores: Floats
    keys: Floats
    tiebreaks: Floats
    """The keys, offset where the scores of a point nearly tie so that both give the same order."""
    weights: Floats
    examples: Integers
    """Empty without weights."""
    mixture: Floats
    """A weight for each row, which picks one plane where several are optimal, as `linear` does."""
    distinct: Floats
    small_score: float


def arrange(problem: Problem) -> tuple[Placing, Frame, GroupedRows]:
    codes = groups_in(problem.features)
    by_group = stably_by(codes, np.arange(len(codes)))
    order, point_starts = sort_rows(problem.take(by_group))
    order = by_group[order]
    points = gather_points(problem, order, point_starts, np.zeros((0, 0)))

    present = np.bincount(codes) > 0
    lookup = np.where(present, np.cumsum(present) - 1, -1)
    groups, terms = lookup[codes[by_group]], problem.features[order, :-1]
    starts, firsts = group_starts(groups), point_starts[:-1]
    distinct = firsts if len(firsts) < len(order) else slice(None)  # which makes no copy
    offsets, scales = _offsets_and_scales(terms[distinct])
    sizes = np.concatenate(
        [row_sizes((terms[block] - offsets) * scales) for block in blocks(len(terms))]
    )
    mixture = np.zeros(len(order))
    mixture[firsts] = (1 + points.keys[firsts]) / sizes[firsts]

    # The anchor is the group's most ordinary row, so that no outlier costs the others their digits.
    least = np.flatnonzero(sizes == np.minimum.reduceat(sizes, starts[:-1])[groups])
    anchors = terms[least[np.searchsorted(least, starts[:-1])]]
    anchors[:, 0] = 0.0
    for block in blocks(len(terms)):
        terms[block] -= anchors[groups[block]]
    frame, rank = _find_frame(terms[distinct], np.median(np.abs(anchors), axis=0))
    rows = GroupedRows(
        order=order,
        features=place_rows(frame, rank, terms)[0],
        groups=groups,
        starts=starts,
        point_starts=point_starts,
        scores=points.scores,
        keys=points.keys,
        tiebreaks=points.tiebreaks,
        weights=points.weights if len(points.weights) else np.ones(len(order)),
        examples=points.examples,
        mixture=mixture / mixture.sum(),
        distinct=points.distinct,
        small_score=points.small_score,
    )
    return Placing(lookup, anchors), frame, rows


def place_grouped(
    placing: Placing, frame: Frame, rank: int, features: Floats
) -> tuple[Integers, Floats, Mask]:
    """Each row's group, the row in the frame's columns, and whether it is in the row space."""
    codes = groups_in(features)
    groups = np.where(codes < len(placing.lookup), placing.lookup.take(codes, mode="clip"), -1)
    placed, inside = place_rows(frame, rank, features[:, :-1] - placing.anchors[groups])
    return groups, placed, inside & (groups >= 0)


def _offsets_and_scales(terms: Floats) -> tuple[Floats, Floats]:
    columns = zip(terms.T, *column_ranges(terms), strict=True)
    offsets, scales = np.transpose([offset_and_scale(*column) for column in columns])
    offsets[0], scales[0] = 0.0, 1.0
    return offsets, scales


def _find_frame(terms: Floats, anchor_sizes: Floats) -> tuple[Frame, int]:
    """The frame of rows that are measured from their anchors, and the number of its columns.

    The intercept stays in the rows, to give each a size, and the frame leaves it out.
    """
    count, width = terms.shape
    columns = np.zeros((3, width))
    columns[SCALE] = _offsets_and_scales(terms)[1]
    offsets = (anchor_sizes * columns[SCALE])[1:]

    def balanced(block: slice) -> Floats:
        scaled: Floats = terms[block] * columns[SCALE]
        return np.asarray(scaled[:, 1:] / row_sizes(scaled)[:, None])

    factor: Any = np.zeros((0, width - 1))
    for block in blocks(count):
        factor = np.linalg.qr(np.vstack([factor, balanced(block)]), mode="r")
    lengths, unit = np.linalg.norm(factor, axis=0), np.sqrt(count)
    weights = np.where(lengths > 0, lengths + OFFSET_WEIGHT * offsets * unit, 1.0)
    factor, order = linalg.qr(factor / weights, mode="r", pivoting=True)
    rank = int(np.sum(np.abs(np.diag(factor)) > RANK))
    factor = factor[:rank] * weights[order]
    is_strong = np.abs(np.diag(factor)) > WEAK * lengths[order[:rank]]

    inverse = np.linalg.inv(factor[:, :rank])
    weak = inverse[:, ~is_strong].T * unit
    dependent = -np.linalg.solve(factor[:, :rank], factor[:, rank:]).T
    dependent[np.abs(dependent) < EPSILON] = 0.0
    relations = np.zeros((len(weak) + len(dependent), width))
    relations[:, 1 + order[:rank]] = np.vstack([weak, dependent])
    tests = relations[len(weak) :, 1:]
    tests[np.arange(len(tests)), order[rank:]] = 1.0

    misses = np.zeros(len(tests))
    for block in blocks(count) if len(tests) else ():
        misses = np.maximum(misses, np.abs(balanced(block) @ tests.T).max(axis=0))
    allowed = SPAN * np.abs(dependent).sum(axis=1) + 4 * EPSILON * np.abs(tests) @ offsets
    columns[LIMIT, len(weak) : len(relations)] = 4 * misses + allowed
    return Frame(columns, 1 + order[:rank][is_strong].astype(np.int64), relations), rank
