"""The problem as seen from one basis, laid out for queries.

A basis is d rows, from d points, that a plane passes through. Each point g is written as a
combination W_g of the basic points. Its cursor counts off its rows that lie below the plane, which
have x_i = w_i τ_i − η_i = w_i. Those above have x_i = 0. A basic row sits at its point's cursor,
and its share x_j follows from the equalities. The basis is optimal if each share is in [0, w_j].

W has no units, and is exactly zero between unrelated groups. So each residual gets an error bound,
its noise, from only the scores that it depends on.
"""

from typing import NamedTuple

import numpy as np

from tiltproof.solvers.interpret import interpreted_if_small, step
from tiltproof.solvers.jit import kernel
from tiltproof.solvers.linear import tolerances
from tiltproof.solvers.linear.lanes import (
    LANES,
    load_until,
    magnitude,
    padded,
    repeat,
    store,
    where,
)
from tiltproof.solvers.linear.matrices import cholesky, invert, whitened_lengths
from tiltproof.solvers.linear.passes import aligned, blocks
from tiltproof.solvers.linear.points import Points
from tiltproof.solvers.linear.tolerances import GRAIN, HYSTERESIS, KEY_TIE, ROUNDING
from tiltproof.solvers.problem import Floats, Integers, SolverError

INVERSE, GRAM, ROOT = range(3)
ABOVE, BELOW, NOISE, SIZE, MARGIN, KEY_MARGIN = range(6)
FIRST, END, CURSOR, POINT = range(4)
SCORE, KEY, RESIDUAL, KEY_RESIDUAL, WEIGHT = range(5)
TIE, SLACK, SMALL_SCORE = range(3)


class Tableau(NamedTuple):
    """Points come basic ones first, then by margin. Arrays are stacked to keep calls cheap."""

    table: Floats
    """(d, points): W, transposed so that the nearest points are contiguous."""
    squares: Floats
    """(3, d, d): the basis's INVERSE, the GRAM matrix of W, and its lower Cholesky ROOT."""
    shares: Floats
    """x_j for each basic row, at C = 0."""
    ranges: Floats
    """(d, 2): the least and the most of C W_j that all the rows together can balance."""
    gaps: Floats
    """(6, points): the residuals of the nearest rows ABOVE and BELOW the plane and their NOISE,
    the SIZE max |W_g|, and the MARGIN and KEY_MARGIN: how far the plane must move to meet a row."""
    spans: Integers
    """(4, points): the FIRST row, the END of the rows, the CURSOR, and the index of the POINT."""
    rows: Floats
    """(4, n): SCORE, KEY, RESIDUAL (exactly zero for a tie) and KEY_RESIDUAL. Weighted rows have a
    fifth line, their WEIGHT."""
    distinct: Floats
    limits: Floats
    """The relative error of a TIE, the SLACK on a share's bounds, and the SMALL_SCORE."""


