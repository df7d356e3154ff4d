"""Sort rows within their groups, and find a weighted quantile of each group."""

import numpy as np

from tiltproof.solvers.interpret import interpreted_if_small, step
from tiltproof.solvers.jit import kernel
from tiltproof.solvers.linear.tolerances import FEASIBLE, FEASIBLE_PER_ROW
from tiltproof.solvers.problem import Floats, Integers


def sort_within(groups: Integers, values: Floats, keys: Floats) -> Integers:
    """The rows by group, then value, then key. Plain sorts do this far sooner than np.lexsort."""
    order = np.argsort(values)
    ordered = values[order]
    rises = ordered[1:] != ordered[:-1]
    if not rises.all():
        ranks = np.empty(len(order), np.int64)
        ranks[order] = np.append(0, np.cumsum(rises))
        order = stably_by(ranks, np.argsort(keys))
    return stably_by(groups, order)


def stably_by(codes: Integers, order: Integers) -> Integers:
    """The rows by their codes, and otherwise in the order that they have."""
    count = len(order)
    return np.asarray(order[np.sort(codes[order] * count + np.arange(count)) % count])


def group_starts(groups: Integers) -> Integers:
    """Where each group starts among the sorted rows, and then where the last one ends."""
    return np.append(0, np.cumsum(np.bincount(groups)))


@interpreted_if_small(lambda values, starts: 2 * len(values))
@kernel
def running_sums(values: Floats, starts: Integers) -> Floats:
    """The sum up to and including each row of its group, with Kahan's compensation."""
    sums = np.empty(len(values))
    for group in range(len(starts) - 1):
        total = lost = 0.0
        for row in range(starts[group], starts[group + 1]):
            term = values[row] - lost
            following = total + term
            total, lost = following, (following - total) - term
            sums[row] = total
    return sums


def group_totals(values: Floats, starts: Integers) -> Floats:
    """The sum of each group's values, which is zero for an empty group."""
    return np.where(np.diff(starts) > 0, running_sums(values, starts)[starts[1:] - 1], 0.0)


@step
def share_slack(rows: int) -> float:
    """A sum over that many rows has reached a bound once it is this near."""
    return FEASIBLE + FEASIBLE_PER_ROW * rows


@step
def first_reaching(sums: Floats, first: int, end: int, mass: float) -> int:
    """The first of a group's rows whose running weight reaches a mass, or else `end`.

    With no `sums`, each row has the weight 1.
    """
    mass -= share_slack(end - first)
    if not len(sums):
        return first + int(min(max(np.ceil(mass) - 1, 0), end - first))
    while first < end:
        middle = (first + end) // 2
        if sums[middle] < mass:
            first = middle + 1
        else:
            end = middle
    return first


@interpreted_if_small(lambda sums, starts, masses: 10 * len(masses))
@kernel
def quantile_rows(sums: Floats, starts: Integers, masses: Floats) -> Integers:
    """The row at which each group reaches its mass. That of an empty group means nothing."""
    rows = np.empty(len(masses), np.int64)
    for group in range(len(masses)):
        end = starts[group + 1]
        rows[group] = min(first_reaching(sums, starts[group], end, masses[group]), end - 1)
    return rows
