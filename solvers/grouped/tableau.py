"""The problem as seen from one basis, laid out for queries.

The groups' equations are generalised upper bounds (Dantzig and Van Slyke, 1967). So a basis has a
key row in each group, and k extra rows. The plane passes through them all, and its slopes are fixed
by the k differences between the extras and their keys. Each row's difference from its own key is
written as a combination U of those. As in `linear/tableau.py`, U has no units, and each residual
gets an error bound, its noise, from only the scores that it depends on.
"""

from typing import NamedTuple

import numpy as np

from tiltproof.solvers.grouped.rows import GroupedRows
from tiltproof.solvers.grouped.sorting import group_totals, sort_within
from tiltproof.solvers.interpret import step
from tiltproof.solvers.jit import kernel
from tiltproof.solvers.linear.matrices import cholesky, invert, whitened_lengths
from tiltproof.solvers.linear.tolerances import (
    FEASIBLE,
    FEASIBLE_PER_ROW,
    GRAIN,
    HYSTERESIS,
    KEY_TIE,
    ROUNDING,
)
from tiltproof.solvers.problem import Floats, Integers, Mask, SolverError

SCORE, KEY, RESIDUAL, KEY_RESIDUAL, NOISE, SIZE, WEIGHT, SIDE = range(8)
ABOVE, BASIC, BELOW = 1.0, 0.0, -1.0
"""A row's side. Its share is zero above the plane, and its whole weight below."""
INVERSE, ROOT = range(2)
TIE, SLACK, SMALL_SCORE = range(3)


class GroupedBasis(NamedTuple):
    keys: Integers
    extras: Integers
    below: Mask
    """A guess at the other rows' sides, which is kept where it can be right."""


class GroupedTableau(NamedTuple):
    table: Floats
    """(n, k): U."""
    rows: Floats
    """(n, 8): SCORE, KEY, RESIDUAL (exactly zero for a tie), KEY_RESIDUAL, NOISE, the SIZE
    max |U|, WEIGHT and SIDE."""
    groups: Integers
    starts: Integers
    nearest: Integers
    """All rows by their margins."""
    margins: Floats
    """(2, n), in that order: how far the slopes must move, in score and in key, to meet the row."""
    within: Integers
    """Each group's rows by the sizes of their residuals."""
    keys: Integers
    key_features: Floats
    needs: Floats
    """What the shares of each group's basic rows add up to, at C = 0."""
    reaches: Floats
    """The greatest whitened length of U in each group."""
    unsettled: Integers
    """The groups whose need is not one that their key can meet alone."""
    extras: Integers
    shares: Floats
    """x_j for each extra, at C = 0."""
    ranges: Floats
    """(2, k): the least and the most of C U_j that all the rows together can balance."""
    squares: Floats
    """(2, k, k): the INVERSE of the extras' differences, and the upper Cholesky ROOT of UᵀU."""
    distinct: Floats
    limits: Floats
    """The relative error of a TIE, the SLACK on a share's bounds, and the SMALL_SCORE."""


def tabulate(
    rows: GroupedRows, levels: Floats, basis: GroupedBasis, coarseness: float
) -> GroupedTableau:
    keys, extras, tie = basis.keys, basis.extras, coarseness * ROUNDING
    count, rank = rows.features.shape
    inverse = invert(rows.features[extras] - rows.features[keys[rows.groups[extras]]])
    table, lines = np.empty((count, rank)), np.empty((count, SIDE + 1))
    lines[:, SCORE], lines[:, KEY], lines[:, WEIGHT] = rows.scores, rows.keys, rows.weights
    lines[:, SIDE] = np.where(basis.below, BELOW, ABOVE)
    lines[keys, SIDE] = lines[extras, SIDE] = BASIC
    bulk = _fill(rows.features, rows.groups, rows.tiebreaks, basis, inverse, tie, table, lines)
    if not (np.isfinite(lines[:, RESIDUAL]).all() and np.isfinite(bulk)):
        raise SolverError("The scores or features are too large to compute with: rescale them.")

    masses = rows.weights * levels
    excess = masses - rows.weights * (lines[:, SIDE] == BELOW)
    needs, (shares, least, most) = group_totals(excess, rows.starts), _sums(table, lines, excess)
    slack = FEASIBLE + FEASIBLE_PER_ROW * (bulk + np.diff(rows.starts).max())
    gram = table.T @ table
    root = cholesky(gram)
    lengths = whitened_lengths(table.T, root) if rank else np.zeros(count)
    gaps = np.abs(lines[:, RESIDUAL]), np.abs(lines[:, KEY_RESIDUAL])
    margins = np.divide(gaps, lengths, out=np.full((2, count), np.inf), where=lengths > 0)
    nearest = np.argsort(margins[0])
    tied = nearest[: np.count_nonzero(margins[0] == 0)]
    tied[:] = tied[np.argsort(margins[1, tied])]
    return GroupedTableau(
        table=table,
        rows=lines,
        groups=rows.groups,
        starts=rows.starts,
        nearest=nearest,
        margins=margins.take(nearest, axis=1),
        within=sort_within(rows.groups, *gaps),
        keys=keys,
        key_features=rows.features[keys],
        needs=needs,
        reaches=np.maximum.reduceat(lengths, rows.starts[:-1]),
        unsettled=np.flatnonzero((needs <= slack) | (needs > rows.weights[keys] + slack)),
        extras=extras,
        shares=shares,
        ranges=np.array([least, most]) - masses @ table,
        squares=np.array([inverse, root.T], order="C"),
        distinct=rows.distinct,
        limits=np.array([tie, slack, rows.small_score]),
    )