def tabulate(points: Points, basis: Integers, cursors: Integers, coarseness: float) -> Tableau:
    """The tableau of some basic rows. `cursors` is a guess, which is kept where it can be right."""
    basis = np.sort(basis)
    basic = np.searchsorted(points.starts, basis, side="right") - 1
    inverse = invert(points.features[basic])
    count, rank = points.features.shape
    tie = coarseness * ROUNDING

    table, gaps = aligned(rank, count), aligned(6, count)
    rows = np.empty((WEIGHT + bool(len(points.weights)), len(points.scores)))
    if len(points.weights):
        rows[WEIGHT] = points.weights
    rows[SCORE], rows[KEY] = points.scores, points.keys
    cursors, slots = cursors.copy(), np.full(count, -1)
    slots[basic] = np.arange(rank)
    bulk = _fill(points, inverse, basis, slots, tie, table, gaps, rows, cursors)
    if not (np.isfinite(rows[RESIDUAL]).all() and np.isfinite(bulk)):
        raise SolverError("The scores or features are too large to compute with: rescale them.")

    excess = points.masses - points.weight_below(cursors)
    scratch = np.empty(count)
    shares = np.array([np.multiply(line, excess, out=scratch).sum() for line in table])
    totals = points.totals
    ranges, gram = np.zeros((2, rank)), np.zeros((rank, rank))
    for block in blocks(count):
        part, weights = table[:, block], totals[block]
        ranges += np.minimum(part, 0) @ weights, np.maximum(part, 0) @ weights
        gram += (part * np.maximum(weights, 1.0)) @ part.T
    ranges -= table @ points.masses
    root = cholesky(gram)
    gaps[MARGIN:] /= whitened_lengths(table, root)
    gaps[MARGIN, basic] = np.arange(-rank, 0)
    order = np.argsort(gaps[MARGIN])
    tied = order[rank : np.count_nonzero(gaps[MARGIN] <= 0)]
    tied[:] = tied[np.argsort(gaps[KEY_MARGIN, tied])]
    for line in (*table, *gaps):
        # The copy brings the line into the cache in order, before it is read out of order.
        scratch[:] = line
        np.take(scratch, order, out=line, mode="clip")

    spans = np.empty((4, count), np.int64)
    for line, source in zip(spans, (points.starts[:-1], points.starts[1:], cursors), strict=False):
        np.take(source, order, out=line, mode="clip")
    spans[POINT] = order

    slack = tolerances.FEASIBLE + tolerances.FEASIBLE_PER_ROW * bulk
    return Tableau(
        table=table,
        squares=np.stack([inverse, gram, root], out=aligned(3, rank, rank)),
        shares=shares,
        ranges=np.ascontiguousarray(ranges.T),
        gaps=gaps,
        spans=spans,
        rows=rows,
        distinct=points.distinct,
        limits=np.array([tie, slack, points.small_score]),
    )


@step
def is_weighted(tableau: Tableau) -> bool:
    return len(tableau.rows) > WEIGHT


@step
def row_weight(tableau: Tableau, row: int) -> float:
    return float(tableau.rows[WEIGHT, np.uint64(row)]) if is_weighted(tableau) else 1.0


@step
def coordinates(inverse: Floats, row: Floats, weights: Floats, sizes: Floats) -> None:
    """Write a row as a combination of the basic points, with the sizes of each weight's terms.

    `weights` and `sizes` must be padded.
    """
    rank = len(row)
    for at in range(0, rank, LANES):
        weight = size = repeat(0.0)
        for column in range(rank):
            if row[column] != 0.0:
                term = row[column] * load_until(inverse[column], at, rank)
                weight, size = weight + term, size + magnitude(term)
        cancelled = magnitude(weight) < ROUNDING * size
        store(weights, at, where(cancelled, 0.0, weight))
        store(sizes, at, where(cancelled, 0.0, size))


@interpreted_if_small(lambda features, inverse, scores: 8 * features.size)
@kernel
def weighted_scores(features: Floats, inverse: Floats, scores: Floats) -> Floats:
    """The height, at each row of features, of the plane through the basic scores."""
    heights = np.empty(len(features))
    rank = len(scores)
    weights, sizes = np.empty(padded(rank))[:rank], np.empty(padded(rank))
    for row in range(len(features)):
        coordinates(inverse, features[row], weights, sizes)
        anchor, rise = scores[largest_at(weights)], 0.0
        for slot in range(len(scores)):
            rise += weights[slot] * (scores[slot] - anchor)
        heights[row] = anchor + rise
    return heights


@step
def largest_at(values: Floats) -> int:
    best, size = 0, abs(values[0])
    for index in range(1, len(values)):
        if abs(values[index]) > size:
            best, size = index, abs(values[index])
    return best


@step
def is_below(residual: float, key_residual: float, noise: float, size: float) -> bool:
    """Whether a row is clearly below the plane. Negate both residuals to ask if it is above."""
    if abs(residual) <= noise:
        return key_residual < -KEY_TIE * size
    return residual < -HYSTERESIS * noise


