"""The cutoff of an optimal basis: S* = Σ w_j S_j, where φ = Σ w_j φ_j over the basic rows."""

import numpy as np

from tiltproof.solvers.grouped.certify import is_blurred
from tiltproof.solvers.grouped.tableau import KEY, SCORE, TIE, GroupedTableau
from tiltproof.solvers.grouped.work import ACTIVE, PIVOTS, GroupedWork, drop_below, express, largest
from tiltproof.solvers.interpret import step
from tiltproof.solvers.linear.tolerances import CANCELLED, EQUATION, GRAIN, ROUNDING
from tiltproof.solvers.linear.value import tidy
from tiltproof.solvers.rounding import EPSILON


@step
def read_cutoff(tableau: GroupedTableau, work: GroupedWork) -> tuple[float, float, float]:
    """The cutoff, its key and its error. The cutoff is NaN if the basis misses its equations."""
    count = _weigh_basic_rows(work)
    members, weights, main = work.crossed, work.rates, 0
    for index in range(count):
        if abs(weights[index]) > abs(weights[main]):
            main = index
    # The weights sum to one, so heights can be measured from the weightiest score.
    anchor = tableau.rows[work.rows[members[main]], SCORE]
    rise = key = size = spread = 0.0
    floor, level = CANCELLED * abs(weights[main]), True
    for index in range(count):
        line, weight = tableau.rows[work.rows[members[index]]], weights[index]
        rise += weight * (line[SCORE] - anchor)
        spread += abs(weight * (line[SCORE] - anchor))
        key += weight * line[KEY]
        size += abs(weight * line[SCORE])
        level &= abs(weight) < floor or line[SCORE] == anchor
    doubt = _doubt(tableau, work)
    if np.isnan(doubt):
        return np.nan, 0.0, 0.0
    if level:
        return anchor, key, 0.0

    value = anchor + rise
    error = EPSILON * abs(value) + tableau.limits[TIE] * spread + doubt
    if not np.isfinite(error) or (work.counts[PIVOTS] and is_blurred(tableau, error, size)):
        return np.nan, 0.0, 0.0
    tidied = tidy(tableau.distinct, value, error, error + EPSILON * size)
    grain = GRAIN * size + (tableau.limits[TIE] - ROUNDING) * abs(anchor)
    return tidied, key, abs(tidied - value) + error + grain


@step
def _weigh_basic_rows(work: GroupedWork) -> int:
    """List the members that have a weight in `work.crossed`, and the weights in `work.rates`."""
    express(work, work.query, work.extra_weights)
    drop_below(work.extra_weights, CANCELLED * max(largest(work.extra_weights), 1.0))
    for place in range(work.counts[ACTIVE]):
        work.key_weights[place] = work.pulls[place]
    count = 0
    for slot in range(len(work.extras)):
        work.crossed[count], work.rates[count] = work.extras[slot], work.extra_weights[slot]
        work.key_weights[work.places[work.extras[slot]]] -= work.extra_weights[slot]
        count += 1
    for place in range(work.counts[ACTIVE]):
        if work.key_weights[place] != 0.0:
            work.crossed[count], work.rates[count] = work.keys[place], work.key_weights[place]
            count += 1
    return count


@step
def _doubt(tableau: GroupedTableau, work: GroupedWork) -> float:
    """What the weights' miss of the query may cost the cutoff, or NaN if the miss is too large."""
    rank = len(work.extras)
    misses, sizes, slopes = work.column, work.ratios, work.edge
    for column in range(rank):
        misses[column], sizes[column] = work.query[column], work.query_sizes[column]
        slopes[column] = 0.0
    for slot in range(rank):
        extra, weight = work.extras[slot], work.extra_weights[slot]
        row, key = work.rows[extra], work.rows[work.keys[work.places[extra]]]
        rise = tableau.rows[row, SCORE] - tableau.rows[key, SCORE]
        for column in range(rank):
            own, keyed = tableau.table[row, column], tableau.table[key, column]
            misses[column] -= weight * (own - keyed)
            sizes[column] += abs(weight) * (abs(own) + abs(keyed))
            slopes[column] += work.inverse[slot, column] * rise
    doubt, allowed = 0.0, EQUATION * max(largest(sizes), 1.0)
    for column in range(rank):
        if not abs(misses[column]) <= allowed:
            return np.nan
        doubt += (2 * abs(misses[column]) + tableau.limits[TIE] * sizes[column]) * abs(
            slopes[column]
        )
    return doubt
