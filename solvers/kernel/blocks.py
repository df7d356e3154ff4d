"""Solve a query's programme by block pivots in the stored tableau. Use it where members are many.

Tied outcomes can put m = 800 rows on the fit, of which a query changes k = 150. A path pays for all
m at each of its pivots. This method guesses the k rows, solves for their inputs alone, and corrects
the guess in bulk: it takes back every change that proves wrong, and makes the most urgent new ones.
It need not converge. If it does not, or its answer fails the check, the path answers instead.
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

GUESSES, CORRECTIONS = 80, 6
"""How many guesses a solve may take, and how often rounding error may be corrected after it."""
FEWEST_NEW, CHANGED_PER_NEW = 8, 8
"""A guess makes 8 + k / 8 new changes. With many more, it overshoots and takes them back."""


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


def new_block(tableau: KernelTableau, members: int) -> Block:
    rows = len(tableau.matrix)
    most = min(members, rows)
    by_change = np.empty(most, np.int64), np.empty((most, most)), np.empty(most), np.empty(most)
    return Block(np.zeros(1, np.int64), *by_change, np.empty(rows), np.empty(rows))


NO_BLOCK = new_block(NO_TABLEAU, 0)


@stage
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


@stage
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
    """Find the changed rows' inputs that give them the outputs in `vector`."""
    count, vector = block.size[0], block.vector
    solve_lower(block.upper, vector, count)
    for place in range(count):
        vector[place] /= block.diagonal[place]
    solve_upper(block.upper, vector, count)
    clear(block.inputs, len(block.inputs))
    for place in range(count):
        block.inputs[block.rows[place]] = vector[place]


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
def _settle(model: KernelModel, tableau: KernelTableau, work: KernelWork, block: Block) -> bool:
    """Guess until no row of the tableau is at fault."""
    for _ in range(GUESSES):
        for place in range(block.size[0]):
            row = block.rows[place]
            shortfall = _shortfall(model, work, row)
            block.vector[place] = shortfall if row < work.state.members else -shortfall
        _solve(block)
        _apply(tableau, work, block)
        pivots = work.state.pivots
        if not _guess_again(model, tableau, work, block):
            return False
        if work.state.pivots == pivots:
            return True
        _apply(tableau, work, block)
    return False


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
            work.duals[work.members[slot]] += work.moves[slot]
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
    clear(falls, members)
    subtract_rows(falls, block.inputs, tableau.matrix, ZERO)
    add(moves, -1.0, falls, members)
    copy(moves[members:], block.inputs[members:], len(block.inputs) - members)
