"""Solve a query's programme by block pivots in the stored tableau. Use it where members are many.

Tied outcomes can put m = 800 rows on the fit, of which a query changes k = 150. A path pays for all
m at each of its pivots. This method guesses the k rows, solves for their inputs alone, and corrects
the guess in bulk, by making the most urgent new changes. A change is taken back at the point where
it would turn wrong, as in Lawson and Hanson's method for non-negative least squares. Going past
that point makes the guesses go in circles when the kernel of the members is nearly singular.
It need not converge. A query on which it does not walks through the tableau one change at a time,
which costs k for each row where the path pays m. If that fails too, the path answers instead.
"""

from typing import NamedTuple

import numpy as np

from tiltproof.solvers.jit import bare_kernel, stage, step
from tiltproof.solvers.kernel.certify import is_balanced, last_wrong, measure, reach
from tiltproof.solvers.kernel.factor import solve_lower, solve_upper
from tiltproof.solvers.kernel.legs import aim
from tiltproof.solvers.kernel.model import FAILED, SOLVED, ZERO, KernelModel, KernelWork
from tiltproof.solvers.kernel.path import find_moves, find_rates
from tiltproof.solvers.kernel.tableau import NO_TABLEAU, KernelTableau
from tiltproof.solvers.kernel.vectors import add, clear, close_up, copy, subtract_rows
from tiltproof.solvers.problem import Floats, Integers

GUESSES, CORRECTIONS = 32, 6
"""How many guesses a solve may take, and how often rounding error may be corrected after it."""
FEWEST_NEW, CHANGED_PER_NEW = 16, 4
"""A guess makes 16 + k / 4 new changes. With many more, it overshoots and takes them back."""


class Block(NamedTuple):
    """The rows that have joined or left the stored fit. Their part of T is factored as UᵀDU."""

    size: Integers
    """Its one entry is k."""
    rows: Integers
    upper: Floats
    diagonal: Floats
    vector: Floats
    """Scratch space, with an entry for each changed row."""
    inputs: Floats
    outputs: Floats
    """u and −v, with an entry for each row of the tableau."""
    walks: bool
    """Whether a leg is taken one change at a time."""


def new_block(tableau: KernelTableau, members: int, walks: bool) -> Block:
    rows = len(tableau.matrix)
    most = min(members, rows)
    by_change = np.empty(most, np.int64), np.empty((most, most)), np.empty(most), np.empty(most)
    return Block(np.zeros(1, np.int64), *by_change, np.empty(rows), np.empty(rows), walks)


NO_BLOCK = new_block(NO_TABLEAU, 0, False)


@bare_kernel
def _append(tableau: KernelTableau, block: Block, row: int, sign: float) -> bool:
    """False if there is no room, or if the pivot lacks the `sign` that it has without rounding."""
    count, line, vector = block.size[0], tableau.matrix[row], block.vector
    if count == len(block.rows):
        return False
    for place in range(count):
        vector[place] = line[block.rows[place]]
    solve_lower(block.upper, vector, count)
    pivot = line[row]
    for place in range(count):
        entry = block.upper[place, count] = vector[place] / block.diagonal[place]
        pivot -= entry * vector[place]
    block.rows[count], block.upper[count, count], block.diagonal[count] = row, 1.0, pivot
    block.size[0] += 1
    return bool(sign * pivot > 0)


@bare_kernel
def _remove(block: Block, gone: int) -> None:
    """Delete a row. The later rows take over its part of the factor, by an update of rank one."""
    count, upper, vector, weight = block.size[0], block.upper, block.vector, block.diagonal[gone]
    copy(vector[gone:], upper[gone, gone:], count - gone)
    for place in range(gone):
        close_up(upper[place], gone, count)
    for place in range(gone + 1, count):
        entry, before = vector[place], block.diagonal[place]
        after = before + weight * entry * entry
        gain, weight = weight * entry / after, weight * before / after
        old, new, rest = upper[place, place + 1 :], upper[place - 1, place:], vector[place + 1 :]
        for index in range(count - place - 1):
            rest[index] -= entry * old[index]
            new[index] = old[index] + gain * rest[index]
        block.rows[place - 1], block.diagonal[place - 1] = block.rows[place], after
    block.size[0] -= 1


@bare_kernel
def _solve(block: Block) -> None:
    """Turn the outputs in `vector` into the changed rows' inputs that give them."""
    count, vector = block.size[0], block.vector
    solve_lower(block.upper, vector, count)
    for place in range(count):
        vector[place] /= block.diagonal[place]
    solve_upper(block.upper, vector, count)


@bare_kernel
def _apply(tableau: KernelTableau, work: KernelWork, block: Block) -> None:
    """Move the fit by the block's inputs."""
    inputs, falls = block.inputs, block.outputs
    members, rows = work.state.members, len(inputs)
    clear(falls, rows)
    subtract_rows(falls, inputs, tableau.matrix, ZERO)
    add(work.residuals, 1.0, inputs, members)
    add(work.duals, -1.0, falls, members)
    add(work.duals[members:], 1.0, inputs[members:], rows - members)
    add(work.residuals[members:], 1.0, falls[members:], rows - members)
    for row in range(rows):
        if inputs[row] != 0.0:
            add(work.coefficients, inputs[row], tableau.tilts[row], len(work.inverse))


