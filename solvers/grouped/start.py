"""A basis at or near the optimum, from Mehrotra's interior-point method.

The groups make a diagonal block of the normal equations. Taking each group's weighted mean out of
its rows leaves a k × k system, so a step costs O(n k²) however many groups there are.

The exact simplex finishes from here, so nothing in this file bears on the answer.
"""

from collections.abc import Callable

import numpy as np
from scipy import linalg

from tiltproof.solvers.grouped.rows import GroupedRows
from tiltproof.solvers.grouped.sorting import group_totals, quantile_rows, running_sums, sort_within
from tiltproof.solvers.grouped.tableau import GroupedBasis
from tiltproof.solvers.jit import kernel
from tiltproof.solvers.linear.passes import blocks
from tiltproof.solvers.linear.tolerances import LARGEST_COST, RIDGE
from tiltproof.solvers.problem import Floats, Integers, SolverError

JITTER = 1e-5
"""Keys are added at this share of the scores' spread, so that ties come out in their order."""
MOST_STEPS = 60
TO_BOUNDARY = 0.995
"""The share of the way to the nearest bound that a step goes."""
GAP = 1e-10
"""The duality gap of a row, as a share of the scores' spread, at which the method stops."""
INDEPENDENCE = (1e-3, 1e-7, 1e-12)
"""The share of a basic row that must lie outside the others. Each is tried in turn."""


def starting_basis(rows: GroupedRows, levels: Floats) -> GroupedBasis:
    masses = group_totals(rows.weights * levels, rows.starts)
    middles = rows.scores[_quantile_keys(rows, rows.scores, masses)]
    costs = _scaled(rows.scores - middles[rows.groups]) + JITTER * rows.keys
    if rows.features.shape[1]:
        with np.errstate(all="ignore"):
            costs = costs - rows.features @ _slopes(rows, costs, levels)
    keys = _quantile_keys(rows, costs, masses)
    residuals = costs - costs[keys][rows.groups]
    return GroupedBasis(keys, _nearest_independent(rows, keys, np.abs(residuals)), residuals < 0)


def _scaled(scores: Floats) -> Floats:
    sizes = np.abs(scores[scores != 0])
    spread = float(np.quantile(sizes, 0.5, method="lower")) if len(sizes) else 1.0
    return np.asarray(np.clip(scores, -LARGEST_COST * spread, LARGEST_COST * spread) / spread)


def _quantile_keys(rows: GroupedRows, values: Floats, masses: Floats) -> Integers:
    order = sort_within(rows.groups, values, rows.keys)
    return order[quantile_rows(running_sums(rows.weights[order], rows.starts), rows.starts, masses)]


def _slopes(rows: GroupedRows, costs: Floats, levels: Floats) -> Floats:
    """The other terms' coefficients, as far as the method gets.

    A row's share x has the room w − x, and its residual is `over` less `under`.
    """
    shares = rows.weights * levels
    room = rows.weights - shares
    centred = np.empty(rows.features.shape)
    slopes, fitted = _least_squares(rows, rows.weights, centred)(costs)
    margin = np.abs(costs - fitted).mean() / 4 + JITTER
    over, under = np.maximum(costs - fitted, 0) + margin, np.maximum(fitted - costs, 0) + margin
    for _ in range(MOST_STEPS):
        gap = shares @ over + room @ under
        if not gap > GAP * len(costs):
            break
        pushes, pulls, residuals = over / shares, under / room, over - under
        scales = 1 / (pushes + pulls)
        try:
            solve = _least_squares(rows, scales, centred)
        except (linalg.LinAlgError, ValueError):
            break

        moves = scales * (solve(residuals)[1] - residuals)
        rises, falls = -over - pushes * moves, pulls * moves - under
        primal, dual = _longest(shares, moves, room, -moves), _longest(over, rises, under, falls)
        reached = (shares + primal * moves) @ (over + dual * rises)
        reached += (room - primal * moves) @ (under + dual * falls)
        centre = (reached / gap) ** 2 * gap / (2 * len(costs))

        lower, upper = (centre - moves * rises) / shares, (centre + moves * falls) / room
        residuals += upper - lower
        change, fitted = solve(residuals)
        if not np.isfinite(change).all():
            break
        moves = scales * (fitted - residuals)
        rises, falls = lower - over - pushes * moves, upper - under + pulls * moves
        primal, dual = _longest(shares, moves, room, -moves), _longest(over, rises, under, falls)
        shares += primal * moves
        room -= primal * moves
        over += dual * rises
        under += dual * falls
        slopes = slopes + dual * change
    return slopes


