"""The checks on the network simplex's answer. They use the columns, and not the pivots' sums."""

import numpy as np

from tiltproof.solvers.jit import bare_kernel, step
from tiltproof.solvers.lipschitz import tolerances
from tiltproof.solvers.lipschitz.basis import find_shares
from tiltproof.solvers.lipschitz.prices import term_sizes
from tiltproof.solvers.lipschitz.work import KEYS, SCORES, Basis, Columns, Scratch
from tiltproof.solvers.problem import Floats, SolverError


@bare_kernel
def check_optimum(
    columns: Columns, basis: Basis, scratch: Scratch, budget: float, tie: float
) -> tuple[bool, float, float]:
    """Check feasibility and complementary slackness, on fresh prices.

    Gives the verdict, the most that a column has left to gain, and the error at the new row.
    """
    optimal, miss = _is_optimal(columns, tie)
    passed = optimal and _is_feasible(columns, scratch.lifts, budget)
    return passed, miss, _error_at_new_row(columns, basis, scratch)


def check_blocked(columns: Columns, ray: Floats, turns: Floats, budget: float) -> None:
    """Check Farkas's proof that no flow exists, given that no pair of nodes breaks the ray.

    The ray's sum of the equations asks for less than the least that the columns can give.
    """
    used = slice(columns.used[0])
    rates = ray[columns.heads[used]] - ray[columns.tails[used]] + turns[0] * columns.lengths[used]
    rates[: columns.first_arc] += turns[1:] @ columns.conditions
    noise = tolerances.ROUNDING * np.abs(rates).max()
    least = np.where(rates < -noise, columns.upper[used], columns.lower[used])
    lack = rates @ least - turns[0] * budget
    if not lack > tolerances.FEASIBLE * abs(rates[columns.new]) + noise:
        raise SolverError("The proof that no flow exists failed its check.")


@step
def _is_optimal(columns: Columns, tie: float) -> tuple[bool, float]:
    """Whether each column that gains is at its bound, and the most that one has left to gain."""
    passed, miss = True, 0.0
    for column in range(columns.used[0]):
        value, gain = columns.values[column], columns.reduced[SCORES, column]
        over, under = value - columns.lower[column], columns.upper[column] - value
        deciding = columns.reduced[KEYS, column] if abs(gain) <= tie else gain
        if not (under if deciding > 0 else over) <= tolerances.FEASIBLE:
            passed &= abs(deciding) <= tolerances.OPTIMAL + tie
        if not (under if gain > 0 else over) <= tolerances.FEASIBLE:
            miss = max(miss, abs(gain))
    return passed, miss


@step
def _is_feasible(columns: Columns, balance: Floats, budget: float) -> bool:
    """Whether the flow meets every bound and equation. `balance` is room for each node's sum."""
    values, passed, spent = columns.values, True, 0.0
    for node in range(len(balance)):
        balance[node] = 0.0
    for column in range(columns.used[0]):
        value = values[column]
        passed &= value - columns.lower[column] >= -tolerances.FEASIBLE
        passed &= columns.upper[column] - value >= -tolerances.FEASIBLE
        if value:
            balance[columns.heads[column]] += value
            balance[columns.tails[column]] -= value
            spent += value * columns.lengths[column]
    passed &= abs(spent - budget) <= tolerances.FEASIBLE * (1 + budget)
    for node in range(len(balance) - 1):  # The ground has no equation.
        passed &= abs(balance[node]) <= tolerances.FEASIBLE
    for side in range(len(columns.conditions)):
        total, squares = 0.0, 0.0
        for column in range(columns.first_arc):
            total += values[column] * columns.conditions[side, column]
            squares += columns.conditions[side, column] * columns.conditions[side, column]
        passed &= total * total <= tolerances.FEASIBLE * tolerances.FEASIBLE * squares
    return passed


@step
def _error_at_new_row(columns: Columns, basis: Basis, scratch: Scratch) -> float:
    """Each basic column's miss of its own equation, carried to the new row."""
    find_shares(columns, basis, scratch, columns.new)
    error = tolerances.TERM * term_sizes(columns, basis, SCORES, columns.new)
    for place in range(len(basis.members)):
        column = int(basis.members[place])
        terms = term_sizes(columns, basis, SCORES, column)
        if column < columns.first_arc:
            terms += abs(basis.weights[SCORES, 0] * columns.lengths[column])
        miss = abs(columns.reduced[SCORES, column]) + tolerances.TERM * terms
        error += 2 * abs(scratch.shares[place]) * miss
    return error
