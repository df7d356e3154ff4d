"""The proof that every row is on the right side of the final plane.

The plane's movement Δ is worked out afresh from the basis. By Cauchy and Schwarz, a point whose
margin exceeds the whitened length of Δ cannot have been reached, so only nearer ones are checked.
"""

import numpy as np

from tiltproof.solvers.interpret import step
from tiltproof.solvers.linear.lanes import (
    LANES,
    first_lane,
    indices,
    load,
    load_until,
    magnitude,
    repeat,
    store,
    total,
    unless,
    where,
)
from tiltproof.solvers.linear.tableau import (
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
from tiltproof.solvers.linear.tolerances import BLUR, DRIFT, HYSTERESIS, REACH, ROUNDING
from tiltproof.solvers.linear.work import (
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
    weight_between,
    widen,
)
from tiltproof.solvers.problem import Floats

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
    point = -1
    while True:
        point = _next_in_doubt(tableau, work, point + 1, width, reach, move_noise)
        if point == reach:
            break
        shift = work.shifts[point]
        above = work.above[point] if point < width else gaps[ABOVE, point]
        below = work.below[point] if point < width else gaps[BELOW, point]
        cursor = work.cursors[point] if point < width else tableau.spans[CURSOR, point]
        key_shift, noise = _key_shift_and_noise(tableau, work, point)
        first, end = tableau.spans[FIRST, point], tableau.spans[END, point]
        seated = seat(tableau.rows, first, end, cursor, shift, key_shift, noise, gaps[SIZE, point])
        if seated != cursor:
            widen(tableau, work, max(work.counts[WIDTH], point + 1))
            move_cursor(
                tableau, work, point, seated - cursor, weight_between(tableau, cursor, seated)
            )
            mended = True
        elif min(above - shift, shift - below) <= noise:
            row = cursor if above - shift <= noise else cursor - 1
            blurred |= is_blurred(tableau, noise, abs(tableau.rows[SCORE, row]))
    if mended:
        _refresh(tableau, work)
        return UNFINISHED
    return UNCERTIFIED if blurred else OPTIMAL


@step
def _next_in_doubt(
    tableau: Tableau, work: Work, start: int, width: int, reach: int, move_noise: float
) -> int:
    """The next point that is neither basic nor well clear of the plane, or else `reach`."""
    gaps = tableau.gaps
    for at in range(start, reach, LANES):
        working, shift = indices(at) < width, load(work.shifts, at)
        above = where(working, load(work.above, at), load_until(gaps[ABOVE], at, reach))
        below = where(working, load(work.below, at), load_until(gaps[BELOW], at, reach))
        noise = load_until(gaps[NOISE], at, reach) + move_noise * load_until(gaps[SIZE], at, reach)
        clear = (above - shift > noise) & (shift - below > noise)
        lane = first_lane(unless(clear) & (where(working, load(work.rates, at), 0.0) == 0.0))
        if lane < LANES:
            return min(at + int(lane), reach)
    return reach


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
    rank, residuals, key_residuals = len(work.basis), work.spare[SCRATCH], work.rates
    for at in range(0, rank, LANES):
        store(residuals, at, 0.0)
        store(key_residuals, at, 0.0)
    for i in range(count):
        slot = np.uint64(work.touched[i])
        row = np.uint64(work.cursors[np.uint64(work.basis[slot])])
        residuals[slot] = tableau.rows[RESIDUAL, row]
        key_residuals[slot] = tableau.rows[KEY_RESIDUAL, row]
    errors = 0.0
    for i in range(count):
        moves = key_moves = sizes = masses = touching = repeat(0.0)
        for at in range(0, rank, LANES):
            entry, residual = load_until(work.inverse[i], at, rank), load(residuals, at)
            moves, sizes = moves + entry * residual, sizes + magnitude(entry * residual)
            key_moves = key_moves + entry * load(key_residuals, at)
            masses = masses + magnitude(entry)
            touching = touching + where(entry == 0.0, 0.0, magnitude(residual))
        # A tiny entry may be a rounded zero, so its error is that of an ordinary entry.
        size = total(sizes + touching * (1 + total(masses) / rank))
        work.spare[MOVE, i], work.spare[KEY_MOVE, i] = total(moves), total(key_moves)
        work.spare[MOVE_NOISE, i] = drift * size
        errors += drift * size
    return errors


@step
def _reach(tableau: Tableau, work: Work) -> int:
    """How many points the plane may have reached. If only keys moved it, only tied points count."""
    margins, count = tableau.gaps[MARGIN], work.counts[TOUCHED]
    by_key = largest(work.spare[MOVE], count) == 0.0
    radius = _whitened_length(tableau, work, work.spare[KEY_MOVE if by_key else MOVE])
    if not radius < np.inf:
        return len(margins)
    end, width = len(margins), work.counts[WIDTH]
    if not by_key and width < end and margins[np.uint64(width)] > radius:
        return int(width)
    for at in range(width, end, LANES):
        within = load_until(margins, at, end) <= (0.0 if by_key else radius)
        if by_key:
            within = within & (load_until(tableau.gaps[KEY_MARGIN], at, end) <= radius)
        lane = first_lane(unless(within))
        if lane < LANES:
            return min(at + int(lane), end)
    return end


@step
def _whitened_length(tableau: Tableau, work: Work, move: Floats) -> float:
    rank, whitened = len(work.basis), work.spare[SCRATCH]
    combine(work, move, tableau.squares[ROOT], whitened, rank)
    size, squares = largest(whitened, rank), repeat(0.0)
    if size == 0.0:
        return 0.0
    for at in range(0, rank, LANES):
        part = load(whitened, at) / size
        squares = squares + part * part
    return float((1 + REACH) * size * np.sqrt(total(squares)))


@step
def _passes_through_basis(tableau: Tableau, work: Work) -> bool:
    """Check the plane at the basic points, and mark them with a non-zero rate."""
    for at in range(0, work.counts[WIDTH], LANES):
        store(work.rates, at, 0.0)
    for slot in range(len(work.basis)):
        work.rates[np.uint64(work.basis[slot])] = 1.0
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
