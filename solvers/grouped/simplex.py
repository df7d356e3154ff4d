"""The dual simplex of `linear/simplex.py`, with a working basis of only k × k.

1. Pick a basic row whose share is out of bounds. If there is none, go to 4.
2. Move the plane along that row's edge, over the members alone, until a row can enter. If the
   members run out, take in more and go to 1.
3. Exchange the two rows, and go to 1.
4. Certify against all the rows. If some have changed sides, take them in and go to 1.
"""

from tiltproof.solvers.grouped.certify import certify, whitened_length
from tiltproof.solvers.grouped.entering import ratio_test
from tiltproof.solvers.grouped.pivot import (
    advance,
    choose_leaving,
    exchange,
    lift_group,
    slot_to_empty,
    tilt,
)
from tiltproof.solvers.grouped.tableau import ABOVE, BELOW, SLACK, TIE, GroupedTableau
from tiltproof.solvers.grouped.work import (
    FULL,
    INFEASIBLE,
    MEMBERS,
    NEEDS_ROOM,
    OPTIMAL,
    PIVOTS,
    UNCERTIFIED,
    UNFINISHED,
    WIDTH,
    GroupedWork,
    clear,
    largest,
    set_key,
    set_side,
    take_in,
)
from tiltproof.solvers.jit import bare_kernel, step
from tiltproof.solvers.linear.tolerances import DRIFT, EQUATION, ROUNDING
from tiltproof.solvers.problem import Floats, Integers

ROWS_PER_SLOT, SPARE_ROWS = 3, 8
"""A run starts with the 3 k + 8 nearest rows."""
GROUP_ROWS = 5
"""The nearest rows of a group that are taken in when its key first leaves."""
GROWTH = 4
"""How many times more rows are taken in when the members run out."""
STEPS_PER_MEMBER, SPARE_STEPS = 10, 100
"""A run that takes more steps has stalled."""


@bare_kernel
def solve(
    tableau: GroupedTableau, work: GroupedWork, group: int, threshold: float, spread: Floats
) -> int:
    """Find the optimal basis for `work.query` just below a threshold, and say how that ended.

    The query is in one group. Or else `spread` gives each group's part of it, and C is zero.
    """
    _reset(tableau, work, group, threshold, spread)
    slack = tableau.limits[SLACK] + ROUNDING * abs(threshold) * largest(work.query)
    drift, steps = DRIFT * tableau.limits[TIE], 0
    while not work.counts[FULL]:
        steps += 1
        if steps > STEPS_PER_MEMBER * work.counts[MEMBERS] + SPARE_STEPS:
            return UNCERTIFIED
        leaving, share = choose_leaving(work, slack)  # 1
        if leaving < 0:
            status = certify(tableau, work, spread) if work.counts[PIVOTS] else OPTIMAL  # 4
            if status == OPTIMAL and not _meets_equations(tableau, work):
                return UNCERTIFIED
            if status != UNFINISHED:
                return status
            continue

        place, half = work.places[leaving], work.weights[leaving] / 2
        if leaving == work.keys[place] and not work.widths[place]:
            _widen_group(tableau, work, place, spread)
            continue
        slot, direction = slot_to_empty(work, leaving), 1.0 if share > half else -1.0  # 2
        moving = lift_group(work, place, direction) if slot < 0 else tilt(work, slot, direction)
        met = ratio_test(work, moving, abs(share - half) - half - slack, drift)
        if not met:
            widened = _widen_group(tableau, work, place, spread)
            if slot >= 0:
                widened |= _widen(tableau, work, GROWTH * work.counts[WIDTH], spread)
            if not widened:
                return INFEASIBLE
            continue
        if slot >= 0 and _goes_too_far(tableau, work, work.crossed[met - 1]):
            _widen(tableau, work, 2 * work.counts[WIDTH], spread)
            continue

        set_side(work, leaving, BELOW if direction > 0 else ABOVE)  # 3
        entering = advance(work, moving, met, slot >= 0, drift)
        if slot < 0:
            set_key(work, place, entering)
        else:
            exchange(work, slot, entering)
        work.counts[PIVOTS] += 1
    return NEEDS_ROOM


