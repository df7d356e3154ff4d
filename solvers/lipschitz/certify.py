"""The checks on the network simplex's answer. They use the columns, and not the pivots' sums."""

import numpy as np

from tiltproof.solvers.jit import bare_kernel
from tiltproof.solvers.lipschitz import tolerances
from tiltproof.solvers.lipschitz.basis import find_rates, find_shares, list_subtree, meet_extras
from tiltproof.solvers.lipschitz.work import KEYS, SCORES, Basis, Columns, Scratch
from tiltproof.solvers.problem import Floats, SolverError


@bare_kernel
def refresh(columns: Columns, basis: Basis, scratch: Scratch) -> float:
    """Correct the multipliers for drift, and work out the reduced gains from them afresh.

    Gives the size of the fit's largest terms, which their rounding error follows.
    """
    ground, lifts, largest = len(basis.parents) - 1, scratch.lifts, 0.0
    for part in range(2):
        heights, weights, reduced = basis.heights[part], basis.weights[part], columns.reduced[part]
        for corrected in range(2):
            find_rates(columns, heights, weights, scratch.rates)
            for column in range(columns.used[0]):
                reduced[column] = -scratch.rates[column]
            for column in range(columns.gains.shape[1]):
                reduced[column] += columns.gains[part, column]
            if corrected:
                break
            lifts[ground] = 0.0
            for top in range(ground):
                if basis.parents[top] == ground:
                    for index in range(list_subtree(basis, scratch, top)):
                        node = scratch.subtree[index]
                        edge = basis.members[node]
                        miss = reduced[edge] if columns.heads[edge] == node else -reduced[edge]
                        lifts[node] = lifts[basis.parents[node]] + miss
            for extra in range(len(weights)):
                scratch.sides[extra] = reduced[basis.members[ground + extra]]
            meet_extras(columns, basis, scratch)
            for node in range(ground):
                heights[node] += lifts[node]
            for side in range(len(weights)):
                weights[side] += scratch.turns[side]
        for column in range(columns.gains.shape[1]):
            terms = abs(heights[columns.heads[column]])
            for side in range(len(weights) - 1):
                terms += abs(columns.conditions[side, column] * weights[side + 1])
            largest = max(largest, terms)
    return largest


@bare_kernel
def check_optimum(
    columns: Columns, basis: Basis, scratch: Scratch, budget: float, tie: float, new: int
) -> tuple[bool, float, float]:
    """Check feasibility and complementary slackness, after `refresh`.

    Gives the verdict, the most that a column has left to gain, and the error of the fit at the
    column `new`: each basic column's miss of its own equation, carried there.
    """
    values, balance, passed, miss, spent = columns.values, scratch.lifts, True, 0.0, 0.0
    for node in range(len(balance)):
        balance[node] = 0.0
    for column in range(columns.used[0]):
        value, gain = values[column], columns.reduced[SCORES, column]
        if value:
            balance[columns.heads[column]] += value
            balance[columns.tails[column]] -= value
            spent += value * columns.lengths[column]
        over, under = value - columns.lower[column], columns.upper[column] - value
        passed &= (over >= -tolerances.FEASIBLE) & (under >= -tolerances.FEASIBLE)
        tied = abs(gain) <= tie
        deciding = columns.reduced[KEYS, column] if tied else gain
        if not (under if deciding > 0 else over) <= tolerances.FEASIBLE:
            passed &= abs(deciding) <= tolerances.OPTIMAL + tie
        if not (under if gain > 0 else over) <= tolerances.FEASIBLE:
            miss = max(miss, abs(gain))
    passed &= abs(spent - budget) <= tolerances.FEASIBLE * (1 + budget)
    for node in range(len(balance) - 1):
        passed &= abs(balance[node]) <= tolerances.FEASIBLE
    for side in range(len(columns.conditions)):
        total, squares = 0.0, 0.0
        for column in range(columns.gains.shape[1]):
            total += values[column] * columns.conditions[side, column]
            squares += columns.conditions[side, column] * columns.conditions[side, column]
        passed &= total * total <= tolerances.FEASIBLE * tolerances.FEASIBLE * squares

    find_shares(columns, basis, scratch, new)
    heights, weights, error = basis.heights[SCORES], basis.weights[SCORES], 0.0
    for place in range(len(basis.members) + 1):
        basic = place < len(basis.members)
        column = int(basis.members[place]) if basic else new
        terms = abs(heights[columns.heads[column]]) + abs(heights[columns.tails[column]])
        if column < columns.gains.shape[1]:
            terms += abs(weights[0] * columns.lengths[column])
            for side in range(len(weights) - 1):
                terms += abs(columns.conditions[side, column] * weights[side + 1])
        own = tolerances.TERM * terms
        if basic:
            own = 2 * abs(scratch.shares[place]) * (abs(columns.reduced[SCORES, column]) + own)
        error += own
    return passed, miss, error


def check_blocked(columns: Columns, ray: Floats, turns: Floats, budget: float, new: int) -> None:
    """Check Farkas's proof that no flow exists, given that no pair of nodes breaks the ray.

    The ray's sum of the equations asks for less than the least that the columns can give.
    """
    used = slice(columns.used[0])
    rates = ray[columns.heads[used]] - ray[columns.tails[used]] + turns[0] * columns.lengths[used]
    rates[: columns.gains.shape[1]] += turns[1:] @ columns.conditions
    noise = tolerances.ROUNDING * np.abs(rates).max()
    least = np.where(rates < -noise, columns.upper[used], columns.lower[used])
    if not rates @ least - turns[0] * budget > tolerances.FEASIBLE * abs(rates[new]) + noise:
        raise SolverError("The proof that no flow exists failed its check.")
