"""The proof that every row is on the right side of the final plane.

The plane's movement Δ is worked out afresh from the basis. By Cauchy and Schwarz, a point whose
margin exceeds the whitened length of Δ cannot have been reached, so only nearer ones are checked.
"""

import numpy as np

from solvers.jit import step
from solvers.linear.tableau import (
    ABOVE,
    BELOW,
    CURSOR,
    END,
    FIRST,
    KEY_MARGIN,
    KEY_RESIDUAL,
    MARGIN,
    NOISE,
    RESIDUAL,
    ROOT,
    SCORE,
    SIZE,
    SMALL_SCORE,
    TIE,
    Tableau,
    seat,
)
from solvers.linear.tolerances import BLUR, DRIFT, HYSTERESIS, REACH, ROUNDING
from solvers.linear.work import (
    NEEDS_ROOM,
    OPTIMAL,
    TOUCHED,
    UNCERTIFIED,
    UNFINISHED,
    WIDTH,
    Work,
    combine,
    largest,
    move_cursor,
    widen,
)
from solvers.problem import Floats

MOVE, KEY_MOVE, MOVE_NOISE, SCRATCH = range(4)
"""The rows of `work.spare`. The first three have an entry for each touched slot."""


@step
def certify(tableau: Tableau, work: Work) -> int:
    """OPTIMAL, or UNFINISHED after bringing in and mending the points that have changed sides."""
    move_noise = _find_movement(tableau, work)
    width = work.counts[WIDTH]
    reach = max(width, _reach(tableau, work))
    if reach > len(work.shifts):
        return NEEDS_ROOM
    combine(work, work.spare[MOVE], tableau.table, work.shifts, reach)
    if not _passes_through_basis(tableau, work):
        return UNCERTIFIED

    mended = blurred = False
    gaps = tableau.gaps
    for point in range(reach):
        shift = work.shifts[point]
        above = work.above[point] if point < width else gaps[ABOVE, point]
        below = work.below[point] if point < width else gaps[BELOW, point]
        if min(above - shift, shift - below) > gaps[NOISE, point] + move_noise * gaps[SIZE, point]:
            continue
        if point < width and work.rates[point] != 0.0:
            continue
        cursor = work.cursors[point] if point < width else tableau.spans[CURSOR, point]
        key_shift, noise = _key_shift_and_noise(tableau, work, point)
        first, end = tableau.spans[FIRST, point], tableau.spans[END, point]
        seated = seat(tableau.rows, first, end, cursor, shift, key_shift, noise, gaps[SIZE, point])
        if seated != cursor:
            widen(tableau, work, max(work.counts[WIDTH], point + 1))
            move_cursor(tableau, work, point, seated - cursor)
            mended = True
        elif min(above - shift, shift - below) <= noise:
            row = cursor if above - shift <= noise else cursor - 1
            blurred |= is_blurred(tableau, noise, abs(tableau.rows[SCORE, row]))
    if mended:
        _refresh(tableau, work)
        return UNFINISHED
    return UNCERTIFIED if blurred else OPTIMAL


@step
def is_blurred(tableau: Tableau, error: float, size: float) -> bool:
    """Whether an error is out of proportion to the size of the scores that it bears on."""
    limits = tableau.limits
    return not error <= BLUR * (limits[TIE] / ROUNDING) * (size + limits[SMALL_SCORE])


