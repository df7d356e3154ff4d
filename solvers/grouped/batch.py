"""The entry to the simplex: a batch of queries in, their cutoffs out."""

from typing import Any, NamedTuple

import numpy as np

from tiltproof.solvers.grouped.simplex import first_members, solve
from tiltproof.solvers.grouped.tableau import INVERSE, SLACK, GroupedTableau, coordinates
from tiltproof.solvers.grouped.value import read_cutoff
from tiltproof.solvers.grouped.work import (
    INFEASIBLE,
    NEEDS_ROOM,
    OPTIMAL,
    PIVOTS,
    GroupedWork,
    new_work,
)
from tiltproof.solvers.interpret import bare_kernel, step
from tiltproof.solvers.linear.batch import REMEMBERED, swap_in, unbounded
from tiltproof.solvers.linear.points import hash_row, same_row
from tiltproof.solvers.linear.tolerances import EQUATION
from tiltproof.solvers.problem import Floats, Integers

SPARE_CAPACITY = 456
"""Members that a run has room for beyond its first, until it needs more."""
GROWTH = 8


class GroupedAnswers(NamedTuple):
    values: Floats
    """NaN where the cutoff was not certified."""
    keys: Floats
    errors: Floats
    pivots: int
    work: GroupedWork
    """As the last run left it."""


def answer_batch(
    tableau: GroupedTableau, groups: Integers, placed: Floats, thresholds: Floats
) -> GroupedAnswers:
    """For rows in the frame's columns. One that is outside the row space has the group −1."""
    found, earlier = np.empty((3, len(groups))), np.zeros(REMEMBERED, np.int64)
    capacity, done, pivots = first_members(tableau) + SPARE_CAPACITY, 0, 0
    while True:
        work, queries = new_work(tableau, capacity), (groups, placed, thresholds, np.zeros(0))
        # Python passes plain tuples far faster than named ones.
        done, more = _answer_rows(tuple(tableau), tuple(work), queries, found, earlier, done)
        capacity, pivots = GROWTH * capacity, pivots + more
        if done == len(groups):
            return GroupedAnswers(found[0], found[1], found[2], pivots, work)


def settle_mixture(tableau: GroupedTableau, mixture: Floats) -> tuple[int, GroupedWork]:
    """Run to the optimum just below C = 0 for a mixture of the rows. Gives the status too."""
    spread = np.add.reduceat(mixture, tableau.starts[:-1])
    capacity = GROWTH * first_members(tableau) + SPARE_CAPACITY
    while True:
        work = new_work(tableau, capacity)
        work.query[:], work.query_sizes[:] = mixture @ tableau.table, 0.0
        if (status := solve(tableau, work, 0, 0.0, spread)) != NEEDS_ROOM:
            return status, work
        capacity *= GROWTH


@bare_kernel
def _answer_rows(
    stored: tuple[Any, ...],
    memory: tuple[Any, ...],
    queries: tuple[Integers, Floats, Floats, Floats],
    found: Floats,
    earlier: Integers,
    done: int,
) -> tuple[int, int]:
    """Carry on from the rows done, while there is room. Gives the rows done, and the pivots."""
    tableau, work, pivots = GroupedTableau(*stored), GroupedWork(*memory), 0
    groups, placed, thresholds, no_spread = queries
    for row in range(done, len(groups)):
        group, threshold = groups[row], thresholds[row]
        twin = swap_in(earlier, hash_row(placed, row, threshold + group), row)
        alike = twin < row and groups[twin] == group and thresholds[twin] == threshold
        if alike and same_row(placed, row, twin):
            for line in range(len(found)):
                found[line, row] = found[line, twin]
            continue
        status, value, key, error = INFEASIBLE, np.nan, 0.0, 0.0
        if group >= 0:
            inverse, keyed = tableau.squares[INVERSE], tableau.key_features[group]
            coordinates(inverse, placed[row], keyed, work.query, work.query_sizes)
            if not _is_out_of_reach(tableau, work, threshold):
                status = solve(tableau, work, group, threshold, no_spread)
                pivots += work.counts[PIVOTS]
        if status == NEEDS_ROOM:
            return row, pivots
        if status == INFEASIBLE:
            value = unbounded(threshold)
        elif status == OPTIMAL:
            value, key, error = read_cutoff(tableau, work)
        found[0, row], found[1, row], found[2, row] = value, key, error
    return len(groups), pivots


@step
def _is_out_of_reach(tableau: GroupedTableau, work: GroupedWork, threshold: float) -> bool:
    """Whether one equation is plainly beyond all the rows. An overflow counts as that."""
    for slot in range(len(work.query)):
        least, most = tableau.ranges[0, slot], tableau.ranges[1, slot]
        room = tableau.limits[SLACK] + EQUATION * (most - least)
        if not least - room <= threshold * work.query[slot] <= most + room:
            return True
    return False
