"""The proof that every row is on the right side of the final plane.

The slopes' movement is worked out afresh from the basis. By Cauchy and Schwarz, it cannot have
reached a row whose margin exceeds its whitened length, so only nearer rows are checked. A group
whose key has changed has moved as a whole, and its own nearest rows are checked too.
"""

import numpy as np

from tiltproof.solvers.grouped.tableau import (
    BASIC,
    KEY_RESIDUAL,
    NOISE,
    RESIDUAL,
    ROOT,
    SCORE,
    SIDE,
    SIZE,
    SMALL_SCORE,
    TIE,
    GroupedTableau,
    is_astray,
)
from tiltproof.solvers.grouped.work import (
    ACTIVE,
    MEMBERS,
    OPTIMAL,
    UNCERTIFIED,
    UNFINISHED,
    WIDTH,
    GroupedWork,
    largest,
    locate,
    seat,
    take_in,
)
from tiltproof.solvers.jit import step
from tiltproof.solvers.linear.tolerances import BLUR, DRIFT, HYSTERESIS, REACH, ROUNDING
from tiltproof.solvers.problem import Floats


@step
def certify(tableau: GroupedTableau, work: GroupedWork, spread: Floats) -> int:
    """OPTIMAL, or UNFINISHED after bringing in and mending the rows that have changed sides."""
    _find_slopes(tableau, work)
    members, mended, blurred = work.counts[MEMBERS], False, False
    for member in range(members):
        mended |= seat(tableau, work, member)
        residual, noise = abs(work.residuals[member]), work.noise[member]
        if work.sides[member] == BASIC:
            if not residual <= HYSTERESIS * noise:
                return UNCERTIFIED
        elif residual <= noise:
            blurred |= is_blurred(tableau, noise, abs(tableau.rows[work.rows[member], SCORE]))

    radius = whitened_length(tableau, work.slopes)
    key_radius = whitened_length(tableau, work.key_slopes)
    if not radius + key_radius < np.inf:
        return UNCERTIFIED
    for index in range(work.counts[WIDTH], len(tableau.nearest)):
        margin, key_margin = tableau.margins[0, index], tableau.margins[1, index]
        if margin > radius or (radius == 0 and key_margin > key_radius):
            break
        status = _check(tableau, work, tableau.nearest[index], spread)
        mended, blurred = mended | (status == UNFINISHED), blurred | (status == UNCERTIFIED)

    for place in range(work.counts[ACTIVE]):
        group, key = work.groups[place], work.rows[work.keys[place]]
        if key == tableau.keys[group]:
            continue
        lift, key_lift, noise = locate(tableau, work, tableau.keys[group], key)
        by_key = radius == 0 and lift == 0
        reach = (1 + REACH) * abs(lift) + tableau.reaches[group] * radius + HYSTERESIS * noise
        key_reach = (1 + REACH) * abs(key_lift) + tableau.reaches[group] * key_radius
        for index in range(tableau.starts[group] + work.widths[place], tableau.starts[group + 1]):
            row = tableau.within[index]
            gap, key_gap = abs(tableau.rows[row, RESIDUAL]), abs(tableau.rows[row, KEY_RESIDUAL])
            if gap > reach or (by_key and (gap > 0 or key_gap > key_reach)):
                break
            status = _check(tableau, work, row, spread)
            mended, blurred = mended | (status == UNFINISHED), blurred | (status == UNCERTIFIED)
    if mended:
        return UNFINISHED
    return UNCERTIFIED if blurred else OPTIMAL


@step
def _check(tableau: GroupedTableau, work: GroupedWork, row: int, spread: Floats) -> int:
    """Take in a row that is astray, which gives UNFINISHED. A blurred tie is UNCERTIFIED."""
    if work.is_member[row] or tableau.rows[row, SIDE] == BASIC:
        return OPTIMAL
    group, line = tableau.groups[row], tableau.rows[row]
    place = work.group_places[group] - 1
    key = tableau.keys[group] if place < 0 else work.rows[work.keys[place]]
    residual, key_residual, noise = locate(tableau, work, row, key)
    if is_astray(line[SIDE], residual, key_residual, noise, line[SIZE] + tableau.rows[key, SIZE]):
        take_in(tableau, work, row, spread)
        return UNFINISHED
    if abs(residual) <= noise and is_blurred(tableau, noise, abs(line[SCORE])):
        return UNCERTIFIED
    return OPTIMAL


@step
def is_blurred(tableau: GroupedTableau, error: float, size: float) -> bool:
    """Whether an error is out of proportion to the size of the scores that it bears on."""
    limits = tableau.limits
    return not error <= BLUR * (limits[TIE] / ROUNDING) * (size + limits[SMALL_SCORE])


@step
def _find_slopes(tableau: GroupedTableau, work: GroupedWork) -> None:
    """The movement of the slopes that takes the plane through every extra."""
    rank, drift = len(work.extras), DRIFT * tableau.limits[TIE]
    for column in range(rank):
        work.slopes[column] = work.key_slopes[column] = work.slope_noise[column] = 0.0
    for slot in range(rank):
        extra, line = work.extras[slot], work.inverse[slot]
        own = tableau.rows[work.rows[extra]]
        keyed = tableau.rows[work.rows[work.keys[work.places[extra]]]]
        rise, key_rise = own[RESIDUAL] - keyed[RESIDUAL], own[KEY_RESIDUAL] - keyed[KEY_RESIDUAL]
        noise, size = own[NOISE] + keyed[NOISE], max(largest(line), 1.0)
        if abs(rise) <= noise:
            rise = 0.0
        for column in range(rank):
            entry = line[column]
            work.slopes[column] += entry * rise
            work.key_slopes[column] += entry * key_rise
            # A tiny entry may be a rounded zero, so its error is that of an ordinary entry.
            rounding = drift * size * abs(rise) if entry != 0.0 else 0.0
            work.slope_noise[column] += abs(entry) * noise + rounding


@step
def whitened_length(tableau: GroupedTableau, slopes: Floats) -> float:
    size, squares, root = largest(slopes), 0.0, tableau.squares[ROOT]
    if size == 0.0:
        return 0.0
    for column in range(len(slopes)):
        total, line = 0.0, root[column]
        for slot in range(len(slopes)):
            total += line[slot] * slopes[slot]
        squares += (total / size) ** 2
    return float((1 + REACH) * size * np.sqrt(squares))