@step
def _bound(model: KernelModel, work: KernelWork, row: int) -> float:
    return float(model.levels[row] - (work.sides[row] < 0))


@step
def _shortfall(model: KernelModel, work: KernelWork, row: int) -> float:
    """What a row's residual lacks of zero if it is on the fit, or else its dual of its bound."""
    if work.sides[row] == 0.0:
        return float(-work.residuals[row])
    return float(_bound(model, work, row) - work.duals[row])


@step
def _fault(model: KernelModel, work: KernelWork, row: int) -> float:
    """By how much a row's dual is out of bounds, or its residual on the wrong side."""
    if work.sides[row] == 0.0:
        return float(abs(work.duals[row] - model.levels[row] + 0.5) - 0.5 - model.settings.slack)
    return float(-work.sides[row] * work.residuals[row] - work.noises[row])


@step
def _flip(model: KernelModel, work: KernelWork, row: int) -> None:
    if work.sides[row] != 0.0:
        work.sides[row] = 0.0
    else:
        work.sides[row] = 1.0 if work.duals[row] > model.levels[row] else -1.0
    work.state.pivots += 1


@stage
def _guess_again(
    model: KernelModel, tableau: KernelTableau, work: KernelWork, block: Block
) -> bool:
    """Correct the guess, and leave in `inputs` what the rows taken back need. False if it fails."""
    members, urgency = work.state.members, block.outputs
    clear(block.inputs, len(block.inputs))
    for row in range(len(urgency)):
        is_changed = (work.sides[row] == 0.0) != (row < members)
        urgency[row] = 0.0 if is_changed else _fault(model, work, row) * tableau.units[row]
    wanted = FEWEST_NEW + block.size[0] // CHANGED_PER_NEW
    for place in range(block.size[0] - 1, -1, -1):
        row = block.rows[place]
        if _fault(model, work, row) > 0:
            _flip(model, work, row)
            _remove(block, place)
            block.inputs[row] = _shortfall(model, work, row)
    for _ in range(wanted):
        row, most = ZERO - 1, 0.0
        for other in range(len(urgency)):
            if urgency[other] > most:
                row, most = other, urgency[other]
        if row < 0:
            break
        urgency[row] = 0.0
        _flip(model, work, row)
        if not _append(tableau, block, row, -1.0 if row < members else 1.0):
            return False
    return True


@stage
def _first_wrong(model: KernelModel, work: KernelWork, block: Block) -> tuple[int, float]:
    """The first change to turn wrong as the inputs in `vector` are added, and how far that is."""
    first, share = ZERO - 1, 1.0
    for place in range(block.size[0]):
        row, move = block.rows[place], block.vector[place]
        if work.sides[row] == 0.0:
            below = model.levels[row] - work.duals[row] - block.inputs[row]
            room, speed = below if move > 0 else 1 - below, abs(move)
            allowed = model.settings.slack
        else:
            room = work.sides[row] * (work.residuals[row] + block.inputs[row])
            speed, allowed = -work.sides[row] * move, work.noises[row]
        if speed > max(room + allowed, 0.0) and room < share * speed:
            first, share = place, room / speed
    return first, share


@stage
def _approach(model: KernelModel, work: KernelWork, block: Block) -> None:
    """Find the inputs that make up the changed rows' shortfalls, and take back what turns wrong."""
    left = 1.0
    clear(block.inputs, len(block.inputs))
    while True:
        for place in range(block.size[0]):
            row = block.rows[place]
            shortfall = left * _shortfall(model, work, row)
            block.vector[place] = shortfall if row < work.state.members else -shortfall
        _solve(block)
        wrong, share = _first_wrong(model, work, block)
        share = max(share, 0.0)
        for place in range(block.size[0]):
            block.inputs[block.rows[place]] += share * block.vector[place]
        if wrong < 0:
            return
        row, left = block.rows[wrong], left * (1 - share)
        if work.sides[row] == 0.0:
            work.sides[row] = 1.0 if block.vector[wrong] > 0 else -1.0
        else:
            work.sides[row] = 0.0
        block.inputs[row] = _shortfall(model, work, row)
        work.state.pivots += 1
        _remove(block, wrong)


@stage
def _settle(model: KernelModel, tableau: KernelTableau, work: KernelWork, block: Block) -> bool:
    """Guess until no row of the tableau is at fault."""
    for _ in range(GUESSES):
        _approach(model, work, block)
        _apply(tableau, work, block)
        pivots = work.state.pivots
        if not _guess_again(model, tableau, work, block):
            return False
        if work.state.pivots == pivots:
            return True
        _apply(tableau, work, block)
    return False