@interpreted_if_small(lambda points, *_: 12 * points.features.size + 2 * len(points.scores))
@kernel
def _fill(
    points: Points,
    inverse: Floats,
    basis: Integers,
    slots: Integers,
    tie: float,
    table: Floats,
    gaps: Floats,
    rows: Floats,
    cursors: Integers,
) -> float:
    """Work out W, the residuals and the cursors. Returns the size of the terms of a share."""
    rank = len(basis)
    weights, sizes, bulk = np.empty(padded(rank))[:rank], np.empty(padded(rank)), np.zeros(rank)
    scores, tiebreaks = points.scores, points.tiebreaks
    for point in range(len(slots)):
        first, end = points.starts[point], points.starts[point + 1]
        coordinates(inverse, points.features[point], weights, sizes)
        if slots[point] >= 0:
            for slot in range(rank):
                weights[slot] = sizes[slot] = slot == slots[point]

        # The weights sum to one, so an offset common to the scores can be left out.
        main = largest_at(weights)
        anchor, size = scores[basis[main]], abs(weights[main])
        # Above the finest tolerance, scores also tie if they differ only in their last digits.
        height, key_height, noise = 0.0, 0.0, (tie - ROUNDING) * abs(anchor)
        grain = GRAIN if slots[point] < 0 else 0.0
        for slot in range(rank):
            table[slot, point] = weights[slot]
            height += weights[slot] * (scores[basis[slot]] - anchor)
            key_height += weights[slot] * tiebreaks[basis[slot]]
            noise += tie * sizes[slot] * abs(scores[basis[slot]] - anchor)
            noise += grain * abs(weights[slot] * scores[basis[slot]])
            bulk[slot] += sizes[slot] * (end - first)
        for row in range(first, end):
            residual = (scores[row] - anchor) - height
            rows[RESIDUAL, row] = 0.0 if abs(residual) <= noise else residual
            rows[KEY_RESIDUAL, row] = tiebreaks[row] - key_height

        if slots[point] >= 0:
            cursors[point] = basis[slots[point]]
        else:
            cursors[point] = seat(rows, first, end, cursors[point], 0.0, 0.0, noise, size)
        gaps[NOISE, point], gaps[SIZE, point] = noise, size
        _measure_gaps(rows, first, end, cursors[point], gaps, point)
    return float(bulk[largest_at(bulk)])


@step
def seat(
    rows: Floats,
    first: int,
    end: int,
    cursor: int,
    shift: float,
    key_shift: float,
    noise: float,
    size: float,
) -> int:
    """Move a cursor past the rows that are on the wrong side of a plane moved by `shift`."""
    start = cursor
    while cursor < end and is_below(
        rows[RESIDUAL, cursor] - shift, rows[KEY_RESIDUAL, cursor] - key_shift, noise, size
    ):
        cursor += 1
    while first < cursor <= start and is_below(
        shift - rows[RESIDUAL, cursor - 1], key_shift - rows[KEY_RESIDUAL, cursor - 1], noise, size
    ):
        cursor -= 1
    return cursor


@step
def _measure_gaps(rows: Floats, first: int, end: int, cursor: int, gaps: Floats, at: int) -> None:
    above = rows[RESIDUAL, cursor] if cursor < end else np.inf
    below = rows[RESIDUAL, cursor - 1] if cursor > first else -np.inf
    key_above = rows[KEY_RESIDUAL, cursor] if above <= 0 else np.inf
    key_below = rows[KEY_RESIDUAL, cursor - 1] if below >= 0 else -np.inf
    gaps[ABOVE, at], gaps[BELOW, at] = above, below
    gaps[MARGIN, at] = max(0.0, min(above, -below))
    gaps[KEY_MARGIN, at] = max(0.0, min(key_above, -key_below))