@step
def _find_movement(tableau: Tableau, work: Work) -> float:
    """Δ at each touched slot's stored point. Returns the sum of its errors."""
    count, drift = work.counts[TOUCHED], DRIFT * tableau.limits[TIE]
    # A slot that was never touched has zero residuals. The rates are free to hold the others'.
    residuals, key_residuals = work.spare[SCRATCH], work.rates
    for slot in range(len(residuals)):
        residuals[slot] = key_residuals[slot] = 0.0
    for i in range(count):
        slot = work.touched[i]
        row = work.cursors[work.basis[slot]]
        residuals[slot] = tableau.rows[RESIDUAL, row]
        key_residuals[slot] = tableau.rows[KEY_RESIDUAL, row]
    total = 0.0
    for i in range(count):
        move = key_move = size = mass = touching = 0.0
        for slot in range(len(residuals)):
            entry = work.inverse[i, slot]
            move += entry * residuals[slot]
            size += abs(entry * residuals[slot])
            key_move += entry * key_residuals[slot]
            mass += abs(entry)
            touching += abs(residuals[slot]) if entry != 0.0 else 0.0
        # A tiny entry may be a rounded zero, so its error is that of an ordinary entry.
        size += touching * (1 + mass / len(residuals))
        work.spare[MOVE, i], work.spare[KEY_MOVE, i] = move, key_move
        work.spare[MOVE_NOISE, i] = drift * size
        total += drift * size
    return total


@step
def _reach(tableau: Tableau, work: Work) -> int:
    """How many points the plane may have reached. If only keys moved it, only tied points count."""
    margins, count = tableau.gaps[MARGIN], work.counts[TOUCHED]
    by_key = largest(work.spare[MOVE], count) == 0.0
    radius = _whitened_length(tableau, work, work.spare[KEY_MOVE if by_key else MOVE])
    if not radius < np.inf:
        return len(margins)
    low = high = int(work.counts[WIDTH])
    while high < len(margins) and _is_within(tableau, high, radius, by_key):
        low, high = high + 1, min(2 * high + 1, len(margins))
    while low < high:
        middle = (low + high) >> 1
        within = _is_within(tableau, middle, radius, by_key)
        low, high = (middle + 1, high) if within else (low, middle)
    return low


@step
def _is_within(tableau: Tableau, point: int, radius: float, by_key: bool) -> bool:
    if by_key:
        return bool(tableau.gaps[MARGIN, point] <= 0 and tableau.gaps[KEY_MARGIN, point] <= radius)
    return bool(tableau.gaps[MARGIN, point] <= radius)


@step
def _whitened_length(tableau: Tableau, work: Work, move: Floats) -> float:
    whitened = work.spare[SCRATCH]
    combine(work, move, tableau.squares[ROOT], whitened, len(whitened))
    size, total = largest(whitened, len(whitened)), 0.0
    if size == 0.0:
        return 0.0
    for slot in range(len(whitened)):
        total += (whitened[slot] / size) ** 2
    return float((1 + REACH) * size * np.sqrt(total))


@step
def _passes_through_basis(tableau: Tableau, work: Work) -> bool:
    """Check the plane at the basic points, and mark them with a non-zero rate."""
    for point in range(work.counts[WIDTH]):
        work.rates[point] = 0.0
    for slot in range(len(work.basis)):
        work.rates[work.basis[slot]] = 1.0
    for i in range(work.counts[TOUCHED]):
        point = work.basis[work.touched[i]]
        noise = _key_shift_and_noise(tableau, work, point)[1]
        if not abs(work.above[point] - work.shifts[point]) <= HYSTERESIS * noise:
            return False
    return True


@step
def _key_shift_and_noise(tableau: Tableau, work: Work, point: int) -> tuple[float, float]:
    key_shift, noise = 0.0, tableau.gaps[NOISE, point]
    for i in range(work.counts[TOUCHED]):
        weight = tableau.table[np.uint64(work.touched[i]), np.uint64(point)]
        key_shift += weight * work.spare[KEY_MOVE, i]
        noise += abs(weight) * work.spare[MOVE_NOISE, i]
    return key_shift, noise


@step
def _refresh(tableau: Tableau, work: Work) -> None:
    """Replace the running key shifts and noise of the working set with those just worked out."""
    width = work.counts[WIDTH]
    for point in range(width):
        work.key_shifts[point], work.noise[point] = 0.0, tableau.gaps[NOISE, point]
    for i in range(work.counts[TOUCHED]):
        line = tableau.table[work.touched[i]]
        key_move, move_noise = work.spare[KEY_MOVE, i], work.spare[MOVE_NOISE, i]
        for point in range(width):
            work.key_shifts[point] += key_move * line[point]
            work.noise[point] += move_noise * abs(line[point])