def _least_squares(
    rows: GroupedRows, weights: Floats, centred: Floats
) -> Callable[[Floats], tuple[Floats, Floats]]:
    """What gives the slopes and the fitted values of a weighted regression on all the terms.

    It keeps the centred rows in `centred`.
    """
    features, firsts, counts = rows.features, rows.starts[:-1], np.diff(rows.starts)
    totals = np.add.reduceat(weights, firsts)
    _centre(features, weights, rows.starts, centred)
    gram = np.zeros((features.shape[1],) * 2)
    for block in blocks(len(features)):
        gram += (centred[block].T * weights[block]) @ centred[block]
    factor = linalg.cho_factor(gram + np.diag(RIDGE * np.diag(gram)))

    def solve(values: Floats) -> tuple[Floats, Floats]:
        weighted = weights * values
        slopes = linalg.cho_solve(factor, weighted @ centred, check_finite=False)
        means = np.add.reduceat(weighted, firsts) / totals
        return slopes, centred @ slopes + np.repeat(means, counts)

    return solve


@kernel(reorder=True)
def _centre(features: Floats, weights: Floats, starts: Integers, centred: Floats) -> None:
    """Write each row less its group's weighted mean."""
    means = np.empty(features.shape[1])
    for group in range(len(starts) - 1):
        total = 0.0
        for column in range(len(means)):
            means[column] = 0.0
        for row in range(starts[group], starts[group + 1]):
            total += weights[row]
            for column in range(len(means)):
                means[column] += weights[row] * features[row, column]
        for column in range(len(means)):
            means[column] /= total
        for row in range(starts[group], starts[group + 1]):
            for column in range(len(means)):
                centred[row, column] = features[row, column] - means[column]


@kernel
def _longest(one: Floats, one_move: Floats, other: Floats, other_move: Floats) -> float:
    """The longest step, up to 1, that keeps two sets of values well above zero."""
    fastest = TO_BOUNDARY
    for row in range(len(one)):
        fastest = max(fastest, -one_move[row] / one[row], -other_move[row] / other[row])
    return TO_BOUNDARY / fastest


def _nearest_independent(rows: GroupedRows, keys: Integers, distances: Floats) -> Integers:
    """The rows nearest to the plane whose differences from their keys span the other terms."""
    order, rank = np.argsort(distances), rows.features.shape[1]
    chosen: list[int] = []
    directions = np.zeros((0, rank))
    for least in INDEPENDENCE:
        for block in blocks(len(order)):
            near = order[block]
            own, keyed = rows.features[near], rows.features[keys[rows.groups[near]]]
            sizes = np.linalg.norm(own, axis=1) + np.linalg.norm(keyed, axis=1)
            rest = own - keyed
            rest -= rest @ directions.T @ directions
            while len(chosen) < rank:
                usable = np.einsum("ij,ij->i", rest, rest) > (least * sizes) ** 2
                if not usable[first := usable.argmax()]:
                    break
                direction = rest[first] - rest[first] @ directions.T @ directions
                direction /= np.linalg.norm(direction)
                chosen.append(near[first])
                directions = np.vstack([directions, direction])
                rest -= np.outer(rest @ direction, direction)
            if len(chosen) == rank:
                return np.array(chosen, np.int64)
    raise SolverError("The basis is singular.")