def first_members(tableau: GroupedTableau) -> int:
    """The most members that a run starts with."""
    return 2 * ((ROWS_PER_SLOT + 1) * len(tableau.extras) + SPARE_ROWS + len(tableau.unsettled) + 2)


@step
def _reset(
    tableau: GroupedTableau, work: GroupedWork, group: int, threshold: float, spread: Floats
) -> None:
    clear(work)
    rank = len(work.extras)
    _take_all(tableau, work, tableau.extras, spread)
    for member in range(work.counts[MEMBERS]):
        for slot in range(rank):
            if tableau.extras[slot] == work.rows[member]:
                work.extras[slot] = member
                work.extra_counts[work.places[member]] += 1
    for slot in range(rank):
        work.target[slot] = tableau.shares[slot] + threshold * work.query[slot]
        work.slopes[slot] = work.key_slopes[slot] = work.slope_noise[slot] = 0.0
        for column in range(rank):
            work.inverse[slot, column] = slot == column
    for each in tableau.unsettled:
        _take_all(tableau, work, tableau.keys[each : each + 1], spread)
    _widen(tableau, work, ROWS_PER_SLOT * rank + SPARE_ROWS, spread)
    if not len(spread):
        _take_all(tableau, work, tableau.keys[group : group + 1], spread)
        work.pulls[work.group_places[group] - 1] = 1.0
        work.needs[work.group_places[group] - 1] += threshold


@step
def _goes_too_far(tableau: GroupedTableau, work: GroupedWork, entering: int) -> bool:
    """Whether a tilt up to that member may pass many rows that are not members.

    A group's own rows lie far wider apart than the nearest rows of all groups, so a tilt that ends
    at one of them would leave hundreds of rows to be mended.
    """
    rank, slopes = len(work.extras), work.column
    horizon = (2 + rank // 2) * work.counts[WIDTH]
    if horizon >= len(tableau.nearest):
        return False
    for column in range(rank):
        slopes[column] = work.slopes[column] + work.distances[entering] * work.edge[column]
    radius = whitened_length(tableau, slopes)
    if radius > 0 or tableau.margins[0, horizon] > 0:
        return bool(radius > tableau.margins[0, horizon])
    for column in range(rank):
        slopes[column] = work.key_slopes[column] + work.key_distances[entering] * work.edge[column]
    return bool(whitened_length(tableau, slopes) > tableau.margins[1, horizon])


@step
def _widen(tableau: GroupedTableau, work: GroupedWork, width: int, spread: Floats) -> bool:
    """Take in the nearest rows up to that many. False if all were members before."""
    first, end = work.counts[WIDTH], min(width, len(tableau.nearest))
    _take_all(tableau, work, tableau.nearest[first:end], spread)
    work.counts[WIDTH] = end
    return bool(end > first)


@step
def _widen_group(tableau: GroupedTableau, work: GroupedWork, place: int, spread: Floats) -> bool:
    """Take in more of a group's nearest rows. False if all were members before."""
    group, width = work.groups[place], work.widths[place]
    first = tableau.starts[group]
    end = min(first + max(GROUP_ROWS, GROWTH * width), tableau.starts[group + 1])
    _take_all(tableau, work, tableau.within[first + width : end], spread)
    work.widths[place] = end - first
    return bool(end - first > width)


@bare_kernel
def _take_all(tableau: GroupedTableau, work: GroupedWork, rows: Integers, spread: Floats) -> None:
    for index in range(len(rows)):
        take_in(tableau, work, rows[index], spread)


@step
def _meets_equations(tableau: GroupedTableau, work: GroupedWork) -> bool:
    """Check the extras' shares against U, in case V has drifted."""
    allowed = tableau.limits[SLACK] + EQUATION * (1 + largest(work.target))
    misses = work.column
    for column in range(len(misses)):
        misses[column] = work.target[column]
    for slot in range(len(misses)):
        extra = work.extras[slot]
        own = tableau.table[work.rows[extra]]
        keyed = tableau.table[work.rows[work.keys[work.places[extra]]]]
        for column in range(len(misses)):
            misses[column] -= work.shares[slot] * (own[column] - keyed[column])
    met = True
    for column in range(len(misses)):
        met &= abs(misses[column]) <= allowed
    return met