def row_shares(tableau: GroupedTableau) -> Floats:
    """x_i for each row."""
    weights = tableau.rows[:, WEIGHT]
    shares: Floats = weights * (tableau.rows[:, SIDE] == BELOW)
    taken = np.bincount(tableau.groups[tableau.extras], tableau.shares, len(tableau.keys))
    basic = np.concatenate([tableau.keys, tableau.extras])
    found = np.concatenate([tableau.needs - taken, tableau.shares])
    bounds = np.where(found > weights[basic] / 2, weights[basic], 0.0)
    shares[basic] = np.where(np.abs(found - bounds) <= tableau.limits[SLACK], bounds, found)
    return shares


@step
def is_astray(side: float, residual: float, key_residual: float, noise: float, size: float) -> bool:
    """Whether a row is clearly not on its side of the plane."""
    if abs(residual) <= noise:
        return side * key_residual < -KEY_TIE * max(size, 1.0)
    return side * residual < -HYSTERESIS * noise


@step
def coordinates(inverse: Floats, row: Floats, key: Floats, weights: Floats, sizes: Floats) -> None:
    """Write U for a row and its key, with the sizes of each weight's terms."""
    for slot in range(len(row)):
        weights[slot] = sizes[slot] = 0.0
    for column in range(len(row)):
        if row[column] != key[column]:
            difference, size = row[column] - key[column], max(abs(row[column]), abs(key[column]))
            for slot in range(len(row)):
                weights[slot] += difference * inverse[column, slot]
                sizes[slot] += size * abs(inverse[column, slot])
    for slot in range(len(row)):
        if abs(weights[slot]) < ROUNDING * sizes[slot]:
            weights[slot] = sizes[slot] = 0.0


@kernel
def _fill(
    features: Floats,
    groups: Integers,
    tiebreaks: Floats,
    basis: GroupedBasis,
    inverse: Floats,
    tie: float,
    table: Floats,
    lines: Floats,
) -> float:
    """Work out U, the residuals and the sides. Returns the size of the terms of a share."""
    rank = len(basis.extras)
    rises, key_rises, grains = np.empty(rank), np.empty(rank), np.zeros(rank)
    sizes, bulk = np.empty(rank), np.zeros(rank)
    for slot in range(rank):
        extra = basis.extras[slot]
        key = basis.keys[groups[extra]]
        rises[slot] = lines[extra, SCORE] - lines[key, SCORE]
        key_rises[slot] = tiebreaks[extra] - tiebreaks[key]
        grains[slot] = GRAIN * (abs(lines[extra, SCORE]) + abs(lines[key, SCORE]))
    largest = 0.0
    for row in range(len(table)):
        key, weights = basis.keys[groups[row]], table[row]
        coordinates(inverse, features[row], features[key], weights, sizes)
        if lines[row, SIDE] == BASIC:
            for slot in range(rank):
                weights[slot] = sizes[slot] = basis.extras[slot] == row
        anchor = lines[key, SCORE]
        height = key_height = noise = size = 0.0
        for slot in range(rank):
            height += weights[slot] * rises[slot]
            key_height += weights[slot] * key_rises[slot]
            noise += tie * sizes[slot] * abs(rises[slot]) + abs(weights[slot]) * grains[slot]
            size = max(size, abs(weights[slot]))
            bulk[slot] += sizes[slot]
        # Above the finest tolerance, scores also tie if they differ only in their last digits.
        noise += (tie - ROUNDING + (GRAIN if size > 0 else 0.0)) * abs(anchor)
        residual, key_residual = (lines[row, SCORE] - anchor) - height, 0.0
        if lines[row, SIDE] != BASIC:
            key_residual = tiebreaks[row] - tiebreaks[key] - key_height
        if is_astray(lines[row, SIDE], residual, key_residual, noise, size):
            lines[row, SIDE] = -lines[row, SIDE]
        lines[row, RESIDUAL] = 0.0 if abs(residual) <= noise else residual
        lines[row, KEY_RESIDUAL], lines[row, NOISE], lines[row, SIZE] = key_residual, noise, size
    for slot in range(rank):
        largest = max(largest, bulk[slot])
    return largest


@kernel
def _sums(table: Floats, lines: Floats, excess: Floats) -> tuple[Floats, Floats, Floats]:
    """Σ excess U with Kahan's compensation, and the negative and the positive parts of Σ w U."""
    rank = table.shape[1]
    totals, lost, least, most = np.zeros(rank), np.zeros(rank), np.zeros(rank), np.zeros(rank)
    for row in range(len(table)):
        for slot in range(rank):
            term = excess[row] * table[row, slot] - lost[slot]
            following = totals[slot] + term
            totals[slot], lost[slot] = following, (following - totals[slot]) - term
            least[slot] += lines[row, WEIGHT] * min(table[row, slot], 0.0)
            most[slot] += lines[row, WEIGHT] * max(table[row, slot], 0.0)
    return totals, least, most
