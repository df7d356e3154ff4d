"""The network simplex, over the arcs held so far.

While a basic column is out of bounds, a dual pivot takes it out. That is most of a query. Arcs that
are added later may have something to gain, and primal pivots bring those in. Wherever the scores'
parts of two numbers are within `tie`, the keys' parts decide.
"""

import math

from tiltproof.solvers.jit import bare_kernel, step
from tiltproof.solvers.lipschitz import tolerances
from tiltproof.solvers.lipschitz.basis import exchange, find_row, find_shares
from tiltproof.solvers.lipschitz.work import KEYS, SCORES, Basis, Columns, Scratch
from tiltproof.solvers.problem import Floats

OPTIMAL, BLOCKED, STALLED = 0, 1, 2
"""How a run ends. If no column can bring a basic one within bounds, the run is blocked, and the
scratch holds that one's row, signed so that an arc with a negative rate would help."""
NONE = -1


@bare_kernel
def run(columns: Columns, basis: Basis, scratch: Scratch, tie: float, most: int) -> tuple[int, int]:
    """Pivot at most this many times. Gives the ending and the count."""
    for pivots in range(most):
        place, rising = _furthest_out(columns, basis)
        if place != NONE:  # A dual pivot finds its row, and then its column.
            find_row(columns, basis, scratch, place)
            entering = _first_to_tie(columns, scratch, rising, tie)
            if entering == NONE:
                _scale(scratch.lifts, rising)
                _scale(scratch.turns, rising)
                return BLOCKED, pivots
            find_shares(columns, basis, scratch, entering)
        else:  # A primal pivot finds its column, and then its row.
            entering = _most_gainful(columns, tie)
            if entering == NONE:
                return OPTIMAL, pivots
            find_shares(columns, basis, scratch, entering)
            place, rising = _first_to_stop(columns, basis, scratch, entering)
            if place != NONE:
                find_row(columns, basis, scratch, place)
        if not _move(columns, basis, scratch, entering, place, rising):
            return STALLED, pivots
    return STALLED, most


@step
def _scale(values: Floats, factor: float) -> None:
    for index in range(len(values)):
        values[index] *= factor


@step
def _furthest_out(columns: Columns, basis: Basis) -> tuple[int, float]:
    """The place whose column is furthest out of bounds, and 1 if it must rise or −1 if fall."""
    chosen, rising, furthest = NONE, 0.0, tolerances.BOUND
    for place in range(len(basis.members)):
        column = basis.members[place]
        under = columns.lower[column] - columns.values[column]
        over = columns.values[column] - columns.upper[column]
        if max(under, over) > furthest:
            chosen, rising, furthest = place, 1.0 if under > over else -1.0, max(under, over)
    return chosen, rising


@step
def _first_to_tie(columns: Columns, scratch: Scratch, rising: float, tie: float) -> int:
    """Of the columns that would help, the one whose reduced gain reaches zero first.

    The scores' parts leave those that do so within a tie, and the keys' parts choose among them.
    """
    ways, rates, reduced = columns.ways, scratch.rates, columns.reduced
    reach, found = math.inf, 0
    for column in range(columns.used[0]):
        pull, loss = -rising * ways[column] * rates[column], -ways[column] * reduced[SCORES, column]
        if (loss < reach * pull) & (pull > tolerances.PIVOT):
            reach = min(reach, (max(loss, 0.0) + tie / 2) / pull)
            scratch.candidates[found] = column
            found += 1
    chosen, least = NONE, math.inf
    for index in range(found):
        column = scratch.candidates[index]
        pull = abs(rates[column])
        ratio = (tie / 2 - ways[column] * reduced[KEYS, column]) / pull
        if -ways[column] * reduced[SCORES, column] <= reach * pull and ratio < least:
            chosen, least = column, ratio
    return chosen


@step
def _most_gainful(columns: Columns, tie: float) -> int:
    """The column with the most to gain by its score, or else by its key within a tie."""
    by_score, by_key, best_score, best_key = NONE, NONE, tie, tie
    for column in range(columns.used[0]):
        way = columns.ways[column]
        gain, key = way * columns.reduced[SCORES, column], way * columns.reduced[KEYS, column]
        if gain > best_score:
            by_score, best_score = column, gain
        if min(gain + tie, key - best_key) > 0:
            by_key, best_key = column, key
    return by_key if by_score == NONE else by_score


@step
def _first_to_stop(
    columns: Columns, basis: Basis, scratch: Scratch, entering: int
) -> tuple[int, float]:
    """The place that meets a bound first, and 1 for its lower one. NONE for the entering column."""
    chosen, rising, least = NONE, 0.0, columns.upper[entering] - columns.lower[entering]
    for place in range(len(basis.members)):
        fall = columns.ways[entering] * scratch.shares[place]
        if abs(fall) > tolerances.PIVOT:
            column = basis.members[place]
            bound = columns.lower[column] if fall > 0 else columns.upper[column]
            # The allowance favours the largest share among places that stop together.
            room = (columns.values[column] - bound) / fall + tolerances.BOUND / 2 / abs(fall)
            if room < least:
                chosen, rising, least = place, 1.0 if fall > 0 else -1.0, room
    return chosen, rising


@step
def _move(
    columns: Columns, basis: Basis, scratch: Scratch, entering: int, place: int, rising: float
) -> bool:
    """Move the entering column until the leaving one is at its bound. False if that fails."""
    values, leaving = columns.values, entering
    if place == NONE:
        rising = -columns.ways[entering]
    else:
        leaving = int(basis.members[place])
    bound = columns.lower[leaving] if rising > 0 else columns.upper[leaving]
    amount = (values[leaving] - bound) / (-1.0 if place == NONE else scratch.shares[place])
    for each in range(len(basis.members)):
        if scratch.shares[each]:
            values[basis.members[each]] -= amount * scratch.shares[each]
    values[entering] += amount
    values[leaving], columns.ways[entering] = bound, 0.0
    columns.ways[leaving] = rising if columns.lower[leaving] < columns.upper[leaving] else 0.0
    if place == NONE:
        return math.isfinite(amount)
    # The multipliers move along the leaving row, until the entering column has nothing to gain.
    for part in range(2):
        stride = columns.reduced[part, entering] / scratch.rates[entering]
        for column in range(columns.used[0]):
            columns.reduced[part, column] -= stride * scratch.rates[column]
        for node in range(len(scratch.lifts)):
            basis.heights[part, node] += stride * scratch.lifts[node]
        for side in range(len(scratch.turns)):
            basis.weights[part, side] += stride * scratch.turns[side]
    return math.isfinite(amount) and exchange(columns, basis, scratch, place, entering)