@stage
def _walk(model: KernelModel, tableau: KernelTableau, work: KernelWork, block: Block) -> bool:
    """Follow the leg from change to change. `work.rates` has the stored fit's response to it."""
    members, inputs, speeds, left = work.state.members, block.inputs, block.outputs, 1.0
    while work.state.pivots < work.state.budget:
        for place in range(block.size[0]):
            row = block.rows[place]
            block.vector[place] = -work.rates[row] if row < members else work.rates[row]
        _solve(block)
        clear(inputs, len(inputs))
        for place in range(block.size[0]):
            inputs[block.rows[place]] = block.vector[place]
        # A row's speed is that of its dual if it is on the fit, and else that of its residual.
        clear(speeds, len(speeds))
        subtract_rows(speeds, inputs, tableau.matrix, ZERO)
        for row in range(len(speeds)):
            speeds[row] = work.rates[row] + (-speeds[row] if row < members else speeds[row])
        for place in range(block.size[0]):
            speeds[block.rows[place]] = block.vector[place]

        first, length = _next_change(model, work, speeds, left)
        for row in range(len(speeds)):
            if work.sides[row] == 0.0:
                work.duals[row] += length * speeds[row]
            else:
                work.residuals[row] += length * speeds[row]
        add(work.coefficients, length, work.change, len(work.inverse))
        for place in range(block.size[0]):
            tilts = tableau.tilts[block.rows[place]]
            add(work.coefficients, length * block.vector[place], tilts, len(work.inverse))
        if first < 0:
            return True
        left -= length
        if not _change(tableau, work, block, first, speeds[first]):
            return False
    return False


@stage
def _next_change(
    model: KernelModel, work: KernelWork, speeds: Floats, limit: float
) -> tuple[int, float]:
    """The first row to pass a bound or the fit by more than its error, and when it gets there."""
    first, length = ZERO - 1, limit
    for row in range(len(speeds)):
        if work.sides[row] == 0.0:
            below = model.levels[row] - work.duals[row]
            room, speed = below if speeds[row] > 0 else 1 - below, abs(speeds[row])
            allowed = model.settings.slack
        else:
            room, speed = work.sides[row] * work.residuals[row], -work.sides[row] * speeds[row]
            allowed = work.noises[row]
        if max(room + allowed, 0.0) < limit * speed:
            first, limit = row, max(room + allowed, 0.0) / speed
            length = max(room, 0.0) / speed
    return first, length


@stage
def _change(tableau: KernelTableau, work: KernelWork, block: Block, row: int, speed: float) -> bool:
    """Put a row on the fit, or take it off. False if the block cannot take it."""
    if work.sides[row] != 0.0:
        work.sides[row] = 0.0
    else:
        work.sides[row] = 1.0 if speed > 0 else -1.0
    work.state.pivots += 1
    for place in range(block.size[0]):
        if block.rows[place] == row:
            _remove(block, place)
            return True
    return _append(tableau, block, row, -1.0 if row < work.state.members else 1.0)


@bare_kernel
def leap(model: KernelModel, tableau: KernelTableau, work: KernelWork, block: Block) -> int:
    """Reach the target that `aim` set, and certify it. The workspace keeps the stored factor."""
    members, working = work.state.members, work.state.working
    for correction in range(CORRECTIONS):
        # The stored members take the whole leg first, as if they had no bounds.
        work.state.legs = correction
        find_moves(model, work)
        find_rates(model, work)
        for slot in range(members):
            work.rates[work.members[slot]] = work.moves[slot]
        if block.walks and not correction:
            if not _walk(model, tableau, work, block):
                return FAILED
        else:
            add(work.duals, 1.0, work.rates, members)
            add(work.residuals[members:], 1.0, work.rates[members:], working - members)
            add(work.coefficients, 1.0, work.change, len(work.inverse))
        if not _settle(model, tableau, work, block):
            return FAILED
        for row in range(working):
            if work.sides[row] != 0.0:
                work.duals[row] = _bound(model, work, row)

        balanced = is_balanced(model, work)
        measure(model, work, ZERO, working)
        count = reach(model, work)
        if count > working:
            measure(model, work, working, count)
        wrong = last_wrong(model, work, count)
        if wrong < 0 and balanced:
            return SOLVED
        if wrong >= working:
            return FAILED
        aim(model, work, work.state.jitter, 0.0)
    return FAILED


@stage
def correct_moves(
    model: KernelModel, tableau: KernelTableau, work: KernelWork, block: Block, moves: Floats
) -> None:
    """Turn the stored members' `moves`, listed by row, into those of the rows now on the fit."""
    members, falls = work.state.members, block.outputs[: work.state.members]
    find_rates(model, work)
    for place in range(block.size[0]):
        row = block.rows[place]
        block.vector[place] = -moves[row] if row < members else work.rates[row]
    _solve(block)
    clear(block.inputs, len(block.inputs))
    for place in range(block.size[0]):
        block.inputs[block.rows[place]] = block.vector[place]
    clear(falls, members)
    subtract_rows(falls, block.inputs, tableau.matrix, ZERO)
    add(moves, -1.0, falls, members)
    copy(moves[members:], block.inputs[members:], len(block.inputs) - members)
